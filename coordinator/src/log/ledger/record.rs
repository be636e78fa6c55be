//! What the ledger's records hold. They are protobuf, and no part of the API.

use dwell_proto::{PartId, SessionId, frame};
use prost::Message;
use prost::encoding::decode_varint;

use crate::lab::{Lab, Write};
use crate::log::codec;
use crate::log::run::Run;

/// A commit with more than this takes several records, so that none is too large to read back.
const RECORD_BYTES: usize = 4 << 20;

/// How far the log has got.
#[derive(Clone, Copy, PartialEq, Eq, Message)]
pub(in crate::log) struct Extent {
    #[prost(fixed64, required, tag = "1")]
    pub records: u64,
    #[prost(fixed64, required, tag = "2")]
    pub lab_events: u64,
}

/// One commit. A record with no entries stands for one that was erased or lost.
#[derive(Message)]
pub(super) struct Record {
    /// From 1. It comes first, so that copies can be compared without decoding the rest.
    #[prost(uint64, tag = "1")]
    pub number: u64,
    /// How many lab events there have been, these included.
    #[prost(uint64, required, tag = "2")]
    pub lab_events: u64,
    #[prost(message, repeated, tag = "3")]
    pub entries: Vec<Entry>,
}

#[derive(Clone, Message)]
pub(in crate::log) struct Entry {
    #[prost(oneof = "Content", tags = "1, 2, 3")]
    pub content: Option<Content>,
}

#[derive(Clone, prost::Oneof)]
pub(in crate::log) enum Content {
    /// In PEM, with its private key.
    #[prost(string, tag = "1")]
    Authority(String),
    #[prost(message, tag = "2")]
    Lab(LabEntry),
    #[prost(message, tag = "3")]
    Events(EventsEntry),
}

#[derive(Clone, Message)]
pub(in crate::log) struct LabEntry {
    #[prost(uint64, tag = "1")]
    pub index: u64,
    /// An encoded `dwell.v1.LabEvent`.
    #[prost(bytes, tag = "2")]
    pub event: Vec<u8>,
}

/// It replaces whatever the part had from `first` on.
#[derive(Clone, Message)]
pub(in crate::log) struct EventsEntry {
    #[prost(fixed64, tag = "1")]
    session: u64,
    #[prost(uint32, tag = "2")]
    part: u32,
    #[prost(uint64, tag = "3")]
    pub first: u64,
    /// As a [`Run`] has them.
    #[prost(bytes, tag = "4")]
    pub events: Vec<u8>,
}

impl EventsEntry {
    pub(in crate::log) fn part(&self) -> PartId {
        PartId { session: SessionId(self.session), number: self.part }
    }
}

impl Entry {
    pub(in crate::log) fn authority(pem: String) -> Self {
        Self { content: Some(Content::Authority(pem)) }
    }

    pub(in crate::log) fn lab(index: u64, event: Vec<u8>) -> Self {
        Self { content: Some(Content::Lab(LabEntry { index, event })) }
    }

    pub(in crate::log) fn of(write: &Write) -> Vec<Self> {
        let (part, first, events) = match write {
            Write::Lab { index, event } => return vec![Self::lab(*index, codec::encode(event))],
            Write::Events { part, first, events } => (part, *first, events),
        };
        let entry = |run: Run| {
            let (first, events) = (run.first, run.bytes);
            let entry = EventsEntry { session: part.session.0, part: part.number, first, events };
            Self { content: Some(Content::Events(entry)) }
        };
        let mut entries = Vec::new();
        let mut run = Run::starting_at(first);
        run.bytes.reserve(events.iter().map(|event| event.len() + 2).sum::<usize>().min(1 << 20));
        for event in events {
            if run.bytes.len() >= RECORD_BYTES / 2 {
                let next = Run::starting_at(run.end);
                entries.push(entry(std::mem::replace(&mut run, next)));
            }
            run.push(event);
        }
        entries.push(entry(run));
        entries
    }
}

impl Record {
    /// The number and the count of lab events with which a record's contents begin.
    pub(super) fn extent(contents: &[u8]) -> Option<Extent> {
        let mut rest = contents.strip_prefix(&[0x08])?;
        let records = decode_varint(&mut rest).ok()?;
        let lab_events = decode_varint(&mut rest.strip_prefix(&[0x10])?).ok()?;
        Some(Extent { records, lab_events })
    }

    /// The framed records that add `entries` to a ledger of this extent, which is moved on.
    pub(super) fn frames(extent: &mut Extent, mut entries: &[Entry]) -> Vec<u8> {
        let mut frames = Vec::new();
        while !entries.is_empty() {
            let mut size = 0;
            let has_room = |entry: &&Entry| {
                let had_room = size < RECORD_BYTES;
                size += entry.encoded_len();
                had_room
            };
            let taken;
            (taken, entries) = entries.split_at(entries.iter().take_while(has_room).count());
            extent.records += 1;
            for entry in taken {
                if let Some(Content::Lab(LabEntry { index, .. })) = entry.content {
                    extent.lab_events = extent.lab_events.max(index + 1);
                }
            }
            let mut contents = Self::empty(*extent).encode_to_vec();
            contents.reserve(size + 8 * taken.len());
            prost::encoding::message::encode_repeated(3, taken, &mut contents);
            frame::write(&contents, &mut frames);
        }
        frames
    }

    pub(super) fn empty(Extent { records, lab_events }: Extent) -> Self {
        Self { number: records, lab_events, entries: Vec::new() }
    }

    /// Drops the events of erased sessions, and all that people wrote about them.
    pub(super) fn forget_erased(&mut self, lab: &Lab) {
        self.entries.retain_mut(|entry| match &mut entry.content {
            Some(Content::Events(events)) => !lab.is_erased(events.part().session),
            Some(Content::Lab(LabEntry { event: bytes, .. })) => {
                if let Some(redacted) = codec::decode(bytes).ok().and_then(|old| lab.redact(old)) {
                    *bytes = codec::encode(&redacted);
                }
                true
            }
            Some(Content::Authority(_)) | None => true,
        });
    }
}
