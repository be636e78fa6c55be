//! Checking a store's files without holding any of them in memory.

use std::path::PathBuf;
use std::{fs, io};

use super::StudyStore;
use crate::takes::Seal;
use crate::{Digest, Revision, durable};

impl StudyStore {
    /// Fails unless every file of a revision is there and matches its hash.
    pub fn check(&self, revision: Revision) -> io::Result<()> {
        let manifest = self.read(revision.0)?;
        let manifest = String::from_utf8_lossy(&manifest);
        let hashes = manifest.lines().skip(1).filter_map(|line| line.split(' ').next());
        for digest in hashes.filter_map(Digest::from_hex) {
            if Seal::of_file(&self.path(digest))?.checksum != digest {
                return Err(self.damaged(digest));
            }
        }
        Ok(())
    }

    /// The files that do not match the hashes after which they are named.
    pub fn damaged_files(&self) -> io::Result<Vec<PathBuf>> {
        let mut damaged = Vec::new();
        for entry in fs::read_dir(&self.folder).map_err(durable::at(&self.folder))? {
            let entry = entry?;
            if let Some(digest) = entry.file_name().to_str().and_then(Digest::from_hex)
                && !Seal::of_file(&entry.path()).is_ok_and(|seal| seal.checksum == digest)
            {
                damaged.push(entry.path());
            }
        }
        Ok(damaged)
    }
}
