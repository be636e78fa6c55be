//! Noticing that subjects saw different text under one item's name, as when a study was changed
//! between them. Analyses pool by name, so nothing else would show it.

use std::collections::{BTreeMap, HashMap};

use dwell_experiment::TrialCode;
use dwell_experiment::event::{EventKind, ResponseKind};
use dwell_experiment::results::{Row, RowKind, SessionRecord};

use crate::output::{Output, counted};

/// The tag of a rating whose text is the item's own, and not a question about it.
pub(crate) const RATED_SENTENCE: &str = "acceptability";
/// So many items are named in the warning.
const SHOWN: usize = 3;

/// The first text seen in each block of each item.
#[derive(Default)]
pub(crate) struct Wordings {
    places: HashMap<Key, usize>,
    items: Vec<BTreeMap<i32, Sighting>>,
    /// Rows come a trial at a time, which saves looking most of them up.
    latest: Option<(Key, usize)>,
    /// For each item that differs, by its place, where it first does.
    differences: BTreeMap<usize, String>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    names: [String; 3],
    /// The sides of a pair log different things for one item.
    side: Option<char>,
}

struct Sighting {
    subject: String,
    text: String,
}

impl Wordings {
    pub(crate) fn of_sessions(sessions: &[SessionRecord]) -> Self {
        let mut wordings = Self::default();
        for session in sessions {
            let subject = session.label();
            for event in session.parts.iter().flat_map(|part| &part.events) {
                match &event.kind {
                    // Questions are not compared, since a study may draw them at random.
                    EventKind::Response(response)
                        if matches!(response.kind, ResponseKind::Block | ResponseKind::Timed) =>
                    {
                        let TrialCode { experiment, item, condition } = &response.code;
                        let Some(block) = response.block else { continue };
                        // An imported session has only the spelling of the .dat.
                        let is_spelt = !matches!(&*response.word, "" | "-");
                        let text = if is_spelt { &response.word } else { &response.text };
                        wordings.add(&subject, [experiment, item, condition], block as i32, text);
                    }
                    EventKind::Response(response) if response.tag == RATED_SENTENCE => {
                        let TrialCode { experiment, item, condition } = &response.code;
                        wordings.add(&subject, [experiment, item, condition], 0, &response.text);
                    }
                    EventKind::Line(line) => {
                        if let Ok(Some(row)) = Row::parse(line)
                            && let RowKind::Block { number, word, .. } = row.kind
                        {
                            let names = [&*row.experiment, &row.item, &row.condition];
                            wordings.add(&subject, names, number, word);
                        }
                    }
                    _ => {}
                }
            }
        }
        wordings
    }

    /// Takes one block that a subject saw. `names` are its experiment, item and condition.
    pub(crate) fn add(&mut self, subject: &str, names: [&str; 3], block: i32, text: &str) {
        // A dash stands for text that was not logged, and practice is not analyzed.
        if matches!(text, "" | "-") || names[0].eq_ignore_ascii_case("practice") {
            return;
        }
        let place =
            self.place(names, subject.chars().next_back().filter(|c| matches!(c, 'S' | 'L')));
        let first = self.items[place]
            .entry(block)
            .or_insert_with(|| Sighting { subject: subject.to_owned(), text: text.to_owned() });
        if first.text != text && first.subject != subject {
            self.differences.entry(place).or_insert_with(|| {
                let item = names.join(":");
                let Sighting { subject: earlier, text: usual } = first;
                format!("{item} has \"{usual:.40}\" for subject {earlier} and \"{text:.40}\" for {subject}")
            });
        }
    }

    pub(crate) fn warn(&self, out: &mut Output) {
        if self.differences.is_empty() {
            return;
        }
        let examples: Vec<_> = self.differences.values().take(SHOWN).map(String::as_str).collect();
        out.warn(format_args!(
            "the text of {} differs between sessions, which are pooled all the same: {}",
            counted(self.differences.len(), "item"),
            examples.join("; ")
        ));
    }

    fn place(&mut self, names: [&str; 3], side: Option<char>) -> usize {
        if let Some((key, place)) = &self.latest
            && key.names == names
            && key.side == side
        {
            return *place;
        }
        let key = Key { names: names.map(str::to_owned), side };
        let place = *self.places.entry(key.clone()).or_insert_with(|| {
            self.items.push(BTreeMap::new());
            self.items.len() - 1
        });
        self.latest = Some((key, place));
        place
    }
}
