//! What is worth knowing of a session beyond its summary. It takes reading all of its events.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use dwell_experiment::event::{ResponseKind, Take};
use dwell_experiment::results::{Conduct, SessionRecord, place_takes};
use dwell_proto::{CallError, SessionId, SessionSummary, Vitals};
use tokio::sync::Semaphore;

use crate::Gateway;

/// A running session is read again no more often than this.
const LIFE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct Digest {
    pub accuracy: Option<String>,
    /// Each a reason to look at the data, in words.
    pub flags: Vec<String>,
    /// Each with its path in an export.
    pub takes: Vec<(String, Take)>,
    /// The trial and the text of each typed answer.
    pub typed: Vec<(String, String)>,
}

pub(crate) struct Digests {
    known: Mutex<HashMap<SessionId, Known>>,
    turn: Semaphore,
}

#[derive(Default)]
struct Known {
    digest: Arc<Digest>,
    /// How many events it is of.
    events: u64,
    is_on_its_way: bool,
    read_at: Option<Instant>,
}

impl Default for Digests {
    fn default() -> Self {
        Self { known: Mutex::default(), turn: Semaphore::new(1) }
    }
}

impl Digests {
    fn known(&self) -> MutexGuard<'_, HashMap<SessionId, Known>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Gateway {
    /// What is known by now. If that is out of date, it is read again in the background.
    pub(crate) fn digest(self: &Arc<Self>, session: &SessionSummary) -> Arc<Digest> {
        let mut all = self.digests.known();
        let known = all.entry(session.id).or_default();
        if known.events != session.events
            && !known.is_on_its_way
            && known.read_at.is_none_or(|at| at.elapsed() > LIFE)
        {
            known.is_on_its_way = true;
            let (gateway, session) = (Arc::clone(self), session.clone());
            tokio::spawn(async move {
                let _turn = gateway.digests.turn.acquire().await;
                let read = gateway.read_digest(&session).await;
                let mut all = gateway.digests.known();
                let known = all.entry(session.id).or_default();
                (known.is_on_its_way, known.read_at) = (false, Some(Instant::now()));
                if let Ok(digest) = read {
                    (known.digest, known.events) = (Arc::new(digest), session.events);
                }
            });
        }
        Arc::clone(&known.digest)
    }

    pub(crate) async fn read_digest(&self, session: &SessionSummary) -> Result<Digest, CallError> {
        Ok(self
            .client
            .export_one(session)
            .await?
            .map(|it| Digest::of(&it.record))
            .unwrap_or_default())
    }
}

impl Digest {
    fn of(record: &SessionRecord) -> Self {
        let (mut conduct, mut counts) = (Conduct::default(), BTreeMap::new());
        record.parts.iter().flat_map(|part| &part.events).for_each(|event| _ = conduct.note(event));
        let takes = place_takes([record]);
        let flaws = takes.iter().map(|placed| placed.take.flaws.to_string());
        for names in record.responses().map(|response| response.flags.to_string()).chain(flaws) {
            names
                .split_whitespace()
                .for_each(|name| *counts.entry(name.replace('_', " ")).or_insert(0) += 1);
        }
        let typed = record.responses().filter(|response| response.kind == ResponseKind::FillIn);
        let concerns = conduct.concerns().iter().map(|concern| concern.words().to_owned());
        let resumed = (record.parts.len() > 1).then(|| "resumed".to_owned());
        Self {
            accuracy: Vitals::of(&conduct, 0).accuracy(),
            flags: concerns
                .chain(resumed)
                .chain(counts.iter().map(|(name, count)| format!("{count} {name}")))
                .collect(),
            takes: takes.into_iter().map(|it| (it.path, it.take.clone())).collect(),
            typed: typed.map(|it| (it.code.to_string(), it.answer.clone())).collect(),
        }
    }
}
