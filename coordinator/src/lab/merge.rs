//! Making one series of events from two copies of a part, either of which may be short or damaged.

use std::collections::HashSet;

use dwell_experiment::event::{Ending, Event, EventKind, Flaws, Stage};
use dwell_proto::decode_event;
use dwell_proto::journal::{ending, gap, is_gap};

/// Every event of both copies, in order. `None` if they are not copies of the same thing.
pub(super) fn merge(held: &[Vec<u8>], offered: &[Vec<u8>]) -> Option<Vec<Vec<u8>>> {
    if held.starts_with(offered) {
        return Some(held.to_vec());
    }
    if offered.starts_with(held) {
        return Some(offered.to_vec());
    }
    let (held, held_closing) = split_closing(held);
    let (offered, offered_closing) = split_closing(offered);
    if are_two_runs(held, offered) {
        return None;
    }
    let mut merged = interleave(held, offered)?;
    let reaches_end = |copy: &[Vec<u8>]| last_sound(copy) == last_sound(&merged);
    let closing = match (reaches_end(held), reaches_end(offered)) {
        _ if ending(&merged).is_some() => &[],
        (true, _) if !held_closing.is_empty() => held_closing,
        (_, true) => offered_closing,
        _ => &[],
    };
    merged.extend_from_slice(closing);
    Some(merged)
}

pub(super) fn has_gap(events: &[Vec<u8>]) -> bool {
    events.iter().any(|event| is_gap(event))
}

/// Splits off what a station wrote afterwards to close a part that it was not running: it may have
/// been wrong, if it was a clone or its journal was cut.
fn split_closing(events: &[Vec<u8>]) -> (&[Vec<u8>], &[Vec<u8>]) {
    let is_salvaged_take = |event: &&Vec<u8>| {
        matches!(decode_event(event), Ok(Some(Event { kind: EventKind::Take(take), .. }))
            if take.flaws.contains(Flaws::CUT_SHORT))
    };
    let length = match ending(events) {
        Some(Ending::Crashed) => {
            1 + events.iter().rev().skip(1).take_while(is_salvaged_take).count()
        }
        Some(Ending::Stopped) if events.len() == 1 => 1,
        _ => 0,
    };
    events.split_at(events.len() - length)
}

/// Something that happens once in a part.
#[derive(PartialEq)]
enum Landmark {
    Stage(Stage),
    Trial(u32),
    Take(u32),
}

/// Whether each copy passed a landmark in an event that the other lacks. A gap would otherwise have
/// room for the whole of another computer's run.
fn are_two_runs(one: &[Vec<u8>], other: &[Vec<u8>]) -> bool {
    let own_landmarks = |copy: &[Vec<u8>], other: &[Vec<u8>]| -> Vec<_> {
        let shared: HashSet<_> = other.iter().collect();
        let own = copy.iter().filter(|event| !shared.contains(event));
        own.filter_map(|event| match decode_event(event).ok()??.kind {
            EventKind::Entered(stage) => Some(Landmark::Stage(stage)),
            EventKind::TrialBegan { number, .. } => number.map(Landmark::Trial),
            EventKind::Take(take) => Some(Landmark::Take(take.number)),
            _ => None,
        })
        .collect()
    };
    let others = own_landmarks(other, one);
    own_landmarks(one, other).iter().any(|landmark| others.contains(landmark))
}

fn last_sound(events: &[Vec<u8>]) -> Option<&Vec<u8>> {
    events.iter().rfind(|event| !is_gap(event))
}

/// One copy's sound events, as far as they have not been merged.
struct Rest<'a> {
    events: &'a [Vec<u8>],
    all: HashSet<&'a Vec<u8>>,
    /// A gap lies between the last of its events that was merged and its next.
    is_in_gap: bool,
    /// The event that was merged last is its own.
    is_in_step: bool,
}

impl<'a> Rest<'a> {
    fn of(events: &'a [Vec<u8>]) -> Self {
        Self { events, all: events.iter().collect(), is_in_gap: false, is_in_step: true }
    }

