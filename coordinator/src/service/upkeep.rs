//! The calls behind `dwell verify` and `dwell erase`.

use std::sync::Arc;

use dwell_proto::v1::erasures_response::Entry;
use dwell_proto::v1::upkeep_server::Upkeep;
use dwell_proto::{SessionId, v1};
use tonic::{Request, Response, Status, Streaming};

use super::{blocking, offer, open};
use crate::erase::erase;
use crate::handle::Shared;
use crate::lab::{Cause, Source, Standing};
use crate::verify::verify;

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Service(pub Arc<Shared>);

#[tonic::async_trait]
impl Upkeep for Service {
    async fn verify(&self, request: Request<v1::VerifyRequest>) -> Answer<v1::VerifyResponse> {
        let (by, v1::VerifyRequest { accept_losses }) = open(request)?;
        let report = blocking(&self.0, verify).await?;
        if accept_losses {
            self.0.writer.ask(|lab, at| lab.accept_losses(&Cause { at, by })).await?;
        }
        Ok(Response::new(report))
    }

    async fn erase(&self, request: Request<v1::EraseRequest>) -> Answer<v1::EraseResponse> {
        let (by, v1::EraseRequest { sessions }) = open(request)?;
        let erasures = self.0.writer.ask(|lab, at| {
            let cause = Cause { at, by };
            sessions
                .into_iter()
                .map(|id| lab.erasure_of(&cause, SessionId(id)))
                .collect::<Result<_, _>>()
        });
        let erasures = erasures.await??;
        Ok(Response::new(blocking(&self.0, |shared| erase(shared, erasures)).await?))
    }

    async fn erasures(&self, _: Request<v1::ErasuresRequest>) -> Answer<v1::ErasuresResponse> {
        let entry = |Standing { erasure, awaited, unreachable, is_reused, takes }| Entry {
            erasure: Some(erasure.into()),
            awaited,
            unreachable,
            reused: is_reused,
            takes: takes.iter().map(|checksum| checksum.0.to_vec()).collect(),
        };
        let erasures = self.0.writer.ask(|lab, _| lab.erasures()).await?;
        Ok(Response::new(v1::ErasuresResponse {
            entries: erasures.into_iter().map(entry).collect(),
        }))
    }

    async fn note_backup(&self, request: Request<v1::Mark>) -> Answer<v1::Mark> {
        let (by, mark) = open(request)?;
        self.0.writer.ask(|lab, at| lab.note_backup(&Cause { at, by })).await?;
        Ok(Response::new(mark))
    }

    async fn add_part_renumbering(
        &self,
        request: Request<Streaming<v1::Record>>,
    ) -> Answer<v1::AddPartResponse> {
        let (by, records) = open(request)?;
        let offer = offer::receive(records, Source::FileToRenumber).await?;
        let taken = blocking(&self.0, move |shared| offer.take(shared, by)).await?;
        Ok(Response::new(taken.try_into()?))
    }
}
