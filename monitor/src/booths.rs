//! The view of the booths, a card each, and the list of alerts.

use std::collections::HashSet;

use dwell_proto::{
    Alert, AlertKind, BoothState, BoothSummary, Overview, Pool, SessionState, SessionSummary,
};
use maud::{Markup, html};

use crate::live::Pieces;
use crate::page::{View, counted, pill};

const ALERTS_SHOWN: usize = 50;
/// In ms. A station in good health calls more often than this.
const RECENT: i64 = 8000;

/// A card's parts change at different rates, and its buttons must keep still to be pressed.
pub(crate) fn all(view: &View, overview: &Overview) -> Pieces {
    let booths = &overview.status.booths;
    let grid = html! {
        .bar {
            h2 { "Booths" }
            span #tally .quiet {}
            (view.offers("", "Add a booth", "invite", &[]))
            @if !booths.is_empty() { (view.offers("primary", "Start sessions", "start", &[])) }
        }
        @if booths.is_empty() {
            .empty { h3 { "No booths yet" } p { "Add one to get a ticket for its computer." } }
        }
        .grid {
            @for (index, booth) in booths.iter().enumerate() {
                article.card aria-label={"Booth " (booth.name)} {
                    @for part in PARTS { div id={(part) (index)} class=(part) {} }
                }
            }
        }
    };
    let count = |state| booths.iter().filter(|booth| booth.state == state).count();
    let tally = [BoothState::Running, BoothState::Idle, BoothState::Offline]
        .map(|state| (count(state), state));
    let tally: Vec<_> = tally
        .iter()
        .filter(|it| it.0 > 0)
        .map(|(count, state)| format!("{count} {state}"))
        .collect();
    let mut pieces = vec![("main".into(), grid), ("tally".into(), html! { (tally.join(" · ")) })];
    for (index, booth) in booths.iter().enumerate() {
        pieces.extend(
            PARTS.map(|part| format!("{part}{index}")).into_iter().zip(card(view, overview, booth)),
        );
    }
    pieces
}

const PARTS: [&str; 4] = ["head", "screen", "facts", "buttons"];

fn card(view: &View, overview: &Overview, booth: &BoothSummary) -> [Markup; 4] {
    let session = overview.status.session_in(booth);
    let is_busy = booth.state == BoothState::Running;
    let screen =
        view.lab.screens.get(&booth.name).filter(|it| is_busy && Some(it.session) == booth.session);
    let state = match session {
        Some(session) if is_busy && session.state == SessionState::Paused => {
            session.state.to_string()
        }
        _ => booth.state.to_string(),
    };
    let head =
        html! { h3 { (booth.name) } @if booth.is_bot { span.quiet { "bot" } } (pill(&state)) };
    let picture = screen.map(|screen| screen.picture.clone()).unwrap_or_else(|| html! {
        p { (match booth.state { BoothState::Idle => "Ready", BoothState::Offline => "Not in touch", _ => "No picture" }) }
    });
    let buttons = html! {
        @if booth.state == BoothState::Idle { (view.offers("primary", "Start", "start", &[("booth", &booth.name)])) }
        @if let Some(session) = session {
            @let id = session.id.0.to_string();
            (view.hold(session))
            @if is_busy { (view.offers("", "Message", "message", &[("session", &id)])) }
            (view.opens("", "Session", "session", &[("session", &id)]))
        }
    };
    [head, picture, facts(overview, booth, session, screen.and_then(|it| it.meter())), buttons]
}

fn facts(
    overview: &Overview,
    booth: &BoothSummary,
    session: Option<&SessionSummary>,
    meter: Option<Markup>,
) -> Markup {
    let status = &overview.status;
    let vitals = session.and(overview.vitals.get(&booth.name)).cloned().unwrap_or_default();
    let is_busy = booth.state == BoothState::Running;
    let heard = match booth.last_contact {
        Some(at) if booth.state != BoothState::Offline && (status.now - at).millis() < RECENT => {
            "just now".to_owned()
        }
        Some(at) => status.ago(at),
        None => "not yet".to_owned(),
    };
    let facts = [
        ("Time left", vitals.time_left().filter(|_| is_busy)),
        ("Correct", vitals.accuracy()),
        ("Pace", vitals.pace()),
        ("Heard", Some(heard)),
        ("Unsent", (booth.unsent > 0).then(|| booth.unsent.to_string())),
        ("Voice", vitals.link()),
    ];
    let mut worries = status
        .alerts
        .iter()
        .filter(|it| it.session.is_some() && it.session == booth.session && is_grave(it.kind));
    html! {
        @if let Some(session) = session {
            p.who { strong { (session.study) } " subject " (session.label()) @if session.pool == Pool::Pilot { " (pilot)" } }
            .progress {
                progress max=(session.trials.max(1)) value=(session.begun) aria-label="Trials begun" {}
                span { (session.begun) "/" (session.trials) }
            }
            @if !is_busy && session.state != SessionState::Running { p.quiet { (session.outcome()) } }
        }
        dl {
            @for (name, value) in &facts { @if let Some(value) = value { div { dt { (name) } dd { (value) } } } }
            @if let Some(meter) = meter { div { dt { "Microphone" } dd { (meter) } } }
        }
        @if let Some(worry) = worries.next_back().filter(|_| booth.state != BoothState::Idle) { p.worry { (worry.message) } }
    }
}

pub(crate) fn alerts(overview: &Overview) -> Markup {
    let (status, mut reported) = (&overview.status, HashSet::new());
    // Of a session's milestones, only the latest is news.
    let is_news = |alert: &&Alert| !is_milestone(alert.kind) || reported.insert(alert.session);
    let alerts: Vec<_> = status.alerts.iter().rev().filter(is_news).collect();
    html! {
        @if alerts.is_empty() { p.quiet { "Nothing needs your attention." } }
        ol.alerts {
            @for alert in alerts.iter().take(ALERTS_SHOWN) {
                li.grave[is_grave(alert.kind)] data-key={(alert.booth) " " (alert.kind) " " (alert.at.0)} {
                    p { strong { (alert.booth) } " " (alert.message) }
                    small {
                        @if let Some(session) = status.session(alert.session) { (session.study) " " (session.label()) " · " }
                        @if (status.now - alert.at).millis() < 120_000 { "just now" } @else { (status.ago(alert.at)) }
                    }
                }
            }
        }
        @if alerts.len() > ALERTS_SHOWN { p.quiet { "and " (counted(alerts.len() - ALERTS_SHOWN, "older alert")) } }
    }
}

fn is_milestone(kind: AlertKind) -> bool {
    matches!(kind, AlertKind::PracticeFinished | AlertKind::NearlyDone | AlertKind::Finished)
}

fn is_grave(kind: AlertKind) -> bool {
    !is_milestone(kind) && !matches!(kind, AlertKind::Notice | AlertKind::Relayed)
}
