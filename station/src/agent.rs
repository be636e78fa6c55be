//! The station's agent: it takes orders from the coordinator, has a [`Presenter`] run them, and
//! sees that every event reaches the journal and the log.
//!
//! Sessions run on the caller's thread. The network has a thread of its own, and a session that
//! has begun needs nothing from it.

mod courier;
mod glimpses;
mod link;
mod reconciler;
mod timing;
mod uploader;

use std::fs::File;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use dwell_experiment::Study;
use dwell_experiment::event::{Ending, Event, EventKind, Micros};
use dwell_proto::v1::reconciliation_client::ReconciliationClient;
use dwell_proto::v1::station_client::StationClient;
use dwell_proto::{
    Assignment, CallError, Credentials, MAX_MESSAGE_BYTES, Pairing, PartId, Pool, StudyStore,
    Tally, TlsError, durable, encode_event,
};
use tokio::runtime::{self, Runtime};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tonic::transport::Channel;
use tracing::{info, warn};

pub(crate) use self::link::Backoff;
use self::link::{Client, Inbox, Order};
use self::reconciler::Reconciler;
use self::uploader::Uploader;
use crate::audio::TakeFolder;
use crate::journal::{Batch, Incomplete, Journal, Journals, Shelf, Writer};
use crate::partner::{Link, Member, PeerRoute};
use crate::{Job, Presenter, Waiting, clock};

/// How often the presenter is asked whether someone in the booth wants to quit.
const TICK: Duration = Duration::from_millis(100);
/// How long a station that is quitting tries to send what it owes.
const LAST_CALL: Duration = Duration::from_secs(3);

/// Why a station cannot start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AgentError {
    /// Its folder cannot be used.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// Its credentials cannot be used.
    #[error(transparent)]
    Tls(#[from] TlsError),
    /// Two stations would close each other's journals.
    #[error(
        "a station is already running from {}; stop it, or give this one a DWELL_HOME of its own",
        .0.display()
    )]
    AlreadyRunning(PathBuf),
    /// Its key has been revoked or replaced.
    #[error("{0} (its journals are kept, and are sent if it joins again under the same name)")]
    Dismissed(CallError),
}

/// Ends an [`Agent`] from another thread, interrupting its session if it has one.
#[derive(Clone)]
pub struct Stopper(Arc<Inbox>);

impl Stopper {
    /// Returns at once.
    pub fn stop(&self) {
        self.0.quit();
    }
}

/// One booth's station. Its methods block, and must not be called within a Tokio runtime.
pub struct Agent {
    booth: String,
    credentials: Credentials,
    peer_route: PeerRoute,
    channel: Channel,
    client: Client,
    journals: Journals,
    /// Those of finished parts, for which the disk had no room.
    incomplete: Vec<Incomplete>,
    studies: StudyStore,
    folder: PathBuf,
    inbox: Arc<Inbox>,
    uploads: JoinSet<()>,
    runtime: Runtime,
    /// Last, so that it outlasts all work on the folder.
    _lock: File,
}

impl Agent {
    /// Takes `folder` for its journals and its cache of studies. The coordinator need not be up.
    pub fn open(folder: &Path, credentials: &Credentials) -> Result<Self, AgentError> {
        durable::create_folder(folder)?;
        let lock = durable::lock(&folder.join("station.lock"))?;
        let lock = lock.ok_or_else(|| AgentError::AlreadyRunning(folder.to_owned()))?;
        durable::create_private_folder(&folder.join("journals"))?;
        durable::create_private_folder(&folder.join("takes"))?;
        let runtime =
            runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let channel = runtime.block_on(async { credentials.channel() })?;
        Ok(Self {
            booth: credentials.name().to_owned(),
            credentials: credentials.clone(),
            peer_route: PeerRoute::default(),
            client: StationClient::new(channel.clone())
                .max_decoding_message_size(MAX_MESSAGE_BYTES),
            channel,
            journals: Journals::open(&folder.join("journals"))?,
            incomplete: Vec::new(),
            studies: StudyStore::open(&folder.join("studies"))?,
            folder: folder.to_owned(),
            inbox: Arc::default(),
            uploads: JoinSet::new(),
            runtime,
            _lock: lock,
        })
    }

    /// Sets how the booth reaches its partner in a paired session.
    pub fn set_peer_route(&mut self, route: PeerRoute) {
        self.peer_route = route;
    }

