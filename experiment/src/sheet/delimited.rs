//! Tables in text, with commas, tabs, semicolons, bars or spaces between their cells.

use super::{Hints, MAX_TITLE_ROWS, Row, Sheet, fault, find_header, no_memory};
use crate::memory::Gauge;
use crate::{Diagnostic, Encoding, Severity};

/// The likeliest comes last.
const DELIMITERS: [u8; 5] = *b" |;\t,";

pub(super) fn read(bytes: &[u8], hints: Hints) -> Result<Sheet, Diagnostic> {
    let decoded = Encoding::decode(bytes, hints.encoding);
    let decoded = decoded.map_err(|cause| fault(None, cause.to_string()))?;
    let text = &*decoded.text;
    let delimiter = DELIMITERS.into_iter().max_by_key(|&it| aptness(text, it, hints));
    let delimiter = delimiter.unwrap_or(b',');
    let mut sheet = Sheet::of(all_rows(text, delimiter)?, hints)?;

    let width = sheet.header.cells.len();
    if lacks_first_name(&sheet.header, &sheet.rows, delimiter) {
        sheet.header.cells = [""].into_iter().chain(&sheet.header.cells).collect();
    } else if let Some(row) = sheet.rows.iter().find(|row| row.cells.len() > width) {
        let (found, sign) = (row.cells.len(), char::from(delimiter));
        let cause = format!(
            "this row has {found} cells and the header has {width}; name the last column, or put \
             double quotes around any cell that holds {sign:?}"
        );
        return Err(fault(Some(row.line), cause));
    }
    if let Some(row) = sheet.rows.iter().find(|row| swallows_rows(row, delimiter, width)) {
        let cause = "a cell starts with a double quote that is not closed on this row";
        return Err(fault(Some(row.line), cause));
    }
    if delimiter == b' '
        && let Some(row) = sheet.rows.iter().find(|row| row.cells.len() < width)
    {
        let cause = "a cell is missing, and with spaces between cells there is no telling which";
        return Err(fault(Some(row.line), cause));
    }
    let doubt = decoded.encoding.doubt(bytes, text, hints.encoding.is_some());
    sheet.doubt = doubt.map(|(line, message)| Diagnostic {
        line: Some(line),
        ..Diagnostic::new(Severity::Warning, message)
    });
    sheet.has_semicolons = delimiter == b';';
    Ok(sheet)
}

fn all_rows(text: &str, delimiter: u8) -> Result<Vec<Row>, Diagnostic> {
    /// What a row takes beside its text and its cells' bounds.
    const OVERHEAD: usize = 128;
    let mut all = Vec::new();
    let mut memory = Gauge::default();
    for row in rows(text, delimiter) {
        let bytes = OVERHEAD + row.cells.as_slice().len() + row.cells.len() * size_of::<usize>();
        memory.allow(bytes).and_then(|()| memory.reserve(&mut all, 1)).map_err(no_memory)?;
        all.push(row);
    }
    Ok(all)
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).flexible(true).delimiter(delimiter);
    // Text in memory cannot fail to be read.
    reader.from_reader(text.as_bytes()).into_records().flatten().filter_map(move |record| {
        let start = record.position()?;
        let blank = text.as_bytes()[start.byte() as usize..].iter().take_while(|&&it| it == b'\n');
        let line = start.line() as u32 + blank.count() as u32;
        let cells = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty());
        // A space between the delimiter and a quote hides the quote from the reader.
        Row::new(line, cells.map(|cell| padded_quotation(cell).unwrap_or(cell)))
    })
}

fn padded_quotation(cell: &str) -> Option<&str> {
    cell.strip_prefix(' ')?
        .trim()
        .strip_prefix('"')?
        .strip_suffix('"')
        .filter(|it| !it.contains('"'))
}

/// How well a delimiter explains the start of the text. More is better.
fn aptness(text: &str, delimiter: u8, hints: Hints) -> impl Ord {
    let rows: Vec<_> = rows(text, delimiter).take(2 * MAX_TITLE_ROWS).collect();
    let (place, found) = find_header(&rows, hints)?;
    let (header, body) = (&rows[place], &rows[place + 1..]);
    let width = header.cells.len() + usize::from(lacks_first_name(header, body, delimiter));
    let fits = body.iter().all(|row| row.cells.len() <= width);
    Some((found, width > 1 && delimiter != b' ', fits, width))
}

/// R's `write.table` gives its column of row names no place in the header.
fn lacks_first_name(header: &Row, rows: &[Row], delimiter: u8) -> bool {
    let is_numbered =
        |row: &Row| row.cells.len() == header.cells.len() + 1 && row.cell(0).parse::<u32>().is_ok();
    delimiter != b',' && header.cells.len() > 1 && !rows.is_empty() && rows.iter().all(is_numbered)
}

/// A cell may have several lines, but not lines that look like rows.
fn swallows_rows(row: &Row, delimiter: u8, width: usize) -> bool {
    let is_row = |line: &str| line.bytes().filter(|&it| it == delimiter).count() + 1 >= width;
    row.cells.iter().flat_map(|cell| cell.lines().skip(1)).any(is_row)
}
