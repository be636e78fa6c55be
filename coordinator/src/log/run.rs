//! Consecutive events of a part, stored together: each is its length as a varint, then its bytes.

use std::collections::BTreeMap;

use dwell_proto::journal;
use prost::encoding::{decode_varint, encode_varint};

use super::Events;

#[derive(Default)]
pub(super) struct Run {
    /// The sequence number of its first event.
    pub first: u64,
    /// The sequence number after its last.
    pub end: u64,
    pub bytes: Vec<u8>,
}

impl Run {
    pub(super) fn starting_at(first: u64) -> Self {
        Self { first, end: first, bytes: Vec::new() }
    }

    pub(super) fn push(&mut self, event: &[u8]) {
        encode_varint(event.len() as u64, &mut self.bytes);
        self.bytes.extend_from_slice(event);
        self.end += 1;
    }
}

/// The events in a run's bytes. It stops at damage, which the part's tally then shows.
pub(super) fn events(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = decode_varint(&mut bytes).ok()?.try_into().ok()?;
        bytes.split_off(..length)
    })
}

/// A part's events in order, each with its sequence number. Only after a loss do these skip any.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Numbered(pub Vec<(u64, Vec<u8>)>);

impl Numbered {
    /// Those before the first that is missing.
    pub(super) fn unbroken(self) -> Events {
        let in_place = (0..).zip(self.0).take_while(|(place, (sequence, _))| place == sequence);
        in_place.map(|(_, (_, event))| event).collect()
    }

    pub(super) fn with_gaps(self) -> Events {
        let mut events = Vec::new();
        let mut expected = 0;
        for (sequence, event) in self.0 {
            if sequence != expected {
                events.extend(journal::gap(&events));
            }
            events.push(event);
            expected = sequence + 1;
        }
        events.extend(journal::gap(&events));
        events
    }

    /// These, and the events of `spare` whose places are empty.
    pub(super) fn filled_from(&self, spare: Self) -> Self {
        let mut all = BTreeMap::from_iter(spare.0);
        all.extend(self.0.iter().cloned());
        Self(all.into_iter().collect())
    }
}
