//! Reading a backup, whole or damaged.

use std::fs::File;
use std::io::Write;
use std::mem::{replace, take};
use std::path::{Path, PathBuf};

use dwell_experiment::Subject;
use prost::Message;
use ring::digest::{Context, SHA256};

use super::{FORMAT, Head, WholePart};
use crate::frame::{Scanned, Scanner};
use crate::takes::{Seal, TakeStore};
use crate::v1::lab_event::Kind;
use crate::v1::record::{Part, Piece};
use crate::v1::{self, Record};
use crate::{FileError, StudyStore, Tally, durable, journal};

/// What a backup holds next.
#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub(super) enum Item {
    Sound(Piece),
    Damaged,
}

/// A backup's items, from the first to the last before its end.
pub(super) struct Items {
    path: PathBuf,
    scanner: Scanner<File>,
    hash: Context,
    /// Sentences about the damage met so far.
    damage: Vec<String>,
    has_ended: bool,
}

impl Items {
    pub(super) fn open(path: &Path) -> Result<Self, FileError> {
        let file = File::open(path).map_err(durable::at(path))?;
        let mut damage = Vec::new();
        if !FORMAT.check(path, &file)? {
            damage.push("its first line is damaged".to_owned());
        }
        let records = FORMAT.first_line().len() as u64..u64::MAX;
        let scanner = Scanner::new(file, records).map_err(durable::at(path))?;
        let hash = Context::new(&SHA256);
        Ok(Self { path: path.to_owned(), scanner, hash, damage, has_ended: false })
    }

    /// A record of an unknown kind is an error: a restored lab would silently lack it.
    pub(super) fn read(&mut self) -> Result<Option<Item>, FileError> {
        if self.has_ended {
            return Ok(None);
        }
        let contents = match self.scanner.scan().map_err(durable::at(&self.path))? {
            Some(Scanned::Record(contents)) => contents,
            Some(Scanned::Damaged(range)) => {
                self.damage.push(format!("bytes {} to {} are damaged", range.start, range.end));
                return Ok(Some(Item::Damaged));
            }
            Some(Scanned::Torn(_)) | None => {
                self.has_ended = true;
                self.damage.push("its end is missing".to_owned());
                return Ok(Some(Item::Damaged));
            }
        };
        let piece = Record::decode(&*contents).ok().and_then(|record| record.piece);
        match piece.ok_or_else(|| FORMAT.damaged(&self.path))? {
            Piece::End(hash) => {
                self.has_ended = true;
                if self.damage.is_empty() && hash != self.hash.clone().finish().as_ref() {
                    self.damage.push("some of its records are missing".to_owned());
                }
                Ok(None)
            }
            piece => {
                self.hash.update(&contents);
                Ok(Some(Item::Sound(piece)))
            }
        }
    }
}

/// Reads a backup: first [`Self::unpack`], then [`Self::next_part`] until there is none.
pub struct Reader {
    items: Items,
    /// `None` at the end.
    next: Option<Item>,
    authority: Option<String>,
    damage: Vec<String>,
    /// Of a damaged backup, each closed part as the lab's events describe it.
    spare_headers: Vec<Part>,
}

