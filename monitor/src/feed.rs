//! Follows the coordinator, and keeps the latest of what it said for every browser to read.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dwell_proto::v1::studies_response::Study;
use dwell_proto::v1::watch_client::WatchClient;
use dwell_proto::v1::{MembersResponse, OverviewRequest, StudiesRequest};
use dwell_proto::{CallError, MAX_MESSAGE_BYTES, Overview, Role, SessionId, SessionSummary};
use tokio::time::{sleep, timeout};

use crate::Gateway;
use crate::screen::Screen;

const TICK: Duration = Duration::from_millis(60);
const RETRY: Duration = Duration::from_millis(500);
/// A coordinator that takes longer to answer is as good as gone.
const PATIENCE: Duration = Duration::from_secs(5);
/// How stale the catalogue may be when nothing is known to have changed.
const CATALOGUE_LIFE: Duration = Duration::from_secs(10);

#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    /// `None` until the coordinator has first answered.
    pub overview: Option<Overview>,
    pub may_act: bool,
    /// By booth.
    pub screens: HashMap<String, Arc<Screen>>,
    pub catalogue: Arc<Catalogue>,
    /// Why all this is out of date, and since when.
    pub trouble: Option<(String, Instant)>,
}

/// What changes seldom, and may be large.
#[derive(Default)]
pub(crate) struct Catalogue {
    pub studies: Vec<Study>,
    sessions: Vec<SessionSummary>,
    /// An observer is not told.
    pub members: MembersResponse,
}

impl Snapshot {
    /// Every session, as fresh as it is known.
    pub(crate) fn sessions(&self) -> impl Iterator<Item = &SessionSummary> {
        let live = self.overview.iter().flat_map(|it| &it.status.sessions);
        let live: HashMap<_, _> = live.map(|session| (session.id, session)).collect();
        self.catalogue.sessions.iter().map(move |old| live.get(&old.id).copied().unwrap_or(old))
    }

    pub(crate) fn session(&self, id: SessionId) -> Option<&SessionSummary> {
        self.sessions().find(|session| session.id == id)
    }

    pub(crate) fn study(&self, name: &str) -> Option<&Study> {
        self.catalogue.studies.iter().find(|study| study.name == name)
    }
}

impl Gateway {
    pub(crate) fn snapshot(&self) -> Arc<Snapshot> {
        self.lab.borrow().clone()
    }
}

pub(crate) async fn follow(gateway: &Gateway) -> Infallible {
    let mut feed = Feed { gateway, cursor: 0, catalogued: None };
    loop {
        let (mut snapshot, asked) = (Snapshot::clone(&gateway.snapshot()), Instant::now());
        let trouble = match timeout(PATIENCE, feed.refresh(&mut snapshot)).await {
            Ok(outcome) => outcome.err().map(|error| error.to_string()),
            Err(_) => Some("the coordinator does not answer".to_owned()),
        };
        let since = snapshot.trouble.take().map_or(asked, |(_, since)| since);
        snapshot.trouble = trouble.map(|trouble| (trouble, since));
        let pause = if snapshot.trouble.is_some() { RETRY } else { TICK };
        if snapshot.trouble.is_some() {
            (feed.cursor, feed.catalogued) = (0, None);
        }
        gateway.lab.send_replace(Arc::new(snapshot));
        sleep(if gateway.lab.receiver_count() > 0 { pause } else { RETRY }).await;
    }
}

struct Feed<'a> {
    gateway: &'a Gateway,
    cursor: u64,
    /// The lab's count of changes when the catalogue was last read, and when that was.
    catalogued: Option<(u64, Instant)>,
}

impl Feed<'_> {
    async fn refresh(&mut self, snapshot: &mut Snapshot) -> Result<(), CallError> {
        let Gateway { channel, client, lab, .. } = self.gateway;
        let mut watch =
            WatchClient::new(channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let cursor = (lab.receiver_count() > 0).then_some(self.cursor);
        let mut answer = watch.overview(OverviewRequest { cursor }).await?.into_inner();
        (self.cursor, snapshot.may_act) =
            (answer.cursor, answer.role.try_into() == Ok(Role::Experimenter));
        for (booth, glimpse) in answer.glimpses.drain() {
            let screen = Screen::new(&glimpse, snapshot.screens.get(&booth).map(|it| &**it));
            snapshot.screens.insert(booth, Arc::new(screen));
        }
        let overview = snapshot.overview.insert(answer.try_into()?);
        let is_due = self.catalogued.is_none_or(|(changes, at)| {
            at.elapsed() > if changes == overview.changes { CATALOGUE_LIFE } else { 4 * TICK }
        });
        if is_due {
            snapshot.catalogue = Arc::new(Catalogue {
                studies: watch.studies(StudiesRequest {}).await?.into_inner().studies,
                sessions: client.status().await?.sessions,
                members: if snapshot.may_act {
                    client.members().await?
                } else {
                    Default::default()
                },
            });
            self.catalogued = Some((overview.changes, Instant::now()));
        }
        Ok(())
    }
}
