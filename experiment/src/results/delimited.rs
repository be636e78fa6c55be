//! Writing a table as CSV or TSV.

use std::borrow::Cow;
use std::io::{self, Write};

use super::inert;
use super::spool::Spool;
use super::table::BYTE_ORDER_MARK;

/// How a table is spelt.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub delimiter: u8,
    /// What comes before the header.
    pub start: &'static str,
    /// Text is left as it is, even if a spreadsheet would run it.
    pub is_verbatim: bool,
}

impl Dialect {
    pub(super) const CSV: Self =
        Self { delimiter: b',', start: BYTE_ORDER_MARK, is_verbatim: false };
    pub(super) const TSV: Self = Self { delimiter: b'\t', ..Self::CSV };

    /// Text as a cell has it.
    pub(super) fn cell(self, text: &str) -> Cow<'_, str> {
        if self.is_verbatim { text.into() } else { inert(text).into() }
    }

    pub(super) fn write(self, table: &mut Spool, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(self.start.as_bytes())?;
        let headings = table.headings();
        let mut writer = csv::WriterBuilder::new().delimiter(self.delimiter).from_writer(out);
        for heading in &headings {
            writer.write_field(&*self.cell(&heading.name))?;
        }
        writer.write_record(None::<&str>)?;
        table.each_row(|row| {
            for heading in &headings {
                writer.write_field(&*self.cell(heading.cell(row)))?;
            }
            Ok(writer.write_record(None::<&str>)?)
        })?;
        writer.flush()
    }

    pub(super) fn bytes(self, mut table: Spool) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(&mut table, &mut bytes).expect("rows of equal length are written to memory");
        bytes
    }
}
