//! The ledger: every commit, in two plain files of checksummed records.
//!
//! Either copy can mend the other. A third, small file says how far they had got, so that a copy
//! which was cut is told from one that a crash interrupted, and the loss of both ends is noticed.

#[cfg(test)]
pub(super) mod in_memory;
mod merge;
mod record;

use std::fs::{self, File};
use std::io::{self, BufWriter, Cursor, Seek, Write};

use dwell_proto::durable;
use dwell_proto::frame::{self, Scanned, Scanner};
use prost::Message;
use tempfile::NamedTempFile;

use self::merge::{FIRST_LINE, Health, Merge, Step};
use self::record::Record;
pub(super) use self::record::{Content, Entry, EventsEntry, Extent, LabEntry};
use crate::folder::Folder;
use crate::lab::Lab;

/// A ledger whose copies are alike, open for appending.
pub(super) struct Ledger {
    written: Written,
    copies: [File; 2],
    extent_file: File,
}

/// As much of a ledger as there was at one moment, which later commits leave as it is.
#[derive(Clone)]
pub(super) struct Written {
    folder: Folder,
    extent: Extent,
    /// Of each copy.
    bytes: u64,
}

/// What a reading of the ledger's files found. It has changed nothing.
pub(super) struct Survey {
    /// `None` if the file that says so is missing or damaged.
    acknowledged: Option<Extent>,
    health: [Health; 2],
    sound_bytes: [u64; 2],
    /// How many records either copy has.
    pub sound: u64,
    /// How many neither has.
    pub lost: u64,
    pub authority: Option<String>,
    extent: Extent,
}

impl Survey {
    pub(super) fn of(folder: &Folder) -> Self {
        let acknowledged = read_extent(folder);
        let mut merge = merge(folder, acknowledged.unwrap_or_default(), u64::MAX);
        let mut sound = 0;
        let mut authority = None;
        for contents in merge.by_ref().filter_map(|step| step.contents) {
            sound += 1;
            authority = authority.or_else(|| authority_in(&contents));
        }
        let extent = merge.reached();
        let (health, sound_bytes) = (merge.health(), merge.sound_bytes());
        let lost = extent.records - sound;
        Self { acknowledged, health, sound_bytes, sound, lost, authority, extent }
    }

    /// Whether there may have been more records than any file now says.
    pub(super) fn may_be_short(&self) -> bool {
        self.acknowledged.is_none() && !self.health.contains(&Health::Sound)
    }

    /// Makes both copies whole, setting aside any that is damaged, and opens them. Adds a sentence
    /// to `repairs` for each file that it replaces.
    pub(super) fn mend(self, folder: &Folder, repairs: &mut Vec<String>) -> io::Result<Ledger> {
        let paths = folder.ledgers();
        let is_new = self.sound == 0 && self.lost == 0 && self.health == [Health::Missing; 2];
        let acknowledged = self.acknowledged.unwrap_or_default();
        let source = match self.lost {
            0 if self.health.iter().any(|&health| health < Health::Damaged) => "the other copy",
            _ => "what is left of the log",
        };
        for (path, health) in paths.iter().zip(self.health) {
            if health >= Health::Damaged {
                let draft = draft(folder, merge(folder, acknowledged, u64::MAX), None)?;
                let fault = folder.set_aside(path)?;
                draft.persist(path).map_err(|error| durable::at(path)(error.error))?;
                repairs.extend((!is_new).then(|| format!("{fault}, and is rebuilt from {source}")));
            }
        }
        // Both have the same bytes as far as they go, so the longer has what the shorter lacks.
        for (copy, other) in [(0, 1), (1, 0)] {
            if self.health[copy] == Health::Interrupted {
                let sound_bytes = self.sound_bytes[copy];
                let mut file = File::options().write(true).open(&paths[copy])?;
                file.set_len(sound_bytes)?;
                file.seek(io::SeekFrom::End(0))?;
                let mut source = File::open(&paths[other])?;
                source.seek(io::SeekFrom::Start(sound_bytes))?;
                let lacking = match self.health[other] {
                    Health::Sound | Health::Interrupted => self.sound_bytes[other],
                    Health::Damaged | Health::Missing => u64::MAX,
                };
                let mut lacking = io::Read::take(source, lacking.saturating_sub(sound_bytes));
                io::copy(&mut lacking, &mut file).map_err(durable::at(&paths[copy]))?;
            }
        }
        if self.acknowledged.is_none() && !is_new {
            repairs.push(format!("{}, and is written again", folder.set_aside(&folder.extent())?));
        }
        Ledger::open(folder, self.extent)
    }
}

impl Ledger {
    fn open(folder: &Folder, extent: Extent) -> io::Result<Self> {
        let [first, second] = folder.ledgers().map(|path| {
            let file = File::options().append(true).open(&path).map_err(durable::at(&path))?;
            // What a killed coordinator wrote but never synced is about to be acknowledged.
            file.sync_data().map(|()| file).map_err(durable::at(&path))
        });
        let copies = [first?, second?];
        let path = folder.extent();
        // This also makes the names of the copies durable.
        durable::write_secret(&path, &framed(extent))?;
        let extent_file = File::options().write(true).open(&path).map_err(durable::at(&path))?;
        let written =
            Written { folder: folder.clone(), extent, bytes: copies[0].metadata()?.len() };
        Ok(Self { written, copies, extent_file })
    }

