//! A station's own copy of every event: one file for each part of a session.
//!
//! Their format is in [`dwell_proto::journal`].

mod backlog;
mod shelf;
mod writer;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use dwell_experiment::event::{Ending, Event, EventKind, Micros, Take};
use dwell_proto::journal::{self, EXTENSION, Salvaged};
use dwell_proto::{
    Assignment, FileError, PartId, Tally, decode_event, durable, encode_event, takes,
};
use tracing::warn;

pub(crate) use self::backlog::Backlog;
pub(crate) use self::shelf::{Shelf, read};
pub(crate) use self::writer::{Incomplete, Writer};
use crate::append_file::AppendFile;
use crate::audio;

/// Consecutive encoded events, which are on this station's disk unless that has failed.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Batch {
    pub events: Vec<Vec<u8>>,
    /// Of the whole part, if these events end it.
    pub total: Option<Tally>,
}

/// A station's journals. Each stays in `unsent` until the coordinator wants no more of it, so
/// that a station which starts knows which a crash may have left open.
#[derive(Clone, Debug)]
pub(crate) struct Journals {
    sent: PathBuf,
    unsent: PathBuf,
}

impl Journals {
    pub(crate) fn open(folder: &Path) -> io::Result<Self> {
        let journals = Self { sent: folder.to_owned(), unsent: folder.join("unsent") };
        durable::create_folder(&journals.unsent).map(|()| journals)
    }

    pub(crate) fn unsent_path(&self, part: PartId) -> PathBuf {
        self.unsent.join(format!("{part}.{EXTENSION}"))
    }

    pub(crate) fn sent_path(&self, part: PartId) -> PathBuf {
        self.sent.join(format!("{part}.{EXTENSION}"))
    }

    pub(crate) fn has(&self, part: PartId) -> bool {
        self.unsent_path(part).exists() || self.sent_path(part).exists()
    }

    /// Does nothing unless the journal is among the unsent. A crash may undo it, at no cost.
    pub(crate) fn mark_sent(&self, part: PartId) {
        let path = self.unsent_path(part);
        match fs::rename(&path, self.sent_path(part)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                warn!("{}", durable::at(&path)(error))
            }
            _ => {}
        }
    }
}

/// A journal that is open for appending.
pub(crate) struct Journal(AppendFile);

impl Journal {
    /// The file appears with its whole header, or not at all.
    pub(crate) fn create(path: &Path, assignment: &Assignment) -> io::Result<Self> {
        durable::write_secret(path, &journal::header(assignment))?;
        Self::open(path)
    }

    fn open(path: &Path) -> io::Result<Self> {
        AppendFile::open(path).map(Self)
    }

    /// Returns once the events would survive a power cut. If it fails, they are kept and go with
    /// the next.
    fn append(&mut self, events: &[Vec<u8>]) -> io::Result<()> {
        self.0.push(&journal::records(events));
        self.0.sync()
    }
}

/// Closes a journal that nobody is writing, if its station died. `home` is the station's folder.
/// Returns where its torn end has been put, if it had one.
fn recover(path: &Path, home: &Path) -> Result<Option<PathBuf>, FileError> {
    let (part, Salvaged { assignment, mut events, torn, .. }) = read(path)?;
    if assignment.is_none() && events.is_empty() {
        // An ending would be taken for its header.
        return Ok(None);
    }
    let aside = (!torn.is_empty()).then(|| path.with_extension("torn"));
    if let Some(aside) = &aside {
        durable::write_secret(aside, &torn)?;
        let file = File::options().write(true).open(path).map_err(durable::at(path))?;
        file.set_len(file.metadata()?.len() - torn.len() as u64).map_err(durable::at(path))?;
    }
    let whole = events.len();
    match events.last().and_then(|last| decode_event(last).ok()?) {
        Some(Event { kind: EventKind::Ended(_), .. }) => {}
        last => {
            let at = last.map_or(Micros(0), |last| last.at);
            let folder = takes::station_folder(home, part);
            let salvaged =
                unfinished_takes(&events).filter_map(|began| audio::salvage(&folder, &began));
            let kinds = salvaged.map(EventKind::Take).chain([EventKind::Ended(Ending::Crashed)]);
            events.extend(kinds.map(|kind| encode_event(Event { at, kind })));
        }
    }
    // Even with nothing to add, this syncs what a killed station wrote.
    Journal::open(path)?.append(&events[whole..])?;
    Ok(aside)
}

