//! Comparing what a station holds with what the lab does, whenever either may be behind.
//!
//! This one exchange covers a lab that was restored, a booth that was cloned, and damage on either
//! side. What is found lacking comes in through [`Lab::import`].

use std::collections::BTreeSet;

use dwell_experiment::event::{Ending, Micros};
use dwell_proto::{AlertKind, PartId, Revision, SessionId, Tally};

use super::{Cause, Change, Lab, Refusal};

/// A station that has handed in nothing for this long has gone, and holds up nobody.
const PATIENCE: Micros = Micros::from_millis(60_000);
/// No network is so slow, and no clock that is kept right drifts so far.
const CLOCKS_WITHIN: Micros = Micros::from_millis(30_000);
/// How many runs of a booth's station are remembered. Only a clone makes it more than one.
const MAX_INSTANCES: usize = 4;
const MAX_FAULTS: usize = 10;

/// One of a station's journals.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Holding {
    pub part: PartId,
    pub tally: Tally,
    /// The station is sending it as it happens.
    pub is_live: bool,
}

/// What a station says that it holds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Holdings {
    pub instance: u64,
    pub running: Option<PartId>,
    pub journals: Vec<Holding>,
    pub wall_clock: Micros,
}

/// What the lab asks of a station in return.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Wants {
    pub parts: Vec<PartId>,
    /// The running part is to end.
    pub must_stop: bool,
}

/// Where one run of a station stands. Stations that never compare have none.
#[derive(Debug)]
pub(super) struct Comparison {
    instance: u64,
    /// It spoke for the booth when it last compared.
    is_holder: bool,
    /// Until it concludes, when it was last heard.
    pub underway: Option<Micros>,
    /// It must compare again before it gets any orders.
    is_due: bool,
}

impl Lab {
    pub(crate) fn compare(&mut self, cause: &Cause, holdings: &Holdings) -> Wants {
        let Holdings { instance, running, ref journals, wall_clock } = *holdings;
        let booth = &*cause.by;
        let holder = self.contact(cause.at, booth).map(|contact| contact.instance);
        let is_holder = holder.is_none_or(|holder| holder == instance);
        let comparisons = self.passing.comparisons.entry(booth.to_owned()).or_default();
        comparisons.retain(|other| other.instance != instance);
        // However often its clones restart, the holder must not be forgotten: it could not be summoned.
        comparisons.sort_by_key(|other| Some(other.instance) != holder);
        comparisons.truncate(MAX_INSTANCES - 1);
        let underway = Some(cause.at);
        comparisons.insert(0, Comparison { instance, is_holder, underway, is_due: false });
        self.compare_clocks(cause, wall_clock);
        if is_holder {
            self.hear_running(booth, running);
            self.close_if_unjournalled(cause, journals);
        }

        let mut lacking_revisions = self.passing.lacking_revisions.clone();
        let mut parts = Vec::new();
        for holding in journals.iter().filter(|holding| Some(holding.part) != running) {
            if self.wants(booth, holding, is_holder)
                || self.wants_study(holding, &mut lacking_revisions)
            {
                parts.push(holding.part);
            }
        }
        // Last, since it may have to wait for an earlier part of this booth's to be closed.
        let is_open = |part| self.open.get(booth).is_some_and(|open| open.part == part);
        let must_stop =
            running.is_some_and(|part| !is_open(part) && self.is_superseded(booth, part));
        let is_journalled = |part: &PartId| journals.iter().any(|holding| holding.part == *part);
        parts.extend(running.filter(|&part| !is_open(part) && !must_stop).filter(is_journalled));
        Wants { parts, must_stop }
    }

    /// Takes a station's word that it has done all that [`Self::compare`] asked.
    pub(crate) fn conclude(
        &mut self,
        cause: &Cause,
        instance: u64,
        erased: &[SessionId],
        faults: &[String],
    ) {
        let booth = &*cause.by;
        for fault in faults.iter().take(MAX_FAULTS) {
            self.alert_once(cause.at, AlertKind::JournalDamaged, booth, None, fault);
        }
        let Some(comparison) = self.comparison(booth, instance) else { return };
        comparison.underway = None;
        if !comparison.is_holder {
            return;
        }
        let was_awaited = |id: &SessionId| {
            self.erased.get(id).is_some_and(|erased| erased.booths.contains(booth))
        };
        let erased: Vec<_> = erased.iter().copied().filter(was_awaited).collect();
        if !erased.is_empty() || self.losses.booths.contains(booth) {
            self.record(cause, Change::Reconciled { erased });
        }
    }

    /// Refuses while any station may be about to hand in a number.
    pub(crate) fn check_none_is_comparing(&self, now: Micros) -> Result<(), Refusal> {
        let is_underway = |one: &Comparison| one.underway.is_some_and(|at| now - at < PATIENCE);
        match self.passing.comparisons.iter().find(|(_, all)| all.iter().any(is_underway)) {
            Some((booth, _)) => Err(Refusal::HandingIn(booth.clone())),
            None => Ok(()),
        }
    }

    /// Whether the lab is waiting for a booth that would settle which numbers are free.
    pub(crate) fn awaits_booths(&self) -> bool {
        !self.losses.booths.is_empty()
    }

