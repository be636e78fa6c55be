//! The `Lab` service as an experimenter or observer calls it, in checked types.

use std::collections::HashSet;
use std::error::Error;
use std::time::Duration;

use dwell_experiment::Study;
use dwell_experiment::event::Take;
use dwell_experiment::results::{Listed, Part, SessionRecord};
use tonic::transport::Channel;
use tonic::{Code, Streaming};

use crate::v1::export_chunk::Piece;
use crate::v1::lab_client::LabClient;
use crate::v1::upkeep_client::UpkeepClient;
use crate::{
    BoothState, Control, Digest, Erasure, MAX_MESSAGE_BYTES, Malformed, Pool, Revision, Role,
    SessionId, SessionSummary, Status, decode_event, required, send_study, v1,
};

/// A failed call. It displays as a plain sentence, which a `tonic::Status` does not.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct CallError {
    code: Code,
    message: String,
}

impl CallError {
    /// The gRPC code. Every failure of the connection is `Unavailable`, and a key that has been
    /// revoked or replaced is `Unauthenticated`.
    pub fn code(&self) -> Code {
        self.code
    }

    /// Whether the same call may succeed later.
    pub fn is_transient(&self) -> bool {
        self.code == Code::Unavailable
    }
}

impl From<tonic::Status> for CallError {
    fn from(status: tonic::Status) -> Self {
        // Only a status made on this side, from a transport's error, has a source.
        let mut causes = std::iter::successors(status.source(), |&cause| cause.source());
        if let Some(how) = causes.clone().find_map(crate::channel::departure) {
            return tonic::Status::from(how).into();
        }
        if let Some(refusal) = causes.find(|cause| cause.is::<tonic::ConnectError>()) {
            return Self { code: Code::Unavailable, message: refusal.to_string() };
        }
        let (code, message) = match (status.source(), status.code()) {
            (Some(_), _) => (
                Code::Unavailable,
                "the connection to the coordinator broke; check that it is running".to_owned(),
            ),
            (None, Code::Unimplemented) => (
                Code::Unimplemented,
                "the coordinator does not offer this; give it the same version of Dwell".to_owned(),
            ),
            (None, code) => (code, status.message().to_owned()),
        };
        Self { code, message }
    }
}

impl From<Malformed> for CallError {
    fn from(error: Malformed) -> Self {
        Self { code: Code::Internal, message: error.to_string() }
    }
}

/// A session as it came out of the log.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Exported {
    /// Its state when it was read.
    pub summary: SessionSummary,
    /// Its plan and events.
    pub record: SessionRecord,
}

impl Exported {
    /// As result files list it.
    pub fn listed(&self) -> Listed<'_> {
        let Self { summary, record } = self;
        let mut listed = Listed::new(record);
        listed.state = summary.state.to_string();
        listed.revision = summary.revision.0.to_string();
        listed.pool = summary.pool.to_string();
        listed.excluded = summary.excluded.as_deref();
        listed.notes = summary.notes.iter().map(|note| note.text.clone()).collect();
        listed
    }
}

/// A study's sessions as they come out of the log, so that only one subject's are held.
#[derive(Debug)]
pub struct Subjects {
    chunks: Streaming<v1::ExportChunk>,
    /// The last of them may have more to come.
    sessions: Vec<Exported>,
}

impl Subjects {
    /// The next subject's session, or both of a pair's. `None` after the last.
    pub async fn next(&mut self) -> Result<Option<Vec<Exported>>, CallError> {
        while let Some(chunk) = self.chunks.message().await? {
            gather(&mut self.sessions, chunk)?;
            if let [first, .., last] = &self.sessions[..]
                && first.summary.subject != last.summary.subject
            {
                let next = self.sessions.split_off(self.sessions.len() - 1);
                return Ok(Some(std::mem::replace(&mut self.sessions, next)));
            }
        }
        Ok(Some(std::mem::take(&mut self.sessions)).filter(|sessions| !sessions.is_empty()))
    }
}

/// Calls a coordinator. Clones share one connection.
#[derive(Clone, Debug)]
pub struct Client(LabClient<Channel>, UpkeepClient<Channel>);

