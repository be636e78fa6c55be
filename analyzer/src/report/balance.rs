//! The report's list balance. Lists are read off the data, so old results have them too.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};

use super::table;
use crate::dat::DatFiles;
use crate::engine::Engine;

/// The conditions in which each item was seen.
type List<'a> = BTreeMap<Cow<'a, str>, BTreeSet<Cow<'a, str>>>;

pub(super) fn section(files: &DatFiles, engine: &Engine) -> Markup {
    let mut experiments = BTreeMap::<_, BTreeMap<&str, List>>::new();
    for row in
        files.rows().filter(|row| !engine.settings.ignored_experiments.contains(&*row.experiment))
    {
        let list = experiments.entry(row.experiment).or_default().entry(row.subject).or_default();
        list.entry(row.item).or_default().insert(row.condition);
    }
    let rows = html! {
        @for (name, subjects) in &experiments {
            @let (sizes, odd) = list_sizes(subjects);
            @let cells = cell_counts(subjects);
            @let (fewest, most) = (cells.iter().min().unwrap_or(&0), cells.iter().max().unwrap_or(&0));
            tr.flagged[most - fewest > 1 || !odd.is_empty()] {
                th scope="row" { (name) }
                td { (sizes.len()) }
                td { (sizes.iter().map(usize::to_string).collect::<Vec<_>>().join(", ")) }
                td { (fewest) @if most > fewest { " to " (most) } }
                td.words { @if !odd.is_empty() { "saw an item in two conditions: subject " (odd.join(", ")) } }
            }
        }
    };
    table(
        &[
            "Experiment",
            "Lists",
            "Subjects on each",
            "Subjects for each item and condition",
            "Flags",
        ],
        &rows,
    )
}

/// How many subjects each list has, and the subjects who are on none.
fn list_sizes<'a>(subjects: &BTreeMap<&'a str, List>) -> (Vec<usize>, Vec<&'a str>) {
    let (mut regular, mut odd): (Vec<_>, Vec<_>) =
        subjects.iter().partition(|(_, list)| list.values().all(|seen| seen.len() == 1));
    if regular.len() < odd.len() {
        // The design itself shows several conditions of an item.
        regular.append(&mut odd);
    }
    // Whole sessions found the lists, and partial ones join the first that they agree with.
    regular.sort_by_key(|(_, list)| std::cmp::Reverse(list.len()));
    let mut lists = Vec::<(&List, usize)>::new();
    for (_, own) in regular {
        let agrees = |known: &List| {
            own.iter().all(|(item, seen)| known.get(item).is_none_or(|it| it == seen))
        };
        match lists.iter_mut().find(|known| agrees(known.0)) {
            Some(known) => known.1 += 1,
            None => lists.push((own, 1)),
        }
    }
    (lists.iter().map(|it| it.1).collect(), odd.iter().map(|it| *it.0).collect())
}

fn cell_counts(subjects: &BTreeMap<&str, List>) -> Vec<usize> {
    let mut counts = BTreeMap::new();
    for (item, seen) in subjects.values().flatten() {
        seen.iter().for_each(|condition| *counts.entry((item, condition)).or_insert(0) += 1);
    }
    counts.into_values().collect()
}
