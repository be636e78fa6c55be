//! Pausing, resuming, aborting and annotating sessions, and resuming them after a crash.

use std::sync::Arc;

use dwell_experiment::event::Micros;
use dwell_proto::{
    Assignment, BoothState, Control, Note, PartId, SessionId, SessionState, SessionSummary,
};

use super::sessions::Part;
use super::{Cause, Change, Lab, Refusal};

/// After this long the participant may have left, and the next one may be in the chair.
const RETURN_WITHIN: Micros = Micros::from_millis(10 * 60_000);
/// So many parts in a row that began no trial suggest that the session is what crashes the booth.
const MAX_FRUITLESS_PARTS: usize = 3;
/// Of a note or a reason. They are sent with every status.
pub(super) const MAX_TEXT_CHARS: usize = 2000;
pub(super) const MAX_NOTES: usize = 100;

impl Lab {
    /// Asking for what is already so changes nothing, and is no mistake.
    pub(super) fn control_one(
        &mut self,
        cause: &Cause,
        id: SessionId,
        control: Control,
    ) -> Result<SessionSummary, Refusal> {
        use SessionState::*;
        let session = self.session(id)?;
        let (subject, state) = (session.subject, session.state());
        let cannot = |verb| Err(Refusal::WrongState { subject, state, verb });
        let is_change = match (&control, state) {
            (Control::Exclude(text) | Control::Note(text) | Control::Message(text), _)
                if text.trim().is_empty() || text.chars().count() > MAX_TEXT_CHARS =>
            {
                return Err(Refusal::BadText);
            }
            (Control::Pause, Running) if session.ending().is_some() => {
                return Err(Refusal::Finished(subject));
            }
            (Control::Pause, Running | Paused) => !session.is_paused,
            (Control::Pause, _) => return cannot("paused"),
            (Control::Unpause, _) => session.is_paused,
            (Control::Abort, Complete) => return cannot("aborted, only excluded"),
            (Control::Abort, _) => !session.is_aborted,
            (Control::Exclude(reason), _) => session.excluded.as_ref() != Some(reason),
            (Control::Include, _) => session.excluded.is_some(),
            (Control::Note(_) | Control::Message(_), _) if session.notes.len() >= MAX_NOTES => {
                return Err(Refusal::TooManyNotes);
            }
            (Control::Message(_), Running | Paused) if session.ending().is_none() => true,
            (Control::Message(_), _) => return cannot("shown a message"),
            (Control::Note(_), _) => true,
            (Control::WriteOff, _)
                if session.awaited().next().is_none() && self.awaited_takes(session) == 0 =>
            {
                return Err(Refusal::NothingAwaited(subject));
            }
            (Control::WriteOff, _) => true,
        };
        if is_change {
            self.record(cause, Change::Controlled { session: id, control });
        }
        self.summary(id)
    }

    /// Has a session go on, in `booth` or its own. Only `force` takes it from a booth that is
    /// online.
    pub(crate) fn resume(
        &mut self,
        cause: &Cause,
        id: SessionId,
        booth: Option<&str>,
        force: bool,
    ) -> Result<SessionSummary, Refusal> {
        let session = self.session(id)?;
        let (subject, state, own) = (session.subject, session.state(), session.booth());
        if matches!(state, SessionState::Complete | SessionState::Aborted) {
            return Err(Refusal::WrongState { subject, state, verb: "resumed" });
        }
        let (booth, is_open) = (booth.unwrap_or(own), session.ending().is_none());
        let is_online = self.booth_state(cause.at, own) != BoothState::Offline;
        if is_open && booth == own {
            if !is_online && !session.is_paused {
                return Err(Refusal::Offline(own.to_owned()));
            }
        } else {
            let next = self.next_part(id, booth).ok_or(Refusal::Finished(subject))?;
            if is_open && is_online && !force {
                return Err(Refusal::StillOnline { booth: own.to_owned(), subject });
            }
            self.check_booth_suits(cause.at, booth, next.pool)?;
            self.record(cause, Change::Assigned(Arc::new(next)));
        }
        self.control(cause, id, Control::Unpause)
    }

