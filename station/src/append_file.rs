//! A growing file that keeps in memory whatever its disk has not taken yet.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use dwell_proto::durable;

/// Bytes are added at once, and reach the disk with the first [`Self::sync`] that succeeds.
#[derive(Debug)]
pub(crate) struct AppendFile {
    path: PathBuf,
    /// `None` until the file has been made.
    file: Option<File>,
    /// How many bytes are known to be on the disk.
    synced: u64,
    /// The bytes after those.
    unsynced: Vec<u8>,
}

impl AppendFile {
    /// A file that the first sync makes. Its folder must exist by then.
    pub(crate) fn new(path: PathBuf) -> Self {
        Self { path, file: None, synced: 0, unsynced: Vec::new() }
    }

    /// A file that exists, to be added to.
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let file = File::options().write(true).open(path).map_err(durable::at(path))?;
        let synced = file.metadata().map_err(durable::at(path))?.len();
        Ok(Self { path: path.to_owned(), file: Some(file), synced, unsynced: Vec::new() })
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.unsynced.extend_from_slice(bytes);
    }

    /// Of all that it has been given, on the disk or not.
    pub(crate) fn len(&self) -> u64 {
        self.synced + self.unsynced.len() as u64
    }

    /// The file itself, once it has been made, for changing bytes that are synced.
    pub(crate) fn file(&mut self) -> Option<&mut File> {
        self.file.as_mut()
    }

    /// Returns once all that was pushed would survive a power cut. It may be tried again.
    pub(crate) fn sync(&mut self) -> io::Result<()> {
        self.write_unsynced().map_err(durable::at(&self.path))?;
        self.synced += self.unsynced.len() as u64;
        self.unsynced.clear();
        Ok(())
    }

    /// A failed write may leave any part of its bytes, and a failed sync may drop bytes that were
    /// written. So each attempt writes them all again, in the same place.
    fn write_unsynced(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            unmade => unmade.insert(File::create_new(&self.path)?),
        };
        file.seek(SeekFrom::Start(self.synced))?;
        file.write_all(&self.unsynced)?;
        file.sync_data()
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn half_a_write_is_written_over_by_the_next_attempt() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("file");
        fs::write(&path, "one ").unwrap();
        let mut file = AppendFile::open(&path).unwrap();
        file.push(b"two ");
        fs::write(&path, "one tw").unwrap();
        file.push(b"three");
        file.sync().unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "one two three");
    }
}