    /// The way to end [`Self::run`].
    pub fn stopper(&self) -> Stopper {
        Stopper(Arc::clone(&self.inbox))
    }

    /// Runs the sessions that the booth is given, until it is stopped or the presenter quits.
    pub fn run(mut self, presenter: &mut dyn Presenter) -> Result<(), AgentError> {
        let lab = ReconciliationClient::new(self.channel.clone());
        let reconciler = Reconciler {
            lab: lab.max_decoding_message_size(MAX_MESSAGE_BYTES),
            station: self.client.clone(),
            shelf: Shelf::open(&self.folder, self.journals.clone())?,
            journals: self.journals.clone(),
            studies: self.studies.clone(),
            home: self.folder.clone(),
            inbox: Arc::clone(&self.inbox),
        };
        let polling = self.runtime.spawn(link::poll(reconciler, presenter.is_bot()));
        while self.keep_waiting(presenter) {
            self.incomplete.retain_mut(|journal| !journal.try_to_complete());
            if let Some(order) = self.inbox.take(TICK) {
                self.obey(order, presenter)?;
                self.inbox.carried_out();
            }
            for part in self.inbox.take_withdrawn() {
                self.give_back(part);
            }
            while self.uploads.try_join_next().is_some() {}
        }
        polling.abort();
        let uploads = self.uploads.join_all();
        if self.runtime.block_on(async { timeout(LAST_CALL, uploads).await }).is_err() {
            warn!(
                "some events or takes are still unsent; they will go when this station next runs"
            );
        }
        self.incomplete.into_iter().for_each(Incomplete::abandon);
        self.inbox.dismissal().map_or(Ok(()), |why| Err(AgentError::Dismissed(why)))
    }

    /// Shows the waiting screen. `false` once the station is to quit.
    fn keep_waiting(&self, presenter: &mut dyn Presenter) -> bool {
        let waiting = Waiting { booth: self.booth.clone(), connected: self.inbox.is_connected() };
        if !presenter.wait(&waiting) || self.inbox.dismissal().is_some() {
            self.inbox.quit();
        }
        !self.inbox.is_quitting()
    }

    /// An order stands until the log has all of its part, so one may come that is carried out.
    /// One that was begun and has no journal here is a clone's, or is closed by a comparison.
    fn obey(&mut self, order: Order, presenter: &mut dyn Presenter) -> io::Result<()> {
        let Assignment { part, ref study, subject, .. } = order.assignment;
        if self.journals.has(part) || order.logged > 0 {
            return Ok(());
        }
        let path = self.journals.unsent_path(part);
        let journal = Journal::create(&path, &order.assignment);
        let backlog = order.remote.backlog.clone();
        backlog.set_journal_fault(journal.as_ref().err().map(ToString::to_string));
        self.inbox.set_backlog(backlog.clone());
        let job = match &journal {
            Ok(_) => self.job(&order, presenter),
            Err(cause) => Err(Ending::Failed(format!("the booth cannot write {cause}"))),
        };
        let uploader = self.uploader(journal.is_ok().then_some(path), part);
        let uploader = uploader.reporting_to(backlog.clone());
        let (writer, batches) = Writer::spawn(journal.ok(), backlog)?;
        self.uploads.spawn_on(uploader.run(batches), self.runtime.handle());

        let ending = job.map_or_else(
            |ending| ending,
            |job| {
                info!(study, %subject, "session began");
                let mut tasks = self.keep_time(&order, presenter, &writer);
                let mut remote = order.remote.clone();
                remote.mirror = presenter.keeps_real_time().then(Arc::default);
                if let Some(mirror) = remote.mirror.clone() {
                    let sending = glimpses::send(self.client.clone(), part.session, mirror);
                    tasks.spawn_on(sending, self.runtime.handle());
                }
                let present = || presenter.present(job, writer.recorder(), remote);
                catch_unwind(AssertUnwindSafe(present))
                    .unwrap_or_else(|_| Ending::Failed("Dwell failed in the booth".to_owned()))
            },
        );
        match &ending {
            Ending::Failed(message) => warn!(study, %subject, "session failed: {message}"),
            ending => info!(study, %subject, ?ending, "session ended"),
        }
        // This fails, as it should, unless the folder is empty.
        let _ = std::fs::remove_dir(self.takes_of(part));
        // On a virtual clock, the ending takes the time of the last event.
        let ended_at = if presenter.keeps_real_time() { clock::now() } else { Micros(0) };
        self.incomplete.extend(writer.finish(ended_at, ending));
        Ok(())
    }

