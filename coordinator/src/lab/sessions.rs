//! Who gets which subject number, and what has become of each session.
//!
//! Making a plan runs the study's scripts, which the lab cannot wait for. So starting has two
//! steps: [`Lab::propose`] picks the numbers, and [`Lab::assign`] takes them with their plans,
//! checking again whatever may have changed in between.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use dwell_experiment::event::{Ending, Micros};
use dwell_experiment::{Plan, Side, Subject};
use dwell_proto::{
    Assignment, KeyId, Note, Pairing, PartId, Pool, Revision, SessionId, SessionState,
    SessionSummary, Tally,
};

use super::progress::Place;
use super::{Cause, Change, Lab, Progress, Refusal, Study};

#[derive(Debug, PartialEq)]
pub(super) struct Session {
    pub study: String,
    pub revision: Revision,
    pub pool: Pool,
    pub subject: Subject,
    pub pair: Option<Pairing>,
    pub list: u32,
    pub trials: u32,
    /// The index of the lab event that holds its plan, which is too large to keep here for ever.
    pub assigned_in: u64,
    /// Of its latest part, for as long as there may be another.
    pub assignment: Option<Arc<Assignment>>,
    pub parts: Vec<Part>,
    /// The part that was given to a booth last. Only a clone makes it other than the last.
    pub current: usize,
    pub is_paused: bool,
    pub is_aborted: bool,
    pub excluded: Option<String>,
    /// When it was last excluded, or that was undone.
    pub decided_at: Option<Micros>,
    pub notes: Vec<Note>,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Part {
    pub booth: String,
    /// The booth's key when it was given this part.
    pub station: Option<KeyId>,
    pub tally: Tally,
    /// How many trials it was told that earlier parts had begun.
    pub skipped: usize,
    pub progress: Progress,
    pub place: Place,
    /// `None` while it is open.
    pub ending: Option<Ending>,
    /// The session can be complete without the rest of it.
    pub is_written_off: bool,
    /// The log has lost some of the events that it once had.
    pub is_damaged: bool,
    /// What the experimenter has had it show.
    pub messages: Vec<String>,
}

impl Part {
    /// Whether it was the station that went, and not the participant or the study.
    pub(super) fn lost_its_station(&self) -> bool {
        matches!(self.ending, Some(Ending::Crashed | Ending::Stopped))
    }
}

impl Session {
    /// It has no part yet.
    pub(super) fn new(assignment: &Assignment, assigned_in: u64) -> Self {
        let Assignment { revision, pool, subject, list, pair, ref study, ref plan, .. } =
            *assignment;
        Self {
            study: study.clone(),
            revision,
            pool,
            subject,
            pair,
            list,
            trials: plan.trials.len() as u32,
            assigned_in,
            assignment: None,
            parts: Vec::new(),
            current: 0,
            is_paused: false,
            is_aborted: false,
            excluded: None,
            decided_at: None,
            notes: Vec::new(),
        }
    }

    /// As in `subject 3 of birds`.
    pub(super) fn name(&self) -> String {
        let pool =
            if self.pool == Pool::People { String::new() } else { format!("{} ", self.pool) };
        let label = self.subject.label(self.pair.map(|pair| pair.side));
        format!("{pool}subject {label} of {}", self.study)
    }

    pub(super) fn current(&self) -> Option<&Part> {
        self.parts.get(self.current)
    }

    pub(super) fn booth(&self) -> &str {
        self.current().map_or("", |part| &part.booth)
    }

    pub(super) fn ending(&self) -> Option<&Ending> {
        self.current()?.ending.as_ref()
    }

    /// Any part will do: a booth that was cut off may have gone on to the end.
    pub(super) fn has_finished(&self) -> bool {
        self.parts.iter().any(|part| part.ending == Some(Ending::Finished))
    }

    pub(super) fn is_damaged(&self) -> bool {
        self.parts.iter().any(|part| part.is_damaged)
    }

    /// The numbers of the trials that any part began.
    pub(super) fn begun(&self) -> BTreeSet<u32> {
        self.parts.iter().flat_map(|part| &part.progress.begun).copied().collect()
    }

    /// The other parts of which the log may still lack something.
    pub(super) fn awaited(&self) -> impl Iterator<Item = &Part> {
        let others =
            self.parts.iter().enumerate().rev().filter(|&(number, _)| number != self.current);
        others.map(|(_, part)| part).filter(|part| part.ending.is_none() && !part.is_written_off)
    }

    /// As far as its events go. [`Lab::state`] counts its takes too.
    pub(super) fn state(&self) -> SessionState {
        match self.ending() {
            _ if self.is_aborted => SessionState::Aborted,
            None if self.is_paused => SessionState::Paused,
            None => SessionState::Running,
            Some(_) if !self.has_finished() || self.is_damaged() => SessionState::Interrupted,
            Some(_) if self.awaited().next().is_some() => SessionState::Running,
            Some(_) => SessionState::Complete,
        }
    }

