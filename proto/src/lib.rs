//! The gRPC API, tickets and TLS identities: what the programs of a lab have in common.
//!
//! [`v1`] is generated from the .proto files. The types beside it are their checked twins, which
//! the rest of Dwell uses so that protobuf stays at the edge.

pub mod backup;
mod changes;
mod channel;
mod client;
mod control;
mod credentials;
pub mod durable;
mod erasure;
mod event;
pub mod frame;
mod ids;
pub mod journal;
mod outbox;
mod session;
mod studies;
pub mod takes;
mod ticket;
mod tls;
mod transfer;
mod watch;

pub use changes::{Pushed, push_revision};
pub use client::{CallError, Client, Exported, Subjects};
pub use control::{Alert, AlertKind, Control};
pub use credentials::{Credentials, CredentialsError};
pub use erasure::Erasure;
pub use event::{MAX_EVENT_BYTES, decode_event, encode_event};
pub use frame::FileError;
pub use ids::{Digest, KeyId, PartId, Pool, Revision, Role, SessionId, Tally};
pub use outbox::{Next, Outbox};
pub use session::{
    Assignment, BoothState, BoothSummary, Note, Pairing, SessionState, SessionSummary, Status,
};
pub use studies::StudyStore;
pub use ticket::{Ticket, TicketError};
pub use tls::{Authority, Departure, SERVER_NAME, Standing, TlsError};
pub use transfer::{TransferError, receive_study, send_study};
pub use watch::{MAX_GLIMPSE_BYTES, Overview, Vitals};

/// The messages, clients and servers of the package `dwell.v1`.
#[allow(missing_docs, clippy::large_enum_variant)]
pub mod v1 {
    tonic::include_proto!("dwell.v1");

    /// The encoded `FileDescriptorSet`, for reflection.
    pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
}

/// The largest gRPC message that is accepted.
pub const MAX_MESSAGE_BYTES: usize = 16 << 20;

/// A message lacks the thing named, or holds a value for it that this version does not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a message has no valid {0}; check that every computer has the same version of Dwell")]
pub struct Malformed(pub &'static str);

impl From<Malformed> for tonic::Status {
    fn from(error: Malformed) -> Self {
        Self::invalid_argument(error.to_string())
    }
}

/// The checked twin of a field that must be present.
pub fn required<W, T>(field: Option<W>, name: &'static str) -> Result<T, Malformed>
where
    W: TryInto<T>,
{
    field.and_then(|wire| wire.try_into().ok()).ok_or(Malformed(name))
}
