//! Pausing, moving, aborting and resuming, and the alerts on the way.

use dwell_experiment::event::{Event, EventKind, PRACTICE_NOTICE, Stage};
use dwell_proto::{AlertKind, encode_event};

use super::*;

const FIRST: SessionId = SessionId(0);

/// A lab of two lists and three booths, with a session in booth `0`.
fn running() -> Lab {
    let mut lab = lab(2, 3);
    start(&mut lab, &request(&["0"])).unwrap();
    lab
}

fn began(number: u32) -> EventKind {
    EventKind::TrialBegan { number: Some(number), code: TrialCode::default() }
}

/// The events of a session's first trials.
fn trials(count: u32) -> Vec<EventKind> {
    let trials = (1..=count).flat_map(|number| [began(number), EventKind::TrialEnded]);
    [EventKind::Entered(Stage::Trials)].into_iter().chain(trials).collect()
}

/// Uploads a part from its start.
pub(super) fn send(lab: &mut Lab, part: PartId, kinds: &[EventKind], ending: Option<Ending>) {
    let kinds = kinds.iter().cloned().chain(ending.clone().map(EventKind::Ended));
    let events: Vec<_> = kinds.map(|kind| encode_event(Event { at: NOW, kind })).collect();
    let mut total = Tally::default();
    events.iter().for_each(|event| total.add(event));
    let (booth, end) = (lab.part(part).unwrap().booth.clone(), ending.map(|it| (total, it)));
    lab.upload(&by(&booth), Upload { part, first: 0, events, end }).unwrap();
}

fn part(number: u32) -> PartId {
    PartId { session: FIRST, number }
}

fn call(lab: &mut Lab, at: Micros, booth: &str, heartbeat: &Heartbeat) {
    lab.tick(at);
    lab.hear(booth, Contact { at, ..person(1) }).unwrap();
    lab.beat(at, booth, heartbeat);
}

fn resumes_at(lab: &mut Lab, at: Micros) -> bool {
    call(lab, at, "0", &Heartbeat::default());
    lab.orders("0").assignment.is_some()
}

fn minutes(count: i64) -> Micros {
    Micros(MINUTE.0 * count)
}

fn alerts(lab: &Lab, now: Micros) -> Vec<AlertKind> {
    lab.alerts(now).iter().map(|alert| alert.kind).collect()
}

#[test]
fn a_crash_keeps_its_slot_until_it_is_aborted_or_excluded() {
    let next_list = |lab: &Lab| lab.propose(NOW, &request(&["1"])).unwrap()[0].subject.list(2);
    let mut lab = running();
    start(&mut lab, &Start { subject: Some(Subject(4)), ..request(&["2"]) }).unwrap();
    end(&mut lab, "0", Ending::Crashed);
    assert_eq!(next_list(&lab), 2);
    let steps = [(Control::Exclude("why".into()), 1), (Control::Include, 2), (Control::Abort, 1)];
    for (control, list) in steps {
        lab.control(&by(""), FIRST, control).unwrap();
        assert_eq!(next_list(&lab), list);
    }
}

#[test]
fn completed_counts_end_equal_whoever_drops_out() {
    let mut lab = lab(4, 1);
    let mut kept = [0; 4];
    for turn in 0.. {
        let list = Subject(start(&mut lab, &request(&[])).unwrap()[0]).list(4);
        end(&mut lab, "0", if turn % 3 == 0 { Ending::Quit } else { Ending::Finished });
        if turn % 5 == 0 {
            lab.control(&by(""), SessionId(turn), Control::Exclude("asleep".into())).unwrap();
        }
        kept[list as usize - 1] += u32::from(turn % 3 != 0 && turn % 5 != 0);
        if kept.iter().sum::<u32>() == 20 {
            break;
        }
    }
    assert_eq!(kept, [5; 4]);
}

#[test]
fn a_station_that_returns_within_ten_minutes_of_its_last_contact_carries_on() {
    for (returns, resumes) in [(39, true), (41, false)] {
        let mut lab = running();
        call(&mut lab, minutes(30), "0", &Heartbeat { running: Some(part(0)), ..<_>::default() });
        call(&mut lab, minutes(returns), "0", &Heartbeat::default());
        send(&mut lab, part(0), &trials(2), Some(Ending::Crashed));
        assert_eq!(lab.summary(FIRST).unwrap().is_settled(), !resumes);
        assert_eq!(resumes_at(&mut lab, minutes(returns)), resumes);
        assert_eq!(lab.orders("0").assignment.map(|it| it.begun.len()), resumes.then_some(2));
    }
}

