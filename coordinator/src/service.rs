//! The gRPC services: protobuf in, a question for the writer's thread, protobuf out.

mod archive;
mod enrolment;
mod lab;
mod offer;
mod pair;
mod reconciliation;
mod start;
mod station;
mod takes;
mod upkeep;
mod watch;

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use dwell_experiment::event::Micros;
use dwell_proto::MAX_MESSAGE_BYTES;
use dwell_proto::v1::{
    archive_server, enrolment_server, lab_server, pair_server, reconciliation_server,
    station_server, upkeep_server, watch_server,
};
use tokio::sync::watch::Receiver;
use tokio::time::{Instant, timeout_at};
use tonic::service::Routes;
use tonic::{Code, Request, Status};
use tracing::error;

use crate::handle::Shared;
use crate::lab::{Caller, Lab, Refusal};

pub(crate) const NAMES: [&str; 8] = [
    archive_server::SERVICE_NAME,
    enrolment_server::SERVICE_NAME,
    lab_server::SERVICE_NAME,
    pair_server::SERVICE_NAME,
    reconciliation_server::SERVICE_NAME,
    station_server::SERVICE_NAME,
    upkeep_server::SERVICE_NAME,
    watch_server::SERVICE_NAME,
];

/// How long a long poll is held. A station's next poll is its heartbeat.
const HOLD: Duration = Duration::from_secs(5);

/// A request to join holds one public key.
const MAX_JOIN_BYTES: usize = 1024;

pub(crate) fn add_to(routes: Routes, shared: &Arc<Shared>) -> Routes {
    let lab = lab_server::LabServer::new(lab::Service::new(shared.clone()));
    let station = station_server::StationServer::new(station::Service(shared.clone()));
    let enrolment = enrolment_server::EnrolmentServer::new(enrolment::Service(shared.clone()));
    let archive = archive_server::ArchiveServer::new(archive::Service(shared.clone()));
    let pair = pair_server::PairServer::new(pair::Service::new(shared.clone()));
    let reconciliation =
        reconciliation_server::ReconciliationServer::new(reconciliation::Service(shared.clone()));
    let upkeep = upkeep_server::UpkeepServer::new(upkeep::Service(shared.clone()));
    routes
        .add_service(reconciliation.max_decoding_message_size(MAX_MESSAGE_BYTES))
        .add_service(upkeep.max_decoding_message_size(MAX_MESSAGE_BYTES))
        .add_service(archive.max_decoding_message_size(MAX_MESSAGE_BYTES))
        .add_service(enrolment.max_decoding_message_size(MAX_JOIN_BYTES))
        .add_service(lab)
        .add_service(watch_server::WatchServer::new(watch::Service(shared.clone())))
        .add_service(pair.max_decoding_message_size(pair::MAX_REQUEST_BYTES))
        .add_service(station.max_decoding_message_size(MAX_MESSAGE_BYTES))
}

/// A fault on the coordinator's side, which its own output should show as well.
pub(crate) fn internal(cause: impl Display) -> Status {
    error!("{cause}");
    Status::internal(format!("on the coordinator, {cause}"))
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        use Refusal::*;
        let code = match refusal {
            BadName(_) | BoothRepeated(_) | SubjectTooLarge => Code::InvalidArgument,
            NameTaken { .. } | KeyTaken | SubjectTaken { .. } => Code::AlreadyExists,
            TicketUnknown | TicketUsed | TicketExpired | NotYours(_) => Code::PermissionDenied,
            NoSuchStudy { .. } | NoSuchBooth { .. } | NoSuchSession(_) => Code::NotFound,
            Offline(_) | Busy { .. } | NoIdleBooth | SecondStation(_) => Code::FailedPrecondition,
            TicketCancelled | NoLongerExperimenter(_) => Code::PermissionDenied,
            NoSuchMember { .. } => Code::NotFound,
            OwnRevocation(_) => Code::FailedPrecondition,
            WrongState { .. } | WrongKindOfBooth(_) | Finished(_) => Code::FailedPrecondition,
            StillOnline { .. } | NothingAwaited(_) | TooManyNotes => Code::FailedPrecondition,
            NeedsPairs(_) | HasNoPairs(_) | MixedPair(..) => Code::FailedPrecondition,
            NoSuchTake(_) => Code::NotFound,
            EarlyTake(_) => Code::Unavailable,
            BadText => Code::InvalidArgument,
            OtherData { .. } | Erased { .. } => Code::AlreadyExists,
            OtherBooths(_) => Code::PermissionDenied,
            HandingIn(_) | NumbersInDoubt(_) => Code::FailedPrecondition,
            MustCompare => Code::Aborted,
        };
        Self::new(code, refusal.to_string())
    }
}

/// The name of the member who made a request, and what they asked.
fn open<T>(request: Request<T>) -> Result<(String, T), Status> {
    match request.extensions().get() {
        Some(Caller::Member { name, .. }) => Ok((name.clone(), request.into_inner())),
        _ => Err(Status::unauthenticated("only members may call this")),
    }
}

/// Runs work that reads the disk or runs a study's scripts.
async fn blocking<T: Send + 'static>(
    shared: &Arc<Shared>,
    work: impl FnOnce(&Shared) -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    let shared = Arc::clone(shared);
    tokio::task::spawn_blocking(move || work(&shared)).await.map_err(internal)?
}

/// Asks again after each of `changes`, until the answer `is_news` or about [`HOLD`] has passed.
async fn long_poll<T: Send + 'static>(
    shared: &Shared,
    mut changes: Receiver<()>,
    question: impl FnOnce(&mut Lab, Micros) -> T + Clone + Send + 'static,
    is_news: impl Fn(&T) -> bool,
) -> Result<T, Status> {
    // Booths that began together would otherwise call together for ever, and hold up uploads.
    let deadline = Instant::now() + HOLD.mul_f64(rand::random_range(0.7..=1.0));
    loop {
        let answer = shared.writer.ask(question.clone()).await?;
        if is_news(&answer)
            || Instant::now() >= deadline
            || timeout_at(deadline, changes.changed()).await.is_err()
        {
            return Ok(answer);
        }
    }
}
