//! Reads Parquet and Arrow IPC, whose columns have names and types.
//!
//! Both are decoded into Arrow's batches of rows, of only the columns that are wanted. One thread at
//! a time decodes the next batch, and the threads turn batches into edges in parallel.
//!
//! | Module | Job |
//! |---|---|
//! | `cells` | Reads the cells of a column of any type |
//! | `ipc` | Checks an Arrow file against the limits, and decodes it |

mod cells;
mod ipc;

use std::fs::File;
use std::iter;

use anyhow::{Context, Result, ensure};
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::SchemaRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use pramble_core::text::quoted;

use self::cells::{CellReader, Leaf};
use super::cell::Cell;
use super::columns::Columns;
use super::memory::TableMemory;
use super::profile::ColumnProfile;
use super::rules::EdgeRules;
use super::sample::SAMPLE_ROWS;
use super::transcript::{TextTable, Transcript};
use crate::read::collect::{Collector, OrientedEdges};
use crate::read::limits::guarded;
use crate::read::options::Format;
use crate::read::source::{Origin, Source};

/// A batch has one row for so many bytes of a chunk of text.
const BYTES_PER_ROW: usize = 32;

/// The most columns whose values are sampled. Any later one can still be chosen by its name.
const SAMPLED_COLUMNS: usize = 64;

/// A Parquet or Arrow file whose schema has been read.
pub(crate) struct ColumnarFile {
    name: String,
    origin: Origin,
    file: File,
    /// The footer of a Parquet file. An Arrow file has none here.
    parquet: Option<ArrowReaderMetadata>,
    leaves: Vec<Leaf>,
}

/// Some consecutive rows of some columns.
struct Rows {
    /// The number of the first in the file, from 1.
    first: u64,
    batch: RecordBatch,
}

impl ColumnarFile {
    pub(super) fn open(mut source: Source, format: Format) -> Result<Self> {
        let file = source.seekable()?;
        let origin = &source.origin;
        let (schema, parquet): (SchemaRef, _) = guarded(&source.name, || {
            if format == Format::Arrow {
                ipc::check_limits(&file, origin)?;
                return Ok((ipc::decode(&file, None)?.schema(), None));
            }
            // The types that a writer had in memory would only add dictionaries and views.
            let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
            let footer = ArrowReaderMetadata::load(&file, options)?;
            origin.expansion.add(footer.metadata().file_metadata().num_rows().try_into()?)?;
            Ok((footer.schema().clone(), Some(footer)))
        })?;
        let Source { name, origin, .. } = source;
        Ok(Self { name, origin, file, parquet, leaves: Leaf::all_of(&schema) })
    }

    /// Decodes the `columns` in batches of at most so many `rows`, and returns where in a batch each is.
    fn decode(
        &self,
        columns: &[usize],
        rows: usize,
    ) -> Result<(Vec<Leaf>, impl Iterator<Item = Result<Rows>> + Send)> {
        let mut roots: Vec<_> = columns.iter().map(|&column| self.leaves[column].root).collect();
        roots.sort_unstable();
        roots.dedup();
        let projected = |&column: &usize| {
            let leaf = &self.leaves[column];
            Leaf { root: roots.partition_point(|&root| root < leaf.root), ..leaf.clone() }
        };
        let leaves = columns.iter().map(projected).collect();

        let name = &self.name;
        let mut reader = guarded(name, || match &self.parquet {
            None => ipc::decode(&self.file, Some(roots)),
            Some(footer) => {
                let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
                    self.file.try_clone()?,
                    footer.clone(),
                );
                let mask = ProjectionMask::roots(builder.parquet_schema(), roots);
                Ok(Box::new(builder.with_projection(mask).with_batch_size(rows).build()?)
                    as Box<dyn RecordBatchReader + Send>)
            }
        })?;