    /// Refuses a station that has been summoned, or that last compared as one of two.
    pub(super) fn check_has_compared(&mut self, booth: &str, instance: u64) -> Result<(), Refusal> {
        match self.comparison(booth, instance) {
            Some(comparison) if comparison.is_due || !comparison.is_holder => {
                Err(Refusal::MustCompare)
            }
            _ => Ok(()),
        }
    }

    /// Whether a booth has handed in all that it holds since the coordinator started.
    pub(super) fn has_compared(&self, booth: &str) -> bool {
        let comparisons = self.passing.comparisons.get(booth);
        comparisons.is_some_and(|all| all.iter().any(|one| one.is_holder && one.underway.is_none()))
    }

    /// Notes that a booth is still handing in.
    pub(super) fn hear_handing_in(&mut self, now: Micros, booth: &str) {
        for comparison in self.passing.comparisons.get_mut(booth).into_iter().flatten().take(1) {
            comparison.underway = comparison.underway.and(Some(now));
        }
    }

    /// Has a booth's station compare again.
    pub(super) fn summon(&mut self, booth: &str) {
        if let Some(comparisons) = self.passing.comparisons.get_mut(booth) {
            comparisons.iter_mut().for_each(|comparison| comparison.is_due = true);
            self.stir(booth);
        }
    }

    pub(super) fn summon_all(&mut self) {
        let booths: Vec<_> = self.passing.comparisons.keys().cloned().collect();
        booths.iter().for_each(|booth| self.summon(booth));
    }

    pub(super) fn apply_reconciled(&mut self, booth: &str, erased: &[SessionId]) {
        self.losses.booths.remove(booth);
        for id in erased {
            if let Some(erased) = self.erased.get_mut(id) {
                erased.booths.remove(booth);
            }
        }
    }

    /// Whether a part that a booth is running has been ended for good, or has gone on elsewhere.
    pub(super) fn is_superseded(&self, booth: &str, part: PartId) -> bool {
        let Ok(session) = self.session(part.session) else { return self.is_erased(part.session) };
        let has_moved = session.current > part.number as usize && session.booth() != booth;
        // A later part in the same booth was given to a clone, and the earlier has the participant.
        let is_a_clones = self.open.get(booth).is_some_and(|open| {
            open.part.session == part.session && open.part.number < part.number
        });
        session.is_aborted || is_a_clones || has_moved
    }

    fn wants(&self, booth: &str, holding: &Holding, is_holder: bool) -> bool {
        let Some(part) = self.part(holding.part).filter(|part| part.booth == booth) else {
            return !self.is_erased(holding.part.session) && !self.holds_alike(holding);
        };
        if part.ending.is_none() {
            // A clone's copy must not close what the booth is running.
            return !holding.is_live && (is_holder || !self.is_running(booth, holding.part));
        }
        part.tally != holding.tally || self.lacks_takes(part)
    }

    /// Whether the session has these very events under any part's number, with their takes.
    fn holds_alike(&self, holding: &Holding) -> bool {
        // Any two parts that have nothing but an ending may look the same.
        if holding.tally.count <= 1 {
            return false;
        }
        let parts =
            self.sessions.get(&holding.part.session).into_iter().flat_map(|held| &held.parts);
        parts.filter(|part| part.tally == holding.tally).any(|part| !self.lacks_takes(part))
    }

    /// Only one part is asked for on behalf of each revision.
    fn wants_study(&self, holding: &Holding, lacking: &mut Vec<Revision>) -> bool {
        let revision = self.sessions.get(&holding.part.session).map(|session| session.revision);
        let is_closed = self.part(holding.part).is_some_and(|part| part.ending.is_some());
        let place = lacking.iter().position(|&one| is_closed && Some(one) == revision);
        place.map(|place| lacking.swap_remove(place)).is_some()
    }

    /// A part that began in a booth which now has no journal of it can never go on there.
    fn close_if_unjournalled(&mut self, cause: &Cause, journals: &[Holding]) {
        let journalled: BTreeSet<_> = journals.iter().map(|holding| holding.part).collect();
        let open = self.open.get(&cause.by).map(|open| open.part);
        let withdrawn = self.withdrawn.get(&cause.by).into_iter().flatten().copied();
        let has_begun = |id: &PartId| self.part(*id).is_some_and(|part| part.tally.count > 0);
        let lost = open.into_iter().chain(withdrawn).filter(has_begun);
        let lost = lost.filter(|&id| !journalled.contains(&id) && !self.is_running(&cause.by, id));
        for id in lost.collect::<Vec<_>>() {
            let fault = "the booth has no journal of it, so whatever it had not sent is lost";
            self.close_noting(cause, id, Ending::Failed(fault.to_owned()));
        }
    }

    fn compare_clocks(&mut self, cause: &Cause, wall_clock: Micros) {
        self.clear_alert(AlertKind::Clock, &cause.by);
        let ahead = wall_clock - cause.at;
        if ahead.0.saturating_abs() > CLOCKS_WITHIN.0 {
            let message = format!(
                "the booth's clock is {} the coordinator's; reading times are unaffected, but set both right",
                super::clock::offset_in_words(ahead, "ahead of", "behind")
            );
            self.alert(cause.at, AlertKind::Clock, &cause.by, None, &message);
        }
    }

    fn comparison(&mut self, booth: &str, instance: u64) -> Option<&mut Comparison> {
        self.passing.comparisons.get_mut(booth)?.iter_mut().find(|one| one.instance == instance)
    }
}
