//! `dwell status`: the lab's booths, sessions and alerts.

mod watch;

use std::io::{self, Write};

use anyhow::Result;
use dwell_experiment::Side;
use dwell_experiment::event::Micros;
use dwell_proto::{Alert, BoothSummary, Client, Note, SessionSummary, Status};
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use crate::erase::{self, Entry};
use crate::home;
use crate::words::{date, subject_of};

/// How many of the latest alerts the table shows.
const ALERTS_SHOWN: usize = 20;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    /// Keep the booths and alerts up to date, until Ctrl-C
    #[arg(long, conflicts_with = "json")]
    watch: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    if args.watch {
        return home::block_on(watch::run());
    }
    let (status, erasures) = home::block_on(async {
        let channel = home::connect()?;
        Ok((Client::new(channel.clone()).status().await?, erase::entries(&channel).await?))
    })?;
    let text = if args.json {
        format!("{}\n", as_json(&status, &erasures))
    } else {
        as_tables(&status, &erasures)
    };
    Ok(io::stdout().write_all(text.as_bytes())?)
}

/// Times are in seconds since 1970, on the coordinator's clock.
fn as_json(status: &Status, erasures: &[Entry]) -> Value {
    let seconds = |at: Micros| at.millis() as f64 / 1000.0;
    let booth = |booth: &BoothSummary| {
        json!({
            "name": booth.name,
            "state": booth.state.to_string(),
            "last_contact": booth.last_contact.map(seconds),
            "unsent": booth.unsent,
        })
    };
    let note = |note: &Note| json!({"at": seconds(note.at), "by": note.by, "text": note.text});
    let session = |session: &SessionSummary| {
        json!({
            "study": session.study,
            "subject": session.subject.0,
            "side": session.side.map(Side::word),
            "booth": session.booth,
            "list": session.list,
            "state": session.state.to_string(),
            "pool": session.pool.to_string(),
            "revision": session.revision.0.to_string(),
            "begun": session.begun,
            "trials": session.trials,
            "awaited": session.awaited,
            "awaited_takes": session.awaited_takes,
            "excluded": session.excluded,
            "notes": Value::from_iter(session.notes.iter().map(note)),
        })
    };
    let alert = |alert: &Alert| {
        let session = status.session(alert.session);
        json!({
            "at": seconds(alert.at),
            "kind": alert.kind.to_string(),
            "booth": alert.booth,
            "study": session.map(|session| &session.study),
            "subject": session.map(|session| session.subject.0),
            "message": alert.message,
        })
    };
    let erased = |Entry { erasure, awaited, unreachable, .. }: &Entry| {
        json!({
            "study": erasure.study,
            "subject": erasure.subject.0,
            "side": erasure.side.map(Side::word),
            "pool": erasure.pool.to_string(),
            "by": erasure.by,
            "at": seconds(erasure.at),
            "awaited": awaited,
            "unreachable": unreachable,
        })
    };
    json!({
        "erased": Value::from_iter(erasures.iter().map(erased)),
        "booths": Value::from_iter(status.booths.iter().map(booth)),
        "sessions": Value::from_iter(status.sessions.iter().map(session)),
        "alerts": Value::from_iter(status.alerts.iter().map(alert)),
    })
}

fn as_tables(status: &Status, erasures: &[Entry]) -> String {
    let booths = status.booths.iter().map(|booth| {
        let kind = if booth.is_bot { " (bot)" } else { "" };
        let contact = booth.last_contact.map_or_else(|| "-".to_owned(), |at| status.ago(at));
        [booth.name.clone(), format!("{}{kind}", booth.state), contact, booth.unsent.to_string()]
    });
    let sessions = status.sessions.iter().map(|session| {
        let notes = session.notes.iter().map(|note| format!("; note: {}", note.text));
        [
            session.study.clone(),
            format!("{:.8}", session.revision.0),
            session.pool.to_string(),
            session.label(),
            session.list.to_string(),
            session.booth.clone(),
            format!("{}/{}", session.begun, session.trials),
            (session.outcome() + &notes.collect::<String>()).replace(char::is_control, " "),
        ]
    });
    let booths = table(["BOOTH", "STATE", "HEARD", "UNSENT"], booths)
        .unwrap_or_else(|| "No booths yet; enrol one with `dwell invite station NAME`.\n".into());
    let header = ["STUDY", "REVISION", "POOL", "SUBJECT", "LIST", "BOOTH", "TRIALS", "STATE"];
    let sessions = table(header, sessions).unwrap_or_else(|| "No sessions yet.\n".into());
    let alerts = alerts(status, ALERTS_SHOWN);
    let erased = erasures.iter().map(|Entry { erasure, awaited, unreachable, is_reused }| {
        let mut name = subject_of(erasure.pool, &erasure.label(), &erasure.study);
        if *is_reused {
            name += " (the number is now another session's)";
        }
        [
            name,
            erasure.by.clone(),
            date(erasure.at),
            [&awaited[..], unreachable].concat().join(", "),
        ]
    });
    let erased = table(["ERASED", "BY", "WHEN", "COPIES STILL IN"], erased);
    [Some(booths), Some(sessions), erased, alerts]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join("\n")
}

/// The latest so many.
fn alerts(status: &Status, most: usize) -> Option<String> {
    let alerts = status.alerts.iter().skip(status.alerts.len().saturating_sub(most));
    let alerts = alerts.map(|alert| {
        let subject =
            status.session(alert.session).map(|it| format!("{} {}", it.study, it.label()));
        let message = alert.message.replace(char::is_control, " ");
        [status.ago(alert.at), alert.booth.clone(), subject.unwrap_or_default(), message]
    });
    table(["WHEN", "BOOTH", "SESSION", "ALERT"], alerts)
}

/// `None` if there are no rows.
pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Option<String> {
    let rows: Vec<_> = std::iter::once(header.map(str::to_owned)).chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let pad =
            |(cell, width): (&String, usize)| cell.clone() + &" ".repeat(width + 2 - cell.width());
        format!("{}\n", row.iter().zip(widths).map(pad).collect::<String>().trim_end())
    };
    (rows.len() > 1).then(|| rows.iter().map(line).collect())
}
