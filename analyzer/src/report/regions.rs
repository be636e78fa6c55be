//! The report's part for each experiment: a plot over regions, and the tests of each.

use std::collections::BTreeSet;

use dwell_stats::anova::FTest;
use dwell_stats::{Expr, Moments, TTest};
use dwell_tcl::list::quote;
use maud::{Markup, html};

use super::{Commands, factor_columns, grouped, table};
use crate::anova::Analysis;
use crate::engine::Engine;
use crate::frame::{Cases, Frame};
use crate::layout::{UNDEFINED, chance, fixed, freedom, significant};
use crate::plot::{Axis, Chart, Point, Series};
use crate::tally::Tally;
use crate::{Error, number, order};

/// More would make an unreadable plot and an endless table.
const MAX_REGIONS: usize = 60;
const MAX_CONDITIONS: usize = 40;

pub(super) struct Study<'a> {
    pub readings: &'a Frame,
    pub questions: &'a Frame,
    pub dv: &'a str,
    pub is_summed: bool,
    pub commands: &'a Commands,
}

/// What some rows come to: a region's, or the answers'.
struct Outcome {
    /// By condition: the mean, and half its interval.
    means: Vec<(String, f64, Option<f64>)>,
    rows: Markup,
    command: String,
}

impl Study<'_> {
    /// For each experiment with several conditions, its name and its part of the page.
    pub(super) fn sections(&self, engine: &mut Engine) -> Result<Vec<(String, Markup)>, Error> {
        let [readings, questions] = [self.readings, self.questions]
            .map(|frame| Ok::<_, Error>(grouped(frame.column("EXPT")?, frame.rows())));
        let (readings, questions) = (readings?, questions?);
        let names: BTreeSet<_> = readings.iter().chain(&questions).map(|it| it.0).collect();
        let mut sections = Vec::new();
        for name in names {
            let own = |all: &[(&str, Vec<usize>)]| {
                all.iter().find(|it| it.0 == name).map(|it| it.1.clone())
            };
            let (words, answers) =
                (own(&readings).unwrap_or_default(), own(&questions).unwrap_or_default());
            let conditions =
                [(self.readings, &words), (self.questions, &answers)].map(|(frame, rows)| {
                    frame
                        .column("COND")
                        .map_or(0, |column| grouped(column, rows.iter().copied()).len())
                });
            let count = conditions[0].max(conditions[1]);
            if count > MAX_CONDITIONS {
                engine.out.warn(format_args!(
                    "{name} has over {MAX_CONDITIONS} conditions, so it is not shown"
                ));
            } else if count > 1 && !engine.settings.ignored_experiments.contains(name) {
                let section = html! { (self.regions(name, words, engine)?) (self.answers(name, answers, engine)?) };
                sections.push((name.to_owned(), section));
            }
        }
        Ok(sections)
    }

    fn regions(
        &self,
        experiment: &str,
        rows: Vec<usize>,
        engine: &mut Engine,
    ) -> Result<Markup, Error> {
        let (frame, mut outcomes) = (self.readings, Vec::new());
        let [region, word] = [frame.column("RNUM")?, frame.column("WNUM")?];
        let mut regions = grouped(region, rows);
        let strays = regions.iter().position(|it| it.0 == "0").map(|at| regions.remove(at).1.len());
        if regions.iter().any(|it| number::parse(it.0).is_none()) {
            let place = |rows: &[usize]| {
                rows.iter().filter_map(|&row| word.number(row)).sum::<f64>() / rows.len() as f64
            };
            regions.sort_by(|a, b| place(&a.1).total_cmp(&place(&b.1)));
        }
        let unshown = regions.len().saturating_sub(MAX_REGIONS);
        for (name, rows) in regions.into_iter().take(MAX_REGIONS) {
            engine.script.check_limits(0)?;
            engine.out.sink.progress(format_args!("testing {experiment}, region {name}"));
            let mut filter =
                format!("[eq $EXPT {}] && [eq $RNUM {}]", quote(experiment), quote(name));
            filter.extend(self.commands.filter.iter().map(|own| format!(" && ({own})")));
            let command = |options: &[&str]| {
                self.commands.line("anova", options, Some(&filter), self.is_summed)
            };
            outcomes.push((name, outcome(frame, rows, name, self.dv, command)?));
        }
        if outcomes.is_empty() {
            return Ok(html! {});
        }
        let unit = if self.is_summed { "region" } else { "word" };
        let measure = match &*self.dv.to_uppercase() {
            "RWRT" | "RT" => format!("Reading time per {unit} (ms)"),
            "RSRT" => format!("Residual reading time per {unit} (ms)"),
            _ => self.dv.to_owned(),
        };
        Ok(html! {
            figure {
                (chart(&outcomes, &measure, |name| title(engine, experiment, name)).svg())
                figcaption {
                    "Means of the subjects' means, with 95% within-subject intervals (Cousineau and Morey). A point without one is a plain mean."
                    @if let Some(words) = strays { " Left out: " (words) " rows in no region." }
                    @if unshown > 0 { " The last " (unshown) " regions are not shown." }
                }
            }
            details { summary { "The means" } (means_table(&outcomes, |name| title(engine, experiment, name))) }
            (tests("Region", outcomes.iter().map(|it| &it.1)))
        })
    }

    fn answers(
        &self,
        experiment: &str,
        rows: Vec<usize>,
        engine: &Engine,
    ) -> Result<Markup, Error> {
        let (frame, tag) = (self.questions, self.questions.column("QTAG")?);
        let (ratings, marked): (Vec<_>, Vec<_>) =
            rows.into_iter().partition(|&row| tag.text(row).starts_with('%'));
        let kinds = [
            ("Accuracy", "QCRC", "![sm $QTAG %*]", &marked),
            ("Answer time (ms)", "RWRT", "![sm $QTAG %*]", &marked),
            ("Rating", "QANS", "[sm $QTAG %*]", &ratings),
            ("Rating time (ms)", "RWRT", "[sm $QTAG %*]", &ratings),
        ];
        let mut outcomes = Vec::new();
        for (name, dv, kind, rows) in kinds.into_iter().filter(|kind| !kind.3.is_empty()) {
            let filter = format!("[eq $EXPT {}] && {kind}", quote(experiment));
            let command = |options: &[&str]| {
                self.commands.line(
                    "anova",
                    &[&["--questions"], options].concat(),
                    Some(&filter),
                    false,
                )
            };
            // A script's own scale may have words for points.
            outcomes.extend(outcome(frame, rows.clone(), name, dv, command).map(|it| (name, it)));
        }
        Ok(html! {
            @if !outcomes.is_empty() {
                h3 { "Answers" }
                (means_table(&outcomes, |name| title(engine, experiment, name)))
                (tests("Measure", outcomes.iter().map(|it| &it.1)))
            }
        })
    }
}

