//! What a job returns.

use std::fs::File;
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

use super::{Stats, report};
use crate::graph::Graph;
use crate::plan::Plan;
use crate::plugin::Plugin;

/// What was run, and how.
pub struct Run<'a> {
    pub plugin: &'a Plugin,
    pub graph: &'a Graph,
    /// A vertex is the rank of its id.
    pub arguments: Vec<Option<manifest::Value<Rank>>>,
    /// The arrays that some of them point into.
    pub per_id: File,
    pub plan: Plan,
    /// The time that planning and deriving a store took, and the bytes read for the second.
    pub preparation: (Duration, u64),
    pub checkpoint: Option<Checkpoint>,
}

/// The result of a job: a table in the order of the user's ids, a summary and statistics.
pub struct Outcome<'a> {
    pub(super) run: Run<'a>,
    pub(super) table: Table<'a>,
    pub(super) trace: Trace,
    pub(super) summary: Vec<(String, manifest::Value<Rank>)>,
    stats: Stats,
}

impl<'a> Outcome<'a> {
    pub(crate) fn new(run: Run<'a>, raw: RawResult, cells: &Cells) -> Result<Self> {
        let (RawResult { mut summary, trace, setup }, graph) = (raw, run.graph);
        let table = Table::new(&run.plugin.description, cells, graph.store())?;
        manifest::check_names("summary", summary.iter().map(|(name, _)| &**name))?;
        for (_, value) in &mut summary {
            if let manifest::Value::Text(text) = value {
                *text = plugin_message(text);
            }
        }
        let load = (graph.load + run.preparation.0).saturating_add(setup);
        let stats =
            Stats::new(&trace, run.plan.mode(), load, graph.bytes_parsed + run.preparation.1);
        Ok(Self { run, table, trace, summary, stats })
    }

    /// Adds the vertices' labels as a last column, to a result that has a row for each vertex.
    pub fn add_labels(&mut self) -> Result<()> {
        self.table.add_labels()
    }

    /// The names of the columns. A result with a row for each vertex starts with `id`.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = &str> {
        self.table.columns.iter().map(|column| &*column.name)
    }

    /// The rows, in the order of the ids.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Vec<Value<'a>>> {
        let row = |row| {
            (0..self.table.columns.len()).map(|column| self.table.value(row, column)).collect()
        };
        (0..self.table.len()).map(row)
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
            (&**name, value)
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
    pub fn write(&self, out: impl Write + Send, format: OutputFormat) -> Result<()> {
        write_table(&self.table, format, out)
    }

    /// Writes the table to `path` in the format of its extension. The file appears whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let (format, file) = (OutputFormat::of(path)?, AtomicFile::create(path)?);
        self.write(file.as_file(), format)
            .with_context(|| format!("cannot write {}", path.display()))?;
        file.replace()
    }

    /// A self-contained HTML page with the run's timeline, its rounds and the result's distribution.
    pub fn report(&self) -> String {
        report::Page(self).to_string()
    }

    /// Removes the job's checkpoint, if it has one. Call it once the result is safe.
    pub fn discard_checkpoint(&self) -> Result<()> {
        self.run.checkpoint.as_ref().map_or(Ok(()), Checkpoint::discard)
    }
}