impl Reader {
    /// Checks the whole file first, and refuses a damaged one.
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let reader = Self::salvage(path)?;
        if reader.damage.is_empty() { Ok(reader) } else { Err(FORMAT.damaged(path)) }
    }

    /// Like [`Self::open`], but reads every sound record of a damaged backup.
    pub fn salvage(path: &Path) -> Result<Self, FileError> {
        let mut trial = Items::open(path)?;
        let mut authority = None;
        let mut has_any = false;
        while let Some(item) = trial.read()? {
            has_any |= matches!(item, Item::Sound(_));
            if let Item::Sound(Piece::Authority(pem)) = item {
                authority = Some(pem);
            }
        }
        if !has_any && !trial.damage.is_empty() {
            return Err(FORMAT.damaged(path));
        }
        let mut items = Items::open(path)?;
        let next = items.read()?;
        Ok(Self { items, next, authority, damage: trial.damage, spare_headers: Vec::new() })
    }

    /// In PEM, unless the backup was made without its key.
    pub fn authority(&self) -> Option<&str> {
        self.authority.as_deref()
    }

    /// Sentences that say where it is damaged, and what that has cost in the reading so far.
    pub fn damage(&self) -> &[String] {
        &self.damage
    }

    /// Reads all that comes before the sessions, putting its files into these stores.
    pub fn unpack(&mut self, studies: &StudyStore, takes: &TakeStore) -> Result<Head, FileError> {
        let mut head = Head { authority: self.authority.clone(), ..Head::default() };
        let mut study_file = Vec::new();
        let mut draft = takes.draft()?;
        // From the first study file to the first take, damage may have hit the lab's events.
        let mut lab_events_in_doubt = false;
        let mut is_past_lab_events = false;
        while !matches!(self.next, None | Some(Item::Sound(Piece::Part(_) | Piece::Events(_)))) {
            match self.advance()? {
                Some(Item::Sound(Piece::StudyFile(piece))) => {
                    lab_events_in_doubt = false;
                    study_file.extend(piece.data);
                    if piece.last {
                        studies.write(&take(&mut study_file))?;
                    }
                }
                Some(Item::Sound(Piece::LabEvent(event))) => {
                    note_loss(&mut head, take(&mut lab_events_in_doubt));
                    head.lab_events.push(event);
                }
                Some(Item::Sound(Piece::TakeFile(data))) if !data.is_empty() => {
                    is_past_lab_events = true;
                    draft.write_all(&data).map_err(durable::at(draft.path()))?;
                }
                Some(Item::Sound(Piece::TakeFile(_))) => {
                    self.keep_take(replace(&mut draft, takes.draft()?), &head, takes)?;
                }
                // The damaged record may have been just the one that ends a file.
                Some(Item::Damaged) => {
                    lab_events_in_doubt = !is_past_lab_events;
                    if !study_file.is_empty() {
                        studies.write(&take(&mut study_file))?;
                    }
                    self.keep_take(replace(&mut draft, takes.draft()?), &head, takes)?;
                }
                _ => {}
            }
        }
        note_loss(&mut head, lab_events_in_doubt);
        if !self.damage.is_empty() {
            self.name_missing_files(&head, studies, takes);
            self.spare_headers = closed_parts(&head);
        }
        Ok(head)
    }

    /// `None` after the last. Where events are damaged, a part has a [`journal::gap`].
    pub fn next_part(&mut self) -> Result<Option<WholePart>, FileError> {
        loop {
            let header = match self.next {
                None => return Ok(None),
                Some(Item::Sound(Piece::Events(_))) => None,
                Some(_) => match self.advance()? {
                    Some(Item::Sound(Piece::Part(header))) => Some(header),
                    _ => continue,
                },
            };
            let events = self.read_events(header.as_ref().and_then(|header| header.tally))?;
            let tally = Some(Tally::of(&events).into());
            let spare = || self.spare_headers.iter().find(|spare| spare.tally == tally).cloned();
            match header.or_else(spare) {
                Some(header) if header.tally == tally || self.damage.is_empty() => {
                    return Ok(Some((header, events)));
                }
                Some(header) => {
                    self.damage.push(format!("events of {} are lost", describe(&header)));
                    return Ok(Some((Part { tally, ending: None, ..header }, events)));
                }
                None => self.damage.push(format!("{} events lack a session", events.len())),
            }
        }
    }

    /// Those of one part. Any beyond its `tally` follow a header that is damaged.
    fn read_events(&mut self, tally: Option<v1::Tally>) -> Result<Vec<Vec<u8>>, FileError> {
        let mut events = Vec::new();
        while tally.is_none_or(|tally| (events.len() as u64) < tally.count) {
            match &mut self.next {
                Some(Item::Sound(Piece::Events(batch))) => events.append(&mut batch.events),
                // What follows the damage may be another part's.
                Some(Item::Damaged) if tally.is_some() => {
                    events.extend(journal::gap(&events));
                    break;
                }
                _ => break,
            }
            self.advance()?;
        }
        Ok(events)
    }

    /// Pieces of a damaged take are dropped, since nothing could ever find them to erase them.
    fn keep_take(
        &self,
        draft: tempfile::NamedTempFile,
        head: &Head,
        takes: &TakeStore,
    ) -> Result<(), FileError> {
        if !self.damage.is_empty() {
            let Seal { bytes, checksum } = Seal::of_file(draft.path())?;
            let is_named = |event: &Vec<u8>| event.ends_with(&checksum.0);
            if bytes == 0 || !head.lab_events.iter().any(is_named) {
                return Ok(());
            }
        }
        Ok(takes.adopt(draft)?)
    }

    fn name_missing_files(&mut self, head: &Head, studies: &StudyStore, takes: &TakeStore) {
        if head.lost_lab_events > 0 {
            self.damage.push("some of the lab's own events may be lost".to_owned());
        }
        for kind in kinds(head) {
            self.damage.extend(match kind {
                Kind::TakeStored(checksum) => {
                    let checksum = crate::Digest::try_from(checksum).ok();
                    let lost = checksum.filter(|&checksum| !takes.path(checksum).exists());
                    lost.map(|checksum| format!("the take {checksum:.8} is missing"))
                }
                Kind::Pushed(pushed) => {
                    let revision = pushed.revision.try_into().ok().map(crate::Revision);
                    let lost = revision.filter(|&revision| studies.check(revision).is_err());
                    lost.map(|lost| {
                        format!("revision {:.8} of {} is missing", lost.0, pushed.study)
                    })
                }
                _ => None,
            });
        }
    }

    fn advance(&mut self) -> Result<Option<Item>, FileError> {
        let following = self.items.read()?;
        Ok(replace(&mut self.next, following))
    }
}

