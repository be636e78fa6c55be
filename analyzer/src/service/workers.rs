//! The coordinator's side of `dwell analyzer`: calls that are waiting to be given a query.

use std::sync::{Mutex, MutexGuard, PoisonError};

use dwell_proto::v1::work_report::Report;
use dwell_proto::v1::{AnalyzeRequest, WorkReport};
use tokio::sync::mpsc;
use tonic::{Code, Status, Streaming};

use super::Replies;

const MAX_IDLE: usize = 64;

#[derive(Default)]
pub(super) struct Workers(Mutex<Vec<Worker>>);

/// Dropping it ends its call.
struct Worker {
    orders: mpsc::Sender<Result<AnalyzeRequest, Status>>,
    reports: Streaming<WorkReport>,
}

impl Workers {
    pub(super) fn enlist(
        &self,
        reports: Streaming<WorkReport>,
    ) -> Result<mpsc::Receiver<Result<AnalyzeRequest, Status>>, Status> {
        let mut idle = self.idle();
        if idle.len() == MAX_IDLE {
            return Err(Status::resource_exhausted("the lab has enough analyzers"));
        }
        let (orders, receiver) = mpsc::channel(1);
        idle.push(Worker { orders, reports });
        Ok(receiver)
    }

    /// Has a worker answer. `None` if there is none, or if it left before it had said anything.
    pub(super) async fn delegate(
        &self,
        request: &AnalyzeRequest,
        replies: &Replies,
    ) -> Option<Result<(), Status>> {
        let mut worker = self.idle().pop()?;
        worker.orders.send(Ok(request.clone())).await.ok()?;
        let mut has_begun = false;
        while let Ok(Some(WorkReport { report: Some(report) })) = worker.reports.message().await {
            match report {
                Report::Response(response) => has_begun = replies.send(Ok(response)).await.is_ok(),
                Report::End(end) if Code::from(end.code) == Code::Ok => return Some(Ok(())),
                Report::End(end) => return Some(Err(Status::new(end.code.into(), end.message))),
            }
        }
        has_begun.then(|| Err(Status::aborted("the analyzer stopped in mid-answer; ask again")))
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Worker>> {
        let mut idle = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        idle.retain(|worker| !worker.orders.is_closed());
        idle
    }
}
