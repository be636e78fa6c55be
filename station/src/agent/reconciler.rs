//! Comparing the station's journals with the lab's log, and handing in whatever the lab lacks.
//!
//! It runs before the station takes any order: whenever it connects, and whenever the lab asks.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use dwell_experiment::event::{Ending, Event, EventKind, Micros};
use dwell_proto::journal::{self, Salvaged, ending};
use dwell_proto::v1::compare_request::Holding;
use dwell_proto::v1::reconciliation_client::ReconciliationClient;
use dwell_proto::v1::{self, CompareRequest, CompareResponse, ConcludeRequest, SignedErasure};
use dwell_proto::{
    CallError, Erasure, Malformed, PartId, Revision, SessionId, StudyStore, Tally, backup,
    encode_event, required, send_study, takes,
};
use prost::Message;
use tokio::sync::mpsc::unbounded_channel;
use tokio::task::block_in_place;
use tonic::Code;
use tonic::transport::Channel;
use tracing::{info, warn};

use super::courier::Courier;
use super::link::{Client, Inbox};
use crate::journal::{Journals, Shelf, read};

/// How often a session that was told to stop is looked at.
const STOPPING: Duration = Duration::from_millis(50);

pub(super) struct Reconciler {
    pub lab: ReconciliationClient<Channel>,
    /// For takes, which go the usual way.
    pub station: Client,
    pub shelf: Shelf,
    pub journals: Journals,
    pub studies: StudyStore,
    /// The station's folder.
    pub home: PathBuf,
    pub inbox: Arc<Inbox>,
}

impl Reconciler {
    /// If it fails, it is to be tried again. What cannot be handed in is reported to the lab.
    pub(super) async fn run(&mut self, instance: u64) -> Result<(), CallError> {
        loop {
            let (running, live) = self.inbox.hold_orders();
            let listed = block_in_place(|| self.shelf.list(&live)).map_err(unreadable)?;
            let unjournalled = live.iter().filter(|part| !listed.contains_key(part));
            let tallies = listed.iter().map(|(&part, listed)| (part, listed.tally));
            let holding = |(part, tally): (PartId, Tally)| Holding {
                part: Some(part.into()),
                tally: Some(tally.into()),
                live: live.contains(&part),
            };
            let holdings = tallies.chain(unjournalled.map(|&part| (part, Tally::default())));
            let request = CompareRequest {
                instance,
                running: running.map(Into::into),
                holdings: holdings.map(holding).collect(),
                erasures: self.shelf.erasures().map_err(unreadable)?,
                wall_clock: std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64,
            };
            let CompareResponse { wanted, erasures, stop } =
                self.lab.compare(request).await?.into_inner();
            if stop {
                while self.inbox.stop_running() {
                    tokio::time::sleep(STOPPING).await;
                }
                continue;
            }
            let erased = block_in_place(|| self.erase(&erasures, running))?;

            let wanted: Vec<PartId> = wanted.into_iter().map(Into::into).collect();
            for (part, listed) in wanted.iter().filter_map(|part| listed.get_key_value(part)) {
                match self.hand_in(*part, &listed.path, running == Some(*part)).await {
                    Err(error) if is_final(&error) => {
                        let fault = format!("{} is not handed in: {error}", listed.path.display());
                        self.shelf.faults.insert(fault);
                    }
                    outcome => outcome?,
                }
            }
            let is_settled = |part: &PartId| !wanted.contains(part) && !live.contains(part);
            listed
                .keys()
                .filter(|part| is_settled(part))
                .for_each(|&part| self.journals.mark_sent(part));

            let faults: Vec<_> = self.shelf.faults.iter().cloned().collect();
            let erased = erased.into_iter().map(|session| session.0).collect();
            self.lab.conclude(ConcludeRequest { instance, erased, faults }).await?;
            std::mem::take(&mut self.shelf.faults).iter().for_each(|fault| warn!("{fault}"));
            return Ok(());
        }
    }

