//! Reading records, and finding the next sound one after damage.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use prost::encoding::{DecodeContext, decode_key, skip_field};

use super::{HEADER_BYTES, checksum};
use crate::MAX_MESSAGE_BYTES;

/// How many places are tried for each piece of the file that is read after damage.
const SEARCH_STEP: usize = 4 << 20;
/// No record ends in so many zeros, so a file that does was extended and never filled.
const UNWRITTEN: [u8; 16] = [0; 16];

/// What comes next in a file of records.
#[derive(Debug, PartialEq, Eq)]
pub enum Scanned {
    /// A sound record's contents.
    Record(Vec<u8>),
    /// These bytes hold no sound record, though they once did.
    Damaged(Range<u64>),
    /// The file ends with these bytes, as it would after a write that was cut short.
    Torn(Range<u64>),
}

/// Reads the records in some range of a file.
pub struct Scanner<R> {
    input: BufReader<R>,
    rest: Range<u64>,
}

impl<R: Read + Seek> Scanner<R> {
    /// The range must begin where a record does. It may reach beyond the end of the file.
    pub fn new(mut input: R, range: Range<u64>) -> io::Result<Self> {
        let end = input.seek(SeekFrom::End(0))?.min(range.end);
        let start = input.seek(SeekFrom::Start(range.start.min(end)))?;
        Ok(Self { input: BufReader::new(input), rest: start..end })
    }

    /// `None` at the end.
    pub fn scan(&mut self) -> io::Result<Option<Scanned>> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        let start = self.rest.start;
        let claimed_end = match self.read_record(start)? {
            Ok(contents) => {
                self.rest.start += (HEADER_BYTES + contents.len()) as u64;
                return Ok(Some(Scanned::Record(contents)));
            }
            Err(claimed_end) => claimed_end,
        };
        let next = self.find_record(start, claimed_end)?;
        let end = next.unwrap_or(self.rest.end);
        let is_torn = next.is_none() && (claimed_end > end || self.ends_unwritten()?);
        self.rest.start = self.input.seek(SeekFrom::Start(end))?;
        Ok(Some(if is_torn { Scanned::Torn(start..end) } else { Scanned::Damaged(start..end) }))
    }

    /// The record at `start`, where the input stands, or else where it claims to end.
    fn read_record(&mut self, start: u64) -> io::Result<Result<Vec<u8>, u64>> {
        let mut header = [[0; 4]; 2];
        let body = start + HEADER_BYTES as u64;
        if body > self.rest.end {
            return Ok(Err(body));
        }
        self.input.read_exact(header.as_flattened_mut())?;
        let [length, stored] = header;
        let size = u32::from_le_bytes(length) as usize;
        let end = body + size as u64;
        if size > MAX_MESSAGE_BYTES || end > self.rest.end {
            return Ok(Err(end));
        }
        let mut contents = vec![0; size];
        self.input.read_exact(&mut contents)?;
        Ok(if checksum(length, &contents) == stored { Ok(contents) } else { Err(end) })
    }

    /// Where the first sound record after a bad one starts.
    fn find_record(&mut self, bad: u64, claimed_end: u64) -> io::Result<Option<u64>> {
        // If the length is sound, skipping by it passes over any file of records that the bad
        // record holds. If it is not, it may happen to point to a later record, so a search of
        // short spans, which is cheap, comes first.
        let is_long = claimed_end - bad > 1 << 16;
        if is_long && claimed_end < self.rest.end {
            self.input.seek(SeekFrom::Start(claimed_end))?;
            if self.read_record(claimed_end)?.is_ok() {
                return Ok(Some(claimed_end));
            }
        }
        for start in (bad + 1..self.rest.end).step_by(SEARCH_STEP) {
            let window = self.read(start, SEARCH_STEP + HEADER_BYTES + MAX_MESSAGE_BYTES)?;
            let mut places = 0..window.len().min(SEARCH_STEP);
            if let Some(place) = places.find(|&place| starts_with_record(&window[place..])) {
                return Ok(Some(start + place as u64));
            }
        }
        Ok(None)
    }

    fn ends_unwritten(&mut self) -> io::Result<bool> {
        let start = self.rest.end.saturating_sub(UNWRITTEN.len() as u64).max(self.rest.start);
        Ok(self.read(start, UNWRITTEN.len())?.iter().all(|&byte| byte == 0))
    }

    fn read(&mut self, start: u64, most: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; (self.rest.end - start).min(most as u64) as usize];
        self.input.seek(SeekFrom::Start(start))?;
        self.input.read_exact(&mut bytes).map(|()| bytes)
    }
}

fn starts_with_record(bytes: &[u8]) -> bool {
    let [l0, l1, l2, l3, c0, c1, c2, c3, ref rest @ ..] = *bytes else { return false };
    let length = [l0, l1, l2, l3];
    let Some(contents) = rest.get(..u32::from_le_bytes(length) as usize) else { return false };
    // Nearly every place fails the first test at once, which spares a checksum of megabytes.
    !contents.is_empty() && is_message(contents) && checksum(length, contents) == [c0, c1, c2, c3]
}

fn is_message(mut bytes: &[u8]) -> bool {
    while !bytes.is_empty() {
        let Ok((tag, wire_type)) = decode_key(&mut bytes) else { return false };
        if skip_field(wire_type, tag, &mut bytes, DecodeContext::default()).is_err() {
            return false;
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use prost::Message;
    use rand::prelude::*;

    use super::*;

    fn records(bytes: &[u8]) -> (Vec<Vec<u8>>, usize) {
        let mut scanner = Scanner::new(Cursor::new(bytes), 0..u64::MAX).unwrap();
        let mut sound = Vec::new();
        let mut faults = 0;
        while let Some(scanned) = scanner.scan().unwrap() {
            match scanned {
                Scanned::Record(contents) => sound.push(contents),
                Scanned::Damaged(_) | Scanned::Torn(_) => faults += 1,
            }
        }
        (sound, faults)
    }

    #[test]
    fn damage_costs_only_the_records_that_it_touches() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..2000 {
            let mut file = Vec::new();
            let mut written = Vec::new();
            for _ in 0..8 {
                let noise: Vec<u8> = (0..rng.random_range(1..60)).map(|_| rng.random()).collect();
                let contents = noise.encode_to_vec();
                let start = file.len();
                crate::frame::write(&contents, &mut file);
                written.push((start..file.len(), contents));
            }
            let mut damaged = file.clone();
            let at = rng.random_range(0..file.len());
            match rng.random_range(0..3) {
                0 => damaged[at] ^= 1 << rng.random_range(0..8),
                1 => damaged[at..file.len().min(at + 100)].fill(0),
                _ => damaged.truncate(at),
            }
            written.retain(|(range, _)| damaged.get(range.clone()) == file.get(range.clone()));
            let sound_bytes: usize = written.iter().map(|(range, _)| range.len()).sum();
            let untouched = written.into_iter().map(|(_, contents)| contents).collect();
            assert_eq!(records(&damaged), (untouched, usize::from(sound_bytes < damaged.len())));
        }
    }
}
