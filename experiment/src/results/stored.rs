//! Reading back a table that an export wrote, a row at a time.

use std::fs::File;
use std::io;
use std::path::Path;

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;

use super::{original, responses};

/// The rows of a .csv, .tsv or .parquet file, as text with no added apostrophes.
///
/// Unlike a [`crate::sheet::Sheet`], it guesses nothing and holds only one row.
pub struct StoredTable {
    names: Vec<String>,
    rows: Rows,
}

enum Rows {
    Delimited(csv::StringRecordsIntoIter<File>),
    Parquet(RowIter<'static>),
}

impl StoredTable {
    /// The extension tells the format.
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let extension = path.extension().unwrap_or_default();
        let (names, rows) = if extension == "parquet" {
            let reader = SerializedFileReader::new(file)?;
            let fields = reader.metadata().file_metadata().schema().get_fields();
            let names = fields.iter().map(|field| field.name().to_owned()).collect();
            (names, Rows::Parquet(reader.into_iter()))
        } else {
            let delimiter = if extension == "tsv" { b'\t' } else { b',' };
            let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).from_reader(file);
            (texts(reader.headers()?), Rows::Delimited(reader.into_records()))
        };
        Ok(Self { names: responses::current_names(names), rows })
    }

    /// Its columns, as this version would name them.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The place of a column in each row.
    pub fn place(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|other| other == name)
    }
}

impl Iterator for StoredTable {
    /// A cell for each name.
    type Item = io::Result<Vec<String>>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(match &mut self.rows {
            Rows::Delimited(rows) => rows.next()?.map(|row| texts(&row)).map_err(Into::into),
            Rows::Parquet(rows) => {
                let cells = rows.next()?.map(|row| row.into_columns().into_iter());
                cells.map(|cells| cells.map(|(_, field)| text(field)).collect()).map_err(Into::into)
            }
        })
    }
}

fn texts(record: &csv::StringRecord) -> Vec<String> {
    record.iter().map(|cell| original(cell).into_owned()).collect()
}

fn text(field: Field) -> String {
    match field {
        Field::Null => String::new(),
        Field::Str(text) => text,
        Field::Double(number) => number.to_string(),
        other => other.to_string(),
    }
}
