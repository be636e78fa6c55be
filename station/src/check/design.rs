//! Whether the Latin square and its regions will come out as their author expects.

use std::collections::{BTreeMap, BTreeSet};

use dwell_experiment::items::{Item, Marks, Sentence};
use dwell_experiment::script::{self, Loaded};
use dwell_experiment::{Design, Diagnostic, Severity, prefs};
use dwell_tcl::{Interp, Result};

/// Lists past this one are not examined.
const MAX_LISTS: u32 = 240;

/// Each item's conditions in file order, by item, by experiment.
type Experiments<'a> = BTreeMap<&'a str, BTreeMap<&'a str, Vec<&'a Item>>>;

/// Reports on the design, and gives the most conditions that an item has.
pub(super) fn review(interp: &mut Interp) -> Result<usize> {
    let (filler, practice) = (prefs::FILLER_EXP.get(interp)?, prefs::PRACTICE_EXP.get(interp)?);
    let items = Loaded::of(interp).items().to_vec();
    let mut experiments = Experiments::new();
    for item in items.iter().filter(|item| item.code.experiment != practice) {
        let experiment = experiments.entry(&item.code.experiment).or_default();
        experiment.entry(&item.code.item).or_default().push(item);
    }
    let most = experiments.values().flat_map(BTreeMap::values).map(Vec::len).max();
    let file = prefs::ITEM_FILE.get(interp)?;
    if most.is_none() && !Loaded::of(interp).findings.has_errors() {
        let finding = Diagnostic::new(Severity::Warning, "there are no items but practice");
        Loaded::of(interp).findings.push(finding.in_file(&file));
    }
    experiments.remove(filler.as_str());

    let findings: Vec<_> = experiments.values().flat_map(uneven_items).collect();
    Loaded::of(interp).findings.extend(findings);
    let marks = Marks::of(interp)?;
    let findings = experiments.values().flat_map(|items| missing_tags(items, &marks));
    Loaded::of(interp).findings.extend(findings);
    let findings = unmet_conditions(interp, &experiments)?;
    Loaded::of(interp).findings.extend(findings);
    Ok(most.unwrap_or(1))
}

fn conditions<'a>(versions: impl IntoIterator<Item = &'a &'a Item>) -> BTreeSet<&'a str> {
    versions.into_iter().map(|item| item.code.condition.as_str()).collect()
}

fn listed<'a>(names: impl IntoIterator<Item = &'a &'a str>) -> String {
    names.into_iter().copied().collect::<Vec<_>>().join(", ")
}

/// Items that lack conditions which others of their experiment have.
fn uneven_items(items: &BTreeMap<&str, Vec<&Item>>) -> Vec<Diagnostic> {
    // Between items, each has just one condition and none is missing.
    if items.values().all(|versions| versions.len() == 1) {
        return Vec::new();
    }
    let all = conditions(items.values().flatten());
    let count = |name: &str| items.values().filter(|it| conditions(*it).contains(name)).count();
    // A name that few items have is more likely a slip there than missing everywhere else.
    let usual: BTreeSet<_> =
        all.into_iter().filter(|name| count(name) * 2 >= items.len()).collect();
    let mut findings = Vec::new();
    for versions in items.values() {
        let (own, code) = (conditions(versions), &versions[0].code);
        for (names, complaint) in
            [(&usual - &own, "lacks the condition"), (&own - &usual, "has the unusual condition")]
        {
            if !names.is_empty() {
                let message = format!(
                    "item {} of {} {complaint} {}",
                    code.item,
                    code.experiment,
                    listed(&names)
                );
                let odd = versions.iter().find(|it| names.contains(it.code.condition.as_str()));
                let place = &odd.unwrap_or(&versions[0]).place;
                findings.push(Diagnostic::new(Severity::Warning, message).at(place));
            }
        }
    }
    findings
}

/// Sentences without a tag that most others of their condition have, and so without its region.
fn missing_tags(items: &BTreeMap<&str, Vec<&Item>>, marks: &Marks) -> Vec<Diagnostic> {
    let mut by_condition = BTreeMap::<_, Vec<_>>::new();
    for &item in items.values().flatten() {
        let lines = Vec::from_iter(item.sentence.iter().map(|line| &line.text));
        let tags = Sentence::parse(&lines, marks, usize::MAX).blocks.into_iter().map(|it| it.tag);
        let tags: BTreeSet<_> = tags.filter(|tag| !["", "-"].contains(&tag.as_str())).collect();
        by_condition.entry(&item.code.condition).or_default().push((item, tags));
    }
    let mut findings = Vec::new();
    for sentences in by_condition.values() {
        let mut counts = BTreeMap::<_, usize>::new();
        sentences.iter().flat_map(|it| &it.1).for_each(|tag| *counts.entry(tag).or_default() += 1);
        counts.retain(|_, count| *count * 4 >= sentences.len() * 3);
        for (item, tags) in sentences {
            findings.extend(counts.keys().filter(|&&tag| !tags.contains(tag)).map(|tag| {
                let message =
                    format!("item {} lacks the tag \"{tag}\", which most like it have", item.code);
                Diagnostic::new(Severity::Warning, message).at(&item.place)
            }));
        }
    }
    findings
}

/// For each experiment, the first list in which a subject never meets one of its conditions.
fn unmet_conditions(interp: &mut Interp, experiments: &Experiments) -> Result<Vec<Diagnostic>> {
    let lists = Design::of_loaded(interp)?.lists;
    let mut findings = BTreeMap::new();
    for list in 1..=lists.min(MAX_LISTS) {
        interp.call("chooseItems", &[i64::from(list).into()])?;
        script::check_constraints(interp)?;
        let active: BTreeSet<_> = script::global_list(interp, "ActiveItems")?.into_iter().collect();
        for (name, items) in experiments {
            let versions = || items.values().flatten();
            let met = conditions(versions().filter(|item| active.contains(&item.code.to_string())));
            let unmet = &conditions(versions()) - &met;
            if let Some(first) = versions().next().filter(|_| !unmet.is_empty()) {
                let message = format!(
                    "in list {list} of {lists}, a subject never meets the condition {} of {name}",
                    listed(&unmet)
                );
                findings
                    .entry(name)
                    .or_insert(Diagnostic::new(Severity::Warning, message).at(&first.place));
            }
        }
        interp.refill();
    }
    Ok(findings.into_values().collect())
}
