//! The folder in which `run` and `record` keep one session's own lab, beside its result files.

mod watched;

use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use dwell_experiment::event::Event;
use dwell_proto::{SessionState, SessionSummary, StudyStore, durable};
use dwell_station::{Bot, Presenter};

use self::watched::Watched;
use crate::embedded::{Lab, disk};

/// The name of the lab's one booth.
pub(crate) const BOOTH: &str = "local";

pub(crate) struct Store(pub PathBuf);

/// An empty file in a store, there for as long as what it says is true.
#[derive(Clone, Copy)]
pub(crate) enum Marker {
    /// The session has trials left.
    Unfinished,
    /// The store may hold more than the files do.
    Unexported,
}

impl Store {
    /// Keeps other runs away until the result is dropped; `None` if one of them has the store.
    ///
    /// The lock is beside the store, so that it can be held while the store is made or moved.
    pub(crate) fn lock(&self) -> Result<Option<File>> {
        let locks = self.0.with_file_name("locks");
        durable::create_folder(&locks)?;
        Ok(durable::lock(&locks.join(self.0.file_name().unwrap_or_default()))?)
    }

    /// Its lab, with `presenter` in the booth. `watch` sees each event, and must not block.
    pub(crate) fn open(
        &self,
        presenter: Box<dyn Presenter>,
        verbosity: u8,
        watch: impl Fn(&Event) + Clone + Send + 'static,
    ) -> Result<OpenStore<'_>> {
        disk::check(&self.0)?;
        self.share_studies()?;
        let mut lab = Lab::open(&self.0)?;
        let is_presenting = Arc::default();
        let watched = Watched {
            presenter,
            verbosity,
            watch,
            folder: self.0.clone(),
            is_presenting: Arc::clone(&is_presenting),
        };
        lab.add_booth(BOOTH, Box::new(watched))?;
        Ok(OpenStore { store: self, lab, is_presenting })
    }

    /// After a crash, takes in the journal and has `export` bring the files up to date.
    ///
    /// Returns `false`, having done nothing, if another run has the store.
    pub(crate) fn recover(
        &self,
        export: impl FnOnce(&Lab, &SessionSummary) -> Result<()>,
    ) -> Result<bool> {
        let Some(_lock) = self.lock()? else { return Ok(false) };
        let lab = self.open_unattended()?;
        match lab.status()?.sessions.pop() {
            Some(session) => self.export(&lab, &lab.wait(session.id)?, export)?,
            None => self.mark(Marker::Unexported, false)?,
        }
        lab.close().map(|()| true)
    }

    /// Has its coordinator and its station keep studies in `studies` beside the store, with those
    /// of every other session. Nothing of a participant's is there.
    fn share_studies(&self) -> Result<()> {
        StudyStore::link(&self.0.join("studies"), "../../studies")?;
        let booth = self.0.join("booths").join(BOOTH);
        Ok(StudyStore::link(&booth.join("studies"), "../../../../studies")?)
    }

    /// Its lab, with a station that only hands in the journals.
    fn open_unattended(&self) -> Result<Lab> {
        Ok(self.open(Box::new(Bot::default()), 0, |_| {})?.lab)
    }

    /// Has `export` write the files of a session that has stopped, and notes where it stands.
    fn export(
        &self,
        lab: &Lab,
        session: &SessionSummary,
        export: impl FnOnce(&Lab, &SessionSummary) -> Result<()>,
    ) -> Result<()> {
        self.mark(Marker::Unfinished, session.state != SessionState::Complete)?;
        export(lab, session)?;
        self.mark(Marker::Unexported, false)
    }

    pub(crate) fn mark(&self, marker: Marker, is_true: bool) -> Result<()> {
        let path = self.marker(marker);
        if is_true {
            durable::write(&path, b"")?;
        } else if path.exists() {
            fs::remove_file(&path).map_err(durable::at(&path))?;
        }
        Ok(())
    }

    pub(crate) fn is(&self, marker: Marker) -> bool {
        self.marker(marker).exists()
    }

    fn marker(&self, marker: Marker) -> PathBuf {
        self.0.join(match marker {
            Marker::Unfinished => "unfinished",
            Marker::Unexported => "unexported",
        })
    }
}

