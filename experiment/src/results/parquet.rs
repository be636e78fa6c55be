//! Writing a table as Parquet. Text is stored as it is, since no spreadsheet will run it.

use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::table::{Column, Table, Values};

const ROWS_PER_GROUP: usize = 250_000;

pub(super) fn write<R>(table: &Table<R>) -> Vec<u8> {
    try_write(table).expect("columns that match their schema are written to memory")
}

fn try_write<R>(table: &Table<R>) -> Result<Vec<u8>> {
    let columns: Vec<_> = table.columns.iter().map(|it| (it, table.is_numeric(it))).collect();
    let fields = columns.iter().map(field).collect::<Result<_>>()?;
    let schema = Type::group_type_builder("responses").with_fields(fields).build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut file = SerializedFileWriter::new(Vec::new(), schema.into(), properties.into())?;
    for rows in table.rows.chunks(ROWS_PER_GROUP) {
        let mut group = file.next_row_group()?;
        for &(column, is_numeric) in &columns {
            let Some(mut writer) = group.next_column()? else { break };
            match column.values {
                Values::Integer(get) => {
                    let (values, levels) = present(rows.iter().map(get));
                    writer.typed::<Int64Type>().write_batch(&values, Some(&levels), None)?
                }
                _ if is_numeric => {
                    let (values, levels) =
                        present(rows.iter().map(|row| column.values.text(row).parse().ok()));
                    writer.typed::<DoubleType>().write_batch(&values, Some(&levels), None)?
                }
                _ => {
                    let texts = rows.iter().map(|row| column.values.text(row));
                    let (values, levels) =
                        present(texts.map(|it| (!it.is_empty()).then(|| ByteArray::from(&*it))));
                    writer.typed::<ByteArrayType>().write_batch(&values, Some(&levels), None)?
                }
            };
            writer.close()?;
        }
        group.close()?;
    }
    file.into_inner()
}

fn field<R>(&(column, is_numeric): &(&Column<R>, bool)) -> Result<Arc<Type>> {
    let (physical, logical) = match column.values {
        Values::Integer(_) => (Physical::INT64, None),
        _ if is_numeric => (Physical::DOUBLE, None),
        _ => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let field = Type::primitive_type_builder(&column.name, physical).with_logical_type(logical);
    field.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
}

/// The values that are there, and for each cell 1 if it has one: Parquet's definition levels.
fn present<T>(cells: impl Iterator<Item = Option<T>>) -> (Vec<T>, Vec<i16>) {
    let mut levels = Vec::new();
    let values = cells.inspect(|cell| levels.push(cell.is_some().into())).flatten().collect();
    (values, levels)
}
