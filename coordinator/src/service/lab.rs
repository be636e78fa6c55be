//! The calls that experimenters and observers make.

use std::sync::Arc;
use std::time::Duration;

use dwell_experiment::{Design, Diagnostics, Severity, Subject};
use dwell_proto::v1::export_chunk::{self, Piece};
use dwell_proto::v1::lab_server::Lab;
use dwell_proto::v1::members_response::Member;
use dwell_proto::{MAX_EVENT_BYTES, Role, SessionId, receive_study, required, v1};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::start::Starter;
use super::{blocking, long_poll, open, takes};
use crate::handle::Shared;
use crate::lab::{Cause, Layout, Refusal, Revocation, Start, Stored};
use crate::log::Whole;

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Service {
    shared: Arc<Shared>,
    starter: Starter,
}

impl Service {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { starter: Starter::new(Arc::clone(&shared)), shared }
    }
}

#[tonic::async_trait]
impl Lab for Service {
    async fn invite(&self, request: Request<v1::InviteRequest>) -> Answer<v1::InviteResponse> {
        let (by, v1::InviteRequest { role, name, valid_seconds }) = open(request)?;
        let valid_for = Duration::from_secs(valid_seconds.into());
        let (ticket, replaces) = self.shared.invite(by, role.try_into()?, name, valid_for).await?;
        Ok(Response::new(v1::InviteResponse { ticket: ticket.to_string(), replaces }))
    }

    async fn revoke(&self, request: Request<v1::RevokeRequest>) -> Answer<v1::RevokeResponse> {
        let (by, v1::RevokeRequest { name }) = open(request)?;
        let revoked = self.shared.writer.ask(move |lab, at| lab.revoke(&Cause { at, by }, &name));
        let Revocation { was_member, cancelled } = revoked.await??;
        Ok(Response::new(v1::RevokeResponse { was_member, cancelled }))
    }

    async fn members(&self, _: Request<v1::MembersRequest>) -> Answer<v1::MembersResponse> {
        let wire = |(name, role): (&String, Role)| Member { name: name.clone(), role: role.into() };
        let members = self.shared.writer.ask(move |lab, now| v1::MembersResponse {
            members: lab.members().map(wire).collect(),
            invited: lab.invitees(now).map(wire).collect(),
        });
        Ok(Response::new(members.await?))
    }

    async fn push(&self, request: Request<Streaming<v1::StudyChunk>>) -> Answer<v1::PushResponse> {
        let (by, chunks) = open(request)?;
        self.shared.forget_study();
        let study = receive_study(chunks).await;
        let study = study.map_err(|error| Status::invalid_argument(error.to_string()))?;
        let name = study.name().to_owned();
        let stored = blocking(&self.shared, move |shared| {
            let design = Design::of(&study).map_err(|all| faulty("the study cannot run", &all))?;
            Ok((shared.store(&study)?, Layout::from(design)))
        });
        let (revision, layout) = stored.await?;
        let writer = &self.shared.writer;
        writer.ask(move |lab, at| lab.push(&Cause { at, by }, &name, revision, layout)).await?;
        Ok(Response::new(v1::PushResponse { revision: revision.0.into(), lists: layout.lists }))
    }

    async fn start(&self, request: Request<v1::StartRequest>) -> Answer<v1::StartResponse> {
        let (by, request) = open(request)?;
        let side = request.side().into();
        let v1::StartRequest { study, booths, subject, pilot, seed, pairs, side: _ } = request;
        let pairs = pairs.into_iter().map(|pair| [pair.speaker, pair.listener]).collect();
        let start = Start { study, booths, pairs, side, subject: subject.map(Subject), pilot };
        let sessions = self.starter.start(by, start, seed).await?;
        let sessions = sessions.into_iter().map(Into::into).collect();
        Ok(Response::new(v1::StartResponse { sessions }))
    }

    async fn resume(&self, request: Request<v1::ResumeRequest>) -> Answer<v1::SessionSummary> {
        let (by, v1::ResumeRequest { session, booth, force }) = open(request)?;
        Ok(Response::new(self.starter.resume(by, SessionId(session), booth, force).await?.into()))
    }

