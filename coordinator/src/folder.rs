//! The data folder: what is in it, and what must hold before it is used.

use std::fmt::Display;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use dwell_proto::{Authority, durable};
use tempfile::{NamedTempFile, TempDir};

use crate::Error;

/// Raise it with any change that an older Dwell would misread.
const FORMAT: u32 = 2;
const FORMAT_PREFIX: &str = "dwell store ";
/// There while a backup is being restored, so that half a lab is never served as a whole one.
const RESTORING: &str = "restoring";
/// How the names of unfinished files begin.
const DRAFT: &str = ".draft-";

/// The places in a data folder.
#[derive(Clone, Debug)]
pub(crate) struct Folder(PathBuf);

/// Keeps other processes out of a data folder until it is dropped.
pub(crate) struct Lock(#[expect(dead_code, reason = "it is held for its lock")] File);

/// What a folder's `format` file says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    /// The log is in sled alone.
    First,
    Current,
    /// The file is missing or damaged.
    Unknown,
}

impl Folder {
    pub(crate) fn open(path: &Path) -> Result<(Self, Lock), Error> {
        // A folder that holds other things, such as a home, is not ours to close.
        if fs::read_dir(path).map_or(true, |mut entries| entries.next().is_none()) {
            durable::create_private_folder(path)?;
        }
        let lock = durable::lock(&path.join("lock"))?.ok_or_else(|| Error::InUse(path.into()))?;
        let folder = Self(path.to_owned());
        if path.join(RESTORING).exists() {
            return Err(Error::HalfRestored(folder.0));
        }
        folder.format()?;
        // A crash may have left copies of the log here, which no erasure would find.
        for entry in fs::read_dir(path).map_err(durable::at(path))?.flatten() {
            if entry.file_name().as_encoded_bytes().starts_with(DRAFT.as_bytes()) {
                remove(&entry.path())?;
            }
        }
        Ok((folder, Lock(lock)))
    }

    /// A newer one is refused.
    pub(crate) fn format(&self) -> Result<Format, Error> {
        let text = fs::read_to_string(self.0.join("format")).unwrap_or_default();
        match text.trim().strip_prefix(FORMAT_PREFIX).map(str::parse) {
            Some(Ok(1)) => Ok(Format::First),
            Some(Ok(FORMAT)) => Ok(Format::Current),
            Some(Ok(found)) if found > FORMAT => {
                Err(Error::NewerFormat { folder: self.0.clone(), found, known: FORMAT })
            }
            _ => Ok(Format::Unknown),
        }
    }

    /// Marks the folder as of this version's format. Returns a sentence if the mark was damaged.
    pub(crate) fn mend_format(&self) -> Result<Option<String>, Error> {
        let path = self.0.join("format");
        let fault = match self.format()? {
            Format::Current => return Ok(None),
            Format::First => None,
            Format::Unknown => Some(self.set_aside(&path)?),
        };
        durable::write_secret(&path, format!("{FORMAT_PREFIX}{FORMAT}\n").as_bytes())?;
        Ok(fault.map(|fault| format!("{fault}, and is written again")))
    }

    /// In PEM, unless the file is missing or holds no authority.
    pub(crate) fn read_authority(&self) -> Option<String> {
        let pem = fs::read_to_string(self.authority()).ok()?;
        Authority::from_pem(pem.as_bytes()).is_ok().then_some(pem)
    }

    /// Returns a sentence if the file did not hold `pem`.
    pub(crate) fn mend_authority(&self, pem: &str) -> io::Result<Option<String>> {
        if self.read_authority().as_deref() == Some(pem) {
            return Ok(None);
        }
        let fault = self.set_aside(&self.authority())?;
        durable::write_secret(&self.authority(), pem.as_bytes())?;
        Ok(Some(format!("{fault}, and is written again from the ledger")))
    }

    pub(crate) fn has_sound_files(&self, authority: &str) -> bool {
        matches!(self.format(), Ok(Format::Current))
            && self.read_authority().as_deref() == Some(authority)
    }

    /// A new lab here would lock every member out, and give every number again.
    pub(crate) fn has_held_a_lab(&self) -> bool {
        let has_files =
            |path: PathBuf| fs::read_dir(path).is_ok_and(|mut all| all.next().is_some());
        [self.authority(), self.log().join("db"), self.spare_log()].iter().any(|path| path.exists())
            || has_files(self.takes())
            || self.first_ticket().exists()
    }

    /// Moves a damaged file or folder out of the way, untouched. Returns the start of a sentence
    /// that says so, or that it is missing.
    pub(crate) fn set_aside(&self, path: &Path) -> io::Result<String> {
        if !path.exists() {
            return Ok(format!("{} was missing", path.display()));
        }
        let kept = self.keep(path)?;
        Ok(format!("{} was damaged (it is kept as {})", path.display(), kept.display()))
    }

