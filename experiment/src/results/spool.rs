//! A whole table, gathered a few sessions at a time.
//!
//! Its header and its columns' types are known only once the last session has been seen, so the
//! rows wait in a temporary file until then.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use csv::StringRecord;
use tempfile::SpooledTempFile;

use super::table::{SIDE, Table, Values};

/// UTF-8 has neither byte, so cells need no quoting.
const CELL_END: u8 = 0xFF;
const ROW_END: u8 = 0xFE;
/// A smaller table never touches the disk.
const MEMORY_BYTES: usize = 1 << 20;
/// What all the runs together read ahead.
const READ_AHEAD_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Integer,
    /// One of the study's own columns, in which every value is a number.
    Number,
    Text,
}

/// A column of the finished table.
#[derive(Clone)]
pub(super) struct Heading {
    pub name: String,
    pub meaning: &'static str,
    pub kind: Kind,
    /// Of its cell in each row that [`Spool::each_row`] gives.
    place: usize,
    is_trailing: bool,
    has_values: bool,
}

impl Heading {
    /// Empty in rows that were added before the column first appeared.
    pub(super) fn cell<'r>(&self, row: &'r StringRecord) -> &'r str {
        row.get(self.place).unwrap_or_default()
    }
}

pub(super) struct Spool {
    headings: Vec<Heading>,
    file: SpooledTempFile,
    /// Stretches of the file, each of which is in order.
    runs: Vec<Range<u64>>,
    is_by_time: bool,
}

impl Spool {
    /// With no folder for its file, it stays in memory.
    pub(super) fn new(scratch: Option<&Path>) -> Self {
        let file = match scratch {
            Some(folder) => SpooledTempFile::new_in(MEMORY_BYTES, folder),
            None => SpooledTempFile::new(usize::MAX),
        };
        Self { headings: Vec::new(), file, runs: Vec::new(), is_by_time: false }
    }

    /// For tables that are each sorted by the time in their first column, and are to be merged.
    pub(super) fn by_time(self) -> Self {
        Self { is_by_time: true, ..self }
    }

    /// All of one table, in memory.
    pub(super) fn of<R>(table: &Table<R>) -> Self {
        let mut spool = Self::new(None);
        spool.add(table).expect("rows are written to memory");
        spool
    }

    pub(super) fn add<R>(&mut self, table: &Table<R>) -> io::Result<()> {
        for column in &table.columns {
            if self.headings.iter().all(|heading| heading.name != column.name) {
                self.headings.push(Heading {
                    name: column.name.to_string(),
                    meaning: column.meaning,
                    kind: match column.values {
                        Values::Integer(_) => Kind::Integer,
                        Values::Text(_) => Kind::Text,
                        Values::Own(..) => Kind::Number,
                    },
                    place: self.headings.len(),
                    is_trailing: column.is_trailing,
                    has_values: false,
                });
            }
        }
        let source =
            |heading: &Heading| table.columns.iter().find(|column| column.name == heading.name);
        let sources: Vec<_> = self.headings.iter().map(source).collect();
        let mut bytes = Vec::new();
        for row in &table.rows {
            for (heading, source) in self.headings.iter_mut().zip(&sources) {
                let text = source.map(|column| column.values.text(row)).unwrap_or_default();
                heading.has_values |= !text.is_empty();
                if heading.kind == Kind::Number && !text.is_empty() && !is_number(&text) {
                    heading.kind = Kind::Text;
                }
                bytes.extend_from_slice(text.as_bytes());
                bytes.push(CELL_END);
            }
            bytes.push(ROW_END);
        }
        self.append(&bytes)
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let start = self.file.seek(SeekFrom::End(0))?;
        let end = start + bytes.len() as u64;
        match self.runs.last_mut() {
            _ if bytes.is_empty() => {}
            Some(run) if !self.is_by_time => run.end = end,
            _ => self.runs.push(start..end),
        }
        self.file.write_all(bytes)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// The columns that a file has, in its order.
    pub(super) fn headings(&self) -> Vec<Heading> {
        let mut headings = self.headings.clone();
        headings.retain(|heading| heading.has_values || heading.name != SIDE);
        headings.sort_by_key(|heading| heading.is_trailing);
        headings
    }

    /// Gives one of the study's own columns another name, if there is such a column.
    pub(super) fn rename(&mut self, name: &str, prefix: &str) -> Option<String> {
        let place = self.headings.iter().position(|heading| heading.name == name)?;
        let mut new = name.to_owned();
        while self.headings.iter().any(|heading| heading.name == new) {
            new.insert_str(0, prefix);
        }
        self.headings[place].name.clone_from(&new);
        Some(new)
    }

    pub(super) fn each_row(
        &mut self,
        mut visit: impl FnMut(&StringRecord) -> io::Result<()>,
    ) -> io::Result<()> {
        let read_ahead = (READ_AHEAD_BYTES / self.runs.len().max(1)).clamp(256, 64 << 10);
        let mut runs: Vec<_> = self.runs.iter().map(|run| Run::new(run, read_ahead)).collect();
        let is_by_time = self.is_by_time;
        let time = |run: &Run| run.row.get(0).filter(|_| is_by_time)?.parse::<i64>().ok();
        // Rows of the same time stay in the order in which they were added.
        let mut queue = BinaryHeap::new();
        for (index, run) in runs.iter_mut().enumerate() {
            if run.advance(&mut self.file)? {
                queue.push(Reverse((time(run), index)));
            }
        }
        while let Some(Reverse((_, index))) = queue.pop() {
            let run = &mut runs[index];
            visit(&run.row)?;
            if run.advance(&mut self.file)? {
                queue.push(Reverse((time(run), index)));
            }
        }
        Ok(())
    }
}

/// Reads one run. They all share the file, since a process may open only so many.
struct Run {
    unread: Range<u64>,
    read_ahead: usize,
    buffer: VecDeque<u8>,
    row: StringRecord,
}

impl Run {
    fn new(unread: &Range<u64>, read_ahead: usize) -> Self {
        let buffer = VecDeque::with_capacity(read_ahead);
        Self { unread: unread.clone(), read_ahead, buffer, row: StringRecord::new() }
    }

