//! The log as it is read: in sled, by session.
//!
//! | Key (big-endian) | Value |
//! |---|---|
//! | `L`, index | a `dwell.v1.LabEvent` |
//! | `S`, session, part, sequence | a run of `dwell.v1.Event`s, from that sequence number on |
//! | `X` | the ledger's extent when the index was last closed |
//!
//! Sled takes damage for a torn write and overwrites what follows, or panics. So an index is used
//! again only if every byte of it is as it was left, and nothing here needs to be durable.

mod seal;

use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, io};

use dwell_proto::{PartId, durable};
use prost::Message;
use tracing::info;

pub(super) use self::seal::{Seal, check_seal};
use super::codec;
use super::ledger::{Content, Entry, EventsEntry, Extent, LabEntry, Ledger};
use super::run::{self, Numbered, Run};
use crate::Error;
use crate::folder::Folder;
use crate::lab::Lab;

const LAB: u8 = b'L';
const SESSION: u8 = b'S';
const EXTENT: &[u8] = b"X";

/// Stores of format 1 were written with this size, and open with no other.
const SEGMENT_BYTES: usize = 2 << 20;
/// Sled counts pages as stored, and they take several times that in memory.
const CACHE_BYTES: u64 = 16 << 20;
/// Sled's memory and its time to open grow with the number of keys, so events share them. Longer
/// runs make larger pages, of which sled keeps several hundred whatever the size of its cache.
const RUN_BYTES: usize = 2 << 10;
/// Bounds the memory that unfinished runs take.
const MAX_TAILS: usize = 2048;
const BETWEEN_REPORTS: Duration = Duration::from_secs(1);

pub(super) struct Index {
    db: sled::Db,
    /// Each part's last run, which goes into sled when it is full or is to be read.
    tails: Mutex<HashMap<PartId, Run>>,
}

impl Index {
    /// Sled may write to the folder as it opens it.
    pub(super) fn open(path: &Path) -> sled::Result<Self> {
        let config = sled::Config::new().path(path).segment_size(SEGMENT_BYTES);
        // Its own flushing would only compete with the ledger's syncs.
        let config = config.cache_capacity(CACHE_BYTES).flush_every_ms(None);
        Ok(Self { db: guarded(|| config.open())?, tails: Mutex::default() })
    }

    /// The sealed index, unless it turns out not to reach `extent`.
    pub(super) fn resume(folder: &Folder, extent: Extent) -> Option<Self> {
        let index = Self::open(&folder.log()).ok()?;
        let stored = guarded(|| index.db.get(EXTENT)).ok().flatten();
        if stored.is_some_and(|stored| stored == extent.encode_to_vec()) {
            return Some(index);
        }
        index.discard();
        None
    }

    /// Makes the index afresh, in place of any that is there.
    pub(super) fn build(folder: &Folder, ledger: &Ledger) -> Result<Self, Error> {
        let path = folder.log();
        if path.exists() {
            fs::remove_dir_all(&path).map_err(durable::at(&path))?;
        }
        durable::create_private_folder(&path)?;
        let index = Self::open(&path).map_err(|cause| folder.failed(cause))?;
        let mut reported = Instant::now();
        for (entries, share) in ledger.written().records() {
            let added = guarded(|| entries.iter().try_for_each(|entry| index.add(entry)));
            added.map_err(|cause| folder.failed(cause))?;
            if reported.elapsed() >= BETWEEN_REPORTS {
                info!("rebuilding the log: {:.0}%", 100.0 * share);
                reported = Instant::now();
            }
        }
        Ok(index)
    }

    /// Closes it, and notes what its files then are.
    pub(super) fn seal(self, folder: &Folder, extent: Extent) -> Result<(), Error> {
        self.close(folder, extent)?;
        Ok(seal::write(folder)?)
    }

    pub(super) fn close(self, folder: &Folder, extent: Extent) -> Result<(), Error> {
        let flushed = guarded(|| {
            self.store_tails(&mut self.tails())?;
            self.db.insert(EXTENT, extent.encode_to_vec())?;
            self.db.flush()
        });
        self.discard();
        flushed.map_err(|cause| folder.failed(cause))?;
        // Sled's threads keep its lock, and may still write, for a moment after it is dropped.
        let file = folder.log().join("db");
        file.metadata().map_err(durable::at(&file))?;
        Ok(durable::lock(&file).map(drop)?)
    }

    /// Closes it, however damaged it is.
    pub(super) fn discard(self) {
        let _ = guarded(|| {
            drop(self);
            Ok(())
        });
    }

    pub(super) fn add(&self, entry: &Entry) -> sled::Result<()> {
        match &entry.content {
            Some(Content::Lab(LabEntry { index, event })) => {
                self.db.insert(lab_key(*index), &**event).map(drop)
            }
            Some(Content::Events(events)) => self.add_events(events),
            Some(Content::Authority(_)) | None => Ok(()),
        }
    }

