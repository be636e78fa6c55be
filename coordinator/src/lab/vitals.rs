//! How each booth's latest session is going, and the alerts that come of it.

use std::collections::{BTreeSet, HashMap};

use dwell_experiment::event::{Event, EventKind, Micros};
use dwell_experiment::results::{Concern, Conduct};
use dwell_proto::{AlertKind, BoothState, Overview, PartId, SessionId, Status, Vitals};

use super::Lab;

/// Longer than any screen of instructions takes to read.
const STALL: Micros = Micros::from_millis(150_000);

#[derive(Debug)]
pub(super) struct Followed {
    session: SessionId,
    conduct: Conduct,
    /// When the participant last did something, or last could not have.
    pub active: Option<Micros>,
}

impl Lab {
    /// `now` is `None` for events that are replayed.
    pub(super) fn follow<'a>(
        &mut self,
        now: Option<Micros>,
        id: PartId,
        events: impl Iterator<Item = &'a Event>,
    ) {
        let Some(booth) = self.part(id).map(|part| part.booth.clone()) else { return };
        let is_activity = |event: &&Event| !matches!(event.kind, EventKind::ClockOffset { .. });
        let mut events = events.filter(is_activity).peekable();
        if self.latest.get(&booth) != Some(&id) || events.peek().is_none() {
            return;
        }
        let followed = self.followed(&booth, id.session);
        followed.active = now;
        let concerns: Vec<_> = events.filter_map(|event| followed.conduct.note(event)).collect();
        self.clear_alert(AlertKind::Stalled, &booth);
        for concern in concerns {
            let kind =
                if concern == Concern::Mashing { AlertKind::Mashing } else { AlertKind::AtChance };
            let at = now.or(self.part(id).map(|part| part.progress.alive)).unwrap_or_default();
            self.alert(at, kind, &booth, Some(id.session), concern.words());
        }
    }

    pub(super) fn watch_for_stalls(&mut self, now: Micros) {
        let open: Vec<_> =
            self.open.iter().map(|(booth, open)| (booth.clone(), open.part.session)).collect();
        for (booth, session) in open {
            let is_held = self.session(session).is_ok_and(|session| session.is_paused)
                || self.booth_state(now, &booth) == BoothState::Offline;
            let active = &mut self.followed(&booth, session).active;
            active.take_if(|_| is_held);
            if now - *active.get_or_insert(now) > STALL {
                let message = "nothing has happened for over two minutes";
                self.alert(now, AlertKind::Stalled, &booth, Some(session), message);
            } else if is_held {
                self.clear_alert(AlertKind::Stalled, &booth);
            }
        }
    }

    pub(crate) fn overview(&self, now: Micros) -> Overview {
        let (booths, alerts) = (self.booths(now), self.alerts(now));
        let named =
            booths.iter().map(|booth| booth.session).chain(alerts.iter().map(|it| it.session));
        let sessions =
            BTreeSet::from_iter(named.flatten()).into_iter().flat_map(|id| self.summary(id));
        let sessions: Vec<_> = sessions.collect();
        let left: HashMap<_, _> =
            sessions.iter().map(|it| (it.id, it.trials.saturating_sub(it.begun))).collect();
        let vitals = booths.iter().filter_map(|booth| {
            let Followed { session, conduct, .. } = self.passing.followed.get(&booth.name)?;
            let trials_left = left.get(session).filter(|_| booth.session == Some(*session))?;
            Some((booth.name.clone(), Vitals::of(conduct, *trials_left)))
        });
        Overview {
            vitals: vitals.collect(),
            status: Status { booths, sessions, alerts, now },
            changes: self.applied,
        }
    }

    fn followed(&mut self, booth: &str, session: SessionId) -> &mut Followed {
        let fresh = || Followed { session, conduct: Conduct::default(), active: None };
        let followed = self.passing.followed.entry(booth.to_owned()).or_insert_with(fresh);
        if followed.session != session {
            *followed = fresh();
        }
        followed
    }
}
