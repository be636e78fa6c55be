//! The presenter in a store's booth, with an eye on its events and on the store's disk.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use dwell_experiment::event::{Ending, Event};
use dwell_station::{Job, Presenter, Recorder, Remote, Waiting};

use crate::embedded::disk;

/// How often the disk is looked at.
const POLL: Duration = Duration::from_millis(200);

pub(super) struct Watched<F> {
    pub presenter: Box<dyn Presenter>,
    pub verbosity: u8,
    pub watch: F,
    /// The store's.
    pub folder: PathBuf,
    pub is_presenting: Arc<AtomicBool>,
}

impl<F: Fn(&Event) + Clone + Send + 'static> Presenter for Watched<F> {
    fn is_bot(&self) -> bool {
        self.presenter.is_bot()
    }

    fn present(&mut self, mut job: Job, mut record: Recorder, remote: Remote) -> Ending {
        job.mode.verbosity = self.verbosity;
        let watch = self.watch.clone();
        let recorder = Box::new(move |event| {
            watch(&event);
            record(event);
        });
        self.is_presenting.store(true, Ordering::Relaxed);
        thread::scope(|scope| {
            // Dropping the sender ends the watch, even if the session panics.
            let (_keep_watching, ended) = mpsc::channel();
            let held = remote.clone();
            let folder = &self.folder;
            let is_presenting = &self.is_presenting;
            scope.spawn(move || {
                watch_disk(folder, &held, &ended);
                is_presenting.store(false, Ordering::Relaxed);
            });
            self.presenter.present(job, recorder, remote)
        })
    }

    /// The window stays blank: this booth never waits for long.
    fn wait(&mut self, _: &Waiting) -> bool {
        true
    }
}

/// Asking a disk can take long, so the session's own thread never does.
fn watch_disk(folder: &Path, remote: &Remote, ended: &Receiver<()>) {
    while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
        remote.set_storage_trouble(disk::trouble(folder));
    }
}
