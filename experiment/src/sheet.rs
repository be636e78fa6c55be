//! Tables as people save them: CSV, TSV or xlsx, in any encoding, under any title rows.

mod delimited;
mod number;
#[cfg(test)]
mod tests;
mod workbook;

use csv::StringRecord;

use crate::memory::Shortage;
use crate::{Diagnostic, Encoding, Severity};

pub use number::{DecimalMark, Numeral};

/// How far down the header may be.
const MAX_TITLE_ROWS: usize = 100;

/// As many as Excel allows.
const MAX_COLUMNS: usize = 16_384;

/// A header and the rows below it. Cells have no spaces at either end.
#[derive(Debug)]
pub struct Sheet {
    header: Row,
    rows: Vec<Row>,
    has_semicolons: bool,
    doubt: Option<Diagnostic>,
}

/// A row that is not blank.
#[derive(Clone, Debug)]
pub struct Row {
    line: u32,
    cells: StringRecord,
}

/// What the caller knows of a table.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hints<'a> {
    /// The header is the first row with the most of these, in any letter case.
    pub columns: &'a [&'a str],
    /// The tab of a workbook. Otherwise it is the first with the best header.
    pub tab: Option<&'a str>,
    /// Otherwise it is detected.
    pub encoding: Option<Encoding>,
}

impl Row {
    fn new<'a>(line: u32, cells: impl IntoIterator<Item = &'a str>) -> Option<Self> {
        let is_blank = |c: char| c.is_whitespace() || c.is_control() || c == '\u{feff}';
        let mut cells: StringRecord =
            cells.into_iter().map(|it| it.trim_matches(is_blank)).collect();
        let width = (0..cells.len()).rfind(|&column| !cells[column].is_empty())? + 1;
        cells.truncate(width);
        Some(Self { line, cells })
    }

    /// Its line in the file or row in the workbook, from 1.
    pub fn line(&self) -> u32 {
        self.line
    }

    /// Empty beyond the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default()
    }
}

impl Sheet {
    /// Reads the file called `name`. Its contents decide its format.
    pub fn read(name: &str, bytes: &[u8], hints: Hints) -> Result<Self, Diagnostic> {
        let sheet = match bytes {
            [b'P', b'K', 3, 4, ..] => workbook::read(bytes, hints),
            [0xD0, 0xCF, 0x11, 0xE0, ..] => Err(fault(
                None,
                "this workbook is in Excel's old format or has a password; save it as .xlsx or CSV",
            )),
            _ => delimited::read(bytes, hints),
        };
        let sheet = sheet.map_err(|fault| fault.in_file(name))?;
        Ok(Self { doubt: sheet.doubt.map(|doubt| doubt.in_file(name)), ..sheet })
    }

    fn of(mut rows: Vec<Row>, hints: Hints) -> Result<Self, Diagnostic> {
        let (place, _) = find_header(&rows, hints).ok_or_else(|| fault(None, "it is empty"))?;
        let header = rows.drain(..=place).next_back().expect("the header is one of the rows");
        if header.cells.len() > MAX_COLUMNS {
            return Err(fault(
                Some(header.line),
                format!("a table may have {MAX_COLUMNS} columns"),
            ));
        }
        // Files that were joined end to end have their header again.
        rows.retain(|row| {
            row.cells != header.cells && !(row.cells.len() == 1 && row.cell(0).starts_with("# "))
        });
        Ok(Self { header, rows, has_semicolons: false, doubt: None })
    }

    /// The columns' names as they are written. Some may be empty.
    pub fn header(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.header.cells.len()).map(|column| self.header.cell(column))
    }

    /// The line that the header is on.
    pub(crate) fn header_line(&self) -> u32 {
        self.header.line
    }

    /// The rows below the header.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// A warning that the encoding was guessed.
    pub fn doubt(&self) -> Option<&Diagnostic> {
        self.doubt.as_ref()
    }

    /// For each column, the decimal mark by which to read a number such as `1,234`, where its own
    /// numbers or else the whole table's leave no doubt.
    pub fn decimal_marks(&self) -> Vec<Option<DecimalMark>> {
        let seen = |column| {
            let marks = self.rows.iter().filter_map(|row| Numeral::read(row.cell(column))?.mark());
            marks.fold([false; 2], |[point, comma], mark| {
                [point || mark == DecimalMark::Point, comma || mark == DecimalMark::Comma]
            })
        };
        let seen: Vec<_> = (0..self.header.cells.len()).map(seen).collect();
        let anywhere = [0, 1].map(|mark| seen.iter().any(|seen| seen[mark]));
        let decide = |&own: &[bool; 2]| match (own, anywhere) {
            ([true, false], _) | ([false, false], [true, false]) => Some(DecimalMark::Point),
            ([false, true], _) => Some(DecimalMark::Comma),
            ([false, false], [false, true]) if self.has_semicolons => Some(DecimalMark::Comma),
            _ => None,
        };
        seen.iter().map(decide).collect()
    }

    /// The number in a cell. The error is for one that `mark` leaves open to two readings.
    pub fn number(&self, cell: &str, mark: Option<DecimalMark>) -> Result<Option<f64>, Numeral> {
        let Some(numeral) = Numeral::read(cell) else { return Ok(None) };
        // Semicolons come from the countries where a point groups thousands.
        let usual = (!self.has_semicolons && !cell.contains(',')).then_some(DecimalMark::Point);
        numeral.value(mark.or(usual)).map(Some).ok_or(numeral)
    }
}

/// The header's place, and how many of the wanted columns it has.
fn find_header(rows: &[Row], hints: Hints) -> Option<(usize, usize)> {
    let rows = &rows[..rows.len().min(MAX_TITLE_ROWS)];
    let wanted: Vec<_> = hints.columns.iter().map(|name| name.to_lowercase()).collect();
    let widest = rows.iter().map(|row| row.cells.len()).max()?;
    let score = |row: &Row| {
        let cells: Vec<_> = row.cells.iter().map(str::to_lowercase).collect();
        (wanted.iter().filter(|name| cells.contains(name)).count(), 2 * cells.len() > widest)
    };
    let best = rows.iter().map(score).enumerate().rev().max_by_key(|&(_, score)| score);
    best.map(|(place, (found, _))| (place, found))
}

fn no_memory(shortage: Shortage) -> Diagnostic {
    fault(None, format!("the table is too large to read: {shortage}"))
}

fn fault(line: Option<u32>, cause: impl Into<String>) -> Diagnostic {
    Diagnostic { line, ..Diagnostic::new(Severity::Error, cause) }
}
