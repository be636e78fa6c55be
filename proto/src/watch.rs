//! The booths at a glance, as the monitor and `dwell status --watch` show them.

use std::collections::HashMap;

use dwell_experiment::event::{LinkReport, Micros};
use dwell_experiment::results::Conduct;

use crate::{BoothSummary, Malformed, SessionId, SessionSummary, Status, required, v1};

/// The most that one glimpse of a screen may take.
pub const MAX_GLIMPSE_BYTES: usize = 24 << 10;

/// The booths as they are now.
#[derive(Clone, Debug, PartialEq)]
pub struct Overview {
    /// With only those sessions that a booth or an alert names.
    pub status: Status,
    /// By booth.
    pub vitals: HashMap<String, Vitals>,
    /// Goes up whenever a member, a study or the state of a session changes.
    pub changes: u64,
}

/// How a session is going.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Vitals {
    correct: u32,
    answered: u32,
    pace: Option<Micros>,
    time_left: Option<Micros>,
    link: Option<LinkReport>,
}

impl Vitals {
    /// Of a session with so many trials still to begin.
    pub fn of(conduct: &Conduct, trials_left: u32) -> Self {
        let ((correct, answered), link) = (conduct.score(), conduct.link().cloned());
        let time_left =
            conduct.trial_time().map(|each| Micros(each.0.saturating_mul(trials_left.into())));
        Self { correct, answered, pace: conduct.pace(), time_left, link }
    }

    /// As in `85% of 20`.
    pub fn accuracy(&self) -> Option<String> {
        let percent = 100.0 * f64::from(self.correct) / f64::from(self.answered);
        (self.answered > 0).then(|| format!("{percent:.0}% of {}", self.answered))
    }

    /// As in `320 ms`.
    pub fn pace(&self) -> Option<String> {
        self.pace.map(|pace| format!("{} ms", pace.millis()))
    }

    /// As in `12 min`.
    pub fn time_left(&self) -> Option<String> {
        self.time_left.map(|left| match (left.millis() + 30_000) / 60_000 {
            ..=0 => "< 1 min".to_owned(),
            minutes => format!("{minutes} min"),
        })
    }

    /// As in `14 ms, 0.5% lost`.
    pub fn link(&self) -> Option<String> {
        let link = self.link.as_ref().filter(|link| link.received > 0)?;
        let lost = 100.0 * f64::from(link.lost) / (f64::from(link.lost) + f64::from(link.received));
        let path = if link.is_relayed { ", relayed" } else { "" };
        Some(format!("{} ms, {lost:.1}% lost{path}", link.delay.millis()))
    }
}

impl Status {
    /// The session with this id, if it is among these.
    pub fn session(&self, id: Option<SessionId>) -> Option<&SessionSummary> {
        self.sessions.iter().find(|session| Some(session.id) == id)
    }

    /// The booth's latest session, unless that has moved on to another.
    pub fn session_in(&self, booth: &BoothSummary) -> Option<&SessionSummary> {
        self.session(booth.session).filter(|session| session.booth == booth.name)
    }

    /// As in `5 min ago`.
    pub fn ago(&self, at: Micros) -> String {
        match (self.now - at).millis().max(0) / 1000 {
            seconds @ ..120 => format!("{seconds} s ago"),
            seconds @ ..7200 => format!("{} min ago", seconds / 60),
            seconds => format!("{} h ago", seconds / 3600),
        }
    }
}

impl From<Overview> for v1::OverviewResponse {
    fn from(Overview { status, vitals, changes }: Overview) -> Self {
        let clamp = |value: i64| value.clamp(0, u32::MAX.into()) as u32;
        let wire = |Vitals { correct, answered, pace, time_left, link }| v1::Vitals {
            correct,
            answered,
            pace_ms: pace.map(|it| clamp(it.millis())),
            seconds_left: time_left.map(|it| clamp(it.millis() / 1000)),
            link: link.map(Into::into),
        };
        let vitals = vitals.into_iter().map(|(booth, vitals)| (booth, wire(vitals))).collect();
        Self { status: Some(status.into()), vitals, changes, ..Self::default() }
    }
}

impl TryFrom<v1::OverviewResponse> for Overview {
    type Error = Malformed;

    fn try_from(wire: v1::OverviewResponse) -> Result<Self, Malformed> {
        let own = |v1::Vitals { correct, answered, pace_ms, seconds_left, link }| Vitals {
            correct,
            answered,
            pace: pace_ms.map(|it| Micros::from_millis(it.into())),
            time_left: seconds_left.map(|it| Micros::from_millis(1000 * i64::from(it))),
            link: required(link, "link").ok(),
        };
        let vitals = wire.vitals.into_iter().map(|(booth, vitals)| (booth, own(vitals))).collect();
        Ok(Self { status: required(wire.status, "status")?, vitals, changes: wire.changes })
    }
}
