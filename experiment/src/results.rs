//! The files derived from a session's events.

mod anonymous;
mod conduct;
mod dat;
mod delimited;
mod dictionary;
mod export;
mod exporter;
mod forms;
mod formulas;
mod item_columns;
mod links;
mod mark;
mod parquet;
mod responses;
mod row;
mod sessions;
mod showings;
mod spool;
mod stored;
mod table;
mod takes;
#[cfg(test)]
mod tests;
mod timeline;
mod transcript;

use std::collections::BTreeSet;

use crate::event::{Event, EventKind, GAP_NOTICE, Response};
use crate::{Encoding, Plan, Side, Subject};

pub use conduct::{Concern, Conduct};
pub use dat::protect;
pub use export::{File, Format, Listed, Role, check_format, export};
pub use exporter::{Destination, ExportOptions, Exporter, table_paths};
pub use formulas::{inert, original};
pub use item_columns::ItemColumns;
pub use mark::Mark;
pub use row::{Row, RowError, RowKind};
pub use sessions::SessionsTable;
pub use stored::StoredTable;
pub use takes::{PlacedTake, place_takes};
pub use transcript::{Transcript, TranscriptError, read_itm};

/// A session with everything that happened in it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SessionRecord {
    /// Whose session it is.
    pub subject: Subject,
    /// Which member of a pair it is.
    pub side: Option<Side>,
    /// The subject's row of the Latin square, from 1.
    pub list: u32,
    /// The trials that were to be run.
    pub plan: Plan,
    /// One for the start, and one more for each time the session was resumed.
    pub parts: Vec<Part>,
}

/// An unbroken stretch of a session, on one station's clock.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Part {
    /// Where it ran.
    pub booth: String,
    /// In the order recorded.
    pub events: Vec<Event>,
}

impl SessionRecord {
    /// The subject as result files name it: `3`, or `3S` and `3L` in a pair.
    pub fn label(&self) -> String {
        self.subject.label(self.side)
    }

    /// The text of the .dat file, in which no trial of the plan comes twice.
    pub fn dat(&self) -> String {
        let subject = self.label();
        self.first_showings().filter_map(|event| dat::line(&subject, &event.kind)).collect()
    }

    /// The text of the .itm file.
    pub fn itm(&self) -> String {
        self.plan.trials.iter().map(|code| format!("{code}\n")).collect()
    }

    /// The bytes of a .dat or .itm: in the study's encoding if that can hold `text`, else UTF-8.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let encoding = self.events().find_map(|event| match &event.kind {
            EventKind::Began(setup) => Some(setup.encoding),
            _ => None,
        });
        encoding.unwrap_or(Encoding::UTF8).encode(text).unwrap_or(text.as_bytes().into()).into()
    }

    /// The numbers of the plan's trials that were begun, which a resumed session leaves out.
    pub fn begun(&self) -> BTreeSet<u32> {
        let numbers = self.events().filter_map(|event| match event.kind {
            EventKind::TrialBegan { number, .. } => number,
            _ => None,
        });
        numbers.collect()
    }

    /// Whether damage to a file has cost it some events.
    pub fn has_gap(&self) -> bool {
        self.events()
            .any(|event| matches!(&event.kind, EventKind::Notice(text) if text == GAP_NOTICE))
    }

    /// Every response, those in lines that scripts wrote included.
    pub fn responses(&self) -> impl Iterator<Item = std::borrow::Cow<'_, Response>> {
        self.events().filter_map(responses::of_event)
    }

    fn side_word(&self) -> std::borrow::Cow<'static, str> {
        self.side.map_or("", Side::word).into()
    }

    fn events(&self) -> impl Iterator<Item = &Event> {
        self.parts.iter().flat_map(|part| &part.events)
    }
}
