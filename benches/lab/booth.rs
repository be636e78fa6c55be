//! A coordinator in a process of its own, and light booths that call it as stations do.

use std::fs;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dwell_experiment::Study;
use dwell_proto::v1::glimpse::Figure;
use dwell_proto::v1::glimpse::figure::Kind;
use dwell_proto::v1::station_client::StationClient;
use dwell_proto::{Client, Credentials, PartId, Role, Tally, journal, v1};
use tokio::task::JoinHandle;
use tonic::transport::Channel;

use crate::support::{Lab, Run, eventually};

const STUDY: &str = "agreement";

/// The encoded events of a real session, for booths to send over and over.
pub(crate) struct Script {
    pub body: Vec<Vec<u8>>,
    ending: Vec<u8>,
}

impl Script {
    /// Has a real station's bot run the example study.
    pub(crate) async fn record() -> Arc<Self> {
        let rig = Rig::new().await;
        let _bot = rig.lab.bot("bot");
        rig.lab.dwell(&["start", STUDY, "--booth", "bot", "--wait"]).succeeds();
        let mut body = eventually("the journal is put away", || {
            let mut entries = fs::read_dir(rig.lab.path("bot/journals")).ok()?.flatten();
            entries.find_map(|entry| Some(journal::read(&entry.path()).ok()?.events))
        });
        let ending = body.pop().expect("a session has an ending");
        Arc::new(Self { body, ending })
    }
}

/// A lab that has the example study.
pub(crate) struct Rig {
    pub lab: Lab,
    pub client: Client,
}

impl Rig {
    pub(crate) async fn new() -> Self {
        let lab = Lab::new();
        let client = connect(&lab);
        let study =
            Study::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/agreement").as_ref());
        client.push(&study.expect("the example")).await.expect("a push");
        Self { lab, client }
    }

    /// Each has its own key and connection, and polls from now on.
    pub(crate) async fn booths(&self, count: usize, script: &Arc<Script>) -> Vec<Booth> {
        let mut booths = Vec::new();
        for name in (0..count).map(|number| format!("booth{number}")) {
            let invited = self.client.invite(Role::Station, &name, Duration::from_secs(600)).await;
            let ticket = invited.expect("an invitation").ticket.parse().expect("a ticket");
            let credentials = Credentials::join(&ticket).await.expect("credentials");
            let station = StationClient::new(credentials.channel().expect("a channel"));
            let polling = tokio::spawn(poll(station.clone()));
            let (experimenter, script) = (self.client.clone(), Arc::clone(script));
            booths.push(Booth { name, station, experimenter, script, polling });
        }
        booths
    }

    /// Kills the coordinator, and times a new one until it has answered that it has `events`.
    pub(crate) async fn restart(&mut self, events: u64) -> Duration {
        self.lab.coordinator = None;
        let start = Instant::now();
        self.lab.start_coordinator();
        loop {
            if let Ok(status) = connect(&self.lab).status().await {
                assert_eq!(status.sessions.iter().map(|it| it.events).sum::<u64>(), events);
                return start.elapsed();
            }
            assert!(start.elapsed().as_secs() < 300, "the coordinator did not come back");
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    pub(crate) fn process_id(&self) -> u32 {
        self.lab.coordinator.as_ref().expect("a coordinator").id()
    }
}

fn connect(lab: &Lab) -> Client {
    let credentials = Credentials::load(&lab.path("experimenter/experimenter.pem"));
    Client::new(credentials.expect("credentials").channel().expect("a channel"))
}

async fn poll(mut station: StationClient<Channel>) {
    let mut request = v1::PollRequest::default();
    while let Ok(answer) = station.poll(request.clone()).await {
        request.seen = answer.into_inner().orders;
        request.running = request.seen.as_ref().and_then(|orders| orders.part);
    }
}

pub(crate) struct Booth {
    name: String,
    station: StationClient<Channel>,
    experimenter: Client,
    script: Arc<Script>,
    polling: JoinHandle<()>,
}

/// A session that a booth is sending.
pub(crate) struct Sending {
    part: PartId,
    tally: Tally,
}

impl Booth {
    pub(crate) async fn start(&self) -> Sending {
        let (study, booths) = (STUDY.to_owned(), vec![self.name.clone()]);
        let started =
            self.experimenter.start(v1::StartRequest { study, booths, ..Default::default() });
        let session = started.await.expect("a start")[0].id;
        Sending { part: PartId { session, number: 0 }, tally: Tally::default() }
    }

    /// Returns once the next `count` events are acknowledged.
    pub(crate) async fn send(&mut self, session: &mut Sending, count: usize) {
        let body = &self.script.body;
        let next = body.iter().cycle().skip(session.tally.count as usize % body.len());
        self.upload(session, next.take(count).cloned().collect(), false).await;
    }

    pub(crate) async fn finish(&mut self, mut session: Sending) {
        self.upload(&mut session, vec![self.script.ending.clone()], true).await;
    }

    /// Sends a moving window over twelve words, as a station does while it is watched.
    pub(crate) async fn show(&mut self, session: &Sending) {
        let figure = |word: u64| {
            let (is_shown, x) = (word == session.tally.count % 12, 100.0 * word as f32);
            let kind = if is_shown { Kind::Text } else { Kind::Line };
            let (points, text) =
                (vec![x, 350.0, x + 80.0, if is_shown { 380.0 } else { 350.0 }], "word".into());
            Figure { kind: kind.into(), points, fill: Some(0), outline: Some(0), size: 4.0, text }
        };
        let (session, figures) = (session.part.session.0, (0..12).map(figure).collect());
        let glimpse = v1::Glimpse {
            session,
            width: 1280,
            height: 720,
            background: 0xFF_FFFF,
            figures,
            level: None,
        };
        self.station.show(glimpse).await.expect("it is taken");
    }

    pub(crate) async fn upload(
        &mut self,
        session: &mut Sending,
        events: Vec<Vec<u8>>,
        is_last: bool,
    ) {
        let (part, first) = (Some(session.part.into()), session.tally.count);
        session.tally.add_all(&events);
        let total = is_last.then(|| session.tally.into());
        let answer = self.station.upload(v1::UploadRequest { part, first, events, total }).await;
        let answer = answer.expect("an acknowledgement").into_inner();
        assert_eq!((answer.next, answer.closed), (session.tally.count, is_last));
    }
}

impl Drop for Booth {
    fn drop(&mut self) {
        self.polling.abort();
    }
}
