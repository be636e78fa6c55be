//! Carries out a form. The coordinator decides whether this member may.

use std::time::Duration;

use axum::response::{Html, IntoResponse, Response};
use dwell_proto::v1::StartRequest;
use dwell_proto::v1::start_request::Pair;
use dwell_proto::{Client, Control, Role};
use maud::html;

use crate::request::{Failure, Fields};
use crate::{Shared, dialogs};

const TICKET_LIFE: Duration = Duration::from_secs(24 * 60 * 60);

/// Answers with a dialog as HTML, or with a line of plain text.
pub(crate) async fn act(gateway: Shared, query: Fields, body: String) -> Result<Response, Failure> {
    let (client, form) = (&gateway.client, Fields::parse(&body));
    let text = || form.text("text").trim().replace("\r\n", "\n");
    let (control, done) = match query.text("action") {
        "start" => return start(client, &form).await,
        "invite" => return invite(client, &form).await,
        "revoke" => {
            client.revoke(form.text("member")).await?;
            return Ok(format!("{} is revoked.", form.text("member")).into_response());
        }
        action @ ("resume" | "move") => {
            let booth = (action == "move").then(|| form.text("booth"));
            let session = client.resume(form.session()?, booth, booth.is_some()).await?;
            return Ok(format!("Subject {} goes on in {}.", session.label(), session.booth)
                .into_response());
        }
        "pause" => (Control::Pause, "pauses before the next trial"),
        "abort" => (Control::Abort, "is aborted"),
        "exclude" => (Control::Exclude(text()), "is excluded"),
        "include" => (Control::Include, "is included again"),
        "note" => (Control::Note(text()), "has a new note"),
        "message" => (Control::Message(text()), "will see the message before the next trial"),
        "write-off" => (Control::WriteOff, "waits no longer"),
        _ => return Err("there is no such action".into()),
    };
    let session = client.control(form.session()?, control).await?;
    Ok(format!("Subject {} {done}.", session.label()).into_response())
}

async fn start(client: &Client, form: &Fields) -> Result<Response, Failure> {
    let pair =
        Pair { speaker: form.text("speaker").into(), listener: form.text("listener").into() };
    let subject = form.is_set("subject").then(|| form.text("subject").parse()).transpose();
    let request = StartRequest {
        study: form.text("study").into(),
        booths: form.all("booth"),
        pairs: form.is_set("speaker").then_some(pair).into_iter().collect(),
        subject: subject.map_err(|_| "the subject number must be a whole number")?,
        pilot: form.is_set("pilot"),
        ..StartRequest::default()
    };
    // To the coordinator, no booths would mean all.
    if request.booths.is_empty() && request.pairs.is_empty() {
        return Err("choose at least one booth".into());
    }
    let sessions = client.start(request).await?;
    let started: Vec<_> =
        sessions.iter().map(|it| format!("{} in {}", it.label(), it.booth)).collect();
    Ok(format!("Started subject {}.", started.join(", ")).into_response())
}

async fn invite(client: &Client, form: &Fields) -> Result<Response, Failure> {
    let (name, role) = (form.text("member").trim(), form.text("role").parse::<Role>()?);
    let invitation = client.invite(role, name, TICKET_LIFE).await?;
    let body = html! {
        p { "Run this on its computer. The ticket works once, within a day." }
        pre tabindex="0" { "dwell join " (invitation.ticket) @if role == Role::Station { "\ndwell station" } }
        @if invitation.replaces { p.worry { (name) " is enrolled already. Whoever uses this ticket takes its place." } }
    };
    Ok(Html(dialogs::notice(&format!("A ticket for {name}"), &body).into_string()).into_response())
}
