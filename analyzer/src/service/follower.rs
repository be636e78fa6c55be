//! The analyzer as a daemon of its own. It calls the coordinator, takes queries off its hands and
//! reads the log through it, so it needs no port and clients need not know of it.

use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use dwell_proto::v1::WorkReport;
use dwell_proto::v1::analyzer_client::AnalyzerClient;
use dwell_proto::v1::work_report::{End, Report};
use dwell_proto::{CallError, Client, Pool, SessionSummary};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tracing::{info, warn};

use super::{DEADLINE, Selection, Service, Sessions};

const RETRY: Duration = Duration::from_secs(1);

/// Answers a coordinator's queries, two at a time, until it refuses this member. It needs tokio's
/// multi-threaded runtime.
pub async fn follow(channel: Channel, cache: PathBuf) -> Result<Infallible, CallError> {
    let client = Client::new(channel.clone());
    let log = RemoteLog { client, runtime: Handle::current(), cache, latest: Mutex::default() };
    let service = Service::new(log, DEADLINE);
    let (never, _) = tokio::try_join!(work(&channel, &service), work(&channel, &service))?;
    Ok(never)
}

async fn work(channel: &Channel, service: &Service<RemoteLog>) -> Result<Infallible, CallError> {
    let mut was_in_touch = true;
    loop {
        match take_a_query(channel, service).await {
            Ok(()) => was_in_touch = true,
            Err(error) if error.is_transient() => {
                if std::mem::take(&mut was_in_touch) {
                    warn!("{error}");
                }
                tokio::time::sleep(RETRY).await;
            }
            Err(error) => return Err(error),
        }
    }
}

async fn take_a_query(channel: &Channel, service: &Service<RemoteLog>) -> Result<(), CallError> {
    let (reports, outgoing) = mpsc::channel(4);
    let mut client = AnalyzerClient::new(channel.clone());
    let mut orders = client.work(ReceiverStream::new(outgoing)).await?.into_inner();
    let Some(request) = orders.message().await? else { return Ok(()) };
    info!("answering a query of {}", request.study);
    let answer = async {
        let (mut replies, mut end) = (service.start(request), End::default());
        while let Some(reply) = replies.recv().await {
            match reply {
                Ok(it) => _ = reports.send(WorkReport { report: Some(Report::Response(it)) }).await,
                Err(it) => end = End { code: it.code().into(), message: it.message().to_owned() },
            }
        }
        _ = reports.send(WorkReport { report: Some(Report::End(end)) }).await;
        std::future::pending().await
    };
    tokio::select! {
        never = answer => never,
        ending = orders.message() => Ok(ending.map(drop)?),
    }
}

struct RemoteLog {
    client: Client,
    runtime: Handle,
    cache: PathBuf,
    /// What was last read, which stands for as long as its sessions' summaries do.
    latest: Mutex<(Vec<SessionSummary>, Selection)>,
}

impl Sessions for RemoteLog {
    fn sessions(&self, study: &str, pool: Pool) -> Result<Selection, CallError> {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let mut summaries = self.runtime.block_on(self.client.status())?.sessions;
        summaries.retain(|session| session.study == study && session.pool == pool);
        if summaries.is_empty() || summaries != latest.0 {
            let sessions = self.runtime.block_on(self.client.export(study, pool))?;
            *latest = (summaries, sessions.into_iter().map(|it| (it.summary, it.record)).collect());
        }
        Ok(latest.1.clone())
    }

    fn cache(&self) -> Option<PathBuf> {
        Some(self.cache.clone())
    }
}