impl Client {
    /// A client on a member's channel.
    pub fn new(channel: Channel) -> Self {
        Self(
            LabClient::new(channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES),
            UpkeepClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES),
        )
    }

    /// A ticket for a new member.
    pub async fn invite(
        &self,
        role: Role,
        name: &str,
        valid_for: Duration,
    ) -> Result<v1::InviteResponse, CallError> {
        let valid_seconds = valid_for.as_secs().try_into().unwrap_or(u32::MAX);
        let request = v1::InviteRequest { role: role.into(), name: name.into(), valid_seconds };
        Ok(self.0.clone().invite(request).await?.into_inner())
    }

    /// Shuts a member out, and cancels the unused tickets for that name or made by it.
    pub async fn revoke(&self, name: &str) -> Result<v1::RevokeResponse, CallError> {
        Ok(self.0.clone().revoke(v1::RevokeRequest { name: name.into() }).await?.into_inner())
    }

    /// Who belongs to the lab, and who holds a ticket.
    pub async fn members(&self) -> Result<v1::MembersResponse, CallError> {
        Ok(self.0.clone().members(v1::MembersRequest {}).await?.into_inner())
    }

    /// Uploads a study, and returns its revision and its number of lists.
    pub async fn push(&self, study: &Study) -> Result<(Revision, u32), CallError> {
        let pushed = self.0.clone().push(send_study(study.clone())).await?;
        let v1::PushResponse { revision, lists } = pushed.into_inner();
        Ok((Revision(revision.try_into()?), lists))
    }

    /// Starts a session in every booth asked for, or in none.
    pub async fn start(&self, request: v1::StartRequest) -> Result<Vec<SessionSummary>, CallError> {
        let sessions = self.0.clone().start(request).await?.into_inner().sessions;
        sessions.into_iter().map(|session| Ok(session.try_into()?)).collect()
    }

    /// Lifts a pause, or carries on with a session in `booth` or its own. Only `force` takes it
    /// from a booth that is online.
    pub async fn resume(
        &self,
        session: SessionId,
        booth: Option<&str>,
        force: bool,
    ) -> Result<SessionSummary, CallError> {
        let request = v1::ResumeRequest { session: session.0, booth: booth.map(Into::into), force };
        Ok(self.0.clone().resume(request).await?.into_inner().try_into()?)
    }

    /// Pauses, aborts, excludes or annotates a session.
    pub async fn control(
        &self,
        session: SessionId,
        control: Control,
    ) -> Result<SessionSummary, CallError> {
        let request = v1::ControlRequest { session: session.0, control: Some(control.into()) };
        Ok(self.0.clone().control(request).await?.into_inner().try_into()?)
    }

    /// A session and its booth, once it is settled or a few seconds have passed.
    pub async fn wait(
        &self,
        session: SessionId,
    ) -> Result<(SessionSummary, BoothState), CallError> {
        let answer = self.0.clone().wait(v1::WaitRequest { session: session.0 }).await?;
        let v1::WaitResponse { session, booth } = answer.into_inner();
        Ok((required(session, "session")?, booth.try_into()?))
    }

    /// Every booth and session.
    pub async fn status(&self) -> Result<Status, CallError> {
        Ok(self.0.clone().status(v1::StatusRequest {}).await?.into_inner().try_into()?)
    }

    /// The sessions that have been erased, but for any whose number is now someone else's.
    pub async fn erasures(&self) -> Result<Vec<Erasure>, CallError> {
        let standing = self.erasure_entries().await?.into_iter().filter(|entry| !entry.reused);
        standing.map(|entry| Ok(required(entry.erasure, "erasure")?)).collect()
    }

    /// The checksums of the takes that have been erased.
    pub async fn erased_takes(&self) -> Result<HashSet<Digest>, CallError> {
        let takes = self.erasure_entries().await?.into_iter().flat_map(|entry| entry.takes);
        Ok(takes.filter_map(|checksum| checksum.try_into().ok().map(Digest)).collect())
    }

    async fn erasure_entries(&self) -> Result<Vec<v1::erasures_response::Entry>, CallError> {
        match self.1.clone().erasures(v1::ErasuresRequest {}).await {
            Ok(answer) => Ok(answer.into_inner().entries),
            // Whoever may export may see these, so the coordinator is too old to have any.
            Err(status) if status.code() == Code::PermissionDenied => Ok(Vec::new()),
            Err(status) => Err(status.into()),
        }
    }

    /// The sessions of one pool of a study, finished or not, in order of subject.
    pub async fn export(&self, study: &str, pool: Pool) -> Result<Vec<Exported>, CallError> {
        self.read(v1::ExportRequest { study: study.to_owned(), pool: pool.into(), session: None })
            .await
    }

    /// The same sessions, a subject at a time.
    pub async fn subjects(&self, study: &str, pool: Pool) -> Result<Subjects, CallError> {
        let request =
            v1::ExportRequest { study: study.to_owned(), pool: pool.into(), session: None };
        let chunks = self.0.clone().export(request).await?.into_inner();
        Ok(Subjects { chunks, sessions: Vec::new() })
    }

    /// Just one session.
    pub async fn export_one(
        &self,
        session: &SessionSummary,
    ) -> Result<Option<Exported>, CallError> {
        let (study, pool) = (session.study.clone(), session.pool.into());
        Ok(self.read(v1::ExportRequest { study, pool, session: Some(session.id.0) }).await?.pop())
    }

    async fn read(&self, request: v1::ExportRequest) -> Result<Vec<Exported>, CallError> {
        let mut chunks = self.0.clone().export(request).await?.into_inner();
        let mut sessions = Vec::new();
        while let Some(chunk) = chunks.message().await? {
            gather(&mut sessions, chunk)?;
        }
        Ok(sessions)
    }

    /// The pieces of a take's file. The error for one that has not arrived is `NotFound`.
    pub async fn fetch_take(
        &self,
        take: &Take,
    ) -> Result<Streaming<v1::FetchTakeResponse>, CallError> {
        let request = v1::FetchTakeRequest { checksum: take.checksum.into() };
        Ok(self.0.clone().fetch_take(request).await?.into_inner())
    }
}

fn gather(sessions: &mut Vec<Exported>, chunk: v1::ExportChunk) -> Result<(), Malformed> {
    let disordered = Malformed("export");
    match chunk.piece {
        Some(Piece::Session(session)) => {
            let summary: SessionSummary = required(session.summary, "session")?;
            let SessionSummary { subject, side, list, .. } = summary;
            let plan = required(session.plan, "plan")?;
            let record = SessionRecord { subject, side, list, plan, parts: Vec::new() };
            sessions.push(Exported { summary, record });
        }
        Some(Piece::Part(part)) => {
            let parts = &mut sessions.last_mut().ok_or(disordered)?.record.parts;
            parts.push(Part { booth: part.booth, events: Vec::new() });
        }
        Some(Piece::Events(batch)) => {
            let part = sessions.last_mut().and_then(|session| session.record.parts.last_mut());
            let events = &mut part.ok_or(disordered)?.events;
            for bytes in batch.events {
                events.extend(decode_event(&bytes)?);
            }
        }
        None => {}
    }
    Ok(())
}
