//! Decodes a Parquet column into integers, reals or texts.
//!
//! Parquet stores each value as one of a few *physical* types, and the schema adds what it means.
//! An `INT32` may be unsigned, a date, or the digits of a decimal, and sixteen bytes may be a UUID.
//! Nulls are not stored among the values. Each row has a *definition level* instead, which is the
//! column's highest if the row has a value.

use anyhow::{Result, bail};
use bytes::Bytes;
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

/// A value of any column that can hold ids or weights.
pub(super) enum ParquetValue {
    Null,
    Integer(i128),
    Real(f64),
    Text(Bytes),
}

/// Whether `column` has one number, text or UUID a row, and so can be decoded.
pub(super) fn is_decodable(column: &ColumnDescriptor) -> bool {
    let is_list = column.max_rep_level() != 0;
    let is_text = column.physical_type() == Physical::BYTE_ARRAY;
    !is_list && (is_numeric(column) || is_text || is_uuid(column))
}

/// Whether `column` holds numbers. Dates and times are stored as numbers, but do not count.
pub(super) fn is_numeric(column: &ColumnDescriptor) -> bool {
    use ConvertedType::*;
    let is_plain = matches!(column.logical_type_ref(), None | Some(LogicalType::Integer(_)))
        && matches!(
            column.converted_type(),
            NONE | INT_8 | INT_16 | INT_32 | INT_64 | UINT_8 | UINT_16 | UINT_32 | UINT_64
        )
        && matches!(
            column.physical_type(),
            Physical::INT32 | Physical::INT64 | Physical::FLOAT | Physical::DOUBLE
        );
    is_plain || column.converted_type() == DECIMAL
}

fn is_uuid(column: &ColumnDescriptor) -> bool {
    column.logical_type_ref() == Some(&LogicalType::Uuid)
}

/// Decodes one column of one row group.
pub(super) struct ColumnDecoder {
    column: ColumnDescPtr,
    reader: ColumnReader,
}

impl ColumnDecoder {
    pub fn new(column: ColumnDescPtr, reader: ColumnReader) -> Self {
        Self { column, reader }
    }

    /// Decodes the next `rows`, or as many as the row group has left.
    pub fn decode(&mut self, rows: usize) -> Result<Vec<ParquetValue>> {
        let column = &*self.column;
        let meaning = ColumnMeaning::of(column);
        let unsigned = meaning.unsigned;
        match &mut self.reader {
            ColumnReader::Int32ColumnReader(reader) => read_values(column, reader, rows, |value| {
                meaning.integer(if unsigned { (value as u32).into() } else { value.into() })
            }),
            ColumnReader::Int64ColumnReader(reader) => read_values(column, reader, rows, |value| {
                meaning.integer(if unsigned { (value as u64).into() } else { value.into() })
            }),
            ColumnReader::FloatColumnReader(reader) => {
                read_values(column, reader, rows, |value| ParquetValue::Real(value.into()))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                read_values(column, reader, rows, ParquetValue::Real)
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                read_values(column, reader, rows, |value| meaning.bytes(value.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                read_values(column, reader, rows, |value| meaning.bytes(value.data()))
            }
            ColumnReader::BoolColumnReader(_) | ColumnReader::Int96ColumnReader(_) => {
                bail!("a column is not of the type that the schema gives it")
            }
        }
    }
}

/// What the schema says that a column's stored values mean.
#[derive(Clone, Copy)]
struct ColumnMeaning {
    unsigned: bool,
    /// In a column of decimals, the number of digits after the point.
    decimal_scale: Option<i32>,
    uuid: bool,
}

impl ColumnMeaning {
    fn of(column: &ColumnDescriptor) -> Self {
        let converted = column.converted_type();
        Self {
            unsigned: matches!(converted, ConvertedType::UINT_32 | ConvertedType::UINT_64),
            decimal_scale: (converted == ConvertedType::DECIMAL).then(|| column.type_scale()),
            uuid: is_uuid(column),
        }
    }

    /// The value that is stored as an integer.
    #[inline]
    fn integer(self, stored: i128) -> ParquetValue {
        match self.decimal_scale {
            Some(scale @ 1..) => ParquetValue::Real(stored as f64 / 10f64.powi(scale)),
            _ => ParquetValue::Integer(stored),
        }
    }

    /// The value that is stored as bytes. A decimal that no i128 can hold becomes NaN, which is
    /// refused both as an id and as a weight.
    #[inline]
    fn bytes(self, stored: &[u8]) -> ParquetValue {
        let decimal = self.decimal_scale.is_some();
        match stored.len() {
            1..=16 if decimal => self.integer(signed_big_endian(stored)),
            _ if decimal => ParquetValue::Real(f64::NAN),
            16 if self.uuid => ParquetValue::Text(uuid_text(stored).into()),
            _ => ParquetValue::Text(Bytes::copy_from_slice(stored)),
        }
    }
}

/// The integer that 1 to 16 bytes are in two's complement.
fn signed_big_endian(bytes: &[u8]) -> i128 {
    let highest = i128::from(bytes[0] as i8);
    bytes[1..].iter().fold(highest, |high, &low| high << 8 | i128::from(low))
}

/// Writes 16 bytes as five groups of hexadecimal digits.
fn uuid_text(bytes: &[u8]) -> String {
    let hex = |group: &[u8]| group.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex(&bytes[group])).join("-")
}

/// Reads up to `rows` rows, has `convert` interpret their values, and puts the nulls in between.
fn read_values<T: DataType>(
    column: &ColumnDescriptor,
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    convert: impl Fn(T::T) -> ParquetValue,
) -> Result<Vec<ParquetValue>> {
    let mut levels = Vec::new();
    let mut stored = Vec::new();
    let (rows, ..) = reader.read_records(rows, Some(&mut levels), None, &mut stored)?;

    let mut values = stored.into_iter().map(convert);
    let value_of_row = |row: usize| {
        // A column that cannot hold nulls has no levels.
        let is_present = levels.get(row).is_none_or(|&level| level == column.max_def_level());
        let value = if is_present { values.next() } else { None };
        value.unwrap_or(ParquetValue::Null)
    };
    Ok((0..rows).map(value_of_row).collect())
}
