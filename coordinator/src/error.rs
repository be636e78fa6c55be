//! Why a coordinator cannot start or go on.

use std::io;
use std::path::PathBuf;

use dwell_proto::{CallError, FileError, TlsError};

/// Why a coordinator cannot start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A key or certificate could not be made.
    #[error(transparent)]
    Tls(#[from] TlsError),
    /// The lab refused, or has stopped.
    #[error(transparent)]
    Call(#[from] CallError),
    /// Another process has the data folder.
    #[error("another Dwell is using {}; stop it first", .0.display())]
    InUse(PathBuf),
    /// The data folder is from a later version.
    #[error("{} is in format {found}, but this Dwell reads only up to format {known}; update Dwell", folder.display())]
    NewerFormat {
        /// The data folder.
        folder: PathBuf,
        /// Its format.
        found: u32,
        /// The latest that this version reads.
        known: u32,
    },
    /// A file of the data folder is not as it was left.
    #[error("{} is missing or damaged; restore a backup into a new folder with `dwell import --data`", .0.display())]
    Damaged(PathBuf),
    /// The data folder held a lab, and no copy of its log is left.
    #[error("{} holds a lab, but no file of its log can be read, so nothing was changed; restore a backup into a new folder with `dwell import BACKUP --data DIR`, or start a new lab in another folder and enrol the booths again, which then hand in their sessions", .0.display())]
    LogLost(PathBuf),
    /// The log could not be read or written.
    #[error(
        "the log in {} failed: {cause}; check the disk and its free space, then start the coordinator again (stations keep all that it has not stored)",
        folder.display()
    )]
    Log {
        /// The log's folder.
        folder: PathBuf,
        /// What went wrong.
        cause: String,
    },
    /// A backup could not be read.
    #[error(transparent)]
    Backup(#[from] FileError),
    /// A backup is never restored over anything.
    #[error("{} is not empty; give a new folder, or leave out --data to add the backup's sessions to a running lab", .0.display())]
    NotEmpty(PathBuf),
    /// A backup lacks the lab's authority.
    #[error("{} was made with --no-key, so it cannot become the lab; start a new coordinator and import it without --data", .0.display())]
    NoKey(PathBuf),
    /// Restoring a backup was cut short.
    #[error("{} holds only part of a backup; delete the folder and import the backup again", .0.display())]
    HalfRestored(PathBuf),
    /// The port could not be opened.
    #[error("cannot listen on {address}: {cause}; choose another HOST:PORT with --listen")]
    Listen {
        /// As it was given.
        address: String,
        /// What the system said.
        cause: io::Error,
    },
    /// The address for tickets is unusable.
    #[error("{0:?} is not an address that booths could use; give HOST or HOST:PORT")]
    BadAddress(String),
    /// A fault in Dwell or a library ended the service.
    #[error("the coordinator failed ({0}); start it again")]
    Failed(String),
}

impl From<tonic::Status> for Error {
    fn from(status: tonic::Status) -> Self {
        Self::Call(status.into())
    }
}
