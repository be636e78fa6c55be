//! What the lab lacks or may lack, and the subject numbers that it withholds meanwhile.

use std::collections::BTreeSet;

use dwell_experiment::event::Micros;
use dwell_proto::{AlertKind, Digest, PartId, Revision, SessionId, Tally};

use super::{Cause, Change, Lab, Refusal, Write};

/// How long sessions may go without a backup before the lab says so.
const BACKUP_WITHIN: Micros = Micros::from_millis(48 * 60 * 60_000);

/// What no experimenter has yet accepted as lost.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Losses {
    /// When the latest came to light.
    since: Micros,
    /// Booths that may hold sessions which the lab has forgotten.
    pub booths: BTreeSet<String>,
    lab_events: u64,
    pub parts: BTreeSet<PartId>,
    pub takes: BTreeSet<Digest>,
}

impl Lab {
    /// Notes that the log is behind what it once was, and has lost so many lab events for certain.
    pub(crate) fn go_back(&mut self, now: Micros, lost: u64) {
        let booths = self.booth_names().filter(|booth| !self.has_compared(booth));
        let booths: Vec<_> = booths.cloned().collect();
        if lost > 0 || !booths.is_empty() {
            self.record(&Cause { at: now, by: String::new() }, Change::WentBack { booths, lost });
        }
    }

    /// Makes `remains` all that the log has of a closed part, until a better copy comes.
    pub(crate) fn lose_events(&mut self, now: Micros, part: PartId, remains: Vec<Vec<u8>>) {
        let tally = Tally::of(&remains);
        self.writes.push(Write::Events { part, first: 0, events: remains });
        self.record(&Cause { at: now, by: String::new() }, Change::PartDamaged { part, tally });
    }

    /// Notes that a take's file is no longer stored, so that it is asked for again.
    pub(crate) fn lose_take_file(&mut self, now: Micros, checksum: Digest) {
        if self.takes.contains(&checksum) {
            self.record(&Cause { at: now, by: String::new() }, Change::TakeDamaged(checksum));
        }
    }

    /// Says which of the pushed revisions cannot be read, so that booths are asked for them.
    pub(crate) fn lose_revisions(&mut self, revisions: Vec<Revision>) {
        if revisions.iter().any(|revision| !self.passing.lacking_revisions.contains(revision)) {
            self.summon_all();
        }
        self.passing.lacking_revisions = revisions;
    }

    pub(crate) fn lacks_revisions(&self) -> bool {
        !self.passing.lacking_revisions.is_empty()
    }

    pub(crate) fn accept_losses(&mut self, cause: &Cause) {
        if !self.missing().is_empty() {
            let revisions = std::mem::take(&mut self.passing.lacking_revisions);
            self.record(cause, Change::LossesAccepted { revisions });
        }
    }

    pub(crate) fn note_backup(&mut self, cause: &Cause) {
        self.record(cause, Change::BackedUp);
    }

    /// A sentence for each thing that the lab lacks.
    pub(crate) fn missing(&self) -> Vec<String> {
        let Losses { parts, takes, .. } = &self.losses;
        let mut sentences = Vec::from_iter(self.doubt());
        let sessions = BTreeSet::from_iter(parts.iter().map(|part| part.session));
        for name in sessions.into_iter().map(|id| self.name_of(id)) {
            sentences
                .push(format!("events of {name} are lost; its booth or a backup may have them"));
        }
        let mut owners = BTreeSet::new();
        for (&id, session) in self.sessions.iter().filter(|_| !takes.is_empty()) {
            let seals = session.parts.iter().flat_map(|part| part.progress.takes.values());
            let count = seals.filter(|seal| takes.contains(&seal.checksum)).count();
            if count > 0 {
                owners.insert((self.name_of(id), count));
            }
        }
        for (name, count) in owners {
            sentences.push(format!(
                "the lab has lost {count} of the takes of {name}; its booth or a backup may have them"
            ));
        }
        for revision in &self.passing.lacking_revisions {
            let study = self.revisions.get(revision).map_or("a study", String::as_str);
            sentences.push(format!(
                "files of revision {:.8} of {study} are lost; push that folder again, or import a backup",
                revision.0
            ));
        }
        sentences
    }

    /// The alerts that stand for as long as their cause does, through restarts too.
    pub(super) fn standing_alerts(&self, now: Micros) -> Vec<(Micros, AlertKind, String)> {
        let missing = self.missing().into_iter();
        let since = if self.losses.since == Micros(0) { now } else { self.losses.since };
        let mut alerts: Vec<_> =
            missing.map(|text| (since, AlertKind::DataMissing, text)).collect();
        if let Some(since) = self.unsaved_since.filter(|&since| now - since > BACKUP_WITHIN) {
            let days = (now - since).millis() / (24 * 60 * 60_000);
            let text = format!(
                "sessions from {days} days ago are in no backup that the lab knows of; run `dwell backup`"
            );
            alerts.push((since + BACKUP_WITHIN, AlertKind::BackupDue, text));
        }
        alerts
    }

    /// Refuses unless the lab knows of every number that it has given.
    pub(super) fn check_numbers_are_known(&self) -> Result<(), Refusal> {
        self.doubt().map_or(Ok(()), |doubt| Err(Refusal::NumbersInDoubt(doubt)))
    }

    fn doubt(&self) -> Option<String> {
        let Losses { booths, lab_events, .. } = &self.losses;
        if *lab_events > 0 {
            return Some(format!(
                "at least {lab_events} of the lab's own events are lost, and may have given subject \
                 numbers, or revoked a member; import the latest backup, connect every booth, check \
                 `dwell members`, and then run `dwell verify --accept-losses`"
            ));
        }
        let names: super::refusal::Names = booths.iter().collect();
        (!booths.is_empty()).then(|| {
            format!(
                "the lab has gone back to an earlier state, and may lack sessions that ran in {names}; \
                 start the station there, or give that up with `dwell verify --accept-losses`"
            )
        })
    }

    pub(super) fn apply_went_back(&mut self, cause: &Cause, booths: &[String], lost: u64) {
        self.losses.since = cause.at;
        self.losses.booths.extend(booths.iter().cloned());
        self.losses.lab_events += lost;
        booths.iter().for_each(|booth| self.summon(booth));
    }

    pub(super) fn apply_part_damaged(&mut self, cause: &Cause, id: PartId, tally: Tally) {
        let Some(part) = self.part_mut(id) else { return };
        part.tally = tally;
        part.is_damaged = true;
        let booth = part.booth.clone();
        self.losses.since = cause.at;
        self.losses.parts.insert(id);
        self.summon(&booth);
    }

    pub(super) fn apply_take_damaged(&mut self, cause: &Cause, checksum: Digest) {
        self.takes.remove(&checksum);
        self.losses.since = cause.at;
        self.losses.takes.insert(checksum);
        self.summon_all();
    }

    pub(super) fn apply_losses_accepted(&mut self, revisions: &[Revision]) {
        let Losses { takes, .. } = std::mem::take(&mut self.losses);
        let parts = self.sessions.values_mut().flat_map(|session| &mut session.parts);
        for part in parts.filter(|part| part.ending.is_some()) {
            let mut seals = part.progress.takes.values();
            part.is_written_off |= seals.any(|seal| takes.contains(&seal.checksum));
        }
        self.revisions.retain(|revision, _| !revisions.contains(revision));
    }

    /// As in `subject 3 of birds`.
    pub(super) fn name_of(&self, id: SessionId) -> String {
        self.session(id).map_or_else(|_| format!("session {id}"), |session| session.name())
    }
}