fn unfinished_takes(events: &[Vec<u8>]) -> impl Iterator<Item = Take> + use<> {
    let mut begun = BTreeMap::new();
    for event in events.iter().filter_map(|event| decode_event(event).ok()?) {
        match event.kind {
            EventKind::TakeBegan(take) => drop(begun.insert(take.number, take)),
            EventKind::Take(take) => drop(begun.remove(&take.number)),
            _ => {}
        }
    }
    begun.into_values()
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use dwell_experiment::{Plan, Subject, TrialCode};
    use dwell_proto::{Digest, MAX_EVENT_BYTES, Pool, Revision, SessionId};

    use super::*;

    fn assignment() -> Assignment {
        Assignment {
            part: PartId { session: SessionId(7), number: 1 },
            booth: "a".to_owned(),
            study: "s".to_owned(),
            revision: Revision(Digest::of(b"s")),
            pool: Pool::People,
            subject: Subject(-2),
            list: 2,
            plan: Plan { seed: 5, trials: vec![TrialCode::parse("e:1:a").unwrap()] },
            begun: [1].into(),
            pair: None,
        }
    }

    /// A journal's events once it has been recovered.
    fn recovered(path: &Path, home: &Path) -> Batch {
        recover(path, home).unwrap();
        let events = journal::read(path).unwrap().events;
        Batch { total: Some(Tally::of(&events)), events }
    }

    fn line(text: &str) -> Event {
        Event { at: Micros(9), kind: EventKind::Line(text.to_owned()) }
    }

    fn ended(ending: Ending) -> Event {
        Event { at: Micros(9), kind: EventKind::Ended(ending) }
    }

    fn decoded(batch: &Batch) -> Vec<Event> {
        batch.events.iter().map(|event| decode_event(event).unwrap().unwrap()).collect()
    }

    /// All that a writer passes on of a finished session.
    fn write(journal: Journal, events: &[Event]) -> Batch {
        let (writer, mut batches) = Writer::spawn(Some(journal), Backlog::default()).unwrap();
        events.iter().cloned().for_each(writer.recorder());
        writer.finish(Micros(0), Ending::Finished);
        let mut whole = Batch::default();
        while let Ok(batch) = batches.try_recv() {
            whole.events.extend(batch.events);
            whole.total = batch.total;
        }
        whole
    }

    #[test]
    fn a_finished_journal_holds_its_assignment_and_just_what_was_passed_on() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("j");
        let sent = write(Journal::create(&path, &assignment()).unwrap(), &[line("a"), line("b")]);
        assert_eq!(decoded(&sent), [line("a"), line("b"), ended(Ending::Finished)]);
        assert_eq!(recovered(&path, scratch.path()), sent);
        assert_eq!(journal::read(&path).unwrap().assignment, assignment());
    }

    #[test]
    fn a_journal_torn_anywhere_keeps_its_whole_events_and_is_closed_once() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("j");
        let mut journal = Journal::create(&path, &assignment()).unwrap();
        journal.append(&[encode_event(line("kept"))]).unwrap();
        let start = fs::read(&path).unwrap().len();
        journal.append(&[encode_event(line("torn"))]).unwrap();
        let bytes = fs::read(&path).unwrap();
        for (cut, zeros) in (start..bytes.len()).flat_map(|cut| [(cut, 0), (cut, 32)]) {
            fs::write(&path, [&bytes[..cut], &vec![0; zeros]].concat()).unwrap();
            let batch = recovered(&path, scratch.path());
            assert_eq!(decoded(&batch), [line("kept"), ended(Ending::Crashed)], "cut at {cut}");
            assert_eq!(recovered(&path, scratch.path()), batch);
        }
    }

    #[test]
    fn a_take_that_a_crash_cut_off_is_salvaged_once_and_a_discarded_one_is_not() {
        let scratch = tempfile::tempdir().unwrap();
        let (path, home) = (scratch.path().join("j"), scratch.path());
        let began = |number| {
            encode_event(Event {
                at: Micros(9),
                kind: EventKind::TakeBegan(Take { number, ..Take::default() }),
            })
        };
        Journal::create(&path, &assignment()).unwrap().append(&[began(0), began(1)]).unwrap();
        let folder = takes::station_folder(home, assignment().part);
        fs::create_dir_all(&folder).unwrap();
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: 8000,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        hound::WavWriter::create(folder.join("1.wav"), spec).unwrap().finalize().unwrap();
        File::options()
            .append(true)
            .open(folder.join("1.wav"))
            .unwrap()
            .write_all(&[1; 200])
            .unwrap();

        let batch = recovered(&path, home);
        let salvaged =
            Vec::from_iter(batch.events.iter().filter_map(|event| takes::in_event(event)));
        assert_eq!(
            Vec::from_iter(salvaged.iter().map(|take| (take.number, take.frames))),
            [(1, 100)]
        );
        assert_eq!(decoded(&batch).last(), Some(&ended(Ending::Crashed)));
        assert_eq!(recovered(&path, home), batch);
    }

    /// A journal whose every write fails until its folder is made.
    fn unwritable(path: &Path) -> Journal {
        let mut file = AppendFile::new(path.to_owned());
        file.push(&journal::header(&assignment()));
        Journal(file)
    }

    #[test]
    fn events_are_still_passed_on_when_the_disk_fails() {
        let scratch = tempfile::tempdir().unwrap();
        let journal = unwritable(&scratch.path().join("missing/j"));
        assert_eq!(decoded(&write(journal, &[line("a")])), [line("a"), ended(Ending::Finished)]);
    }

    #[test]
    fn a_journal_catches_up_by_itself_once_its_disk_works() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("missing/j");
        let backlog = Backlog::default();
        let (writer, mut batches) =
            Writer::spawn(Some(unwritable(&path)), backlog.clone()).unwrap();
        writer.recorder()(line("a"));
        let sent = batches.blocking_recv().unwrap();
        assert_eq!(backlog.unstored(), 1);
        assert!(backlog.journal_fault().is_some());

        fs::create_dir(scratch.path().join("missing")).unwrap();
        while backlog.journal_fault().is_some() {
            std::thread::yield_now();
        }
        assert_eq!(backlog.unstored(), 0);
        assert_eq!(journal::read(&path).unwrap().events, sent.events);
    }

    #[test]
    fn a_journal_that_is_behind_when_its_session_ends_can_be_completed_later() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("missing/j");
        let (writer, _) = Writer::spawn(Some(unwritable(&path)), Backlog::default()).unwrap();
        writer.recorder()(line("a"));
        let mut incomplete = writer.finish(Micros(0), Ending::Quit).unwrap();
        assert!(!incomplete.try_to_complete());

        fs::create_dir(scratch.path().join("missing")).unwrap();
        assert!(incomplete.try_to_complete());
        let whole = recovered(&path, scratch.path());
        assert_eq!(decoded(&whole), [line("a"), ended(Ending::Quit)]);
    }

    #[test]
    fn an_event_too_large_for_the_log_leaves_a_notice_and_blocks_nothing() {
        let scratch = tempfile::tempdir().unwrap();
        let journal = Journal::create(&scratch.path().join("j"), &assignment()).unwrap();
        let events = decoded(&write(journal, &[line(&"x".repeat(MAX_EVENT_BYTES)), line("a")]));
        assert!(matches!(&events[0].kind, EventKind::Notice(text) if text.contains("too large")));
        assert_eq!(events[1], line("a"));
    }

    #[test]
    fn a_newer_format_is_refused_by_name_and_left_alone() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("j");
        fs::write(&path, "dwell journal 2\nwhatever").unwrap();
        assert!(recover(&path, scratch.path()).unwrap_err().to_string().contains("is in format 2"));
        assert_eq!(fs::read(&path).unwrap(), b"dwell journal 2\nwhatever");
    }
}
