//! The format of a backup: `dwell.v1.Record`s, of which the last is a hash of the others.
//!
//! They come in this order: the authority, the studies' files, the lab's events, the takes' files,
//! each part of each session with its events, and the authority again.

mod inventory;
mod reader;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use prost::Message;
use ring::digest::{Context, SHA256};
use tempfile::NamedTempFile;

pub use self::inventory::Inventory;
pub use self::reader::Reader;
use crate::frame::{self, Format};
use crate::v1::record::{Events, Part, Piece};
use crate::v1::{self, Record};
use crate::{MAX_EVENT_BYTES, durable};

const FORMAT: Format = Format { kind: "backup", version: 2 };

/// Whether a file begins as a backup does.
pub fn is_backup(path: &Path) -> bool {
    FORMAT.marks(path)
}

/// The records that carry a part, none of them too large for a message.
pub fn part_records(part: Part, events: Vec<Vec<u8>>) -> Vec<Record> {
    let (mut pieces, mut size) = (vec![Piece::Part(part)], 0);
    for event in events {
        size += event.len();
        match pieces.last_mut() {
            Some(Piece::Events(batch)) if size <= MAX_EVENT_BYTES => batch.events.push(event),
            _ => {
                size = event.len();
                pieces.push(Piece::Events(Events { events: vec![event] }));
            }
        }
    }
    pieces.into_iter().map(|piece| Record { piece: Some(piece) }).collect()
}

/// Writes a backup that only its owner can read. The file appears whole or not at all.
pub struct Writer {
    path: PathBuf,
    file: BufWriter<NamedTempFile>,
    hash: Context,
}

impl Writer {
    /// Whatever is at `path` stays there until [`Self::finish`].
    pub fn create(path: &Path) -> io::Result<Self> {
        let file = NamedTempFile::new_in(durable::parent(path)).map_err(durable::at(path))?;
        let mut file = BufWriter::new(file);
        file.write_all(&FORMAT.first_line())?;
        Ok(Self { path: path.to_owned(), file, hash: Context::new(&SHA256) })
    }

    /// Adds the next record.
    pub fn add(&mut self, piece: Piece) -> io::Result<()> {
        let (contents, mut framed) = (Record { piece: Some(piece) }.encode_to_vec(), Vec::new());
        self.hash.update(&contents);
        frame::write(&contents, &mut framed);
        self.file.write_all(&framed).map_err(durable::at(&self.path))
    }

    /// Seals the backup, and puts it in its place once it would survive a power cut.
    pub fn finish(mut self) -> io::Result<()> {
        self.add(Piece::End(self.hash.clone().finish().as_ref().to_vec()))?;
        let place = || {
            let file = self.file.into_inner().map_err(io::IntoInnerError::into_error)?;
            file.as_file().sync_all()?;
            Ok(file.persist(&self.path)?)
        };
        place().map_err(durable::at(&self.path))?;
        durable::sync_folder(durable::parent(&self.path))
    }
}

/// What a backup holds of a lab, beside its studies and sessions.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Head {
    /// In PEM, with its private key.
    pub authority: Option<String>,
    /// Each an encoded [`v1::LabEvent`], from the first.
    pub lab_events: Vec<Vec<u8>>,
    /// How many of them stand for events that damage to the backup may have cost.
    pub lost_lab_events: u64,
}

impl Head {
    /// Every push, the latest first.
    pub fn pushes(&self) -> impl Iterator<Item = v1::lab_event::Pushed> {
        self.lab_events.iter().rev().filter_map(|bytes| {
            match v1::LabEvent::decode(&**bytes).ok()?.kind? {
                v1::lab_event::Kind::Pushed(pushed) => Some(pushed),
                _ => None,
            }
        })
    }
}

/// A part, with its encoded events.
pub type WholePart = (Part, Vec<Vec<u8>>);