    /// Moves a file or folder among those that are set aside, and returns where it now is.
    pub(crate) fn keep(&self, path: &Path) -> io::Result<PathBuf> {
        let time = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let mut kept = self.set_aside_folder().join(format!("{time}-{name}"));
        while kept.exists() {
            kept.as_mut_os_string().push("+");
        }
        self.move_aside(path, kept)
    }

    /// Only the index of the latest crash is kept, or a lab that crashes often would fill its disk.
    pub(crate) fn keep_after_crash(&self) -> io::Result<PathBuf> {
        let kept = self.set_aside_folder().join("log-at-last-crash");
        remove(&kept)?;
        self.move_aside(&self.log(), kept)
    }

    fn move_aside(&self, path: &Path, kept: PathBuf) -> io::Result<PathBuf> {
        durable::create_private_folder(&self.set_aside_folder())?;
        fs::rename(path, &kept).map_err(durable::at(path))?;
        durable::sync_folder(&self.set_aside_folder()).map(|()| kept)
    }

    /// Deletes the files that are set aside and the analyzer's answers, since any of them may hold
    /// an erased subject's data. Returns how many were set aside.
    pub(crate) fn remove_stray_copies(&self) -> io::Result<usize> {
        let count = fs::read_dir(self.set_aside_folder()).map_or(0, Iterator::count);
        remove(&self.set_aside_folder())?;
        remove(&self.0.join("cache"))?;
        durable::sync_folder(&self.0).map(|()| count)
    }

    /// A file that only its owner can read, and that goes unless it is given a name.
    pub(crate) fn draft(&self) -> io::Result<NamedTempFile> {
        NamedTempFile::with_prefix_in(DRAFT, &self.0).map_err(durable::at(&self.0))
    }

    pub(crate) fn draft_folder(&self) -> io::Result<TempDir> {
        let draft = TempDir::with_prefix_in(DRAFT, &self.0).map_err(durable::at(&self.0))?;
        durable::create_private_folder(draft.path()).map(|()| draft)
    }

    pub(crate) fn begin_restoring(&self) -> io::Result<()> {
        durable::write(&self.0.join(RESTORING), b"")
    }

    pub(crate) fn end_restoring(&self) -> io::Result<()> {
        fs::remove_file(self.0.join(RESTORING))?;
        durable::sync_folder(&self.0)
    }

    /// Empties a folder that could not be restored, as far as it can.
    pub(crate) fn discard(&self) {
        let entries = fs::read_dir(&self.0).into_iter().flatten().flatten();
        let is_ours = |entry: &fs::DirEntry| {
            ![RESTORING, "lost+found"].map(Some).contains(&entry.file_name().to_str())
        };
        if entries.filter(is_ours).all(|entry| remove(&entry.path()).is_ok()) {
            let _ = self.end_restoring();
        }
    }

    pub(crate) fn failed(&self, cause: impl Display) -> Error {
        Error::Log { folder: self.0.clone(), cause: cause.to_string() }
    }

    /// Makes the folders of studies and takes again, if they have gone and the rest has not.
    pub(crate) fn mend_stores(&self) -> io::Result<()> {
        for store in [self.studies(), self.takes()] {
            if !store.exists() && self.0.exists() {
                durable::create_private_folder(&store)?;
            }
        }
        Ok(())
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn ledgers(&self) -> [PathBuf; 2] {
        ["ledger-1", "ledger-2"].map(|name| self.0.join(name))
    }

    pub(crate) fn extent(&self) -> PathBuf {
        self.0.join("ledger-extent")
    }

    pub(crate) fn log(&self) -> PathBuf {
        self.0.join("log")
    }

    pub(crate) fn seal(&self) -> PathBuf {
        self.0.join("log-seal")
    }

    /// Where an earlier index is for as long as something may still be needed from it.
    pub(crate) fn spare_log(&self) -> PathBuf {
        self.0.join("earlier-log")
    }

    pub(crate) fn authority(&self) -> PathBuf {
        self.0.join("authority.pem")
    }

    pub(crate) fn studies(&self) -> PathBuf {
        self.0.join("studies")
    }

    pub(crate) fn takes(&self) -> PathBuf {
        self.0.join("takes")
    }

    pub(crate) fn first_ticket(&self) -> PathBuf {
        self.0.join("first.ticket")
    }

    fn set_aside_folder(&self) -> PathBuf {
        self.0.join("set-aside")
    }
}

/// Removes a file or a folder, if it is there.
fn remove(path: &Path) -> io::Result<()> {
    let removed = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    match removed {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(durable::at(path)(error)),
        _ => Ok(()),
    }
}
