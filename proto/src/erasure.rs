//! The record that remains of an erased session.

use dwell_experiment::event::{Micros, Take};
use dwell_experiment::{Side, Subject};

use crate::{Malformed, Pool, SessionId, v1};

/// All that is kept of an erased session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Erasure {
    /// Its name in the log and in journals.
    pub session: SessionId,
    /// The study's name.
    pub study: String,
    /// Where the subject was numbered.
    pub pool: Pool,
    /// The number, which is never given again.
    pub subject: Subject,
    /// Which member of a pair it was.
    pub side: Option<Side>,
    /// The session that held a copy of this one's voice.
    pub listener: Option<SessionId>,
    /// The member who erased it.
    pub by: String,
    /// Since 1970.
    pub at: Micros,
}

impl Erasure {
    /// The subject as result files name it.
    pub fn label(&self) -> String {
        self.subject.label(self.side)
    }

    /// Whether a listener's take is of the speaker's voice, and so goes when the speaker does.
    pub fn covers(take: &Take) -> bool {
        take.name.starts_with("heard/")
    }
}

impl From<Erasure> for v1::Erasure {
    fn from(erasure: Erasure) -> Self {
        Self {
            session: erasure.session.0,
            study: erasure.study,
            pool: erasure.pool.into(),
            subject: erasure.subject.0,
            side: v1::Side::from(erasure.side).into(),
            listener: erasure.listener.map(|session| session.0),
            by: erasure.by,
            at: erasure.at.0,
        }
    }
}

impl TryFrom<v1::Erasure> for Erasure {
    type Error = Malformed;

    fn try_from(wire: v1::Erasure) -> Result<Self, Malformed> {
        Ok(Self {
            side: wire.side().into(),
            session: SessionId(wire.session),
            study: wire.study,
            pool: wire.pool.try_into()?,
            subject: Subject(wire.subject),
            listener: wire.listener.map(SessionId),
            by: wire.by,
            at: Micros(wire.at),
        })
    }
}
