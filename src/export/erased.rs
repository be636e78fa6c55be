//! Taking an erased subject's files out of a folder of results.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::Result;
use dwell_experiment::results::{Mark, StoredTable, table_paths};
use dwell_experiment::{Side, Subject};
use dwell_proto::{Pool, durable};

use super::files::Update;
use super::staging::{self, Staging};
use super::{pools, sessions};

/// Within a subject's folder, the listener's copies of the speaker's voice.
const HEARD: &str = "heard";

/// Whose data are to be gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Erased {
    pub subject: Subject,
    /// `None` stands for all that has the number, both sides of a pair included.
    pub side: Option<Side>,
}

impl Erased {
    pub(super) fn covers(self, subject: Subject, side: Option<Side>) -> bool {
        // The table of links has no sides, since its rows are all the listener's.
        let side = side.unwrap_or(Side::Listener);
        self.subject == subject && self.side.is_none_or(|erased| erased == side)
    }

    fn label(self) -> String {
        self.subject.label(self.side)
    }

    /// The subject's .dat, .csv, .fiat and .itm files that are there.
    fn files(self, folder: &Path) -> Vec<PathBuf> {
        let own = |side: Option<Side>| {
            let label = self.subject.label(side);
            let paths = ["dat", "csv", "fiat"].map(|kind| folder.join(format!("{label}.{kind}")));
            paths.into_iter().filter(|path| path.is_file())
        };
        let sides = [None, Some(Side::Speaker), Some(Side::Listener)];
        let is_erased = |side: &Option<Side>| self.side.is_none() || *side == self.side;
        let mut files: Vec<_> = sides.into_iter().filter(is_erased).flat_map(own).collect();
        // A pair has one plan, which stays for as long as either side does.
        let is_shared = sides.into_iter().filter(|side| !is_erased(side)).flat_map(own).count() > 0;
        let itm = folder.join(format!("{}.itm", self.subject));
        files.extend((!is_shared && itm.is_file()).then_some(itm));
        files
    }

    /// The subject's takes that are there. All of a pair's have the speaker's voice.
    fn takes(self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        let mut own = folder.join(self.subject.to_string());
        if self.side == Some(Side::Listener) {
            own.push(HEARD);
        }
        let mut takes = Vec::new();
        gather_takes(&own, &mut takes)?;
        takes.sort();
        Ok(takes)
    }
}

/// Removes a subject's result files, takes and row of `sessions.tsv` from a folder, except the
/// files in `spared`. With a `side`, it removes only that side's, and the listener's copies of the
/// voice. It returns a few words on each thing that it removed.
pub(crate) fn remove_subject(
    folder: &Path,
    subject: Subject,
    side: Option<Side>,
    spared: &[PathBuf],
) -> Result<Vec<String>> {
    let erased = Erased { subject, side };
    let mut removed = staging::sweep(folder)?;
    for path in erased.files(folder).into_iter().chain(erased.takes(folder)?) {
        if spared.contains(&path) {
            continue;
        }
        fs::remove_file(&path).map_err(durable::at(&path))?;
        // Folders of takes go once they are empty.
        let parents = path.ancestors().skip(1).take_while(|&parent| parent != folder);
        let kept = parents.into_iter().find(|parent| fs::remove_dir(parent).is_err());
        durable::sync_folder(kept.unwrap_or(folder))?;
        removed.push(path);
    }
    let mut removed: Vec<_> = removed.iter().map(|path| path.display().to_string()).collect();
    let table = folder.join(sessions::NAME);
    if !spared.contains(&table) && sessions::remove_rows(folder, erased)? {
        removed.push(format!("the row in {}", table.display()));
    }
    Ok(removed)
}

fn gather_takes(folder: &Path, takes: &mut Vec<PathBuf>) -> io::Result<()> {
    if !folder.is_dir() {
        return Ok(());
    }
    for entry in fs::read_dir(folder).map_err(durable::at(folder))? {
        let entry = entry?;
        let path = entry.path();
        if entry.file_type()?.is_dir() {
            gather_takes(&path, takes)?;
        } else if path.extension().is_some_and(|kind| kind == "wav" || kind == "partial") {
            takes.push(path);
        }
    }
    Ok(())
}

/// What an export does about erased subjects in its folder.
///
/// The lab no longer has their data to compare, and any study may have a `3.dat`. So a file is
/// removed only where the folder is shown to hold an earlier export of these sessions, and is
/// otherwise named.
pub(super) struct Cleaning<'a> {
    pub study: &'a str,
    pub pool: Pool,
    pub erased: &'a [Erased],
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
            let takes = Erased { side: None, ..erased }.takes(folder)?;
            let found = erased.files(folder).into_iter().chain(takes);
            let (mut spared, mut found): (Vec<_>, Vec<_>) = found
                .partition(|path| written.contains(path) || self.partners_takes.contains(path));
            spared.extend(
                found.iter().filter(|&path| !is_sure && !listed_takes.contains(path)).cloned(),
            );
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

#[cfg(test)]
mod tests {
    use super::*;

    const PAIR: [&str; 9] = [
        "1.itm",
        "1/e-1-a.wav",
        "1/heard/e-1-a.wav",
        "11.dat",
        "1L.csv",
        "1L.dat",
        "1S.csv",
        "1S.dat",
        "2/e-1-a.wav",
    ];

    /// The files and the rows that are left after erasing these in turn.
    fn left(sides: &[Option<Side>]) -> (Vec<&'static str>, String) {
        let folder = tempfile::tempdir().unwrap();
        for path in PAIR.map(|name| folder.path().join(name)) {
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, "").unwrap();
        }
        let table = folder.path().join(sessions::NAME);
        fs::write(&table, "subject\tside\n1\tspeaker\n1\tlistener\n11\t\n").unwrap();
        for &side in sides {
            assert!(!remove_subject(folder.path(), Subject(1), side, &[]).unwrap().is_empty());
        }
        let files = PAIR.into_iter().filter(|name| folder.path().join(name).exists());
        let rows = fs::read_to_string(table).unwrap();
        (files.collect(), rows.split_once('\n').unwrap().1.to_owned())
    }

    #[test]
    fn erasing_the_speaker_takes_the_listeners_copy_of_the_voice() {
        let (files, rows) = left(&[Some(Side::Speaker)]);
        assert_eq!(files, ["1.itm", "11.dat", "1L.csv", "1L.dat", "2/e-1-a.wav"]);
        assert_eq!(rows, "1\tlistener\n11\t\n");
    }

    #[test]
    fn erasing_the_listener_leaves_the_speakers_own_takes() {
        let (files, rows) = left(&[Some(Side::Listener)]);
        assert_eq!(files, ["1.itm", "1/e-1-a.wav", "11.dat", "1S.csv", "1S.dat", "2/e-1-a.wav"]);
        assert_eq!(rows, "1\tspeaker\n11\t\n");
    }

    #[test]
    fn erasing_a_whole_number_leaves_only_the_other_subjects() {
        let expected = (vec!["11.dat", "2/e-1-a.wav"], "11\t\n".to_owned());
        assert_eq!(left(&[None]), expected);
        assert_eq!(left(&Side::BOTH.map(Some)), expected);
    }
}
