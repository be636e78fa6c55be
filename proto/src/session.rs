//! Sessions and booths, as the coordinator describes them to others.

use std::collections::BTreeSet;

use dwell_experiment::event::{Ending, Micros};
use dwell_experiment::{Plan, Side, Subject};

use crate::ids::worded_enum;
use crate::{Alert, Malformed, PartId, Pool, Revision, SessionId, required, v1};

/// All that there is to know of a part of a session before it runs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Assignment {
    /// Which part of which session.
    pub part: PartId,
    /// Where it runs.
    pub booth: String,
    /// The study's name.
    pub study: String,
    /// The study's files when the session started. Later pushes do not touch it.
    pub revision: Revision,
    /// Where the subject is numbered.
    pub pool: Pool,
    /// Whose session it is.
    pub subject: Subject,
    /// The subject's row of the Latin square, from 1.
    pub list: u32,
    /// The whole session's trials.
    pub plan: Plan,
    /// The numbers of the trials that earlier parts began.
    pub begun: BTreeSet<u32>,
    /// Its place in a pair, if the study has pairs.
    pub pair: Option<Pairing>,
}

/// A session's place in a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pairing {
    /// Which member it is.
    pub side: Side,
    /// The other member's session. `None` if this side runs alone.
    pub partner: Option<SessionId>,
}

impl Assignment {
    /// Which member of a pair it is for.
    pub fn side(&self) -> Option<Side> {
        self.pair.map(|pair| pair.side)
    }
}

impl From<Option<Side>> for v1::Side {
    fn from(side: Option<Side>) -> Self {
        match side {
            None => Self::Unspecified,
            Some(Side::Speaker) => Self::Speaker,
            Some(Side::Listener) => Self::Listener,
        }
    }
}

impl From<v1::Side> for Option<Side> {
    fn from(wire: v1::Side) -> Self {
        match wire {
            v1::Side::Unspecified => None,
            v1::Side::Speaker => Some(Side::Speaker),
            v1::Side::Listener => Some(Side::Listener),
        }
    }
}

impl From<&Assignment> for v1::Assignment {
    fn from(assignment: &Assignment) -> Self {
        Self {
            part: Some(assignment.part.into()),
            booth: assignment.booth.clone(),
            study: assignment.study.clone(),
            revision: assignment.revision.0.into(),
            pool: assignment.pool.into(),
            subject: assignment.subject.0,
            list: assignment.list,
            plan: Some(assignment.plan.clone().into()),
            begun: assignment.begun.iter().copied().collect(),
            side: v1::Side::from(assignment.side()).into(),
            partner: assignment.pair.and_then(|pair| pair.partner).map(|id| id.0),
        }
    }
}

impl TryFrom<v1::Assignment> for Assignment {
    type Error = Malformed;

    fn try_from(wire: v1::Assignment) -> Result<Self, Malformed> {
        let partner = wire.partner.map(SessionId);
        Ok(Self {
            pair: Option::from(wire.side()).map(|side| Pairing { side, partner }),
            part: required(wire.part, "part")?,
            booth: wire.booth,
            study: wire.study,
            revision: Revision(wire.revision.try_into()?),
            pool: wire.pool.try_into()?,
            subject: Subject(wire.subject),
            list: wire.list,
            plan: required(wire.plan, "plan")?,
            begun: wire.begun.into_iter().collect(),
        })
    }
}

impl From<Plan> for v1::Plan {
    fn from(plan: Plan) -> Self {
        Self { seed: plan.seed, trials: plan.trials.into_iter().map(Into::into).collect() }
    }
}

impl From<v1::Plan> for Plan {
    fn from(wire: v1::Plan) -> Self {
        Self { seed: wire.seed, trials: wire.trials.into_iter().map(Into::into).collect() }
    }
}

worded_enum! {
    /// How far a session has come.
    SessionState, "session state" {
        /// A booth has it, or has yet to send the last of it.
        Running = "running",
        /// It ended early and can be resumed.
        Interrupted = "interrupted",
        /// It ran to its end, and the lab holds every event and take, by count and checksum.
        Complete = "complete",
        /// A booth has it, and holds it before its next trial.
        Paused = "paused",
        /// The experimenter ended it for good.
        Aborted = "aborted",
    }
}

/// A remark on a session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// Since 1970.
    pub at: Micros,
    /// The member who made it.
    pub by: String,
    /// As it was typed.
    pub text: String,
}

impl From<Note> for v1::Note {
    fn from(Note { at, by, text }: Note) -> Self {
        Self { at: at.0, by, text }
    }
}

impl From<v1::Note> for Note {
    fn from(v1::Note { at, by, text }: v1::Note) -> Self {
        Self { at: Micros(at), by, text }
    }
}

/// A session without its plan and events.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SessionSummary {
    /// Its name in the log and in journals.
    pub id: SessionId,
    /// The study's name.
    pub study: String,
    /// The study's files when the session started.
    pub revision: Revision,
    /// Where the subject is numbered.
    pub pool: Pool,
    /// Whose session it is.
    pub subject: Subject,
    /// The subject's row of the Latin square, from 1.
    pub list: u32,
    /// Where its latest part was assigned.
    pub booth: String,
    /// How far it has come.
    pub state: SessionState,
    /// How its latest part ended.
    pub ending: Option<Ending>,
    /// How many events the log holds.
    pub events: u64,
    /// The reason, if it has been excluded.
    pub excluded: Option<String>,
    /// Oldest first.
    pub notes: Vec<Note>,
    /// How many of its plan's trials have been begun.
    pub begun: u32,
    /// How many trials its plan has.
    pub trials: u32,
    /// Booths that it has left, and that have yet to send the last of it.
    pub awaited: Vec<String>,
    /// It is interrupted, and will go on if its station returns soon.
    pub resumes_itself: bool,
    /// Which member of a pair it is.
    pub side: Option<Side>,
    /// How many takes of its ended parts have yet to arrive.
    pub awaited_takes: u32,
}

