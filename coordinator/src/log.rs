//! The append-only log: two plain copies that are synced, and sled, which everything reads.
//!
//! A commit goes to the [`ledger`] first, and is acknowledged once both of its copies are on disk.
//! The [`index`] in sled is derived from the ledger, and is made again whenever it is in doubt.

mod codec;
mod index;
mod ledger;
mod recovery;
mod run;
mod salvage;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use dwell_experiment::results::{Part, SessionRecord};
use dwell_proto::{Assignment, Erasure, PartId, SessionSummary, Tally, decode_event, takes};

use self::index::Index;
use self::ledger::{Entry, Ledger};
pub(crate) use self::recovery::{Findings, Trust};
use crate::Error;
use crate::folder::Folder;
use crate::lab::{Change, Lab, Stored, Write};

/// What the simulation needs to keep a ledger in memory.
#[cfg(test)]
pub(crate) use self::ledger::in_memory::InMemory;

/// The encoded events of one part.
pub(crate) type Events = Vec<Vec<u8>>;

pub(crate) struct Log {
    folder: Folder,
    /// `None` once the log is closed, or a write has failed.
    ledger: Mutex<Option<Ledger>>,
    index: RwLock<Option<Index>>,
    /// In PEM, with its private key.
    authority: String,
}

/// A session with all that the log has of it.
pub(crate) struct Whole {
    pub stored: Stored,
    /// The one with which it started.
    pub assignment: Assignment,
    /// In the order of `stored.parts`.
    pub events: Vec<Events>,
}

impl Whole {
    /// Without the events of takes that went when its partner was erased.
    pub(crate) fn without_erased_takes(mut self) -> Self {
        for events in self.events.iter_mut().filter(|_| self.stored.has_lost_speaker) {
            events
                .retain(|event| !takes::in_event(event).is_some_and(|take| Erasure::covers(&take)));
        }
        self
    }

    pub(crate) fn record(&self) -> Result<SessionRecord, dwell_proto::Malformed> {
        let Assignment { subject, list, ref plan, pair, .. } = self.assignment;
        let mut parts = Vec::new();
        for (part, stored) in self.stored.parts.iter().zip(&self.events) {
            let events = stored.iter().filter_map(|bytes| decode_event(bytes).transpose());
            let events = events.collect::<Result<_, _>>()?;
            parts.push(Part { booth: part.booth.clone(), events });
        }
        let side = pair.map(|pair| pair.side);
        Ok(SessionRecord { subject, side, list, plan: plan.clone(), parts })
    }
}

impl Log {
    /// Opens the log, repairing what it can, or founds one under `authority` or a new one. The
    /// caller must hold the folder's lock.
    pub(crate) fn open(
        folder: &Folder,
        authority: Option<String>,
    ) -> Result<(Self, Findings), Error> {
        let recovery::Opened { ledger, index, authority, findings } =
            recovery::open(folder, authority, Trust::IfSealed)?;
        let log = Self {
            folder: folder.clone(),
            ledger: Mutex::new(Some(ledger)),
            index: RwLock::new(Some(index)),
            authority,
        };
        Ok((log, findings))
    }

    pub(crate) fn authority(&self) -> &str {
        &self.authority
    }

    /// Returns once `writes` would survive a power cut, or the loss of any one file.
    pub(crate) fn commit(&self, writes: &[Write]) -> Result<(), Error> {
        self.append(writes.iter().flat_map(Entry::of).collect())
    }

    /// Fills a new log with the encoded lab events of a backup.
    pub(crate) fn restore(&self, events: Vec<Vec<u8>>) -> Result<(), Error> {
        self.append((0..).zip(events).map(|(index, event)| Entry::lab(index, event)).collect())
    }

    fn append(&self, entries: Vec<Entry>) -> Result<(), Error> {
        let mut ledger = self.ledger();
        // After a failed write the files' ends are unknown, so nothing more may be added to them.
        let mut open = ledger.take().ok_or_else(|| self.closed())?;
        open.append(&entries).map_err(|cause| self.folder.failed(cause))?;
        *ledger = Some(open);
        // The entries are safe. Whoever next reads them will find them missing, and have the
        // index made again.
        if let Err(cause) = self.read(|index| entries.iter().try_for_each(|entry| index.add(entry)))
        {
            tracing::debug!("{cause}");
        }
        Ok(())
    }

    /// Closes the log and seals its index, so that the next start need not make that again.
    pub(crate) fn close(&self) -> Result<(), Error> {
        let ledger = self.ledger().take();
        let index = self.index.write().unwrap_or_else(PoisonError::into_inner).take();
        match ledger.zip(index) {
            Some((ledger, index)) => index.seal(&self.folder, ledger.extent()),
            None => Ok(()),
        }
    }

    /// Closes the log and opens it again as a start would. Readers wait meanwhile.
    pub(crate) fn reopen(&self, trust: Trust) -> Result<Findings, Error> {
        let mut ledger = self.ledger();
        let mut index = self.index.write().unwrap_or_else(PoisonError::into_inner);
        let extent = ledger.take().ok_or_else(|| self.closed())?.extent();
        let is_sealed = index.take().is_some_and(|old| old.seal(&self.folder, extent).is_ok());
        if !self.folder.has_held_a_lab() {
            return Err(Error::LogLost(self.folder.path().to_owned()));
        }
        let trust = if is_sealed { trust } else { Trust::Never };
        let opened = recovery::open(&self.folder, Some(self.authority.clone()), trust)?;
        *ledger = Some(opened.ledger);
        *index = Some(opened.index);
        Ok(opened.findings)
    }

