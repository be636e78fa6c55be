//! A study's `Results` folder.
//!
//! Beside the files that people read, `.dwell/N` holds subject N's own log and journal. With one
//! for each subject, computers that share a folder never meet in a store. The sides of a pair
//! have `.dwell/NS` and `.dwell/NL`. All share the revisions in `.dwell/studies`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use dwell_experiment::{Side, Subject};
use dwell_proto::durable;
use dwell_station::Offer;

use crate::embedded::disk;
use crate::store::{Marker, Store};

pub(super) struct Results {
    study: PathBuf,
    pub folder: PathBuf,
    /// The side that this computer runs, if the study has pairs.
    pub side: Option<Side>,
}

impl Results {
    pub(super) fn of(study: &Path, side: Option<Side>) -> Self {
        Self { study: study.to_owned(), folder: study.join("Results"), side }
    }

    pub(super) fn store(&self, subject: Subject) -> Store {
        Store(self.folder.join(".dwell").join(subject.label(self.side)))
    }

    pub(super) fn has_files(&self, subject: Subject) -> bool {
        // A pair's .itm may be the other side's doing.
        let extensions =
            if self.side.is_some() { &["dat", "csv"][..] } else { &["dat", "csv", "itm"] };
        let has = |stem: String| {
            extensions.iter().any(|it| self.folder.join(format!("{stem}.{it}")).exists())
        };
        has(subject.label(self.side)) || has(subject.to_string())
    }

    /// The file that says by whom and when a subject was erased, and keeps the number taken.
    pub(super) fn erasure_path(&self, subject: Subject) -> PathBuf {
        self.erasures().join(subject.label(self.side))
    }

    /// What that file says, for this side or for both.
    pub(super) fn erasure(&self, subject: Subject) -> Option<String> {
        let paths = [self.erasure_path(subject), self.erasures().join(subject.to_string())];
        paths.iter().find_map(|path| fs::read_to_string(path).ok())
    }

    fn erasures(&self) -> PathBuf {
        self.folder.join(".dwell").join("erased")
    }

    pub(super) fn offer(&self) -> Result<Offer> {
        let mut offer = Offer::default();
        offer.name = self.study.file_name().unwrap_or_default().to_string_lossy().into_owned();
        offer.unfinished = self.marked(Marker::Unfinished)?;
        let mut numbers = numbers(&self.folder)?;
        numbers.retain(|&subject| self.side.is_none() || self.has_files(subject));
        offer.taken = &numbers | &self.marked(Marker::Unexported)?;
        // Whoever deletes a subject's files means to use the number again.
        offer.unfinished.retain(|subject| offer.taken.contains(subject));
        offer.taken.extend(self::numbers(&self.erasures())?);
        offer.next = Subject(offer.taken.last().map_or(1, |last| last.0.max(0).saturating_add(1)));
        Ok(offer)
    }

    /// The offer for someone who has yet to say which side they run, if any: a number is free
    /// while either side of its pair is.
    pub(super) fn open_offer(study: &Path) -> Result<Offer> {
        let mut offer = Self::of(study, None).offer()?;
        let [speaker, listener] = Side::BOTH.map(|side| Self::of(study, Some(side)).offer());
        let (speaker, listener) = (speaker?, listener?);
        offer.taken = &offer.taken - &(&speaker.taken ^ &listener.taken);
        offer.unfinished.extend(&speaker.unfinished | &listener.unfinished);
        Ok(offer)
    }

    /// Claims a subject number by making its store, and gives the store's lock; `None` if another
    /// run has taken the number. An earlier store is moved aside, not deleted.
    pub(super) fn claim(&self, subject: Subject) -> Result<Option<File>> {
        disk::check(if self.folder.exists() { &self.folder } else { &self.study })?;
        let store = self.store(subject);
        let Some(lock) = store.lock()? else { return Ok(None) };
        if store.is(Marker::Unexported)
            || self.has_files(subject)
            || self.erasure(subject).is_some()
        {
            return Ok(None);
        }
        if store.0.exists() {
            let label = subject.label(self.side);
            let mut asides = (1..).map(|n| store.0.with_file_name(format!("earlier-{label}-{n}")));
            fs::rename(&store.0, asides.find(|aside| !aside.exists()).unwrap_or_default())?;
        }
        fs::create_dir(&store.0)
            .with_context(|| format!("cannot claim subject {subject}: {}", store.0.display()))?;
        store.mark(Marker::Unexported, true)?;
        store.mark(Marker::Unfinished, true)?;
        Ok(Some(lock))
    }

    pub(super) fn marked(&self, marker: Marker) -> Result<BTreeSet<Subject>> {
        let mut subjects = numbers(&self.folder.join(".dwell"))?;
        subjects.retain(|&subject| self.store(subject).is(marker));
        Ok(subjects)
    }
}

/// The subject numbers in the names of a folder's entries, a pair's `3S.dat` included.
fn numbers(folder: &Path) -> Result<BTreeSet<Subject>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(BTreeSet::new()),
        entries => entries.map_err(durable::at(folder))?,
    };
    let number =
        |path: PathBuf| path.file_stem()?.to_str()?.trim_end_matches(['S', 'L']).parse().ok();
    Ok(entries.flatten().filter_map(|entry| number(entry.path())).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_computers_share_a_folder_and_a_number_if_they_run_different_sides() {
        let study = tempfile::tempdir().unwrap();
        let [speaker, listener] = Side::BOTH.map(|side| Results::of(study.path(), Some(side)));
        speaker.claim(Subject(1)).unwrap().unwrap();
        fs::create_dir(speaker.folder.join("1")).unwrap();
        for name in ["1S.dat", "1.itm"] {
            fs::write(speaker.folder.join(name), "").unwrap();
        }
        assert_eq!([&speaker, &listener].map(|it| it.offer().unwrap().next.0), [2, 1]);
        assert_eq!([&speaker, &listener].map(|it| it.has_files(Subject(1))), [true, false]);
        assert!(Results::open_offer(study.path()).unwrap().taken.is_empty());

        listener.claim(Subject(1)).unwrap().unwrap();
        assert!(speaker.claim(Subject(1)).unwrap().is_none());
        assert_eq!(Results::open_offer(study.path()).unwrap().taken, [Subject(1)].into());
    }
}
