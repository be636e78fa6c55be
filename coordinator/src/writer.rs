//! The one thread that owns the lab and appends to the log.
//!
//! It runs every task that is waiting, commits all that they wrote with one sync, and only then
//! lets their answers go. So nobody hears of anything that a power cut could undo. If a commit
//! fails the lab is ahead of the disk, and the thread ends with the answers unsent.

use std::sync::{Arc, Weak, mpsc};
use std::time::Duration;
use std::{io, iter, thread};

use dwell_experiment::event::Micros;
use dwell_proto::{Alert, AlertKind};
use tokio::sync::{oneshot, watch};
use tonic::Status;
use tracing::{info, warn};

use crate::access::Directory;
use crate::bells::Bells;
use crate::lab::{Change, Lab, LabEvent, Write};
use crate::log::Log;
use crate::{Error, clock};

/// Bounds how long the first task of a group waits for the others.
const MAX_GROUP: usize = 512;
/// How often the lab is told that time has passed.
const TICK: Duration = Duration::from_millis(500);

type Answer = Box<dyn FnOnce() + Send>;
type Task = Box<dyn FnOnce(&mut Lab, Micros) -> Answer + Send>;

/// The way to the writer's thread.
pub(crate) struct Writer {
    /// `None` ends the thread.
    tasks: mpsc::Sender<Option<Task>>,
    changes: watch::Receiver<()>,
    /// The thread owns them, so that they fall silent with it.
    bells: Weak<Bells>,
}

/// Ends the writer's thread when dropped.
pub(crate) struct WriterThread {
    tasks: mpsc::Sender<Option<Task>>,
    thread: Option<thread::JoinHandle<Result<(), Error>>>,
}

impl Writer {
    pub(crate) fn spawn(
        lab: Lab,
        log: Arc<Log>,
        directory: Directory,
    ) -> io::Result<(Self, WriterThread)> {
        let (tasks, inbox) = mpsc::channel();
        let (changed, changes) = watch::channel(());
        directory.replace(lab.callers());
        let own_bells = Arc::default();
        let bells = Arc::downgrade(&own_bells);
        let work = move || run(lab, &log, &directory, &inbox, &changed, &own_bells);
        let thread = Some(thread::Builder::new().name("log writer".to_owned()).spawn(work)?);
        Ok((Self { tasks: tasks.clone(), changes, bells }, WriterThread { tasks, thread }))
    }

    /// Runs `task` with the lab and the time, and answers once its effects are on disk.
    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Lab, Micros) -> T + Send + 'static,
    ) -> Result<T, Status> {
        self.send(task).await.map_err(|_| stopping())
    }

    /// Like [`Self::ask`], for a thread that may block.
    pub(crate) fn ask_blocking<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Lab, Micros) -> T + Send + 'static,
    ) -> Result<T, Status> {
        self.send(task).blocking_recv().map_err(|_| stopping())
    }

    /// Runs `task` whether or not anyone waits for the answer.
    pub(crate) fn send<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Lab, Micros) -> T + Send + 'static,
    ) -> oneshot::Receiver<T> {
        let (answer, answered) = oneshot::channel();
        // If the thread has ended, the task is dropped and `answered` says so.
        let _ = self.tasks.send(Some(Box::new(move |lab, now| {
            let value = task(lab, now);
            Box::new(move || drop(answer.send(value)))
        })));
        answered
    }

    /// Changes with each lab event from now on, and closes when the thread ends.
    pub(crate) fn changes(&self) -> watch::Receiver<()> {
        let mut changes = self.changes.clone();
        changes.mark_unchanged();
        changes
    }

    /// Changes whenever a booth has news from now on, and closes when the thread ends.
    pub(crate) fn news_for(&self, booth: &str) -> Result<watch::Receiver<()>, Status> {
        Ok(self.bells.upgrade().ok_or_else(stopping)?.listen(booth))
    }

    pub(crate) async fn ended(&self) {
        let mut changes = self.changes();
        while changes.changed().await.is_ok() {}
    }
}

