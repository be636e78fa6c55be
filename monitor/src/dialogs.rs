//! The dialogs. Whatever cannot be undone is confirmed in one.

use axum::response::Html;
use dwell_proto::{BoothState, Digest as Checksum, Pool, SessionState, SessionSummary};
use maud::{Markup, html};

use crate::Shared;
use crate::digest::Digest;
use crate::page::{View, pill};
use crate::request::{Failure, Fields};

pub(crate) async fn open(gateway: Shared, fields: Fields) -> Result<Html<String>, Failure> {
    let lab = gateway.snapshot();
    let view = View { gateway: &gateway, lab: &lab };
    let session =
        || Ok::<_, Failure>(lab.session(fields.session()?).ok_or("there is no such session")?);
    let dialog = match fields.text("name") {
        "start" => start(&view, &fields),
        "upload" => upload(&view),
        "invite" => invite(&view),
        "revoke" => revoke(&view, fields.text("member")),
        "session" => details(&view, session()?, &gateway.read_digest(session()?).await?),
        action => confirm(&view, action, session()?).ok_or("there is no such dialog")?,
    };
    Ok(Html(dialog.into_string()))
}

/// A dialog with nothing to submit.
pub(crate) fn notice(title: &str, body: &Markup) -> Markup {
    html! { h2 #dialog-title { (title) } (body) (foot(&html! {})) }
}

fn foot(submit: &Markup) -> Markup {
    html! {
        p.error role="alert" {}
        .buttons.end { button type="button" data-close { (if submit.0.is_empty() { "Close" } else { "Cancel" }) } (submit) }
    }
}

fn ask(
    view: &View,
    title: &str,
    action: &str,
    hidden: &[(&str, &str)],
    body: &Markup,
    submit: &Markup,
) -> Markup {
    view.form(action, hidden, &html! { h2 #dialog-title { (title) } (body) (foot(submit)) })
}

fn idle_booths<'a>(view: &'a View) -> impl Iterator<Item = &'a dwell_proto::BoothSummary> {
    view.lab
        .overview
        .iter()
        .flat_map(|it| &it.status.booths)
        .filter(|it| it.state == BoothState::Idle)
}

fn start(view: &View, fields: &Fields) -> Markup {
    let (studies, asked) = (&view.lab.catalogue.studies, fields.text("booth"));
    let Some(study) = view.lab.study(fields.text("study")).or(studies.first()) else {
        return notice(
            "There is no study to start",
            &view.offers("primary", "Upload a study", "upload", &[]),
        );
    };
    let idle: Vec<_> = idle_booths(view).map(|booth| &*booth.name).collect();
    if idle.is_empty() {
        return notice(
            "No booth is free",
            &html! { p { "A booth is free when its station is running and it has no session." } },
        );
    }
    let speaker = idle.iter().position(|&name| name == asked).unwrap_or(0);
    let body = html! {
        label.field { "Study"
            select name="study" data-reopen=(view.link("/dialog", &[("name", "start"), ("booth", asked)])) {
                @for each in studies { option value=(each.name) selected[each.name == study.name] { (each.name) } }
            }
        }
        @if study.paired {
            @for (side, label, chosen) in [("speaker", "Speaker", speaker), ("listener", "Listener", (speaker + 1) % idle.len())] {
                label.field { (label) select name=(side) {
                    @for (place, name) in idle.iter().enumerate() { option value=(name) selected[place == chosen] { (name) } }
                } }
            }
        } @else {
            fieldset {
                legend { "Free booths" }
                @for name in &idle { label { input type="checkbox" name="booth" value=(name) checked[asked.is_empty() || asked == *name]; " " (name) } }
            }
        }
        label.field { "First subject number" input name="subject" type="number" placeholder="The next that balances the lists"; }
        label { input type="checkbox" name="pilot"; " Pilot: keep these apart from the real data" }
    };
    ask(view, "Start sessions", "start", &[], &body, &html! { button.primary { "Start" } })
}

fn upload(view: &View) -> Markup {
    html! {
        form data-post=(view.link("/upload", &[])) {
            h2 #dialog-title { "Upload a study" }
            p { "The study is named after its folder. Sessions that are running keep the revision they have." }
            label.field { "Folder" input type="file" name="folder" webkitdirectory required; }
            (foot(&html! { button.primary { "Check and upload" } }))
        }
    }
}

fn invite(view: &View) -> Markup {
    let body = html! {
        label.field { "Name" input name="member" required maxlength="64" autocomplete="off"; }
        label.field { "Role" select name="role" {
            option value="station" { "Station: a booth" }
            option value="observer" { "Observer: sees everything, changes nothing" }
            option value="experimenter" { "Experimenter" }
        } }
    };
    ask(
        view,
        "Invite a computer",
        "invite",
        &[],
        &body,
        &html! { button.primary { "Make a ticket" } },
    )
}

fn revoke(view: &View, member: &str) -> Markup {
    let body = html! { p { "It is shut out at once, and needs a new ticket to come back. Its data are kept." } };
    ask(
        view,
        &format!("Revoke {member}?"),
        "revoke",
        &[("member", member)],
        &body,
        &html! { button.danger { "Revoke" } },
    )
}

fn confirm(view: &View, action: &str, session: &SessionSummary) -> Option<Markup> {
    let who = format!("subject {} of {}", session.label(), session.study);
    let text = |label| html! { label.field { (label) textarea name="text" rows="3" maxlength="1900" required {} } };
    let both = if session.side.is_some() { " This goes for both sides of the pair." } else { "" };
    let (title, body, class, verb) = match action {
        "message" => (
            format!("Message to {who}"),
            text("Shown before the next trial, until a key is pressed"),
            "primary",
            "Show",
        ),
        "note" => (format!("Note on {who}"), text("Note"), "primary", "Save"),
        "abort" => {
            let body = html! { p { "The session ends now and cannot be resumed. Its data so far are kept." (both) } };
            (format!("Abort {who}?"), body, "danger", "Abort")
        }
        "exclude" => {
            let body = html! { p { "It is left out of exports and analyses, and its list needs another subject." (both) } (text("Reason")) };
            (format!("Exclude {who}?"), body, "danger", "Exclude")
        }
        "write-off" => {
            let body =
                html! { p { "The session stops waiting for what its booths have not sent." } };
            (format!("Write off the rest of {who}?"), body, "danger", "Write off")
        }
        "move" => {
            let body = html! {
                p { "It stops in " (session.booth) ", and goes on with the next trial." }
                label.field { "To booth" select name="booth" required {
                    @for booth in idle_booths(view).filter(|it| it.is_bot == (session.pool == Pool::Simulated)) { option value=(booth.name) { (booth.name) } }
                } }
            };
            (format!("Move {who}?"), body, "danger", "Move")
        }
        _ => return None,
    };
    let submit = html! { button class=(class) { (verb) } };
    Some(ask(view, &title, action, &[("session", &session.id.0.to_string())], &body, &submit))
}

fn details(view: &View, session: &SessionSummary, digest: &Digest) -> Markup {
    let id = session.id.0.to_string();
    let offers = |label, dialog| view.offers("", label, dialog, &[("session", &id)]);
    let is_open = !matches!(session.state, SessionState::Complete | SessionState::Aborted);
    let (state, outcome) = (session.state.to_string(), session.outcome());
    let body = html! {
        p { (pill(&state)) " List " (session.list) ", booth " (session.booth) ", " (session.begun) " of " (session.trials) " trials"
            @if let Some(accuracy) = &digest.accuracy { ", " (accuracy) " correct" } "." }
        @if outcome != state { p { (outcome) } }
        @if !digest.flags.is_empty() { p.worry { (digest.flags.join(", ")) } }
        .buttons {
            (view.hold(session))
            @if is_open { (offers("Move", "move")) (offers("Abort", "abort")) }
            @if session.excluded.is_some() { (view.acts("Include again", "include", session)) } @else { (offers("Exclude", "exclude")) }
            @if !session.awaited.is_empty() || session.awaited_takes > 0 { (offers("Write off", "write-off")) }
            (offers("Add a note", "note"))
        }
        @if !session.notes.is_empty() {
            h3 { "Notes" }
            ul { @for note in &session.notes { li { (note.text) " " small { (note.by) } } } }
        }
        @if !digest.typed.is_empty() {
            details { summary { "Typed answers" } ul { @for (trial, text) in &digest.typed { li { small { (trial) } " " (text) } } } }
        }
        @if !digest.takes.is_empty() {
            h3 { "Takes" }
            ul.takes { @for (path, take) in &digest.takes { li {
                span { (path) " " small { (format!("{:.1} s", take.frames as f64 / f64::from(take.rate))) " " (take.flaws) } }
                audio controls preload="none" aria-label=(path) src=(view.link("/take", &[("checksum", &Checksum(take.checksum).to_string())])) {}
            } } }
        }
    };
    notice(&format!("Subject {} of {}", session.label(), session.study), &body)
}
