//! The calls that stations make.

use std::sync::Arc;

use dwell_experiment::event::{Event, EventKind};
use dwell_proto::v1::station_server::Station;
use dwell_proto::{
    MAX_EVENT_BYTES, MAX_GLIMPSE_BYTES, Malformed, decode_event, required, send_study, v1,
};
use prost::Message;
use tokio_stream::StreamExt;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status};

use super::takes::{self, Entitled};
use super::{blocking, long_poll, open};
use crate::clock;
use crate::handle::Shared;
use crate::lab::{Cause, Contact, Heartbeat, Lab, Orders, Upload};

/// A station sends at most 1,024 at once. Decoded, this many take some 100 MB.
const MAX_UPLOAD_EVENTS: usize = 500_000;

pub(super) struct Service(pub Arc<Shared>);

#[tonic::async_trait]
impl Station for Service {
    async fn poll(
        &self,
        request: Request<v1::PollRequest>,
    ) -> Result<Response<v1::PollResponse>, Status> {
        let (booth, request) = open(request)?;
        let v1::PollRequest { instance, bot, seen, running, quitting, unsent, disk_fault } =
            request;
        let running = running.map(Into::into);
        let heartbeat = Heartbeat { running, is_quitting: quitting, unsent, disk_fault };
        let name = booth.clone();
        let heard = self.0.writer.ask(move |lab, at| {
            let contact = Contact { at, instance, is_bot: bot };
            lab.call(&name, contact, &heartbeat).map(|()| contact)
        });
        let contact = Some(heard.await??);
        let mut line = Line { shared: &self.0, booth: booth.clone(), contact };
        let is_news = |orders: &Result<Orders, _>| !matches!(orders, Ok(orders) if seen == Some(orders.into()));
        let news = self.0.writer.news_for(&booth)?;
        let question = move |lab: &mut Lab, _| lab.orders_for(&booth, instance);
        let orders = long_poll(&self.0, news, question, is_news).await?;
        line.contact = None;
        let orders = orders?;

        let wire = v1::Orders::from(&orders);
        let is_new_part = seen.is_none_or(|seen| seen.part != wire.part);
        Ok(Response::new(v1::PollResponse {
            orders: Some(wire),
            logged: orders.logged,
            together: orders.is_together,
            assignment: orders.assignment.filter(|_| is_new_part).map(|new| new.as_ref().into()),
        }))
    }

    async fn ready(
        &self,
        request: Request<v1::ReadyRequest>,
    ) -> Result<Response<v1::ReadyResponse>, Status> {
        let (booth, request) = open(request)?;
        let (part, news) = (required(request.part, "part")?, self.0.writer.news_for(&booth)?);
        let ready = move |lab: &mut Lab, now| lab.ready(now, &booth, part);
        let begin = long_poll(&self.0, news, ready, |begin| *begin != Ok(None)).await??;
        Ok(Response::new(v1::ReadyResponse { begin: begin.map(|begin| begin.0) }))
    }

    /// It bypasses the writer's thread, whose syncs would make the trip lopsided.
    async fn read_clock(
        &self,
        _: Request<v1::ReadClockRequest>,
    ) -> Result<Response<v1::ReadClockResponse>, Status> {
        Ok(Response::new(v1::ReadClockResponse { now: clock::now().0 }))
    }

    async fn show(
        &self,
        request: Request<v1::Glimpse>,
    ) -> Result<Response<v1::ShowResponse>, Status> {
        let (booth, glimpse) = open(request)?;
        if glimpse.encoded_len() > MAX_GLIMPSE_BYTES {
            return Err(Status::invalid_argument(format!(
                "a glimpse may take at most {MAX_GLIMPSE_BYTES} bytes"
            )));
        }
        Ok(Response::new(v1::ShowResponse { watched: self.0.glimpses.put(booth, glimpse) }))
    }

    type FetchStudyStream = BoxStream<v1::StudyChunk>;

    async fn fetch_study(
        &self,
        request: Request<v1::FetchStudyRequest>,
    ) -> Result<Response<Self::FetchStudyStream>, Status> {
        let (booth, request) = open(request)?;
        let part = required(request.part, "part")?;
        let revision = self.0.writer.ask(move |lab, _| lab.revision_for(&booth, part)).await??;
        let study = blocking(&self.0, move |shared| shared.study(revision)).await?;
        Ok(Response::new(Box::pin(send_study(study).map(Ok))))
    }

    async fn upload_take(
        &self,
        request: Request<v1::TakeChunk>,
    ) -> Result<Response<v1::TakeReceipt>, Status> {
        let (booth, chunk) = open(request)?;
        takes::receive(&self.0, booth, Entitled::ToOwn, chunk).await.map(Response::new)
    }

    async fn upload(
        &self,
        request: Request<v1::UploadRequest>,
    ) -> Result<Response<v1::UploadResponse>, Status> {
        let (by, v1::UploadRequest { part, first, events, total }) = open(request)?;
        let decoded = decode(&events)?;
        let end = match (total, decoded.last()) {
            (Some(total), Some(Some(Event { kind: EventKind::Ended(ending), .. }))) => {
                Some((total.into(), ending.clone()))
            }
            (Some(_), _) => return Err(Malformed("ending").into()),
            (None, _) => None,
        };
        self.0.space.admit(0)?;
        let upload = Upload { part: required(part, "part")?, first, events, end };
        // The decoded events come back, so that this thread has the work of freeing them too.
        let answer = self
            .0
            .writer
            .ask(move |lab, at| (lab.upload_decoded(&Cause { at, by }, upload, &decoded), decoded));
        let receipt = answer.await?.0?;
        Ok(Response::new(v1::UploadResponse { next: receipt.next, closed: receipt.closed }))
    }
}

impl From<&Orders> for v1::Orders {
    fn from(orders: &Orders) -> Self {
        Self {
            part: orders.assignment.as_ref().map(|assignment| assignment.part.into()),
            paused: orders.is_paused,
            messages: orders.messages.clone(),
            withdrawn: orders.withdrawn.iter().map(|&part| part.into()).collect(),
        }
    }
}

/// Keeps out of the log what could never be read back.
fn decode(events: &[Vec<u8>]) -> Result<Vec<Option<Event>>, Status> {
    if events.len() > MAX_UPLOAD_EVENTS {
        return Err(Status::invalid_argument(format!(
            "an upload may have {MAX_UPLOAD_EVENTS} events"
        )));
    }
    let mut decoded = Vec::with_capacity(events.len());
    for event in events {
        if event.len() > MAX_EVENT_BYTES {
            let limit = format!("an event may take at most {MAX_EVENT_BYTES} bytes");
            return Err(Status::invalid_argument(limit));
        }
        decoded.push(decode_event(event)?);
    }
    Ok(decoded)
}

/// A poll that is dropped unanswered has lost its station, so its booth is offline at once.
struct Line<'a> {
    shared: &'a Shared,
    booth: String,
    /// `None` once answered.
    contact: Option<Contact>,
}

impl Drop for Line<'_> {
    fn drop(&mut self) {
        if let Some(contact) = self.contact {
            let booth = std::mem::take(&mut self.booth);
            self.shared.writer.send(move |lab, _| lab.hang_up(&booth, contact));
        }
    }
}
