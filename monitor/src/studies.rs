//! The views of all studies, and of one with its lists and sessions.

use dwell_proto::v1::studies_response::Study;
use dwell_proto::{Pool, SessionState, SessionSummary};
use maud::{Markup, html};

use crate::downloads::FORMATS;
use crate::live::Pieces;
use crate::page::{View, counted, pill};
use crate::request::{Fields, POOLS};

/// Mixing experiments can make a great many.
const LISTS_SHOWN: u32 = 48;

pub(crate) fn list(view: &View) -> Markup {
    let studies = &view.lab.catalogue.studies;
    html! {
        .bar { h2 { "Studies" } (view.offers("primary", "Upload a study", "upload", &[])) }
        @if studies.is_empty() {
            .empty { h3 { "No studies yet" } p { "Upload the folder that holds your items. It is checked first." } }
        } @else {
            .sheet { table {
                thead { tr { th { "Study" } th { "Lists" } @for (_, name) in POOLS { th { (name) } } th { "Still needed" } } }
                tbody { @for study in studies { tr {
                    th scope="row" { a href=(view.link("/", &[("view", "study"), ("study", &study.name)])) { (study.name) } }
                    td { (study.lists) }
                    @for (pool, _) in POOLS { td { (Balance::of(study, pool).subjects()) } }
                    td { (Balance::of(study, Pool::People).need()) }
                } } }
            } }
        }
    }
}

pub(crate) fn one(view: &View, fields: &Fields) -> Pieces {
    let Some(study) = view.lab.study(fields.text("study")) else {
        return vec![("main".into(), html! { .empty { h2 { "There is no such study" } } })];
    };
    let of_pool =
        |pool| view.lab.sessions().filter(move |it| it.study == study.name && it.pool == pool);
    let in_use = POOLS.into_iter().map(|it| it.0).find(|&pool| of_pool(pool).next().is_some());
    let pool = fields.pool().or(in_use).unwrap_or(Pool::People);
    let (sessions, pool_name) = (Vec::from_iter(of_pool(pool)), pool.to_string());
    let own = [("study", &*study.name), ("pool", &pool_name)];
    let frame = html! {
        .bar {
            h2 { (study.name) }
            nav.pools aria-label="Whose sessions" {
                @for (each, name) in POOLS {
                    a href=(view.link("/", &[("view", "study"), own[0], ("pool", &each.to_string())]))
                        aria-current=[(each == pool).then_some("page")] { (name) }
                }
            }
            (view.offers("primary", "Start sessions", "start", &own[..1]))
        }
        section #balance {}
        @if sessions.is_empty() {
            .empty { h3 { "No sessions yet" } }
        } @else {
            h3 { "Sessions" }
            .sheet { table {
                thead { tr { @for name in ["Subject", "List", "Booth", "State", "Trials", "Correct", "Flags"] { th { (name) } } td {} } }
                tbody #sessions {}
            } }
            h3 { "Download" }
            .buttons {
                @for (format, label) in FORMATS.map(|it| (it.0, it.1)) {
                    a.button download href=(view.link("/download", &[own[0], own[1], ("format", format)])) { (label) }
                }
            }
            details {
                summary { "Anonymous copies, for sharing" }
                p.quiet { "These have no voices, typed text, answers to forms, notes, booth names or times of day." }
                .buttons {
                    @for (format, label, ..) in FORMATS {
                        a.button download href=(view.link("/download", &[own[0], own[1], ("format", format), ("anonymous", "1")])) {
                            (label.trim_end_matches(" and takes")) ", anonymous"
                        }
                    }
                }
            }
            h3 { "Results" }
            p.quiet { "Plots, averages and ANOVAs by condition. Leave them closed if you are running the subjects." }
            .buttons { button type="button" data-frame=(view.link("/report", &own)) { "Show the latest results" } }
            #results {}
        }
    };
    let rows = html! { @for session in &sessions { tr id={"session" (session.id.0)} {} } };
    let mut pieces = vec![
        ("main".into(), frame),
        ("balance".into(), Balance::of(study, pool).chart()),
        ("sessions".into(), rows),
    ];
    pieces.extend(
        sessions.iter().map(|session| (format!("session{}", session.id.0), row(view, session))),
    );
    pieces
}

fn row(view: &View, session: &SessionSummary) -> Markup {
    let digest = view.gateway.digest(session);
    let notes = (!session.notes.is_empty()).then(|| counted(session.notes.len(), "note"));
    let excluded = session.excluded.as_ref().map(|reason| format!("excluded: {reason}"));
    let trouble = session.ending.as_ref().filter(|_| session.state == SessionState::Interrupted);
    let trouble = trouble.and_then(|ending| ending.trouble()).map(str::to_owned);
    let flags: Vec<_> =
        excluded.iter().chain(&trouble).chain(&digest.flags).chain(&notes).cloned().collect();
    html! {
        th scope="row" { (session.label()) }
        td { (session.list) }
        td { (session.booth) }
        td { (pill(&session.state.to_string())) }
        td { (session.begun) "/" (session.trials) }
        td { (digest.accuracy.as_deref().unwrap_or_default()) }
        td.words { (flags.join(", ")) }
        td.end { (view.opens("", "Open", "session", &[("session", &session.id.0.to_string())])) }
    }
}

/// How many subjects fill each list.
struct Balance<'a> {
    lists: u32,
    filled: Option<&'a std::collections::HashMap<u32, u32>>,
}

impl<'a> Balance<'a> {
    fn of(study: &'a Study, pool: Pool) -> Self {
        let filled = study.pools.iter().find(|it| it.pool == i32::from(pool)).map(|it| &it.filled);
        Self { lists: study.lists, filled }
    }

    fn counts(&self) -> impl Iterator<Item = u64> {
        self.filled.into_iter().flat_map(|filled| filled.values()).map(|&count| count.into())
    }

    fn subjects(&self) -> u64 {
        self.counts().sum()
    }

    fn need(&self) -> String {
        match (self.counts().max().unwrap_or(1) * u64::from(self.lists))
            .saturating_sub(self.subjects())
        {
            0 => "The lists are level".to_owned(),
            more if self.subjects() == 0 => format!("{more} to fill each list once"),
            more => format!("{more} more to level the lists"),
        }
    }

    fn chart(&self) -> Markup {
        let most = self.counts().max().unwrap_or(1);
        html! {
            .bar { h3 { "List balance" } span.quiet { (self.need()) } }
            .lists {
                @for list in 1..=self.lists.min(LISTS_SHOWN) {
                    @let count = self.filled.and_then(|filled| filled.get(&list)).unwrap_or(&0);
                    div { span.quiet { "List " (list) } strong { (count) } progress max=(most) value=(count) aria-hidden="true" {} }
                }
            }
        }
    }
}
