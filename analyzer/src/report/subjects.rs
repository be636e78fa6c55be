//! The report's screening of subjects: accuracy, speed, and signs of bad data.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use dwell_experiment::results::{self, Format, Listed, RowKind};
use dwell_experiment::sheet::{Hints, Sheet};
use dwell_stats::Moments;
use maud::{Markup, html};

use super::table;
use crate::dat::{self, DatFiles};
use crate::engine::{Engine, Origin};
use crate::layout::fixed;
use crate::{number, order};

/// In ms. Words outside this range were hardly read.
const PLAUSIBLE: [f64; 2] = [100.0, 5000.0];
/// The share of such words from which a subject is flagged.
const TOO_MANY: f64 = 0.05;

#[derive(Default)]
struct Subject {
    trials: BTreeSet<[String; 3]>,
    showings: usize,
    times: Vec<f64>,
    marks: Vec<f64>,
}

pub(super) fn section(files: &DatFiles, engine: &Engine, path: &str) -> Markup {
    let (settings, subjects) = (&engine.settings, gather(files, engine));
    let mean = |values: &[f64]| Moments::of(values).map(Moments::mean);
    let rates = Moments::of(&Vec::from_iter(subjects.iter().filter_map(|it| mean(&it.1.times))));
    let z =
        |times: &[f64]| Some((mean(times)? - rates?.mean()) / rates?.sd().filter(|&sd| sd > 0.0)?);
    let mut lengths: Vec<_> = subjects.iter().map(|it| it.1.trials.len()).collect();
    lengths.sort_unstable();
    let usual = lengths.get(lengths.len() / 2).copied().unwrap_or(0);
    let logged = logged_flags(engine.origin, path, subjects.iter().map(|it| it.0));

    let (mut flagged, mut rows) = (Vec::new(), Vec::new());
    for (name, Subject { trials, showings, times, marks }) in &subjects {
        let accuracy = mean(marks).map(|share| 100.0 * share);
        let fast = times.iter().filter(|&&time| time < PLAUSIBLE[0]).count();
        let slow = times.iter().filter(|&&time| time > PLAUSIBLE[1]).count();
        let doubts = [
            (accuracy.is_some_and(|it| it < settings.question_cutoff), "low accuracy"),
            (z(times).is_some_and(|z| z > settings.rate_cutoff), "slow reader"),
            (z(times).is_some_and(|z| z < -settings.rate_cutoff), "fast reader"),
            ((fast + slow) as f64 > TOO_MANY * times.len() as f64, "many implausible times"),
            (trials.len() < usual, "fewer trials than most"),
            (*showings > trials.len(), "repeated trials"),
        ];
        let doubts: Vec<_> = doubts.iter().filter(|it| it.0).map(|it| it.1).collect();
        let logged =
            logged.get(*name).into_iter().flatten().map(|(flag, count)| format!("{count} {flag}"));
        let row = html! {
            tr.flagged[!doubts.is_empty()] {
                th scope="row" { (name) }
                td { (trials.len()) } td { (fixed(accuracy, 1)) } td { (fixed(mean(times), 0)) }
                td { (fixed(z(times), 2)) } td { (fast) } td { (slow) }
                td.words { (doubts.iter().map(|&it| it.to_owned()).chain(logged).collect::<Vec<_>>().join(", ")) }
            }
        };
        flagged.extend((!doubts.is_empty()).then(|| row.clone()));
        rows.push(row);
    }
    let heading = [
        "Subject",
        "Trials",
        "Correct (%)",
        "Mean time (ms)",
        "Z",
        "Under 100 ms",
        "Over 5 s",
        "Flags",
    ];
    let listing = |rows: &[Markup]| table(&heading, &html! { @for row in rows { (row) } });
    html! {
        p {
            (flagged.len()) " of " (subjects.len()) " subjects are flagged. The cutoffs are an accuracy of "
            (format!("{:.1}", settings.question_cutoff)) "% and a Z-score of " (settings.rate_cutoff)
            " for the mean time, over all trials but practice. Nobody is left out for being flagged."
        }
        @if !flagged.is_empty() { (listing(&flagged)) }
        details { summary { "All subjects" } (listing(&rows)) }
    }
}

fn gather<'a>(files: &'a DatFiles, engine: &Engine) -> Vec<(&'a str, Subject)> {
    let (mut subjects, mut last) = (HashMap::<_, Subject>::new(), None);
    for row in
        files.rows().filter(|row| !engine.settings.ignored_experiments.contains(&*row.experiment))
    {
        let subject = subjects.entry(row.subject).or_default();
        let trial = (row.subject, [row.experiment, row.item, row.condition]);
        if last.as_ref() != Some(&trial) {
            subject.trials.insert(trial.1.clone().map(String::from));
            (subject.showings, last) = (subject.showings + 1, Some(trial));
        }
        match row.kind {
            RowKind::Block { .. } => subject.times.push(row.ms),
            RowKind::Question { correct, .. } => subject.marks.extend(number::parse(correct)),
        }
    }
    let mut subjects = Vec::from_iter(subjects);
    subjects.sort_by(|a, b| order::natural(a.0, b.0));
    subjects
}

/// How often each subject has each of the station's flags. A folder has them only in `N.csv`.
fn logged_flags<'a>(
    origin: Origin,
    folder: &str,
    subjects: impl Iterator<Item = &'a str>,
) -> HashMap<String, BTreeMap<String, usize>> {
    let count = |csv: &[u8]| {
        let sheet = Sheet::read("", csv, Hints { columns: &["flags"], ..Hints::default() }).ok()?;
        let (column, mut counts) = (sheet.header().position(|it| it == "flags")?, BTreeMap::new());
        for flag in sheet.rows().iter().flat_map(|row| row.cell(column).split_whitespace()) {
            *counts.entry(flag.replace('_', " ")).or_default() += 1;
        }
        Some(counts)
    };
    match origin {
        Origin::Files => {
            let names = subjects.filter(|name| name.chars().all(char::is_alphanumeric));
            let read =
                |name| dat::read(Path::new(folder).join(format!("{name}.csv")).to_str()?).ok();
            names.filter_map(|name| Some((name.to_owned(), count(&read(name)?)?))).collect()
        }
        Origin::Log { study, sessions, .. } => {
            let own = |session| {
                let files = results::export(Format::Csv, study, &[Listed::new(session)]);
                Some((session.label(), files.iter().find_map(|file| count(&file.bytes))?))
            };
            sessions.iter().filter_map(own).collect()
        }
    }
}
