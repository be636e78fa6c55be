//! The folder for a part's takes, and the takes that its disk has yet to accept.

use std::mem;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use dwell_experiment::event::{EventKind, Flaws, Take};

use super::AudioError;
use super::wav::{self, TakeFile};

/// The least free space with which a study that records may start: some minutes of speech.
const ROOM_TO_START: u64 = 32 << 20;

/// Clones share the takes that are waiting. No lock is held while the disk is written.
#[derive(Clone, Debug)]
pub(crate) struct TakeFolder {
    path: PathBuf,
    unsaved: Arc<Mutex<Unsaved>>,
}

#[derive(Debug, Default)]
struct Unsaved {
    /// Why a take that is still open cannot be written.
    open_fault: Option<String>,
    waiting: Vec<Waiting>,
}

/// A finished take, some of which is only in memory.
#[derive(Debug)]
struct Waiting {
    take: Take,
    file: TakeFile,
    fault: String,
}

impl TakeFolder {
    /// The folder must exist. It is never made again, since it may have been moved on purpose.
    pub(crate) fn new(path: PathBuf) -> Self {
        Self { path, unsaved: Arc::default() }
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// A file system that cannot say what is free is taken to have room.
    pub(crate) fn check_room(&self) -> Result<(), AudioError> {
        match fs2::available_space(&self.path) {
            Ok(free) if free < ROOM_TO_START => Err(AudioError(format!(
                "the booth has no room to record: {} MiB is free in {}, and it needs {}; make room",
                free >> 20,
                self.path.display(),
                ROOM_TO_START >> 20
            ))),
            _ => Ok(()),
        }
    }

    /// The file of a take that is not all on the disk, and why.
    pub(crate) fn fault(&self) -> Option<String> {
        let unsaved = self.unsaved();
        let first = unsaved.waiting.first().map(|waiting| &waiting.fault);
        first.or(unsaved.open_fault.as_ref()).cloned()
    }

    pub(super) fn set_open_fault(&self, fault: Option<String>) {
        self.unsaved().open_fault = fault;
    }

    /// Seals a finished take and describes it. If the disk refuses, the take waits here instead.
    pub(super) fn save(&self, take: Take, mut file: TakeFile) -> Option<Take> {
        match self.seal(&take, &mut file) {
            Ok(sealed) => Some(sealed),
            Err(fault) => {
                self.unsaved().waiting.push(Waiting { take, file, fault });
                None
            }
        }
    }

    /// Tries the waiting takes again, and gives the events of those that are now saved.
    pub(crate) fn save_waiting(&self) -> Vec<EventKind> {
        let waiting = mem::take(&mut self.unsaved().waiting);
        let saved = waiting.into_iter().filter_map(|next| self.save(next.take, next.file));
        saved.map(EventKind::Take).collect()
    }

    /// The same for the last time. A take that still does not fit is kept as far as it does.
    pub(crate) fn give_up_waiting(&self) -> Vec<EventKind> {
        let mut events = self.save_waiting();
        let waiting = mem::take(&mut self.unsaved().waiting);
        for Waiting { mut take, fault, .. } in waiting {
            let words = format!("the take {} could not be saved whole: {fault}", take.name);
            tracing::error!("{words}");
            events.push(EventKind::SoundFault(words));
            take.flaws.mark(Flaws::CUT_SHORT, true);
            events.push(EventKind::Take(wav::seal(&self.path, &take).unwrap_or(take)));
        }
        events
    }

    fn seal(&self, take: &Take, file: &mut TakeFile) -> Result<Take, String> {
        file.checkpoint().map_err(|cause| cause.to_string())?;
        wav::seal(&self.path, take)
            .map_err(|cause| format!("{}: {cause}", wav::path(&self.path, take.number).display()))
    }

    fn unsaved(&self) -> MutexGuard<'_, Unsaved> {
        self.unsaved.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
