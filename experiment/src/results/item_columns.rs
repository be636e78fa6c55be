//! The further columns of a spreadsheet of items, as exports and queries see them.

use std::collections::HashMap;
use std::sync::Arc;

use super::table::{BYTE_ORDER_MARK, own_name};
use super::{SessionRecord, inert, original, responses};
use crate::event::EventKind;
use crate::sheet::{Hints, Sheet};
use crate::{Diagnostic, TrialCode};

const KEY: [&str; 4] = ["subject", "experiment", "item", "condition"];

/// For each subject's each trial, a value of each column. Revisions of a study may differ in them.
#[derive(Clone, Debug, Default)]
pub struct ItemColumns {
    names: Vec<String>,
    rows: HashMap<[String; 4], Arc<[String]>>,
}

impl ItemColumns {
    /// Those that these sessions logged.
    pub fn of<'a>(sessions: impl IntoIterator<Item = &'a SessionRecord>) -> Self {
        let (mut columns, taken) = (Self::default(), responses::names());
        for session in sessions {
            for event in session.events() {
                let EventKind::ItemColumns { code, cells } = &event.kind else { continue };
                let is_sibling = |name: &str| cells.iter().any(|(other, _)| other == name);
                let rename = |name: &str| own_name(name, "item_", &taken, is_sibling);
                columns.insert(
                    key(session.subject.to_string(), code),
                    cells.iter().map(|(name, value)| (rename(name), value.clone())),
                );
            }
        }
        columns
    }

    /// Adds those in a subject's `N.csv`, or in what [`Self::to_csv`] wrote.
    pub fn add_csv(&mut self, name: &str, bytes: &[u8]) -> Result<(), Diagnostic> {
        let (sheet, taken) = (
            Sheet::read(name, bytes, Hints { columns: &KEY, ..Hints::default() })?,
            responses::names(),
        );
        let header = sheet.header().map(|name| original(name).into_owned());
        let header = responses::current_names(header.collect());
        let [Some(a), Some(b), Some(c), Some(d)] =
            KEY.map(|name| header.iter().position(|other| other == name))
        else {
            return Ok(());
        };
        let further: Vec<_> =
            (0..header.len()).filter(|&at| !taken.contains(&header[at])).collect();
        let plain = |cell: &str| original(cell).into_owned();
        for row in sheet.rows().iter().filter(|_| !further.is_empty()) {
            self.insert(
                [a, b, c, d].map(|at| plain(row.cell(at))),
                further.iter().map(|&at| (header[at].clone(), plain(row.cell(at)))),
            );
        }
        Ok(())
    }

    /// A table with a row for each subject's each trial.
    pub fn to_csv(&self) -> Vec<u8> {
        let mut rows: Vec<_> = self.rows.iter().collect();
        rows.sort();
        let mut writer =
            csv::WriterBuilder::new().flexible(true).from_writer(Vec::from(BYTE_ORDER_MARK));
        let infallible = "rows are written to memory";
        writer
            .write_record(KEY.map(String::from).iter().chain(&self.names).map(|it| inert(it)))
            .expect(infallible);
        for (key, values) in rows {
            writer.write_record(key.iter().chain(&**values).map(|it| inert(it))).expect(infallible);
        }
        writer.into_inner().expect(infallible)
    }

    /// One that an export already has gets `item_` before it.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// By subject, experiment, item and condition. They may be fewer than the names.
    pub fn values(&self, mut trial: [&str; 4]) -> Arc<[String]> {
        // The sides of a pair have one plan.
        trial[0] = trial[0].trim_end_matches(['S', 'L']);
        self.rows.get(&trial.map(String::from)).cloned().unwrap_or_default()
    }

    fn insert(&mut self, key: [String; 4], cells: impl Iterator<Item = (String, String)>) {
        let mut values = Vec::new();
        for (name, value) in cells {
            let place = self.names.iter().position(|it| *it == name).unwrap_or(self.names.len());
            self.names.extend((place == self.names.len()).then_some(name));
            values.resize(self.names.len(), String::new());
            values[place] = value;
        }
        self.rows.entry(key).or_insert_with(|| values.into());
    }
}

fn key(subject: String, TrialCode { experiment, item, condition }: &TrialCode) -> [String; 4] {
    [subject, experiment.clone(), item.clone(), condition.clone()]
}
