//! The format of a journal: a station's own copy of one part of a session.
//!
//! The first record is the whole `dwell.v1.Assignment`, so that journals alone can rebuild a log.
//! The rest are `dwell.v1.Event`s.

use std::fs;
use std::io::Cursor;
use std::path::Path;

use dwell_experiment::event::{Ending, Event, EventKind, GAP_NOTICE, Micros};
use prost::Message;

use crate::frame::{self, Format, Scanned, Scanner};
use crate::{Assignment, FileError, decode_event, durable, encode_event, v1};

/// How the names of journals end.
pub const EXTENSION: &str = "journal";

const FORMAT: Format = Format { kind: "journal", version: 1 };

/// A journal's sound records.
#[derive(Debug)]
#[non_exhaustive]
pub struct Contents {
    /// The part that it is of.
    pub assignment: Assignment,
    /// Still encoded, with a [`gap`] wherever some were damaged.
    pub events: Vec<Vec<u8>>,
    /// What a write that was cut short left after the last of them.
    pub torn: Vec<u8>,
}

/// The sound records of a journal whose header may not be one of them.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Salvaged {
    /// `None` if it is damaged.
    pub assignment: Option<Assignment>,
    /// As in [`Contents`].
    pub events: Vec<Vec<u8>>,
    /// As in [`Contents`].
    pub torn: Vec<u8>,
    /// Whether anything before the torn end is not as it was written.
    pub is_damaged: bool,
}

/// Whether a file begins as a journal does.
pub fn is_journal(path: &Path) -> bool {
    FORMAT.marks(path)
}

/// The bytes with which a journal begins.
pub fn header(assignment: &Assignment) -> Vec<u8> {
    let mut bytes = FORMAT.first_line();
    frame::write(&v1::Assignment::from(assignment).encode_to_vec(), &mut bytes);
    bytes
}

/// The bytes to append for some encoded events.
pub fn records(events: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    events.iter().for_each(|event| frame::write(event, &mut bytes));
    bytes
}

/// Reads a journal, which may be damaged, torn or still growing, and leaves it as it is.
pub fn read(path: &Path) -> Result<Contents, FileError> {
    let bytes = fs::read(path).map_err(durable::at(path))?;
    let Salvaged { assignment, events, torn, .. } = salvage(path, &bytes)?;
    Ok(Contents { assignment: assignment.ok_or_else(|| FORMAT.damaged(path))?, events, torn })
}

/// Reads what it can of `bytes`, which are those of the journal at `path`.
pub fn salvage(path: &Path, bytes: &[u8]) -> Result<Salvaged, FileError> {
    let mut salvaged = Salvaged { is_damaged: !FORMAT.check(path, bytes)?, ..Salvaged::default() };
    let mut scanner = Scanner::new(Cursor::new(bytes), FORMAT.first_line().len() as u64..u64::MAX)?;
    let mut is_header = true;
    while let Some(scanned) = scanner.scan()? {
        match scanned {
            Scanned::Record(header) if is_header => {
                let wire = v1::Assignment::decode(&*header).ok();
                salvaged.assignment = wire.and_then(|wire| wire.try_into().ok());
            }
            Scanned::Record(event) => salvaged.events.push(event),
            Scanned::Torn(range) => salvaged.torn = bytes[range.start as usize..].to_vec(),
            Scanned::Damaged(_) => {
                salvaged.is_damaged = true;
                salvaged.events.extend(gap(&salvaged.events));
            }
        }
        is_header = false;
    }
    salvaged.is_damaged |= salvaged.assignment.is_none();
    Ok(salvaged)
}

/// How some encoded events say that their part ended, if they do.
pub fn ending(events: &[Vec<u8>]) -> Option<Ending> {
    match decode_event(events.last()?).ok()??.kind {
        EventKind::Ended(ending) => Some(ending),
        _ => None,
    }
}

/// The event that says that some are missing after these, unless these reach the part's end.
pub fn gap(before: &[Vec<u8>]) -> Option<Vec<u8>> {
    let at = match before.last().and_then(|event| decode_event(event).ok()?) {
        Some(Event { kind: EventKind::Ended(_), .. }) => return None,
        last => last.map_or(Micros(0), |event| event.at),
    };
    Some(encode_event(Event { at, kind: EventKind::Notice(GAP_NOTICE.to_owned()) }))
}

/// Whether an encoded event is a [`gap`].
pub fn is_gap(event: &[u8]) -> bool {
    event.ends_with(GAP_NOTICE.as_bytes())
        && matches!(decode_event(event), Ok(Some(Event { kind: EventKind::Notice(_), .. })))
}
