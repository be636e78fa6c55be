//! Revisions of studies on disk: the coordinator's store, and each station's cache.
//!
//! Every file is named by the hash of its contents, so revisions share what they have in common.
//! A revision is a manifest: the study's name on the first line, then `HASH PATH` for each file.
//! So no path that a study gives is ever a path on disk.

mod check;

use std::path::{Path, PathBuf};
use std::{fs, io};

use dwell_experiment::memory::Gauge;
use dwell_experiment::{Study, StudyError};

use crate::takes::Seal;
use crate::{Digest, Revision, durable};

/// A file that stands in a folder of revisions in their place, and has the path from there to the
/// folder that holds them. A symbolic link would not do on Windows, or on a memory stick.
const LINK: &str = "shared";

/// A folder of revisions. Its methods block.
#[derive(Clone, Debug)]
pub struct StudyStore {
    folder: PathBuf,
}

impl StudyStore {
    /// Opens the folder, making it if need be.
    pub fn open(folder: &Path) -> io::Result<Self> {
        durable::create_private_folder(folder)?;
        let store = Self::at(folder.to_owned());
        durable::create_folder(&store.folder)?;
        Ok(store)
    }

    /// Someone else's folder, to read from. It is left as it is.
    pub fn at(folder: PathBuf) -> Self {
        match fs::read_to_string(folder.join(LINK)) {
            Ok(target) => Self { folder: folder.join(target.trim_end()) },
            Err(_) => Self { folder },
        }
    }

    /// Makes a new `folder` stand for another, so that several stores keep one copy of each file.
    /// `target` is the path from one to the other. A folder that exists keeps its own files.
    pub fn link(folder: &Path, target: &str) -> io::Result<()> {
        if folder.exists() {
            return Ok(());
        }
        durable::create_folder(folder)?;
        durable::write(&folder.join(LINK), format!("{target}\n").as_bytes())
    }

    /// Stores a study durably, mending any of its files that has been damaged.
    pub fn put(&self, study: &Study) -> io::Result<Revision> {
        let mut manifest = format!("{}\n", study.name());
        for (path, bytes) in study.files() {
            manifest += &format!("{} {path}\n", self.write(bytes)?);
        }
        self.write(manifest.as_bytes()).map(Revision)
    }

    /// Reads a revision, checking every file against its hash.
    pub fn get(&self, revision: Revision) -> io::Result<Study> {
        let damaged = || self.damaged(revision.0);
        let manifest = String::from_utf8(self.read(revision.0)?).map_err(|_| damaged())?;
        let mut lines = manifest.lines();
        let name = lines.next().ok_or_else(damaged)?;
        let mut files = Vec::new();
        let mut memory = Gauge::default();
        for line in lines {
            let (hash, path) = line.split_once(' ').ok_or_else(damaged)?;
            let digest = Digest::from_hex(hash).ok_or_else(damaged)?;
            // Reading names a file that is missing.
            let size = self.path(digest).metadata().map_or(0, |metadata| metadata.len());
            memory.allow(size as usize).map_err(|shortage| {
                io::Error::new(io::ErrorKind::OutOfMemory, StudyError::from(shortage))
            })?;
            files.push((path.to_owned(), self.read(digest)?));
        }
        Study::from_buffers(name, files).map_err(|_| damaged())
    }

    /// Every stored file, manifests included, read one at a time and checked against its hash.
    pub fn files(&self) -> io::Result<impl Iterator<Item = io::Result<Vec<u8>>>> {
        let mut digests = Vec::new();
        for entry in fs::read_dir(&self.folder).map_err(durable::at(&self.folder))? {
            digests.extend(entry?.file_name().to_str().and_then(Digest::from_hex));
        }
        digests.sort();
        Ok(digests.into_iter().map(|digest| self.read(digest)))
    }

    pub(crate) fn write(&self, bytes: &[u8]) -> io::Result<Digest> {
        let digest = Digest::of(bytes);
        let path = self.path(digest);
        if !Seal::of_file(&path).is_ok_and(|stored| stored.checksum == digest) {
            durable::write(&path, bytes)?;
        }
        Ok(digest)
    }

    fn read(&self, digest: Digest) -> io::Result<Vec<u8>> {
        let path = self.path(digest);
        let bytes = fs::read(&path).map_err(durable::at(&path))?;
        if Digest::of(&bytes) == digest { Ok(bytes) } else { Err(self.damaged(digest)) }
    }

    fn path(&self, digest: Digest) -> PathBuf {
        self.folder.join(digest.to_string())
    }

    fn damaged(&self, digest: Digest) -> io::Error {
        let message = format!("{} is damaged; push the study again", self.path(digest).display());
        io::Error::new(io::ErrorKind::InvalidData, message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_from_a_study_reaches_the_disk() {
        let scratch = tempfile::tempdir().unwrap();
        let store = StudyStore::open(&scratch.path().join("store")).unwrap();
        let files = ["C:/x", "NUL", "~/y"].map(|path| (path.to_owned(), path.as_bytes()));
        let study = Study::new("D:", files).unwrap();
        assert_eq!(store.get(store.put(&study).unwrap()).unwrap(), study);

        let names = |folder| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
        assert_eq!(names(scratch.path()).count(), 1);
        assert!(
            names(&store.folder).all(|name| Digest::from_hex(name.to_str().unwrap()).is_some())
        );
    }

    #[test]
    fn damage_is_noticed_and_mended_by_storing_again() {
        let scratch = tempfile::tempdir().unwrap();
        let store = StudyStore::open(scratch.path()).unwrap();
        let files = [("items".to_owned(), &b"one"[..]), ("a b/empty ".to_owned(), b"")];
        let study = Study::new("my study", files).unwrap();
        let revision = store.put(&study).unwrap();
        assert_eq!(store.get(revision).unwrap(), study);

        fs::write(store.path(Digest::of(b"one")), "two").unwrap();
        assert!(store.get(revision).unwrap_err().to_string().contains("is damaged"));
        assert_eq!(store.put(&study).unwrap(), revision);
        assert_eq!(store.get(revision).unwrap(), study);
    }
}
