//! Reads Parquet files that have a directed edge in each row.
//!
//! The columns are chosen as in an edge list, and only those of the ends and the weight are
//! decoded. A file is a series of *row groups*, each of which stores its rows column by column. One
//! thread at a time decodes the next few rows, and the threads turn such batches into edges in
//! parallel.

mod decode;

use std::fs::File;
use std::ops::Range;
use std::{io, iter};

use anyhow::{Context, Result, anyhow, bail, ensure};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::SchemaDescriptor;
use pramble_core::panics;
use pramble_core::text::quoted;
use pramble_store::import::{EdgeBatch, Key};

use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::columns::{ColumnContent, EdgeColumns};
use crate::read::numbers::{EXACT_IN_FLOAT, WeightReader, finite};
use crate::read::source::{Source, unreadable};
use decode::{ColumnDecoder, ParquetValue, is_decodable, is_numeric};

/// A batch has one row for so many bytes of a chunk of text.
const BYTES_PER_ROW: usize = 32;

pub(crate) fn read(mut source: Source, collector: &Collector) -> Result<OrientedEdges> {
    let name = &collector.name;
    let file = match source.file.take() {
        Some(file) => file,
        None => seekable_copy(source).with_context(|| unreadable(name))?,
    };
    let file = guarded(name, || Ok(SerializedFileReader::new(file)?))?;
    let metadata = file.metadata().file_metadata();

    let mut reader = RowGroupReader {
        file: &file,
        columns: choose_columns(metadata.schema_descr(), collector)?,
        rows_per_batch: collector.importer.chunk_bytes() / BYTES_PER_ROW,
        groups: 0..file.num_row_groups(),
        decoders: Vec::new(),
        rows_read: 0,
    };
    let decoded = iter::from_fn(|| guarded(name, || reader.next_rows()).transpose());
    let batches = collector.fill_batches(decoded, |rows, batch| {
        for row in 0..rows.len() {
            rows.push_edge(row, batch, collector)
                .with_context(|| format!("{name}, row {}", rows.first_row + row as u64))?;
        }
        Ok(())
    })?;

    let edges = OrientedEdges { orientation: Orientation::Directed, batches };
    ensure!(
        edges.count() as i64 == metadata.num_rows(),
        "{}: it has another number of rows than it says",
        unreadable(name)
    );
    Ok(edges)
}

/// Copies `source` to a temporary file. Parquet is read from its end, which a pipe does not allow.
fn seekable_copy(source: Source) -> Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut source.into_stream(), &mut file)?;
    Ok(file)
}

/// Runs `decode`, and turns a panic into an error. The parquet crate panics on some damaged files.
fn guarded<T>(name: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome =
        panics::contain(decode).unwrap_or_else(|| Err(anyhow!("its Parquet data is malformed")));
    outcome.with_context(|| unreadable(name))
}

/// The positions of the columns to decode: the source, the target, and the weight if there is one.
fn choose_columns(schema: &SchemaDescriptor, collector: &Collector) -> Result<Vec<usize>> {
    let name = &collector.name;
    let mut names = Vec::new();
    let mut content = Vec::new();
    for column in schema.columns() {
        names.push(column.path().string());
        content.push(if is_numeric(column) {
            ColumnContent::Numbers
        } else {
            ColumnContent::Other
        });
    }

    let EdgeColumns { source, target, weight } =
        EdgeColumns::choose(Some(&names), &content, collector).with_context(|| name.clone())?;
    let mut chosen = vec![source, target];
    if let Some(weight) = weight {
        chosen.push(weight);
    }

    for &position in &chosen {
        ensure!(
            is_decodable(&schema.column(position)),
            "{name}: the column {} holds neither numbers nor text; choose others with \
             --source-column, --target-column and --weight-column",
            quoted(&names[position])
        );
    }
    Ok(chosen)
}

