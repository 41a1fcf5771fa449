//! Writes a table as an Arrow IPC file, with the types and the nulls that Parquet would have.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use arrow_array::{
    ArrayRef, Float32Array, Float64Array, Int64Array, RecordBatch, StringArray, UInt64Array,
};
use arrow_ipc::writer::FileWriter;
use arrow_schema::{Field, Schema};
use pramble_core::pipeline;

use super::table::{ColumnType, Table};
use super::value::Value;

pub(super) fn write(table: &Table, out: impl Write + Send) -> Result<()> {
    let fields = table.columns.iter().enumerate().map(|(at, column)| {
        Field::new(&column.name, array(table, at, 0..0).data_type().clone(), true)
    });
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let mut file = FileWriter::try_new_buffered(out, &schema)?;

    let to_batch = |rows: Range<usize>| {
        let arrays = (0..table.columns.len()).map(|column| array(table, column, rows.clone()));
        Ok(RecordBatch::try_new(schema.clone(), arrays.collect())?)
    };
    pipeline::ordered(table.chunks().map(Ok), to_batch, |batch| Ok(file.write(&batch)?))?;
    Ok(file.finish()?)
}

/// Some `rows` of a column.
fn array<'a>(table: &Table<'a>, column: usize, rows: Range<usize>) -> ArrayRef {
    let values = rows.map(|row| table.value(row, column));
    let integer = |value| if let Value::Integer(integer) = value { Some(integer) } else { None };
    let text = |value: Value<'a>| if let Value::Text(text) = value { Some(text) } else { None };
    match table.column_type(column) {
        ColumnType::Text => Arc::new(StringArray::from_iter(values.map(text))),
        ColumnType::Int64 => {
            Arc::new(Int64Array::from_iter(values.map(|value| Some(integer(value)? as i64))))
        }
        ColumnType::Uint64 => {
            Arc::new(UInt64Array::from_iter(values.map(|value| Some(integer(value)? as u64))))
        }
        ColumnType::Float32 => {
            Arc::new(Float32Array::from_iter(values.map(|value| Some(value.as_f64()? as f32))))
        }
        ColumnType::Float64 => Arc::new(Float64Array::from_iter(values.map(Value::as_f64))),
    }
}
