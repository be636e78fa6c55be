//! Erasing a session, and remembering that it was erased.
//!
//! The lab forgets a session at once. The log's files are purged next, and a booth's when it next
//! compares. Each of those is logged when it is done, so that a crash leaves none undone.

use std::collections::BTreeSet;

use dwell_experiment::Subject;
use dwell_experiment::event::Ending;
use dwell_proto::{Digest, Erasure, Pool, SessionId, v1};

use super::{Cause, Change, Lab, LabEvent, Refusal};

#[derive(Debug, PartialEq)]
pub(super) struct Erased {
    pub erasure: Erasure,
    /// Those that may still hold something of it.
    pub booths: BTreeSet<String>,
    takes: Vec<Digest>,
}

/// An erasure, and how far it has come.
pub(crate) struct Standing {
    pub erasure: Erasure,
    /// Booths that have yet to erase their copies.
    pub awaited: Vec<String>,
    /// Booths that had copies, and are no longer enrolled.
    pub unreachable: Vec<String>,
    /// The number is now another session's.
    pub is_reused: bool,
    pub takes: Vec<Digest>,
}

impl Lab {
    /// What would remain of a session if `cause` were to erase it.
    pub(crate) fn erasure_of(&self, cause: &Cause, id: SessionId) -> Result<Erasure, Refusal> {
        if let Some(erased) = self.erased.get(&id) {
            return Ok(erased.erasure.clone());
        }
        let session = self.session(id)?;
        let speaker = session.pair.filter(|pair| pair.side == dwell_experiment::Side::Speaker);
        let wire = v1::Erasure {
            session: id.0,
            study: session.study.clone(),
            pool: session.pool.into(),
            subject: session.subject.0,
            side: v1::Side::from(session.pair.map(|pair| pair.side)).into(),
            listener: speaker.and_then(|pair| pair.partner).map(|listener| listener.0),
            by: cause.by.clone(),
            at: cause.at.0,
        };
        wire.try_into().map_err(|_| Refusal::NoSuchSession(id))
    }

    /// Erases a session, which the lab need not know. `heard` are its listener's takes of its voice.
    pub(crate) fn erase(&mut self, cause: &Cause, erasure: Erasure, heard: Vec<Digest>) {
        if self.is_erased(erasure.session) {
            return;
        }
        let parts_of = |id| self.sessions.get(&id).into_iter().flat_map(|session| &session.parts);
        let own = parts_of(erasure.session).flat_map(|part| part.progress.takes.values());
        let takes = own.map(|seal| seal.checksum).chain(heard).collect();
        let holders = [erasure.session].into_iter().chain(erasure.listener).flat_map(parts_of);
        // Results that came from Linger's files have a booth that no member could be called.
        let booths = holders.map(|part| &part.booth).filter(|booth| super::members::is_name(booth));
        let booths = BTreeSet::from_iter(booths.cloned()).into_iter().collect();
        self.record(cause, Change::Erased { erasure, takes, booths });
    }

    pub(crate) fn is_erased(&self, id: SessionId) -> bool {
        self.erased.contains_key(&id)
    }

    pub(crate) fn erasures(&self) -> Vec<Standing> {
        let standing = |Erased { erasure, booths, takes }: &Erased| {
            let booths = booths.iter().cloned();
            let (awaited, unreachable) = booths.partition(|booth| self.members.contains_key(booth));
            let study = self.studies.get(&erasure.study);
            let seat = (erasure.pool, erasure.subject, erasure.side);
            let is_reused = study.is_some_and(|study| study.subjects.contains_key(&seat));
            Standing {
                erasure: erasure.clone(),
                awaited,
                unreachable,
                is_reused,
                takes: takes.clone(),
            }
        };
        self.erased.values().map(standing).collect()
    }

    /// `None` if the coordinator's files hold nothing that has been erased. Otherwise the takes to
    /// delete: two sessions may have recorded the same bytes, such as silence.
    pub(crate) fn unpurged_takes(&self) -> Option<Vec<Digest>> {
        let mut takes = self.unpurged.clone()?;
        for part in self.sessions.values().flat_map(|session| &session.parts) {
            for seal in part.progress.takes.values() {
                takes.remove(&seal.checksum);
            }
        }
        Some(takes.into_iter().collect())
    }

    pub(crate) fn note_purged(&mut self, cause: &Cause, takes: Vec<Digest>) {
        self.record(cause, Change::Purged { takes });
    }

    /// What must stand in a stored event's place, if that has words about an erased session.
    pub(crate) fn redact(&self, mut event: LabEvent) -> Option<LabEvent> {
        let (session, ending) = match &mut event.change {
            Change::Controlled { session, .. } if self.is_erased(*session) => {
                return Some(LabEvent { cause: Cause::default(), change: Change::Blanked });
            }
            Change::Closed { part, ending, .. } => (part.session, ending),
            Change::Imported { assignment, ending, .. } => (assignment.part.session, ending),
            _ => return None,
        };
        // A script's error may quote what was typed.
        match ending {
            Ending::Failed(message) if self.is_erased(session) => message.clear(),
            _ => return None,
        }
        Some(event)
    }

    /// Whether this session's takes of its partner's voice are not to be kept.
    pub(super) fn has_lost_speaker(&self, id: SessionId) -> bool {
        self.erased.values().any(|erased| erased.erasure.listener == Some(id))
    }

    pub(super) fn erased_in(&self, study: &str, pool: Pool) -> impl Iterator<Item = &Erasure> {
        let erasures = self.erased.values().map(|erased| &erased.erasure);
        erasures.filter(move |erasure| erasure.study == study && erasure.pool == pool)
    }

    pub(super) fn erased_as(&self, study: &str, pool: Pool, subject: Subject) -> Option<&Erasure> {
        self.erased_in(study, pool).find(|erasure| erasure.subject == subject)
    }

    pub(super) fn apply_erased(&mut self, erasure: &Erasure, takes: &[Digest], booths: &[String]) {
        let id = erasure.session;
        self.withdraw(id);
        self.sessions.remove(&id);
        for study in self.studies.values_mut() {
            study.subjects.retain(|_, holder| *holder != id);
        }
        self.withdrawn.retain(|_, parts| {
            parts.retain(|part| part.session != id);
            !parts.is_empty()
        });
        self.latest.retain(|_, part| part.session != id);
        self.losses.parts.retain(|part| part.session != id);
        if let Some(listener) = erasure.listener.and_then(|id| self.sessions.get_mut(&id)) {
            for part in &mut listener.parts {
                part.progress.takes.retain(|_, seal| !takes.contains(&seal.checksum));
            }
        }
        self.forget_alerts(id);
        self.unpurged.get_or_insert_default().extend(takes);
        let booths = booths.iter().cloned().collect();
        self.erased.insert(id, Erased { erasure: erasure.clone(), booths, takes: takes.to_vec() });
        // Every booth keeps the record, for the day that the lab goes back to a backup.
        self.summon_all();
    }

    pub(super) fn apply_purged(&mut self, takes: &[Digest]) {
        self.unpurged = None;
        for checksum in takes {
            self.takes.remove(checksum);
            self.losses.takes.remove(checksum);
        }
    }
}