        let promised =
            self.parquet.as_ref().map(|footer| footer.metadata().file_metadata().num_rows() as u64);
        let mut decoded: Option<RecordBatch> = None;
        let mut passed = 0;
        let mut next = move || {
            while decoded.as_ref().is_none_or(|batch| batch.num_rows() == 0) {
                decoded = reader.next().transpose()?;
                if decoded.is_none() {
                    break;
                }
            }
            let left = decoded.as_ref().map_or(0, RecordBatch::num_rows);
            let is_as_promised =
                |promised| if left == 0 { passed == promised } else { passed < promised };
            ensure!(
                promised.is_none_or(is_as_promised),
                "it has another number of rows than it says"
            );
            let Some(whole) = decoded.take() else { return Ok(None) };

            let taken = left.min(rows);
            decoded = Some(whole.slice(taken, left - taken));
            passed += taken as u64;
            Ok(Some(Rows { first: passed - taken as u64 + 1, batch: whole.slice(0, taken) }))
        };
        Ok((leaves, iter::from_fn(move || guarded(name, &mut next).transpose())))
    }

    /// The columns that hold numbers or text.
    fn readable_columns(&self) -> Vec<usize> {
        (0..self.leaves.len()).filter(|&column| self.leaves[column].is_readable()).collect()
    }

    /// The names of the columns, and what their first rows and their types show.
    fn sample(&self) -> Result<Columns> {
        let mut sampled = self.readable_columns();
        sampled.truncate(SAMPLED_COLUMNS);
        let mut texts = vec![Vec::new(); self.leaves.len()];
        if !sampled.is_empty() {
            let (leaves, mut batches) = self.decode(&sampled, SAMPLE_ROWS)?;
            if let Some(Rows { batch, .. }) = batches.next().transpose()? {
                for (leaf, &column) in leaves.iter().zip(&sampled) {
                    let cell = leaf.reader(&batch);
                    texts[column]
                        .extend((0..batch.num_rows()).map(|row| cell(row).to_text().into_owned()));
                }
            }
        }

        let profiles = self.leaves.iter().zip(&texts).map(|(leaf, texts)| {
            let mut profile = ColumnProfile::of(texts.iter().map(Vec::as_slice));
            profile.content = leaf.content(profile.content);
            profile
        });
        let names = self.leaves.iter().map(|leaf| leaf.name.clone());
        Ok(Columns { names: Some(names.collect()), profiles: profiles.collect() })
    }

    /// The columns that hold numbers or text, as text.
    pub(super) fn transcribe(self) -> Result<TextTable> {
        let columns = self.readable_columns();
        ensure!(!columns.is_empty(), "{} has no column of numbers or text", self.name);
        let mut transcript = Transcript::new(&self.name, &self.origin)?;
        let (leaves, batches) = self.decode(&columns, SAMPLE_ROWS)?;
        for rows in batches {
            let batch = rows?.batch;
            let readers: Vec<_> = leaves.iter().map(|leaf| leaf.reader(&batch)).collect();
            for row in 0..batch.num_rows() {
                for cell in &readers {
                    transcript.push(&cell(row))?;
                }
                transcript.end_row(0)?;
            }
        }
        transcript.finish(Some(leaves.into_iter().map(|leaf| leaf.name).collect()))
    }
}

/// Reads an edge from each row of `file`.
pub(super) fn read_edges(
    file: &ColumnarFile,
    memory: &mut TableMemory,
    collector: &Collector,
) -> Result<Vec<OrientedEdges>> {
    let name = &collector.name;
    let table = file.sample()?;
    let columns = memory.choose_columns(&table, collector).with_context(|| name.clone())?;
    let mut rules =
        EdgeRules::new(table, columns, memory, collector).with_context(|| name.clone())?;
    // A writer that has types stores an id as text only if it is text.
    rules.parses_formatted_ids = false;

    let mut chosen = vec![columns.source, columns.target];
    chosen.extend(columns.weight.into_iter().chain(columns.orientation));
    for leaf in chosen.iter().map(|&column| &file.leaves[column]) {
        ensure!(
            leaf.is_readable(),
            "{name}: the column {} holds neither numbers nor text; choose others with \
             --source-column, --target-column and --weight-column",
            quoted(&leaf.name)
        );
    }

    let (leaves, batches) =
        file.decode(&chosen, collector.importer.chunk_bytes() / BYTES_PER_ROW)?;
    let groups = rules.collect(batches, |Rows { first, batch }, edges| {
        let mut readers: Vec<Option<CellReader>> =
            iter::repeat_with(|| None).take(file.leaves.len()).collect();
        for (leaf, &column) in leaves.iter().zip(&chosen) {
            readers[column] = Some(leaf.reader(&batch));
        }
        for (row, number) in (0..batch.num_rows()).zip(first..) {
            let cell =
                |column: usize| readers[column].as_ref().map_or(Cell::Blank, |cell| cell(row));
            rules.add_row(number, cell, edges).with_context(|| format!("{name}, row {number}"))?;
        }
        Ok(())
    })?;
    Ok(rules.finish(groups, "row"))
}
