//! Starting and resuming sessions, with the slow steps kept off the writer's thread.

use std::sync::Arc;
use std::time::Duration;

use dwell_experiment::Plan;
use dwell_proto::{Assignment, BoothState, MAX_MESSAGE_BYTES, SessionId, SessionSummary, v1};
use prost::Message;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep};
use tonic::Status;

use super::blocking;
use crate::handle::Shared;
use crate::lab::{Cause, Lab, Refusal, Slot, Start};

/// How long a booth that was asked for by name has to connect: it may just have been launched.
const PATIENCE: Duration = Duration::from_secs(8);
/// The same when all booths are asked for, of which some may well be switched off.
const PATIENCE_FOR_ALL: Duration = Duration::from_secs(3);
const BETWEEN_TRIES: Duration = Duration::from_millis(25);

pub(super) struct Starter {
    began: Instant,
    shared: Arc<Shared>,
    /// Held from proposing to assigning, so that starts at the same moment get different numbers.
    turn: Mutex<()>,
}

impl Starter {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { began: Instant::now(), shared, turn: Mutex::new(()) }
    }

    pub(super) async fn start(
        &self,
        by: String,
        start: Start,
        seed: Option<u32>,
    ) -> Result<Vec<SessionSummary>, Status> {
        self.shared.space.admit(0)?;
        self.let_booths_connect(&[&start.booths, start.pairs.as_flattened()].concat()).await?;
        let _turn = self.turn.lock().await;
        self.let_booths_return().await?;
        let deadline = Instant::now() + PATIENCE;
        loop {
            match self.try_start(by.clone(), start.clone(), seed).await? {
                Err(Refusal::HandingIn(_) | Refusal::NumbersInDoubt(_))
                    if Instant::now() < deadline =>
                {
                    sleep(BETWEEN_TRIES).await;
                }
                outcome => return Ok(outcome?),
            }
        }
    }

    async fn try_start(
        &self,
        by: String,
        start: Start,
        seed: Option<u32>,
    ) -> Result<Result<Vec<SessionSummary>, Refusal>, Status> {
        let slots = match self.shared.writer.ask(move |lab, now| lab.propose(now, &start)).await? {
            Ok(slots) => slots,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let assignments = blocking(&self.shared, move |shared| {
            let mut assignments = Vec::<Assignment>::new();
            for slot in slots {
                let assignment = match assignments.last_mut() {
                    Some(speaker) if slot.is_partner_of(speaker) => {
                        slot.join(SessionId(rand::random()), speaker)
                    }
                    _ => plan(shared, slot, seed)?,
                };
                assignments.push(assignment);
            }
            Ok(assignments)
        });
        let (writer, assignments) = (&self.shared.writer, assignments.await?);
        writer.ask(move |lab, at| lab.assign(&Cause { at, by }, assignments)).await
    }

    pub(super) async fn resume(
        &self,
        by: String,
        session: SessionId,
        booth: Option<String>,
        force: bool,
    ) -> Result<SessionSummary, Status> {
        let resume = move |lab: &mut Lab, at| {
            lab.resume(&Cause { at, by }, session, booth.as_deref(), force)
        };
        match self.shared.writer.ask(resume.clone()).await? {
            Err(Refusal::Offline(booth)) => self.let_booths_connect(&[booth]).await?,
            outcome => return Ok(outcome?),
        }
        Ok(self.shared.writer.ask(resume).await??)
    }

    /// A lab whose folder was put back from a copy cannot tell, until a booth hands something in.
    /// So just after a start, every booth that is switched on gets the time to call.
    async fn let_booths_return(&self) -> Result<(), Status> {
        let deadline = self.began + PATIENCE_FOR_ALL;
        if Instant::now() < deadline { self.await_booths(&[], deadline).await } else { Ok(()) }
    }

    async fn let_booths_connect(&self, names: &[String]) -> Result<(), Status> {
        let patience = if names.is_empty() { PATIENCE_FOR_ALL } else { PATIENCE };
        self.await_booths(names, Instant::now() + patience).await
    }

    /// Returns once none of the booths is offline, or at the deadline. None means all.
    async fn await_booths(&self, names: &[String], deadline: Instant) -> Result<(), Status> {
        loop {
            let booths = self.shared.writer.ask(|lab, now| lab.booths(now)).await?;
            let mut offline = booths.iter().filter(|booth| booth.state == BoothState::Offline);
            let is_ready = !offline.any(|booth| names.is_empty() || names.contains(&booth.name));
            if is_ready || Instant::now() >= deadline {
                return Ok(());
            }
            sleep(BETWEEN_TRIES).await;
        }
    }
}

fn plan(shared: &Shared, slot: Slot, seed: Option<u32>) -> Result<Assignment, Status> {
    // These are the seeds that Tcl's generator tells apart.
    let seed = seed.unwrap_or_else(|| rand::random_range(1..i32::MAX as u32));
    let subject = slot.subject;
    let plan = Plan::make(&shared.study(slot.revision)?, subject, seed).map_err(|mistakes| {
        super::lab::faulty(&format!("no plan can be made for subject {subject}"), &mistakes)
    })?;
    let assignment = slot.fill(SessionId(rand::random()), plan);
    // Half is left for what is sent with it, and for the trials begun should it be resumed.
    if v1::Assignment::from(&assignment).encoded_len() > MAX_MESSAGE_BYTES / 2 {
        let (trials, limit) = (assignment.plan.trials.len(), MAX_MESSAGE_BYTES >> 21);
        return Err(Status::failed_precondition(format!(
            "a plan of {trials} trials takes more than {limit} MiB; split the study"
        )));
    }
    Ok(assignment)
}
