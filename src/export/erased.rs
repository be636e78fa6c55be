//! Taking an erased subject's files out of a folder of results.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::Result;
use dwell_experiment::{Side, Subject};
use dwell_proto::durable;

use super::{sessions, staging};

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

    pub(super) fn label(self) -> String {
        self.subject.label(self.side)
    }

    /// The subject's .dat, .csv, .fiat and .itm files that are there.
    pub(super) fn files(self, folder: &Path) -> Vec<PathBuf> {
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

    /// Every file in the subject's folder of takes. All of a pair's takes have the speaker's voice.
    pub(super) fn within_folder(self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        let mut own = folder.join(self.subject.to_string());
        if self.side == Some(Side::Listener) {
            own.push(HEARD);
        }
        let mut files = Vec::new();
        gather_files(&own, &mut files)?;
        files.sort();
        Ok(files)
    }

    fn takes(self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        let mut files = self.within_folder(folder)?;
        files
            .retain(|path| path.extension().is_some_and(|kind| kind == "wav" || kind == "partial"));
        Ok(files)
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

fn gather_files(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if !folder.is_dir() {
        return Ok(());
    }
    for entry in fs::read_dir(folder).map_err(durable::at(folder))? {
        let entry = entry?;
        let path = entry.path();
        if entry.file_type()?.is_dir() {
            gather_files(&path, files)?;
        } else {
            files.push(path);
        }
    }
    Ok(())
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
