//! Fits as text for a terminal, and as one tidy table.

use std::fmt::Write;

use dwell_experiment::results::inert;
use dwell_stats::fit::definitions;

use super::outcome::{Estimate, Outcome};
use crate::layout::{self, UNDEFINED, chance, fixed, freedom, significant};
use crate::tally::Tally;

const FAMILIES: &str = "\
  polynomial(x, degree)                    c0 + c1 * x + …
  pade(x, above, below)                    (n0 + n1 * x + …)/(1 + d1 * x + …)
  free_shape(x, count, low, high, degree)  heights h1, h2, … of B-splines with a peak of 1
  interpolate(x, x1, y1, x2, y2, …)        straight lines; with no points, through the data's means
  nearest(x, x1, y1, x2, y2, …)            steps
  repeat(count, model)                     a sum of copies, which share the parameters that it names
  cbind(first, second, …)                  one model for each of several outcomes
";

pub(super) fn catalogue() -> String {
    let section = |is_distribution: bool| -> String {
        let listed = definitions().iter().filter(|it| it.is_distribution == is_distribution);
        listed.map(|it| format!("  {}\n      {}\n", it.signature(), it.body)).collect()
    };
    format!(
        "A parameter that a call leaves out is fitted, under the name shown.\n\nCurves\n{}\n\
         Curves of any size\n  {FAMILIES}\nDistributions, as the log density of the outcome y, whose range is span\n{}",
        section(false),
        section(true)
    )
}

fn shown(value: Option<f64>) -> String {
    value.map_or_else(|| UNDEFINED.into(), |it| significant(it, 6))
}

fn interval([low, high]: [Option<f64>; 2]) -> String {
    format!("{} to {}", shown(low), shown(high))
}

pub(super) fn outcome(outcome: &Outcome, tally: Option<&Tally>) -> String {
    let Outcome { formula, status, parameters, .. } = outcome;
    let mut text = format!("{formula}\n{}", tally.map(|it| format!("{it}\n")).unwrap_or_default());
    let method = if outcome.is_least_squares { "Least squares" } else { "Maximum likelihood" };
    _ = writeln!(text, "\n{method}, {status}");
    let percent = outcome.level.map_or(0.0, |level| (level * 1e4).round() / 100.0);
    if outcome.chi2.is_some() {
        let row = |it: &Estimate| {
            let bootstrap = it.bootstrap.map(|it| interval(it.interval.map(Some)));
            let se = it.se.map_or_else(|| UNDEFINED.into(), |se| significant(se, 4));
            vec![
                it.name.clone(),
                shown(it.estimate),
                se,
                it.profile.map(interval).unwrap_or_default(),
                bootstrap.unwrap_or_default(),
            ]
        };
        let heading = [
            "parameter",
            "estimate",
            "SE",
            &format!("{percent}% profile"),
            &format!("{percent}% bootstrap"),
        ];
        text += &layout::table(1, &heading, &Vec::from_iter(parameters.iter().map(row)));
        outcome.fixed.iter().for_each(|(name, &value)| {
            _ = writeln!(text, "  {name} is fixed at {}", shown(Some(value)))
        });
        text += &goodness(outcome);
    }
    if let Some(sampling) = &outcome.mcmc {
        let end = if sampling.converged { "converged" } else { "NOT converged: the budget ended" };
        let row = |estimate: &Estimate| {
            let it = estimate.posterior?;
            let (sd, ends) = (significant(it.draws.sd, 4), interval(it.draws.interval.map(Some)));
            Some(vec![
                estimate.name.clone(),
                shown(Some(it.mode)),
                shown(Some(it.draws.mean)),
                sd,
                ends,
                fixed(it.r_hat, 3),
                fixed(Some(it.ess), 0),
            ])
        };
        let heading =
            ["parameter", "mode", "mean", "SD", &format!("{percent}% interval"), "R-hat", "ESS"];
        let table = layout::table(1, &heading, &Vec::from_iter(parameters.iter().filter_map(row)));
        _ = write!(text, "\nPosterior, {end} after {} draws\n{table}", sampling.draws);
    }
    if !outcome.evidence.is_empty() {
        let rows = outcome.evidence.iter().map(|it| {
            let [count, share] = it
                .components
                .map(|count| [count.to_string(), fixed(Some(it.probability), 3)])
                .unwrap_or_default();
            vec![count, fixed(Some(it.log_z), 2), fixed(Some(it.error), 2), share]
        });
        _ = write!(
            text,
            "\nEvidence\n{}",
            layout::table(
                0,
                &["components", "ln Z", "error", "probability"],
                &Vec::from_iter(rows)
            )
        );
    }
    if !outcome.grid.is_empty() {
        let heading: Vec<_> = parameters
            .iter()
            .map(|it| &*it.name)
            .chain([if outcome.is_least_squares { "χ²" } else { "deviance" }])
            .collect();
        let rows = outcome
            .grid
            .iter()
            .map(|it| it.values.iter().copied().map(Some).chain([it.chi2]).map(shown).collect());
        _ = write!(text, "\nGrid\n{}", layout::table(0, &heading, &Vec::from_iter(rows)));
    }
    text.extend((!outcome.answers.is_empty()).then_some('\n'));
    for answer in &outcome.answers {
        let values: Vec<_> = answer.values.iter().map(|&it| significant(it, 6)).collect();
        _ = writeln!(
            text,
            "{} = {}",
            answer.question,
            if values.is_empty() { "none".into() } else { values.join(", ") }
        );
    }
    text
}

