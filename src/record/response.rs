//! One session's place in `ROOT/response/GROUP`: `NAME.fiat`, the takes in `NAME/`, and its own
//! log and journal in `.dwell/NAME/`.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Result, ensure};
use dwell_experiment::fiat::{self, Placement};
use dwell_experiment::results::SessionRecord;
use dwell_proto::durable;

use crate::embedded::disk;
use crate::store::{Marker, Store};

pub(super) struct Response {
    folder: PathBuf,
    name: String,
}

/// The log's headers that only the command line knows. Each is a file in the store.
const ROOTS: [&str; 2] = ["ROOT", "TEXT_ROOT"];

impl Response {
    /// Takes a name that nothing in the folder has, even against another computer that shares it.
    pub(super) fn claim(folder: &Path, date: &str, root: &Path, text_root: &Path) -> Result<Self> {
        durable::create_folder(&folder.join(".dwell"))?;
        disk::check(folder)?;
        let mut response = Self { folder: folder.to_owned(), name: date.to_owned() };
        for next in 2.. {
            if !response.log().exists() && !response.takes().exists() {
                match fs::create_dir(response.store().0) {
                    Ok(()) => break,
                    Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                    Err(error) => return Err(durable::at(&response.store().0)(error).into()),
                }
            }
            response.name = format!("{date}-{next}");
        }
        for (name, path) in ROOTS.into_iter().zip([root, text_root]) {
            durable::write(&response.store().0.join(name), path.to_string_lossy().as_bytes())?;
        }
        Ok(response)
    }

    /// Gives up the name of a session that never showed anything.
    pub(super) fn release(&self) -> Result<()> {
        Ok(fs::remove_dir_all(self.store().0).map_err(durable::at(&self.store().0))?)
    }

    /// From the oldest to the latest.
    pub(super) fn marked(folder: &Path, marker: Marker) -> Vec<Self> {
        let entries = fs::read_dir(folder.join(".dwell")).into_iter().flatten().flatten();
        let mut names = Vec::from_iter(entries.filter_map(|it| it.file_name().into_string().ok()));
        names.sort();
        let responses = names.into_iter().map(|name| Self { folder: folder.to_owned(), name });
        responses.filter(|response| response.store().is(marker)).collect()
    }

    pub(super) fn store(&self) -> Store {
        Store(self.folder.join(".dwell").join(&self.name))
    }

    pub(super) fn takes(&self) -> PathBuf {
        self.folder.join(&self.name)
    }

    pub(super) fn log(&self) -> PathBuf {
        self.folder.join(format!("{}.fiat", self.name))
    }

    /// Does nothing if the recorder has not begun. A log that someone has edited is left alone.
    pub(super) fn write_log(&self, record: &SessionRecord) -> Result<()> {
        let [root, text_root] = ROOTS.map(|name| {
            let path = self.store().0.join(name);
            fs::read_to_string(&path).map_err(durable::at(&path))
        });
        let placement = Placement { root: &root?, text_root: &text_root?, takes: &self.name };
        let Some(new) = fiat::log(record, placement) else { return Ok(()) };
        let path = self.log();
        let old = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            old => old.map_err(durable::at(&path))?,
        };
        let is_outgrown = new.as_bytes().starts_with(&old);
        ensure!(is_outgrown, "{} has been edited; move it away to get it afresh", path.display());
        if new.len() > old.len() {
            durable::write(&path, new.as_bytes())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sessions_of_one_minute_get_names_of_their_own() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path();
        fs::write(folder.join("100301T1000.fiat"), "from the original recorder").unwrap();
        let claim = || Response::claim(folder, "100301T1000", folder, folder).unwrap().name;
        assert_eq!([claim(), claim()], ["100301T1000-2", "100301T1000-3"]);
    }
}
