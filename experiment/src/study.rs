//! A study's files, held in memory so that no trial waits for a disk.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use crate::memory::{Gauge, Shortage};
use crate::{fiat, lab_defaults};

/// Where a study keeps the settings taken from its lab's `linger.tcl`.
pub(crate) const LAB_DEFAULTS: &str = ".dwell/linger.tcl";

const MAX_DEPTH: usize = 16;

/// An experiment folder, or a control file with its texts. Clones share their files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Study {
    name: String,
    files: Arc<BTreeMap<String, Vec<u8>>>,
}

/// Why a folder cannot be a study.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StudyError {
    /// The operating system refused.
    #[error("{}: {cause}", path.display())]
    Unreadable {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The path names something else.
    #[error("{} is not a folder; give the folder that holds the items file, or a .fiat file", .0.display())]
    NotAFolder(PathBuf),
    /// A symbolic link leaves the folder.
    #[error("{} links to a place outside the study; copy the file into the folder", .0.display())]
    LinkLeaves(PathBuf),
    /// A name that could not be stored safely.
    #[error("{0:?} cannot be the name of a study or of a file in one")]
    BadName(String),
    /// Past one of the limits.
    #[error(
        "a study may hold {} files and {} MiB, in folders {MAX_DEPTH} deep; move out what the booths do not need",
        Study::MAX_FILES,
        Study::MAX_BYTES >> 20
    )]
    TooLarge,
    /// It is within the limits, but this computer cannot hold it.
    #[error("the study is too large to hold: {0}; move out what the booths do not need")]
    NoMemory(Shortage),
}

// As a source, the shortage would be printed a second time.
impl From<Shortage> for StudyError {
    fn from(shortage: Shortage) -> Self {
        Self::NoMemory(shortage)
    }
}

impl Study {
    /// The most files that a study may hold.
    pub const MAX_FILES: usize = 50_000;
    /// The most bytes that a study may hold.
    pub const MAX_BYTES: u64 = 1 << 30;

    /// A study of these files, whose paths are relative and use `/`.
    pub fn new<B: Into<Arc<[u8]>>>(
        name: &str,
        files: impl IntoIterator<Item = (String, B)>,
    ) -> Result<Self, StudyError> {
        let copied = files.into_iter().map(|(path, bytes)| (path, bytes.into().to_vec()));
        Self::from_buffers(name, copied)
    }

    /// Like [`Self::new`], but it copies nothing.
    pub fn from_buffers(
        name: &str,
        files: impl IntoIterator<Item = (String, Vec<u8>)>,
    ) -> Result<Self, StudyError> {
        let mut gathered = Gathered::default();
        for (path, bytes) in files {
            gathered.make_room(bytes.len() as u64)?;
            gathered.add(path, bytes)?;
        }
        Self { name: String::new(), files: Arc::new(gathered.files) }.renamed(name)
    }

    /// The same files under another name.
    pub fn renamed(self, name: &str) -> Result<Self, StudyError> {
        if !is_plain_name(name) {
            return Err(StudyError::BadName(name.to_owned()));
        }
        Ok(Self { name: name.to_owned(), ..self })
    }

    /// Reads a folder, leaving out `Results` and hidden files. The study is named after it.
    ///
    /// The settings of a `linger.tcl` two folders up, or in `$LINGER_HOME`, come along.
    /// A `.fiat` file may stand in for the folder, or be in it in place of items.
    pub fn read(folder: &Path) -> Result<Self, StudyError> {
        Self::read_with_texts(folder, None)
    }

