//! `dwell simulate`: bots run a study's first subjects on a virtual clock.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use dwell_experiment::event::EventKind;
use dwell_experiment::results::{Destination, Mark, SessionsTable};
use dwell_experiment::{Design, Study, Subject};
use dwell_proto::{Client, Exported, Pool, SessionState, SessionSummary};
use dwell_station::{Bot, BotProfile};

use crate::check;
use crate::embedded::{Lab, Seats};
use crate::export::{Replace, Staging, Takes, write_simulated};

const BOOTHS: usize = 4;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's folder or .fiat file
    folder: PathBuf,
    /// Where a .fiat file's texts are, if they are not beside it
    #[arg(short, long, value_name = "DIR")]
    text_root: Option<PathBuf>,
    /// Run subjects 1 to N
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    subjects: u16,
    /// The folder to write N.dat, N.itm, N.csv, sessions.tsv and any takes into
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Give the same data every time. Subject S gets the order of `dwell plan --seed N+S`
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    seed: Option<i64>,
    /// Replace files even if they hold other data
    #[arg(long)]
    force: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let study = Study::read_with_texts(&args.folder, args.text_root.as_deref())?;
    crate::embedded::check_memory(&study)?;
    check::before_use(&study)?;
    let mut profile = BotProfile::default();
    profile.seed = args.seed.map_or_else(rand::random, |seed| seed as u64);

    let scratch = tempfile::tempdir()?;
    let mut lab = Lab::open(scratch.path())?;
    lab.push(&study)?;
    run_bots(&mut lab, &study, args.subjects, &profile)?;
    let replace = if args.force { Replace::Any } else { Replace::Outgrown };
    lab.block_on(write_results(&Client::new(lab.channel()), study.name(), &args.out, replace))?;
    lab.close()?;
    let (last, out) = (args.subjects, args.out.display());
    Ok(writeln!(io::stdout(), "Simulated subjects 1 to {last} of {} in {out}", study.name())?)
}

async fn write_results(
    client: &Client,
    study: &str,
    folder: &Path,
    replace: Replace,
) -> Result<()> {
    let mut staging = Staging::within(folder)?;
    // The mark goes in first, so that no failure leaves bots' files without it.
    staging.add(&Mark::Simulated.file())?;
    let mut table = SessionsTable::default();
    let mut takes = Takes::default();
    let mut subjects = client.subjects(study, Pool::Simulated).await?;
    while let Some(mut sessions) = subjects.next().await? {
        // The sides of a pair both give its one .itm.
        let mut files: Vec<_> =
            sessions.iter().flat_map(|session| session.listed().files()).collect();
        files.sort_by(|a, b| a.path.cmp(&b.path));
        files.dedup_by(|a, b| a.path == b.path);
        files.iter().try_for_each(|file| staging.add(file))?;
        let records = sessions.iter().map(|session| &session.record);
        takes.append(Takes::of(folder, records, replace.into())?);
        for session in &mut sessions {
            forget_date(session);
            table.add(&session.listed());
        }
    }
    write_simulated(staging, table, replace)?;
    takes.fetch(client).await
}

/// With the date in it, one seed would not give the same table every time.
fn forget_date(session: &mut Exported) {
    for event in session.record.parts.iter_mut().flat_map(|part| &mut part.events) {
        if let EventKind::Began(setup) = &mut event.kind {
            setup.wall_clock = 0;
        }
    }
}

/// Has bots in several booths, or pairs of booths, run subjects 1 to `subjects` of a pushed study.
/// Booths that an earlier call added keep their profile.
pub(crate) fn run_bots(
    lab: &mut Lab,
    study: &Study,
    subjects: u16,
    profile: &BotProfile,
) -> Result<()> {
    let size = if Design::of(study)?.is_paired { 2 } else { 1 };
    let count = BOOTHS.min(usize::from(subjects) * size);
    let booths: Vec<_> = (1..=count).map(|n| format!("bot-{n}")).collect();
    for booth in &booths {
        if lab.has_quit(booth) {
            lab.add_booth(booth, Box::new(Bot::new(profile.clone())))?;
        }
    }
    let mut running = VecDeque::new();
    for (subject, booths) in (1..=subjects).zip(booths.chunks(size).cycle()) {
        if running.len() * size == count {
            running.pop_front().map(|sessions| finish(lab, sessions)).transpose()?;
        }
        let seats = match booths {
            [speaker, listener] => Seats::Pair { speaker, listener },
            _ => Seats::One(&booths[0], None),
        };
        let seed = (profile.seed as u32).wrapping_add(subject.into());
        running.push_back(lab.seat(
            study.name(),
            seats,
            Some(Subject(subject.into())),
            Some(seed),
        )?);
    }
    running.into_iter().try_for_each(|sessions| finish(lab, sessions))
}

/// Waits for one subject's sessions. They are watched in turn, since one side of a pair would wait
/// for ever for another that had failed.
fn finish(lab: &Lab, sessions: Vec<SessionSummary>) -> Result<()> {
    let mut pending = VecDeque::from(sessions);
    while let Some(session) = pending.pop_front() {
        let session =
            if pending.is_empty() { lab.wait(session.id)? } else { lab.glance(session.id)? };
        match session.state {
            SessionState::Complete => {}
            SessionState::Running => pending.push_back(session),
            _ => bail!("subject {}: {}", session.label(), session.outcome()),
        }
    }
    Ok(())
}
