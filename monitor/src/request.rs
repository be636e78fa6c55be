//! What a handler is given, and how it fails.

use std::convert::Infallible;
use std::fmt::Display;

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use dwell_proto::{Pool, SessionId};

/// The fields of a query or a form. A name may come more than once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fields(Vec<(String, String)>);

/// Plain words for the experimenter.
pub(crate) struct Failure(pub String);

impl Fields {
    pub(crate) fn parse(encoded: &str) -> Self {
        Self(serde_urlencoded::from_str(encoded).unwrap_or_default())
    }

    /// Empty if it is absent.
    pub(crate) fn text(&self, name: &str) -> &str {
        self.0.iter().find(|field| field.0 == name).map_or("", |field| &field.1)
    }

    pub(crate) fn all(&self, name: &str) -> Vec<String> {
        self.0.iter().filter(|field| field.0 == name).map(|field| field.1.clone()).collect()
    }

    pub(crate) fn is_set(&self, name: &str) -> bool {
        !self.text(name).is_empty()
    }

    pub(crate) fn session(&self) -> Result<SessionId, Failure> {
        Ok(SessionId(self.text("session").parse().map_err(|_| "no session is named")?))
    }

    pub(crate) fn pool(&self) -> Option<Pool> {
        POOLS.into_iter().map(|pool| pool.0).find(|pool| pool.to_string() == self.text("pool"))
    }
}

pub(crate) const POOLS: [(Pool, &str); 3] =
    [(Pool::People, "People"), (Pool::Pilot, "Pilots"), (Pool::Simulated, "Bots")];

impl<S: Sync> FromRequestParts<S> for Fields {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self::parse(parts.uri.query().unwrap_or_default()))
    }
}

impl<E: Display> From<E> for Failure {
    fn from(cause: E) -> Self {
        Self(cause.to_string())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (StatusCode::BAD_REQUEST, self.0).into_response()
    }
}