    /// Like [`Self::read`], but a `.fiat` file's texts are looked for in `text_root` first.
    pub fn read_with_texts(path: &Path, text_root: Option<&Path>) -> Result<Self, StudyError> {
        let path = &fiat::lone_control_file(path).unwrap_or_else(|| path.to_owned());
        if !fiat::is_control_file(path) {
            return Self::read_folder(path);
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Self::from_buffers(&name, fiat::files_of(path, text_root)?)
    }

    fn read_folder(folder: &Path) -> Result<Self, StudyError> {
        let root = folder.canonicalize().map_err(unreadable(folder))?;
        if !root.is_dir() {
            return Err(StudyError::NotAFolder(folder.to_owned()));
        }
        let mut gathered = Gathered::default();
        gathered.walk(&root, &root, "")?;
        if let Some(defaults) = lab_defaults::beside(folder, &root)? {
            gathered.add(LAB_DEFAULTS.to_owned(), defaults.into_bytes())?;
        }
        let name = folder.file_name().or(root.file_name()).unwrap_or_default();
        Self::from_buffers(&name.to_string_lossy(), gathered.files)
    }

    /// The name by which a lab knows it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Every file, in order of path.
    pub fn files(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.files.iter().map(|(path, bytes)| (path.as_str(), &**bytes))
    }

    /// The file that a script means by `path`, with its true path.
    ///
    /// Studies made on Windows or macOS are careless about letter case and may use backslashes.
    pub fn file(&self, path: &str) -> Option<(&str, &[u8])> {
        let path = self.normalize(path)?;
        let found = self.files.get_key_value(&path).or_else(|| {
            self.files.iter().find(|(candidate, _)| candidate.eq_ignore_ascii_case(&path))
        });
        found.map(|(path, bytes)| (path.as_str(), &**bytes))
    }

    /// The path within the study, or `None` if it leads out.
    ///
    /// Scripts also reach their own folder from outside, as `$HOME/Experiments/$Exp/…`.
    pub(crate) fn normalize(&self, path: &str) -> Option<String> {
        let path = path.replace('\\', "/");
        let own_folder = format!("/Experiments/{}/", self.name);
        let path = path.split_once(&own_folder).map_or(path.as_str(), |(_, inside)| inside);
        if path.starts_with('/') {
            return None;
        }
        let mut names = Vec::new();
        for name in path.split('/') {
            match name {
                "" | "." => {}
                ".." => drop(names.pop()?),
                name => names.push(name),
            }
        }
        Some(names.join("/"))
    }
}

fn is_plain_name(name: &str) -> bool {
    !matches!(name, "" | "." | "..")
        && name.len() <= 255
        && !name.contains(|c: char| c == '/' || c == '\\' || c.is_control())
}

pub(crate) fn unreadable(path: &Path) -> impl Fn(io::Error) -> StudyError {
    move |cause| StudyError::Unreadable { path: path.to_owned(), cause }
}

/// Files on their way into a study, counted against its limits.
#[derive(Default)]
struct Gathered {
    files: BTreeMap<String, Vec<u8>>,
    entries: usize,
    bytes: u64,
    memory: Gauge,
}

impl Gathered {
    fn make_room(&mut self, bytes: u64) -> Result<(), StudyError> {
        self.entries += 1;
        self.bytes += bytes;
        if self.entries > Study::MAX_FILES || self.bytes > Study::MAX_BYTES {
            return Err(StudyError::TooLarge);
        }
        Ok(())
    }

    fn add(&mut self, path: String, bytes: Vec<u8>) -> Result<(), StudyError> {
        if !path.split('/').all(is_plain_name) || path.split('/').count() > MAX_DEPTH {
            return Err(StudyError::BadName(path));
        }
        self.files.insert(path, bytes);
        Ok(())
    }

    fn walk(&mut self, root: &Path, folder: &Path, prefix: &str) -> Result<(), StudyError> {
        if prefix.matches('/').count() >= MAX_DEPTH {
            return Err(StudyError::TooLarge);
        }
        for entry in fs::read_dir(folder).map_err(unreadable(folder))? {
            let entry = entry.map_err(unreadable(folder))?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let is_results = prefix.is_empty() && name.eq_ignore_ascii_case("Results");
            // macOS leaves an `Icon\r` in folders, which is no more part of a study than `.DS_Store`.
            if is_results || name.starts_with('.') || !is_plain_name(&name) {
                continue;
            }
            let path = entry.path();
            let target = match path.canonicalize() {
                Ok(target) if target.starts_with(root) => target,
                Ok(_) => return Err(StudyError::LinkLeaves(path)),
                Err(dangling) if dangling.kind() == io::ErrorKind::NotFound => continue,
                Err(cause) => return Err(unreadable(&path)(cause)),
            };
            let metadata = target.metadata().map_err(unreadable(&path))?;
            if metadata.is_dir() && !folder.starts_with(&target) {
                self.make_room(0)?;
                self.walk(root, &target, &format!("{prefix}{name}/"))?;
            } else if metadata.is_file() {
                self.make_room(metadata.len())?;
                self.memory.allow(metadata.len() as usize)?;
                let bytes = fs::read(&target).map_err(unreadable(&path))?;
                self.add(format!("{prefix}{name}"), bytes)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn one_file(path: &str) -> Result<Study, StudyError> {
        Study::new("s", [(path.to_owned(), &b"x"[..])])
    }

    #[test]
    fn paths_that_could_escape_are_refused() {
        for path in ["../x", "/etc/x", "a/../../x", "a\\..\\x", "a//b", "", "a\0"] {
            assert!(matches!(one_file(path), Err(StudyError::BadName(_))), "{path:?}");
        }
    }

    #[test]
    fn scripts_find_files_however_they_spell_them_but_only_inside() {
        let study = one_file("Images/Cat.gif").unwrap();
        for path in ["./images/cat.GIF", "Images\\Cat.gif", "/lab/Experiments/s/Images/Cat.gif"] {
            assert_eq!(study.file(path).map(|(path, _)| path), Some("Images/Cat.gif"), "{path}");
        }
        assert_eq!(study.file("../Images/Cat.gif"), None);
        assert_eq!(study.file("/Images/Cat.gif"), None);
    }

    #[cfg(unix)]
    #[test]
    fn reading_leaves_out_results_and_loops_and_refuses_links_out() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().join("s");
        fs::create_dir_all(folder.join("Results")).unwrap();
        for file in ["s/items", "s/.DS_Store", "s/Results/1.dat", "private"] {
            fs::write(scratch.path().join(file), "x").unwrap();
        }
        std::os::unix::fs::symlink(&folder, folder.join("loop")).unwrap();
        assert_eq!(Study::read(&folder).unwrap(), one_file("items").unwrap());

        std::os::unix::fs::symlink("../private", folder.join("link")).unwrap();
        assert!(matches!(Study::read(&folder), Err(StudyError::LinkLeaves(_))));
    }
}
