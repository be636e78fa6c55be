//! The one thread that owns the lab and appends to the log.
//!
//! It runs every task that is waiting, commits all that they wrote with one sync, and only then
//! lets their answers go. So nobody hears of anything that a power cut could undo. If a commit
//! fails the lab is ahead of the disk, and the thread ends with the answers unsent.

use std::sync::{Arc, Weak, mpsc};
use std::time::{Duration, Instant};
use std::{iter, thread};

use dwell_experiment::event::Micros;
use dwell_proto::{Alert, AlertKind, Control};
use tokio::sync::{oneshot, watch};
use tonic::Status;
use tracing::{error, info, warn};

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
type Work = Box<dyn FnOnce(&mut Lab, &Log, Micros) -> Answer + Send>;

struct Task {
    work: Work,
    /// What was written before it must be committed first.
    reads_log: bool,
}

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
        mut lab: Lab,
        log: Arc<Log>,
        directory: Directory,
    ) -> Result<(Self, WriterThread), Error> {
        let (tasks, inbox) = mpsc::channel();
        let (changed, changes) = watch::channel(());
        directory.replace(lab.callers());
        let own_bells = Arc::default();
        let bells = Arc::downgrade(&own_bells);
        let committer = Committer { log, directory, changed, bells: own_bells };
        // What opening the log has found is stored, and said, before anyone is served.
        if !lab.has_writes() {
            trace_missing(&lab);
        }
        committer.commit(&mut lab, &mut Vec::new())?;
        let work = move || run(lab, &committer, &inbox);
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
        self.queue(false, |lab, _, now| task(lab, now))
    }

    /// Like [`Self::ask_blocking`], for a task that needs the log to be just as the lab is. Every
    /// booth's events wait for it.
    pub(crate) fn ask_with_log<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Lab, &Log, Micros) -> T + Send + 'static,
    ) -> Result<T, Status> {
        self.queue(true, task).blocking_recv().map_err(|_| stopping())
    }

    fn queue<T: Send + 'static>(
        &self,
        reads_log: bool,
        task: impl FnOnce(&mut Lab, &Log, Micros) -> T + Send + 'static,
    ) -> oneshot::Receiver<T> {
        let (answer, answered) = oneshot::channel();
        let work = Box::new(move |lab: &mut Lab, log: &Log, now| -> Answer {
            let value = task(lab, log, now);
            Box::new(move || drop(answer.send(value)))
        });
        // If the thread has ended, the task is dropped and `answered` says so.
        let _ = self.tasks.send(Some(Task { work, reads_log }));
        answered
    }

    pub(crate) fn check_is_running(&self) -> Result<(), Status> {
        self.changes.has_changed().map(drop).map_err(|_| stopping())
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

/// Everything that hears of what the lab has done.
struct Committer {
    log: Arc<Log>,
    directory: Directory,
    changed: watch::Sender<()>,
    bells: Arc<Bells>,
}

impl Committer {
    fn commit(&self, lab: &mut Lab, answers: &mut Vec<Answer>) -> Result<(), Error> {
        let writes = lab.take_writes();
        self.log.commit(&writes)?;
        let mut has_new_key = false;
        let mut has_new_loss = false;
        for write in &writes {
            if let Write::Lab { event, .. } = write {
                has_new_key |= matches!(
                    event.change,
                    Change::Invited { .. } | Change::Joined { .. } | Change::Revoked { .. }
                );
                has_new_loss |= matches!(
                    event.change,
                    Change::TakeDamaged(_) | Change::PartDamaged { .. } | Change::WentBack { .. }
                );
                trace(event);
                self.changed.send_replace(());
            }
        }
        if has_new_key {
            self.directory.replace(lab.callers());
        }
        if has_new_loss {
            trace_missing(lab);
        }
        lab.take_alerts().iter().for_each(trace_alert);
        lab.take_stirred().iter().for_each(|booth| self.bells.ring(booth));
        answers.drain(..).for_each(|answer| answer());
        Ok(())
    }
}

fn run(
    mut lab: Lab,
    committer: &Committer,
    inbox: &mpsc::Receiver<Option<Task>>,
) -> Result<(), Error> {
    let mut answers = Vec::new();
    let mut clock = clock::Follower::new();
    let mut next_tick = Instant::now();
    loop {
        let group: Vec<_> = match inbox.recv_timeout(TICK) {
            Ok(first) => iter::once(first).chain(inbox.try_iter()).take(MAX_GROUP).collect(),
            Err(mpsc::RecvTimeoutError::Timeout) => Vec::new(),
            Err(mpsc::RecvTimeoutError::Disconnected) => break,
        };
        let is_last = group.iter().any(Option::is_none);
        let (now, step) = clock.read();
        if let Some(step) = step {
            lab.step_clock(now, step);
        }
        if Instant::now() >= next_tick {
            lab.tick(now);
            next_tick = Instant::now() + TICK;
        }
        for Task { work, reads_log } in group.into_iter().flatten() {
            if reads_log {
                committer.commit(&mut lab, &mut answers)?;
            }
            answers.push(work(&mut lab, &committer.log, now));
        }
        committer.commit(&mut lab, &mut answers)?;
        if is_last {
            break;
        }
    }
    committer.log.close()
}

fn trace_missing(lab: &Lab) {
    for text in lab.missing() {
        error!(kind = %AlertKind::DataMissing, text, "alert");
    }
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
        Change::Controlled { session, control } => {
            // What people wrote stays out of the output, where no erasure could reach it.
            let action = match control {
                Control::Exclude(_) => "Exclude".to_owned(),
                Control::Note(_) => "Note".to_owned(),
                Control::Message(_) => "Message".to_owned(),
                wordless => format!("{wordless:?}"),
            };
            info!(%session, control = %action, by, "controlled");
        }
        Change::Reopened(running) => info!(part = %running.part, booth = by, "found running"),
        Change::Reconciled { .. } => info!(booth = by, "reconciled"),
        Change::LossesAccepted { .. } => info!(by, "accepted the losses"),
        Change::Erased { erasure, .. } => {
            info!(study = erasure.study, pool = %erasure.pool, subject = erasure.label(), by, "erased");
        }
        Change::Purged { .. } => info!("the coordinator's files hold nothing that was erased"),
        Change::BackedUp => info!(by, "backed up"),
        // These are told as alerts.
        Change::TakeDamaged(_)
        | Change::PartDamaged { .. }
        | Change::WentBack { .. }
        | Change::ClockStepped(_)
        | Change::Lost
        | Change::Blanked => {}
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
        // `dwell run` shows only errors.
        AlertKind::Repaired => error!(%kind, text = message, "alert"),
        _ => warn!(%kind, booth, text = message, "alert"),
    }
}
