//! `dwell export`: result files from the coordinator's log.

mod cleaning;
mod description;
mod erased;
mod files;
mod loss;
mod pools;
mod sessions;
mod staging;
mod study;
mod takes;

use std::fmt::Display;
use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use dwell_experiment::results::{self, ExportOptions};
use dwell_proto::{AlertKind, Client, Pool, SessionState, Status};

use crate::home;
use crate::pool::PoolArgs;
pub(crate) use erased::remove_subject;
pub(crate) use files::{Replace, write_session};
pub(crate) use sessions::{list_session, write_simulated};
pub(crate) use staging::Staging;
use study::{Job, Written};
pub(crate) use takes::{Clash, Takes};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The name of a pushed study
    study: String,
    /// What to write
    #[arg(long, value_enum)]
    format: Format,
    /// The folder to write into
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    pool: PoolArgs,
    /// Include the excluded sessions
    #[arg(long, alias = "include-excluded")]
    excluded: bool,
    /// Leave out the sound files
    #[arg(long)]
    no_takes: bool,
    /// Leave out voices, typed text, notes, booth names and times of day
    #[arg(long)]
    anonymous: bool,
    /// Put no apostrophe before text that a spreadsheet would run as a formula, such as +gap
    #[arg(long)]
    verbatim: bool,
    /// Replace files even if they hold other data
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// N.dat and N.itm for each subject
    Linger,
    /// STUDY.csv, with a row for each response
    Csv,
    /// The same table as STUDY.parquet
    Parquet,
    /// The same table as a Psych-DS dataset
    PsychDs,
    /// STUDY_events.csv, with every booth's events on one time line
    Events,
    /// The recorder's N.fiat for each subject, with the takes in N/
    Fiat,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let pool = args.pool.pool();
    let format = match args.format {
        Format::Linger => results::Format::Linger,
        Format::Csv => results::Format::Csv,
        Format::Parquet => results::Format::Parquet,
        Format::PsychDs => results::Format::PsychDs,
        Format::Fiat => results::Format::Fiat,
        Format::Events => results::Format::Events,
    };
    let mut options = ExportOptions::default();
    options.is_anonymous = args.anonymous;
    options.is_verbatim = args.verbatim;
    let job = Job {
        study: &args.study,
        pool,
        format,
        options,
        folder: &args.out,
        with_excluded: args.excluded,
        with_takes: !args.no_takes && !args.anonymous,
        replace: if args.force { Replace::Any } else { Replace::Outgrown },
    };
    let is_new_folder = !args.out.exists();
    let outcome = job.write();
    if outcome.is_err() && is_new_folder {
        // This fails, as it should, once anything has been put into it.
        _ = fs::remove_dir(&args.out);
    }
    let Written { sessions, left_out, takes, status } = outcome?;
    home::block_on(async { takes.fetch(&Client::new(home::connect()?)).await })?;

    for summary in sessions.iter().filter(|summary| summary.state != SessionState::Complete) {
        let subject = summary.label();
        eprintln!("warning: subject {subject} has only part of a session ({})", summary.outcome());
    }
    for alert in status.alerts.iter().filter(|alert| alert.kind == AlertKind::DataMissing) {
        eprintln!("warning: this export may lack data: {}", alert.message);
    }
    for subject in left_out {
        eprintln!("note: left out subject {subject}, who is excluded; --excluded brings them in");
        let stale = args.out.join(format!("{subject}.dat"));
        if stale.exists() {
            eprintln!("warning: {} is still there from before", stale.display());
        }
    }
    mention_other_pools(&status, &args.study, pool);
    let (count, out) = (count(sessions.len(), pool), args.out.display());
    Ok(writeln!(io::stdout(), "Exported {count} to {out}")?)
}

fn mention_other_pools(status: &Status, study: &str, exported: Pool) {
    let ways = [
        (Pool::People, "without --pilot or --simulated"),
        (Pool::Pilot, "with --pilot"),
        (Pool::Simulated, "with --simulated"),
    ];
    for (pool, way) in ways.into_iter().filter(|&(pool, _)| pool != exported) {
        let found = status.sessions.iter().filter(|s| s.study == study && s.pool == pool).count();
        if found > 0 {
            eprintln!("note: left out {}, which you get {way}", count(found, pool));
        }
    }
}

fn count(sessions: usize, pool: Pool) -> String {
    let kind = if pool == Pool::People { String::new() } else { format!("{pool} ") };
    format!("{sessions} {kind}session{}", if sessions == 1 { "" } else { "s" })
}

/// The first few of some things, for a message.
fn some_of(things: &[impl Display]) -> String {
    const SHOWN: usize = 8;
    let shown = Vec::from_iter(things.iter().take(SHOWN).map(ToString::to_string)).join(", ");
    match things.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
