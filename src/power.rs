//! `dwell power`: how many subjects a study needs.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::mpsc;

use anyhow::{Context, Result, bail, ensure};
use dwell_experiment::event::{EventKind, Stage};
use dwell_experiment::{Design, Plan, Study, Subject, TrialCode};
use dwell_station::{Bot, BotProfile, Job, Presenter, Remote};
use dwell_stats::power::{self, Truth};
use serde_json::json;

use crate::check;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's folder
    folder: PathBuf,
    /// The true difference between the two conditions, in milliseconds or any other unit
    #[arg(long, allow_negative_numbers = true, value_parser = finite)]
    effect: f64,
    /// The standard deviation from trial to trial
    #[arg(long, value_parser = spread)]
    sd: f64,
    /// That of the subjects' means
    #[arg(long, value_name = "SD", default_value_t, value_parser = spread)]
    subject_sd: f64,
    /// That of the subjects' own effects
    #[arg(long, value_name = "SD", default_value_t, value_parser = spread)]
    subject_effect_sd: f64,
    /// That of the items' means
    #[arg(long, value_name = "SD", default_value_t, value_parser = spread)]
    item_sd: f64,
    /// That of the items' own effects
    #[arg(long, value_name = "SD", default_value_t, value_parser = spread)]
    item_effect_sd: f64,
    /// The experiment [default: the only one with several conditions]
    #[arg(long, value_name = "NAME")]
    experiment: Option<String>,
    /// The two conditions, or groups of them as in a+b,c+d [default: the only two]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    conditions: Vec<String>,
    /// Count only the trials that have a block or question with this tag
    #[arg(long)]
    tag: Option<String>,
    /// The numbers of subjects to try
    #[arg(long, value_name = "N,…", value_delimiter = ',', default_value = "12,24,36,48,72,96", value_parser = clap::value_parser!(u16).range(2..=10_000))]
    subjects: Vec<u16>,
    /// How often to run the study with each
    #[arg(long, value_name = "N", default_value_t = 4000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    runs: u32,
    /// The tests' level
    #[arg(long, default_value_t = 0.05, value_parser = finite)]
    alpha: f64,
    /// For all that is drawn at random
    #[arg(long, value_name = "N", default_value_t)]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|it: &f64| it.abs() < 1e100).ok_or("it must be a number")
}

fn spread(text: &str) -> Result<f64, &'static str> {
    finite(text).ok().filter(|&it| it >= 0.0).ok_or("it must be a number, and not negative")
}

pub(crate) fn run(args: Args) -> Result<()> {
    ensure!(
        args.sd > 0.0 && 0.0 < args.alpha && args.alpha < 1.0,
        "--sd must be above 0, and --alpha between 0 and 1"
    );
    let study = Study::read(&args.folder)?;
    check::before_use(&study)?;
    let most = args.subjects.iter().copied().max().unwrap_or(1);
    let lists = (1..=Design::of(&study)?.lists.min(most.into()))
        .map(|list| play(&study, list, args.tag.as_deref()));
    let lists = lists.collect::<Result<Vec<_>>>()?;
    let (experiment, sides) = contrast(&args, &lists)?;

    let mut items = BTreeMap::new();
    let mut trial = |code: &TrialCode| {
        let side = sides.iter().position(|side| {
            code.experiment == experiment && side.split('+').any(|it| it == code.condition)
        })?;
        let next = items.len();
        Some((*items.entry(code.item.clone()).or_insert(next), side == 1))
    };
    let design = power::Design(
        lists.iter().map(|trials| trials.iter().filter_map(&mut trial).collect()).collect(),
    );
    let truth = Truth {
        effect: args.effect,
        residual: args.sd,
        subjects: [args.subject_sd, args.subject_effect_sd],
        items: [args.item_sd, args.item_effect_sd],
    };
    let rows = args.subjects.iter().map(|&count| {
        (count, design.power(truth, count.into(), args.alpha, args.runs as usize, args.seed))
    });

    let mut out = io::stdout().lock();
    if args.json {
        let rows: Vec<_> = rows.map(|(count, [f1, f2, min_f])| json!({"subjects": count, "f1": f1, "f2": f2, "min_f": min_f})).collect();
        let report = json!({"experiment": experiment, "conditions": sides, "items": items.len(), "runs": args.runs, "power": rows});
        return Ok(writeln!(out, "{report:#}")?);
    }
    let ([first, second], Args { effect, alpha, runs, .. }) = (&sides, &args);
    writeln!(
        out,
        "Power to find {effect} between {first} and {second} of {experiment}, with {} items, at α = {alpha}",
        items.len()
    )?;
    writeln!(
        out,
        "Each is of {runs} runs, with a standard error of up to {:.3}.\n",
        0.5 / f64::from(*runs).sqrt()
    )?;
    writeln!(out, "subjects      F1      F2  min F′")?;
    for (count, powers) in rows {
        let [f1, f2, min_f] = powers.map(|power| power.map_or("-".into(), |it| format!("{it:.3}")));
        writeln!(out, "{count:>8}{f1:>8}{f2:>8}{min_f:>8}")?;
    }
    Ok(())
}

/// The trials in which a bot that is given this list responds.
fn play(study: &Study, list: u32, tag: Option<&str>) -> Result<BTreeSet<TrialCode>> {
    let (subject, (sender, events)) = (Subject(list as i32), mpsc::channel());
    let mut profile = BotProfile::default();
    profile.is_careful = true;
    let job = Job::new(study.clone(), subject, Plan::make(study, subject, list)?);
    let ending = Bot::new(profile).present(
        job,
        Box::new(move |event| _ = sender.send(event.kind)),
        Remote::default(),
    );
    if let Some(trouble) = ending.trouble() {
        bail!("list {list}: {trouble}");
    }
    let trials = events.try_iter().skip_while(|event| *event != EventKind::Entered(Stage::Trials));
    let code = |event| match event {
        EventKind::TrialBegan { code, .. } if tag.is_none() => Some(code),
        EventKind::Response(response) if tag == Some(&response.tag) => Some(response.code),
        _ => None,
    };
    Ok(trials.filter_map(code).collect())
}

/// The experiment, and its two sides.
fn contrast(args: &Args, lists: &[BTreeSet<TrialCode>]) -> Result<(String, [String; 2])> {
    let mut experiments = BTreeMap::<_, BTreeSet<_>>::new();
    lists.iter().flatten().for_each(|code| {
        _ = experiments.entry(&*code.experiment).or_default().insert(&*code.condition)
    });
    experiments.retain(|name, conditions| {
        conditions.len() > 1 && args.experiment.as_ref().is_none_or(|it| it == name)
    });
    ensure!(
        experiments.len() < 2,
        "choose among {} with --experiment",
        Vec::from_iter(experiments.keys().copied()).join(", ")
    );
    let (experiment, known) = experiments
        .pop_first()
        .context("no experiment has two conditions; check --experiment and --tag")?;
    let known = Vec::from_iter(known);
    let sides = if args.conditions.is_empty() {
        known.iter().map(|&it| it.to_owned()).collect()
    } else {
        args.conditions.clone()
    };
    let are_known = |sides: &[String; 2]| {
        sides[0].split('+').all(|a| sides[1].split('+').all(|b| a != b))
            && sides.iter().flat_map(|it| it.split('+')).all(|it| known.contains(&it))
    };
    let sides = sides.try_into().ok().filter(are_known);
    Ok((
        experiment.into(),
        sides.with_context(|| format!("give --conditions two of {}", known.join(", ")))?,
    ))
}