    fn peek(&mut self) -> Option<&'a Vec<u8>> {
        while is_gap(self.events.first()?) {
            self.events = &self.events[1..];
            self.is_in_gap = true;
        }
        self.events.first()
    }

    /// Whether an event of the other copy's may come before this one's next.
    fn has_room_for(&self, event: &Vec<u8>) -> bool {
        self.events.is_empty() || self.is_in_gap && !self.all.contains(event)
    }

    /// Moves past an event that is merged. Returns whether it shows that none is missing before it.
    fn pass(&mut self, event: &Vec<u8>) -> bool {
        let is_own = self.events.first() == Some(event);
        let vouches = is_own && self.is_in_step && !self.is_in_gap;
        self.is_in_step = is_own;
        if is_own {
            self.events = &self.events[1..];
            self.is_in_gap = false;
        }
        vouches
    }
}

/// Fills each gap of one copy from the other. Events bear their microsecond, so equal bytes are
/// the same event.
fn interleave(held: &[Vec<u8>], offered: &[Vec<u8>]) -> Option<Vec<Vec<u8>>> {
    let mut copies = [Rest::of(held), Rest::of(offered)];
    let mut merged = Vec::new();
    let time = |event: &&Vec<u8>| decode_event(event).ok().flatten().map(|event| event.at);
    loop {
        let next = match copies.each_mut().map(Rest::peek) {
            [None, None] => break,
            [Some(one), Some(other)] if one == other => one,
            [one, other] => {
                let one = one.filter(|event| copies[1].has_room_for(event));
                let other = other.filter(|event| copies[0].has_room_for(event));
                one.into_iter().chain(other).min_by_key(time)?
            }
        };
        if !copies.each_mut().map(|copy| copy.pass(next)).contains(&true) {
            merged.extend(gap(&merged));
        }
        merged.push(next.clone());
    }
    if copies.iter().any(|copy| copy.is_in_gap) {
        merged.extend(gap(&merged));
    }
    Some(merged)
}

#[cfg(test)]
mod tests {
    use dwell_experiment::event::Micros;
    use dwell_proto::{encode_event, journal};
    use rand::prelude::*;

    use super::*;

    fn event(at: i64, kind: EventKind) -> Vec<u8> {
        encode_event(Event { at: Micros(at), kind })
    }

    fn part(text: &str) -> Vec<Vec<u8>> {
        let mut events: Vec<_> =
            (0..12).map(|at| event(at, EventKind::Line(text.into()))).collect();
        events.push(event(12, EventKind::Ended(Ending::Finished)));
        events
    }

    /// What a station would offer after damage, a cut or both.
    fn spoil(whole: &[Vec<u8>], rng: &mut StdRng) -> Vec<Vec<u8>> {
        let mut copy = whole[..rng.random_range(0..=whole.len() + 5).min(whole.len())].to_vec();
        if !copy.is_empty() && rng.random() {
            let start = rng.random_range(0..copy.len());
            let end = rng.random_range(start + 1..=copy.len());
            let gap = journal::gap(&copy[..start]);
            copy.splice(start..end, gap);
        }
        if ending(&copy).is_none() {
            copy.push(event(99, EventKind::Ended(Ending::Crashed)));
        }
        copy
    }

    #[test]
    fn two_spoilt_copies_give_every_event_that_either_has_in_order() {
        let mut rng = StdRng::seed_from_u64(1);
        let whole = part("a");
        for _ in 0..3000 {
            let held = spoil(&whole, &mut rng);
            let offered = spoil(&whole, &mut rng);
            let merged = merge(&held, &offered).unwrap();
            let expected = whole.iter().filter(|one| held.contains(one) || offered.contains(one));
            assert!(merged.iter().filter(|one| whole.contains(one)).eq(expected));
            assert!(ending(&merged).is_some());
            assert!(has_gap(&merged) || whole.starts_with(&merged[..merged.len() - 1]));
            assert_eq!(merge(&merged, &offered).as_ref(), Some(&merged));
            assert_eq!(merge(&merged, &whole).as_ref(), Some(&whole));
        }
    }

    #[test]
    fn the_events_of_another_run_do_not_merge() {
        assert_eq!(merge(&part("a"), &part("b")), None);
    }

    #[test]
    fn a_gap_is_not_filled_with_another_run() {
        let run = |at| vec![event(at, EventKind::Entered(Stage::Trials))];
        let damaged = [Vec::from_iter(journal::gap(&[])), run(2)].concat();
        assert_eq!(merge(&damaged, &run(1)), None);
    }
}
