//! The framing that journals, backups and the coordinator's ledger share.
//!
//! After a line such as `dwell journal 1` come records. Each is its length and a CRC-32 of length
//! and contents, both four little-endian bytes, and then the contents: a protobuf message.

mod scanner;

use std::io::{self, Read};
use std::path::{Path, PathBuf};

pub use self::scanner::{Scanned, Scanner};
use crate::durable;

/// What comes before a record's contents: the length and the checksum.
pub const HEADER_BYTES: usize = 8;

/// Why a journal or a backup cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is not as it was written.
    #[error("{} is not a whole {kind}: it is damaged, or was cut short", path.display())]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What it should be.
        kind: &'static str,
    },
    /// It is from a later version.
    #[error("{} is in format {found}, but this Dwell reads only up to format {known}; update Dwell", path.display())]
    Newer {
        /// The file.
        path: PathBuf,
        /// Its format.
        found: u32,
        /// The latest that this version reads.
        known: u32,
    },
}

/// A kind of file, as its first line names it.
pub(crate) struct Format {
    pub kind: &'static str,
    /// Raise it with any change that an older Dwell would misread. Earlier versions are still read.
    pub version: u32,
}

impl Format {
    pub(crate) fn first_line(&self) -> Vec<u8> {
        format!("dwell {} {}\n", self.kind, self.version).into_bytes()
    }

    /// Whether a file claims to be of this kind, in any version. One byte may be damaged.
    pub(crate) fn marks(&self, path: &Path) -> bool {
        let mark = format!("dwell {} ", self.kind).into_bytes();
        let mut start = vec![0; mark.len() + 2];
        if std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_err() {
            return false;
        }
        match mark.iter().zip(&start).filter(|(expected, found)| expected != found).count() {
            0 => true,
            1 => matches!(start[mark.len()..], [b'0'..=b'9', b'\n']),
            _ => false,
        }
    }

    /// Reads the first line, and returns whether it is sound.
    pub(crate) fn check(&self, path: &Path, input: impl Read) -> Result<bool, FileError> {
        let mut start = Vec::new();
        input.take(64).read_to_end(&mut start).map_err(durable::at(path))?;
        let start = String::from_utf8_lossy(&start);
        let line = start.split_once('\n').map_or("", |(line, _)| line);
        match line.strip_prefix(&format!("dwell {} ", self.kind)).map(str::parse::<u32>) {
            Some(Ok(found)) if found > self.version => {
                Err(FileError::Newer { path: path.to_owned(), found, known: self.version })
            }
            Some(Ok(found)) => Ok(found > 0),
            _ => Ok(false),
        }
    }

    pub(crate) fn damaged(&self, path: &Path) -> FileError {
        FileError::Damaged { path: path.to_owned(), kind: self.kind }
    }
}

/// The length is covered, so the zeros that a power cut can leave are not an empty record.
fn checksum(length: [u8; 4], contents: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&length);
    hasher.update(contents);
    hasher.finalize().to_le_bytes()
}

/// Appends one record to `out`.
pub fn write(contents: &[u8], out: &mut Vec<u8>) {
    let length = (contents.len() as u32).to_le_bytes();
    out.extend(length.into_iter().chain(checksum(length, contents)));
    out.extend_from_slice(contents);
}
