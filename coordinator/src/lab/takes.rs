//! Which takes' files the lab holds, and which it is still owed.

use dwell_experiment::event::Micros;
use dwell_proto::takes::Seal;
use dwell_proto::{AlertKind, Digest, PartId};

use super::sessions::{Part, Session};
use super::{Cause, Change, Lab, Refusal};

impl Lab {
    /// What a take's file must be, or `None` if it is erased. A `booth` is told only of its own.
    pub(crate) fn seal(
        &self,
        booth: Option<&str>,
        id: PartId,
        number: u32,
    ) -> Result<Option<Seal>, Refusal> {
        if self.is_erased(id.session) {
            return Ok(None);
        }
        let part = self.part(id).ok_or(Refusal::NoSuchSession(id.session))?;
        self.own_part(booth.unwrap_or(&part.booth), id)?;
        let unknown = if part.ending.is_some() { Refusal::NoSuchTake } else { Refusal::EarlyTake };
        match part.progress.takes.get(&number) {
            None if !self.has_lost_speaker(id.session) => Err(unknown(number)),
            seal => Ok(seal.copied()),
        }
    }

    /// Notes that a file is verified and on disk.
    pub(crate) fn store_take(&mut self, cause: &Cause, checksum: Digest) {
        if !self.takes.contains(&checksum) {
            self.record(cause, Change::TakeStored(checksum));
        }
    }

    /// Hears that a take cannot be sent. Returns whether the lab can do without it.
    pub(crate) fn lose_take(&mut self, now: Micros, id: PartId, why: &str) -> bool {
        let Some(part) = self.part(id).filter(|part| !part.is_written_off) else { return true };
        let (booth, message) = (part.booth.clone(), format!("a take is lost: {why}"));
        self.alert(now, AlertKind::TakeLost, &booth, Some(id.session), &message);
        false
    }

    pub(super) fn lacks_takes(&self, part: &Part) -> bool {
        part.progress.takes.values().any(|seal| !self.takes.contains(&seal.checksum))
    }

    /// How many takes of its ended parts a session cannot yet be complete without.
    pub(super) fn awaited_takes(&self, session: &Session) -> usize {
        let parts =
            session.parts.iter().filter(|part| part.ending.is_some() && !part.is_written_off);
        let seals = parts.flat_map(|part| part.progress.takes.values());
        seals.filter(|seal| !self.takes.contains(&seal.checksum)).count()
    }
}
