//! The calls that monitors make.

use std::sync::Arc;

use dwell_experiment::Encoding;
use dwell_proto::v1::studies_response::{Balance, Study};
use dwell_proto::v1::watch_server::Watch;
use dwell_proto::{Pool, Revision, v1};
use tonic::{Request, Response, Status};

use super::blocking;
use crate::handle::Shared;
use crate::lab::Caller;

const MAX_CONDITIONS_BYTES: usize = 1 << 20;

pub(super) struct Service(pub Arc<Shared>);

#[tonic::async_trait]
impl Watch for Service {
    async fn overview(
        &self,
        request: Request<v1::OverviewRequest>,
    ) -> Result<Response<v1::OverviewResponse>, Status> {
        let Some(&Caller::Member { role, .. }) = request.extensions().get() else {
            return Err(Status::unauthenticated("only members may call this"));
        };
        let mut overview = self.0.writer.ask(|lab, now| lab.overview(now)).await?;
        overview.status.alerts.extend(self.0.space.alert());
        let (glimpses, cursor) =
            request.get_ref().cursor.map(|it| self.0.glimpses.since(it)).unwrap_or_default();
        Ok(Response::new(v1::OverviewResponse {
            glimpses,
            cursor,
            role: role.into(),
            ..overview.into()
        }))
    }

    async fn studies(
        &self,
        _: Request<v1::StudiesRequest>,
    ) -> Result<Response<v1::StudiesResponse>, Status> {
        let studies = self.0.writer.ask(|lab, _| {
            let study = |(name, revision, layout): (&String, Revision, crate::lab::Layout)| {
                let pools = [Pool::People, Pool::Pilot, Pool::Simulated];
                let pools =
                    pools.map(|pool| Balance { pool: pool.into(), filled: lab.filled(name, pool) });
                Study {
                    name: name.clone(),
                    revision: revision.0.into(),
                    lists: layout.lists,
                    paired: layout.is_paired,
                    pools: pools.into(),
                }
            };
            lab.studies().map(study).collect()
        });
        Ok(Response::new(v1::StudiesResponse { studies: studies.await? }))
    }

    async fn conditions(
        &self,
        request: Request<v1::ConditionsRequest>,
    ) -> Result<Response<v1::ConditionsResponse>, Status> {
        let name = request.into_inner().study;
        let revision =
            self.0.writer.ask(move |lab, _| lab.studies().find(|it| *it.0 == name).map(|it| it.1));
        let Some(revision) = revision.await?.filter(|&it| it != Revision::UNKNOWN) else {
            return Ok(Response::new(v1::ConditionsResponse::default()));
        };
        let study = blocking(&self.0, move |shared| shared.study(revision)).await?;
        let mut files =
            study.files().filter(|it| it.0.ends_with(".cnd") && it.1.len() <= MAX_CONDITIONS_BYTES);
        let found = files.find_map(|(name, bytes)| {
            let text = Encoding::decode(bytes, None).ok()?.text.into_owned();
            Some(v1::ConditionsResponse { name: name.to_owned(), text })
        });
        Ok(Response::new(found.unwrap_or_default()))
    }
}
