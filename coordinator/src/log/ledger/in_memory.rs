//! A ledger with no files, for the simulation. The records and the merging are the real ones.

use std::collections::BTreeMap;
use std::io::Cursor;

use dwell_proto::PartId;
use prost::Message;

use super::merge::{FIRST_LINE, Health, Merge};
use super::record::{Content, Entry, Extent, Record};
use super::write_copy;
use crate::lab::{Lab, Write};
use crate::log::{Events, codec, run};

#[derive(Clone)]
pub(crate) struct InMemory {
    /// `None` for one that has been removed.
    pub copies: [Option<Vec<u8>>; 2],
    extent: Extent,
}

impl InMemory {
    pub(crate) fn new() -> Self {
        Self { copies: [0, 1].map(|_| Some(FIRST_LINE.to_vec())), extent: Extent::default() }
    }

    pub(crate) fn commit(&mut self, writes: &[Write]) {
        let frames = frames(&mut self.extent, writes);
        self.copies.iter_mut().flatten().for_each(|copy| copy.extend_from_slice(&frames));
    }

    /// Leaves the first copy with only the start of a commit, as a power cut may.
    pub(crate) fn tear(&mut self, writes: &[Write]) {
        let frames = frames(&mut { self.extent }, writes);
        self.copies[0].iter_mut().for_each(|copy| copy.extend(&frames[..frames.len() / 2]));
    }

    /// Makes both copies whole, without what `erasing` has erased. Returns whether either had been
    /// damaged.
    pub(crate) fn mend(&mut self, erasing: Option<&Lab>) -> bool {
        let mut whole = Vec::new();
        let mut merge = self.merge();
        write_copy(merge.by_ref(), erasing, &mut whole).unwrap();
        let was_damaged = merge.health().iter().any(|&health| health >= Health::Damaged);
        self.copies = [Some(whole.clone()), Some(whole)];
        was_damaged
    }

    /// What a start would build, and each part's events.
    pub(crate) fn replay(&self) -> (Lab, BTreeMap<PartId, Events>) {
        let mut lab = Lab::default();
        let mut parts = BTreeMap::<_, Events>::new();
        for step in self.merge() {
            let record = Record::decode(&*step.contents.expect("a record is lost")).unwrap();
            for content in record.entries.into_iter().filter_map(|entry| entry.content) {
                match content {
                    Content::Lab(entry) => lab.apply(&codec::decode(&entry.event).unwrap()),
                    Content::Events(entry) => {
                        let events = parts.entry(entry.part()).or_default();
                        assert!(entry.first <= events.len() as u64, "events were skipped");
                        events.truncate(entry.first as usize);
                        events.extend(run::events(&entry.events).map(<[u8]>::to_vec));
                    }
                    Content::Authority(_) => {}
                }
            }
        }
        for part in lab.open_parts() {
            lab.take_in(None, part, parts.get(&part).map_or(&[], Vec::as_slice));
        }
        (lab, parts)
    }

    fn merge(&self) -> Merge<Cursor<&[u8]>> {
        let copies = self.copies.each_ref().map(|copy| copy.as_deref().map(Cursor::new));
        Merge::new(copies, self.extent, u64::MAX)
    }
}

fn frames(extent: &mut Extent, writes: &[Write]) -> Vec<u8> {
    Record::frames(extent, &Vec::from_iter(writes.iter().flat_map(Entry::of)))
}
