//! Getting a connection to the partner, and another whenever it breaks.
//!
//! Both booths dial and both answer, so one firewall that lets nothing in does no harm. The
//! speaker picks among the connections that result, and the listener takes the one that the
//! speaker talks on.

use std::error::Error;
use std::future::pending;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use dwell_experiment::Side;
use dwell_proto::{Credentials, PartId};
use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::{
    ClientConfig, Connecting, Connection, ConnectionError, Endpoint, EndpointConfig, Incoming,
    ServerConfig, TokioRuntime, TransportConfig, VarInt,
};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, timeout};
use tracing::{debug, info, warn};

use super::link::Shared;
use super::relay;
use super::rendezvous::{Introduction, News};
use super::talk::{self, Line, Path};

/// How long the direct path has to itself.
const HEAD_START: Duration = Duration::from_millis(1500);
const REDIAL: Duration = Duration::from_secs(1);
const KEEP_ALIVE: Duration = Duration::from_millis(400);
/// A partner that says nothing for so long has gone.
const SILENCE_MILLIS: u32 = 3000;
/// Callers past this many handshakes at once are ignored.
const MAX_HANDSHAKES: usize = 64;
/// How long the last packet gets to leave.
const LAST_PACKET: Duration = Duration::from_millis(100);
/// The code with which a booth closes the connection when its part is over.
const GOODBYE: VarInt = VarInt::from_u32(1);
/// TLS wants a name, but only the key is checked.
const PARTNER_NAME: &str = "partner.dwell.invalid";

/// The booth at this end.
#[derive(Clone)]
pub(crate) struct Member {
    pub credentials: Credentials,
    pub part: PartId,
    pub side: Side,
}

pub(super) struct Dialler {
    me: Member,
    shared: Arc<Shared>,
    direct: Option<Endpoint>,
    relayed: Endpoint,
    partner: Option<(Introduction, ClientConfig)>,
    /// When the search for a connection began.
    since: Instant,
    handshakes: JoinSet<Option<Line>>,
    /// The path of the connection in use, and the task that talks on it.
    path: Option<Path>,
    talk: JoinSet<Option<ConnectionError>>,
}

impl Dialler {
    pub(super) fn new(me: Member, shared: Arc<Shared>, relay: relay::Socket) -> io::Result<Self> {
        let (config, runtime) = (EndpointConfig::default(), Arc::new(TokioRuntime));
        Ok(Self {
            me,
            shared,
            direct: None,
            relayed: Endpoint::new_with_abstract_socket(config, None, Arc::new(relay), runtime)?,
            partner: None,
            since: Instant::now(),
            handshakes: JoinSet::new(),
            path: None,
            talk: JoinSet::new(),
        })
    }

