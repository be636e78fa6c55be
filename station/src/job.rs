//! Where the station's agent meets whatever runs its sessions.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use dwell_experiment::event::{Ending, Event};
use dwell_experiment::{Plan, Side, Study, Subject};
use tokio::sync::Notify;

use crate::audio::TakeFolder;
use crate::journal::Backlog;
use crate::mirror::Mirror;
use crate::partner::Partner;

/// Everything needed to run a session, so that no trial waits for the network.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// The study's files.
    pub study: Study,
    /// Whose session it is.
    pub subject: Subject,
    /// The trials to run.
    pub plan: Plan,
    /// When resuming, the numbers of the plan's trials that were begun before. If there are
    /// none, the session starts from the top and this is `None`.
    pub begun: Option<BTreeSet<u32>>,
    /// Linger's test and batch modes.
    pub mode: Mode,
    /// Which member of a pair this is.
    pub side: Option<Side>,
    /// The other member, if the two booths are linked.
    pub(crate) partner: Option<Arc<dyn Partner>>,
    /// The folder for this part's takes, each `NUMBER.wav`. With none, takes are not stored.
    pub(crate) takes: Option<TakeFolder>,
}

impl Job {
    /// A session from its start, with data recorded.
    pub fn new(study: Study, subject: Subject, plan: Plan) -> Self {
        Self {
            study,
            subject,
            plan,
            begun: None,
            mode: Mode::default(),
            side: None,
            partner: None,
            takes: None,
        }
    }
}

/// The command-line switches that scripts can see.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode {
    /// Nothing is recorded, and the first screen says so.
    pub testing: bool,
    /// There is no window, and messages return at once.
    pub batch: bool,
    /// How much is said on standard error.
    pub verbosity: u8,
}

/// Takes each event of a session as it happens. It must never block.
pub type Recorder = Box<dyn FnMut(Event) + Send>;

/// The experimenter's hold on a running session. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Remote {
    paused: Arc<AtomicBool>,
    stopped: Arc<AtomicBool>,
    /// Its first screen waits for other booths.
    held: Arc<AtomicBool>,
    ready: Arc<Notify>,
    /// All that it has been given to show, and how many of them it has taken.
    messages: Arc<Mutex<(Vec<String>, usize)>>,
    /// Where to keep a copy of the screen, if anywhere.
    pub(crate) mirror: Option<Arc<Mirror>>,
    /// The session's events that are not stored yet.
    pub(crate) backlog: Backlog,
    storage_trouble: Arc<Mutex<Option<String>>>,
}

impl Remote {
    /// Holds the session before its next trial, or lets it go on.
    pub fn set_paused(&self, paused: bool) {
        self.paused.store(paused, Ordering::Relaxed);
    }

    /// Holds the session before its next trial and at its end, saying that its data cannot be saved
    /// for this reason. `None` lets it go on.
    pub fn set_storage_trouble(&self, cause: Option<String>) {
        *self.storage_trouble.lock().unwrap_or_else(PoisonError::into_inner) = cause;
    }

    pub(crate) fn storage_trouble(&self) -> Option<String> {
        self.storage_trouble.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Ends the session within a moment, wherever it is.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
    }

    pub(crate) fn set_messages(&self, all: Vec<String>) {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner).0 = all;
    }

    /// The oldest that has not been taken, with how to go on from it.
    pub(crate) fn take_message(&self) -> Option<String> {
        let (all, taken) = &mut *self.messages.lock().unwrap_or_else(PoisonError::into_inner);
        let message = all.get(*taken)?;
        *taken += 1;
        Some(format!("{message}\n\nPress any key to go on."))
    }

    pub(crate) fn set_held(&self, held: bool) {
        self.held.store(held, Ordering::Relaxed);
    }

    /// Returns once the session has only its first screen to wait for.
    pub(crate) async fn ready(&self) {
        self.ready.notified().await;
    }

    pub(crate) fn wait_for_release(&self) {
        self.ready.notify_one();
        while self.held.load(Ordering::Relaxed) && !self.is_stopped() {
            thread::sleep(Duration::from_millis(1));
        }
    }

    pub(crate) fn is_paused(&self) -> bool {
        self.paused.load(Ordering::Relaxed)
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }

    pub(crate) fn stop_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.stopped)
    }
}

/// What a booth shows between sessions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Waiting {
    /// The booth's name.
    pub booth: String,
    /// Whether the coordinator answers.
    pub connected: bool,
}

/// A study in the chooser.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offer {
    /// The study's name.
    pub name: String,
    /// The subject number to suggest.
    pub next: Subject,
    /// The subjects who have results.
    pub taken: BTreeSet<Subject>,
    /// Those of them whose sessions can be continued.
    pub unfinished: BTreeSet<Subject>,
}

/// What was chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Choice {
    /// An index into the offers.
    pub study: usize,
    /// A new subject, or one whose session is to be continued.
    pub subject: Subject,
    /// Nothing is to be recorded.
    pub testing: bool,
}

/// Runs sessions, for a person at a window or for a bot. Its methods block.
pub trait Presenter: Send {
    /// Whether its sessions are simulated.
    fn is_bot(&self) -> bool;

    /// Whether its events are stamped with the station's clock, rather than a virtual one.
    fn keeps_real_time(&self) -> bool {
        !self.is_bot()
    }

    /// Runs a session to its end. The caller records the ending.
    fn present(&mut self, job: Job, recorder: Recorder, remote: Remote) -> Ending;

    /// Shows that the booth is free, and returns at once: `false` if someone there has asked the
    /// station to quit. The agent calls it several times a second between sessions.
    fn wait(&mut self, waiting: &Waiting) -> bool;

    /// Asks which of these studies to run, and for whom. `None` if nobody chooses.
    fn choose(&mut self, _offers: &[Offer]) -> Option<Choice> {
        None
    }

    /// Asks which side of a pair this computer runs. `None` if nobody chooses.
    fn choose_side(&mut self) -> Option<Side> {
        None
    }
}