    pub(super) fn extent(&self) -> Extent {
        self.written.extent
    }

    pub(super) fn written(&self) -> Written {
        self.written.clone()
    }

    pub(super) fn has_sound_extent(&self) -> bool {
        read_extent(&self.written.folder) == Some(self.extent())
    }

    /// Returns once both copies are on disk. After an error the ledger must not be used.
    pub(super) fn append(&mut self, entries: &[Entry]) -> io::Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        let frames = Record::frames(&mut self.written.extent, entries);
        self.copies.iter_mut().try_for_each(|copy| copy.write_all(&frames))?;
        self.copies.iter().try_for_each(File::sync_data)?;
        self.written.bytes += frames.len() as u64;
        // It needs no sync: it may lag behind the copies, and is never ahead of them.
        self.extent_file.rewind()?;
        self.extent_file.write_all(&framed(self.written.extent))
    }

    /// New copies that hold nothing of the sessions which `lab` has erased.
    pub(super) fn draft_without_erased(&self, lab: &Lab) -> io::Result<[NamedTempFile; 2]> {
        let folder = &self.written.folder;
        let mut first = draft(folder, self.written.merge(), Some(lab))?;
        let mut second = folder.draft()?;
        first.rewind()?;
        io::copy(first.as_file_mut(), second.as_file_mut())?;
        second.as_file().sync_all().map(|()| [first, second])
    }

    /// Records keep their numbers, so a crash between the two files leaves a ledger that opens.
    pub(super) fn replace(self, drafts: [NamedTempFile; 2]) -> io::Result<Self> {
        let Self { written: Written { folder, extent, .. }, copies, extent_file } = self;
        drop((copies, extent_file));
        for (draft, path) in drafts.into_iter().zip(folder.ledgers()) {
            draft.persist(&path).map_err(|error| durable::at(&path)(error.error))?;
        }
        Self::open(&folder, extent)
    }
}

impl Written {
    pub(super) fn is_sound(&self) -> bool {
        let mut merge = self.merge();
        merge.by_ref().for_each(drop);
        merge.health() == [Health::Sound; 2]
    }

    /// The entries of each record in turn, with the share of the ledger that has been read by then.
    pub(super) fn records(&self) -> impl Iterator<Item = (Vec<Entry>, f64)> + use<> {
        let (total, mut read) = (self.bytes as f64, 0);
        self.merge().filter_map(|step| step.contents).map(move |contents| {
            read += frame::HEADER_BYTES + contents.len();
            (Record::decode(&*contents).unwrap_or_default().entries, read as f64 / total)
        })
    }

    fn merge(&self) -> Merge<File> {
        merge(&self.folder, self.extent, self.bytes)
    }
}

fn merge(folder: &Folder, acknowledged: Extent, most_bytes: u64) -> Merge<File> {
    Merge::new(folder.ledgers().map(|path| File::open(path).ok()), acknowledged, most_bytes)
}

/// A synced file with a whole copy of the ledger.
fn draft(folder: &Folder, merge: Merge<File>, erasing: Option<&Lab>) -> io::Result<NamedTempFile> {
    let mut out = BufWriter::with_capacity(1 << 20, folder.draft()?);
    write_copy(merge, erasing, &mut out)?;
    let draft = out.into_inner().map_err(io::IntoInnerError::into_error)?;
    draft.as_file().sync_all().map(|()| draft)
}

fn write_copy(
    steps: impl Iterator<Item = Step>,
    erasing: Option<&Lab>,
    out: &mut impl Write,
) -> io::Result<()> {
    out.write_all(FIRST_LINE)?;
    let mut framed = Vec::new();
    for Step { extent, contents } in steps {
        let mut contents = contents.unwrap_or_else(|| Record::empty(extent).encode_to_vec());
        if let Some(lab) = erasing {
            let mut record = Record::decode(&*contents)?;
            record.forget_erased(lab);
            contents = record.encode_to_vec();
        }
        framed.clear();
        frame::write(&contents, &mut framed);
        out.write_all(&framed)?;
    }
    Ok(())
}

fn authority_in(contents: &[u8]) -> Option<String> {
    Record::decode(contents).ok()?.entries.into_iter().find_map(|entry| match entry.content? {
        Content::Authority(pem) => Some(pem),
        _ => None,
    })
}

fn framed(extent: Extent) -> Vec<u8> {
    let mut bytes = Vec::new();
    frame::write(&extent.encode_to_vec(), &mut bytes);
    bytes
}

fn read_extent(folder: &Folder) -> Option<Extent> {
    let bytes = fs::read(folder.extent()).ok()?;
    match Scanner::new(Cursor::new(bytes), 0..u64::MAX).ok()?.scan().ok()?? {
        Scanned::Record(contents) => Extent::decode(&*contents).ok(),
        Scanned::Damaged(_) | Scanned::Torn(_) => None,
    }
}