#[test]
fn a_clock_offset_shows_that_a_booth_was_alive_when_no_heartbeat_does() {
    let mut lab = running();
    let offset = EventKind::ClockOffset { offset: minutes(30), round_trip: NOW };
    send(&mut lab, part(0), &[offset], Some(Ending::Crashed));
    assert!(resumes_at(&mut lab, minutes(39)));
}

#[test]
fn a_session_that_was_quit_failed_or_aborted_never_resumes_by_itself() {
    for ending in [Ending::Quit, Ending::Failed("why".into())] {
        let mut lab = running();
        end(&mut lab, "0", ending);
        assert!(!resumes_at(&mut lab, NOW));
    }
    let mut lab = running();
    end(&mut lab, "0", Ending::Crashed);
    lab.control(&by(""), FIRST, Control::Abort).unwrap();
    assert!(!resumes_at(&mut lab, NOW));
}

#[test]
fn a_station_on_its_way_out_is_not_given_its_session_back() {
    let mut lab = running();
    end(&mut lab, "0", Ending::Stopped);
    call(&mut lab, NOW, "0", &Heartbeat { is_quitting: true, ..<_>::default() });
    assert_eq!(state(&lab, part(0)), SessionState::Interrupted);
    assert!(resumes_at(&mut lab, MINUTE));
}

#[test]
fn a_session_that_keeps_crashing_without_progress_waits_for_the_experimenter() {
    let mut lab = running();
    for resumes in [true, true, false] {
        end(&mut lab, "0", Ending::Crashed);
        assert_eq!(resumes_at(&mut lab, NOW), resumes);
    }
    assert_eq!(lab.resume(&by(""), FIRST, None, false).unwrap().state, SessionState::Running);
}

#[test]
fn only_a_crash_after_the_last_trial_leaves_a_session_complete() {
    let events = [trials(TRIALS), vec![EventKind::Entered(Stage::Conclusion)]].concat();
    for count in 0..=events.len() {
        let mut lab = running();
        send(&mut lab, part(0), &events[..count], Some(Ending::Crashed));
        assert_eq!(state(&lab, part(0)) == SessionState::Complete, count >= events.len() - 1);
    }
}

#[test]
fn a_moved_session_is_complete_only_once_its_old_booth_has_sent_all_or_is_written_off() {
    for is_written_off in [false, true] {
        let mut lab = running();
        send(&mut lab, part(0), &trials(1), None);
        let refusal = lab.resume(&by(""), FIRST, Some("1"), false);
        assert!(matches!(refusal, Err(Refusal::StillOnline { .. })));
        lab.hang_up("0", person(1));
        lab.resume(&by(""), FIRST, Some("1"), false).unwrap();
        assert_eq!(lab.orders("0").withdrawn, [part(0)]);
        assert_eq!(lab.orders("1").assignment.unwrap().begun, [1].into());

        end(&mut lab, "1", Ending::Finished);
        let session = lab.summary(FIRST).unwrap();
        assert_eq!((session.state, session.awaited), (SessionState::Running, vec!["0".into()]));
        if is_written_off {
            let session = lab.control(&by(""), FIRST, Control::WriteOff).unwrap();
            assert_eq!((session.state, session.notes.len()), (SessionState::Complete, 1));
        }
        send(&mut lab, part(0), &trials(3), Some(Ending::Stopped));
        let session = lab.summary(FIRST).unwrap();
        assert_eq!((session.state, session.events), (SessionState::Complete, 9));
        assert!(lab.orders("0").withdrawn.is_empty() && !resumes_at(&mut lab, NOW));
    }
}

#[test]
fn a_persons_session_never_moves_to_a_bot() {
    let mut lab = running();
    lab.hear("2", Contact { is_bot: true, ..person(1) }).unwrap();
    let refusal = lab.resume(&by(""), FIRST, Some("2"), true);
    assert_eq!(refusal, Err(Refusal::WrongKindOfBooth("2".into())));
}

#[test]
fn a_pause_outlasts_a_crash_and_wakes_only_its_own_booth() {
    let mut lab = running();
    lab.take_stirred();
    assert_eq!(lab.control(&by(""), FIRST, Control::Pause).unwrap().state, SessionState::Paused);
    assert_eq!(lab.take_stirred(), ["0".to_owned()].into());
    end(&mut lab, "0", Ending::Crashed);
    assert!(resumes_at(&mut lab, NOW) && lab.orders("0").is_paused);
    lab.resume(&by(""), FIRST, None, false).unwrap();
    assert_eq!((lab.orders("0").is_paused, open_part(&lab, "0")), (false, part(1)));
}

