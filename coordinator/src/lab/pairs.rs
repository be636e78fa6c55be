//! A speaker and a listener: two sessions with one subject number and one plan.

use dwell_experiment::Side;
use dwell_experiment::event::Micros;
use dwell_proto::{BoothState, Control, KeyId, PartId, SessionId, SessionSummary};

use super::{Cause, Lab, Refusal, Start};

/// The booths of one subject number, each with its side.
type Seats<'a> = Vec<(&'a String, Option<Side>)>;

/// Where the other side of a pair is running now.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Peer {
    pub booth: String,
    pub key: KeyId,
    pub part: PartId,
}

impl Lab {
    /// The partner of one of `booth`'s parts. `None` unless both sides are in their booths now.
    /// The booth is stirred whenever its partner gets a new part.
    pub(crate) fn partner_of(&self, booth: &str, part: PartId) -> Result<Option<Peer>, Refusal> {
        self.own_part(booth, part)?;
        let peer = || {
            self.open.get(booth).filter(|open| open.part == part)?;
            let id = self.partner(part.session)?;
            let booth = self.sessions.get(&id)?.booth();
            let open = self.open.get(booth).filter(|open| open.part.session == id)?;
            Some(Peer {
                booth: booth.to_owned(),
                key: self.members.get(booth)?.key,
                part: open.part,
            })
        };
        Ok(peer())
    }

    /// Acts on a session, and on its partner unless the act concerns only one booth. It is
    /// refused only if it can be done to neither.
    pub(crate) fn control(
        &mut self,
        cause: &Cause,
        id: SessionId,
        control: Control,
    ) -> Result<SessionSummary, Refusal> {
        let is_shared =
            !matches!(control, Control::Note(_) | Control::Message(_) | Control::WriteOff);
        let own = self.control_one(cause, id, control.clone());
        match self.partner(id).filter(|_| is_shared) {
            Some(partner) if self.control_one(cause, partner, control).is_ok() => self.summary(id),
            _ => own,
        }
    }

    pub(super) fn partner(&self, id: SessionId) -> Option<SessionId> {
        self.sessions.get(&id)?.pair?.partner
    }

    pub(super) fn stir_partner(&mut self, id: SessionId) {
        if let Some(partner) = self.partner(id).and_then(|id| self.sessions.get(&id)) {
            self.passing.stirred.insert(partner.booth().to_owned());
        }
    }

    /// Who would sit where, for each subject number that `start` asks for.
    pub(super) fn seating<'a>(
        &'a self,
        now: Micros,
        start: &'a Start,
    ) -> Result<Vec<Seats<'a>>, Refusal> {
        let Start { study, booths, pairs, side, .. } = start;
        let has_singles = side.is_none() && (pairs.is_empty() || !booths.is_empty());
        match self.study(study)?.is_paired {
            true if has_singles => return Err(Refusal::NeedsPairs(study.clone())),
            false if side.is_some() || !pairs.is_empty() => {
                return Err(Refusal::HasNoPairs(study.clone()));
            }
            _ => {}
        }
        let both = |pair: &'a [String; 2]| pair.iter().zip(Side::BOTH.map(Some)).collect();
        let alone = |booth| vec![(booth, *side)];
        let mut seating: Vec<_> = pairs.iter().map(both).chain(booths.iter().map(alone)).collect();
        if seating.is_empty() {
            let is_idle = |booth: &&String| self.booth_state(now, booth) == BoothState::Idle;
            seating.extend(self.booth_names().filter(is_idle).map(alone));
        }
        if seating.is_empty() { Err(Refusal::NoIdleBooth) } else { Ok(seating) }
    }

    /// Whether booths, which must be idle and alike, are bots.
    pub(super) fn are_bots(&self, now: Micros, seats: &Seats) -> Result<bool, Refusal> {
        let is_bot = |booth| self.idle_booth(now, booth).map(|contact| contact.is_bot);
        match seats[..] {
            [(one, _), (other, _)] if is_bot(one)? != is_bot(other)? => {
                Err(Refusal::MixedPair(one.clone(), other.clone()))
            }
            [(first, _), ..] => is_bot(first),
            [] => Err(Refusal::NoIdleBooth),
        }
    }
}
