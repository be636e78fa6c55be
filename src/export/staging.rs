//! A hidden folder in which an export's files wait until all of them are known to do no harm.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use dwell_experiment::results::{Destination, Role};
use dwell_proto::durable;
use tempfile::TempDir;

const PREFIX: &str = ".unfinished-export-";
/// Held for as long as the export lives.
const LOCK: &str = ".lock";

/// Dropping it removes whatever has not been put in place.
pub(crate) struct Staging {
    /// Where the files are to go.
    pub(super) folder: PathBuf,
    pub(super) files: Vec<Staged>,
    // Windows cannot remove a folder that has open files, so these two are dropped before it.
    current: Option<File>,
    _lock: Option<File>,
    hidden: TempDir,
}

pub(super) struct Staged {
    /// Within the folder.
    pub path: String,
    pub role: Role,
}

impl Staging {
    /// It lies within `folder`, so that putting a file in place is only a rename.
    pub(crate) fn within(folder: &Path) -> io::Result<Self> {
        durable::create_folder(folder)?;
        for path in sweep(folder)? {
            eprintln!("note: removed {}, which an interrupted export left", path.display());
        }
        let hidden = tempfile::Builder::new().prefix(PREFIX).tempdir_in(folder);
        let hidden = hidden.map_err(durable::at(folder))?;
        // Where there are no locks, nothing is swept either.
        let lock = durable::lock(&hidden.path().join(LOCK)).ok().flatten();
        Ok(Self {
            folder: folder.to_owned(),
            files: Vec::new(),
            current: None,
            _lock: lock,
            hidden,
        })
    }

    /// A folder for temporary files, on the disk that must have room for the export anyway.
    pub(super) fn scratch(&self) -> &Path {
        self.hidden.path()
    }

    /// Where the file with this path is waiting.
    pub(super) fn draft(&self, path: &str) -> PathBuf {
        self.hidden.path().join("files").join(path)
    }

    pub(super) fn has(&self, path: &str) -> bool {
        self.draft(path).is_file()
    }

    /// Puts some of the files in place, each whole or not at all.
    pub(super) fn place(&mut self, paths: &[String]) -> io::Result<()> {
        self.current = None;
        // A full disk may show only now, and should do so before any file is replaced.
        for path in paths {
            let draft = File::options().write(true).open(self.draft(path));
            draft.and_then(|file| file.sync_all()).map_err(durable::at(&self.folder.join(path)))?;
        }
        let mut parents = std::collections::BTreeSet::new();
        for path in paths {
            let target = self.folder.join(path);
            let parent = target.parent().unwrap_or(&self.folder);
            durable::create_folder(parent)?;
            fs::rename(self.draft(path), &target).map_err(durable::at(&target))?;
            parents.insert(parent.to_owned());
        }
        parents.iter().try_for_each(|parent| durable::sync_folder(parent))
    }
}

impl Destination for Staging {
    fn create(&mut self, path: &str, role: Role) -> io::Result<&mut (dyn Write + Send)> {
        let draft = self.draft(path);
        let file = fs::create_dir_all(draft.parent().unwrap_or(&draft));
        let file = file.and_then(|()| File::create(&draft));
        let file = file.map_err(durable::at(&self.folder.join(path)))?;
        self.files.push(Staged { path: path.to_owned(), role });
        Ok(self.current.insert(file))
    }
}

/// Whether an entry of a folder is some export's hidden one.
pub(super) fn is_staging(name: &str) -> bool {
    name.starts_with(PREFIX)
}

/// Removes what killed exports have left, since it holds data where nobody would look for them.
pub(super) fn sweep(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut removed = Vec::new();
    for entry in fs::read_dir(folder).map_err(durable::at(folder))? {
        let entry = entry?;
        let path = entry.path();
        let is_abandoned = is_staging(&entry.file_name().to_string_lossy())
            && File::options()
                .write(true)
                .open(path.join(LOCK))
                .is_ok_and(|lock| lock.try_lock().is_ok());
        if is_abandoned {
            fs::remove_dir_all(&path).map_err(durable::at(&path))?;
            removed.push(path);
        }
    }
    Ok(removed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_killed_exports_files_are_swept_and_a_running_ones_are_not() {
        let folder = tempfile::tempdir().unwrap();
        let mut running = Staging::within(folder.path()).unwrap();
        running.create("1.dat", Role::Subject).unwrap();
        let killed = folder.path().join(format!("{PREFIX}x"));
        fs::create_dir(&killed).unwrap();
        fs::write(killed.join(LOCK), "").unwrap();

        assert_eq!(sweep(folder.path()).unwrap(), [killed]);
        assert!(running.has("1.dat"));
    }
}
