//! Putting an export's files in a folder without losing what was there.

use std::path::Path;
use std::{fs, io};

use anyhow::{Result, anyhow};
use dwell_experiment::results::{File, Role, SessionRecord};
use dwell_proto::durable;

/// Which existing files may be replaced.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Replace {
    /// Only those that an earlier export of the same thing left, as when a session has gone on.
    Outgrown,
    Any,
}

/// Writes a session's `N.dat`, `N.itm` and `N.csv` into `folder`, each whole or not at all.
pub(crate) fn write_session(folder: &Path, record: &SessionRecord, replace: Replace) -> Result<()> {
    write_files(folder, &record.files(), replace)
}

/// Writes nothing unless every file may be written.
pub(super) fn write_files(folder: &Path, files: &[File], replace: Replace) -> Result<()> {
    durable::create_folder(folder)?;
    let mut changed = Vec::new();
    for File { path, bytes: new, role, .. } in files {
        let path = folder.join(path);
        match fs::read(&path) {
            Ok(old) if old == *new => continue,
            Ok(_) if replace == Replace::Any => {}
            Ok(_) if *role == Role::Draft => {
                eprintln!("note: {} is left as it is; --force replaces it", path.display());
                continue;
            }
            Ok(old) if *role == Role::Summary && has_same_heading(&old, new) => {}
            Ok(old) if is_outgrown(&old, new) => {}
            Ok(_) => return Err(occupied(&path)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(durable::at(&path)(error).into()),
        }
        changed.push((path, new));
    }
    for (path, bytes) in changed {
        durable::create_folder(path.parent().unwrap_or(folder))?;
        durable::write(&path, bytes)?;
    }
    Ok(())
}

/// The refusal to write over a file that holds something else.
pub(super) fn occupied(path: &Path) -> anyhow::Error {
    anyhow!(
        "{} holds other data, so nothing was written; move it away, or use another folder; `export` and `simulate` replace it with --force",
        path.display()
    )
}

/// Whether both are the same kind of table. One to which someone has added a column is not.
fn has_same_heading(old: &[u8], new: &[u8]) -> bool {
    let is_break = |&byte: &u8| byte == b'\n';
    [old, new].iter().all(|bytes| bytes.starts_with(b"PAR1"))
        || old.split(is_break).next() == new.split(is_break).next()
}

/// Whether `new` has every line of `old`, in order.
fn is_outgrown(old: &[u8], new: &[u8]) -> bool {
    // A trial that was under way at the last export was flagged, and has lost the flag since.
    let is_same = |old: &[u8], new: &[u8]| {
        let unflagged =
            |text: &str| text.replace(" interrupted,", ",").replace(",interrupted,", ",,");
        old == new || str::from_utf8(old).is_ok_and(|old| unflagged(old).as_bytes() == new)
    };
    let is_break = |&byte: &u8| byte == b'\n';
    let mut lines = new.split_inclusive(is_break);
    new.starts_with(old)
        || old.split_inclusive(is_break).all(|old| lines.any(|new| is_same(old, new)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_outgrown_only_if_nothing_in_it_would_be_lost() {
        assert!(is_outgrown(b"head\n1,a\n2,a\n", b"head\n1,a\n1,b\n2,a\n"));
        assert!(is_outgrown(
            b"1,interrupted,a\n2,too_fast interrupted,a\n",
            b"1,,a\n2,too_fast,a\n"
        ));
        assert!(!is_outgrown(b"1 300\n", b"1 3000\n"));
        assert!(!is_outgrown(b"a\nb\n", b"b\na\n"));
        assert!(!is_outgrown(b"a\nb\n", b"a\n"));
    }
}
