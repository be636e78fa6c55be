//! The state machine, driven with no clock, socket or disk.

mod control;
mod imports;
mod pairs;
mod simulation;

use std::ops::Range;

use dwell_experiment::{Plan, TrialCode};
use dwell_proto::{BoothState, Digest, SessionState};

use super::uploads::Receipt;
use super::*;

const NOW: Micros = Micros(0);
const MINUTE: Micros = Micros::from_millis(60_000);

/// In every plan.
const TRIALS: u32 = 5;

fn key(name: &str) -> KeyId {
    KeyId(Digest::of(name.as_bytes()))
}

fn by(name: &str) -> Cause {
    Cause { at: NOW, by: name.to_owned() }
}

fn person(instance: u64) -> Contact {
    Contact { at: NOW, instance, is_bot: false }
}

/// A study `s` with this many lists, and connected booths `0`, `1` and so on.
fn lab(lists: u32, booths: usize) -> Lab {
    let mut lab = Lab::default();
    lab.push(&by(""), "s", Revision(Digest::of(b"first")), Layout::single(lists));
    for booth in (0..booths).map(|number| number.to_string()) {
        let ticket = key(&format!("ticket {booth}"));
        lab.invite(&by(""), ticket, &booth, Role::Station, MINUTE).unwrap();
        lab.join(NOW, ticket, key(&booth)).unwrap();
        lab.hear(&booth, person(1)).unwrap();
    }
    lab
}

fn request(booths: &[&str]) -> Start {
    let booths = booths.iter().map(ToString::to_string).collect();
    Start { study: "s".to_owned(), booths, ..Start::default() }
}

fn fill(lab: &Lab, slots: Vec<Slot>) -> Vec<Assignment> {
    let ids = (lab.sessions.len() as u64..).map(SessionId);
    slots.into_iter().zip(ids).map(|(slot, id)| slot.fill(id, plan())).collect()
}

fn plan() -> Plan {
    Plan { seed: 1, trials: vec![TrialCode::default(); TRIALS as usize] }
}

fn start(lab: &mut Lab, start: &Start) -> Result<Vec<i32>, Refusal> {
    let assignments = fill(lab, lab.propose(NOW, start)?);
    Ok(lab.assign(&by(""), assignments)?.iter().map(|session| session.subject.0).collect())
}

fn events(part: PartId, range: Range<u64>) -> Vec<Vec<u8>> {
    range.map(|sequence| format!("{part} {sequence}").into_bytes()).collect()
}

/// Some of a part that has `count` events in all.
fn upload(part: PartId, range: Range<u64>, count: u64, ending: Ending) -> Upload {
    let mut total = Tally::default();
    events(part, 0..count).iter().for_each(|event| total.add(event));
    let end = (range.end == count).then_some((total, ending));
    Upload { part, first: range.start, events: events(part, range), end }
}

fn open_part(lab: &Lab, booth: &str) -> PartId {
    lab.orders(booth).assignment.unwrap().part
}

fn end(lab: &mut Lab, booth: &str, ending: Ending) {
    let part = open_part(lab, booth);
    assert!(lab.upload(&by(booth), upload(part, 0..1, 1, ending)).unwrap().closed);
}

fn state(lab: &Lab, part: PartId) -> SessionState {
    lab.summary(part.session).unwrap().state
}

#[test]
fn booths_that_start_together_fill_the_lists_evenly() {
    let mut lab = lab(4, 16);
    assert_eq!(start(&mut lab, &request(&[])).unwrap(), Vec::from_iter(1..=16));
    let lists: Vec<_> = lab.summaries().iter().map(|session| session.list).collect();
    assert_eq!(lists, [1, 2, 3, 4].repeat(4));
    assert_eq!(start(&mut lab, &request(&[])), Err(Refusal::NoIdleBooth));
}

#[test]
fn a_drop_out_frees_its_list_but_not_its_number() {
    let mut lab = lab(3, 4);
    start(&mut lab, &request(&["0", "1", "2"])).unwrap();
    end(&mut lab, "0", Ending::Finished);
    end(&mut lab, "1", Ending::Quit);
    assert_eq!(start(&mut lab, &request(&["0", "1", "3"])).unwrap(), [5, 4, 6]);
}

#[test]
fn pilots_and_bots_are_numbered_apart_from_people() {
    let mut lab = lab(2, 4);
    lab.hear("1", Contact { is_bot: true, ..person(1) }).unwrap();
    assert_eq!(start(&mut lab, &Start { pilot: true, ..request(&["0", "1"]) }).unwrap(), [1, 1]);
    assert_eq!(start(&mut lab, &request(&["2", "3"])).unwrap(), [1, 2]);
    let pools: Vec<_> = lab.summaries().iter().map(|session| session.pool).collect();
    assert_eq!(pools, [Pool::People, Pool::People, Pool::Pilot, Pool::Simulated]);
}

#[test]
fn a_chosen_number_never_overwrites_and_a_refused_start_starts_nothing() {
    let mut lab = lab(2, 3);
    let from = |first, booths| Start { subject: Some(Subject(first)), ..request(booths) };
    assert_eq!(start(&mut lab, &from(7, &["0"])).unwrap(), [7]);
    end(&mut lab, "0", Ending::Crashed);
    assert!(matches!(start(&mut lab, &from(6, &["1", "2"])), Err(Refusal::SubjectTaken { .. })));
    assert_eq!(start(&mut lab, &from(i32::MAX, &["1", "2"])), Err(Refusal::SubjectTooLarge));
    assert!(matches!(start(&mut lab, &request(&["1", "1"])), Err(Refusal::BoothRepeated(_))));
    assert_eq!(lab.summaries().len(), 1);
}

