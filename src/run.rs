//! `dwell run`: one computer, with the coordinator embedded and Linger's flags.

mod erase;
mod results;
mod sitting;
mod studies;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use dwell_experiment::event::Ending;
use dwell_experiment::fiat::Control;
use dwell_experiment::{Design, Plan, Side, Study, Subject};
use dwell_station::{Bot, Job, Mode, Presenter, Remote};

use crate::window::{SoundArgs, with_window_and_sound};
use crate::{check, embedded};
pub(crate) use erase::{erase_subject, has_subject};
use results::Results;

#[derive(Clone, clap::Args)]
pub(crate) struct Args {
    /// The study's folder [default: choose on the screen]
    folder: Option<PathBuf>,
    /// The study of this name, in an Experiments folder here or in $LINGER_HOME
    #[arg(short, long, value_name = "NAME")]
    experiment: Option<String>,
    /// The subject number [default: one above the highest in Results]
    #[arg(short, long, value_name = "N", allow_negative_numbers = true)]
    subject: Option<Subject>,
    /// Continue this subject's interrupted session
    #[arg(long = "continue", requires = "subject", conflicts_with_all = ["test", "batch"])]
    continuing: bool,
    /// For a paired study: speaker or listener [default: ask on the screen]
    #[arg(long)]
    role: Option<Side>,
    /// Record nothing
    #[arg(short, long)]
    test: bool,
    /// Run the scripts with no window, recording nothing
    #[arg(short, long)]
    batch: bool,
    /// Only check the study, which lists the lines that wrap
    #[arg(short, long)]
    check: bool,
    /// 1 prints the items as they load, 2 each trial as it runs
    #[arg(short, long, value_name = "N", default_value_t = 0)]
    verbosity: u8,
    #[command(flatten)]
    sound: SoundArgs,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let Some(folder) = studies::named(args.folder.as_deref(), args.experiment.as_deref())? else {
        ensure!(!args.batch && !args.check, "name the study, by its folder or with -e");
        return choose_and_run(args);
    };
    let study = Study::read(&folder)?;
    ensure!(Control::of(&study).is_none(), "a .fiat file is run with `dwell record`");
    if args.check {
        return check::report(&study, &dwell_station::check(&study));
    }
    if !args.batch && lacks_role(&args, &study) {
        return with_window_and_sound(args.sound.clone(), |mut presenter| {
            let Some(side) = presenter.choose_side() else { return Ok(()) };
            let args = Args { role: Some(side), ..args };
            let subject = prepare(&args, &folder, &study)?;
            present(&args, &folder, study, subject, presenter)
        });
    }
    let subject = prepare(&args, &folder, &study)?;
    if args.batch {
        return rehearse(&args, study, subject, &mut Bot::default());
    }
    with_window_and_sound(args.sound.clone(), |presenter| {
        present(&args, &folder, study, subject, presenter)
    })
}

fn choose_and_run(args: Args) -> Result<()> {
    let folders = studies::nearby()?;
    let offers = folders.iter().map(|folder| Results::open_offer(folder));
    let offers = offers.collect::<Result<Vec<_>>>()?;
    with_window_and_sound(args.sound.clone(), |mut presenter| {
        let Some(choice) = presenter.choose(&offers) else { return Ok(()) };
        let folder = &folders[choice.study];
        let study = Study::read(folder)?;
        let mut role = args.role;
        if lacks_role(&args, &study) {
            let Some(side) = presenter.choose_side() else { return Ok(()) };
            role = Some(side);
        }
        let continuing = Results::of(folder, role).offer()?.unfinished.contains(&choice.subject);
        let test = args.test || choice.testing;
        let args = Args { subject: Some(choice.subject), continuing, test, role, ..args };
        let subject = prepare(&args, folder, &study)?;
        present(&args, folder, study, subject, presenter)
    })
}

/// A study that cannot be loaded has its faults told later.
fn lacks_role(args: &Args, study: &Study) -> bool {
    args.role.is_none() && Design::of(study).is_ok_and(|design| design.is_paired)
}

/// Makes sure that the session can run, before anyone is seated, and settles whose it is.
fn prepare(args: &Args, folder: &Path, study: &Study) -> Result<Subject> {
    let results = Results::of(folder, args.role);
    let offer = results.offer()?;
    let subject = args.subject.unwrap_or(offer.next);
    if !args.test && !args.batch {
        sitting::recover(&results);
        let is_unfinished = results.offer()?.unfinished.contains(&subject);
        if args.continuing {
            ensure!(is_unfinished, "subject {subject} has no interrupted session here");
            // It goes on with the study as that was, whatever has become of the folder.
            return Ok(subject);
        }
        if let Some(record) = results.erasure(subject) {
            bail!(
                "subject {subject} was {}, and the number stays unused; use -s {}",
                record.trim(),
                offer.next
            );
        }
        if results.has_files(subject) {
            let remedy = if is_unfinished { "add --continue to go on with it, or " } else { "" };
            let next = offer.next;
            bail!("subject {subject} has a session already; {remedy}use -s {next}");
        }
    }
    if !args.test && !args.batch {
        embedded::check_memory(study)?;
    }
    check::before_use(study)?;
    ensure!(
        args.role.is_none() || Design::of(study)?.is_paired,
        "{} has no speaker and listener; leave out --role",
        study.name()
    );
    Ok(subject)
}

fn present(
    args: &Args,
    folder: &Path,
    study: Study,
    subject: Subject,
    mut presenter: Box<dyn Presenter>,
) -> Result<()> {
    if args.test {
        return rehearse(args, study, subject, &mut *presenter);
    }
    let results = Results::of(folder, args.role);
    let (subject, _lock) = reserve(args, &results, subject)?;
    let study = (!args.continuing).then_some(study);
    sitting::run(&results, subject, study, presenter, args.verbosity)
}

/// Locks the subject's store, which another run may have taken since this one chose the number.
/// A number that nobody asked for gives way to the next.
fn reserve(args: &Args, results: &Results, mut subject: Subject) -> Result<(Subject, File)> {
    loop {
        let lock = if args.continuing {
            results.store(subject).lock()?
        } else {
            results.claim(subject)?
        };
        if let Some(lock) = lock {
            return Ok((subject, lock));
        }
        let taken = format!("another `dwell run` of this study has subject {subject}");
        ensure!(!args.continuing, "{taken}; end that one first");
        let after = subject.0.checked_add(1).with_context(|| taken.clone())?;
        let next = results.offer()?.next.max(Subject(after));
        ensure!(args.subject.is_none(), "{taken}; use -s {next}");
        eprintln!("note: {taken}, so this is subject {next}");
        subject = next;
    }
}

/// Runs a session that leaves no trace.
fn rehearse(
    args: &Args,
    study: Study,
    subject: Subject,
    presenter: &mut dyn Presenter,
) -> Result<()> {
    let plan = Plan::make(&study, subject, rand::random())?;
    let mut job = Job::new(study, subject, plan);
    job.side = args.role;
    job.mode = Mode { testing: args.test, batch: args.batch, verbosity: args.verbosity };
    match presenter.present(job, Box::new(drop), Remote::default()) {
        Ending::Failed(cause) => bail!(cause),
        _ => Ok(()),
    }
}
