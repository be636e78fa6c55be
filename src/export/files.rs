//! Putting an export's files in a folder without losing what was there.

use std::collections::HashSet;
use std::fmt::Display;
use std::fs;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use anyhow::{Result, anyhow};
use dwell_experiment::results::{Destination, Listed, Role};
use dwell_proto::{Pool, durable};

use super::erased::Erased;
use super::staging::{Staged, Staging};
use super::{description, loss, pools};

/// Which existing files may be replaced.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Replace {
    /// Only those that an earlier export of the same thing left, as when a session has gone on.
    Outgrown,
    Any,
}

/// What accounts for data that an earlier export had and this one lacks.
#[derive(Clone, Copy, Default)]
pub(super) struct Omitted<'a> {
    /// The files that the excluded sessions would make. The lab still has those data.
    pub excluded: Option<&'a Staging>,
    pub erased: &'a [Erased],
}

/// What putting an export in place would do.
#[derive(Default)]
pub(super) struct Update {
    /// The files that are new or different.
    pub changed: Vec<String>,
    /// The .dat and .fiat files in the folder that hold data of this export's sessions.
    pub recognised: HashSet<String>,
    /// To be said once it has been done.
    notes: Vec<String>,
}

/// Writes a session's `N.dat`, `N.itm` and `N.csv` into `folder`, each whole or not at all.
pub(crate) fn write_session(folder: &Path, session: &Listed, replace: Replace) -> Result<()> {
    let files = session.files();
    if replace == Replace::Outgrown {
        let mut staging = Staging::within(folder)?;
        files.iter().try_for_each(|file| staging.add(file))?;
        let update = check(&staging, Omitted::default(), replace)?;
        return Ok(staging.place(&update.changed)?);
    }
    // This happens after every trial, and there is nothing to compare.
    durable::create_folder(folder)?;
    for file in files {
        let path = folder.join(&file.path);
        if !fs::read(&path).is_ok_and(|old| old == file.bytes) {
            durable::write(&path, &file.bytes)?;
        }
    }
    Ok(())
}

/// Puts checked files in place, unless that would mix two pools.
pub(super) fn place(
    staging: &mut Staging,
    update: &Update,
    pool: Pool,
    erased: &[Erased],
    replace: Replace,
) -> Result<()> {
    let stale_marks = pools::check(staging, update, pool, erased, replace)?;
    staging.place(&update.changed)?;
    update.notes.iter().for_each(|note| eprintln!("note: {note}"));
    pools::settle(staging, pool, &stale_marks)
}

/// Refuses unless every file may be written. It changes nothing in the folder.
pub(super) fn check(staging: &Staging, omitted: Omitted, replace: Replace) -> Result<Update> {
    let mut update = Update::default();
    for Staged { path, role } in &staging.files {
        let old = staging.folder.join(path);
        let new = staging.draft(path);
        match is_same(&old, &new) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(durable::at(&old)(error).into()),
            Ok(true) => continue,
            Ok(false) if replace == Replace::Any => {}
            Ok(false) if *role == Role::Draft => {
                let name = old.display();
                let Some(added) = description::extend(&old, &new)? else {
                    update.notes.push(format!("{name} is left as it is; --force replaces it"));
                    continue;
                };
                update.notes.push(format!("{name} keeps what it had, and now describes {added}"));
            }
            Ok(false) => {
                let excluded = omitted.excluded.filter(|excluded| excluded.has(path));
                let excluded = excluded.map(|excluded| excluded.draft(path));
                if let Some(loss) = loss::find(&old, &new, excluded.as_deref(), omitted.erased)? {
                    return Err(occupied(&old, format_args!(" ({loss})")));
                }
            }
        }
        update.changed.push(path.clone());
    }
    for source in [Some(staging), omitted.excluded].into_iter().flatten() {
        for Staged { path, .. } in source.files.iter().filter(|file| pools::is_data(&file.path)) {
            let old = fs::read(staging.folder.join(path)).unwrap_or_default();
            if !old.is_empty() && loss::is_outgrown(&old, &fs::read(source.draft(path))?) {
                update.recognised.insert(path.clone());
            }
        }
    }
    Ok(update)
}

/// The refusal to write over a file that holds something else.
pub(super) fn occupied(path: &Path, detail: impl Display) -> anyhow::Error {
    anyhow!(
        "{} holds other data{detail}, so nothing was written; move it away, or use another folder; `export` and `simulate` replace it with --force",
        path.display()
    )
}

/// Compares two files without holding either.
fn is_same(old: &Path, new: &Path) -> io::Result<bool> {
    if fs::metadata(old)?.len() != fs::metadata(new)?.len() {
        return Ok(false);
    }
    let mut old = BufReader::new(fs::File::open(old)?);
    let mut new = BufReader::new(fs::File::open(new)?);
    loop {
        let ours = new.fill_buf()?;
        let theirs = old.fill_buf()?;
        let length = ours.len().min(theirs.len());
        if length == 0 || ours[..length] != theirs[..length] {
            return Ok(ours.is_empty() && theirs.is_empty());
        }
        old.consume(length);
        new.consume(length);
    }
}