#[test]
fn a_number_taken_while_the_plan_was_made_is_not_given_twice() {
    let mut lab = lab(2, 2);
    let slow = lab.propose(NOW, &request(&["0"])).unwrap();
    start(&mut lab, &request(&["1"])).unwrap();
    let assignments = fill(&lab, slow);
    assert!(matches!(lab.assign(&by(""), assignments), Err(Refusal::SubjectTaken { .. })));
}

#[test]
fn a_push_does_not_touch_a_running_session() {
    let mut lab = lab(2, 2);
    start(&mut lab, &request(&["0"])).unwrap();
    lab.push(&by(""), "s", Revision(Digest::of(b"second")), Layout::single(2));
    assert_eq!(start(&mut lab, &request(&["1"])).unwrap(), [2]);
    let revision = |booth| lab.revision_for(booth, open_part(&lab, booth)).unwrap().0;
    assert_eq!([revision("0"), revision("1")], [Digest::of(b"first"), Digest::of(b"second")]);
}

#[test]
fn duplicates_are_ignored_and_gaps_are_not_acknowledged() {
    let mut lab = lab(1, 1);
    start(&mut lab, &request(&[])).unwrap();
    let part = open_part(&lab, "0");
    let mut send = |range| lab.upload(&by("0"), upload(part, range, 6, Ending::Finished)).unwrap();
    assert_eq!(send(0..2), Receipt { next: 2, closed: false });
    assert_eq!(send(3..6), Receipt { next: 2, closed: false });
    assert_eq!(send(0..1), Receipt { next: 2, closed: false });
    assert_eq!(send(1..6), Receipt { next: 6, closed: true });
    assert_eq!(send(1..6), Receipt { next: 6, closed: true });
    assert_eq!(state(&lab, part), SessionState::Complete);
    assert_eq!(lab.booth_state(NOW, "0"), BoothState::Idle);
}

#[test]
fn a_session_whose_checksum_differs_is_not_complete() {
    let mut lab = lab(1, 1);
    start(&mut lab, &request(&[])).unwrap();
    let part = open_part(&lab, "0");
    let mut altered = upload(part, 0..3, 3, Ending::Finished);
    altered.events[1].push(0);
    lab.upload(&by("0"), altered).unwrap();
    assert_eq!(state(&lab, part), SessionState::Interrupted);
}

#[test]
fn a_booth_reaches_only_its_own_parts() {
    let mut lab = lab(1, 2);
    start(&mut lab, &request(&["0"])).unwrap();
    let part = open_part(&lab, "0");
    let refusal = Refusal::NotYours(part.session);
    assert_eq!(lab.revision_for("1", part), Err(refusal.clone()));
    assert_eq!(lab.upload(&by("1"), upload(part, 0..1, 1, Ending::Finished)), Err(refusal));
}

#[test]
fn a_booth_has_one_station_until_it_hangs_up_or_falls_silent() {
    let mut lab = lab(1, 1);
    assert!(matches!(lab.hear("0", person(2)), Err(Refusal::SecondStation(_))));
    lab.hang_up("0", person(1));
    assert_eq!(start(&mut lab, &request(&["0"])), Err(Refusal::Offline("0".into())));
    lab.hear("0", person(2)).unwrap();
    lab.hang_up("0", person(1));
    assert_eq!(lab.booth_state(NOW, "0"), BoothState::Idle);
    assert_eq!(lab.booth_state(MINUTE, "0"), BoothState::Offline);
}

#[test]
fn a_ticket_works_once_and_only_in_time() {
    let mut lab = Lab::default();
    lab.invite(&by(""), key("ticket"), "a", Role::Observer, MINUTE).unwrap();
    assert_eq!(lab.join(MINUTE, key("ticket"), key("a")), Err(Refusal::TicketExpired));
    assert_eq!(lab.join(NOW, key("ticket"), key("a")), Ok(()));
    assert_eq!(lab.join(NOW, key("ticket"), key("a")), Ok(()));
    assert_eq!(lab.join(NOW, key("ticket"), key("b")), Err(Refusal::TicketUsed));
    assert_eq!(lab.join(NOW, key("other"), key("b")), Err(Refusal::TicketUnknown));
}

#[test]
fn a_reinstalled_booth_replaces_its_old_key_but_a_name_keeps_its_role() {
    let mut lab = lab(1, 1);
    let mut invite = |name, role| lab.invite(&by(""), key("again"), name, role, MINUTE);
    assert!(matches!(invite("0", Role::Experimenter), Err(Refusal::NameTaken { .. })));
    assert!(matches!(invite("a:b", Role::Station), Err(Refusal::BadName(_))));
    assert_eq!(invite("0", Role::Station), Ok(true));
    lab.join(NOW, key("again"), key("new")).unwrap();
    assert!(matches!(lab.callers()[&key("new")], Caller::Member { .. }));
    assert_eq!(lab.callers()[&key("0")], Caller::Departed(dwell_proto::Departure::Replaced));
}
