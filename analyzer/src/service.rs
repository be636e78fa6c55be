//! The gRPC service. A query runs on a thread of the lowest priority, reads no file, and is cut off
//! at a deadline or when its caller leaves, so that it can never hold up a booth.

mod cache;
mod follower;
mod job;
mod workers;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use dwell_experiment::results::SessionRecord;
use dwell_proto::v1::analyzer_server::{Analyzer, AnalyzerServer};
use dwell_proto::v1::{AnalyzeRequest, AnalyzeResponse, WorkReport};
use dwell_proto::{CallError, Pool, SessionSummary};
use tokio::sync::{Semaphore, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use crate::Error;
pub use follower::follow;
use job::Job;
use workers::Workers;

/// For a whole call, the wait for its turn included.
const DEADLINE: Duration = Duration::from_secs(120);
const CONCURRENT_QUERIES: usize = 2;
/// A status travels in a header, and headers are small.
const MAX_STATUS_CHARS: usize = 1000;

/// Where the service gets a study's data.
pub trait Sessions: Send + Sync + 'static {
    /// The sessions of one pool of a study, as an export would give them. It may block.
    fn sessions(&self, study: &str, pool: Pool) -> Result<Selection, CallError>;

    /// A folder in which to keep answers, if any.
    fn cache(&self) -> Option<PathBuf> {
        None
    }
}

/// The sessions to analyze, and why there are not more.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// In order of subject.
    pub sessions: Vec<SessionRecord>,
    /// A line for the user about each session that is left out.
    pub omissions: Vec<String>,
}

/// Keeps all but the excluded, as an export does.
impl FromIterator<(SessionSummary, SessionRecord)> for Selection {
    fn from_iter<I: IntoIterator<Item = (SessionSummary, SessionRecord)>>(sessions: I) -> Self {
        let mut selection = Self::default();
        for (summary, record) in sessions {
            if summary.excluded.is_none() {
                selection.sessions.push(record);
            } else {
                let (subject, why) = (summary.label(), summary.outcome());
                selection.omissions.push(format!("note: subject {subject} is left out ({why})"));
            }
        }
        selection
    }
}

/// The service `dwell.v1.Analyzer`. Whoever serves it decides who may call it.
pub fn service(source: impl Sessions) -> AnalyzerServer<impl Analyzer> {
    AnalyzerServer::new(Service::new(source, DEADLINE))
}

struct Service<S>(Arc<Shared<S>>);

struct Shared<S> {
    source: Arc<S>,
    turns: Arc<Semaphore>,
    deadline: Duration,
    workers: Workers,
}

type Replies = mpsc::Sender<Result<AnalyzeResponse, Status>>;

impl<S: Sessions> Service<S> {
    fn new(source: S, deadline: Duration) -> Self {
        let (source, turns) = (Arc::new(source), Arc::new(Semaphore::new(CONCURRENT_QUERIES)));
        Self(Arc::new(Shared { source, turns, deadline, workers: Workers::default() }))
    }

    /// Dropping the receiver cuts the query off.
    fn start(&self, request: AnalyzeRequest) -> mpsc::Receiver<Result<AnalyzeResponse, Status>> {
        let (shared, (replies, receiver)) = (Arc::clone(&self.0), mpsc::channel(4));
        tokio::spawn(async move {
            let answer = async {
                let job = Job::try_from(request)?;
                match shared.workers.delegate(&job.request, &replies).await {
                    Some(outcome) => outcome,
                    None => job.run(shared.source.clone(), shared.turns.clone(), &replies).await,
                }
            };
            let outcome = tokio::select! {
                outcome = answer => outcome,
                () = tokio::time::sleep(shared.deadline) => Err(status(&Error::CutOff)),
                () = replies.closed() => Ok(()),
            };
            if let Err(status) = outcome {
                _ = replies.send(Err(status)).await;
            }
        });
        receiver
    }
}

#[tonic::async_trait]
impl<S: Sessions> Analyzer for Service<S> {
    type AnalyzeStream = ReceiverStream<Result<AnalyzeResponse, Status>>;
    type WorkStream = ReceiverStream<Result<AnalyzeRequest, Status>>;

    async fn analyze(
        &self,
        request: Request<AnalyzeRequest>,
    ) -> Result<Response<Self::AnalyzeStream>, Status> {
        Ok(Response::new(self.start(request.into_inner()).into()))
    }

    async fn work(
        &self,
        reports: Request<Streaming<WorkReport>>,
    ) -> Result<Response<Self::WorkStream>, Status> {
        Ok(Response::new(self.0.workers.enlist(reports.into_inner())?.into()))
    }
}

fn status(error: &Error) -> Status {
    let message: String = error.to_string().chars().take(MAX_STATUS_CHARS).collect();
    match error {
        Error::CutOff => Status::deadline_exceeded(message),
        Error::Service(cause) => Status::new(cause.code(), message),
        _ => Status::invalid_argument(message),
    }
}

#[cfg(test)]
mod tests {
    use tokio_stream::StreamExt;
    use tonic::Code;

    use super::*;

    struct OneEmptySession;

    impl Sessions for OneEmptySession {
        fn sessions(&self, _: &str, _: Pool) -> Result<Selection, CallError> {
            Ok(Selection { sessions: vec![SessionRecord::default()], omissions: Vec::new() })
        }
    }

    async fn failure(service: &Service<OneEmptySession>, script: &str, flags: &[&str]) -> Status {
        let request = AnalyzeRequest {
            study: "s".into(),
            pool: Pool::People.into(),
            condition_file_name: "c.cnd".into(),
            condition_file: script.into(),
            flags: flags.iter().map(|&flag| flag.into()).collect(),
            question: String::new(),
        };
        match service.analyze(Request::new(request)).await {
            Ok(replies) => replies.into_inner().filter_map(Result::err).next().await.unwrap(),
            Err(status) => status,
        }
    }

    #[tokio::test]
    async fn a_slow_query_is_cut_off_and_gives_back_its_turn() {
        let service = Service::new(OneEmptySession, Duration::from_millis(1));
        let status = failure(&service, "while 1 {}", &["-r", "-"]).await;
        assert_eq!(status.code(), Code::DeadlineExceeded);
        let all = service.0.turns.acquire_many(CONCURRENT_QUERIES as u32);
        assert!(tokio::time::timeout(DEADLINE, all).await.is_ok());
    }

    #[tokio::test]
    async fn a_query_reads_no_file_of_the_server() {
        let service = Service::new(OneEmptySession, DEADLINE);
        let status = failure(&service, "error [file exists Cargo.toml]", &["-r", "-"]).await;
        assert_eq!(status.message(), "c.cnd:1: 0");
    }

    #[tokio::test]
    async fn oversized_flags_are_refused() {
        let service = Service::new(OneEmptySession, DEADLINE);
        let status =
            failure(&service, "", &["-f", &"1".repeat(job::MAX_FLAG_BYTES), "-r", "-"]).await;
        assert_eq!(status.message(), "the flags are longer than 64 KiB");
    }
}
