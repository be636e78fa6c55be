//! `dwell anova`, `mixed`, `fit` and `report`: a question about a table, a Results folder or a study.

use std::io::ErrorKind::BrokenPipe;
use std::path::Path;

use anyhow::{Context, Result};
use clap::error::ErrorKind;
use dwell_analyzer::{Error, FitQuery, MixedQuery, Question, Remote, ReportQuery};

use crate::home;
use crate::pool::PoolArgs;

#[derive(clap::Args)]
pub(crate) struct Args<Query: clap::Args> {
    /// A CSV, TSV or xlsx table, or a folder of .dat files
    #[arg(value_name = "TABLE", required_unless_present = "study")]
    path: Option<String>,
    /// Ask the coordinator about this study, in place of reading files
    #[arg(long)]
    study: Option<String>,
    #[command(flatten)]
    pool: PoolArgs,
    #[command(flatten)]
    query: Query,
}

#[derive(clap::Args)]
pub(crate) struct Mixed {
    #[command(flatten)]
    args: Args<MixedQuery>,
    /// In lme4's syntax, as in 'log(rt) ~ a * b + (1 + a | subject) + (1 | item)'
    #[arg(required_unless_present = "study", help_heading = None::<&str>)]
    formula: Option<String>,
}

pub(crate) fn mixed(Mixed { mut args, formula }: Mixed) -> Result<()> {
    // With --study there is no table, so the formula comes first.
    let formula = formula.or_else(|| args.path.take());
    args.query.formula = formula.unwrap_or_else(|| misused("give a formula"));
    run(args, Question::Mixed)
}

#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.required_unless_present_any(["list", "load", "exec"])))]
pub(crate) struct Fit {
    #[command(flatten)]
    args: Args<FitQuery>,
}

pub(crate) fn fit(Fit { mut args }: Fit) -> Result<()> {
    args.query.read_files()?;
    match (&args.path, &args.study) {
        (None, None) => finish(args.query.answer_without_rows()),
        (_, Some(_)) if args.query.runs_program() => {
            misused("--exec runs here only, so export the study and fit the table")
        }
        _ => run(args, |query| Question::Fit(Box::new(query))),
    }
}

/// What is no folder may be the name of a study.
pub(crate) fn report(mut args: Args<ReportQuery>) -> Result<()> {
    match args.path.take_if(|path| args.study.is_none() && !Path::new(path).exists()) {
        None => run(args, Question::Report),
        Some(name) => run(Args { study: Some(name.clone()), ..args }, Question::Report)
            .with_context(|| format!("there is no folder {name}, so it was taken for a study")),
    }
}

pub(crate) fn run<Query: clap::Args>(args: Args<Query>, kind: fn(Query) -> Question) -> Result<()> {
    let question = kind(args.query);
    finish(match (args.study, args.path) {
        (Some(study), None) => home::block_on(async {
            Ok(Remote::new(home::connect()?, study, args.pool.pool()).ask(&question).await)
        })?,
        (None, Some(path)) => {
            args.pool.refuse_without_study();
            question.answer(&path)
        }
        _ => misused("give either a table or --study"),
    })
}

/// A closed pipe is no failure.
pub(crate) fn finish(outcome: Result<(), Error>) -> Result<()> {
    match outcome {
        Err(Error::Io { source, .. }) if source.kind() == BrokenPipe => Ok(()),
        outcome => Ok(outcome?),
    }
}

/// Exits as on any bad usage.
pub(crate) fn misused(message: &str) -> ! {
    clap::Error::raw(ErrorKind::InvalidValue, format!("{message}\n")).exit()
}
