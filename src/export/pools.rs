//! Keeping the subjects' files of people, pilots and bots in separate folders.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use dwell_experiment::results::Mark;
use dwell_experiment::{Side, Subject};
use dwell_proto::{Pool, durable};

use super::Replace;
use super::erased::Erased;
use super::files::Update;
use super::staging::Staging;

/// A subject's .dat or .fiat file.
pub(super) struct DataFile {
    pub name: String,
    pub subject: Subject,
    pub side: Option<Side>,
}

/// Whether a file is one that analyses and imports take for a subject's results.
pub(super) fn is_data(name: &str) -> bool {
    name.ends_with(".dat") || name.ends_with(".fiat")
}

/// Those directly in a folder, in order of subject.
pub(super) fn data_files(folder: &Path) -> Result<Vec<DataFile>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).map_err(durable::at(folder))? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        let stem = name.rsplit_once('.').filter(|_| is_data(&name)).map(|(stem, _)| stem);
        if let Some((subject, side)) = stem.and_then(Subject::from_label) {
            files.push(DataFile { name, subject, side });
        }
    }
    files.sort_by_key(|file| (file.subject, file.side));
    Ok(files)
}

/// What the files of a pool should be marked with.
pub(super) fn marks(pool: Pool) -> Vec<Mark> {
    Vec::from_iter(Mark::of_pool(&pool.to_string()))
}

/// Refuses to put subjects' files beside those of another pool. It returns the marks of other
/// pools that the folder has, if no file would be left for them to speak of.
pub(super) fn check(
    staging: &Staging,
    update: &Update,
    pool: Pool,
    erased: &[Erased],
    replace: Replace,
) -> Result<Vec<PathBuf>> {
    if !staging.files.iter().any(|file| is_data(&file.path)) {
        return Ok(Vec::new());
    }
    let folder = &staging.folder;
    let folder_marks = Mark::of_folder(folder);
    let ours = marks(pool);
    for DataFile { name, subject, side } in data_files(folder)? {
        // Earlier versions marked nothing, so a file without a mark may still be of this pool.
        let is_erased = erased.iter().any(|erased| erased.covers(subject, side));
        let is_ours = staging.has(&name)
            || update.recognised.contains(&name)
            || is_erased && !update.recognised.is_empty();
        if is_ours {
            continue;
        }
        let path = folder.join(name);
        let theirs = Mark::of_subject(&path, &folder_marks);
        if theirs == ours {
            continue;
        }
        let whose = theirs.iter().find(|mark| !ours.contains(mark));
        let whose = whose.map_or("taken for a person's", |mark| mark.pool());
        let clash =
            format!("{} is {whose}, and these results are of the pool {pool}", path.display());
        if replace == Replace::Outgrown {
            bail!("{clash}, so nothing was written; use another folder, or mix them with --force");
        }
        eprintln!("warning: {clash}; the folder now mixes them");
        return Ok(Vec::new());
    }
    let stale = folder_marks.into_iter().filter(|mark| !ours.contains(mark));
    Ok(stale.map(|mark| folder.join(mark.file_name())).collect())
}

/// Once the files are in place, removes stale marks, and warns of any that still misleads.
pub(super) fn settle(staging: &Staging, pool: Pool, stale_marks: &[PathBuf]) -> Result<()> {
    for path in stale_marks {
        fs::remove_file(path).map_err(durable::at(path))?;
        eprintln!("note: removed {}, since no such results are left there", path.display());
    }
    let folder_marks = Mark::of_folder(&staging.folder);
    let written = staging.files.iter().filter(|file| is_data(&file.path));
    let mut paths = written.map(|file| staging.folder.join(&file.path));
    if let Some(path) = paths.find(|path| Mark::of_subject(path, &folder_marks) != marks(pool)) {
        eprintln!(
            "warning: {} is of the pool {pool}, but an earlier .csv or mark beside it says otherwise",
            path.display()
        );
    }
    Ok(())
}