    /// Has sled forget its cache. If that fails, the log must be reopened.
    pub(crate) fn reload_index(&self) -> bool {
        let Some(extent) = self.ledger().as_ref().map(Ledger::extent) else { return false };
        let mut index = self.index.write().unwrap_or_else(PoisonError::into_inner);
        let is_closed = index.take().is_some_and(|old| old.close(&self.folder, extent).is_ok());
        *index = is_closed.then(|| Index::resume(&self.folder, extent)).flatten();
        index.is_some()
    }

    /// Writes the whole log again without what is erased, leaving no earlier copy of any file.
    pub(crate) fn purge(&self, lab: &Lab) -> Result<(), Error> {
        let mut ledger = self.ledger();
        let mut index = self.index.write().unwrap_or_else(PoisonError::into_inner);
        let failed = |cause| self.folder.failed(cause);
        // If this fails, as on a full disk, the log is as it was and stays open.
        let drafts = ledger.as_ref().ok_or_else(|| self.closed())?.draft_without_erased(lab);
        let drafts = drafts.map_err(failed)?;
        let purged = ledger.take().ok_or_else(|| self.closed())?.replace(drafts).map_err(failed)?;
        index.take().into_iter().for_each(Index::discard);
        *index = Some(Index::build(&self.folder, &purged)?);
        *ledger = Some(purged);
        Ok(())
    }

    /// Whether the ledger and the small files beside it are as they should be. Commits go on.
    pub(crate) fn has_sound_files(&self) -> Result<bool, Error> {
        let written = self.ledger().as_ref().ok_or_else(|| self.closed())?.written();
        // The extent is rewritten in place, so only with the lock can it be read whole.
        let has_extent = self.ledger().as_ref().is_some_and(Ledger::has_sound_extent);
        Ok(has_extent && written.is_sound() && self.folder.has_sound_files(&self.authority))
    }

    /// Rebuilds the lab, reading no events of closed parts.
    pub(crate) fn replay(&self) -> Result<Lab, Error> {
        let count = self.ledger().as_ref().ok_or_else(|| self.closed())?.extent().lab_events;
        self.read(|index| {
            let mut lab = index.replay(count)?;
            for part in lab.open_parts() {
                // Decoded, events take several times the memory.
                for events in index.events(part)?.unbroken().chunks(1024) {
                    lab.take_in(None, part, events);
                }
            }
            Ok(lab)
        })
    }

    /// A lab event as it is stored.
    pub(crate) fn lab_event(&self, number: u64) -> Result<Vec<u8>, Error> {
        self.read(|index| index.lab_event(number)?.ok_or_else(|| index::missing(number)))
    }

    /// The assignment with which a session started.
    pub(crate) fn assignment(&self, session: &Stored) -> Result<Assignment, Error> {
        let SessionSummary { id, revision, list, .. } = session.summary;
        match codec::decode(&self.lab_event(session.assigned_in)?).map(|event| event.change) {
            // Results that were imported before their study learn these two when it is pushed.
            Ok(
                Change::Assigned(assignment)
                | Change::Reopened(assignment)
                | Change::Imported { assignment, .. },
            ) => Ok(Assignment { revision, list, ..Arc::unwrap_or_clone(assignment) }),
            _ => Err(self.folder.failed(format!("session {id} has no plan"))),
        }
    }

    /// The encoded events of a part that `tally` sums up, checked against it.
    pub(crate) fn events(&self, part: PartId, tally: Tally) -> Result<Events, Error> {
        let mut events = self.read(|index| index.events(part))?.unbroken();
        events.truncate(tally.count.try_into().unwrap_or(usize::MAX));
        if Tally::of(&events) == tally {
            Ok(events)
        } else {
            Err(self.folder.failed(format!("the events of session {part} are damaged")))
        }
    }

    /// Whatever is left of a part's events, with a gap wherever some are missing.
    pub(crate) fn remains(&self, part: PartId) -> Result<Events, Error> {
        Ok(self.read(|index| index.events(part))?.with_gaps())
    }

    pub(crate) fn whole(&self, stored: &Stored) -> Result<Whole, Error> {
        let events = stored.parts.iter().map(|part| self.events(part.id, part.tally));
        let events = events.collect::<Result<_, _>>()?;
        Ok(Whole { assignment: self.assignment(stored)?, stored: stored.clone(), events })
    }

    fn read<T>(&self, work: impl FnOnce(&Index) -> sled::Result<T>) -> Result<T, Error> {
        let index = self.index.read().unwrap_or_else(PoisonError::into_inner);
        let index = index.as_ref().ok_or_else(|| self.closed())?;
        index::guarded(|| work(index)).map_err(|cause| self.folder.failed(cause))
    }

    fn ledger(&self) -> MutexGuard<'_, Option<Ledger>> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn closed(&self) -> Error {
        self.folder.failed("it is closed")
    }
}
