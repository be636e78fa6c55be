//! The conditions that a condition file defines, and how their words fall into regions.

use std::collections::HashMap;
use std::ops::{Index, RangeInclusive};

use crate::number;

/// The conditions in order of definition, starting with `practice -` and `filler -`.
#[derive(Clone, Debug)]
pub(crate) struct Conditions {
    all: Vec<Condition>,
    /// By experiment, then by condition.
    positions: HashMap<String, HashMap<String, usize>>,
    defined_any: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Condition {
    /// Its experiment's name and its own, with a space between.
    name: String,
    /// `None` unless the condition file defines it.
    pub(crate) label: Option<String>,
    /// The levels that `$ANOV` stands for.
    pub(crate) factors: String,
    /// Word numbers from 1. A later span overrides an earlier one.
    spans: Vec<(RangeInclusive<i64>, String)>,
    tags: HashMap<String, String>,
}

/// The region of a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Region<'a> {
    /// In a condition without regions, each word is its own.
    Word(i64),
    Named(&'a str),
}

impl Default for Conditions {
    fn default() -> Self {
        let mut conditions =
            Self { all: Vec::new(), positions: HashMap::new(), defined_any: false };
        conditions.entry("practice", "-");
        conditions.entry("filler", "-");
        conditions
    }
}

impl Conditions {
    /// Defines a condition. A second definition replaces its factors and keeps its regions.
    pub(crate) fn define(&mut self, name: &str, factors: &str) -> Result<&mut Condition, String> {
        let [experiment, condition] = name.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err(format!(
                "COND_NAME is {name:?}, but must be an experiment and a condition, as in \"exp1 a\""
            ));
        };
        self.defined_any = true;
        let condition = self.entry(experiment, condition);
        condition.factors = factors.to_owned();
        Ok(condition)
    }

    /// Defines a condition that was met in the data. Each of `tags` is a region of that name.
    pub(crate) fn adopt<'a>(
        &mut self,
        experiment: &str,
        condition: &str,
        tags: impl Iterator<Item = &'a str>,
    ) {
        self.entry(experiment, condition)
            .tags
            .extend(tags.map(|tag| (tag.to_owned(), tag.to_owned())));
    }

    fn entry(&mut self, experiment: &str, condition: &str) -> &mut Condition {
        let siblings = self.positions.entry(experiment.to_owned()).or_default();
        let position = *siblings.entry(condition.to_owned()).or_insert_with(|| {
            self.all.push(Condition {
                name: format!("{experiment} {condition}"),
                ..Condition::default()
            });
            self.all.len() - 1
        });
        &mut self.all[position]
    }

    /// Where a condition stands in the order of definition, if it is defined.
    pub(crate) fn position(&self, experiment: &str, condition: &str) -> Option<usize> {
        self.positions.get(experiment)?.get(condition).copied()
    }

    /// Whether the file called `addCondition` at all.
    pub(crate) fn defined_any(&self) -> bool {
        self.defined_any
    }
}

impl Index<usize> for Conditions {
    type Output = Condition;

    fn index(&self, position: usize) -> &Condition {
        &self.all[position]
    }
}

impl Condition {
    /// What a legend calls it.
    pub(crate) fn title(&self) -> &str {
        self.label.as_deref().filter(|label| !label.is_empty()).unwrap_or(&self.name)
    }

    /// Adds the entries of a `REGIONS` value.
    pub(crate) fn add_regions(&mut self, regions: &str) -> Result<(), String> {
        regions.split_whitespace().try_for_each(|entry| self.add_region(entry))
    }

    fn add_region(&mut self, entry: &str) -> Result<(), String> {
        let parts =
            entry.split_once(':').filter(|(name, words)| !name.is_empty() && !words.is_empty());
        let Some((region, words)) = parts else {
            return Err(format!("the region {entry:?} must look like 2:5, 2:5-7 or 2:tag"));
        };
        // Word processors turn the hyphen of a range into a dash.
        let (first, last) = words.split_once(['-', '–']).unwrap_or((words, words));
        match (first.parse::<i64>(), last.parse::<i64>()) {
            (Ok(first), Ok(last)) if first > last => {
                return Err(format!(
                    "the region {entry:?} runs backwards; write {region}:{last}-{first}"
                ));
            }
            (Ok(first), Ok(last)) => self.spans.push((first..=last, region.to_owned())),
            _ => _ = self.tags.insert(words.to_owned(), region.to_owned()),
        }
        Ok(())
    }

    /// The region of the word at `position`, counted from 1. Its tag outranks its position, and a
    /// tag that is a number stands for that position.
    pub(crate) fn region(&self, position: i64, tag: &str) -> Region<'_> {
        if self.spans.is_empty() && self.tags.is_empty() {
            return Region::Word(position);
        }
        let at = |position: i64| {
            self.spans.iter().rfind(|(span, _)| span.contains(&position)).map(|(_, name)| name)
        };
        let tagged = match tag {
            "-" => None,
            _ => self.tags.get(tag).or_else(|| at(tag.parse().ok()?)),
        };
        Region::Named(tagged.or_else(|| at(position)).map_or("0", String::as_str))
    }
}

impl Region<'_> {
    pub(crate) fn push_to(self, out: &mut String) {
        match self {
            Self::Word(position) => number::push_integer(out, position),
            Self::Named(name) => out.push_str(name),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_regions_override_earlier_ones_across_definitions() {
        let mut conditions = Conditions::default();
        conditions.define("e a", "x").unwrap().add_regions("1:1-999999999999 2:t").unwrap();
        conditions.define("e b", "y").unwrap().add_regions("").unwrap();
        conditions.define("e a", "z").unwrap().add_regions("3:2 3:4–5").unwrap();
        let a = &conditions[conditions.position("e", "a").unwrap()];
        let regions = [(1, "-"), (2, "-"), (5, "other"), (2, "t"), (0, "-")];
        let regions = regions.map(|(position, tag)| a.region(position, tag));
        assert_eq!(regions, ["1", "3", "3", "2", "0"].map(Region::Named));
        assert_eq!((a.factors.as_str(), conditions.position("e", "a")), ("z", Some(2)));
    }
}
