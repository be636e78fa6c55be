//! The `dwell` command line: one file a subcommand, with parsing and wiring but no logic.

mod analyze;
mod analyzer;
mod ask;
mod backup;
mod check;
mod control;
mod coordinator;
mod demo;
mod doctor;
mod embedded;
mod erase;
mod export;
mod home;
mod import;
mod invite;
mod join;
mod manual;
mod members;
mod monitor;
mod new;
mod plan;
mod pool;
mod power;
mod push;
mod record;
mod revoke;
mod run;
mod simulate;
mod start;
mod station;
mod status;
mod store;
mod verify;
mod window;
mod words;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use dwell_analyzer::{AnovaQuery, ConstantsQuery, Graph, Question, ReportQuery};
use dwell_proto::Control;
use tracing_subscriber::EnvFilter;

/// A networked lab for language experiments that runs Linger studies unchanged.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// See a whole lab at work on a built-in study
    Demo(demo::Args),
    /// Make a small study that runs as it is
    New(new::Args),
    /// List every error and warning in a study
    Check(check::Args),
    /// Print one subject's trials in order
    Plan(plan::Args),
    /// Run a subject on this computer alone
    Run(run::Args),
    /// Record a subject reading texts aloud, on this computer alone
    Record(record::Args),
    /// Have bots run a study and write their results
    Simulate(simulate::Args),
    /// Estimate a study's power for several numbers of subjects
    Power(power::Args),
    /// Run the lab's coordinator
    Coordinator(coordinator::Args),
    /// Print a ticket for a new member of the lab
    Invite(invite::Args),
    /// Join a lab with a ticket
    Join(join::Args),
    /// List the lab's members and unused tickets
    Members,
    /// Shut a member out of the lab, or cancel its ticket
    Revoke(revoke::Args),
    /// Run this booth's station
    Station(station::Args),
    /// Test whether this booth is fit to run
    Doctor(doctor::Args),
    /// Check a study and upload it
    Push(push::Args),
    /// Start sessions in booths
    Start(start::Args),
    /// Hold a session before its next trial
    Pause(control::Which),
    /// Lift a pause, or carry on with a session in its own booth or another
    Resume(control::Resume),
    /// End a session for good
    Abort(control::Which),
    /// Leave a session out of the results
    Exclude(control::Exclude),
    /// Add a remark to a session
    Note(control::Note),
    /// Stop waiting for the booth from which a session was moved
    WriteOff(control::Which),
    /// Show the booths, sessions and alerts
    Status(status::Args),
    /// Watch and run the lab in a browser
    Monitor(monitor::Args),
    /// Write a study's results to files
    Export(export::Args),
    /// Save the whole lab in one file, while it runs
    Backup(backup::Args),
    /// Take in a backup, a station's journals or Linger results
    Import(import::Args),
    /// Check every event, take and study of the lab, and repair what can be
    Verify(verify::Args),
    /// Remove a participant's data for good
    Erase(erase::Args),
    /// Screen, average and test reading times, as Lingalyzer does
    Analyze(analyze::Args),
    /// Plot averages over regions, as Lingrapher does
    Graph(Graph),
    /// Run ANOVAs by subjects and by items, with min F′
    Anova(ask::Args<AnovaQuery>),
    /// Fit a linear or logistic mixed model
    Mixed(ask::Mixed),
    /// Fit a curve or a distribution
    Fit(Box<ask::Fit>),
    /// List and convert the constants that fits can name
    Constants(ConstantsQuery),
    /// Write one page with screening, plots and tests for a study or a Results folder
    Report(ask::Args<ReportQuery>),
    /// Answer the lab's queries here, to spare the coordinator's computer
    Analyzer,
    /// Print the script that completes these commands in a shell
    Completions(manual::Completions),
    /// Write a man page for each command
    ManPages(manual::ManPages),
}

fn main() -> ExitCode {
    let cli = Cli::parse_from(arguments());
    start_tracing(matches!(
        cli.command,
        Command::Coordinator(_) | Command::Station(_) | Command::Analyzer
    ));
    let outcome = match cli.command {
        Command::Demo(args) => demo::run(args),
        Command::New(args) => new::run(args),
        Command::Power(args) => power::run(args),
        Command::Check(args) => check::run(args),
        Command::Plan(args) => plan::run(args),
        Command::Run(args) => run::run(args),
        Command::Record(args) => record::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Coordinator(args) => coordinator::run(args),
        Command::Invite(args) => invite::run(args),
        Command::Join(args) => join::run(args),
        Command::Members => members::run(),
        Command::Revoke(args) => revoke::run(args),
        Command::Station(args) => station::run(args),
        Command::Doctor(args) => doctor::run(args),
        Command::Completions(args) => manual::completions(args),
        Command::ManPages(args) => manual::man_pages(args),
        Command::Push(args) => push::run(args),
        Command::Start(args) => start::run(args),
        Command::Pause(which) => control::run(&which, Control::Pause),
        Command::Resume(args) => control::resume(args),
        Command::Abort(which) => control::run(&which, Control::Abort),
        Command::Exclude(args) => control::exclude(args),
        Command::Note(args) => control::note(args),
        Command::WriteOff(which) => control::run(&which, Control::WriteOff),
        Command::Status(args) => status::run(args),
        Command::Monitor(args) => monitor::run(args),
        Command::Export(args) => export::run(args),
        Command::Backup(args) => backup::run(args),
        Command::Import(args) => import::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Erase(args) => erase::run(args),
        Command::Analyze(args) => analyze::run(args),
        Command::Graph(graph) => ask::finish(graph.draw()),
        Command::Anova(args) => ask::run(args, Question::Anova),
        Command::Mixed(args) => ask::mixed(args),
        Command::Fit(args) => ask::fit(*args),
        Command::Constants(query) => ask::finish(query.print()),
        Command::Report(args) => ask::report(args),
        Command::Analyzer => analyzer::run(),
    };
    match outcome {
        Err(error) if !is_closed_pipe(&error) => {
            eprintln!("dwell: {error:#}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

/// Under the name `lingalyzer` or `lingrapher`, the program is that one command.
fn arguments() -> Vec<OsString> {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    let command = match arguments.first().and_then(|name| Path::new(name).file_stem()?.to_str()) {
        Some("lingalyzer") => "analyze",
        Some("lingrapher") => "graph",
        _ => return arguments,
    };
    arguments.splice(..1, ["dwell", command].map(OsString::from));
    arguments
}

/// Logs to standard error, as `DWELL_LOG` says (`debug`, `dwell_station=trace`, …).
fn start_tracing(is_daemon: bool) {
    let usual = if is_daemon { "error,dwell=info" } else { "error" };
    let filter = EnvFilter::try_from_env("DWELL_LOG").unwrap_or_else(|_| usual.into());
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        .init();
}

/// Whoever was reading the results has seen enough, as in `dwell plan … | head`.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe)
}