    /// Returns the sessions of which the booth now holds nothing.
    fn erase(
        &mut self,
        signed: &[SignedErasure],
        running: Option<PartId>,
    ) -> Result<BTreeSet<SessionId>, Malformed> {
        let mut erasures = Vec::new();
        for signed in signed {
            let erasure: Erasure = required(v1::Erasure::decode(&*signed.erasure).ok(), "erasure")?;
            if let Err(cause) = self.shelf.keep_erasure(erasure.session, signed) {
                warn!("cannot keep the record of an erasure: {cause}");
            }
            erasures.push(erasure);
        }
        if let Err(cause) = self.shelf.erase(&erasures, running) {
            self.shelf.faults.insert(format!("an erased subject is still in {cause}"));
            return Ok(BTreeSet::new());
        }
        // A listener that is running may yet store more of the voice.
        let is_done =
            |erasure: &&Erasure| running.is_none_or(|part| erasure.listener != Some(part.session));
        Ok(erasures.iter().filter(is_done).map(|erasure| erasure.session).collect())
    }

    async fn hand_in(
        &mut self,
        part: PartId,
        path: &Path,
        is_running: bool,
    ) -> Result<(), CallError> {
        let salvaged = block_in_place(|| read(path));
        // It may just have been filed as sent. The next comparison will find it.
        let (_, salvaged) = salvaged.map_err(|cause| unreadable(io::Error::other(cause)))?;
        let revision = salvaged.assignment.as_ref().map(|assignment| assignment.revision);
        let (header, events) = offer(part, salvaged, is_running);
        let is_over = header.ending.is_some();
        let recorded: Vec<_> = events.iter().filter_map(|event| takes::in_event(event)).collect();
        let records = tokio_stream::iter(backup::part_records(header, events));
        let answer = self.lab.hand_in(records).await?.into_inner();
        info!("handed in the journal {part}");
        if let Some(revision) = revision.filter(|_| answer.wants_study) {
            self.hand_in_study(revision).await?;
        }
        if !is_over {
            return Ok(());
        }

        // Takes may take long, and hold up neither orders nor subject numbers.
        let folder = takes::station_folder(&self.home, part);
        let courier =
            Courier { client: self.station.clone(), part: required(answer.part, "part")?, folder };
        let (logged, to_send) = unbounded_channel();
        recorded.into_iter().for_each(|take| drop(logged.send(take)));
        let (inbox, journals) = (Arc::clone(&self.inbox), self.journals.clone());
        inbox.set_unsent(part, Some(0));
        tokio::spawn(async move {
            if courier.run(to_send).await {
                journals.mark_sent(part);
            }
            inbox.set_unsent(part, None);
        });
        Ok(())
    }

    /// The cache may not have it, and sessions are worth having even so.
    async fn hand_in_study(&mut self, revision: Revision) -> Result<(), CallError> {
        if let Ok(study) = block_in_place(|| self.studies.get(revision)) {
            self.lab.hand_in_study(send_study(study)).await?;
        }
        Ok(())
    }
}

/// A journal as it is offered. Only one that is running goes without an ending.
fn offer(part: PartId, salvaged: Salvaged, is_running: bool) -> (v1::record::Part, Vec<Vec<u8>>) {
    let Salvaged { assignment, mut events, .. } = salvaged;
    if !is_running && ending(&events).is_none() {
        events.extend(journal::gap(&events));
        events.push(encode_event(Event { at: Micros(0), kind: EventKind::Ended(Ending::Crashed) }));
    }
    let nameless = v1::Assignment { part: Some(part.into()), ..v1::Assignment::default() };
    let header = v1::record::Part {
        assignment: Some(assignment.as_ref().map_or(nameless, Into::into)),
        tally: Some(Tally::of(&events).into()),
        ending: ending(&events).map(Into::into),
        ..v1::record::Part::default()
    };
    (header, events)
}

/// Whether the lab would refuse the same journal again.
fn is_final(error: &CallError) -> bool {
    use Code::{AlreadyExists, InvalidArgument, NotFound, PermissionDenied};
    matches!(error.code(), AlreadyExists | InvalidArgument | NotFound | PermissionDenied)
}

fn unreadable(cause: io::Error) -> CallError {
    tonic::Status::internal(format!("the booth cannot read its journals: {cause}")).into()
}