/// A store whose lab is running.
pub(crate) struct OpenStore<'a> {
    store: &'a Store,
    pub lab: Lab,
    is_presenting: Arc<AtomicBool>,
}

impl OpenStore<'_> {
    /// Whether its session is still going on. One that is on the screen needs only its journal, so
    /// it outlasts the coordinator.
    pub(crate) fn is_running(&self) -> bool {
        if self.is_presenting.load(Ordering::Relaxed) {
            return true;
        }
        if self.lab.has_quit(BOOTH) || !self.is_writable() {
            return false;
        }
        let sessions = self.lab.status().map(|status| status.sessions).unwrap_or_default();
        sessions.iter().any(|session| session.state == SessionState::Running)
    }

    /// While it is not, writing the result files would take the last room on the disk, or make a
    /// folder that has been moved again in its old place.
    pub(crate) fn is_writable(&self) -> bool {
        disk::trouble(&self.store.0).is_none()
    }

    /// Waits for a session to stop, has `export` write its files, and closes the lab.
    pub(crate) fn settle(
        self,
        session: &SessionSummary,
        export: impl FnOnce(&Lab, &SessionSummary) -> Result<()>,
    ) -> Result<SessionSummary> {
        let Self { store, mut lab, .. } = self;
        let attempt = || {
            let session = match lab.wait(session.id) {
                Ok(session) => session,
                // A coordinator stops at its first failed write. A new one takes in the journal.
                Err(_) => {
                    let cause = lab.close().err();
                    lab = store.open_unattended()?;
                    if let Some(cause) = cause {
                        eprintln!("note: the log has caught up with the journal after: {cause:#}");
                    }
                    lab.wait(session.id)?
                }
            };
            store.export(&lab, &session, export)?;
            lab.close().map(|()| session)
        };
        attempt().context(
            "the result files are behind the session's journal, and the next run brings them up to date",
        )
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{self, Receiver, Sender};

    use dwell_experiment::Study;
    use dwell_experiment::event::{Ending, EventKind, Micros};
    use dwell_station::{Job, Recorder, Remote, Waiting};

    use super::*;

    /// Says that its session has begun, and writes one line when it is told to.
    struct Patient {
        began: Sender<()>,
        go_on: Receiver<()>,
    }

    impl Presenter for Patient {
        fn is_bot(&self) -> bool {
            false
        }

        fn present(&mut self, _: Job, mut record: Recorder, _: Remote) -> Ending {
            self.began.send(()).unwrap();
            self.go_on.recv().unwrap();
            record(Event { at: Micros(1), kind: EventKind::Line("kept".to_owned()) });
            Ending::Finished
        }

        fn wait(&mut self, _: &Waiting) -> bool {
            true
        }
    }

    #[test]
    fn a_session_outlasts_its_coordinator_and_is_exported_whole() {
        let scratch = tempfile::tempdir().unwrap();
        let store = Store(scratch.path().join("1"));
        fs::create_dir(&store.0).unwrap();
        let (began, has_begun) = mpsc::channel();
        let (release, go_on) = mpsc::channel();
        let mut open = store.open(Box::new(Patient { began, go_on }), 0, |_| {}).unwrap();
        let study = Study::new("s", [("items".to_owned(), &b"# e 1 a\nWord\n"[..])]).unwrap();
        open.lab.push(&study).unwrap();
        let session = open.lab.start("s", BOOTH, None, None).unwrap();
        has_begun.recv().unwrap();

        open.lab.stop_coordinator();
        let was_running = open.is_running();
        release.send(()).unwrap();
        assert!(was_running);
        let mut dat = String::new();
        let export = |lab: &Lab, session: &SessionSummary| {
            dat = lab.sessions("s", session.pool)?[0].dat();
            Ok(())
        };
        assert_eq!(open.settle(&session, export).unwrap().state, SessionState::Complete);
        assert_eq!(dat, "kept\n");
    }
}