    /// Running sessions count, or booths that start together would all get one list. So does one
    /// whose station died, since its participant is most likely still there.
    pub(super) fn fills_its_list(&self) -> bool {
        match self.state() {
            _ if self.excluded.is_some() => false,
            SessionState::Aborted => false,
            SessionState::Interrupted => self.current().is_some_and(Part::lost_its_station),
            _ => true,
        }
    }
}

/// A request for new sessions.
#[derive(Clone, Debug, Default)]
pub(crate) struct Start {
    pub study: String,
    /// None means every idle booth.
    pub booths: Vec<String>,
    /// For a paired study, instead of `booths`: each speaker's booth and listener's.
    pub pairs: Vec<[String; 2]>,
    /// Each of `booths` is to run this side of a paired study alone.
    pub side: Option<Side>,
    /// For the first booth; the others get the numbers after it.
    pub subject: Option<Subject>,
    pub pilot: bool,
}

/// A proposed session, lacking only its plan.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slot {
    booth: String,
    study: String,
    pub revision: Revision,
    pool: Pool,
    pub subject: Subject,
    side: Option<Side>,
    list: u32,
}

impl Slot {
    pub(crate) fn fill(self, session: SessionId, plan: Plan) -> Assignment {
        let Self { booth, study, revision, pool, subject, side, list } = self;
        let pair = side.map(|side| Pairing { side, partner: None });
        let (part, begun) = (PartId { session, number: 0 }, BTreeSet::new());
        Assignment { part, booth, study, revision, pool, subject, list, plan, begun, pair }
    }

    /// Whether it is the other side of the pair that `other` is for.
    pub(crate) fn is_partner_of(&self, other: &Assignment) -> bool {
        (self.pool, self.subject) == (other.pool, other.subject)
    }

    /// Fills it with its partner's plan, and tells each of the other.
    pub(crate) fn join(self, session: SessionId, partner: &mut Assignment) -> Assignment {
        let mut own = self.fill(session, partner.plan.clone());
        own.pair = own.pair.map(|pair| Pairing { partner: Some(partner.part.session), ..pair });
        partner.pair = partner.pair.map(|pair| Pairing { partner: Some(session), ..pair });
        own
    }
}

impl Lab {
    /// The sessions that `start` would begin now. Nothing is reserved.
    pub(crate) fn propose(&self, now: Micros, start: &Start) -> Result<Vec<Slot>, Refusal> {
        let study = self.study(&start.study)?;
        self.check_none_is_comparing(now)?;
        if start.subject.is_none() {
            self.check_numbers_are_known()?;
        }
        let mut balances = HashMap::new();
        let mut slots: Vec<Slot> = Vec::new();
        for (place, seats) in (0..).zip(self.seating(now, start)?) {
            let pool = match self.are_bots(now, &seats)? {
                true => Pool::Simulated,
                _ if start.pilot => Pool::Pilot,
                _ => Pool::People,
            };
            let subject = match start.subject {
                Some(first) => Subject(first.0.checked_add(place).ok_or(Refusal::SubjectTooLarge)?),
                None => balances
                    .entry(pool)
                    .or_insert_with(|| self.balance(&start.study, study, pool))
                    .take(),
            };
            self.check_subject_is_free(&start.study, pool, subject)?;
            for (booth, side) in seats {
                if slots.iter().any(|slot| slot.booth == *booth) {
                    return Err(Refusal::BoothRepeated(booth.clone()));
                }
                slots.push(Slot {
                    booth: booth.clone(),
                    study: start.study.clone(),
                    revision: study.revision,
                    pool,
                    subject,
                    side,
                    list: subject.list(study.lists),
                });
            }
        }
        Ok(slots)
    }

    /// Gives every booth of a proposal its session, or none. They will begin together.
    pub(crate) fn assign(
        &mut self,
        cause: &Cause,
        assignments: Vec<Assignment>,
    ) -> Result<Vec<SessionSummary>, Refusal> {
        self.check_none_is_comparing(cause.at)?;
        for Assignment { booth, study, pool, subject, .. } in &assignments {
            self.check_subject_is_free(study, *pool, *subject)?;
            self.check_booth_suits(cause.at, booth, *pool)?;
        }
        self.gather(&assignments);
        let record = |assignment: Assignment| {
            let session = assignment.part.session;
            self.record(cause, Change::Assigned(Arc::new(assignment)));
            self.summary(session)
        };
        assignments.into_iter().map(record).collect()
    }

