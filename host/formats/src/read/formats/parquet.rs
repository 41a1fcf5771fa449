//! Parquet files with an edge a row. Only the columns of the ends and the weight are decoded.

use std::fs::File;

use anyhow::{Context, Result, anyhow, bail, ensure};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};
use pramble_core::panics;
use pramble_core::text::quoted;
use pramble_store::import::{EdgeBatch, Key};

use crate::read::collect::{Collector, Found, Orientation};
use crate::read::columns::{Content, Roles};
use crate::read::numbers::{EXACT_IN_FLOAT, WeightReader, finite};
use crate::read::source::{Source, unreadable};

/// A value of any column that can hold ids or weights.
enum Cell {
    Null,
    Integer(i128),
    Real(f64),
    Text(bytes::Bytes),
}

pub fn read(mut source: Source, collector: &Collector) -> Result<Found> {
    let name = &collector.name;
    let file = match source.file.take() {
        Some(file) => file,
        None => seekable_copy(source).with_context(|| unreadable(name))?,
    };
    let reader = guarded(name, || Ok(SerializedFileReader::new(file)?))?;
    let schema = reader.metadata().file_metadata().schema_descr();
    let names: Vec<_> = schema.columns().iter().map(|column| column.path().string()).collect();
    let content: Vec<_> = schema
        .columns()
        .iter()
        .map(|column| if is_numeric(column) { Content::Numbers } else { Content::Other })
        .collect();
    let Roles { source, target, weight } =
        Roles::choose(Some(&names), &content, collector).with_context(|| name.clone())?;
    let used: Vec<_> = [source, target].into_iter().chain(weight).collect();
    for column in used.iter().map(|&position| schema.column(position)) {
        let readable = column.max_rep_level() == 0
            && (is_numeric(&column)
                || column.physical_type() == Physical::BYTE_ARRAY
                || is_uuid(&column));
        ensure!(
            readable,
            "{name}: the column {} holds neither numbers nor text; choose others with --source-column, --target-column and --weight-column",
            quoted(column.path().string())
        );
    }

    let rows_per_batch = collector.importer.chunk_bytes() / 32;
    let (mut groups, mut columns, mut rows_read) =
        (0..reader.num_row_groups(), Vec::<(ColumnDescPtr, _)>::new(), 0);
    let mut next_batch = || loop {
        let cells =
            columns.iter_mut().map(|(column, reader)| read_cells(column, reader, rows_per_batch));
        let cells: Vec<Vec<Cell>> = cells.collect::<Result<_>>()?;
        let rows = cells.first().map_or(0, Vec::len);
        ensure!(
            cells.iter().all(|cells| cells.len() == rows),
            "its columns have different lengths"
        );
        if rows > 0 {
            rows_read += rows as u64;
            return Ok(Some((rows_read - rows as u64, cells)));
        }
        let Some(group) = groups.next() else { return Ok(None) };
        let group = reader.get_row_group(group)?;
        columns = used
            .iter()
            .map(|&position| Ok((schema.column(position), group.get_column_reader(position)?)))
            .collect::<Result<_>>()?;
    };
    let batches = std::iter::from_fn(|| guarded(name, &mut next_batch).transpose());
    let pieces = collector.fill(batches, |(rows_before, cells), batch| {
        (0..cells[0].len()).try_for_each(|row| {
            push_edge(&cells, row, batch, collector)
                .with_context(|| format!("{name}, row {}", rows_before + row as u64 + 1))
        })
    })?;
    let found = Found { orientation: Orientation::Directed, pieces };
    ensure!(
        found.edges() as i64 == reader.metadata().file_metadata().num_rows(),
        "{}: it has another number of rows than it says",
        unreadable(name)
    );
    Ok(found)
}

/// Parquet is read from its end, which a pipe does not allow.
fn seekable_copy(source: Source) -> Result<File> {
    let mut file = tempfile::tempfile()?;
    std::io::copy(&mut source.into_stream(), &mut file)?;
    Ok(file)
}

/// The parquet crate panics on some damaged files.
fn guarded<T>(name: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome =
        panics::contain(decode).unwrap_or_else(|| Err(anyhow!("its Parquet data is malformed")));
    outcome.with_context(|| unreadable(name))
}

fn is_numeric(column: &ColumnDescriptor) -> bool {
    use ConvertedType::*;
    let plain = matches!(column.logical_type_ref(), None | Some(LogicalType::Integer(_)))
        && matches!(
            column.converted_type(),
            NONE | INT_8 | INT_16 | INT_32 | INT_64 | UINT_8 | UINT_16 | UINT_32 | UINT_64
        )
        && matches!(
            column.physical_type(),
            Physical::INT32 | Physical::INT64 | Physical::FLOAT | Physical::DOUBLE
        );
    plain || column.converted_type() == DECIMAL
}

