//! Reads the cells of an Arrow column, of any type that can hold an id or a weight.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    ArrowPrimitiveType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, DecimalType,
    Float16Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type,
    UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema};

use crate::read::table::cell::Cell;
use crate::read::table::profile::ColumnContent;

/// Gives the cell of a column in a row.
pub(super) type CellReader<'a> = Box<dyn Fn(usize) -> Cell<'a> + 'a>;

/// A column as the user sees it. The field `id` of a struct `from` is the column `from.id`.
#[derive(Clone)]
pub(super) struct Leaf {
    pub name: String,
    /// The position of the batch's column that it is, or lies in.
    pub root: usize,
    /// Its position in each struct from there on.
    pub path: Vec<usize>,
    /// The type of its values, which may be kept in a dictionary.
    pub value_type: DataType,
}

impl Leaf {
    pub fn all_of(schema: &Schema) -> Vec<Self> {
        let mut leaves = Vec::new();
        for (root, field) in schema.fields().iter().enumerate() {
            let leaf = Self {
                name: field.name().clone(),
                root,
                path: Vec::new(),
                value_type: DataType::Null,
            };
            leaf.add_below(field, &mut leaves);
        }
        leaves
    }

    /// Adds this column, which is `field`, or the columns in it if it is a struct.
    fn add_below(self, field: &Field, leaves: &mut Vec<Self>) {
        match field.data_type() {
            DataType::Struct(fields) => {
                for (at, field) in fields.iter().enumerate() {
                    let mut inner =
                        Self { name: format!("{}.{}", self.name, field.name()), ..self.clone() };
                    inner.path.push(at);
                    inner.add_below(field, leaves);
                }
            }
            DataType::Dictionary(_, values) => {
                leaves.push(Self { value_type: (**values).clone(), ..self })
            }
            other => leaves.push(Self { value_type: other.clone(), ..self }),
        }
    }

    /// Whether its cells can be read.
    pub fn is_readable(&self) -> bool {
        use DataType::*;
        self.value_type.is_numeric()
            || matches!(
                self.value_type,
                Boolean
                    | Utf8
                    | LargeUtf8
                    | Utf8View
                    | Binary
                    | LargeBinary
                    | BinaryView
                    | FixedSizeBinary(_)
            )
    }

    /// What it holds, which its type says better than what its `sampled` values look like.
    pub fn content(&self, sampled: ColumnContent) -> ColumnContent {
        if self.value_type.is_numeric() {
            ColumnContent::Numbers
        } else if self.value_type.is_temporal() || sampled == ColumnContent::Dates {
            ColumnContent::Dates
        } else {
            ColumnContent::Other
        }
    }

    /// The reader of its cells in `batch`. Those of a column that is not readable are blank.
    pub fn reader<'a>(&self, batch: &'a RecordBatch) -> CellReader<'a> {
        reader_at(batch.column(self.root), &self.path)
    }
}

/// The reader of the column at `path` within `array`.
fn reader_at<'a>(array: &'a dyn Array, path: &[usize]) -> CellReader<'a> {
    let reader = match path {
        [at, inner @ ..] => reader_at(array.as_struct().column(*at), inner),
        [] => reader_of_values(array),
    };
    match array.nulls().filter(|nulls| nulls.null_count() > 0) {
        Some(nulls) => {
            Box::new(move |row| if nulls.is_null(row) { Cell::Blank } else { reader(row) })
        }
        None => reader,
    }
}

