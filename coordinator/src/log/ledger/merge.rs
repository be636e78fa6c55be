//! Reading the ledger's two copies as one. It has no file of its own to open or to write.

use std::io::{Read, Seek};

use dwell_proto::frame::{HEADER_BYTES, Scanned, Scanner};

use super::record::{Extent, Record};

pub(super) const FIRST_LINE: &[u8] = b"dwell ledger 2\n";

/// What is wrong with one copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Health {
    Sound,
    /// Only its end differs, beyond all that was acknowledged: a crash interrupted a commit.
    Interrupted,
    Damaged,
    Missing,
}

/// The next record of the ledger.
pub(super) struct Step {
    pub extent: Extent,
    /// `None` if neither copy has it.
    pub contents: Option<Vec<u8>>,
}

pub(super) struct Merge<R> {
    copies: [Copy<R>; 2],
    /// As far as the ledger is known to have got.
    acknowledged: Extent,
    /// Of the records given so far.
    reached: Extent,
}

struct Copy<R> {
    scanner: Option<Scanner<R>>,
    /// Its next sound record.
    head: Option<(Extent, Vec<u8>)>,
    health: Health,
    /// How many bytes of it have been read in step with the other.
    sound_bytes: u64,
}

impl<R: Read + Seek> Copy<R> {
    fn new(input: Option<R>, most_bytes: u64) -> Self {
        let sound_bytes = FIRST_LINE.len() as u64;
        let mut copy = Self { scanner: None, head: None, health: Health::Missing, sound_bytes };
        if let Some(mut input) = input {
            let mut line = [0; FIRST_LINE.len()];
            let has_line = input.read_exact(&mut line).is_ok() && line == FIRST_LINE;
            copy.scanner = Scanner::new(input, sound_bytes..most_bytes).ok();
            let is_sound = has_line && copy.scanner.is_some();
            copy.health = if is_sound { Health::Sound } else { Health::Damaged };
            copy.advance();
        }
        copy
    }

    /// Moves on to its next sound record, and returns the one that it was at.
    fn advance(&mut self) -> Option<(Extent, Vec<u8>)> {
        let old = self.head.take();
        while let Some(scanner) = self.scanner.as_mut().filter(|_| self.head.is_none()) {
            match scanner.scan() {
                Ok(Some(Scanned::Record(contents))) => {
                    self.head = Record::extent(&contents).map(|extent| (extent, contents));
                    if self.head.is_none() {
                        self.worsen(Health::Damaged);
                    }
                }
                // Whether that has cost an acknowledged record shows when the record is due.
                Ok(Some(Scanned::Damaged(_) | Scanned::Torn(_))) => {
                    self.worsen(Health::Interrupted)
                }
                Ok(None) => self.scanner = None,
                // The disk cannot read it.
                Err(_) => {
                    self.scanner = None;
                    self.worsen(Health::Damaged);
                }
            }
        }
        old
    }

    fn number(&self) -> Option<u64> {
        self.head.as_ref().map(|(extent, _)| extent.records)
    }

    fn worsen(&mut self, health: Health) {
        self.health = self.health.max(health);
    }
}

impl<R: Read + Seek> Merge<R> {
    /// Reads no more than `most_bytes` of each copy.
    pub(super) fn new(copies: [Option<R>; 2], acknowledged: Extent, most_bytes: u64) -> Self {
        let copies = copies.map(|input| Copy::new(input, most_bytes));
        Self { copies, acknowledged, reached: Extent::default() }
    }

    /// Of each copy, once all the records have been read.
    pub(super) fn health(&self) -> [Health; 2] {
        self.copies.each_ref().map(|copy| copy.health)
    }

    /// How many bytes at the start of each copy are as they should be, unless it is damaged.
    pub(super) fn sound_bytes(&self) -> [u64; 2] {
        self.copies.each_ref().map(|copy| copy.sound_bytes)
    }

    pub(super) fn reached(&self) -> Extent {
        self.reached
    }
}

impl<R: Read + Seek> Iterator for Merge<R> {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        let number = self.reached.records + 1;
        let is_acknowledged = number <= self.acknowledged.records;
        if !is_acknowledged && self.copies.iter().all(|copy| copy.head.is_none()) {
            return None;
        }
        let mut found: Option<(Extent, Vec<u8>)> = None;
        for copy in &mut self.copies {
            while copy.number().is_some_and(|own| own < number) {
                copy.advance();
                copy.worsen(Health::Damaged);
            }
            if copy.number() != Some(number) {
                let is_at_end = !is_acknowledged && copy.head.is_none();
                copy.worsen(if is_at_end { Health::Interrupted } else { Health::Damaged });
                continue;
            }
            // Something that is no record came before this one.
            if copy.health == Health::Interrupted {
                copy.worsen(Health::Damaged);
            }
            let Some(own) = copy.advance() else { continue };
            copy.sound_bytes += (HEADER_BYTES + own.1.len()) as u64;
            match &found {
                Some(first) if *first != own => copy.worsen(Health::Damaged),
                _ => found = Some(own),
            }
        }
        let (lab_events, contents) = match found {
            Some((extent, contents)) => (extent.lab_events, Some(contents)),
            None if number == self.acknowledged.records => (self.acknowledged.lab_events, None),
            None => (0, None),
        };
        self.reached =
            Extent { records: number, lab_events: lab_events.max(self.reached.lab_events) };
        Some(Step { extent: self.reached, contents })
    }
}
