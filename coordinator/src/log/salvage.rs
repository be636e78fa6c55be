//! Taking from an earlier index whatever the ledger lacks.
//!
//! That is all of it for a store of format 1, which had only sled, and otherwise whatever both
//! copies of the ledger have lost.

use std::fs;
use std::io;
use std::path::Path;

use dwell_proto::durable;
use tempfile::TempDir;

use super::codec;
use super::index::{Index, guarded};
use super::ledger::{Entry, Ledger};
use super::run::Numbered;
use crate::Error;
use crate::folder::Folder;
use crate::lab::{Cause, Change, LabEvent, Write};

/// Parts are synced in groups of this many.
const GROUP: usize = 100;
/// Sled cannot say how many lab events an unreadable page held. A page has at most seventeen.
const MAX_UNREADABLE_IN_A_ROW: u64 = 1000;

/// A copy of an earlier index, since sled writes to whatever it opens.
pub(super) struct Spare {
    /// `None` if sled cannot open it.
    index: Option<Index>,
    _copy: TempDir,
}

impl Spare {
    /// Of the index whose salvage was cut short, or else of the present one if it `is_needed`.
    pub(super) fn open(folder: &Folder, is_needed: bool) -> Result<Option<Self>, Error> {
        let source = match (folder.spare_log(), folder.log()) {
            (unfinished, _) if unfinished.exists() => unfinished,
            (_, present) if is_needed && present.exists() => present,
            _ => return Ok(None),
        };
        // Sled starts from a snapshot, which may be what is damaged, but it can do without one.
        let attempt = |with_snapshot| {
            let copy = folder.draft_folder()?;
            copy_sled(&source, copy.path(), with_snapshot)?;
            io::Result::Ok(Self { index: Index::open(copy.path()).ok(), _copy: copy })
        };
        let first = attempt(true)?;
        Ok(Some(if first.has_events() { first } else { attempt(false)? }))
    }

    pub(super) fn has_events(&self) -> bool {
        (0..MAX_UNREADABLE_IN_A_ROW).any(|index| matches!(self.lab_event(index), Ok(Some(_))))
    }

    fn lab_event(&self, number: u64) -> sled::Result<Option<Vec<u8>>> {
        self.index.as_ref().map_or(Ok(None), |index| guarded(|| index.lab_event(number)))
    }

    /// How many lab events it had, as far as can be told.
    fn lab_events(&self) -> u64 {
        let mut count = 0;
        for number in 0.. {
            match self.lab_event(number) {
                Ok(Some(_)) => count = number + 1,
                Err(_) if number - count < MAX_UNREADABLE_IN_A_ROW => {}
                // At least one lies in what cannot be read.
                Err(_) => return count + 1,
                Ok(None) => return number,
            }
        }
        count
    }
}

impl Drop for Spare {
    fn drop(&mut self) {
        self.index.take().into_iter().for_each(Index::discard);
    }
}

fn copy_sled(from: &Path, to: &Path, with_snapshot: bool) -> io::Result<()> {
    for entry in fs::read_dir(from).map_err(durable::at(from))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        // A start on a full disk leaves an empty snapshot, which sled takes for its newest. It
        // writes its settings again by itself.
        let is_left_out = name == "conf"
            || name.starts_with("snap.") && (!with_snapshot || name.ends_with(".generating"));
        if entry.path().is_dir() {
            fs::create_dir(to.join(&name))?;
            copy_sled(&entry.path(), &to.join(&name), with_snapshot)?;
        } else if !is_left_out {
            fs::copy(entry.path(), to.join(&name)).map_err(durable::at(&entry.path()))?;
        }
    }
    Ok(())
}

/// Adds to the ledger and its new index what only `spare` has, and a stand-in for each lab event
/// that nothing has. Returns how many of those there were.
pub(super) fn fill_in(
    ledger: &mut Ledger,
    index: &Index,
    spare: Option<&Spare>,
) -> sled::Result<u64> {
    let count = ledger.extent().lab_events.max(spare.map_or(0, Spare::lab_events));
    let mut pending = Vec::new();
    let mut lost = 0;
    for number in 0..count {
        if index.lab_event(number)?.is_none() {
            let event = spare.and_then(|spare| spare.lab_event(number).ok()?);
            lost += u64::from(event.is_none());
            let stand_in =
                || codec::encode(&LabEvent { cause: Cause::default(), change: Change::Lost });
            pending.push(Entry::lab(number, event.unwrap_or_else(stand_in)));
        }
    }
    commit(ledger, index, &mut pending)?;

    let Some(old) = spare.and_then(|spare| spare.index.as_ref()) else { return Ok(lost) };
    let sessions = index.replay(count)?.snapshot().sessions;
    for part in sessions.iter().flat_map(|session| &session.parts).map(|part| part.id) {
        let held = index.events(part)?;
        let filled = held.filled_from(guarded(|| old.events(part)).unwrap_or_default());
        if filled != held {
            let Numbered(filled) = filled;
            for unbroken in filled.chunk_by(|before, after| before.0 + 1 == after.0) {
                let events = unbroken.iter().map(|(_, event)| event.clone()).collect();
                pending.extend(Entry::of(&Write::Events { part, first: unbroken[0].0, events }));
            }
        }
        if pending.len() >= GROUP {
            commit(ledger, index, &mut pending)?;
        }
    }
    commit(ledger, index, &mut pending).map(|()| lost)
}

fn commit(ledger: &mut Ledger, index: &Index, pending: &mut Vec<Entry>) -> sled::Result<()> {
    ledger.append(pending)?;
    pending.drain(..).try_for_each(|entry| index.add(&entry))
}
