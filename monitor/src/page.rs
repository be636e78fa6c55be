//! The page around the live pieces, its assets, and the parts that every view uses.

use axum::http::header::CONTENT_TYPE;
use axum::response::{Html, IntoResponse};
use dwell_proto::{SessionState, SessionSummary};
use maud::{DOCTYPE, Markup, html};

use crate::feed::Snapshot;
use crate::request::Fields;
use crate::{Gateway, Shared};

/// What is needed to draw anything.
pub(crate) struct View<'a> {
    pub gateway: &'a std::sync::Arc<Gateway>,
    pub lab: &'a Snapshot,
}

impl View<'_> {
    pub(crate) fn link(&self, path: &str, fields: &[(&str, &str)]) -> String {
        self.gateway.guard.link(path, fields)
    }

    /// A button that opens a dialog.
    pub(crate) fn opens(
        &self,
        class: &str,
        label: &str,
        dialog: &str,
        fields: &[(&str, &str)],
    ) -> Markup {
        let link = self.link("/dialog", &[&[("name", dialog)], fields].concat());
        html! { button type="button" class=(class) data-open=(link) { (label) } }
    }

    /// The same for a dialog that changes something, which an observer does not get.
    pub(crate) fn offers(
        &self,
        class: &str,
        label: &str,
        dialog: &str,
        fields: &[(&str, &str)],
    ) -> Markup {
        html! { @if self.lab.may_act { (self.opens(class, label, dialog, fields)) } }
    }

    pub(crate) fn form(&self, action: &str, hidden: &[(&str, &str)], body: &Markup) -> Markup {
        html! {
            form data-post=(self.link("/act", &[("action", action)])) {
                @for (name, value) in hidden { input type="hidden" name=(name) value=(value); }
                (body)
            }
        }
    }

    /// A button that acts on a session without asking.
    pub(crate) fn acts(&self, label: &str, action: &str, session: &SessionSummary) -> Markup {
        let (id, button) = (session.id.0.to_string(), html! { button { (label) } });
        html! { @if self.lab.may_act { (self.form(action, &[("session", &id)], &button)) } }
    }

    /// Pause or resume, whichever the session can.
    pub(crate) fn hold(&self, session: &SessionSummary) -> Markup {
        match session.state {
            SessionState::Running if session.ending.is_none() => {
                self.acts("Pause", "pause", session)
            }
            SessionState::Paused | SessionState::Interrupted => {
                self.acts("Resume", "resume", session)
            }
            _ => html! {},
        }
    }
}

/// A state as a word, which the style sheet colours.
pub(crate) fn pill(state: &str) -> Markup {
    html! { span class={"pill " (state)} { (state) } }
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(crate) async fn shell(gateway: Shared, fields: Fields) -> Html<String> {
    let link = |path, fields: &[(&str, &str)]| gateway.guard.link(path, fields);
    let place = ["view", "study", "pool"].map(|name| (name, fields.text(name)));
    let tabs = [
        ("Booths", ["", "booths"]),
        ("Studies", ["study", "studies"]),
        ("Members", ["members"; 2]),
    ];
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Dwell" }
                link rel="icon" href="data:,";
                link rel="stylesheet" href=(link("/monitor.css", &[]));
                script type="module" src=(link("/monitor.js", &[])) {}
            }
            body data-live=(link("/live", &place)) {
                header {
                    h1 { "Dwell" }
                    nav {
                        @for (label, views) in tabs {
                            a href=(link("/", &[("view", views[1])]))
                                aria-current=[views.contains(&place[0].1).then_some("page")] { (label) }
                        }
                    }
                    span #role {}
                }
                p #lost .banner role="alert" {}
                p #trouble .banner role="alert" {}
                .columns {
                    main #main {}
                    aside aria-labelledby="alerts-title" {
                        .bar {
                            h2 #alerts-title { "Alerts" }
                            label { input #notify type="checkbox"; " Notify" }
                            label { input #sound type="checkbox"; " Sound" }
                        }
                        #alerts {}
                    }
                }
                dialog #dialog aria-labelledby="dialog-title" {}
                p #toast role="status" {}
                noscript { "The monitor needs JavaScript." }
            }
        }
    };
    Html(page.into_string())
}

pub(crate) async fn style() -> impl IntoResponse {
    ([(CONTENT_TYPE, "text/css; charset=utf-8")], include_str!("../assets/monitor.css"))
}

pub(crate) async fn script() -> impl IntoResponse {
    ([(CONTENT_TYPE, "text/javascript; charset=utf-8")], include_str!("../assets/monitor.js"))
}