    fn add_events(&self, entry: &EventsEntry) -> sled::Result<()> {
        let part = entry.part();
        let mut tails = self.tails();
        if tails.len() >= MAX_TAILS && !tails.contains_key(&part) {
            self.store_tails(&mut tails)?;
        }
        let mut tail = match tails.remove(&part) {
            Some(tail) if tail.end == entry.first => tail,
            other => {
                other.map(|tail| self.store(part, &tail)).transpose()?;
                self.cut(part, entry.first)?
            }
        };
        for event in run::events(&entry.events) {
            tail.push(event);
            if tail.bytes.len() >= RUN_BYTES {
                self.store(part, &tail)?;
                tail.first = tail.end;
                tail.bytes.clear();
            }
        }
        tails.insert(part, tail);
        Ok(())
    }

    /// Removes a part's events from `end` on, and returns the run that the next should join.
    fn cut(&self, part: PartId, end: u64) -> sled::Result<Run> {
        for key in self.db.range(session_key(part, end)..=session_key(part, u64::MAX)).keys() {
            self.db.remove(key?)?;
        }
        let mut earlier = self.db.range(session_key(part, 0)..session_key(part, end));
        let Some((key, bytes)) = earlier.next_back().transpose()? else {
            return Ok(Run::starting_at(end));
        };
        let mut last = Run::starting_at(sequence_in(&key));
        run::events(&bytes).take((end - last.first) as usize).for_each(|event| last.push(event));
        Ok(if last.end == end { last } else { Run::starting_at(end) })
    }

    fn store(&self, part: PartId, run: &Run) -> sled::Result<()> {
        if !run.bytes.is_empty() {
            self.db.insert(session_key(part, run.first), &*run.bytes)?;
        }
        Ok(())
    }

    fn store_tails(&self, tails: &mut HashMap<PartId, Run>) -> sled::Result<()> {
        tails.drain().try_for_each(|(part, tail)| self.store(part, &tail))
    }

    pub(super) fn events(&self, part: PartId) -> sled::Result<Numbered> {
        {
            let mut tails = self.tails();
            tails.remove(&part).map(|tail| self.store(part, &tail)).transpose()?;
        }
        let mut events = Vec::new();
        for entry in self.db.range(session_key(part, 0)..=session_key(part, u64::MAX)) {
            let (key, bytes) = entry?;
            events.extend((sequence_in(&key)..).zip(run::events(&bytes).map(<[u8]>::to_vec)));
        }
        Ok(Numbered(events))
    }

    pub(super) fn lab_event(&self, index: u64) -> sled::Result<Option<Vec<u8>>> {
        Ok(self.db.get(lab_key(index))?.map(|bytes| bytes.to_vec()))
    }

    /// The lab after its first `count` events, with nothing yet of its open parts.
    pub(super) fn replay(&self, count: u64) -> sled::Result<Lab> {
        let mut lab = Lab::default();
        for index in 0..count {
            let bytes = self.lab_event(index)?.ok_or_else(|| missing(index))?;
            lab.apply(&codec::decode(&bytes).map_err(io::Error::other)?);
        }
        Ok(lab)
    }

    fn tails(&self) -> MutexGuard<'_, HashMap<PartId, Run>> {
        self.tails.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs calls to sled, and makes an error of a panic, which is how sled meets some damage.
pub(super) fn guarded<T>(calls: impl FnOnce() -> sled::Result<T>) -> sled::Result<T> {
    // The damage is reported in words, so a backtrace from within sled would only alarm.
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !panic.location().is_some_and(|place| place.file().contains("sled-0.")) {
                usual(panic);
            }
        }));
    });
    match panic::catch_unwind(AssertUnwindSafe(calls)) {
        // Sled passes an error between its threads as `Debug` text; only the kind is fit to show.
        Ok(Err(sled::Error::Io(cause))) if cause.to_string().contains("Os {") => {
            Err(io::Error::from(cause.kind()).into())
        }
        Ok(outcome) => outcome,
        Err(_) => Err(io::Error::other("sled cannot read its own files").into()),
    }
}

pub(super) fn missing(index: u64) -> sled::Error {
    io::Error::other(format!("lab event {index} is missing")).into()
}

fn lab_key(index: u64) -> Vec<u8> {
    [&[LAB][..], &index.to_be_bytes()].concat()
}

fn session_key(part: PartId, sequence: u64) -> Vec<u8> {
    let (session, number) = (part.session.0.to_be_bytes(), part.number.to_be_bytes());
    [&[SESSION][..], &session, &number, &sequence.to_be_bytes()].concat()
}

fn sequence_in(key: &[u8]) -> u64 {
    key.last_chunk().copied().map_or(0, u64::from_be_bytes)
}
