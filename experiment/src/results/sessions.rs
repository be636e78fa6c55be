//! The table with a row for each session: how it went, on what screen, and its forms' answers.

use std::borrow::Cow;

use super::delimited::Dialect;
use super::spool::Spool;
use super::table::{Column, Table, own_name};
use super::{Listed, forms};
use crate::event::{EventKind, Setup};

/// A script's remarks can look like answers, each under a new code.
const MAX_FORM_COLUMNS: usize = 1000;

/// The sessions table by itself, gathered a session at a time.
pub struct SessionsTable {
    rows: Spool,
    forms: FormColumns,
}

impl Default for SessionsTable {
    fn default() -> Self {
        Self { rows: Spool::new(None), forms: FormColumns::default() }
    }
}

impl SessionsTable {
    /// Adds a session's row.
    pub fn add(&mut self, session: &Listed) {
        let table = table(std::slice::from_ref(session), &mut self.forms);
        self.rows.add(&table).expect("rows are written to memory");
    }

    /// What the user should be told, if some answers have no column.
    pub fn note(&self) -> Option<String> {
        self.forms.overflow()
    }

    /// The bytes of its .tsv file, of which there are none if it has no rows.
    pub fn into_tsv(self) -> Vec<u8> {
        if self.rows.is_empty() { Vec::new() } else { Dialect::TSV.bytes(self.rows) }
    }
}

/// The columns that forms have been given so far.
#[derive(Default)]
pub(super) struct FormColumns {
    names: Vec<String>,
    left_out: usize,
}

impl FormColumns {
    pub(super) fn overflow(&self) -> Option<String> {
        (self.left_out > 0).then(|| {
            format!(
                "forms may have {MAX_FORM_COLUMNS} columns, so {} lines of the kind `# code: value` \
                 are only in the .dat files",
                self.left_out
            )
        })
    }

    /// A session's answer for each column, of which it may add some.
    fn answers(&mut self, session: &Listed, taken: &[String]) -> Vec<String> {
        let fields = forms::fields(session.record);
        let is_sibling = |name: &str| fields.iter().any(|field| field.code == name);
        let mut answers = Vec::new();
        for field in &fields {
            let name = own_name(field.code, "form_", taken, is_sibling);
            let place = match self.names.iter().position(|other| *other == name) {
                Some(place) => place,
                None if self.names.len() < MAX_FORM_COLUMNS => {
                    self.names.push(name);
                    self.names.len() - 1
                }
                None => {
                    self.left_out += 1;
                    continue;
                }
            };
            answers.resize(self.names.len(), String::new());
            answers[place] = field.value();
        }
        answers
    }
}

pub(super) struct Row<'a> {
    session: &'a Listed<'a>,
    answers: Vec<String>,
}

pub(super) fn table<'a>(sessions: &'a [Listed<'a>], forms: &mut FormColumns) -> Table<Row<'a>> {
    let mut columns = columns();
    let taken: Vec<_> = columns.iter().map(|column| column.name.to_string()).collect();
    let row = |session| Row { session, answers: forms.answers(session, &taken) };
    let rows = sessions.iter().map(row).collect();
    let meaning =
        "The answer to a form; if it was asked again and differed, each, with a bar between";
    columns.extend(Column::own(&forms.names, meaning, |row: &Row| &row.answers));
    Table { columns, rows }
}

fn columns<'a>() -> Vec<Column<Row<'a>>> {
    vec![
        Column::integer("subject", "The subject number", |row: &Row| {
            Some(row.session.record.subject.0.into())
        }),
        Column::side(|row: &Row| row.session.record.side_word()),
        Column::integer("list", "The subject's row of the Latin square, from 1", |row| {
            Some(row.session.record.list.into())
        }),
        Column::text("state", "running, paused, interrupted, complete or aborted", |row| {
            row.session.state.as_str().into()
        }),
        Column::text("excluded", "Why the session was excluded, if it was", |row| {
            row.session.excluded.unwrap_or_default().into()
        }),
        Column::text("notes", "The experimenters' notes, with a bar between", |row| {
            row.session.notes.join(" | ").into()
        }),
        Column::revision(|row: &Row| (&row.session.revision).into()),
        Column::integer("seed", "The seed of its plan", |row| {
            Some(row.session.record.plan.seed.into())
        }),
        Column::integer("trials_planned", "The trials in its plan", |row| {
            Some(row.session.record.plan.trials.len() as i64)
        }),
        Column::integer("trials_begun", "Those of them that were begun", |row| {
            Some(row.session.record.begun().len() as i64)
        }),
        Column::integer("parts", "1, and one more each time it was resumed", |row| {
            Some(row.session.record.parts.len() as i64)
        }),
        Column::text("began", "When it began by the station's wall clock, in UTC", |row| {
            let first = setups(row.session).next().filter(|setup| setup.wall_clock > 0);
            let time = first
                .and_then(|setup| jiff::Timestamp::from_second(setup.wall_clock / 1_000_000).ok());
            time.map_or_else(String::new, |time| time.to_string()).into()
        }),
        Column::text("screen", "The screen's size in pixels, and the desktop's scale", |row| {
            each(row.session, |setup| {
                format!("{}x{} at {}", setup.width, setup.height, setup.scale)
            })
        }),
        Column::text("fonts", "The face and size that each font preference came to", |row| {
            each(row.session, |setup| {
                Vec::from_iter(setup.fonts.iter().map(|(name, face)| format!("{name}: {face}")))
                    .join(", ")
            })
        }),
        Column::text("timing_source", "Where presses were stamped", |row| {
            each(row.session, |setup| setup.timing_source.clone())
        }),
        Column::text("version", "Dwell's version", |row| {
            each(row.session, |setup| setup.version.clone())
        }),
        Column::pool(|row: &Row| (&row.session.pool).into()),
    ]
}

fn setups<'a>(session: &'a Listed) -> impl Iterator<Item = &'a Setup> {
    session.record.parts.iter().flat_map(|part| &part.events).filter_map(|event| {
        match &event.kind {
            EventKind::Began(setup) => Some(setup),
            _ => None,
        }
    })
}

/// Something about the booth, once for each time that it changed. Imported sessions had none.
fn each(session: &Listed, describe: fn(&Setup) -> String) -> Cow<'static, str> {
    let mut descriptions =
        Vec::from_iter(setups(session).filter(|setup| setup.width > 0).map(describe));
    descriptions.dedup();
    descriptions.join(" | ").into()
}