impl WriterThread {
    /// The thread ends after the tasks already sent.
    pub(crate) fn request_stop(&self) {
        let _ = self.tasks.send(None);
    }

    /// Waits for the thread to end, and returns the error that ended it, if any.
    pub(crate) fn stop(&mut self) -> Result<(), Error> {
        self.request_stop();
        let outcome = self.thread.take().map_or(Ok(Ok(())), thread::JoinHandle::join);
        outcome.unwrap_or_else(|_| Err(Error::Failed("its log writer panicked".to_owned())))
    }
}

impl Drop for WriterThread {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}

pub(crate) fn stopping() -> Status {
    Status::unavailable("the coordinator is stopping; try again once it is back")
}

fn run(
    mut lab: Lab,
    log: &Log,
    directory: &Directory,
    inbox: &mpsc::Receiver<Option<Task>>,
    changed: &watch::Sender<()>,
    bells: &Bells,
) -> Result<(), Error> {
    // Those that replaying raised were traced when they were new.
    lab.take_alerts();
    let mut next_tick = Micros(0);
    loop {
        let group: Vec<_> = match inbox.recv_timeout(TICK) {
            Ok(first) => iter::once(first).chain(inbox.try_iter()).take(MAX_GROUP).collect(),
            Err(mpsc::RecvTimeoutError::Timeout) => Vec::new(),
            Err(mpsc::RecvTimeoutError::Disconnected) => break,
        };
        let is_last = group.iter().any(Option::is_none);
        let now = clock::now();
        if now >= next_tick {
            lab.tick(now);
            next_tick = now + Micros(TICK.as_micros() as i64);
        }
        let answers: Vec<_> = group.into_iter().flatten().map(|task| task(&mut lab, now)).collect();
        let writes = lab.take_writes();
        if !writes.is_empty() {
            log.commit(&writes)?;
        }
        let mut has_new_key = false;
        for write in &writes {
            if let Write::Lab { event, .. } = write {
                has_new_key |= matches!(
                    event.change,
                    Change::Invited { .. } | Change::Joined { .. } | Change::Revoked { .. }
                );
                trace(event);
                changed.send_replace(());
            }
        }
        if has_new_key {
            directory.replace(lab.callers());
        }
        lab.take_alerts().iter().for_each(trace_alert);
        lab.take_stirred().iter().for_each(|booth| bells.ring(booth));
        answers.into_iter().for_each(|answer| answer());
        if is_last {
            break;
        }
    }
    Ok(())
}

fn trace(LabEvent { cause, change }: &LabEvent) {
    let by = &cause.by;
    match change {
        Change::Invited { name, role, .. } => info!(name, %role, by, "invited"),
        Change::Joined { .. } => info!(name = by, "joined"),
        Change::Revoked { name } => info!(name, by, "revoked"),
        Change::Pushed { study, revision, layout } => {
            info!(study, revision = ?revision.0, lists = layout.lists, by, "pushed");
        }
        Change::Imported { assignment: new, tally, .. } => info!(
            part = %new.part, study = new.study, subject = %new.subject, events = tally.count, by,
            "imported"
        ),
        Change::Assigned(new) => info!(
            part = %new.part, study = new.study, pool = %new.pool, subject = %new.subject,
            booth = new.booth, by, "assigned"
        ),
        Change::TakeStored(checksum) => tracing::debug!(?checksum, by, "stored a take"),
        Change::Controlled { session, control } => info!(%session, ?control, by, "controlled"),
        Change::Closed { part, tally, ending, .. } => {
            info!(%part, booth = by, events = tally.count, ?ending, "closed");
        }
    }
}

fn trace_alert(Alert { kind, booth, message, .. }: &Alert) {
    match kind {
        AlertKind::PracticeFinished
        | AlertKind::NearlyDone
        | AlertKind::Finished
        | AlertKind::Notice => {
            info!(%kind, booth, text = message, "alert");
        }
        _ => warn!(%kind, booth, text = message, "alert"),
    }
}
