//! Writing a table as Parquet. Text is stored as it is, since no spreadsheet will run it.

use std::io::{self, Write};
use std::sync::Arc;

use csv::StringRecord;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::spool::{Heading, Kind, Spool};

/// A group of rows is held in memory until it is written. This is some 60,000 responses.
const GROUP_BYTES: usize = 24 << 20;

pub(super) fn write(table: &mut Spool, out: &mut (dyn Write + Send)) -> io::Result<()> {
    let headings = table.headings();
    let fields = headings.iter().map(field).collect::<Result<_>>()?;
    let schema = Type::group_type_builder("responses").with_fields(fields).build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut file = SerializedFileWriter::new(out, schema.into(), properties.into())?;
    let mut rows = Vec::new();
    let mut size = 0;
    table.each_row(|row| {
        size += row.as_slice().len() + row.len() * size_of::<usize>();
        rows.push(row.clone());
        if size >= GROUP_BYTES {
            write_group(&mut file, &headings, &rows)?;
            rows.clear();
            size = 0;
        }
        Ok(())
    })?;
    if !rows.is_empty() {
        write_group(&mut file, &headings, &rows)?;
    }
    file.close()?;
    Ok(())
}

fn write_group(
    file: &mut SerializedFileWriter<impl Write + Send>,
    headings: &[Heading],
    rows: &[StringRecord],
) -> Result<()> {
    let mut group = file.next_row_group()?;
    for heading in headings {
        let Some(mut writer) = group.next_column()? else { break };
        let cells = rows.iter().map(|row| heading.cell(row));
        match heading.kind {
            Kind::Integer => {
                let (values, levels) = present(cells.map(|cell| cell.parse().ok()));
                writer.typed::<Int64Type>().write_batch(&values, Some(&levels), None)?
            }
            Kind::Number => {
                let (values, levels) = present(cells.map(|cell| cell.parse().ok()));
                writer.typed::<DoubleType>().write_batch(&values, Some(&levels), None)?
            }
            Kind::Text => {
                let (values, levels) =
                    present(cells.map(|cell| (!cell.is_empty()).then(|| ByteArray::from(cell))));
                writer.typed::<ByteArrayType>().write_batch(&values, Some(&levels), None)?
            }
        };
        writer.close()?;
    }
    group.close()?;
    Ok(())
}

fn field(heading: &Heading) -> Result<Arc<Type>> {
    let (physical, logical) = match heading.kind {
        Kind::Integer => (Physical::INT64, None),
        Kind::Number => (Physical::DOUBLE, None),
        Kind::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let field = Type::primitive_type_builder(&heading.name, physical).with_logical_type(logical);
    field.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
}

/// The values that are there, and for each cell 1 if it has one: Parquet's definition levels.
fn present<T>(cells: impl Iterator<Item = Option<T>>) -> (Vec<T>, Vec<i16>) {
    let mut levels = Vec::new();
    let values = cells.inspect(|cell| levels.push(cell.is_some().into())).flatten().collect();
    (values, levels)
}