    /// Moves on to the next row, if there is one.
    fn advance(&mut self, file: &mut SpooledTempFile) -> io::Result<bool> {
        let mut bytes = Vec::new();
        while bytes.last() != Some(&ROW_END) {
            if self.buffer.is_empty() {
                if self.unread.is_empty() {
                    return Ok(false);
                }
                let length = (self.unread.end - self.unread.start).min(self.read_ahead as u64);
                self.buffer.resize(length as usize, 0);
                file.seek(SeekFrom::Start(self.unread.start))?;
                file.read_exact(self.buffer.make_contiguous())?;
                self.unread.start += length;
            }
            io::BufRead::read_until(&mut self.buffer, ROW_END, &mut bytes)?;
        }
        bytes.pop();
        self.row.clear();
        for cell in bytes.split(|&byte| byte == CELL_END) {
            self.row.push_field(str::from_utf8(cell).map_err(io::Error::other)?);
        }
        Ok(true)
    }
}

/// Whether a double would keep all that the text says. It would not keep the zeros of `001`, the
/// letter of `1E5`, or the last digits of a long code.
fn is_number(text: &str) -> bool {
    /// Every integer of so many digits is a double.
    const EXACT_DIGITS: usize = 15;
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let digits = unsigned.bytes().take_while(u8::is_ascii_digit).count();
    let is_padded = digits > 1 && unsigned.starts_with('0');
    let is_lettered = unsigned.contains(['e', 'E']) && !unsigned.contains(['.', '+', '-']);
    let is_code = is_padded || is_lettered || digits > EXACT_DIGITS;
    !is_code && text.parse::<f64>().is_ok_and(f64::is_finite)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::table::Column;

    #[test]
    fn codes_are_told_from_numbers() {
        for number in ["0", "0.5", "-3", "+1", "10.50", "1e-05", "2.5E3", ".5"] {
            assert!(is_number(number), "{number}");
        }
        for code in ["001", "-07", "1E5", "1234567890123456789", "inf", "3a"] {
            assert!(!is_number(code), "{code}");
        }
    }

    #[test]
    fn tables_too_large_for_memory_are_merged_by_time() {
        let scratch = tempfile::tempdir().unwrap();
        let mut spool = Spool::new(Some(scratch.path())).by_time();
        for first in [2, 0, 1] {
            let columns = vec![
                Column::integer("time", "", |time: &i64| Some(*time)),
                Column::text("text", "", |time| "é".repeat(*time as usize).into()),
            ];
            spool.add(&Table { columns, rows: (first..1500).step_by(3).collect() }).unwrap();
        }
        assert!(spool.file.is_rolled());
        let mut rows = Vec::new();
        let visit = |row: &StringRecord| {
            rows.push((row[0].parse().unwrap(), row[1].chars().count()));
            Ok(())
        };
        spool.each_row(visit).unwrap();
        assert_eq!(rows, Vec::from_iter((0..1500).zip(0..)));
    }
}
