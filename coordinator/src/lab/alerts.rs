//! What the experimenter should know now.
//!
//! Alerts are not logged, since the events behind them are. A restart raises again those that
//! come from unfinished sessions.

use std::collections::VecDeque;

use dwell_experiment::event::Micros;
use dwell_proto::{Alert, AlertKind, SessionId};

use super::Lab;

/// How long news is shown.
const LIFE: Micros = Micros::from_millis(30 * 60_000);
/// The same for news of damage, which may come at night or over a weekend.
const LONG_LIFE: Micros = Micros::from_millis(72 * 60 * 60_000);
/// The oldest news makes way beyond this.
const MAX_NEWS: usize = 2000;
/// So that one talkative script or loud voice cannot crowd out other booths' news.
const MAX_ALIKE_PER_SESSION: usize = 5;
const MAX_MESSAGE_CHARS: usize = 500;

#[derive(Debug, Default)]
pub(super) struct Alerts {
    /// Things that happened, oldest first.
    news: VecDeque<Alert>,
    /// Things that are so, until they are cleared. A booth has at most one of a kind.
    conditions: Vec<Alert>,
    /// Raised and not yet taken.
    fresh: Vec<Alert>,
}

impl Alerts {
    pub(super) fn times(&mut self) -> impl Iterator<Item = &mut Micros> {
        self.news.iter_mut().chain(&mut self.conditions).map(|alert| &mut alert.at)
    }

    fn add_condition(&mut self, alert: Alert) {
        if !self.conditions.iter().any(|old| old.kind == alert.kind && old.booth == alert.booth) {
            self.conditions.push(alert.clone());
            self.fresh.push(alert);
        }
    }

    fn add_news(&mut self, alert: Alert) {
        if alert.session.is_some() {
            let is_alike = |old: &Alert| (old.kind, old.session) == (alert.kind, alert.session);
            let alike = self.news.iter().enumerate().rev().filter(|(_, old)| is_alike(old));
            if let Some(oldest) = alike.map(|(index, _)| index).nth(MAX_ALIKE_PER_SESSION - 1) {
                self.news.remove(oldest);
            }
        }
        if self.news.len() == MAX_NEWS {
            self.news.pop_front();
        }
        self.news.push_back(alert.clone());
        self.fresh.push(alert);
    }
}

impl Lab {
    /// Oldest first, but for those about the lab as a whole.
    pub(crate) fn alerts(&self, now: Micros) -> Vec<Alert> {
        let Alerts { news, conditions, .. } = &self.passing.alerts;
        let news = news.iter().filter(|alert| is_news(alert, now));
        let mut alerts: Vec<_> = news.chain(conditions).cloned().collect();
        alerts.sort_by_key(|alert| alert.at);
        // Last, so that no news pushes them out of sight.
        for (at, kind, message) in self.standing_alerts(now) {
            alerts.push(Alert { at, kind, booth: String::new(), session: None, message });
        }
        alerts
    }

    /// The alerts raised since this was last called.
    pub(crate) fn take_alerts(&mut self) -> Vec<Alert> {
        std::mem::take(&mut self.passing.alerts.fresh)
    }

    pub(crate) fn alert(
        &mut self,
        at: Micros,
        kind: AlertKind,
        booth: &str,
        session: Option<SessionId>,
        message: &str,
    ) {
        let message = message.chars().take(MAX_MESSAGE_CHARS).collect();
        let alert = Alert { at, kind, booth: booth.to_owned(), session, message };
        match kind {
            AlertKind::Silent | AlertKind::Stalled | AlertKind::DiskFailing => {
                self.passing.alerts.add_condition(alert)
            }
            AlertKind::Clock if !booth.is_empty() => self.passing.alerts.add_condition(alert),
            _ => self.passing.alerts.add_news(alert),
        }
    }

    /// Like [`Self::alert`], unless the same is being shown.
    pub(super) fn alert_once(
        &mut self,
        at: Micros,
        kind: AlertKind,
        booth: &str,
        session: Option<SessionId>,
        message: &str,
    ) {
        let is_same = |old: &Alert| {
            old.kind == kind && old.booth == booth && message.starts_with(&old.message)
        };
        if !self.passing.alerts.news.iter().any(|old| is_same(old) && is_news(old, at)) {
            self.alert(at, kind, booth, session, message);
        }
    }

    /// A script's notice may quote a participant.
    pub(super) fn forget_alerts(&mut self, id: SessionId) {
        self.passing.alerts.news.retain(|alert| alert.session != Some(id));
    }

    /// For a booth whose session has left it.
    pub(super) fn clear_session_alerts(&mut self, booth: &str) {
        self.clear_alert(AlertKind::Silent, booth);
        self.clear_alert(AlertKind::Stalled, booth);
    }

    pub(super) fn clear_alert(&mut self, kind: AlertKind, booth: &str) {
        self.passing.alerts.conditions.retain(|alert| alert.kind != kind || alert.booth != booth);
    }
}

fn is_news(alert: &Alert, now: Micros) -> bool {
    let is_of_damage = matches!(
        alert.kind,
        AlertKind::Repaired | AlertKind::Recovered | AlertKind::JournalDamaged
    );
    now - alert.at < if is_of_damage { LONG_LIFE } else { LIFE }
}
