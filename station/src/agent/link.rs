//! Keeping in touch with the coordinator, however often the connection breaks.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use dwell_experiment::Study;
use dwell_proto::v1::station_client::StationClient;
use dwell_proto::v1::{FetchStudyRequest, PollRequest, PollResponse};
use dwell_proto::{Assignment, CallError, Malformed, PartId, TransferError, receive_study};
use tonic::Code;
use tonic::transport::Channel;
use tracing::{info, warn};

use super::reconciler::Reconciler;
use crate::Remote;
use crate::journal::Backlog;

pub(super) type Client = StationClient<Channel>;

/// A part to run.
pub(super) struct Order {
    pub assignment: Assignment,
    /// How many of its events the log already holds.
    pub logged: u64,
    /// It is to begin when other booths do.
    pub is_together: bool,
    pub remote: Remote,
}

/// Where the network's thread and the thread that runs sessions leave news for each other.
#[derive(Default)]
pub(super) struct Inbox {
    news: Mutex<News>,
    arrived: Condvar,
}

#[derive(Default)]
struct News {
    is_connected: bool,
    is_quitting: bool,
    must_compare: bool,
    /// Why the lab will never again answer this station's key.
    dismissal: Option<CallError>,
    /// The latest order, until it is taken.
    order: Option<Order>,
    /// The order taken last, until it has been carried out.
    running: Option<(PartId, Remote)>,
    /// Parts that the coordinator wants ended and sent, until they are taken.
    withdrawn: Vec<PartId>,
    /// How many events each uploader holds.
    unsent: HashMap<PartId, u64>,
    /// Of the part that was begun last, whose journal tells how the disk is.
    backlog: Backlog,
}

