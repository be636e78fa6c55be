//! Who may call what. Every request passes through here, whichever service it is for,
//! and is ended here if its caller's key is revoked or replaced before it is over.

mod directory;

use std::future::ready;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use dwell_proto::Departure;
use dwell_proto::Role::{self, Experimenter, Observer, Station};
use http_body::Frame;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{HeaderMap, Request, Response};
use tonic::codegen::{BoxFuture, Bytes};
use tower::Service;

pub(crate) use self::directory::{Directory, Key};
use crate::lab::Caller;

/// The one route open to the holder of a ticket.
const JOIN: &str = "/dwell.v1.Enrolment/Join";

/// The routes open to members. One that ends in `/` is a whole service; any not here is closed.
const ROUTES: &[(&str, &[Role])] = &[
    ("/dwell.v1.Station/", &[Station]),
    ("/dwell.v1.Pair/", &[Station]),
    ("/dwell.v1.Reconciliation/", &[Station]),
    ("/dwell.v1.Lab/Invite", &[Experimenter]),
    ("/dwell.v1.Lab/Revoke", &[Experimenter]),
    ("/dwell.v1.Lab/Members", &[Experimenter]),
    ("/dwell.v1.Lab/Push", &[Experimenter]),
    ("/dwell.v1.Lab/Start", &[Experimenter]),
    ("/dwell.v1.Lab/Resume", &[Experimenter]),
    ("/dwell.v1.Lab/Control", &[Experimenter]),
    ("/dwell.v1.Lab/Wait", &[Experimenter, Observer]),
    ("/dwell.v1.Lab/Status", &[Experimenter, Observer]),
    ("/dwell.v1.Lab/Export", &[Experimenter, Observer]),
    ("/dwell.v1.Lab/FetchTake", &[Experimenter, Observer]),
    ("/dwell.v1.Watch/", &[Experimenter, Observer]),
    ("/dwell.v1.Archive/", &[Experimenter]),
    ("/dwell.v1.Upkeep/Erasures", &[Experimenter, Observer]),
    ("/dwell.v1.Upkeep/", &[Experimenter]),
    ("/dwell.v1.Analyzer/Analyze", &[Experimenter, Observer]),
    ("/dwell.v1.Analyzer/Work", &[Experimenter]),
    ("/grpc.health.v1.Health/", &[Experimenter, Observer, Station]),
    ("/grpc.reflection.v1.ServerReflection/", &[Experimenter, Observer, Station]),
    ("/grpc.reflection.v1alpha.ServerReflection/", &[Experimenter, Observer, Station]),
];

/// The connection on which a request came.
#[derive(Clone)]
pub(crate) struct Origin {
    pub key: Arc<Key>,
    pub address: Option<IpAddr>,
}

fn admit(key: &Key, path: &str) -> Result<Caller, Status> {
    let caller = key.caller();
    let covers = |route: &str| path == route || route.ends_with('/') && path.starts_with(route);
    let roles = ROUTES.iter().find(|(route, _)| covers(route)).map(|&(_, roles)| roles);
    let refusal = match (&caller, roles) {
        (&Caller::Departed(how), _) => return Err(how.into()),
        (Caller::Newcomer(_), _) if path == JOIN => {
            return key.attempt_to_join(Instant::now()).map(|()| caller);
        }
        (Caller::Member { role, .. }, Some(roles)) if roles.contains(role) => return Ok(caller),
        (Caller::Newcomer(_), _) => "a ticket is only for joining; use `dwell join`".to_owned(),
        (Caller::Member { name, role }, Some([needed, ..])) => format!(
            "{name} is enrolled as {role}, which may not do this; use a computer enrolled as {needed}"
        ),
        (Caller::Member { .. }, _) => {
            format!("the coordinator offers members no {path}; give it the same version of Dwell")
        }
    };
    Err(Status::permission_denied(refusal))
}

/// Refuses a request, or passes it on with its [`Caller`] among its extensions.
#[derive(Clone)]
pub(crate) struct Guard<S>(pub S);

impl<S> Service<Request<Body>> for Guard<S>
where
    S: Service<
            Request<Body>,
            Response = Response<Body>,
            Future: Send + 'static,
            Error: Send + 'static,
        >,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<S::Response, S::Error>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        let refuse = |refusal: Status| Box::pin(ready(Ok(refusal.into_http())));
        let Some(Origin { key, .. }) = request.extensions().get() else {
            return refuse(Status::unauthenticated("the connection has no key"));
        };
        let mut departure = Box::pin(key.departure());
        match admit(key, request.uri().path()) {
            Ok(caller) => request.extensions_mut().insert(caller),
            Err(refusal) => return refuse(refusal),
        };
        let answer = self.0.call(request);
        Box::pin(async move {
            tokio::select! {
                biased;
                how = &mut departure => Ok(Status::from(how).into_http()),
                answer = answer => {
                    Ok(answer?.map(|body| Body::new(Revocable(Some((body, departure))))))
                }
            }
        })
    }
}

/// An answer that breaks off, saying why, when its caller departs. `None` once it has.
struct Revocable<F>(Option<(Body, Pin<Box<F>>)>);

impl<F: Future<Output = Departure>> http_body::Body for Revocable<F> {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let Some((body, departure)) = &mut self.0 else { return Poll::Ready(None) };
        let Poll::Ready(how) = departure.as_mut().poll(context) else {
            return Pin::new(body).poll_frame(context);
        };
        self.0 = None;
        let mut trailers = HeaderMap::new();
        let added = Status::from(how).add_header(&mut trailers);
        Poll::Ready(Some(added.map(|()| Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.0.as_ref().is_none_or(|(body, _)| body.is_end_stream())
    }
}
