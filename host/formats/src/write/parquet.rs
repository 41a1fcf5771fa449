//! Writes a table as Parquet.
//!
//! Parquet stores a group of rows column by column, and threads encode different groups at
//! the same time. Every column is optional: a missing value is null. Unreachable is infinity in a
//! column of floats, and null in the others.

use std::collections::HashSet;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Repetition, Type as PhysicalType};
use parquet::column::writer::{
    ColumnCloseResult, ColumnWriter, get_column_writer, get_typed_column_writer,
};
use parquet::data_type::{ByteArrayType, DataType, DoubleType, FloatType, Int64Type};
use parquet::file::properties::{WriterProperties, WriterPropertiesPtr};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, ColumnPath, Type};
use pramble_core::pipeline;

use super::table::{ColumnType, PlainColumn, Table};
use super::value::Value;

const ROWS_PER_GROUP: usize = 1 << 17;

/// The rows from which it is judged whether a column gets a dictionary.
const SAMPLED_ROWS: usize = 4096;

pub(super) fn write(table: &Table, out: impl Write + Send) -> Result<()> {
    let types: Vec<_> = (0..table.columns.len()).map(|at| ParquetType::of(table, at)).collect();
    let schema = schema(table, &types)?;
    let mut file = SerializedFileWriter::new(out, schema.into(), properties(table).into())?;
    let columns = file.schema_descr().columns().to_vec();
    let properties = file.properties().clone();

    let groups = (0..table.len()).step_by(ROWS_PER_GROUP).map(|first| {
        table.release_pages();
        Ok(first..table.len().min(first + ROWS_PER_GROUP))
    });
    let encode = |rows: Range<usize>| {
        let chunks = columns.iter().enumerate().map(|(column, descriptor)| {
            ColumnChunk { table, column, rows: rows.clone() }.encode(descriptor, &properties)
        });
        chunks.collect::<Result<Vec<_>>>()
    };
    pipeline::ordered(groups, encode, |chunks| {
        let mut group = file.next_row_group()?;
        for EncodedChunk { pages, metadata } in chunks {
            group.append_column(&pages, metadata)?;
        }
        group.close()?;
        Ok(())
    })?;
    file.close()?;
    Ok(())
}

/// Building a dictionary is most of the cost of a column, and pays only where values repeat.
fn properties(table: &Table) -> WriterProperties {
    let mut properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
    for (at, column) in table.columns.iter().enumerate() {
        let path = ColumnPath::from(column.name.as_str());
        let repeats = has_few_values(table, at);
        // Snappy finds nothing to save in floats that differ.
        if !repeats && matches!(table.column_type(at), ColumnType::Float32 | ColumnType::Float64) {
            properties = properties.set_column_compression(path.clone(), Compression::UNCOMPRESSED);
        }
        properties = properties.set_column_dictionary_enabled(path, repeats);
    }
    properties.build()
}

/// Whether at most half of a column's first cells are distinct.
fn has_few_values(table: &Table, column: usize) -> bool {
    let rows = table.len().min(SAMPLED_ROWS);
    let values: HashSet<_> = (0..rows).map(|row| table.value(row, column).to_string()).collect();
    2 * values.len() <= rows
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
        match table.column_type(column) {
            ColumnType::Text => {
                Self { physical: PhysicalType::BYTE_ARRAY, logical: Some(LogicalType::String) }
            }
            ColumnType::Int64 => plain(PhysicalType::INT64),
            ColumnType::Uint64 => {
                let unsigned = LogicalType::integer(64, false);
                Self { physical: PhysicalType::INT64, logical: Some(unsigned) }
            }
            ColumnType::Float32 => plain(PhysicalType::FLOAT),
            ColumnType::Float64 => plain(PhysicalType::DOUBLE),
        }
    }
}

/// The cells of one column in one group of rows.
struct ColumnChunk<'a> {
    table: &'a Table<'a>,
    column: usize,
    rows: Range<usize>,
}

/// A [`ColumnChunk`] as it goes in the file.
struct EncodedChunk {
    pages: Bytes,
    metadata: ColumnCloseResult,
}

impl<'a> ColumnChunk<'a> {
    fn encode(
        self,
        descriptor: &ColumnDescPtr,
        properties: &WriterPropertiesPtr,
    ) -> Result<EncodedChunk> {
        let mut pages = TrackedWrite::new(Vec::new());
        let page_writer = Box::new(SerializedPageWriter::new(&mut pages));
        let writer = get_column_writer(descriptor.clone(), properties.clone(), page_writer);
        let metadata = self.write(descriptor.physical_type(), writer)?;
        Ok(EncodedChunk { pages: pages.into_inner()?.into(), metadata })
    }

    fn write(self, physical: PhysicalType, writer: ColumnWriter) -> Result<ColumnCloseResult> {
        let rows = self.rows.clone();
        match self.table.plain_column(self.column) {
            Some(PlainColumn::Integers(integers)) => {
                return write_cells::<Int64Type>(writer, integers[rows].iter().copied().map(Some));
            }
            Some(PlainColumn::Reals(reals)) => {
                return write_cells::<DoubleType>(writer, reals[rows].iter().copied().map(Some));
            }
            Some(PlainColumn::Unsigned { numbers, is_distance }) => {
                let cell =
                    |&number: &u32| (number < u32::MAX || !is_distance).then_some(number.into());
                return write_cells::<Int64Type>(writer, numbers[rows].iter().map(cell));
            }
            Some(PlainColumn::Vertices { ranks, ids }) => {
                let cells = ranks[rows].iter().map(|rank| ids.get(rank.index()).copied());
                return write_cells::<Int64Type>(writer, cells);
            }
            Some(PlainColumn::Counts(_)) | None => {}
        }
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
        writer: ColumnWriter,
        convert: impl Fn(Value<'a>) -> Option<T::T>,
    ) -> Result<ColumnCloseResult> {
        write_cells::<T>(writer, self.rows.map(|row| convert(self.table.value(row, self.column))))
    }
}

/// Writes a column chunk whose missing `cells` are null.
fn write_cells<T: DataType>(
    writer: ColumnWriter,
    cells: impl ExactSizeIterator<Item = Option<T::T>>,
) -> Result<ColumnCloseResult> {
    // Parquet takes only the values that are present, and a level for each row: 0 for null.
    let mut values = Vec::with_capacity(cells.len());
    let mut definition_levels = Vec::with_capacity(cells.len());
    for cell in cells {
        definition_levels.push(i16::from(cell.is_some()));
        if let Some(value) = cell {
            values.push(value);
        }
    }
    let mut writer = get_typed_column_writer::<T>(writer);
    writer.write_batch(&values, Some(&definition_levels), None)?;
    Ok(writer.close()?)
}