fn goodness(outcome: &Outcome) -> String {
    let df = outcome.df.map(freedom).unwrap_or_default();
    let misfit = match (outcome.is_least_squares, outcome.p) {
        (true, Some(_)) => {
            format!("  χ² {} on {df} df, p {}\n", shown(outcome.chi2), chance(outcome.p))
        }
        (true, None) => format!("  sum of squares {} on {df} df\n", shown(outcome.chi2)),
        (false, _) => String::new(),
    };
    format!(
        "\n{misfit}  log-likelihood {}, AIC {}\n",
        fixed(outcome.log_likelihood, 3),
        fixed(outcome.aic, 3)
    )
}

type Field = (&'static str, fn(&Estimate) -> Option<f64>);

/// Those after the first two appear only if some group has them.
const FIELDS: [Field; 12] = [
    ("estimate", |it| it.estimate),
    ("se", |it| it.se),
    ("profile_low", |it| it.profile?[0]),
    ("profile_high", |it| it.profile?[1]),
    ("bootstrap_low", |it| Some(it.bootstrap?.interval[0])),
    ("bootstrap_high", |it| Some(it.bootstrap?.interval[1])),
    ("posterior_mean", |it| Some(it.posterior?.draws.mean)),
    ("posterior_sd", |it| Some(it.posterior?.draws.sd)),
    ("posterior_low", |it| Some(it.posterior?.draws.interval[0])),
    ("posterior_high", |it| Some(it.posterior?.draws.interval[1])),
    ("r_hat", |it| it.posterior?.r_hat),
    ("ess", |it| Some(it.posterior?.ess)),
];

/// CSV, with a row for each parameter and each answer of each group.
pub(super) fn tidy(by: &[String], groups: &[(Vec<String>, Outcome)]) -> Vec<u8> {
    let is_used = |field: &&Field| {
        groups.iter().flat_map(|it| &it.1.parameters).any(|it| field.1(it).is_some())
    };
    let fields: Vec<_> = FIELDS[..2].iter().chain(FIELDS[2..].iter().filter(is_used)).collect();
    let names = fields.iter().map(|it| it.0).chain(["n", "chi2", "aic", "log_z", "status"]);
    let mut rows: Vec<Vec<String>> = vec![
        by.iter()
            .map(|it| inert(it))
            .chain(["parameter"].into_iter().chain(names).map(String::from))
            .collect(),
    ];
    let number = |value: Option<f64>| value.map(|it| format!("{it:?}")).unwrap_or_default();
    for (levels, outcome) in groups {
        let answers = outcome.answers.iter().flat_map(|answer| {
            answer.values.iter().map(|&it| Estimate {
                name: answer.question.clone(),
                estimate: Some(it),
                ..Estimate::default()
            })
        });
        let others: Vec<_> =
            answers.chain(outcome.parameters.is_empty().then(Estimate::default)).collect();
        let log_z = outcome.evidence.iter().map(|it| it.log_z).reduce(f64::max);
        let status = std::iter::once(&outcome.status)
            .chain(&outcome.warnings)
            .cloned()
            .collect::<Vec<_>>()
            .join("; ");
        for estimate in outcome.parameters.iter().chain(&others) {
            let labels = levels.iter().chain([&estimate.name]).map(|it| inert(it));
            let numbers = fields.iter().map(|field| number(field.1(estimate)));
            let common = [
                outcome.n.to_string(),
                number(outcome.chi2),
                number(outcome.aic),
                number(log_z),
                status.clone(),
            ];
            rows.push(labels.chain(numbers).chain(common).collect());
        }
    }
    let mut table = csv::Writer::from_writer(Vec::new());
    rows.iter().for_each(|row| table.write_record(row).expect("the rows are of one length"));
    table.into_inner().expect("memory takes all that is written")
}
