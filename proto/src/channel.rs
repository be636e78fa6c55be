//! A client's connection to its coordinator, made when first needed and again whenever it breaks.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use rustls::{AlertDescription, ClientConfig};
use tokio::io::AsyncBufReadExt;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tonic::transport::{Channel, Endpoint};

use crate::{Departure, SERVER_NAME};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The head start that each of a coordinator's addresses has over the next.
const STAGGER: Duration = Duration::from_millis(200);
/// A pulled cable is noticed after one unanswered ping.
const PING: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
enum ConnectError {
    #[error(
        "cannot reach the coordinator at {address}: {cause}; check that `dwell coordinator` is running there"
    )]
    Unreachable { address: String, cause: String },
    #[error(
        "the coordinator at {0} belongs to another lab; start it with this lab's --data folder, or join that lab with a ticket of its own"
    )]
    OtherLab(String),
    #[error(
        "the coordinator at {0} does not know this computer; get a ticket with `dwell invite` and use it with `dwell join`"
    )]
    Unknown(String),
    #[error(transparent)]
    Departed(Departure),
}

impl ConnectError {
    fn vagueness(&self) -> u8 {
        match self {
            Self::Departed(_) => 0,
            Self::Unknown(_) => 1,
            Self::OtherLab(_) => 2,
            Self::Unreachable { .. } => 3,
        }
    }
}

/// Whether `cause` is a handshake that was refused because the key is no longer a member's.
pub(crate) fn departure(cause: &(dyn std::error::Error + 'static)) -> Option<Departure> {
    match cause.downcast_ref()? {
        ConnectError::Departed(how) => Some(*how),
        _ => None,
    }
}

/// Must be called within a Tokio runtime. `addresses` has commas between its `HOST:PORT`s.
pub(crate) fn lazy(addresses: &str, config: ClientConfig) -> Channel {
    let (addresses, tls) = (addresses.to_owned(), TlsConnector::from(Arc::new(config)));
    // The connector does the TLS; with `https` here, tonic would add its own on top.
    Endpoint::from_static("http://coordinator.dwell.invalid")
        .http2_keep_alive_interval(PING)
        .keep_alive_timeout(PING)
        .connect_with_connector_lazy(tower::service_fn(move |_| {
            connect_to_any(addresses.clone(), tls.clone())
        }))
}

async fn connect_to_any(
    addresses: String,
    tls: TlsConnector,
) -> Result<TokioIo<TlsStream<TcpStream>>, ConnectError> {
    let mut attempts = JoinSet::new();
    for (rank, address) in (0..).zip(addresses.split(',')) {
        let (address, tls) = (address.trim().to_owned(), tls.clone());
        attempts.spawn(async move {
            sleep(STAGGER * rank).await;
            let outcome = timeout(CONNECT_TIMEOUT, connect(&address, tls)).await;
            let outcome = outcome.unwrap_or(Err(io::ErrorKind::TimedOut.into()));
            outcome.map_err(|error| (explain(address, &error), rank))
        });
    }
    let mut failures = Vec::new();
    while let Some(Ok(outcome)) = attempts.join_next().await {
        match outcome {
            Ok(stream) => return Ok(TokioIo::new(stream)),
            Err(failure) => failures.push(failure),
        }
    }
    // The last address is often loopback, which says nothing on another computer.
    let most_telling = failures.into_iter().min_by_key(|(error, rank)| (error.vagueness(), *rank));
    Err(most_telling
        .map_or_else(|| explain(addresses, &io::ErrorKind::Interrupted.into()), |it| it.0))
}

async fn connect(address: &str, tls: TlsConnector) -> io::Result<TlsStream<TcpStream>> {
    let socket = TcpStream::connect(address).await?;
    socket.set_nodelay(true)?;
    let name = ServerName::try_from(SERVER_NAME).map_err(io::Error::other)?;
    let mut stream = tls.connect(name, socket).await?;
    // In TLS 1.3 a client's handshake ends before the server has judged its certificate. The
    // server speaks first in HTTP/2, so waiting for that makes a refusal show here, as itself.
    if stream.fill_buf().await?.is_empty() {
        return Err(io::Error::other("it has too many connections, in all or with this key"));
    }
    Ok(stream)
}

fn explain(address: String, error: &io::Error) -> ConnectError {
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(_)) => ConnectError::OtherLab(address),
        Some(rustls::Error::AlertReceived(AlertDescription::AccessDenied)) => {
            ConnectError::Unknown(address)
        }
        Some(&rustls::Error::AlertReceived(alert))
            if let Some(how) = Departure::of_alert(alert) =>
        {
            ConnectError::Departed(how)
        }
        _ => ConnectError::Unreachable { address, cause: error.to_string() },
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Digest;
    use crate::tls::client_config;

    #[tokio::test]
    async fn of_several_dead_addresses_the_first_is_named() {
        // Bound and never listening, so they refuse and nobody else can take their ports.
        let sockets = [(); 2].map(|()| {
            let socket = tokio::net::TcpSocket::new_v4().unwrap();
            socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
            socket
        });
        let [a, b] = sockets.each_ref().map(|it| it.local_addr().unwrap());
        let own = rcgen::generate_simple_self_signed([]).unwrap();
        let config =
            client_config(Digest::of(b""), own.cert.der().clone(), &own.signing_key).unwrap();
        let tls = TlsConnector::from(Arc::new(config));
        for (first, second) in [(a, b), (b, a)] {
            let error = connect_to_any(format!("{first},{second}"), tls.clone()).await.unwrap_err();
            assert!(error.to_string().contains(&format!("at {first}:")), "{error}");
        }
    }
}
