//! Whether a session's data are being stored, and what the booth says while they are not.
//!
//! Nothing is dropped when a disk fails: events and takes wait in memory. The session pauses before
//! its next trial, so that little is ever at risk.

use std::thread;
use std::time::{Duration, Instant};

use dwell_experiment::event::EventKind;

use crate::audio::TakeFolder;
use crate::job::{Job, Remote};

/// What a participant is told, above the cause.
pub(crate) const PAUSE_HEADING: &str = "The session is paused, because its data cannot be saved.\n\
    Please call the experimenter. It goes on by itself once that is put right.";

/// How long the coordinator has to acknowledge an event that the journal could not take.
const PATIENCE: Duration = Duration::from_secs(1);
/// How often a take is tried again during a pause.
const RETRY: Duration = Duration::from_millis(200);

/// A session's view of its journal and its takes.
pub(crate) struct Storage {
    remote: Remote,
    takes: Option<TakeFolder>,
    retried_at: Option<Instant>,
    /// Someone who saw the trouble has ended the session all the same.
    is_overruled: bool,
}

impl Storage {
    pub(crate) fn new(job: &Job, remote: &Remote) -> Self {
        Self {
            remote: remote.clone(),
            takes: job.takes.clone(),
            retried_at: None,
            is_overruled: false,
        }
    }

    /// Why the session must not go on, if it must not. It waits for no disk.
    pub(crate) fn trouble(&self) -> Option<String> {
        if self.is_overruled {
            return None;
        }
        let fault = || self.write_fault().map(|fault| format!("the booth cannot write {fault}"));
        self.remote.storage_trouble().or_else(fault)
    }

    /// For the question with which a session is ended.
    pub(crate) fn what_is_saved(&self) -> &'static str {
        if self.has_unsaved_data() {
            "The latest data are not saved yet, and may be lost if it ends now."
        } else {
            "Everything so far is saved, and it can be continued later."
        }
    }

    pub(crate) fn has_unsaved_data(&self) -> bool {
        self.write_fault().is_some()
    }

    /// Someone has chosen to end the session. Trouble that was there by then holds it no longer.
    pub(crate) fn overrule(&mut self) {
        self.is_overruled |= self.trouble().is_some();
    }

    /// Tries now and then to save the takes that are waiting, and gives the events of those that it
    /// has saved. It waits for the disk, so it is only for a pause.
    pub(crate) fn retry(&mut self) -> Vec<EventKind> {
        if self.retried_at.is_some_and(|last| last.elapsed() < RETRY) {
            return Vec::new();
        }
        self.retried_at = Some(Instant::now());
        self.takes.as_ref().map(TakeFolder::save_waiting).unwrap_or_default()
    }

    /// Waits until the last events are stored, or have had long enough to count as trouble.
    pub(crate) fn await_last_events(&self) {
        let is_recent = |wait: Duration| wait <= PATIENCE;
        while !self.is_overruled && self.remote.backlog.wait().is_some_and(is_recent) {
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// Saves what it can of the takes that are waiting, and gives their events.
    pub(crate) fn close(&self) -> Vec<EventKind> {
        self.takes.as_ref().map(TakeFolder::give_up_waiting).unwrap_or_default()
    }

    /// The file that lacks data which are nowhere else, and why.
    fn write_fault(&self) -> Option<String> {
        let backlog = &self.remote.backlog;
        let is_overdue = backlog.wait().is_some_and(|wait| wait > PATIENCE);
        let journal_fault = backlog.journal_fault().filter(|_| is_overdue);
        journal_fault.or_else(|| self.takes.as_ref()?.fault())
    }
}

/// For the log, and so for the experimenter's alerts.
pub(crate) fn pause_notice(trouble: &str) -> EventKind {
    EventKind::Notice(format!("the session paused because its data could not be saved: {trouble}"))
}
