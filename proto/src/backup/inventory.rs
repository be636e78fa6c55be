//! What a backup holds, in brief, so that a new one never replaces one that holds more.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::replace;
use std::path::Path;

use ring::digest::{Context, SHA256};

use super::reader::{Item, Items, describe};
use crate::journal::is_gap;
use crate::v1::record::Piece;
use crate::{Erasure, FileError, PartId, SessionId, required, takes};

type Hash = Vec<u8>;

/// What a backup holds, in brief.
pub struct Inventory {
    has_key: bool,
    parts: BTreeMap<PartId, Listed>,
    /// The part whose events come next.
    latest: Option<PartId>,
    study_files: BTreeSet<Hash>,
    take_files: BTreeSet<Hash>,
    /// Of the file whose pieces are coming.
    hash: Context,
}

struct Listed {
    name: String,
    events: usize,
    /// When each was made.
    notes: BTreeSet<i64>,
    /// Each take's hash, and whether it is of a partner's voice.
    takes: Vec<(Hash, bool)>,
}

impl Default for Inventory {
    fn default() -> Self {
        Self {
            has_key: false,
            parts: BTreeMap::new(),
            latest: None,
            study_files: BTreeSet::new(),
            take_files: BTreeSet::new(),
            hash: Context::new(&SHA256),
        }
    }
}

impl Inventory {
    /// Of the sound records in a file.
    pub fn of(path: &Path) -> Result<Self, FileError> {
        let mut inventory = Self::default();
        let mut items = Items::open(path)?;
        let mut is_file_damaged = false;
        while let Some(item) = items.read()? {
            match item {
                Item::Damaged => {
                    inventory.latest = None;
                    is_file_damaged = true;
                }
                // What is left of a file is no loss to anyone.
                Item::Sound(Piece::StudyFile(piece)) if is_file_damaged && piece.last => {
                    inventory.end_file();
                    is_file_damaged = false;
                }
                Item::Sound(piece) => inventory.add(&piece),
            }
        }
        Ok(inventory)
    }

    /// Counts the next record.
    pub fn add(&mut self, piece: &Piece) {
        match piece {
            Piece::Authority(_) => self.has_key = true,
            Piece::StudyFile(file) => {
                self.hash.update(&file.data);
                if file.last {
                    let hash = self.end_file();
                    self.study_files.insert(hash);
                }
            }
            Piece::TakeFile(data) if data.is_empty() => {
                let hash = self.end_file();
                self.take_files.insert(hash);
            }
            Piece::TakeFile(data) => self.hash.update(data),
            Piece::Part(part) => {
                let id = part.assignment.as_ref().and_then(|assignment| assignment.part);
                self.latest = required(id, "part").ok();
                let notes = part.summary.iter().flat_map(|summary| &summary.notes);
                let notes = notes.map(|note| note.at).collect();
                let listed = Listed { name: describe(part), events: 0, notes, takes: Vec::new() };
                self.parts.extend(self.latest.map(|id| (id, listed)));
            }
            Piece::Events(batch) => {
                let Some(listed) = self.latest.and_then(|id| self.parts.get_mut(&id)) else {
                    return;
                };
                // What stands in for a lost event is no match for the event.
                listed.events += batch.events.iter().filter(|event| !is_gap(event)).count();
                for take in batch.events.iter().filter_map(|event| takes::in_event(event)) {
                    listed.takes.push((take.checksum.to_vec(), Erasure::covers(&take)));
                }
            }
            Piece::LabEvent(_) | Piece::Warning(_) | Piece::End(_) => {}
        }
    }

    /// Phrases for all that this holds and `new` lacks, but for what has been erased.
    pub fn beyond(&self, new: &Self, erasures: &[Erasure]) -> Vec<String> {
        let mut lacking = Vec::new();
        if self.has_key && !new.has_key {
            lacking.push("the lab's key".to_owned());
        }
        for (id, old) in &self.parts {
            if erasures.iter().any(|erasure| erasure.session == id.session) {
                continue;
            }
            let lost_speaker = erasures.iter().any(|erasure| erasure.listener == Some(id.session));
            let is_lacking = |(hash, is_heard): &(Hash, bool)| {
                self.take_files.contains(hash)
                    && !new.take_files.contains(hash)
                    && !(lost_speaker && *is_heard)
            };
            let what = match new.parts.get(id) {
                None => "",
                Some(same) if same.events < old.events => "events of ",
                Some(_) if old.takes.iter().any(is_lacking) => "takes of ",
                Some(_) if !old.notes.is_subset(&new.notes_on(id.session)) => "notes on ",
                Some(_) => continue,
            };
            lacking.push(format!("{what}{}", old.name));
        }
        if !self.study_files.is_subset(&new.study_files) {
            lacking.push("files of a study".to_owned());
        }
        lacking.sort();
        lacking.dedup();
        lacking
    }

    /// They come with a session's last part, which changes when it is resumed.
    fn notes_on(&self, session: SessionId) -> BTreeSet<i64> {
        let parts = PartId { session, number: 0 }..=PartId { session, number: u32::MAX };
        self.parts.range(parts).flat_map(|(_, listed)| &listed.notes).copied().collect()
    }

    fn end_file(&mut self) -> Hash {
        replace(&mut self.hash, Context::new(&SHA256)).finish().as_ref().to_vec()
    }
}
