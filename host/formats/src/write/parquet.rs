//! Writes a table as Parquet. Unreachable is infinity in a column of floats, and null in others.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArrayType, DataType, DoubleType, FloatType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use pramble_core::manifest::Element;
use pramble_store::Ids;

use super::Value;
use super::table::Table;

const ROWS_PER_GROUP: usize = 1 << 17;

pub fn write(table: &Table, out: impl Write + Send) -> Result<()> {
    let types: Vec<_> = (0..table.columns.len()).map(|column| column_type(table, column)).collect();
    let fields = table.columns.iter().zip(&types).map(|(column, (physical, logical))| {
        let field = Type::primitive_type_builder(&column.name, *physical)
            .with_logical_type(logical.clone());
        field.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
    });
    let schema = Type::group_type_builder("result")
        .with_fields(fields.collect::<Result<_, _>>()?)
        .build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut file = SerializedFileWriter::new(out, schema.into(), properties.into())?;
    for first in (0..table.len()).step_by(ROWS_PER_GROUP) {
        table.release_pages();
        let mut group = file.next_row_group()?;
        for (column, (physical, _)) in types.iter().enumerate() {
            let mut writer = group.next_column()?.expect("the schema has this column");
            let cells =
                Cells { table, column, rows: first..table.len().min(first + ROWS_PER_GROUP) };
            match physical {
                Physical::DOUBLE => cells.write::<DoubleType>(&mut writer, Value::as_f64),
                Physical::FLOAT => {
                    cells.write::<FloatType>(&mut writer, |value| Some(value.as_f64()? as f32))
                }
                // An unsigned column keeps the same bits.
                Physical::INT64 => cells.write::<Int64Type>(&mut writer, |value| {
                    if let Value::Integer(integer) = value { Some(integer as i64) } else { None }
                }),
                _ => cells.write::<ByteArrayType>(&mut writer, |value| {
                    if let Value::Text(text) = value { Some(text.into()) } else { None }
                }),
            }?;
            writer.close()?;
        }
        group.close()?;
    }
    file.close()?;
    Ok(())
}

fn column_type(table: &Table, column: usize) -> (Physical, Option<LogicalType>) {
    let text_ids = !matches!(table.ids, Ids::Integers(_));
    match table.columns[column].element {
        _ if table.is_labels(column) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        Element::Vertex | Element::Id if text_ids => {
            (Physical::BYTE_ARRAY, Some(LogicalType::String))
        }
        Element::Vertex | Element::Id | Element::Uint32 | Element::Int64 => (Physical::INT64, None),
        Element::Uint64 => (Physical::INT64, Some(LogicalType::integer(64, false))),
        Element::Float32 => (Physical::FLOAT, None),
        Element::Float64 => (Physical::DOUBLE, None),
    }
}

struct Cells<'a> {
    table: &'a Table<'a>,
    column: usize,
    rows: Range<usize>,
}

impl<'a> Cells<'a> {
    fn write<T: DataType>(
        self,
        writer: &mut SerializedColumnWriter,
        convert: impl Fn(Value<'a>) -> Option<T::T>,
    ) -> Result<()> {
        let cells = self.rows.map(|row| convert(self.table.value(row, self.column)));
        let (present, values): (Vec<i16>, Vec<_>) =
            cells.map(|cell| (i16::from(cell.is_some()), cell)).unzip();
        writer.typed::<T>().write_batch(
            &Vec::from_iter(values.into_iter().flatten()),
            Some(&present),
            None,
        )?;
        Ok(())
    }
}