fn is_uuid(column: &ColumnDescriptor) -> bool {
    column.logical_type_ref() == Some(&LogicalType::Uuid)
}

fn read_cells(
    column: &ColumnDescriptor,
    reader: &mut ColumnReader,
    rows: usize,
) -> Result<Vec<Cell>> {
    let unsigned =
        matches!(column.converted_type(), ConvertedType::UINT_32 | ConvertedType::UINT_64);
    let decimal = column.converted_type() == ConvertedType::DECIMAL;
    let number = |digits: i128| match column.type_scale() {
        scale @ 1.. if decimal => Cell::Real(digits as f64 / 10f64.powi(scale)),
        _ => Cell::Integer(digits),
    };
    let bytes = |bytes: &[u8]| match bytes.len() {
        1..=16 if decimal => number(
            bytes[1..]
                .iter()
                .fold((bytes[0] as i8).into(), |high: i128, &low| high << 8 | i128::from(low)),
        ),
        _ if decimal => Cell::Real(f64::NAN),
        16 if is_uuid(column) => {
            let hex =
                |part: &[u8]| part.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
            Cell::Text(
                [0..4, 4..6, 6..8, 8..10, 10..16].map(|range| hex(&bytes[range])).join("-").into(),
            )
        }
        _ => Cell::Text(bytes::Bytes::copy_from_slice(bytes)),
    };
    match reader {
        ColumnReader::Int32ColumnReader(reader) => convert(column, reader, rows, |value| {
            number(if unsigned { (value as u32).into() } else { value.into() })
        }),
        ColumnReader::Int64ColumnReader(reader) => convert(column, reader, rows, |value| {
            number(if unsigned { (value as u64).into() } else { value.into() })
        }),
        ColumnReader::FloatColumnReader(reader) => {
            convert(column, reader, rows, |value| Cell::Real(value.into()))
        }
        ColumnReader::DoubleColumnReader(reader) => convert(column, reader, rows, Cell::Real),
        ColumnReader::ByteArrayColumnReader(reader) => {
            convert(column, reader, rows, |value| bytes(value.data()))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            convert(column, reader, rows, |value| bytes(value.data()))
        }
        ColumnReader::BoolColumnReader(_) | ColumnReader::Int96ColumnReader(_) => {
            bail!("a column is not of the type that the schema gives it")
        }
    }
}

fn convert<T: DataType>(
    column: &ColumnDescriptor,
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    cell: impl Fn(T::T) -> Cell,
) -> Result<Vec<Cell>> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values)?;
    let mut values = values.into_iter().map(cell);
    let is_present = |row| levels.get(row).is_none_or(|&level| level == column.max_def_level());
    Ok((0..rows)
        .map(|row| is_present(row).then(|| values.next()).flatten().unwrap_or(Cell::Null))
        .collect())
}

fn push_edge(
    cells: &[Vec<Cell>],
    row: usize,
    batch: &mut EdgeBatch,
    collector: &Collector,
) -> Result<()> {
    batch.ends.push([key(&cells[0][row], collector)?, key(&cells[1][row], collector)?]);
    let weight = cells.get(2).map(|weights| match &weights[row] {
        Cell::Null => bail!("the weight is null; fill it in, or pass --unweighted"),
        Cell::Integer(integer) => Ok(*integer as f64),
        Cell::Real(real) => finite(Some(*real), ryu::Buffer::new().format(*real).as_bytes()),
        Cell::Text(text) => WeightReader(collector.options.decimal).read(text),
    });
    batch.weights.extend(weight.transpose()?);
    Ok(())
}

fn key(cell: &Cell, collector: &Collector) -> Result<Key> {
    match *cell {
        Cell::Integer(id) => match i64::try_from(id) {
            Ok(id) => collector.importer.keys.of_integer(id),
            Err(_) => collector.key(id.to_string().as_bytes()),
        },
        // pandas turns a column of integers into floats as soon as one is missing.
        Cell::Real(id) if id.fract() == 0.0 && id.abs() < EXACT_IN_FLOAT => {
            collector.importer.keys.of_integer(id as i64)
        }
        Cell::Real(id) => bail!(
            "the id {id} is not an exact whole number; store ids as integers or text, or set --source-column and --target-column"
        ),
        Cell::Text(ref id) if !id.is_empty() => collector.key(id),
        Cell::Text(_) | Cell::Null => {
            bail!("the source or the target is missing; fill it in, or remove the row")
        }
    }
}
