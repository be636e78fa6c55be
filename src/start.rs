//! `dwell start`: assigns sessions to booths.

use std::io::{self, Write};
use std::time::Duration;

use anyhow::{Result, ensure};
use dwell_experiment::{Side, Subject};
use dwell_proto::v1::StartRequest;
use dwell_proto::v1::start_request::Pair;
use dwell_proto::{BoothState, Client, Pool, SessionId, SessionState, SessionSummary};

use crate::home;

#[derive(clap::Args)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("where").required(true))]
pub(crate) struct Args {
    /// The name of a pushed study
    study: String,
    /// The booths to start
    #[arg(long, value_name = "NAME", num_args = 1.., group = "where")]
    booth: Vec<String>,
    /// Start every idle booth
    #[arg(long, group = "where")]
    all: bool,
    /// The booths of a speaker and a listener, for a paired study; give it once for each pair
    #[arg(long, value_name = "SPEAKER:LISTENER", num_args = 1.., value_parser = pair, group = "where")]
    pair: Vec<Pair>,
    /// The first booth's subject number, with the others counting on [default: balance the lists]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    subject: Option<Subject>,
    /// Keep these sessions apart from the real subjects'
    #[arg(long)]
    pilot: bool,
    /// Return only when the sessions are over, and fail unless all are complete
    #[arg(long)]
    wait: bool,
}

fn pair(text: &str) -> Result<Pair, &'static str> {
    match text.split(':').collect::<Vec<_>>()[..] {
        [speaker, listener] if !speaker.is_empty() && !listener.is_empty() => {
            Ok(Pair { speaker: speaker.to_owned(), listener: listener.to_owned() })
        }
        _ => Err("name two booths with a colon between, the speaker's first"),
    }
}

pub(crate) fn run(args: Args) -> Result<()> {
    let Args { study, booth: booths, pair: pairs, all, subject, pilot, wait } = args;
    let subject = subject.map(|subject| subject.0);
    home::block_on(async {
        let client = Client::new(home::connect()?);
        let request =
            StartRequest { study, booths, pairs, subject, pilot, ..StartRequest::default() };
        let sessions = client.start(request).await?;
        for SessionSummary { booth, subject, side, list, pool, .. } in &sessions {
            let side = side.map(|side| format!(", {}", side.word())).unwrap_or_default();
            let pool = if *pool == Pool::People { String::new() } else { format!(" ({pool})") };
            eprintln!("{booth}: subject {subject}{side}, list {list}{pool}");
        }
        for session in sessions.iter().filter(|session| session.side != Some(Side::Listener)) {
            writeln!(io::stdout(), "{}", session.subject)?;
        }
        // The sessions have started, whatever becomes of this call.
        if all && let Ok(status) = client.status().await {
            for booth in status.booths {
                if sessions.iter().all(|session| session.booth != booth.name) {
                    eprintln!("{}: left out ({})", booth.name, booth.state);
                }
            }
        }
        if wait { wait_for_all(&client, &sessions).await } else { Ok(()) }
    })
}

pub(crate) async fn wait_for_all(client: &Client, sessions: &[SessionSummary]) -> Result<()> {
    let mut unfinished = 0;
    for session in sessions {
        let session = wait(client, session.id).await?;
        eprintln!("{}: subject {} is {}", session.booth, session.label(), session.outcome());
        unfinished += usize::from(session.state != SessionState::Complete);
    }
    ensure!(unfinished == 0, "{unfinished} of {} sessions did not complete", sessions.len());
    Ok(())
}

/// A session goes on without the network, so this outlasts the loss of either end.
async fn wait(client: &Client, id: SessionId) -> Result<SessionSummary> {
    let mut said = None;
    loop {
        let trouble = match client.wait(id).await {
            Ok((session, _)) if session.is_settled() => return Ok(session),
            Ok((session, _)) if session.ending.is_some() => {
                Some(format!("subject {} is {}", session.label(), session.outcome()))
            }
            Ok((session, BoothState::Offline)) => Some(format!("{} is offline", session.booth)),
            Ok(_) => None,
            Err(error) if error.is_transient() => {
                tokio::time::sleep(Duration::from_millis(500)).await;
                Some(error.to_string())
            }
            Err(error) => return Err(error.into()),
        };
        if let Some(trouble) = trouble.as_ref().filter(|_| trouble != said) {
            eprintln!("warning: {trouble} (still waiting)");
        }
        said = trouble;
    }
}