fn conditions<'a>(outcomes: &'a [(&str, Outcome)]) -> Vec<&'a str> {
    let mut conditions: Vec<_> =
        outcomes.iter().flat_map(|it| &it.1.means).map(|it| &*it.0).collect();
    conditions.sort_by(|a, b| order::natural(a, b));
    conditions.dedup();
    conditions
}

/// A row for each condition, and a column for each outcome.
fn means_table(outcomes: &[(&str, Outcome)], title: impl Fn(&str) -> String) -> Markup {
    let heading: Vec<_> = ["Condition"].into_iter().chain(outcomes.iter().map(|it| it.0)).collect();
    let rows = html! {
        @for condition in conditions(outcomes) {
            tr {
                th scope="row" { (title(condition)) }
                @for (_, outcome) in outcomes {
                    td { @for (_, mean, margin) in outcome.means.iter().filter(|it| it.0 == condition) {
                        (significant(*mean, 3)) @if let Some(margin) = margin { " ± " (significant(*margin, 2)) }
                    } }
                }
            }
        }
    };
    table(&heading, &rows)
}

fn title(engine: &Engine, experiment: &str, condition: &str) -> String {
    let conditions = &engine.settings.conditions;
    let Some(own) = conditions.position(experiment, condition).map(|at| &conditions[at]) else {
        return condition.into();
    };
    match own.label.as_deref() {
        None | Some("") if ["", condition].contains(&&*own.factors) => condition.to_owned(),
        None | Some("") => format!("{condition}: {}", own.factors),
        Some(label) => label.to_owned(),
    }
}

fn outcome(
    frame: &Frame,
    rows: Vec<usize>,
    name: &str,
    dv: &str,
    command: impl Fn(&[&str]) -> String,
) -> Result<Outcome, Error> {
    let (factors, measure) = (design(frame, &rows)?, frame.measure(dv)?);
    let tally = Tally::new("", rows.len());
    let cases = frame.cases_among(
        rows,
        tally,
        &[&["SUBJ", "ITEM", "COND"][..], &factors, &measure.names()].concat(),
    )?;
    let by = |unit| Analysis::new(&cases, &measure, &[unit], &factors, &[]);
    let (analysis, units) = match (by("SUBJ"), by("ITEM")) {
        (Ok(mut both), Ok(mut items)) => {
            both.tables.append(&mut items.tables);
            (Ok(both), &["SUBJ", "ITEM"][..])
        }
        (subjects, _) => (subjects, &["SUBJ"][..]),
    };
    let rows = match &analysis {
        Ok(analysis) => effect_rows(name, analysis, cases.tally.used()),
        Err(cause) => {
            html! { tr.first { th scope="row" { (name) } td { (cases.tally.used()) } td.words colspan="7" { "No test: " (cause) } } }
        }
    };
    let within = factors.join(",");
    let options = [&["--dv", dv, "--within", &within, "--unit"], units].concat();
    let command = if analysis.is_ok() { command(&options) + "\n" } else { String::new() };
    Ok(Outcome { means: means(&cases, &measure)?, rows, command })
}

