//! The log on real files, with no lab around it.

use std::fs;
use std::path::Path;

use dwell_experiment::event::{Ending, Micros};
use dwell_experiment::{Plan, TrialCode};
use dwell_proto::{Digest, KeyId, MAX_EVENT_BYTES, Revision, Role, SessionId};

use super::*;
use crate::lab::{Cause, Contact, Layout, Start, Upload};

/// A lab with one closed session, then one open, that each have these events, sent so many at a time.
fn lab(events: &[Vec<u8>], at_a_time: usize) -> Lab {
    let cause = Cause { at: Micros(5), by: "booth".to_owned() };
    let contact = Contact { at: cause.at, instance: 0, is_bot: false };
    let ticket = KeyId(Digest::of(b"ticket"));
    let mut lab = Lab::default();
    lab.invite(&Cause::default(), ticket, "booth", Role::Station, Micros(9)).unwrap();
    lab.join(cause.at, ticket, KeyId(Digest::of(b"key"))).unwrap();
    lab.push(&cause, "s", Revision(Digest::of(b"s")), Layout::single(2));
    lab.hear("booth", contact).unwrap();
    for (id, end) in [(1, Some((Tally::of(events), Ending::Failed("why".into())))), (2, None)] {
        let start = Start { study: "s".to_owned(), ..Start::default() };
        let plan = Plan { seed: 3, trials: vec![TrialCode::parse("e:1:a").unwrap()] };
        let new = lab.propose(cause.at, &start).unwrap().remove(0).fill(SessionId(id), plan);
        let part = new.part;
        lab.assign(&cause, vec![new]).unwrap();
        for (first, batch) in (0..).step_by(at_a_time).zip(events.chunks(at_a_time)) {
            let upload = Upload { part, first, events: batch.to_vec(), end: end.clone() };
            lab.upload(&cause, upload).unwrap();
        }
    }
    lab.hang_up("booth", contact);
    lab
}

fn numbered(count: usize) -> Events {
    (0..count).map(|number| format!("event {number}").into_bytes()).collect()
}

/// Commits each write of a lab by itself to a new log, which is closed.
fn store(path: &Path, lab: &mut Lab) -> Folder {
    let (folder, _lock) = Folder::open(path).unwrap();
    let (log, _) = Log::open(&folder, None).unwrap();
    lab.take_writes().chunks(1).for_each(|write| log.commit(write).unwrap());
    log.close().unwrap();
    folder
}

#[track_caller]
fn assert_holds(log: &Log, lab: &Lab, events: &Events) {
    assert_eq!(log.replay().unwrap(), *lab);
    for stored in lab.snapshot().sessions {
        assert!(log.whole(&stored).unwrap().events[0] == *events);
    }
}

/// Zeroes the place where a copy of the ledger first has these bytes.
fn spoil(path: &Path, text: &[u8]) {
    let mut bytes = fs::read(path).unwrap();
    let at = bytes.windows(text.len()).position(|window| window == text).unwrap();
    bytes[at] = 0;
    fs::write(path, bytes).unwrap();
}

#[test]
fn reopening_gives_the_same_lab_however_its_events_were_grouped() {
    let mut events = numbered(2000);
    events.extend((0..6).map(|byte| vec![byte; MAX_EVENT_BYTES]));
    for at_a_time in [37, 3000] {
        let scratch = tempfile::tempdir().unwrap();
        let mut lab = lab(&events, at_a_time);
        let folder = store(scratch.path(), &mut lab);
        let (log, findings) = Log::open(&folder, None).unwrap();
        assert!(!findings.is_rebuilt && findings.repairs.is_empty(), "{findings:?}");
        assert_holds(&log, &lab, &events);
        assert!(log.reopen(Trust::Never).unwrap().is_rebuilt);
        assert_holds(&log, &lab, &events);
    }
}

