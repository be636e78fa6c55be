//! Tables in Excel's .xlsx files. Cells are read one by one, so a stray one far away costs nothing.

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::{Hints, Row, Sheet, fault, find_header, no_memory};
use crate::Diagnostic;
use crate::memory::Gauge;

const MAX_UNPACKED_BYTES: u64 = 1 << 30;
/// Counts the empty cells to the left of full ones too.
const MAX_TEXT_BYTES: usize = 1 << 30;
/// How many times over a text may be in memory: as XML in a buffer that doubles, as a cell, in its
/// row, and in what the caller makes of that.
const COPIES: usize = 4;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub(super) fn read(bytes: &[u8], hints: Hints) -> Result<Sheet, Diagnostic> {
    let unpacked = unpacked_size(bytes).map_err(unreadable)?;
    if unpacked > MAX_UNPACKED_BYTES {
        return Err(too_large());
    }
    // The XML reader cannot be stopped midway, and one cell may hold nearly all of this.
    Gauge::default().allow(COPIES.saturating_mul(unpacked as usize)).map_err(no_memory)?;
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut tabs = workbook.sheet_names();
    if let Some(wanted) = hints.tab {
        let listed = tabs.join(", ");
        tabs.retain(|tab| tab.to_lowercase() == wanted.to_lowercase());
        if tabs.is_empty() {
            return Err(fault(None, format!("there is no sheet {wanted:?}; it has {listed}")));
        }
    }
    let (mut best, mut rivals) = (None::<(usize, _, _)>, Vec::new());
    for tab in tabs {
        let rows = rows(&mut workbook, &tab)?;
        let Some((_, found)) = find_header(&rows, hints) else { continue };
        match &best {
            Some((most, ..)) if found < *most => {}
            Some((most, ..)) if found == *most => rivals.push(tab),
            _ => (best, rivals) = (Some((found, tab, rows)), Vec::new()),
        }
    }
    let (found, tab, rows) = best.unwrap_or_default();
    let doubt = (found > 0 && !rivals.is_empty()).then(|| {
        let others = rivals.join(", ");
        let message = format!("the sheet {tab:?} is read, though {others} has such columns too");
        Diagnostic::new(crate::Severity::Warning, message)
    });
    Ok(Sheet { doubt, ..Sheet::of(rows, hints)? })
}

/// The archive's own total is missing for programs that write it as a stream. Unpacking stops at
/// the size that an entry declares.
fn unpacked_size(bytes: &[u8]) -> zip::result::ZipResult<u64> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut total = 0_u64;
    for index in 0..archive.len() {
        total = total.saturating_add(archive.by_index_raw(index)?.size());
    }
    Ok(total)
}

fn rows(workbook: &mut Workbook, tab: &str) -> Result<Vec<Row>, Diagnostic> {
    let mut reader = match workbook.worksheet_cells_reader(tab) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
        reader => reader.map_err(unreadable)?,
    };
    let (mut rows, mut cells, mut line, mut size) = (Vec::new(), Vec::<String>::new(), 0, 0);
    let mut memory = Gauge::default();
    loop {
        let cell = reader.next_cell().map_err(unreadable)?;
        let position = cell.as_ref().map(calamine::Cell::get_position);
        if position.is_none_or(|(row, _)| row.saturating_add(1) != line) {
            // The row is gathered in a buffer that doubles.
            memory.allow(2 * cells.iter().map(String::len).sum::<usize>()).map_err(no_memory)?;
            rows.extend(Row::new(line, cells.iter().map(String::as_str)));
            cells.clear();
        }
        let (Some(cell), Some((row, column))) = (cell, position) else {
            // A text that many cells share is in the file only once, so its size said nothing of this.
            Gauge::default().allow((COPIES - 1).saturating_mul(size)).map_err(no_memory)?;
            return Ok(rows);
        };
        let (text, column) = (text_of(cell.get_value()), column as usize);
        line = row.saturating_add(1);
        if !text.is_empty() {
            let added = text.len() + (column + 1).saturating_sub(cells.len()) * size_of::<String>();
            size += added;
            if size > MAX_TEXT_BYTES {
                return Err(too_large());
            }
            memory.allow(added).map_err(no_memory)?;
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text;
        }
    }
}

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) => value.to_string(),
        DataRef::Bool(value) => value.to_string().to_uppercase(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        // As text, so that a number which Excel took for a date is refused rather than misread.
        DataRef::DateTime(value) => match value.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, 0) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Diagnostic {
    fault(None, format!("this is no readable .xlsx workbook ({cause}); save it as .xlsx or CSV"))
}

fn too_large() -> Diagnostic {
    fault(None, "the workbook holds more than 1 GiB; save the table as CSV")
}