#[test]
fn aborting_frees_an_offline_booth_and_cannot_be_undone() {
    let mut lab = running();
    lab.hang_up("0", person(1));
    lab.control(&by(""), FIRST, Control::Abort).unwrap();
    lab.hear("0", person(2)).unwrap();
    assert_eq!(start(&mut lab, &request(&["0"])).unwrap(), [2]);
    send(&mut lab, part(0), &trials(TRIALS), Some(Ending::Finished));
    assert_eq!(state(&lab, part(0)), SessionState::Aborted);
    assert_eq!(lab.booth_state(NOW, "0"), BoothState::Running);
    assert!(matches!(lab.resume(&by(""), FIRST, Some("1"), true), Err(Refusal::WrongState { .. })));
}

#[test]
fn events_raise_each_alert_once() {
    let mut lab = running();
    let notices = [PRACTICE_NOTICE, "hello"].map(|text| EventKind::Notice(text.into()));
    let mut events = [&notices[..], &trials(1)].concat();
    send(&mut lab, part(0), &events, None);
    assert_eq!(alerts(&lab, NOW), [AlertKind::Notice, AlertKind::PracticeFinished]);
    events.extend([began(2), began(3)]);
    send(&mut lab, part(0), &events, Some(Ending::Failed("why".into())));
    assert_eq!(alerts(&lab, NOW)[2..], [AlertKind::NearlyDone, AlertKind::Failed]);
    assert_eq!((lab.take_alerts().len(), lab.summary(FIRST).unwrap().begun), (4, 3));
}

#[test]
fn silence_and_a_failing_disk_are_shown_for_as_long_as_they_last() {
    let mut lab = running();
    let fault = Heartbeat { disk_fault: Some("full".into()), unsent: 7, ..<_>::default() };
    call(&mut lab, NOW, "0", &fault);
    lab.tick(MINUTE);
    lab.tick(minutes(90));
    assert_eq!(alerts(&lab, minutes(90)), [AlertKind::DiskFailing, AlertKind::Silent]);
    assert_eq!((lab.take_alerts().len(), lab.booths(MINUTE)[0].unsent), (2, 7));
    call(&mut lab, minutes(90), "0", &Heartbeat::default());
    assert_eq!(alerts(&lab, minutes(90)), []);
}

#[test]
fn booths_begin_at_one_moment_and_do_not_wait_long_for_a_stuck_one() {
    let second = |count: i64| Micros::from_millis(1000 * count);
    let ready = |lab: &mut Lab, at, booth| lab.ready(at, booth, open_part(lab, booth)).unwrap();
    for (is_stuck, at) in [(false, second(2)), (true, second(10))] {
        let mut lab = lab(1, 3);
        start(&mut lab, &request(&[])).unwrap();
        assert_eq!([ready(&mut lab, NOW, "0"), ready(&mut lab, second(1), "1")], [None; 2]);
        if is_stuck {
            lab.tick(at);
        } else {
            ready(&mut lab, at, "2");
        }
        let begin = ready(&mut lab, at, "0");
        assert!(begin > Some(at) && begin == ready(&mut lab, at + Micros(9), "1"));
    }
}

#[test]
fn a_session_is_stalled_only_while_it_could_go_on_and_does_not() {
    let mut lab = running();
    let idle_for = |lab: &mut Lab, from: i64, to: i64| {
        let at = |tens| NOW + Micros::from_millis(10_000 * tens);
        (6 * from..=6 * to).for_each(|tens| call(lab, at(tens), "0", &Heartbeat::default()));
        alerts(lab, at(6 * to)).contains(&AlertKind::Stalled)
    };
    assert_eq!([idle_for(&mut lab, 0, 2), idle_for(&mut lab, 2, 3)], [false, true]);
    lab.control(&by(""), FIRST, Control::Pause).unwrap();
    assert!(!idle_for(&mut lab, 3, 9));
    lab.control(&by(""), FIRST, Control::Unpause).unwrap();
    assert_eq!([idle_for(&mut lab, 9, 11), idle_for(&mut lab, 11, 12)], [false, true]);
    send(&mut lab, part(0), &[began(1)], None);
    assert!(!alerts(&lab, NOW).contains(&AlertKind::Stalled));
}
