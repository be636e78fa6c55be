//! The real [`Partner`]: a thread that keeps a QUIC connection up, and what it shares.
//!
//! It has its own thread and its own connection to the coordinator, so that the voice never
//! queues behind an upload.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use dwell_experiment::event::{LinkReport, Micros};
use dwell_proto::v1::pair_client::PairClient;
use quinn::Connection;
use tokio::runtime;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::timeout;
use tracing::warn;

use super::dialler::{Dialler, Member};
use super::relay::{self, Queues};
use super::rendezvous::{News, PeerRoute, Rendezvous};
use super::talk::Path;
use super::voice::{self, CODEC_DELAY, Gate, Inbox};
use super::{Partner, Standing};
use crate::audio::{Ear, Mouth};

/// How long the last standing gets to arrive. It is enough to fall back on the relay.
const LAST_WORD: Duration = Duration::from_secs(4);

/// Dropping it waits a little for the partner to have the last standing.
#[derive(Debug)]
pub(crate) struct Link {
    shared: Arc<Shared>,
    /// Dropping the sender ends the thread.
    thread: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

/// No lock here is held for longer than a copy or a few sums.
#[derive(Debug, Default)]
pub(super) struct Shared {
    pub state: watch::Sender<State>,
    pub gate: Gate,
    pub inbox: Arc<Inbox>,
    connection: Mutex<Option<Connection>>,
}

#[derive(Debug, Default)]
pub(super) struct State {
    pub mine: Option<Standing>,
    /// The last of mine that the partner has taken in.
    pub delivered: Option<Standing>,
    pub theirs: Option<Standing>,
    /// `None` while the partner is away.
    pub path: Option<Path>,
    /// Of the latest connection, even if it has closed.
    pub was_relayed: bool,
    /// The partner's part is over.
    pub has_left: bool,
}

impl Shared {
    pub(super) fn connection(&self) -> MutexGuard<'_, Option<Connection>> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn deliver_last_word(&self) {
        let mut state = self.state.subscribe();
        let settled = state.wait_for(|state| state.delivered == state.mine || state.has_left);
        if timeout(LAST_WORD, settled).await.is_err() {
            warn!("the partner could not be told how far this booth got");
        }
    }
}

impl Link {
    /// Starts looking for the partner that the coordinator names.
    pub(crate) fn open(me: Member, route: PeerRoute) -> io::Result<Self> {
        let (credentials, part) = (me.credentials.clone(), me.part);
        Self::open_with(me, move |news, relay| {
            let client = PairClient::new(credentials.channel().map_err(io::Error::other)?);
            Ok(Rendezvous { client, part, route, news, relay }.run())
        })
    }

    /// `rendezvous` makes the task that brings news of the partner and carries relayed packets.
    pub(super) fn open_with<F: Future<Output = ()> + Send + 'static>(
        me: Member,
        rendezvous: impl FnOnce(mpsc::Sender<News>, Queues) -> io::Result<F>,
    ) -> io::Result<Self> {
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let (shared, (news, newsfeed)) = (Arc::<Shared>::default(), mpsc::channel(4));
        let mut dialler = {
            let (_context, (socket, queues)) = (runtime.enter(), relay::Socket::new());
            runtime.spawn(rendezvous(news, queues)?);
            Dialler::new(me, Arc::clone(&shared), socket)?
        };
        let ((keep, dropped), own) = (oneshot::channel(), Arc::clone(&shared));
        let work = async move {
            let ending = async {
                let _ = dropped.await;
                own.deliver_last_word().await;
            };
            tokio::select! {
                () = dialler.run(newsfeed) => {}
                () = ending => {}
            }
            dialler.say_goodbye().await;
            // A mouth that outlives the link must not keep its port.
            own.connection().take();
        };
        let thread = thread::Builder::new().name("peer link".to_owned()).spawn(move || {
            runtime.block_on(work);
            runtime.shutdown_background();
        })?;
        Ok(Self { shared, thread: Some((keep, thread)) })
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.set_open(false);
        if let Some((keep, thread)) = self.thread.take() {
            drop(keep);
            let _ = thread.join();
        }
    }
}

impl Partner for Link {
    fn announce(&self, standing: Standing) {
        self.shared.state.send_modify(|state| state.mine = Some(standing));
    }

    fn standing(&self) -> Option<Standing> {
        self.shared.state.borrow().theirs
    }

    fn is_present(&self) -> bool {
        self.shared.state.borrow().path.is_some()
    }

    fn is_relayed(&self) -> bool {
        self.shared.state.borrow().was_relayed
    }

    fn mouth(&self) -> Box<dyn Mouth> {
        Box::new(voice::Sender::new(Arc::clone(&self.shared)))
    }

    fn ear(&self) -> Box<dyn Ear> {
        Box::new(voice::Receiver::new(Arc::clone(&self.shared.inbox)))
    }

    fn set_open(&self, is_open: bool) {
        self.shared.gate.set_open(is_open);
    }

    fn report(&self) -> LinkReport {
        let counts = self.shared.inbox.take_counts();
        let connection = self.shared.connection().clone();
        let round_trip = connection.map_or(0, |connection| connection.rtt().as_micros() as i64);
        let waited = counts.waited.0.checked_div(counts.played as i64);
        LinkReport {
            delay: waited.map_or(Micros(0), |waited| CODEC_DELAY + Micros(round_trip / 2 + waited)),
            received: counts.played.try_into().unwrap_or(u32::MAX),
            lost: counts.lost.try_into().unwrap_or(u32::MAX),
            is_relayed: self.is_relayed(),
            ..LinkReport::default()
        }
    }
}
