//! Where sessions are in the log, for those who read it on other threads.

use dwell_experiment::event::Ending;
use dwell_proto::{Digest, PartId, Pool, SessionId, SessionSummary, Tally};

use super::sessions::Part;
use super::{Lab, Refusal};

/// Where a session is in the log, as of one moment.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    pub summary: SessionSummary,
    /// The index of the lab event that holds its plan.
    pub assigned_in: u64,
    pub parts: Vec<StoredPart>,
    /// Its partner has been erased, and with it this session's takes of that voice.
    pub has_lost_speaker: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct StoredPart {
    pub id: PartId,
    /// Empty for a part that is known only from a later one's journal.
    pub booth: String,
    pub tally: Tally,
    pub ending: Option<Ending>,
    pub is_damaged: bool,
}

/// How much of the log there was at one moment.
pub(crate) struct Snapshot {
    pub lab_events: u64,
    pub erasures: usize,
    pub takes: Vec<Digest>,
    pub sessions: Vec<Stored>,
}

impl Lab {
    pub(crate) fn stored(&self, id: SessionId) -> Result<Stored, Refusal> {
        let session = self.session(id)?;
        let stored = |(number, part): (u32, &Part)| StoredPart {
            id: PartId { session: id, number },
            booth: part.booth.clone(),
            tally: part.tally,
            ending: part.ending.clone(),
            is_damaged: part.is_damaged,
        };
        Ok(Stored {
            summary: self.summary(id)?,
            assigned_in: session.assigned_in,
            parts: (0..).zip(&session.parts).map(stored).collect(),
            has_lost_speaker: self.has_lost_speaker(id),
        })
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let ids = self.studies.values().flat_map(|study| study.subjects.values());
        Snapshot {
            lab_events: self.applied,
            erasures: self.erased.len(),
            takes: self.takes.iter().copied().collect(),
            sessions: ids.filter_map(|&id| self.stored(id).ok()).collect(),
        }
    }

    /// In order of subject.
    pub(crate) fn stored_in(&self, study: &str, pool: Pool) -> Result<Vec<Stored>, Refusal> {
        self.study(study)?.pool(pool).map(|(_, id)| self.stored(id)).collect()
    }
}