impl SessionSummary {
    /// The subject as result files name it: `3`, or `3S` and `3L` in a pair.
    pub fn label(&self) -> String {
        self.subject.label(self.side)
    }

    /// Its state, with the reasons for it and whatever it is waiting for.
    pub fn outcome(&self) -> String {
        let mut text = self.state.to_string();
        if self.state == SessionState::Interrupted
            && let Some(trouble) = self.ending.as_ref().and_then(Ending::trouble)
        {
            text += &format!(": {trouble}");
        }
        if self.resumes_itself {
            text += "; it resumes if the station returns soon";
        }
        if !self.awaited.is_empty() && self.state != SessionState::Aborted {
            let booths = self.awaited.join(", ");
            text += &format!("; awaiting events from {booths} (or `dwell write-off`)");
        }
        if self.awaited_takes > 0 && self.state != SessionState::Aborted {
            text +=
                &format!("; awaiting {} of its takes (or `dwell write-off`)", self.awaited_takes);
        }
        if let Some(reason) = &self.excluded {
            text += &format!("; excluded: {reason}");
        }
        text
    }

    /// Whether nothing more will happen to it unless an experimenter acts.
    pub fn is_settled(&self) -> bool {
        !matches!(self.state, SessionState::Running | SessionState::Paused) && !self.resumes_itself
    }
}

impl From<SessionSummary> for v1::SessionSummary {
    fn from(session: SessionSummary) -> Self {
        Self {
            id: session.id.0,
            study: session.study,
            revision: session.revision.0.into(),
            pool: session.pool.into(),
            subject: session.subject.0,
            list: session.list,
            booth: session.booth,
            state: session.state.into(),
            ending: session.ending.map(Into::into),
            events: session.events,
            excluded: session.excluded,
            notes: session.notes.into_iter().map(Into::into).collect(),
            begun: session.begun,
            trials: session.trials,
            awaited: session.awaited,
            awaited_takes: session.awaited_takes,
            resumes_itself: session.resumes_itself,
            side: v1::Side::from(session.side).into(),
        }
    }
}

impl TryFrom<v1::SessionSummary> for SessionSummary {
    type Error = Malformed;

    fn try_from(wire: v1::SessionSummary) -> Result<Self, Malformed> {
        Ok(Self {
            side: wire.side().into(),
            id: SessionId(wire.id),
            study: wire.study,
            revision: Revision(wire.revision.try_into()?),
            pool: wire.pool.try_into()?,
            subject: Subject(wire.subject),
            list: wire.list,
            booth: wire.booth,
            state: wire.state.try_into()?,
            ending: wire.ending.map(Into::into),
            events: wire.events,
            excluded: wire.excluded,
            notes: wire.notes.into_iter().map(Into::into).collect(),
            begun: wire.begun,
            trials: wire.trials,
            awaited: wire.awaited,
            awaited_takes: wire.awaited_takes,
            resumes_itself: wire.resumes_itself,
        })
    }
}

worded_enum! {
    /// Whether a booth can take a session.
    BoothState, "booth state" {
        /// Its station is not in touch.
        Offline = "offline",
        /// It is free.
        Idle = "idle",
        /// It has a session.
        Running = "running",
    }
}

/// An enrolled booth.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BoothSummary {
    /// As it was invited.
    pub name: String,
    /// Whether it can take a session.
    pub state: BoothState,
    /// Whether its station is in touch and is a bot.
    pub is_bot: bool,
    /// `None` if it has not called since the coordinator started.
    pub last_contact: Option<Micros>,
    /// How many events it had yet to send, as of that contact.
    pub unsent: u64,
    /// The one that it was given last.
    pub session: Option<SessionId>,
}

/// The lab at a glance.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status {
    /// In order of name.
    pub booths: Vec<BoothSummary>,
    /// In order of study, pool and subject.
    pub sessions: Vec<SessionSummary>,
    /// Oldest first.
    pub alerts: Vec<Alert>,
    /// On the coordinator's clock, as are the other times.
    pub now: Micros,
}

impl From<Status> for v1::StatusResponse {
    fn from(status: Status) -> Self {
        let booth = |BoothSummary { name, state, is_bot, last_contact, unsent, session }| {
            v1::BoothSummary {
                name,
                state: state.into(),
                bot: is_bot,
                last_contact: last_contact.map(|at| at.0),
                unsent,
                session: session.map(|id| id.0),
            }
        };
        Self {
            booths: status.booths.into_iter().map(booth).collect(),
            sessions: status.sessions.into_iter().map(Into::into).collect(),
            alerts: status.alerts.into_iter().map(Into::into).collect(),
            now: status.now.0,
        }
    }
}

impl TryFrom<v1::StatusResponse> for Status {
    type Error = Malformed;

    fn try_from(wire: v1::StatusResponse) -> Result<Self, Malformed> {
        let booth = |v1::BoothSummary { name, state, bot, last_contact, unsent, session }| {
            let (last_contact, session) = (last_contact.map(Micros), session.map(SessionId));
            Ok(BoothSummary {
                name,
                state: state.try_into()?,
                is_bot: bot,
                last_contact,
                unsent,
                session,
            })
        };
        Ok(Self {
            booths: wire.booths.into_iter().map(booth).collect::<Result<_, _>>()?,
            sessions: wire.sessions.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?,
            alerts: wire.alerts.into_iter().filter_map(|alert| alert.try_into().ok()).collect(),
            now: Micros(wire.now),
        })
    }
}