    /// Keeps the link up for as long as it is left to run.
    pub(super) async fn run(&mut self, mut news: mpsc::Receiver<News>) {
        let mut redial = interval(REDIAL);
        redial.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                Some(news) = news.recv() => {
                    if let Err(cause) = self.learn(news) {
                        warn!("cannot link to the partner: {cause}");
                    }
                    redial.reset_immediately();
                }
                // While relayed too, in case the direct path opens.
                _ = redial.tick(), if self.path != Some(Path::Direct) => self.dial(),
                Some(call) = next_call(self.direct.as_ref()) => self.answer(call, Path::Direct),
                Some(call) = self.relayed.accept() => self.answer(call, Path::Relayed),
                Some(done) = self.handshakes.join_next() => {
                    if let Ok(Some(line)) = done {
                        self.consider(line);
                    }
                }
                Some(ended) = self.talk.join_next() => self.hang_up(ended.ok().flatten()),
            }
        }
    }

    /// Tells the partner that this part is over, so that it need not find out by silence.
    pub(super) async fn say_goodbye(self) {
        let endpoints = || self.direct.iter().chain([&self.relayed]);
        endpoints().for_each(|endpoint| endpoint.close(GOODBYE, &[]));
        for endpoint in endpoints() {
            let _ = timeout(LAST_PACKET, endpoint.wait_idle()).await;
        }
    }

    fn learn(&mut self, news: News) -> Result<(), Box<dyn Error>> {
        match news {
            News::Bound(socket) => {
                let (config, runtime) = (EndpointConfig::default(), Arc::new(TokioRuntime));
                self.direct = Some(Endpoint::new(config, None, socket, runtime)?);
            }
            News::Introduced(new) => {
                let (client, server) = configs(&self.me, &new)?;
                for endpoint in self.direct.iter().chain([&self.relayed]) {
                    endpoint.set_server_config(Some(server.clone()));
                }
                let old = self.partner.as_ref().map(|(old, _)| (old.part, old.key));
                if old != Some((new.part, new.key)) {
                    self.handshakes = JoinSet::new();
                    self.hang_up(None);
                    self.shared.inbox.forget_speaker();
                }
                self.partner = Some((new, client));
            }
        }
        Ok(())
    }

    fn dial(&mut self) {
        let Some((partner, config)) = &self.partner else { return };
        let mut routes = Vec::new();
        if let Some(endpoint) = &self.direct
            && let Ok(own) = endpoint.local_addr()
        {
            let kind = |address: &SocketAddr| (address.is_ipv4(), address.ip().is_loopback());
            let reachable = partner.addresses.iter().filter(|address| kind(address) == kind(&own));
            routes.extend(reachable.map(|&address| (endpoint, address, Path::Direct)));
        }
        if self.path.is_none() && (routes.is_empty() || self.since.elapsed() >= HEAD_START) {
            routes.push((&self.relayed, relay::ADDRESS, Path::Relayed));
        }
        for (endpoint, address, path) in routes {
            if let Ok(connecting) = endpoint.connect_with(config.clone(), address, PARTNER_NAME) {
                self.handshakes.spawn(shake_hands(connecting, path, self.me.side));
            }
        }
    }

    fn answer(&mut self, call: Incoming, path: Path) {
        if self.handshakes.len() >= MAX_HANDSHAKES {
            call.ignore();
        } else if let Ok(connecting) = call.accept() {
            self.handshakes.spawn(shake_hands(connecting, path, self.me.side));
        }
    }

    fn consider(&mut self, line: Line) {
        let is_better = self.path.is_none_or(|path| line.path < path);
        if self.me.side == Side::Speaker && !is_better {
            return;
        }
        match line.path {
            Path::Direct => info!("linked to the partner directly"),
            Path::Relayed => warn!("linked to the partner through the coordinator's relay"),
        }
        let old = self.shared.connection().replace(line.connection.clone());
        if let Some(old) = old {
            tokio::spawn(linger(old));
        }
        (self.path, self.talk) = (Some(line.path), JoinSet::new());
        self.talk.spawn(talk::talk(line, Arc::clone(&self.shared)));
    }

    fn hang_up(&mut self, cause: Option<ConnectionError>) {
        let has_left = matches!(&cause,
            Some(ConnectionError::ApplicationClosed(close)) if close.error_code == GOODBYE);
        if has_left {
            self.partner = None;
        } else if let Some(cause) = cause {
            warn!("lost the partner ({cause}); this station keeps trying");
        }
        (self.path, self.talk, self.since) = (None, JoinSet::new(), Instant::now());
        self.shared.connection().take();
        self.shared.state.send_modify(|state| (state.path, state.has_left) = (None, has_left));
    }
}

async fn next_call(endpoint: Option<&Endpoint>) -> Option<Incoming> {
    match endpoint {
        Some(endpoint) => endpoint.accept().await,
        None => pending().await,
    }
}

async fn shake_hands(connecting: Connecting, path: Path, side: Side) -> Option<Line> {
    let connection = connecting.await.inspect_err(|cause| debug!("no link: {cause}")).ok()?;
    let first = match side {
        Side::Speaker => None,
        Side::Listener => Some(connection.accept_bi().await.ok()?),
    };
    Some(Line { connection, path, first })
}

/// Closing a replaced connection before the partner has changed over would look like a loss.
async fn linger(connection: Connection) {
    sleep(Duration::from_millis(SILENCE_MILLIS.into())).await;
    drop(connection);
}

fn configs(
    me: &Member,
    partner: &Introduction,
) -> Result<(ClientConfig, ServerConfig), Box<dyn Error>> {
    // With both parts in the protocol's name, the same booths' other sessions cannot connect.
    let (low, high) = (me.part.min(partner.part), me.part.max(partner.part));
    let protocol = format!("dwell-pair/1 {low} {high}");
    let (client, server) = me.credentials.peer_tls(partner.key, protocol.as_bytes())?;

    let mut transport = TransportConfig::default();
    transport
        .initial_rtt(Duration::from_millis(20))
        .keep_alive_interval(Some(KEEP_ALIVE))
        .max_idle_timeout(Some(VarInt::from_u32(SILENCE_MILLIS).into()))
        .max_concurrent_uni_streams(VarInt::from_u32(0))
        .mtu_discovery_config(None)
        // When it is full, the oldest voice goes.
        .datagram_send_buffer_size(8 << 10);
    let transport = Arc::new(transport);
    let mut client = ClientConfig::new(Arc::new(QuicClientConfig::try_from(client)?));
    let mut server = ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(server)?));
    client.transport_config(Arc::clone(&transport));
    server.transport_config(transport);
    Ok((client, server))
}
