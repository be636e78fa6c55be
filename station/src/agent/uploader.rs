//! Sending one part's events and takes until the coordinator has acknowledged them all.
//!
//! [`Outbox`] decides what to send. This adds the connection, the journal and the waiting.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use dwell_experiment::event::Take;
use dwell_proto::{CallError, Next, Outbox, PartId, journal, takes};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tonic::Code;
use tracing::{error, warn};

use super::courier::Courier;
use super::link::{Backoff, Client, Inbox};
use crate::journal::{Backlog, Batch, Journals};

pub(super) struct Uploader {
    client: Client,
    journals: Journals,
    /// For the heartbeat to tell what is unsent.
    inbox: Arc<Inbox>,
    /// `None` for a part that has no journal.
    path: Option<PathBuf>,
    part: PartId,
    outbox: Outbox,
    takes_folder: PathBuf,
    /// How many events have been put in the outbox.
    added: u64,
    /// The last of them has been.
    is_over: bool,
    /// The takes whose events the log does not have yet, with their sequence numbers.
    takes: VecDeque<(u64, Take)>,
    backlog: Backlog,
}

impl Uploader {
    pub(super) fn new(
        client: Client,
        journals: Journals,
        inbox: Arc<Inbox>,
        path: Option<PathBuf>,
        part: PartId,
        takes_folder: PathBuf,
    ) -> Self {
        inbox.set_unsent(part, Some(0));
        Self {
            client,
            journals,
            inbox,
            path,
            part,
            outbox: Outbox::new(part),
            takes_folder,
            added: 0,
            is_over: false,
            takes: VecDeque::new(),
            backlog: Backlog::default(),
        }
    }

    /// Has it tell a running session which of its events the log holds.
    pub(super) fn reporting_to(self, backlog: Backlog) -> Self {
        Self { backlog, ..self }
    }

    /// Sends a part that is already over.
    pub(super) async fn run_with(mut self, whole: Batch) {
        self.add(whole);
        self.run(unbounded_channel().1).await;
    }

    /// Sends a part as it happens.
    pub(super) async fn run(mut self, batches: UnboundedReceiver<Batch>) {
        let (part, (logged, to_send)) = (self.part, unbounded_channel());
        let courier =
            Courier { client: self.client.clone(), part, folder: self.takes_folder.clone() };
        let (is_closed, has_all_takes) =
            tokio::join!(self.send_events(batches, logged), courier.run(to_send));
        if is_closed && has_all_takes {
            self.journals.mark_sent(part);
        }
        self.inbox.set_unsent(part, None);
        if !is_closed {
            self.inbox.ask_for_comparison();
        }
    }

    /// Passes on each take once its event is logged. Returns whether the log has all of the part.
    ///
    /// A lab that cannot follow the events asks for a comparison, in which it gets the whole
    /// journal. If the part is still running then, the rest goes this way again.
    async fn send_events(
        &mut self,
        mut batches: UnboundedReceiver<Batch>,
        logged: UnboundedSender<Take>,
    ) -> bool {
        let (mut backoff, mut complaint, part) = (Backoff::default(), None, self.part);
        loop {
            while let Ok(batch) = batches.try_recv() {
                self.add(batch);
            }
            self.inbox.set_unsent(part, Some(self.outbox.unsent()));
            let acknowledged = self.added.saturating_sub(self.outbox.unsent());
            self.backlog.note_stored(acknowledged);
            self.release_takes(acknowledged, &logged);
            let Some(request) = self.outbox.request() else {
                let Some(batch) = batches.recv().await else { return false };
                self.add(batch);
                continue;
            };
            let answer = self.client.upload(request).await.map_err(CallError::from);
            let answer = answer.map(tonic::Response::into_inner);
            let has_all = answer.as_ref().is_ok_and(|answer| answer.next == self.added);
            match answer.map(|answer| self.outbox.acknowledge(answer)) {
                Ok(Next::Done) if self.is_over && has_all => break,
                Ok(Next::Done) if self.is_over => return false,
                Ok(Next::Done) => backoff.wait().await,
                Ok(Next::Send) => backoff = Backoff::default(),
                Ok(Next::Reread(wanted)) => {
                    if let Err(cause) = self.reread(wanted) {
                        error!("the coordinator has lost events, and {cause}");
                        return false;
                    }
                }
                Err(refusal)
                    if refusal.code() == Code::Unauthenticated
                        || self.is_over
                            && matches!(
                                refusal.code(),
                                Code::NotFound | Code::PermissionDenied
                            ) =>
                {
                    warn!("journal {part} stays unsent: {refusal}");
                    return false;
                }
                Err(error) => {
                    // The poll is already telling of a broken connection.
                    if !error.is_transient() && complaint.as_ref() != Some(&error) {
                        warn!("cannot send journal {part}: {error}");
                    }
                    complaint = Some(error);
                    backoff.wait().await;
                }
            }
        }
        self.inbox.set_unsent(part, Some(0));
        self.backlog.note_stored(self.added);
        self.release_takes(self.added, &logged);
        true
    }

    fn release_takes(&mut self, before: u64, logged: &UnboundedSender<Take>) {
        let count = self.takes.partition_point(|&(sequence, _)| sequence < before);
        self.takes.drain(..count).for_each(|(_, take)| drop(logged.send(take)));
    }

    fn add(&mut self, Batch { events, total }: Batch) {
        let numbered = (self.added..).zip(&events);
        self.takes.extend(
            numbered.filter_map(|(sequence, event)| Some((sequence, takes::in_event(event)?))),
        );
        self.added += events.len() as u64;
        self.is_over = total.is_some();
        self.outbox.add(events, total);
    }

    fn reread(&mut self, wanted: Range<usize>) -> Result<(), String> {
        let path = self.path.as_ref().ok_or("the booth has no journal of them")?;
        let events = journal::read(path).map_err(|cause| cause.to_string())?.events;
        let events = events.get(wanted).ok_or_else(|| format!("{} lacks them", path.display()))?;
        self.outbox.put_back(events);
        Ok(())
    }
}