    async fn control(&self, request: Request<v1::ControlRequest>) -> Answer<v1::SessionSummary> {
        let (by, v1::ControlRequest { session, control }) = open(request)?;
        let (id, control) = (SessionId(session), required(control, "action")?);
        let writer = &self.shared.writer;
        let session = writer.ask(move |lab, at| lab.control(&Cause { at, by }, id, control));
        Ok(Response::new(session.await??.into()))
    }

    async fn wait(&self, request: Request<v1::WaitRequest>) -> Answer<v1::WaitResponse> {
        let id = SessionId(request.get_ref().session);
        let answer = long_poll(
            &self.shared,
            self.shared.writer.changes(),
            move |lab, now| {
                let session = lab.summary(id)?;
                Ok::<_, Refusal>((lab.booth_state(now, &session.booth), session))
            },
            |answer| !matches!(answer, Ok((_, session)) if !session.is_settled()),
        );
        let (booth, session) = answer.await??;
        Ok(Response::new(v1::WaitResponse { session: Some(session.into()), booth: booth.into() }))
    }

    async fn status(&self, _: Request<v1::StatusRequest>) -> Answer<v1::StatusResponse> {
        let full_disk = self.shared.space.alert();
        let status = self.shared.writer.ask(|lab, now| dwell_proto::Status {
            booths: lab.booths(now),
            sessions: lab.summaries(),
            alerts: lab.alerts(now).into_iter().chain(full_disk).collect(),
            now,
        });
        Ok(Response::new(status.await?.into()))
    }

    type FetchTakeStream = takes::Pieces;

    async fn fetch_take(&self, request: Request<v1::FetchTakeRequest>) -> Answer<takes::Pieces> {
        takes::fetch(&self.shared, request.into_inner().checksum.try_into()?)
            .await
            .map(Response::new)
    }

    type ExportStream = ReceiverStream<Result<v1::ExportChunk, Status>>;

    async fn export(&self, request: Request<v1::ExportRequest>) -> Answer<Self::ExportStream> {
        let v1::ExportRequest { study, pool, session } = request.into_inner();
        let pool = pool.try_into()?;
        let mut sessions =
            self.shared.writer.ask(move |lab, _| lab.stored_in(&study, pool)).await??;
        sessions.retain(|stored| session.is_none_or(|only| stored.summary.id.0 == only));
        let (shared, (sender, receiver)) = (Arc::clone(&self.shared), mpsc::channel(4));
        // One session is read at a time, and a slow reader holds no thread.
        tokio::spawn(async move {
            for session in sessions {
                match blocking(&shared, move |shared| pieces(shared, session)).await {
                    Ok(pieces) => {
                        for piece in pieces {
                            sender.send(Ok(v1::ExportChunk { piece: Some(piece) })).await?;
                        }
                    }
                    Err(failure) => return sender.send(Err(failure)).await,
                }
            }
            Ok(())
        });
        Ok(Response::new(ReceiverStream::new(receiver)))
    }
}

fn pieces(shared: &Shared, session: Stored) -> Result<Vec<Piece>, Status> {
    let Some(whole) = shared.read_session(&session, &mut Vec::new())? else {
        return Ok(Vec::new());
    };
    let Whole { stored, assignment, events } = whole.without_erased_takes();
    let plan = Some(assignment.plan.into());
    let summary = Some(stored.summary.into());
    let mut pieces = vec![Piece::Session(export_chunk::Session { summary, plan })];
    for (part, events) in stored.parts.into_iter().zip(events) {
        pieces.push(Piece::Part(export_chunk::Part { booth: part.booth }));
        let mut size = 0;
        for event in events {
            size += event.len();
            match pieces.last_mut() {
                Some(Piece::Events(batch)) if size <= MAX_EVENT_BYTES => {
                    batch.events.push(event);
                }
                _ => {
                    size = event.len();
                    pieces.push(Piece::Events(export_chunk::Events { events: vec![event] }));
                }
            }
        }
    }
    Ok(pieces)
}

/// A status travels in a header, which has room for only the first mistake.
pub(super) fn faulty(outcome: &str, mistakes: &Diagnostics) -> Status {
    let first = mistakes.iter().find(|finding| finding.severity == Severity::Error);
    let first: String =
        first.map(ToString::to_string).unwrap_or_default().chars().take(500).collect();
    Status::failed_precondition(format!("{outcome}: {first}; see `dwell check`"))
}
