//! Keeps a browser's page up to date. Each has a task of its own, which sends the pieces that have
//! changed since it last could, so a stalled browser skips ahead and holds up nobody.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::response::IntoResponse;
use axum::response::sse::{Event, Sse};
use maud::{Markup, html};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;

use crate::feed::Snapshot;
use crate::page::View;
use crate::request::Fields;
use crate::{Gateway, Shared, booths, members, studies};

/// The page takes a longer silence to mean that the monitor has gone.
const HEARTBEAT: Duration = Duration::from_secs(1);

/// The contents of elements, by id. Those of the first hold some of the others.
pub(crate) type Pieces = Vec<(String, Markup)>;

pub(crate) async fn stream(gateway: Shared, fields: Fields) -> impl IntoResponse {
    let (sender, receiver) = mpsc::channel(1);
    tokio::spawn(feed(gateway.0, fields, sender));
    Sse::new(ReceiverStream::new(receiver))
}

async fn feed(
    gateway: Arc<Gateway>,
    fields: Fields,
    browser: mpsc::Sender<Result<Event, Infallible>>,
) {
    let (mut lab, mut shown, mut spoke) = (gateway.lab.subscribe(), HashMap::new(), Instant::now());
    while let Ok(permit) = browser.reserve().await {
        let snapshot = lab.borrow_and_update().clone();
        let mut pieces = pieces(&View { gateway: &gateway, lab: &snapshot }, &fields);
        if shown.get(&pieces[0].0) != Some(&pieces[0].1.0) {
            shown.clear();
        }
        pieces.retain(|(id, markup)| shown.get(id) != Some(&markup.0));
        if !pieces.is_empty() || spoke.elapsed() >= HEARTBEAT {
            let pieces: Vec<_> = pieces.into_iter().map(|(id, markup)| (id, markup.0)).collect();
            permit.send(Ok(Event::default().data(serde_json::json!(pieces).to_string())));
            shown.extend(pieces);
            spoke = Instant::now();
        }
        _ = timeout(HEARTBEAT, lab.changed()).await;
    }
}

fn pieces(view: &View, fields: &Fields) -> Pieces {
    let Some(overview) = &view.lab.overview else {
        let waiting = html! { .empty { h2 { "Waiting for the coordinator" } } };
        return vec![("main".into(), waiting), ("trouble".into(), trouble(view.lab))];
    };
    let mut pieces = match fields.text("view") {
        "studies" => vec![("main".into(), studies::list(view))],
        "study" => studies::one(view, fields),
        "members" => vec![("main".into(), members::list(view, overview))],
        _ => booths::all(view, overview),
    };
    pieces.extend([
        ("alerts".into(), booths::alerts(overview)),
        ("role".into(), html! { @if !view.lab.may_act { span.pill { "Observer" } } }),
        ("trouble".into(), trouble(view.lab)),
    ]);
    pieces
}

fn trouble(lab: &Snapshot) -> Markup {
    html! {
        @if let Some((cause, since)) = &lab.trouble {
            strong { "Out of touch with the coordinator" }
            span aria-hidden="true" { " for " (since.elapsed().as_secs()) " s" }
            ": " (cause) ". What you see is stale. Running sessions carry on."
        }
    }
}