/// The ANOVA_FACTORS if these rows cross them fully, and otherwise the conditions.
fn design<'a>(frame: &'a Frame, rows: &[usize]) -> Result<Vec<&'a str>, Error> {
    let levels = |column| grouped(column, rows.iter().copied());
    let factors: Vec<_> = factor_columns(frame)
        .map(|it| (&*it.name, levels(it)))
        .filter(|it| it.1.len() > 1)
        .collect();
    let is_crossed = !factors.is_empty()
        && factors.iter().all(|it| it.1.iter().all(|level| !level.0.is_empty()))
        && factors.iter().map(|it| it.1.len()).product::<usize>()
            == levels(frame.column("ANOV")?).len();
    Ok(if is_crossed { factors.iter().map(|it| it.0).collect() } else { vec!["COND"] })
}

fn means(cases: &Cases, measure: &Expr) -> Result<Vec<(String, f64, Option<f64>)>, Error> {
    let (conditions, values) = (cases.variable("COND")?, cases.compute(measure)?);
    let analysis = Analysis::new(cases, measure, &["SUBJ"], &["COND"], &[]);
    let intervals = analysis.map(|it| it.tables[0].anova.intervals()).unwrap_or_default();
    let mean = |(code, name): (usize, &String)| {
        let test = intervals.iter().find(|it| it.0 == [code]).and_then(|it| it.1);
        let own = conditions.codes.iter().zip(&values).filter(|it| *it.0 == code).map(|it| *it.1);
        let mean =
            test.map(|it| it.estimate).or_else(|| Some(Moments::of(&Vec::from_iter(own))?.mean()));
        Some((name.clone(), mean?, test.and_then(TTest::margin)))
    };
    Ok(conditions.levels.iter().enumerate().filter_map(mean).collect())
}

fn effect_rows(name: &str, analysis: &Analysis, used: usize) -> Markup {
    let cells = |test: Option<FTest>| {
        html! {
            @if let Some(test) = test {
                td { (fixed(Some(test.f), 2)) " " small { "(" (freedom(test.df1)) ", " (freedom(test.df2)) ")" } }
                td.significant[test.p().is_some_and(|p| p < 0.05)] { (chance(test.p())) }
            } @else { td { (UNDEFINED) } td { (UNDEFINED) } }
        }
    };
    html! {
        @for (place, effect) in analysis.effects() {
            tr.first[place == 1] {
                th scope="row" { @if place == 1 { (name) } }
                td { @if place == 1 { (used) } }
                td.words { (effect) }
                @for table in 0..2 { (cells(analysis.tables.get(table).and_then(|it| it.anova.effects()[place].test()))) }
                (cells(analysis.min_f(place)))
            }
        }
        @for omission in analysis.tables.iter().filter_map(|table| table.omission()) {
            tr { td colspan="2" {} td.words colspan="7" { small { (omission) } } }
        }
    }
}

fn tests<'a>(kind: &str, outcomes: impl Iterator<Item = &'a Outcome> + Clone) -> Markup {
    let heading = [kind, "Rows", "Effect", "F1", "p", "F2", "p", "min F′", "p"];
    html! {
        (table(&heading, &html! { @for outcome in outcomes.clone() { (outcome.rows) } }))
        details {
            summary { "The commands for these tests, which also give effect sizes and sphericity corrections" }
            pre { @for outcome in outcomes { (outcome.command) } }
        }
    }
}

fn chart(regions: &[(&str, Outcome)], measure: &str, title: impl Fn(&str) -> String) -> Chart {
    let series = |condition: &&str| {
        let point = |(x, (_, outcome)): (usize, &(&str, Outcome))| {
            let &(_, y, margin) = outcome.means.iter().find(|it| it.0 == *condition)?;
            Some(Point { x: x as f64, y, error: margin.unwrap_or(0.0) })
        };
        Series::of_regions(
            &title(condition),
            &Vec::from_iter(regions.iter().enumerate().filter_map(point)),
        )
    };
    let series: Vec<_> = conditions(regions).iter().map(series).collect();
    Chart {
        x: Axis::listed(
            "Region",
            0.0,
            regions.iter().map(|it| it.0.to_owned()).collect(),
            [0.5; 2],
        ),
        y: Axis::around(measure, Chart::extent(&series)),
        series,
        ..Chart::default()
    }
}
