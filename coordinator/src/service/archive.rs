//! The calls behind `dwell backup` and `dwell import`.

mod backup;

use std::sync::Arc;

use dwell_experiment::Design;
use dwell_proto::v1::archive_server::Archive;
use dwell_proto::{receive_study, send_study, v1};
use tokio_stream::StreamExt;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};
use tracing::info;

use super::takes::{self, Entitled};
use super::{blocking, offer, open};
use crate::handle::Shared;
use crate::lab::{Cause, Source};

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Service(pub Arc<Shared>);

#[tonic::async_trait]
impl Archive for Service {
    type BackupStream = BoxStream<v1::Record>;

    async fn backup(&self, request: Request<v1::BackupRequest>) -> Answer<Self::BackupStream> {
        let (by, v1::BackupRequest { with_key }) = open(request)?;
        info!(by, with_key, "backing up");
        Ok(Response::new(Box::pin(backup::records(Arc::clone(&self.0), with_key))))
    }

    type GetStudyStream = BoxStream<v1::StudyChunk>;

    async fn get_study(
        &self,
        request: Request<v1::GetStudyRequest>,
    ) -> Answer<Self::GetStudyStream> {
        let name = request.into_inner().study;
        let revision = self.0.writer.ask(move |lab, _| lab.revision_of(&name)).await?;
        let revision =
            revision.ok_or_else(|| Status::not_found("no such study has been pushed"))?;
        let study = blocking(&self.0, move |shared| shared.study(revision)).await?;
        Ok(Response::new(Box::pin(send_study(study).map(Ok))))
    }

    async fn add_study(
        &self,
        request: Request<Streaming<v1::StudyChunk>>,
    ) -> Answer<v1::AddStudyResponse> {
        let (by, chunks) = open(request)?;
        self.0.forget_study();
        let study = receive_study(chunks).await;
        let study = study.map_err(|error| Status::invalid_argument(error.to_string()))?;
        let name = study.name().to_owned();
        let stored =
            blocking(&self.0, move |shared| Ok((shared.store(&study)?, Design::of(&study).ok())));
        let (revision, design) = stored.await?;
        let adopted = self.0.writer.ask(move |lab, at| {
            let design = design.filter(|_| lab.revision_of(&name).is_none());
            design.map(|it| lab.push(&Cause { at, by }, &name, revision, it.into())).is_some()
        });
        Ok(Response::new(v1::AddStudyResponse { adopted: adopted.await? }))
    }

    async fn add_take(&self, request: Request<v1::TakeChunk>) -> Answer<v1::TakeReceipt> {
        let (by, chunk) = open(request)?;
        takes::receive(&self.0, by, Entitled::ToAny, chunk).await.map(Response::new)
    }

    async fn add_part(
        &self,
        request: Request<Streaming<v1::Record>>,
    ) -> Answer<v1::AddPartResponse> {
        let (by, records) = open(request)?;
        let offer = offer::receive(records, Source::File).await?;
        let taken = blocking(&self.0, move |shared| offer.take(shared, by)).await?;
        Ok(Response::new(taken.try_into()?))
    }
}