impl Inbox {
    /// Waits up to `patience` for an order.
    pub(super) fn take(&self, patience: Duration) -> Option<Order> {
        let is_quiet = |news: &mut News| news.order.is_none() && !news.is_quitting;
        let waited = self.arrived.wait_timeout_while(self.news(), patience, is_quiet);
        let (mut news, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let order = news.order.take().filter(|_| !news.is_quitting)?;
        news.running = Some((order.assignment.part, order.remote.clone()));
        Some(order)
    }

    pub(super) fn carried_out(&self) {
        self.news().running = None;
    }

    /// Drops any order that has not been taken, which the next poll brings again. Returns the part
    /// that is running, and all whose journals may still be growing or being sent.
    pub(super) fn hold_orders(&self) -> (Option<PartId>, BTreeSet<PartId>) {
        let mut news = self.news();
        news.order = None;
        news.must_compare = false;
        let running = news.running.as_ref().map(|&(part, _)| part);
        (running, news.unsent.keys().copied().chain(running).collect())
    }

    /// Has the station compare before its next poll, since the lab may lack something.
    pub(super) fn ask_for_comparison(&self) {
        self.news().must_compare = true;
    }

    /// Returns whether a part is still running.
    pub(super) fn stop_running(&self) -> bool {
        self.news().running.as_ref().map(|(_, remote)| remote.stop()).is_some()
    }

    /// The withdrawn parts that no uploader has in hand.
    pub(super) fn take_withdrawn(&self) -> Vec<PartId> {
        let mut news = self.news();
        let withdrawn = std::mem::take(&mut news.withdrawn).into_iter();
        withdrawn.filter(|part| !news.unsent.contains_key(part)).collect()
    }

    /// `None` once nothing more is wanted of the part.
    pub(super) fn set_unsent(&self, part: PartId, count: Option<u64>) {
        match count {
            Some(count) => self.news().unsent.insert(part, count),
            None => self.news().unsent.remove(&part),
        };
    }

    pub(super) fn set_backlog(&self, backlog: Backlog) {
        self.news().backlog = backlog;
    }

    pub(super) fn quit(&self) {
        let mut news = self.news();
        news.is_quitting = true;
        if let Some((_, remote)) = &news.running {
            remote.stop();
        }
        self.arrived.notify_all();
    }

    pub(super) fn is_quitting(&self) -> bool {
        self.news().is_quitting
    }

    pub(super) fn dismissal(&self) -> Option<CallError> {
        self.news().dismissal.clone()
    }

    pub(super) fn is_connected(&self) -> bool {
        self.news().is_connected
    }

    fn heartbeat(&self) -> PollRequest {
        let news = self.news();
        PollRequest {
            running: news.running.as_ref().map(|&(part, _)| part.into()),
            quitting: news.is_quitting,
            unsent: news.unsent.values().sum(),
            disk_fault: news.backlog.journal_fault(),
            ..PollRequest::default()
        }
    }

    fn news(&self) -> MutexGuard<'_, News> {
        self.news.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Waits longer after each failure in a row, but never so long that a booth is slow to return.
#[derive(Default)]
pub(crate) struct Backoff(u32);

impl Backoff {
    pub(crate) async fn wait(&mut self) {
        let longest = 50 << self.0.min(5);
        self.0 = self.0.saturating_add(1);
        // At random, so that a lab's booths do not all call a restarted coordinator at once.
        tokio::time::sleep(Duration::from_millis(rand::random_range(longest / 2..longest))).await;
    }
}

/// Asks for orders until dismissed. Losing the coordinator changes nothing about a running session.
pub(super) async fn poll(mut reconciler: Reconciler, is_bot: bool) {
    let mut client = reconciler.station.clone();
    let inbox = Arc::clone(&reconciler.inbox);
    let (instance, mut seen) = (rand::random(), None);
    let (mut backoff, mut complaint) = (Backoff::default(), None);
    let mut latest = Latest::default();
    loop {
        let call = async {
            // Nothing has been seen at the start, and after any failure.
            if seen.is_none() || inbox.news().must_compare {
                seen = None;
                reconciler.run(instance).await?;
            }
            let request =
                PollRequest { instance, bot: is_bot, seen: seen.take(), ..inbox.heartbeat() };
            let answer = client.poll(request).await?.into_inner();
            seen.clone_from(&answer.orders);
            Ok::<_, CallError>(latest.update(answer, &inbox)?)
        };
        let outcome = call.await;
        if outcome.as_ref().is_err_and(|summons| summons.code() == Code::Aborted) {
            continue;
        }
        let was_connected = std::mem::replace(&mut inbox.news().is_connected, outcome.is_ok());
        match outcome {
            Ok(()) if was_connected => {}
            Ok(()) => {
                info!("connected to the coordinator");
                (backoff, complaint) = (Backoff::default(), None);
            }
            Err(error) if error.code() == Code::Unauthenticated => {
                warn!("this booth is no longer enrolled, and stops once it has no session");
                inbox.news().dismissal = Some(error);
                return;
            }
            Err(error) => {
                if complaint.as_ref() != Some(&error) {
                    warn!("{error} (this station keeps trying)");
                }
                (seen, complaint) = (None, Some(error));
                backoff.wait().await;
            }
        }
    }
}

/// The part ordered last, and the hold on it.
#[derive(Default)]
struct Latest {
    part: Option<PartId>,
    remote: Remote,
}

impl Latest {
    fn update(&mut self, answer: PollResponse, inbox: &Inbox) -> Result<(), Malformed> {
        let orders = answer.orders.ok_or(Malformed("orders"))?;
        let assignment = answer.assignment.map(Assignment::try_from).transpose()?;
        let part = orders.part.map(PartId::from);
        let is_new = part != self.part;
        if is_new {
            // The lab may have forgotten the running part, and be taking it back.
            let running =
                inbox.news().running.clone().filter(|(running, _)| Some(*running) == part);
            *self = Self { part, remote: running.map(|(_, remote)| remote).unwrap_or_default() };
        }
        self.remote.set_paused(orders.paused);
        self.remote.set_messages(orders.messages);
        let mut news = inbox.news();
        news.withdrawn = orders.withdrawn.into_iter().map(PartId::from).collect();
        // Only by name: a coordinator that has merely forgotten a part must not end it.
        if let Some((part, remote)) = &news.running
            && news.withdrawn.contains(part)
        {
            remote.stop();
        }
        // After each reconnection too, in case the coordinator has gone back to a backup.
        if is_new || assignment.is_some() {
            let (logged, is_together, remote) =
                (answer.logged, answer.together, self.remote.clone());
            news.order =
                assignment.map(|assignment| Order { assignment, logged, is_together, remote });
            inbox.arrived.notify_all();
        }
        Ok(())
    }
}

/// Downloads a part's study, trying again for as long as only the connection is at fault.
pub(super) async fn fetch(mut client: Client, part: PartId) -> Result<Study, TransferError> {
    let mut backoff = Backoff::default();
    loop {
        let outcome = match client.fetch_study(FetchStudyRequest { part: Some(part.into()) }).await
        {
            Ok(chunks) => receive_study(chunks.into_inner()).await,
            Err(status) => Err(CallError::from(status).into()),
        };
        match outcome {
            Err(TransferError::Call(error)) if error.is_transient() => backoff.wait().await,
            outcome => return outcome,
        }
    }
}
