//! The events of a part that are only in this computer's memory.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// An event is stored once either the journal or the coordinator's log has it. Clones share the
/// count, and no method waits for a disk.
#[derive(Clone, Debug, Default)]
pub(crate) struct Backlog(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    /// How many of the part's events are stored.
    stored: u64,
    /// When each of the rest was recorded.
    unstored: VecDeque<Instant>,
    journal_fault: Option<String>,
}

impl Backlog {
    pub(super) fn add_event(&self) {
        self.state().unstored.push_back(Instant::now());
    }

    /// The journal or the log has the part's first `count` events.
    pub(crate) fn note_stored(&self, count: u64) {
        let mut state = self.state();
        while state.stored < count && state.unstored.pop_front().is_some() {
            state.stored += 1;
        }
    }

    /// How many events would be lost if the station ended now.
    pub(crate) fn unstored(&self) -> usize {
        self.state().unstored.len()
    }

    /// For how long the oldest of them has waited.
    pub(crate) fn wait(&self) -> Option<Duration> {
        self.state().unstored.front().map(Instant::elapsed)
    }

    pub(crate) fn set_journal_fault(&self, fault: Option<String>) {
        self.state().journal_fault = fault;
    }

    /// The file that cannot be written, and why.
    pub(crate) fn journal_fault(&self) -> Option<String> {
        self.state().journal_fault.clone()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
