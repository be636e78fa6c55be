//! Pairs, and sessions that are not complete without their takes.

use dwell_experiment::event::{EventKind, Flaws, Take};
use dwell_proto::AlertKind;

use super::control::send;
use super::*;

/// A paired study `s` of two lists, and six booths.
fn paired() -> Lab {
    let mut lab = lab(2, 6);
    lab.push(&by(""), "s", Revision(Digest::of(b"pairs")), Layout { lists: 2, is_paired: true });
    lab
}

fn start_pairs(lab: &mut Lab, pairs: &[[&str; 2]]) -> Result<Vec<String>, Refusal> {
    let pairs = pairs.iter().map(|pair| pair.map(str::to_owned)).collect();
    let slots = lab.propose(NOW, &Start { pairs, ..request(&[]) })?;
    let (mut ids, mut assignments) = ((lab.sessions.len() as u64..).map(SessionId), Vec::new());
    for pair in slots.chunks(2) {
        let mut speaker = pair[0].clone().fill(ids.next().unwrap(), plan());
        let listener = pair[1].clone().join(ids.next().unwrap(), &mut speaker);
        assignments.extend([speaker, listener]);
    }
    Ok(lab.assign(&by(""), assignments)?.iter().map(|session| session.label()).collect())
}

#[test]
fn a_pair_has_one_number_and_one_place_in_a_list_and_is_aborted_together() {
    let mut lab = paired();
    assert_eq!(start_pairs(&mut lab, &[["0", "1"], ["2", "3"]]).unwrap(), ["1S", "1L", "2S", "2L"]);
    let [speaker, listener] = ["2", "3"].map(|booth| open_part(&lab, booth));
    lab.control(&by(""), listener.session, Control::Pause).unwrap();
    assert_eq!(["0", "1", "2", "3"].map(|it| lab.orders(it).is_paused), [false, false, true, true]);
    lab.control(&by(""), speaker.session, Control::Abort).unwrap();
    assert_eq!(state(&lab, listener), SessionState::Aborted);
    assert_eq!(start_pairs(&mut lab, &[["4", "5"]]).unwrap(), ["4S", "4L"]);
}

#[test]
fn a_start_that_does_not_suit_the_study_or_the_booths_begins_nothing() {
    let refusal = start_pairs(&mut lab(2, 2), &[["0", "1"]]);
    assert_eq!(refusal, Err(Refusal::HasNoPairs("s".into())));
    let mut lab = paired();
    lab.hear("5", Contact { is_bot: true, ..person(1) }).unwrap();
    for booths in [&[][..], &["0", "1"]] {
        assert_eq!(start(&mut lab, &request(booths)), Err(Refusal::NeedsPairs("s".into())));
    }
    assert_eq!(start_pairs(&mut lab, &[["0", "0"]]), Err(Refusal::BoothRepeated("0".into())));
    let refusal = start_pairs(&mut lab, &[["0", "1"], ["4", "5"]]);
    assert_eq!(refusal, Err(Refusal::MixedPair("4".into(), "5".into())));
    assert_eq!(lab.summaries(), []);
}

#[test]
fn only_a_parts_own_booth_learns_its_partner_and_it_follows_a_move() {
    let mut lab = paired();
    start_pairs(&mut lab, &[["0", "1"]]).unwrap();
    let [speaker, listener] = ["0", "1"].map(|booth| open_part(&lab, booth));
    let partner =
        |lab: &Lab, booth, part| lab.partner_of(booth, part).map(|it| it.map(|it| it.key));
    assert_eq!(partner(&lab, "0", speaker), Ok(Some(key("1"))));
    assert_eq!(partner(&lab, "2", speaker), Err(Refusal::NotYours(speaker.session)));
    lab.resume(&by(""), listener.session, Some("2"), true).unwrap();
    assert_eq!(partner(&lab, "0", speaker), Ok(Some(key("2"))));
    assert_eq!(partner(&lab, "1", listener), Ok(None));
}

#[test]
fn a_session_is_complete_once_each_take_is_stored_or_written_off() {
    let mut lab = lab(1, 2);
    start(&mut lab, &request(&["0"])).unwrap();
    let part = open_part(&lab, "0");
    assert_eq!(lab.seal(Some("0"), part, 0), Err(Refusal::EarlyTake(0)));
    let takes = [(0, Flaws::CUT_SHORT), (1, Flaws::CLIPPED)].map(|(number, flaws)| {
        EventKind::Take(Take { number, flaws, checksum: [number as u8; 32], ..Take::default() })
    });
    send(&mut lab, part, &takes, Some(Ending::Finished));
    let alerts = Vec::from_iter(lab.alerts(NOW).iter().map(|it| it.kind));
    assert_eq!(alerts, [AlertKind::TakeFlawed, AlertKind::Finished]);
    assert_eq!(lab.seal(Some("1"), part, 0), Err(Refusal::NotYours(part.session)));
    assert_eq!(lab.seal(Some("0"), part, 2), Err(Refusal::NoSuchTake(2)));

    lab.store_take(&by("0"), lab.seal(Some("0"), part, 0).unwrap().unwrap().checksum);
    assert!(!lab.lose_take(NOW, part, "gone"));
    assert_eq!(state(&lab, part), SessionState::Running);
    let session = lab.control(&by(""), part.session, Control::WriteOff).unwrap();
    assert_eq!(session.state, SessionState::Complete);
    assert_eq!(session.notes[0].text, "wrote off 1 of its takes");
    assert!(lab.lose_take(NOW, part, "gone"));
}
