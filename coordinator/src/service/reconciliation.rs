//! The calls with which a station and the lab find out what either lacks.

use std::sync::Arc;

use dwell_experiment::event::Micros;
use dwell_proto::v1::reconciliation_server::Reconciliation;
use dwell_proto::{Malformed, Revision, SessionId, receive_study, required, v1};
use tonic::{Request, Response, Status, Streaming};

use super::offer::{self, Taken};
use super::{blocking, open};
use crate::erase::erase;
use crate::handle::Shared;
use crate::lab::{Cause, Holding, Holdings, Source, Wants};

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Service(pub Arc<Shared>);

#[tonic::async_trait]
impl Reconciliation for Service {
    async fn compare(&self, request: Request<v1::CompareRequest>) -> Answer<v1::CompareResponse> {
        let (by, request) = open(request)?;
        let v1::CompareRequest { instance, running, holdings, erasures, wall_clock } = request;
        let holding = |wire: v1::compare_request::Holding| {
            let (part, tally) = (required(wire.part, "part")?, required(wire.tally, "tally")?);
            Ok(Holding { part, tally, is_live: wire.live })
        };
        let holdings = Holdings {
            instance,
            running: running.map(Into::into),
            journals: holdings.into_iter().map(holding).collect::<Result<_, Malformed>>()?,
            wall_clock: Micros(wall_clock),
        };
        let mut kept: Vec<_> = erasures.iter().filter_map(|one| self.0.signer.check(one)).collect();
        let compared = self.0.writer.ask(move |lab, at| {
            kept.retain(|erasure| !lab.is_erased(erasure.session));
            (lab.compare(&Cause { at, by }, &holdings), kept, lab.erasures())
        });
        let (Wants { parts, must_stop }, forgotten, known) = compared.await?;
        if !forgotten.is_empty() {
            blocking(&self.0, |shared| erase(shared, forgotten)).await?;
            return Err(Status::aborted("the lab had forgotten an erasure; compare again"));
        }
        Ok(Response::new(v1::CompareResponse {
            wanted: parts.into_iter().map(Into::into).collect(),
            erasures: known.into_iter().map(|one| self.0.signer.sign(one.erasure)).collect(),
            stop: must_stop,
        }))
    }

    async fn hand_in(&self, request: Request<Streaming<v1::Record>>) -> Answer<v1::HandInResponse> {
        let (booth, records) = open(request)?;
        let offer = offer::receive(records, Source::Booth).await?;
        let response = blocking(&self.0, move |shared| {
            let Taken { placed, session } = offer.take(shared, booth)?;
            let revision = session.map_or(Revision::UNKNOWN, |session| session.summary.revision);
            let wants_study =
                revision != Revision::UNKNOWN && shared.studies.check(revision).is_err();
            Ok(v1::HandInResponse { part: Some(placed.part.into()), wants_study })
        });
        Ok(Response::new(response.await?))
    }

    /// It is stored by its hash, and so is used only where the log names that very revision.
    async fn hand_in_study(&self, request: Request<Streaming<v1::StudyChunk>>) -> Answer<v1::Mark> {
        let study = receive_study(request.into_inner()).await;
        let study = study.map_err(|error| Status::invalid_argument(error.to_string()))?;
        blocking(&self.0, move |shared| shared.store(&study)).await?;
        Ok(Response::new(v1::Mark {}))
    }

    async fn conclude(&self, request: Request<v1::ConcludeRequest>) -> Answer<v1::Mark> {
        let (by, v1::ConcludeRequest { instance, erased, faults }) = open(request)?;
        let erased: Vec<_> = erased.into_iter().map(SessionId).collect();
        let writer = &self.0.writer;
        writer
            .ask(move |lab, at| lab.conclude(&Cause { at, by }, instance, &erased, &faults))
            .await?;
        Ok(Response::new(v1::Mark {}))
    }
}