    /// Ties a part to the coordinator's clock, until the result is dropped.
    fn keep_time(&self, order: &Order, presenter: &dyn Presenter, writer: &Writer) -> JoinSet<()> {
        let (mut tasks, runtime) = (JoinSet::new(), self.runtime.handle());
        if presenter.keeps_real_time() {
            tasks.spawn_on(timing::record_offsets(self.client.clone(), writer.recorder()), runtime);
        }
        if order.is_together {
            let (part, remote) = (order.assignment.part, order.remote.clone());
            remote.set_held(true);
            tasks.spawn_on(timing::begin_together(self.client.clone(), part, remote), runtime);
        }
        tasks
    }

    /// Sees that a withdrawn part is closed, even one whose order never reached this station.
    fn give_back(&mut self, part: PartId) {
        if !self.journals.has(part) {
            let kind = EventKind::Ended(Ending::Stopped);
            let (ending, mut total) =
                (encode_event(Event { at: Micros(0), kind }), Tally::default());
            total.add(&ending);
            let whole = Batch { events: vec![ending], total: Some(total) };
            self.uploads.spawn_on(self.uploader(None, part).run_with(whole), self.runtime.handle());
        }
    }

    fn uploader(&self, path: Option<PathBuf>, part: PartId) -> Uploader {
        let (client, journals) = (self.client.clone(), self.journals.clone());
        Uploader::new(client, journals, Arc::clone(&self.inbox), path, part, self.takes_of(part))
    }

    /// What to present, or how the part ends without being shown.
    fn job(&self, order: &Order, presenter: &mut dyn Presenter) -> Result<Job, Ending> {
        let assignment = &order.assignment;
        if presenter.is_bot() != (assignment.pool == Pool::Simulated) {
            let message = "the booth changed between a person and a bot after it got this session";
            return Err(Ending::Failed(message.to_owned()));
        }
        let study = self.study(assignment, presenter)?;
        let mut job = Job::new(study, assignment.subject, assignment.plan.clone());
        // Scripts skip consent and practice for someone who is continuing, so nobody is until a
        // trial proper has begun.
        job.begun = (!assignment.begun.is_empty()).then(|| assignment.begun.clone());
        job.side = assignment.side();
        let takes = self.takes_of(assignment.part);
        durable::create_folder(&takes)
            .map_err(|cause| Ending::Failed(format!("the booth cannot write {cause}")))?;
        job.takes = Some(TakeFolder::new(takes));
        if let Some(Pairing { side, partner: Some(_) }) = assignment.pair {
            let me = Member { credentials: self.credentials.clone(), part: assignment.part, side };
            let link = Link::open(me, self.peer_route)
                .map_err(|cause| Ending::Failed(format!("cannot link to the partner: {cause}")))?;
            job.partner = Some(Arc::new(link));
        }
        Ok(job)
    }

    fn takes_of(&self, part: PartId) -> PathBuf {
        dwell_proto::takes::station_folder(&self.folder, part)
    }

    fn study(
        &self,
        assignment: &Assignment,
        presenter: &mut dyn Presenter,
    ) -> Result<Study, Ending> {
        if let Ok(cached) = self.studies.get(assignment.revision) {
            return Ok(cached);
        }
        let mut fetching = self.runtime.spawn(link::fetch(self.client.clone(), assignment.part));
        let failed = |cause: String| Ending::Failed(format!("the study did not arrive: {cause}"));
        let study = loop {
            if let Ok(done) = self.runtime.block_on(async { timeout(TICK, &mut fetching).await }) {
                break done
                    .map_err(|e| failed(e.to_string()))?
                    .map_err(|e| failed(e.to_string()))?;
            }
            if !self.keep_waiting(presenter) {
                return Err(Ending::Quit);
            }
        };
        match self.studies.put(&study) {
            Ok(revision) if revision == assignment.revision => Ok(study),
            Ok(_) => Err(failed("it is not the revision that was assigned".to_owned())),
            Err(cause) => Err(Ending::Failed(format!("the booth cannot write {cause}"))),
        }
    }
}
