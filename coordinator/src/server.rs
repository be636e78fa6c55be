//! Opening a lab, listening for its members, and stopping cleanly.

mod connection;
mod door;

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dwell_proto::takes::TakeStore;
use dwell_proto::{Authority, Role, StudyStore, Ticket, durable, v1};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::sleep;
use tokio_stream::wrappers::ReceiverStream;
use tonic::service::Routes;
use tonic::transport::Server;

use self::door::{Door, Limits};
use crate::access::{Directory, Guard};
use crate::erase::Signer;
use crate::folder::{Folder, Lock};
use crate::handle::Shared;
use crate::lab::Lab;
use crate::log::{Findings, Log, Trust};
use crate::space::Space;
use crate::writer::{Writer, WriterThread};
use crate::{Error, Handle, address, clock, repair, service, verify};

const TICKET_LIFE: Duration = Duration::from_secs(24 * 60 * 60);
const PING: Duration = Duration::from_secs(10);
/// How long calls in progress get to send their answers on stopping.
const GRACE: Duration = Duration::from_secs(2);
const MAX_STREAMS_PER_CONNECTION: u32 = 128;

/// A lab that is open and whose port is listening. Callers wait until it is served.
pub struct Coordinator {
    handle: Handle,
    directory: Directory,
    listener: std::net::TcpListener,
    writer: WriterThread,
    verifies: bool,
    /// Last, so that it outlasts the writer.
    _lock: Lock,
}

impl Coordinator {
    /// Opens or founds the lab in `data` and listens on `listen`, a `HOST:PORT`. It blocks.
    ///
    /// Tickets get the address `advertise`, or else those at which the port can be reached.
    pub fn open(data: &Path, listen: &str, advertise: Option<&str>) -> Result<Self, Error> {
        let (folder, lock) = Folder::open(data)?;
        let (log, findings) = Log::open(&folder, None)?;
        let log = Arc::new(log);
        let authority = Authority::from_pem(log.authority().as_bytes())?;
        let studies = StudyStore::open(&folder.studies())?;
        let takes = TakeStore::open(&folder.takes())?;
        let lab = settle(&log, findings, &folder, &takes)?;

        let (directory, weak_log) = (Directory::default(), Arc::downgrade(&log));
        // From here on the log is closed cleanly, even if the port cannot be had.
        let (writer, thread) = Writer::spawn(lab, log, directory.clone())?;
        let listener = door::listen(listen)
            .map_err(|cause| Error::Listen { address: listen.to_owned(), cause })?;
        let address = address::advertised(listener.local_addr()?, advertise)?;

        let (last_study, space) = (Mutex::default(), Space::of(data));
        let shared = Shared {
            writer,
            log: weak_log,
            folder,
            studies,
            takes,
            space,
            glimpses: Default::default(),
            last_study,
            signer: Signer::new(&authority),
            erasing: Default::default(),
            verifying: Mutex::default(),
            authority,
            address,
        };
        Ok(Self {
            handle: Handle(Arc::new(shared)),
            directory,
            listener,
            writer: thread,
            verifies: false,
            _lock: lock,
        })
    }

    /// Has it verify all that it stores, a minute after it is served and then daily. That is not for
    /// a lab on the computer where a participant is being timed.
    pub fn verify_now_and_then(&mut self) {
        self.verifies = true;
    }

    /// Sets the free space below which it takes no more events, studies or sessions.
    pub fn reserve_disk(&self, bytes: u64) {
        self.handle.0.space.set_reserve(bytes);
    }

    /// Where it is listening.
    pub fn local_address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// The way into its log, for the services given to [`Self::serve`].
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Whether any experimenter has joined.
    pub async fn has_experimenter(&self) -> Result<bool, Error> {
        Ok(self.handle.0.writer.ask(|lab, _| lab.has_experimenter()).await?)
    }

