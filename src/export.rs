//! `dwell export`: result files from the coordinator's log.

mod files;
mod takes;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use dwell_experiment::results;
use dwell_proto::{Client, Exported, Pool, SessionState, Status};

use crate::home;
use crate::pool::PoolArgs;
pub(crate) use files::{Replace, write_session};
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
    let (sessions, status) = home::block_on(async {
        let client = Client::new(home::connect()?);
        Ok((client.export(&args.study, pool).await?, client.status().await?))
    })?;
    let (sessions, left_out): (Vec<_>, Vec<_>) =
        sessions.iter().partition(|session| args.excluded || session.summary.excluded.is_none());
    let listed: Vec<_> = sessions.iter().map(|session| session.listed()).collect();
    let replace = if args.force { Replace::Any } else { Replace::Outgrown };
    let recorded = sessions.iter().map(|session| &session.record).filter(|_| !args.no_takes);
    let takes = Takes::of(&args.out, recorded, replace.into())?;
    results::check_format(format, &args.study, &listed).map_err(anyhow::Error::msg)?;
    files::write_files(&args.out, &results::export(format, &args.study, &listed), replace)?;
    home::block_on(async { takes.fetch(&Client::new(home::connect()?)).await })?;

    for Exported { summary, .. } in &sessions {
        if summary.state != SessionState::Complete {
            let (subject, outcome) = (summary.label(), summary.outcome());
            eprintln!("warning: subject {subject} has only part of a session ({outcome})");
        }
    }
    for subject in left_out.iter().map(|session| session.summary.label()) {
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