/// Decodes some columns of a file, a few rows at a time, through one row group after another.
struct RowGroupReader<'a> {
    file: &'a SerializedFileReader<File>,
    /// The positions of the columns in the schema.
    columns: Vec<usize>,
    rows_per_batch: usize,
    /// The row groups that have not been started.
    groups: Range<usize>,
    /// A decoder for each of the columns in the current row group. There are none before the first.
    decoders: Vec<ColumnDecoder>,
    rows_read: u64,
}

impl RowGroupReader<'_> {
    /// Decodes the next rows, unless the file is over.
    fn next_rows(&mut self) -> Result<Option<DecodedRows>> {
        loop {
            let columns = self
                .decoders
                .iter_mut()
                .map(|decoder| decoder.decode(self.rows_per_batch))
                .collect::<Result<_>>()?;
            let rows = DecodedRows { first_row: self.rows_read + 1, columns };
            ensure!(
                rows.columns.iter().all(|column| column.len() == rows.len()),
                "its columns have different lengths"
            );
            if rows.len() > 0 {
                self.rows_read += rows.len() as u64;
                return Ok(Some(rows));
            }

            let Some(group) = self.groups.next() else { return Ok(None) };
            self.start_group(group)?;
        }
    }

    fn start_group(&mut self, group: usize) -> Result<()> {
        let schema = self.file.metadata().file_metadata().schema_descr();
        let group = self.file.get_row_group(group)?;
        let decoder = |&position: &usize| {
            Ok(ColumnDecoder::new(schema.column(position), group.get_column_reader(position)?))
        };
        self.decoders = self.columns.iter().map(decoder).collect::<Result<_>>()?;
        Ok(())
    }
}

/// Some consecutive rows, column by column.
struct DecodedRows {
    /// The number of the first row in the file, from 1.
    first_row: u64,
    /// The sources, the targets, and the weights if there are any.
    columns: Vec<Vec<ParquetValue>>,
}

impl DecodedRows {
    fn len(&self) -> usize {
        self.columns.first().map_or(0, Vec::len)
    }

    fn push_edge(&self, row: usize, batch: &mut EdgeBatch, collector: &Collector) -> Result<()> {
        let source = key(&self.columns[0][row], collector)?;
        let target = key(&self.columns[1][row], collector)?;
        batch.ends.push([source, target]);
        if let Some(weights) = self.columns.get(2) {
            batch.weights.push(weight(&weights[row], collector)?);
        }
        Ok(())
    }
}

/// The key of the vertex whose id is `value`.
fn key(value: &ParquetValue, collector: &Collector) -> Result<Key> {
    match *value {
        ParquetValue::Integer(id) => match i64::try_from(id) {
            Ok(id) => collector.importer.keys.of_integer(id),
            Err(_) => collector.key(id.to_string().as_bytes()),
        },
        // pandas turns a column of integers into floats as soon as one is missing.
        ParquetValue::Real(id) if id.fract() == 0.0 && id.abs() < EXACT_IN_FLOAT => {
            collector.importer.keys.of_integer(id as i64)
        }
        ParquetValue::Real(id) => bail!(
            "the id {id} is not an exact whole number; store ids as integers or text, or set \
             --source-column and --target-column"
        ),
        ParquetValue::Text(ref id) if !id.is_empty() => collector.key(id),
        ParquetValue::Text(_) | ParquetValue::Null => {
            bail!("the source or the target is missing; fill it in, or remove the row")
        }
    }
}

fn weight(value: &ParquetValue, collector: &Collector) -> Result<f64> {
    match *value {
        ParquetValue::Null => bail!("the weight is null; fill it in, or pass --unweighted"),
        ParquetValue::Integer(integer) => Ok(integer as f64),
        ParquetValue::Real(real) => finite(Some(real), ryu::Buffer::new().format(real).as_bytes()),
        ParquetValue::Text(ref text) => WeightReader { mark: collector.options.decimal }.read(text),
    }
}