#[test]
fn later_events_replace_a_parts_end() {
    let scratch = tempfile::tempdir().unwrap();
    let (folder, _lock) = Folder::open(scratch.path()).unwrap();
    let (log, _) = Log::open(&folder, None).unwrap();
    let part = PartId { session: SessionId(1), number: 0 };
    let mut expected = numbered(3000);
    log.commit(&[Write::Events { part, first: 0, events: expected.clone() }]).unwrap();
    for first in [2990, 1000, 0] {
        expected.splice(first.., [b"other".to_vec()]);
        let write = Write::Events { part, first: first as u64, events: expected[first..].to_vec() };
        log.commit(&[write]).unwrap();
        assert_eq!(log.remains(part).unwrap().len(), expected.len() + 1);
        assert_eq!(log.events(part, Tally::of(&expected)).unwrap(), expected);
    }
}

#[test]
fn a_commit_that_a_crash_cut_short_is_no_damage() {
    let events = numbered(5);
    for lengths in [[3, 0], [0, 9], [20, 7]] {
        let scratch = tempfile::tempdir().unwrap();
        let mut lab = lab(&events, 1);
        let folder = store(scratch.path(), &mut lab);
        let whole = fs::read(&folder.ledgers()[0]).unwrap();
        for (path, length) in folder.ledgers().iter().zip(lengths) {
            fs::write(path, [&whole, &whole[15..15 + length]].concat()).unwrap();
        }
        let (log, findings) = Log::open(&folder, None).unwrap();
        assert_eq!(findings.repairs, [""; 0]);
        assert_holds(&log, &lab, &events);
        assert!(folder.ledgers().iter().all(|path| fs::read(path).unwrap() == whole));
    }
}

#[test]
fn a_commit_that_reached_only_one_copy_is_kept() {
    let scratch = tempfile::tempdir().unwrap();
    let (folder, _lock) = Folder::open(scratch.path()).unwrap();
    let (log, _) = Log::open(&folder, None).unwrap();
    let events = numbered(5);
    let mut lab = lab(&events, 1);
    let writes = lab.take_writes();
    let (last, earlier) = writes.split_last().unwrap();
    log.commit(earlier).unwrap();
    let behind = [&folder.ledgers()[1], &folder.extent()]
        .map(|path| (path.clone(), fs::read(path).unwrap()));
    log.commit(std::slice::from_ref(last)).unwrap();
    drop(log);
    behind.into_iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());

    let (log, findings) = Log::open(&folder, None).unwrap();
    assert!(findings.repairs.is_empty() && findings.unclean_stop.is_some(), "{findings:?}");
    assert_holds(&log, &lab, &events);
    assert!(log.has_sound_files().unwrap());
}

#[test]
fn copies_that_are_damaged_in_different_places_mend_each_other() {
    let scratch = tempfile::tempdir().unwrap();
    let events = numbered(9);
    let mut lab = lab(&events, 1);
    let folder = store(scratch.path(), &mut lab);
    spoil(&folder.ledgers()[0], b"event 2");
    spoil(&folder.ledgers()[1], b"event 6");
    fs::remove_dir_all(folder.log()).unwrap();
    let (log, findings) = Log::open(&folder, None).unwrap();
    assert_eq!(findings.repairs.len(), 3, "{findings:?}");
    assert_holds(&log, &lab, &events);
}

#[test]
fn what_both_copies_have_lost_comes_back_from_sled() {
    let events = numbered(9);
    let spoil_both: fn(&Path) =
        |path| [&b"event 2"[..], b"booth"].iter().for_each(|text| spoil(path, text));
    for damage in [spoil_both, |path| fs::remove_file(path).unwrap()] {
        let scratch = tempfile::tempdir().unwrap();
        let mut lab = lab(&events, 1);
        let folder = store(scratch.path(), &mut lab);
        folder.ledgers().iter().for_each(|path| damage(path));
        let (log, findings) = Log::open(&folder, None).unwrap();
        assert_eq!((findings.repairs.len(), findings.lost_lab_events), (2, 0), "{findings:?}");
        log.reopen(Trust::Never).unwrap();
        assert_holds(&log, &lab, &events);
    }
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let scratch = tempfile::tempdir().unwrap();
    fs::write(scratch.path().join("format"), "dwell store 3\n").unwrap();
    let message = Folder::open(scratch.path()).err().unwrap().to_string();
    assert!(message.contains("is in format 3") && message.ends_with("update Dwell"), "{message}");
}