    pub(crate) fn summary(&self, id: SessionId) -> Result<SessionSummary, Refusal> {
        let session = self.session(id)?;
        let damage = || Ending::Failed("the lab has lost some of its events".to_owned());
        let ending = session.ending().cloned();
        Ok(SessionSummary {
            id,
            study: session.study.clone(),
            revision: session.revision,
            pool: session.pool,
            subject: session.subject,
            side: session.pair.map(|pair| pair.side),
            list: session.list,
            booth: session.booth().to_owned(),
            state: self.state(session),
            awaited_takes: self.awaited_takes(session) as u32,
            ending: ending.map(|ending| if session.is_damaged() { damage() } else { ending }),
            events: session.parts.iter().map(|part| part.tally.count).sum(),
            excluded: session.excluded.clone(),
            notes: session.notes.clone(),
            begun: session.begun().len() as u32,
            trials: session.trials,
            awaited: session.awaited().map(|part| part.booth.clone()).collect(),
            resumes_itself: self.resumes_itself(self.passing.now, id),
        })
    }

    /// In order of study, pool and subject.
    pub(crate) fn summaries(&self) -> Vec<SessionSummary> {
        let ids = self.studies.values().flat_map(|study| study.subjects.values());
        ids.filter_map(|&id| self.summary(id).ok()).collect()
    }

    /// Gives a booth a new part, or again one that it turns out to be running.
    pub(super) fn apply_assigned(&mut self, cause: &Cause, assignment: &Arc<Assignment>) {
        let Assignment { part, ref booth, .. } = **assignment;
        self.withdraw(part.session);
        if let Some(other) = self.open.get(booth) {
            self.withdraw(other.part.session);
        }
        self.stop_awaiting(booth, part);
        let station = self.members.get(booth).map(|member| member.key);
        let session = self.enter(cause, assignment);
        session.assignment = Some(Arc::clone(assignment));
        session.current = part.number as usize;
        session.parts[part.number as usize] = Part {
            booth: booth.clone(),
            station,
            skipped: assignment.begun.len(),
            progress: Progress { alive: cause.at, ..Progress::default() },
            ..Part::default()
        };
        self.losses.parts.remove(&part);
        self.open.insert(booth.clone(), Arc::clone(assignment));
        self.latest.insert(booth.clone(), part);
        self.stir(booth);
        self.stir_partner(part.session);
    }

    /// The session of an assignment, listed under its number and with a place for the part.
    pub(super) fn enter(&mut self, cause: &Cause, assignment: &Assignment) -> &mut Session {
        let Assignment { part, pool, subject, ref study, .. } = *assignment;
        if pool != Pool::Simulated {
            self.unsaved_since.get_or_insert(cause.at);
        }
        // The push may be among what a restored or damaged lab has lost.
        let study = self.studies.entry(study.clone()).or_insert_with(|| Study {
            revision: Revision::UNKNOWN,
            lists: 1,
            is_paired: false,
            subjects: BTreeMap::new(),
        });
        study.subjects.insert((pool, subject, assignment.side()), part.session);
        let new = || Session::new(assignment, self.applied);
        let session = self.sessions.entry(part.session).or_insert_with(new);
        // Journals come booth by booth. Parts that are skipped have no booth, and are awaited.
        let count = session.parts.len().max(part.number as usize + 1);
        session.parts.resize_with(count, Part::default);
        session
    }

    pub(super) fn state(&self, session: &Session) -> SessionState {
        match session.state() {
            SessionState::Complete if self.awaited_takes(session) > 0 => SessionState::Running,
            state => state,
        }
    }

    pub(super) fn session(&self, id: SessionId) -> Result<&Session, Refusal> {
        self.sessions.get(&id).ok_or(Refusal::NoSuchSession(id))
    }

    fn check_subject_is_free(
        &self,
        study: &str,
        pool: Pool,
        subject: Subject,
    ) -> Result<(), Refusal> {
        if let Some(erasure) = self.erased_as(study, pool, subject) {
            return Err(Refusal::erased(erasure));
        }
        let Some(id) = self.study(study)?.holders(pool, subject).next() else { return Ok(()) };
        let state = self.state(self.session(id)?);
        Err(Refusal::SubjectTaken { study: study.to_owned(), subject, state })
    }
}

impl Study {
    pub(super) fn pool(&self, pool: Pool) -> impl Iterator<Item = (Subject, SessionId)> {
        let range =
            (pool, Subject(i32::MIN), None)..=(pool, Subject(i32::MAX), Some(Side::Listener));
        self.subjects.range(range).map(|(&(_, subject, _), &id)| (subject, id))
    }

    /// The sessions that have a number: one, or a pair's two.
    pub(super) fn holders(&self, pool: Pool, subject: Subject) -> impl Iterator<Item = SessionId> {
        let range = (pool, subject, None)..=(pool, subject, Some(Side::Listener));
        self.subjects.range(range).map(|(_, &id)| id)
    }
}
