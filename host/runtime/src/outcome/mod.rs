//! What a job returns.
//!
//! A plugin's result arrives as raw cells and a summary, and neither can be trusted. Making an
//! [`Outcome`] checks them against what the plugin declared, so reading it afterwards cannot fail.
//! [`stats`] says what the run cost, [`report`] draws that as a page, and [`verification`] hands
//! the result of a built-in to its verifier.

mod report;
pub(crate) mod stats;
mod verification;

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use pramble_core::atomic_file::AtomicFile;
use pramble_core::manifest;
use pramble_core::text::plugin_message;
use pramble_core::vertex::Rank;
use pramble_engine::fixpoint::{Checkpoint, RawResult, Trace};
use pramble_formats::write::{Cells, OutputFormat, Table, Value, preview, write_table};

use crate::graph::Graph;
use crate::job::arguments::ResolvedArguments;
use crate::job::plan::Plan;
use crate::plugin::Plugin;
use stats::Stats;

/// What was run and how, as it was known before the plugin started.
pub(crate) struct RunRecord<'a> {
    /// The plugin that ran.
    pub plugin: &'a Plugin,
    /// The user's graph, and not any store that was derived from it.
    pub graph: &'a Graph,
    /// The values of the plugin's parameters.
    pub arguments: ResolvedArguments,
    /// The plan that the run followed.
    pub plan: Plan,
    /// The time that planning and preparing the store took.
    pub preparation_time: Duration,
    /// The bytes that were read to derive that store.
    pub preparation_bytes: u64,
    /// Where the run was saved, if it was.
    pub checkpoint: Option<Checkpoint>,
}

/// The result of a job: a table in the order of the user's ids, a summary and statistics.
///
/// It borrows the plugin and the graph that it came from.
pub struct Outcome<'a> {
    run: RunRecord<'a>,
    table: Table<'a>,
    trace: Trace,
    summary: Vec<(String, manifest::Value<Rank>)>,
    stats: Stats,
}

impl<'a> Outcome<'a> {
    /// Checks what a plugin produced, and fails if that breaks the interface's rules.
    pub(crate) fn new(run: RunRecord<'a>, raw: RawResult, cells: &Cells) -> Result<Self> {
        let RawResult { mut summary, trace, setup } = raw;
        let graph = run.graph;
        let table = Table::new(&run.plugin.description, cells, graph.store())?;

        manifest::check_names("summary", summary.iter().map(|(name, _)| name.as_str()))?;
        for (_, value) in &mut summary {
            if let manifest::Value::Text(text) = value {
                *text = plugin_message(text);
            }
        }

        // `setup` comes from the sandbox process, so it could be any size.
        let load_time = (graph.load_time + run.preparation_time).saturating_add(setup);
        let bytes_before = graph.bytes_parsed + run.preparation_bytes;
        let stats = Stats::new(&trace, run.plan.mode(), load_time, bytes_before);
        Ok(Self { run, table, trace, summary, stats })
    }

    /// Adds the vertices' labels as a last column, to a result that has a row for each vertex.
    ///
    /// # Errors
    ///
    /// Fails with a `Usage` error if the result has other rows, or has a column `label` already.
    /// It also fails if the graph has no labels.
    pub fn add_labels(&mut self) -> Result<()> {
        self.table.add_labels()
    }

    /// The names of the columns. A result with a row for each vertex starts with `id`.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = &str> {
        self.table.columns.iter().map(|column| &*column.name)
    }

    /// The rows, in the order of the ids.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Vec<Value<'a>>> {
        (0..self.table.len()).map(|row| {
            (0..self.table.columns.len()).map(|column| self.table.value(row, column)).collect()
        })
    }

    /// The plugin's named scalars.
    pub fn summary(&self) -> impl ExactSizeIterator<Item = (&str, Value<'_>)> {
        self.summary.iter().map(|(name, value)| {
            let value = match *value {
                manifest::Value::Boolean(boolean) => Value::Boolean(boolean),
                manifest::Value::Integer(integer) => Value::Integer(integer.into()),
                manifest::Value::Real(real) => Value::Real(real),
                manifest::Value::Text(ref text) => Value::Text(text),
                manifest::Value::Vertex(rank) if rank.0 < self.run.graph.store().vertices() => {
                    self.table.id(rank)
                }
                manifest::Value::Vertex(_)
                | manifest::Value::File { .. }
                | manifest::Value::PerId(_) => Value::Missing,
            };
            (name.as_str(), value)
        })
    }

    /// What the run cost.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    /// The top `rows` as aligned text, for a person to read.
    pub fn preview(&self, rows: usize) -> String {
        preview(&self.table, rows)
    }

    /// Writes the table, with a header row where the format has one.
    ///
    /// # Errors
    ///
    /// Fails if writing to `out` does, or if the graph's store has been overwritten.
    pub fn write(&self, out: impl Write + Send, format: OutputFormat) -> Result<()> {
        write_table(&self.table, format, out)?;
        self.run.graph.store().container().ensure_unchanged()
    }

    /// Writes the table to `path`, in the format of its extension. The file appears whole or not
    /// at all.
    ///
    /// # Errors
    ///
    /// Fails if the extension names no format, or if the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let format = OutputFormat::of(path)?;
        let file = AtomicFile::create(path)?;
        self.write(file.as_file(), format)
            .with_context(|| format!("cannot write {}", path.display()))?;
        file.replace()
    }

    /// Removes the job's checkpoint, if it has one. Call it once the result is safe.
    ///
    /// # Errors
    ///
    /// Fails if the checkpoint exists and cannot be removed.
    pub fn discard_checkpoint(&self) -> Result<()> {
        match &self.run.checkpoint {
            Some(checkpoint) => checkpoint.discard(),
            None => Ok(()),
        }
    }
}
