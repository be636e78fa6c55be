//! Following a part through its events: how far it has come, and what is worth an alert.

use std::collections::{BTreeMap, BTreeSet};

use dwell_experiment::event::{
    Ending, Event, EventKind, Flaws, Micros, NEARLY_DONE_NOTICE, PRACTICE_NOTICE, Stage, Take,
};
use dwell_proto::takes::Seal;
use dwell_proto::{AlertKind, Assignment, Erasure, PartId, decode_event, journal};

use super::Lab;

/// What a part's events come to. It is logged when the part closes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Progress {
    /// The numbers of the trials that it began.
    pub begun: BTreeSet<u32>,
    /// When it was last known to be running, on the coordinator's clock.
    pub alive: Micros,
    /// Its finished takes, by number.
    pub takes: BTreeMap<u32, Seal>,
}

impl Progress {
    fn add_take(&mut self, take: &Take, has_lost_speaker: bool) {
        if !(has_lost_speaker && Erasure::covers(take)) {
            self.takes.insert(take.number, Seal::of(take));
        }
    }
}

/// What the events of a whole part come to.
pub(super) struct Course {
    pub progress: Progress,
    /// It left nothing to run but the goodbye.
    has_run_out: bool,
    has_gap: bool,
}

impl Course {
    /// The part was told that at least `skipped` trials had been begun before it.
    pub(super) fn of(
        assignment: &Assignment,
        skipped: usize,
        events: &[Vec<u8>],
        has_lost_speaker: bool,
    ) -> Self {
        let mut course = Self { progress: Progress::default(), has_run_out: false, has_gap: false };
        let planned = 1..=assignment.plan.trials.len() as u32;
        let to_run = || planned.clone().filter(|number| !assignment.begun.contains(number));
        let skipped = skipped.max(assignment.begun.len());
        // Trials that a gap may hide count as begun, so that none is shown again unflagged.
        let mut follows_gap = false;
        let mut is_in_trials = false;
        for bytes in events {
            follows_gap |= journal::is_gap(bytes);
            course.has_gap |= follows_gap;
            let Ok(Some(event)) = decode_event(bytes) else { continue };
            let begun = &mut course.progress.begun;
            match event.kind {
                EventKind::Take(take) => course.progress.add_take(&take, has_lost_speaker),
                EventKind::TrialBegan { number: Some(number), .. } if planned.contains(&number) => {
                    if std::mem::take(&mut follows_gap) {
                        begun.extend(to_run().take_while(|&earlier| earlier < number));
                    }
                    begun.insert(number);
                }
                EventKind::TrialEnded if !begun.is_empty() => {
                    course.has_run_out |= skipped + begun.len() >= assignment.plan.trials.len();
                }
                EventKind::Entered(Stage::Trials) => is_in_trials = true,
                EventKind::Entered(Stage::Conclusion) => course.has_run_out = true,
                _ => {}
            }
        }
        let begun = &mut course.progress.begun;
        if follows_gap && (is_in_trials || !begun.is_empty()) {
            begun.extend(to_run().find(|number| !begun.contains(number)));
        }
        course
    }

    /// How the part counts as having ended, if its station says `ending`.
    pub(super) fn judge(&self, ending: Ending) -> Ending {
        match ending {
            Ending::Crashed | Ending::Stopped if self.has_run_out => Ending::Finished,
            // There is no telling how far it had come, so it must not resume by itself.
            Ending::Crashed | Ending::Stopped if self.has_gap => {
                Ending::Failed("its journal was damaged, and more trials may have run".to_owned())
            }
            ending => ending,
        }
    }
}

/// Where an open part's latest event left it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Place {
    #[default]
    Introduction,
    InTrial,
    BetweenTrials,
    Goodbye,
}

impl Lab {
    /// Takes in the next events of an open part. `now` is `None` for those that are replayed.
    pub(crate) fn take_in(&mut self, now: Option<Micros>, id: PartId, events: &[Vec<u8>]) {
        self.take_in_decoded(now, id, events, &decode_all(events));
    }

