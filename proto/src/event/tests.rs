//! Every variant of every enum in an event has a twin, and comes back from it unchanged.

use std::collections::BTreeSet;
use std::fmt::Debug;

use dwell_experiment::event::{Flaws, LinkReport, Played, Reading, Take};
use rand::prelude::*;
use strum::VariantNames;

use super::reading::VERDICTS;
use super::*;

fn text(rng: &mut StdRng) -> String {
    (0..rng.random_range(0..6)).map(|_| rng.random::<char>()).collect()
}

fn time(rng: &mut StdRng) -> Micros {
    Micros(rng.random())
}

fn code(rng: &mut StdRng) -> TrialCode {
    TrialCode { experiment: text(rng), item: text(rng), condition: text(rng) }
}

/// Often 0, which the wire must tell from nothing.
fn small_number(rng: &mut StdRng) -> Option<u32> {
    rng.random_bool(0.7).then(|| rng.random_range(0..3))
}

fn setup(rng: &mut StdRng) -> Setup {
    let encoding = ["utf-8", "iso8859-1", "unicode", "utf-16be", "cp1252"].choose(rng).unwrap();
    Setup {
        version: text(rng),
        wall_clock: rng.random(),
        width: rng.random(),
        height: rng.random(),
        scale: rng.random(),
        fonts: vec![(text(rng), text(rng))],
        timing_source: text(rng),
        encoding: Encoding::named(encoding).unwrap(),
    }
}

fn response(rng: &mut StdRng) -> Response {
    Response {
        code: code(rng),
        kind: RESPONSE_KINDS.choose(rng).unwrap().0,
        block: small_number(rng),
        line: small_number(rng),
        text: text(rng),
        word: text(rng),
        tag: text(rng),
        answer: text(rng),
        correct: rng.random_bool(0.7).then(|| rng.random()),
        choices: vec![text(rng), text(rng)],
        onset: time(rng),
        response: time(rng),
        flags: Flags(rng.random()),
    }
}

fn take(rng: &mut StdRng) -> Take {
    Take {
        number: rng.random(),
        name: text(rng),
        code: code(rng),
        onset: time(rng),
        sample: rng.random(),
        rate: rng.random(),
        frames: rng.random(),
        bytes: rng.random(),
        checksum: rng.random(),
        flaws: Flaws(rng.random()),
    }
}

fn reading(rng: &mut StdRng) -> Reading {
    Reading {
        stimulus: rng.random(),
        attempt: rng.random(),
        verdict: VERDICTS.choose(rng).unwrap().0,
        cells: [(text(rng), text(rng)), (text(rng), text(rng))].into(),
        started: time(rng)..time(rng),
        shown: time(rng)..time(rng),
        stopped: time(rng),
    }
}

fn endings(rng: &mut StdRng) -> Vec<Ending> {
    vec![
        Ending::Finished,
        Ending::Quit,
        Ending::Stopped,
        Ending::Failed(text(rng)),
        Ending::Crashed,
    ]
}

/// One of each kind, with every field at random.
fn kinds(rng: &mut StdRng) -> Vec<EventKind> {
    vec![
        EventKind::Began(setup(rng)),
        EventKind::Entered(STAGES.choose(rng).unwrap().0),
        EventKind::TrialBegan { number: small_number(rng), code: code(rng) },
        EventKind::TrialEnded,
        EventKind::Response(response(rng)),
        EventKind::Line(text(rng)),
        EventKind::IgnoredPress { key: text(rng) },
        EventKind::Notice(text(rng)),
        EventKind::Paused,
        EventKind::Resumed,
        EventKind::ClockOffset { offset: time(rng), round_trip: time(rng) },
        EventKind::Played(Played {
            name: text(rng),
            onset: time(rng),
            sample: rng.random(),
            rate: rng.random(),
        }),
        EventKind::TakeBegan(take(rng)),
        EventKind::Take(take(rng)),
        EventKind::SoundFault(text(rng)),
        EventKind::Link(LinkReport {
            code: code(rng),
            delay: time(rng),
            received: rng.random(),
            lost: rng.random(),
            is_relayed: rng.random(),
        }),
        EventKind::PartnerLost,
        EventKind::PartnerFound { is_relayed: rng.random() },
        EventKind::RecorderBegan { group: text(rng), utc_offset: rng.random() },
        EventKind::Reading(reading(rng)),
        EventKind::ItemColumns { code: code(rng), cells: vec![(text(rng), text(rng))] },
        EventKind::Ended(endings(rng).choose(rng).unwrap().clone()),
    ]
}

#[track_caller]
fn assert_has_every_variant<T: VariantNames + Debug>(values: impl IntoIterator<Item = T>) {
    let name = |value: T| -> String {
        format!("{value:?}").chars().take_while(char::is_ascii_alphanumeric).collect()
    };
    let found: BTreeSet<_> = values.into_iter().map(name).collect();
    let missing: Vec<_> = T::VARIANTS.iter().filter(|&&name| !found.contains(name)).collect();
    assert!(missing.is_empty(), "{missing:?} must be added to the conversions and to this test");
}

#[track_caller]
fn assert_pairs_every_variant<T, W>(twins: &[(T, W)])
where
    T: Copy + VariantNames + Debug,
    W: Copy + Into<i32> + TryFrom<i32>,
{
    assert_has_every_variant(twins.iter().map(|&(own, _)| own));
    let mut paired: Vec<i32> = twins.iter().map(|&(_, wire)| wire.into()).collect();
    paired.sort_unstable();
    // On the wire, 0 is the value that was not specified.
    let declared: Vec<_> = (1..1000).filter(|&number| W::try_from(number).is_ok()).collect();
    assert_eq!(paired, declared);
}

#[test]
fn the_round_trip_is_given_every_kind_and_every_ending() {
    let mut rng = StdRng::seed_from_u64(1);
    assert_has_every_variant(kinds(&mut rng));
    assert_has_every_variant(endings(&mut rng));
}

#[test]
fn each_table_of_twins_has_every_variant_of_both_sides() {
    assert_pairs_every_variant(&STAGES);
    assert_pairs_every_variant(&RESPONSE_KINDS);
    assert_pairs_every_variant(&VERDICTS);
}

#[test]
fn every_event_survives_encoding() {
    let mut rng = StdRng::seed_from_u64(1);
    for _ in 0..200 {
        for kind in kinds(&mut rng) {
            let event = Event { at: time(&mut rng), kind };
            assert_eq!(decode_event(&encode_event(event.clone())), Ok(Some(event)));
        }
    }
}

#[test]
fn a_kind_from_a_later_version_is_skipped_but_garbage_is_refused() {
    let empty_field_99 = [0x08, 0x01, 0x9A, 0x06, 0x00];
    assert_eq!(decode_event(&empty_field_99), Ok(None));
    assert_eq!(decode_event(&[0xFF; 3]), Err(Malformed("event")));
}