fn note_loss(head: &mut Head, is_lost: bool) {
    if is_lost {
        let kind = Some(Kind::Lost(v1::Mark {}));
        head.lab_events.push(v1::LabEvent { kind, ..v1::LabEvent::default() }.encode_to_vec());
        head.lost_lab_events += 1;
    }
}

fn kinds(head: &Head) -> impl Iterator<Item = Kind> {
    head.lab_events.iter().filter_map(|bytes| v1::LabEvent::decode(&**bytes).ok()?.kind)
}

fn closed_parts(head: &Head) -> Vec<Part> {
    let mut assignments: Vec<v1::Assignment> = Vec::new();
    let mut parts = Vec::new();
    for kind in kinds(head) {
        let (assignment, tally, ending) = match kind {
            Kind::Assigned(assignment) | Kind::Reopened(assignment) => {
                assignments.push(assignment);
                continue;
            }
            Kind::Closed(closed) => {
                let place = assignments.iter().position(|open| open.part == closed.part);
                (place.map(|place| assignments.swap_remove(place)), closed.tally, closed.ending)
            }
            Kind::Imported(imported) => (imported.assignment, imported.tally, imported.ending),
            _ => continue,
        };
        if assignment.is_some() {
            parts.push(Part { assignment, tally, ending, ..Part::default() });
        }
    }
    parts
}

/// As in `subject 3 of birds`.
pub(super) fn describe(part: &Part) -> String {
    let assignment = part.assignment.clone().unwrap_or_default();
    let label = Subject(assignment.subject).label(assignment.side().into());
    format!("subject {label} of {}", assignment.study)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::backup::Writer;

    #[test]
    fn a_backup_that_is_cut_changed_or_short_of_a_record_is_refused() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("backup");
        let mut writer = Writer::create(&path).unwrap();
        writer.add(Piece::LabEvent(b"one".into())).unwrap();
        writer.add(Piece::LabEvent(b"two".into())).unwrap();
        assert!(!path.exists());
        writer.finish().unwrap();
        let studies = StudyStore::open(scratch.path()).unwrap();
        let takes = TakeStore::open(&scratch.path().join("takes")).unwrap();
        let head = Reader::open(&path).unwrap().unpack(&studies, &takes).unwrap();
        assert_eq!(head.lab_events, [b"one", b"two"]);

        let whole = fs::read(&path).unwrap();
        let is_refused = |bytes: &[u8]| {
            fs::write(&path, bytes).unwrap();
            Reader::open(&path).is_err()
        };
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 0x40;
            assert!(is_refused(&whole[..at]) && is_refused(&changed), "at {at}");
        }
        let first = FORMAT.first_line().len();
        assert!(is_refused(&[&whole[..first], &whole[first + 13..]].concat()));
    }
}
