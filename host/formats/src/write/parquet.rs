//! Writes a table as Parquet.
//!
//! Parquet stores a group of rows column by column, so only one column of one group is converted
//! at a time. Every column is optional: a missing value is null. Unreachable is infinity in a
//! column of floats, and null in the others.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use parquet::basic::{Compression, LogicalType, Repetition, Type as PhysicalType};
use parquet::data_type::{ByteArrayType, DataType, DoubleType, FloatType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use pramble_core::manifest::Element;
use pramble_store::Ids;

use super::table::Table;
use super::value::Value;

const ROWS_PER_GROUP: usize = 1 << 17;

pub(super) fn write(table: &Table, out: impl Write + Send) -> Result<()> {
    let types: Vec<_> = (0..table.columns.len()).map(|at| ParquetType::of(table, at)).collect();
    let schema = schema(table, &types)?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut file = SerializedFileWriter::new(out, schema.into(), properties.into())?;

    for first in (0..table.len()).step_by(ROWS_PER_GROUP) {
        table.release_pages();
        let rows = first..table.len().min(first + ROWS_PER_GROUP);
        let mut group = file.next_row_group()?;
        for (column, parquet_type) in types.iter().enumerate() {
            let mut writer = group.next_column()?.expect("the schema has this column");
            let chunk = ColumnChunk { table, column, rows: rows.clone() };
            chunk.write(parquet_type.physical, &mut writer)?;
            writer.close()?;
        }
        group.close()?;
    }
    file.close()?;
    Ok(())
}

fn schema(table: &Table, types: &[ParquetType]) -> Result<Type> {
    let mut fields = Vec::new();
    for (column, parquet_type) in table.columns.iter().zip(types) {
        let field = Type::primitive_type_builder(&column.name, parquet_type.physical)
            .with_logical_type(parquet_type.logical.clone())
            .with_repetition(Repetition::OPTIONAL)
            .build()?;
        fields.push(Arc::new(field));
    }
    Ok(Type::group_type_builder("result").with_fields(fields).build()?)
}

/// The type of a column in Parquet's terms.
struct ParquetType {
    /// How the values are stored.
    physical: PhysicalType,
    /// What they mean, where the physical type does not say it.
    logical: Option<LogicalType>,
}

impl ParquetType {
    fn of(table: &Table, column: usize) -> Self {
        let plain = |physical| Self { physical, logical: None };
        let text = Self { physical: PhysicalType::BYTE_ARRAY, logical: Some(LogicalType::String) };
        if table.is_labels(column) {
            return text;
        }

        let ids_are_text = !matches!(table.ids, Ids::Integers(_));
        match table.columns[column].element {
            Element::Vertex | Element::Id if ids_are_text => text,
            Element::Vertex | Element::Id | Element::Uint32 | Element::Int64 => {
                plain(PhysicalType::INT64)
            }
            Element::Uint64 => {
                let unsigned = LogicalType::integer(64, false);
                Self { physical: PhysicalType::INT64, logical: Some(unsigned) }
            }
            Element::Float32 => plain(PhysicalType::FLOAT),
            Element::Float64 => plain(PhysicalType::DOUBLE),
        }
    }
}

/// The cells of one column in one group of rows.
struct ColumnChunk<'a> {
    table: &'a Table<'a>,
    column: usize,
    rows: Range<usize>,
}

impl<'a> ColumnChunk<'a> {
    fn write(self, physical: PhysicalType, writer: &mut SerializedColumnWriter) -> Result<()> {
        match physical {
            PhysicalType::DOUBLE => self.write_as::<DoubleType>(writer, Value::as_f64),
            PhysicalType::FLOAT => {
                self.write_as::<FloatType>(writer, |value| Some(value.as_f64()? as f32))
            }
            PhysicalType::INT64 => self.write_as::<Int64Type>(writer, |value| match value {
                // Parquet keeps an unsigned integer as the signed one with the same bits.
                Value::Integer(integer) => Some(integer as i64),
                _ => None,
            }),
            _ => self.write_as::<ByteArrayType>(writer, |value| match value {
                Value::Text(text) => Some(text.into()),
                _ => None,
            }),
        }
    }

    /// Writes what `convert` makes of each cell, and null where it makes nothing.
    fn write_as<T: DataType>(
        self,
        writer: &mut SerializedColumnWriter,
        convert: impl Fn(Value<'a>) -> Option<T::T>,
    ) -> Result<()> {
        // Parquet takes only the values that are present, and a level for each row: 0 for null.
        let mut values = Vec::with_capacity(self.rows.len());
        let mut definition_levels = Vec::with_capacity(self.rows.len());
        for row in self.rows {
            let cell = convert(self.table.value(row, self.column));
            definition_levels.push(i16::from(cell.is_some()));
            if let Some(value) = cell {
                values.push(value);
            }
        }
        writer.typed::<T>().write_batch(&values, Some(&definition_levels), None)?;
        Ok(())
    }
}