    pub(super) fn take_in_decoded(
        &mut self,
        now: Option<Micros>,
        id: PartId,
        events: &[Vec<u8>],
        decoded: &[Option<Event>],
    ) {
        let Some(part) = self.part_mut(id) else { return };
        part.tally.add_all(events);
        // Most events are responses, which only the vitals have a use for.
        let is_response = |event: &&Event| matches!(event.kind, EventKind::Response(_));
        for event in decoded.iter().flatten().filter(|event| !is_response(event)) {
            self.advance(now, id, event);
        }
        self.follow(now, id, decoded.iter().flatten());
    }

    fn advance(&mut self, now: Option<Micros>, id: PartId, Event { at, kind }: &Event) {
        let has_lost_speaker =
            matches!(kind, EventKind::Take(_)) && self.has_lost_speaker(id.session);
        let Some(part) = self.part_mut(id) else { return };
        let (kind, message) = match *kind {
            EventKind::Entered(Stage::Trials) => {
                part.place = Place::BetweenTrials;
                (AlertKind::PracticeFinished, PRACTICE_NOTICE.to_owned())
            }
            EventKind::TrialBegan { number: Some(number), .. } => {
                part.place = Place::InTrial;
                if !self.begin_trial(id, number) || self.trials_to_come(id) != 3 {
                    return;
                }
                (AlertKind::NearlyDone, NEARLY_DONE_NOTICE.to_owned())
            }
            EventKind::Notice(ref text)
                if ![PRACTICE_NOTICE, NEARLY_DONE_NOTICE].contains(&&**text) =>
            {
                (AlertKind::Notice, text.clone())
            }
            EventKind::Take(ref take) => {
                part.progress.add_take(take, has_lost_speaker);
                // Whatever cut it short has an alert of its own.
                if [Flaws::default(), Flaws::CUT_SHORT].contains(&take.flaws) {
                    return;
                }
                (AlertKind::TakeFlawed, format!("the take {} is flawed: {}", take.name, take.flaws))
            }
            EventKind::SoundFault(ref fault) => (AlertKind::SoundFault, fault.clone()),
            EventKind::PartnerLost => (
                AlertKind::PartnerLost,
                "the booth has lost its partner, and waits for it".to_owned(),
            ),
            EventKind::PartnerFound { is_relayed: true } => {
                let message =
                    "the pair cannot connect directly, so the voice goes through the coordinator";
                (AlertKind::Relayed, message.to_owned())
            }
            EventKind::TrialEnded if part.place == Place::InTrial => {
                return part.place = Place::BetweenTrials;
            }
            EventKind::Entered(Stage::Conclusion) => return part.place = Place::Goodbye,
            // Unlike a heartbeat, this outlasts a restart and covers time spent offline.
            EventKind::ClockOffset { offset, .. } => {
                return part.progress.alive = part.progress.alive.max(*at + offset);
            }
            _ => return,
        };
        let Some(part) = self.part(id) else { return };
        let (at, booth) = (now.unwrap_or(part.progress.alive), part.booth.clone());
        self.alert(at, kind, &booth, Some(id.session), &message);
    }

    /// Whether an open part has left nothing to run but the goodbye.
    pub(super) fn has_run_out(&self, id: PartId) -> bool {
        self.part(id).is_some_and(|part| match part.place {
            Place::Goodbye => true,
            Place::BetweenTrials => self.trials_to_come(id) == 0,
            Place::Introduction | Place::InTrial => false,
        })
    }

    /// Whether the trial is in the plan, and new to the part.
    fn begin_trial(&mut self, id: PartId, number: u32) -> bool {
        self.session(id.session).is_ok_and(|session| (1..=session.trials).contains(&number))
            && self.part_mut(id).is_some_and(|part| part.progress.begun.insert(number))
    }

    /// Leaves out later parts, and what earlier ones sent late, of which the booth knows nothing.
    fn trials_to_come(&self, id: PartId) -> usize {
        let (Ok(session), Some(part)) = (self.session(id.session), self.part(id)) else { return 0 };
        (session.trials as usize).saturating_sub(part.skipped + part.progress.begun.len())
    }
}

/// `None` stands for an event that this version cannot read.
pub(super) fn decode_all(events: &[Vec<u8>]) -> Vec<Option<Event>> {
    events.iter().map(|event| decode_event(event).ok().flatten()).collect()
}
