//! The experimenter's live page, and the gateway that serves it.
//!
//! The gateway is an ordinary member of the lab: it can do only what its credentials allow. It
//! renders all HTML itself, and the page's script only swaps pieces in and posts forms.

mod actions;
mod booths;
mod dialogs;
mod digest;
mod downloads;
mod feed;
mod guard;
mod live;
mod members;
mod page;
mod request;
mod screen;
mod studies;
mod tls;
mod upload;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post};
use axum::{Router, middleware};
use dwell_experiment::{Diagnostics, Study};
use dwell_proto::Client;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tonic::transport::Channel;

use feed::Snapshot;
use guard::Guard;

/// Where and how to listen.
#[derive(Clone, Debug)]
pub struct Options {
    /// Port 0 takes any free one.
    pub listen: SocketAddr,
    /// The name by which browsers reach it, if not by its address.
    pub host: Option<String>,
    /// PEM files with a chain of certificates and its key. They are needed beyond loopback.
    pub tls: Option<[PathBuf; 2]>,
    /// Finds the mistakes in an uploaded study. It may block.
    pub check: fn(&Study) -> Diagnostics,
}

/// Why the monitor cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The token would cross the network in the clear.
    #[error("{0} can be reached from other computers, so it needs TLS; give --cert and --key")]
    NeedsTls(SocketAddr),
    /// The port cannot be had.
    #[error("cannot listen on {0}: {1}; choose another address with --listen")]
    Listen(SocketAddr, io::Error),
    /// A certificate or its key is at fault.
    #[error("{file}: {1}", file = .0.display())]
    Tls(PathBuf, String),
}

/// A monitor whose port is open.
pub struct Monitor {
    listener: TcpListener,
    tls: Option<tokio_rustls::TlsAcceptor>,
    gateway: Arc<Gateway>,
}

/// What the handlers share.
struct Gateway {
    guard: Guard,
    channel: Channel,
    client: Client,
    lab: watch::Sender<Arc<Snapshot>>,
    digests: digest::Digests,
    check: fn(&Study) -> Diagnostics,
}

type Shared = axum::extract::State<Arc<Gateway>>;

impl Monitor {
    /// Opens the port. The coordinator need not be up.
    pub async fn bind(channel: Channel, options: Options) -> Result<Self, Error> {
        let Options { listen, host, tls, check } = options;
        if tls.is_none() && !listen.ip().is_loopback() {
            return Err(Error::NeedsTls(listen));
        }
        let tls = tls.as_ref().map(tls::acceptor).transpose()?;
        let listener =
            TcpListener::bind(listen).await.map_err(|cause| Error::Listen(listen, cause))?;
        let address = listener.local_addr().map_err(|cause| Error::Listen(listen, cause))?;
        let gateway = Gateway {
            guard: Guard::new(address, host, tls.is_some()),
            client: Client::new(channel.clone()),
            channel,
            lab: watch::Sender::default(),
            digests: digest::Digests::default(),
            check,
        };
        Ok(Self { listener, tls, gateway: Arc::new(gateway) })
    }

    /// The page's address, with the token that lets its holder in.
    pub fn url(&self) -> String {
        self.gateway.guard.url()
    }

    /// Serves until the future is dropped.
    pub async fn serve(self) -> io::Result<()> {
        let Self { listener, tls, gateway } = self;
        let router = Router::new()
            .route("/", get(page::shell))
            .route("/monitor.css", get(page::style))
            .route("/monitor.js", get(page::script))
            .route("/live", get(live::stream))
            .route("/dialog", get(dialogs::open))
            .route("/act", post(actions::act))
            .route("/upload", post(upload::receive).layer(DefaultBodyLimit::max(upload::MAX_BYTES)))
            .route("/download", get(downloads::export))
            .route("/take", get(downloads::take))
            .route("/report", get(downloads::report))
            .layer(middleware::from_fn_with_state(gateway.clone(), guard::admit))
            .with_state(gateway.clone());
        let serving = async {
            match tls {
                Some(acceptor) => axum::serve(tls::Listener::new(listener, acceptor), router).await,
                None => axum::serve(listener, router).await,
            }
        };
        tokio::select! {
            outcome = serving => outcome,
            never = feed::follow(&gateway) => match never {},
        }
    }
}
