//! A table's text, in memory or still compressed, and the way through its lines.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::sync::mpsc;
use std::thread;

use dwell_experiment::Encoding;
use flate2::Compression;
use flate2::bufread::MultiGzDecoder;
use flate2::write::GzEncoder;

use super::{MAX_BYTES, decode, encode, read_bounded};
use crate::Error;

/// Small enough to stay in the processor's cache.
const PIECE_BYTES: u64 = 60 << 10;

#[derive(Debug)]
pub(crate) struct Table {
    /// What messages call it.
    pub(crate) name: String,
    content: Content,
    encoding: Cell<Encoding>,
}

#[derive(Debug)]
enum Content {
    Text(String),
    /// With the encoding that was declared.
    Packed(Vec<u8>, Option<Encoding>),
}

impl Table {
    pub(crate) fn new(name: String, text: String, encoding: Encoding) -> Self {
        Self { name, content: Content::Text(text), encoding: encoding.into() }
    }

    /// Takes the bytes of a table's file, compressed or not.
    pub(crate) fn read(
        name: String,
        mut bytes: Vec<u8>,
        declared: Option<Encoding>,
    ) -> Result<Self, Error> {
        if bytes.starts_with(&[0x1F, 0x8B]) {
            // UTF-16 cannot be cut at a byte that looks like a line's end.
            let mut start = [0; 64];
            if MultiGzDecoder::new(&*bytes).read_exact(&mut start).is_ok() && !start.contains(&0) {
                let (content, encoding) = (Content::Packed(bytes, declared), Cell::default());
                return Ok(Self { name, content, encoding });
            }
            bytes = read_bounded(MultiGzDecoder::new(&*bytes), 0)
                .map_err(|cause| Error::io("read", &name, cause))?;
        }
        let (text, encoding) = decode(&name, &bytes, declared)?;
        Ok(Self::new(name, text, encoding))
    }

    /// That of the data, in which results are written too. It is known once they have been read.
    pub(crate) fn encoding(&self) -> Encoding {
        self.encoding.get()
    }

    /// The bytes of the table's .gz file.
    pub(crate) fn pack(&self) -> io::Result<Vec<u8>> {
        let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
        match &self.content {
            Content::Text(text) => packed.write_all(&encode(text, self.encoding()))?,
            Content::Packed(bytes, _) => return Ok(bytes.clone()),
        }
        packed.finish()
    }

    /// Visits every line. Another thread unpacks the next ones meanwhile.
    pub(crate) fn each_line(
        &self,
        mut visit: impl FnMut(&str) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (bytes, declared, name) = match &self.content {
            Content::Text(text) => return lines(text).try_for_each(visit),
            Content::Packed(bytes, declared) => (bytes, *declared, &self.name),
        };
        thread::scope(|scope| {
            let (sender, pieces) = mpsc::sync_channel(16);
            scope.spawn(move || {
                let mut reader =
                    BufReader::new(MultiGzDecoder::new(&**bytes)).take(MAX_BYTES as u64);
                while let Some(piece) = next_piece(&mut reader).transpose() {
                    let piece = piece.map_err(|cause| Error::io("read", name, cause));
                    if sender.send(piece.and_then(|piece| decode(name, &piece, declared))).is_err()
                    {
                        return;
                    }
                }
            });
            pieces.into_iter().try_for_each(|piece| {
                let (text, encoding) = piece?;
                if encoding != Encoding::UTF8 {
                    self.encoding.set(encoding);
                }
                lines(&text).try_for_each(&mut visit)
            })
        })
    }
}

/// Faster than `str::lines`.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    let text = text.strip_suffix('\n').unwrap_or(text);
    let ends = memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]);
    ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end + 1)..end]))
}

/// Some whole lines.
fn next_piece(reader: &mut io::Take<impl BufRead>) -> io::Result<Option<Vec<u8>>> {
    let mut piece = Vec::with_capacity(PIECE_BYTES as usize + 1024);
    reader.by_ref().take(PIECE_BYTES).read_to_end(&mut piece)?;
    reader.read_until(b'\n', &mut piece)?;
    if reader.limit() == 0 {
        return Err(io::Error::other("it holds more than 1 GiB"));
    }
    Ok(Some(piece).filter(|piece| !piece.is_empty()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packed_table_comes_back_line_by_line_and_damage_is_noticed() {
        let text = format!("{}e a Zoë\n", "e a plain\n\n".repeat(30_000));
        let legacy = Encoding::named("cp1252").unwrap();
        let mut bytes = Table::new(String::new(), text.clone(), legacy).pack().unwrap();
        let (table, mut read) =
            (Table::read("t".into(), bytes.clone(), None).unwrap(), String::new());
        let keep = |line: &str| {
            read.extend([line, "\n"]);
            Ok(())
        };
        table.each_line(keep).unwrap();
        assert_eq!((read, table.encoding()), (text, legacy));
        bytes.truncate(bytes.len() - 20);
        assert!(Table::read("t".into(), bytes, None).unwrap().each_line(|_| Ok(())).is_err());
    }
}
