//! Finding an import its subject number and its part, where the lab may hold others in their place.

use dwell_experiment::Subject;
use dwell_proto::{Assignment, PartId, SessionId};

use super::{Import, Lab, Refusal, Source, Stored, merge};

/// A session whose number is taken gets one at least this much higher. It is then easy to tell
/// whose it was, and no booth that has yet to call is likely to hold the new one.
const RENUMBERING_STEP: u32 = 1000;

impl Lab {
    /// The session that has the number which `assignment` claims.
    pub(crate) fn holder(&self, assignment: &Assignment) -> Option<Stored> {
        self.stored(self.holder_id(assignment)?).ok()
    }

    /// The number that the session has, or is to have.
    pub(super) fn number_for(
        &self,
        claim: &Assignment,
        source: Source,
    ) -> Result<Subject, Refusal> {
        let Assignment { ref study, pool, subject, part: PartId { session: id, .. }, .. } = *claim;
        let taken = || Refusal::OtherData { study: study.clone(), subject };
        if let Some(erased) = self.erased.get(&id) {
            return Err(Refusal::erased(&erased.erasure));
        }
        if let Ok(session) = self.session(id) {
            let is_same = session.study == *study && session.pool == pool;
            return if is_same { Ok(session.subject) } else { Err(taken()) };
        }
        // The sides of a pair share a number, whatever has become of it.
        let partner = claim.pair.and_then(|pair| pair.partner);
        let partners = partner.and_then(|partner| match self.erased.get(&partner) {
            Some(erased) => Some(erased.erasure.subject),
            None => Some(self.sessions.get(&partner)?.subject),
        });
        let is_free = |subject| {
            self.holder_id(&Assignment { subject, ..claim.clone() }).is_none()
                && self
                    .erased_in(study, pool)
                    .all(|erasure| erasure.subject != subject || Some(erasure.session) == partner)
        };
        if let Some(subject) = partners.into_iter().chain([subject]).find(|&one| is_free(one)) {
            return Ok(subject);
        }
        if source == Source::File {
            return Err(self.erased_as(study, pool, subject).map_or_else(taken, Refusal::erased));
        }
        let study = self.studies.get(study);
        let step = RENUMBERING_STEP.next_multiple_of(study.map_or(1, |study| study.lists.max(1)));
        let later = std::iter::successors(Some(subject.0), |last| last.checked_add_unsigned(step));
        let is_unused = |&subject: &Subject| {
            is_free(subject)
                && study.is_none_or(|study| study.holders(pool, subject).next().is_none())
        };
        later.skip(1).map(Subject).find(is_unused).ok_or_else(taken)
    }

    /// The part that the events belong in, and all that it would then have.
    pub(super) fn place_for(
        &self,
        import: &Import,
        held: &[Vec<Vec<u8>>],
    ) -> Result<(PartId, Vec<Vec<u8>>), Refusal> {
        let Assignment { part: claimed, ref booth, ref study, subject, .. } = import.assignment;
        let merged_into = |number: u32| {
            let id = PartId { number, ..claimed };
            let Some(part) = self.part(id).filter(|part| !part.booth.is_empty()) else {
                return (id == claimed).then(|| (id, import.events.clone()));
            };
            let held = held.get(number as usize).filter(|_| part.booth == *booth)?;
            // Only under its own name may a part join one that it has nothing in common with.
            let is_akin = id == claimed || held.iter().any(|event| import.events.contains(event));
            Some((id, merge::merge(held, &import.events).filter(|_| is_akin)?))
        };
        // A part that was given another number once must find that again, whatever comes first.
        let numbers = 0..held.len() as u32;
        let exact = numbers.clone().filter(|&number| held[number as usize] == import.events);
        let exact = exact.filter(|_| import.events.len() > 1);
        if let Some(placed) = exact.chain([claimed.number]).chain(numbers).find_map(merged_into) {
            return Ok(placed);
        }
        // Two runs were given one name. Both are kept, once this one is over.
        if import.source == Source::File || import.ending.is_none() {
            return Err(Refusal::OtherData { study: study.clone(), subject });
        }
        Ok((PartId { number: held.len() as u32, ..claimed }, import.events.clone()))
    }

    /// The other side of a pair is no rival, unless it is known to have had another partner.
    fn holder_id(&self, claim: &Assignment) -> Option<SessionId> {
        let is_rival = |id: &SessionId| {
            let held = self.sessions.get(id).and_then(|session| session.pair);
            held.zip(claim.pair).is_none_or(|(held, new)| held.side == new.side)
        };
        let is_stranger =
            |id: &SessionId| self.partner(*id).is_some_and(|partner| partner != claim.part.session);
        let holders = || {
            self.studies
                .get(&claim.study)
                .into_iter()
                .flat_map(|study| study.holders(claim.pool, claim.subject))
        };
        holders().find(is_rival).or_else(|| holders().find(is_stranger))
    }
}