fn reader_of_values(array: &dyn Array) -> CellReader<'_> {
    macro_rules! texts {
        ($array:expr) => {{
            let array = $array;
            Box::new(move |row| Cell::of_text(array.value(row).as_ref()))
        }};
    }
    let integer = |value: i128| Cell::Integer(value);
    match array.data_type() {
        DataType::Int8 => numbers::<Int8Type>(array, move |value| integer(value.into())),
        DataType::Int16 => numbers::<Int16Type>(array, move |value| integer(value.into())),
        DataType::Int32 => numbers::<Int32Type>(array, move |value| integer(value.into())),
        DataType::Int64 => numbers::<Int64Type>(array, move |value| integer(value.into())),
        DataType::UInt8 => numbers::<UInt8Type>(array, move |value| integer(value.into())),
        DataType::UInt16 => numbers::<UInt16Type>(array, move |value| integer(value.into())),
        DataType::UInt32 => numbers::<UInt32Type>(array, move |value| integer(value.into())),
        DataType::UInt64 => numbers::<UInt64Type>(array, move |value| integer(value.into())),
        DataType::Float16 => numbers::<Float16Type>(array, |value| Cell::Real(value.into())),
        DataType::Float32 => numbers::<Float32Type>(array, |value| Cell::Real(value.into())),
        DataType::Float64 => numbers::<Float64Type>(array, Cell::Real),
        DataType::Decimal128(_, 0) => numbers::<Decimal128Type>(array, Cell::Integer),
        &DataType::Decimal32(_, scale) => decimals::<Decimal32Type>(array, scale),
        &DataType::Decimal64(_, scale) => decimals::<Decimal64Type>(array, scale),
        &DataType::Decimal128(_, scale) => decimals::<Decimal128Type>(array, scale),
        &DataType::Decimal256(_, scale) => decimals::<Decimal256Type>(array, scale),
        DataType::Boolean => {
            let array = array.as_boolean();
            Box::new(move |row| integer(array.value(row).into()))
        }
        DataType::Utf8 => texts!(array.as_string::<i32>()),
        DataType::LargeUtf8 => texts!(array.as_string::<i64>()),
        DataType::Utf8View => texts!(array.as_string_view()),
        DataType::Binary => texts!(array.as_binary::<i32>()),
        DataType::LargeBinary => texts!(array.as_binary::<i64>()),
        DataType::BinaryView => texts!(array.as_binary_view()),
        DataType::FixedSizeBinary(1..) => {
            let array = array.as_fixed_size_binary();
            Box::new(move |row| Cell::Text(hexadecimal(array.value(row)).into_bytes().into()))
        }
        DataType::Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
            let dictionary = array.as_any_dictionary();
            let keys = dictionary.normalized_keys();
            let value = reader_at(dictionary.values(), &[]);
            Box::new(move |row| value(keys[row]))
        }
        _ => Box::new(|_| Cell::Blank),
    }
}

fn numbers<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    convert: impl Fn(T::Native) -> Cell<'a> + 'a,
) -> CellReader<'a> {
    let values = array.as_primitive::<T>().values();
    Box::new(move |row| convert(values[row]))
}

/// A decimal is stored as its digits, of which `scale` are after the point. A whole one stays exact.
fn decimals<T: DecimalType>(array: &dyn Array, scale: i8) -> CellReader<'_> {
    numbers::<T>(array, move |stored| {
        let digits = format!("{stored:?}");
        let zeros = digits.len() - digits.trim_end_matches('0').len();
        let whole = match usize::try_from(scale) {
            _ if digits == "0" => digits,
            Ok(scale) if zeros >= scale => digits[..digits.len() - scale].into(),
            Err(_) => digits + &"0".repeat(scale.unsigned_abs().into()),
            Ok(_) => return Cell::Real(format!("{digits}e-{scale}").parse().unwrap_or(f64::NAN)),
        };
        whole.parse().map_or_else(|_| Cell::Text(whole.into_bytes().into()), Cell::Integer)
    })
}

/// Writes bytes as hexadecimal digits. Sixteen are grouped as a UUID is.
fn hexadecimal(bytes: &[u8]) -> String {
    let digits = |group: &[u8]| group.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    if bytes.len() != 16 {
        return digits(bytes);
    }
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| digits(&bytes[group])).join("-")
}