    /// A ticket for an experimenter, who can invite everyone else. It lasts a day.
    pub async fn invite_experimenter(&self, name: &str) -> Result<Ticket, Error> {
        let (by, name) = (String::new(), name.to_owned());
        Ok(self.handle.0.invite(by, Role::Experimenter, name, TICKET_LIFE).await?.0)
    }

    /// Saves a ticket as `first.ticket` in the data folder, and returns that file's path.
    pub fn save_first_ticket(&self, ticket: &Ticket) -> io::Result<PathBuf> {
        let path = self.handle.0.folder.first_ticket();
        durable::write_secret(&path, format!("{ticket}\n").as_bytes()).map(|()| path)
    }

    /// Serves the lab and `hosted` until `shutdown` comes or the log fails.
    ///
    /// Of hosted services, only `dwell.v1.Analyzer` is open to anyone.
    pub async fn serve(
        mut self,
        hosted: Routes,
        shutdown: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        let shared = &self.handle.0;
        let door = Door::new(&shared.authority, self.directory, Limits::of_this_process())?;
        let listener = TcpListener::from_std(self.listener)?;
        let (connections, incoming) = mpsc::channel(64);
        let accepting = tokio::spawn(door.accept(listener, connections));
        let verifying =
            self.verifies.then(|| tokio::spawn(verify::now_and_then(Arc::clone(shared))));

        let routes = with_standard_services(service::add_to(hosted, shared)).await?;
        let serving = Server::builder()
            .http2_keepalive_interval(Some(PING))
            .http2_keepalive_timeout(Some(PING))
            .max_concurrent_streams(MAX_STREAMS_PER_CONNECTION)
            .layer(tower::layer::layer_fn(Guard))
            .add_routes(routes)
            .serve_with_incoming_shutdown(ReceiverStream::new(incoming), shared.writer.ended());

        let stopping = async {
            tokio::select! {
                () = shared.writer.ended() => {}
                // Ending the writer also ends every long poll, which would else be waited out.
                () = shutdown => self.writer.request_stop(),
            }
            sleep(GRACE).await;
        };
        let served = tokio::select! {
            served = serving => served,
            () = stopping => Ok(()),
        };
        accepting.abort();
        verifying.inspect(JoinHandle::abort);
        self.writer.stop()?;
        served.map_err(|error| Error::Failed(error.to_string()))
    }
}

/// The lab that a log holds, with all that was found on opening it seen to.
fn settle(
    log: &Log,
    mut findings: Findings,
    folder: &Folder,
    takes: &TakeStore,
) -> Result<Lab, Error> {
    let mut lab = match log.replay() {
        // It may have been damaged while it was last open, and then sealed as it was.
        Err(_) if !findings.is_rebuilt => {
            let repairs = findings.repairs;
            findings = log.reopen(Trust::Never)?;
            findings.repairs.extend(repairs);
            log.replay()?
        }
        replayed => replayed?,
    };
    // Those that replaying raised were traced when they were new.
    lab.take_alerts();
    let now = clock::now();
    repair::take_findings(&mut lab, log, now, &findings)?;
    if let Err(cause) = repair::purge(&mut lab, log, folder, takes, now) {
        tracing::error!("an erased subject is still in the files, so erase it again: {cause}");
    }
    repair::find_missing_takes(&mut lab, takes, now);
    Ok(lab)
}

async fn with_standard_services(routes: Routes) -> Result<Routes, Error> {
    let (reporter, health) = tonic_health::server::health_reporter();
    for name in service::NAMES.into_iter().chain([v1::analyzer_server::SERVICE_NAME]) {
        reporter.set_service_status(name, tonic_health::ServingStatus::Serving).await;
    }
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(v1::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let failed = |error: tonic_reflection::server::Error| Error::Failed(error.to_string());
    Ok(routes
        .add_service(health)
        .add_service(reflection().build_v1().map_err(failed)?)
        .add_service(reflection().build_v1alpha().map_err(failed)?))
}