    /// Whether a session would go on if its station were to call now, with nothing to do.
    pub(super) fn resumes_itself(&self, now: Micros, id: SessionId) -> bool {
        let Ok(session) = self.session(id) else { return false };
        let Some(part) = session.current() else { return false };
        let is_fruitless = |part: &&Part| part.progress.begun.is_empty();
        session.state() == SessionState::Interrupted
            && part.lost_its_station()
            && now - part.progress.alive <= RETURN_WITHIN
            && self.latest.get(&part.booth).is_some_and(|latest| latest.session == id)
            && self.members.get(&part.booth).is_some_and(|it| Some(it.key) == part.station)
            && session.parts.iter().rev().take_while(is_fruitless).count() < MAX_FRUITLESS_PARTS
    }

    /// Gives a free booth back the session that its station's death interrupted, if it may.
    pub(super) fn welcome_back(&mut self, now: Micros, booth: &str) {
        if let Some(&PartId { session, .. }) = self.latest.get(booth)
            && self.resumes_itself(now, session)
            && let Some(next) = self.next_part(session, booth)
            && self.check_booth_suits(now, booth, next.pool).is_ok()
        {
            self.record(&Cause { at: now, by: String::new() }, Change::Assigned(Arc::new(next)));
        }
    }

    pub(super) fn apply_controlled(&mut self, cause: &Cause, id: SessionId, control: &Control) {
        if *control == Control::Abort {
            self.withdraw(id);
        }
        let takes = self.session(id).map_or(0, |session| self.awaited_takes(session));
        let Some(session) = self.sessions.get_mut(&id) else { return };
        let note = |text| Note { at: cause.at, by: cause.by.clone(), text };
        match control {
            Control::Pause | Control::Unpause => {
                session.is_paused = *control == Control::Pause;
                self.passing.stirred.insert(session.booth().to_owned());
            }
            Control::Abort => (session.is_aborted, session.assignment) = (true, None),
            Control::Exclude(reason) => {
                session.excluded = Some(reason.clone());
                session.decided_at = Some(cause.at);
            }
            Control::Include => {
                session.excluded = None;
                session.decided_at = Some(cause.at);
            }
            Control::Note(text) => session.notes.push(note(text.clone())),
            Control::Message(text) => {
                session.notes.push(note(format!("message: {text}")));
                if let Some(part) = session.parts.get_mut(session.current) {
                    part.messages.push(text.clone());
                }
                self.passing.stirred.insert(session.booth().to_owned());
            }
            Control::WriteOff => {
                let booths: Vec<_> = session.awaited().map(|part| &*part.booth).collect();
                let events = (!booths.is_empty())
                    .then(|| format!("what was unsent in {}", booths.join(", ")));
                let takes = (takes > 0).then(|| format!("{takes} of its takes"));
                let text = Vec::from_iter(events.into_iter().chain(takes)).join(", and ");
                session.notes.push(note(format!("wrote off {text}")));
                let running = session.ending().is_none().then_some(session.current);
                for (number, part) in session.parts.iter_mut().enumerate() {
                    part.is_written_off |= Some(number) != running;
                }
            }
        }
    }

    /// Frees the booth that has a session. The part stays open for whatever is unsent.
    pub(super) fn withdraw(&mut self, id: SessionId) {
        let Ok(session) = self.session(id) else { return };
        let booth = session.booth().to_owned();
        if self.open.get(&booth).is_some_and(|open| open.part.session == id)
            && let Some(open) = self.open.remove(&booth)
        {
            self.clear_session_alerts(&booth);
            self.stir(&booth);
            self.withdrawn.entry(booth).or_default().insert(open.part);
        }
    }

    pub(super) fn stop_awaiting(&mut self, booth: &str, part: PartId) {
        if let Some(withdrawn) = self.withdrawn.get_mut(booth)
            && withdrawn.remove(&part)
            && withdrawn.is_empty()
        {
            self.withdrawn.remove(booth);
        }
    }

    /// `None` once a session has nothing left to run.
    fn next_part(&self, id: SessionId, booth: &str) -> Option<Assignment> {
        let session = self.session(id).ok().filter(|session| !session.has_finished())?;
        Some(Assignment {
            part: PartId { session: id, number: session.parts.len() as u32 },
            booth: booth.to_owned(),
            begun: session.begun(),
            ..Assignment::clone(session.assignment.as_ref()?)
        })
    }
}
