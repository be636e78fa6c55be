//! What an export does about erased subjects in its folder.
//!
//! The lab no longer has their data to compare, and any study may have a `3.dat`. So a file is
//! removed only where the folder is shown to hold an earlier export of these sessions, and is
//! otherwise named. A take must also have the checksum of one that was erased.

use std::collections::{BTreeSet, HashSet};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::Result;
use dwell_experiment::Subject;
use dwell_experiment::results::{Mark, StoredTable, table_paths};
use dwell_proto::takes::Seal;
use dwell_proto::{Digest, Pool};

use super::erased::Erased;
use super::files::Update;
use super::staging::Staging;
use super::{pools, remove_subject, sessions};

/// The erased subjects of one pool of a study.
pub(super) struct Cleaning<'a> {
    pub study: &'a str,
    pub pool: Pool,
    pub erased: &'a [Erased],
    pub erased_takes: HashSet<Digest>,
    /// The takes that the lab still has of those who shared a number with an erased subject.
    pub partners_takes: HashSet<PathBuf>,
}

impl Cleaning<'_> {
    /// The erased subjects' takes that the earlier tables name, before those are replaced.
    pub(super) fn listed_takes(&self, folder: &Path) -> HashSet<PathBuf> {
        let mut takes = HashSet::new();
        for name in table_paths(self.study).iter().filter(|_| !self.erased.is_empty()) {
            let Ok(table) = StoredTable::open(&folder.join(name)) else { continue };
            let (Some(file), Some(_)) = (table.place("file"), table.place("sha256")) else {
                continue;
            };
            let subject = table.place("subject");
            let pool = table.place("pool");
            for row in table.map_while(Result::ok) {
                let subject = subject.and_then(|place| row[place].parse::<Subject>().ok());
                if self.is_of_pool(&row, pool)
                    && self.erased.iter().any(|erased| Some(erased.subject) == subject)
                {
                    takes.insert(folder.join(&row[file]));
                }
            }
        }
        takes
    }

    /// Call it once the export's own files are in place.
    pub(super) fn run(
        &self,
        staging: &Staging,
        update: &Update,
        listed_takes: &HashSet<PathBuf>,
    ) -> Result<()> {
        let folder = &staging.folder;
        let folder_marks = Mark::of_folder(folder);
        let ours = pools::marks(self.pool);
        let is_earlier_export = !update.recognised.is_empty();
        let written: HashSet<_> =
            staging.files.iter().map(|file| folder.join(&file.path)).collect();
        let sessions_table = folder.join(sessions::NAME);
        let in_sessions_table = self.erased_in(&sessions_table);
        for &erased in self.erased {
            let marks = Mark::of_subject(&folder.join(erased.label()), &folder_marks);
            let is_sure = is_earlier_export && marks == ours;
            let is_other_pool = !marks.is_empty() && marks != ours;

            // A script may have recorded the listener too, outside the folder for what was heard.
            let within = Erased { side: None, ..erased }.within_folder(folder)?;
            let strangers: HashSet<_> =
                within.iter().filter(|path| !self.is_erased_take(path)).cloned().collect();
            let found = erased.files(folder).into_iter().chain(within);
            let (mut spared, mut found): (Vec<_>, Vec<_>) = found
                .partition(|path| written.contains(path) || self.partners_takes.contains(path));
            let is_doubtful = |path: &&PathBuf| {
                strangers.contains(*path) || !is_sure && !listed_takes.contains(*path)
            };
            spared.extend(found.iter().filter(is_doubtful).cloned());
            if !is_sure || !in_sessions_table.contains(&erased.label()) {
                spared.push(sessions_table.clone());
            }
            let label = erased.label();
            let removed = remove_subject(folder, erased.subject, erased.side, &spared)?;
            if !removed.is_empty() {
                eprintln!(
                    "note: subject {label} was erased, so this removed {}",
                    super::some_of(&removed)
                );
            }
            found.retain(|path| path.exists() && !is_other_pool);
            if !found.is_empty() {
                let names: Vec<_> = found.iter().map(|path| path.display()).collect();
                eprintln!(
                    "warning: subject {label} was erased, but files with that number are still there; \
                     delete them unless they are another study's: {}",
                    super::some_of(&names)
                );
            }
        }
        let tables = table_paths(self.study).into_iter().map(|name| folder.join(name));
        for path in tables.chain([sessions_table]).filter(|path| !written.contains(path)) {
            let labels = Vec::from_iter(self.erased_in(&path));
            if !labels.is_empty() {
                eprintln!(
                    "warning: {} still has rows of erased subject {}; delete it, or export its format again",
                    path.display(),
                    labels.join(", ")
                );
            }
        }
        Ok(())
    }

    fn is_erased_take(&self, path: &Path) -> bool {
        Seal::of_file(path).is_ok_and(|seal| self.erased_takes.contains(&seal.checksum))
    }

    /// The labels of the erased subjects of whom a table has rows.
    fn erased_in(&self, path: &Path) -> BTreeSet<String> {
        let mut labels = BTreeSet::new();
        if self.erased.is_empty() || !path.is_file() {
            return labels;
        }
        let mut scan = || {
            let table = StoredTable::open(path)?;
            let subject =
                table.place("subject").ok_or_else(|| io::Error::other("it has no subjects"))?;
            let side = table.place("side");
            let pool = table.place("pool");
            for row in table {
                let row = row?;
                let side = side.and_then(|place| row[place].parse().ok());
                let Ok(subject) = row[subject].parse() else { continue };
                let found = self.erased.iter().filter(|erased| erased.covers(subject, side));
                labels.extend(
                    found.filter(|_| self.is_of_pool(&row, pool)).map(|erased| erased.label()),
                );
            }
            io::Result::Ok(())
        };
        if let Err(error) = scan() {
            eprintln!(
                "warning: cannot tell whether {} has erased subjects: {error}",
                path.display()
            );
        }
        labels
    }

    /// An earlier version's table does not say, and so may be.
    fn is_of_pool(&self, row: &[String], place: Option<usize>) -> bool {
        place.is_none_or(|place| row[place] == self.pool.to_string())
    }
}
