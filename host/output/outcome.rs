//! What a job returns.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use serde::Serialize;

use super::table::{Table, names_vertices};
use super::{Value, parquet, preview, text};
use crate::base::atomic_file::AtomicFile;
use crate::base::error::fail;
use crate::fixpoint::RawResult;
use crate::sandbox::bindings::manifest;
use crate::sandbox::{Report, description};
use crate::{Graph, Mode, Plugin, verify};

/// The formats that a result can be written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// Tab-separated values.
    Tsv,
    /// Comma-separated values, safe to open in a spreadsheet.
    Csv,
    /// A JSON object a line.
    JsonLines,
    /// Apache Parquet.
    Parquet,
}

impl OutputFormat {
    /// The format that the extension of `path` names.
    pub fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        Ok(match extension.to_str() {
            Some("tsv") => Self::Tsv,
            Some("csv") => Self::Csv,
            Some("jsonl") => Self::JsonLines,
            Some("parquet") => Self::Parquet,
            _ => fail!(
                Usage,
                "cannot tell the format of {}; end it in .tsv, .csv, .jsonl or .parquet",
                path.display()
            ),
        })
    }
}

/// What a run cost.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// Reading the graph, deriving the plugin's view and mapping it.
    pub load_seconds: f64,
    /// From allocating status and the first PEval to the end of Assemble.
    pub compute_seconds: f64,
    /// How the edges were held.
    pub mode: Mode,
    /// PEval and each IncEval after it.
    pub rounds: u64,
    /// The parallel steps in all rounds.
    pub locksteps: u64,
    /// The blocks that streaming locksteps did not read, because they were inactive or cached.
    pub blocks_skipped: u64,
    /// The bytes of graph files that were read.
    pub bytes_read: u64,
}

/// The result of a job: a table in the order of the user's ids, a summary and statistics.
pub struct Outcome<'a> {
    plugin: &'a Plugin,
    graph: &'a Graph,
    arguments: Vec<Option<manifest::Value>>,
    table: Table<'a>,
    summary: Vec<(String, manifest::Value)>,
    stats: Stats,
}

impl<'a> Outcome<'a> {
    pub(crate) fn new(
        plugin: &'a Plugin,
        graph: &'a Graph,
        arguments: Vec<Option<manifest::Value>>,
        raw: RawResult,
        preparation: Duration,
        mode: Mode,
    ) -> Result<Self> {
        let RawResult {
            columns,
            mut summary,
            rounds,
            locksteps,
            blocks_skipped,
            bytes_read,
            compute,
            setup,
        } = raw;
        let table = Table::new(&plugin.description, columns, graph.store())?;
        // A derived view was made of what this process read.
        let bytes_read = bytes_read.max(graph.store().container().bytes_read());
        description::check_names("summary", summary.iter().map(|(name, _)| &**name))?;
        for (_, value) in &mut summary {
            if let manifest::Value::Text(text) = value {
                *text = Report::message(text);
            }
        }
        let stats = Stats {
            load_seconds: (graph.load + preparation).saturating_add(setup).as_secs_f64(),
            compute_seconds: compute.as_secs_f64(),
            mode,
            rounds,
            locksteps,
            blocks_skipped,
            bytes_read: graph.bytes_parsed.saturating_add(bytes_read),
        };
        Ok(Self { plugin, graph, arguments, table, summary, stats })
    }

    /// Adds the vertices' labels as a last column, to a result that has a row for each vertex.
    pub fn add_labels(&mut self) -> Result<()> {
        self.table.add_labels(self.graph.store())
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
                manifest::Value::Vertex(vertex) => {
                    self.table.rank_of(vertex).map_or(Value::Missing, |rank| self.table.id(rank))
                }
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
        preview::preview(&self.table, rows)
    }

    /// Writes the table, with a header row where the format has one.
    pub fn write(&self, out: impl Write + Send, format: OutputFormat) -> Result<()> {
        match format {
            OutputFormat::Tsv => text::write_delimited(&self.table, b'\t', out),
            OutputFormat::Csv => text::write_delimited(&self.table, b',', out),
            OutputFormat::JsonLines => text::write_json_lines(&self.table, out),
            OutputFormat::Parquet => parquet::write(&self.table, out),
        }
    }

    /// Writes the table to `path` in the format of its extension. The file appears whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let (format, file) = (OutputFormat::of(path)?, AtomicFile::create(path)?);
        self.write(file.as_file(), format)
            .with_context(|| format!("cannot write {}", path.display()))?;
        file.replace()
    }

    /// Checks a built-in's result against plain serial code that shares nothing with the engine.
    pub fn verify(&self) -> Result<()> {
        let Some(builtin) = self.plugin.builtin else {
            fail!(Usage, "only built-in algorithms can be verified");
        };
        let names = self.plugin.description.parameters.iter().map(|parameter| &*parameter.name);
        let arguments =
            names.zip(&self.arguments).filter_map(|(name, value)| match *value.as_ref()? {
                manifest::Value::Integer(integer) => Some((name, integer as f64)),
                manifest::Value::Real(real) => Some((name, real)),
                manifest::Value::Vertex(vertex) => Some((name, self.table.rank_of(vertex)?.into())),
                _ => None,
            });
        let number = |row| match names_vertices(&self.table.columns[1]) {
            true => self.table.rank(row, 1).map(f64::from),
            false => self.table.value(row, 1).as_f64(),
        };
        let case = verify::Case {
            edges: verify::edges_by_rank(self.graph.store())?,
            arguments: arguments.collect(),
            found: (0..self.table.len()).map(|row| number(row).unwrap_or(f64::NAN)).collect(),
        };
        let Err(verify::Mismatch { vertex, expected }) = (builtin.checker)(&case) else {
            return Ok(());
        };
        let expected = match names_vertices(&self.table.columns[1]) {
            true => self.table.id(expected as u32),
            false => Value::Real(expected),
        };
        let (id, found) = (self.table.value(vertex, 0), self.table.value(vertex, 1));
        fail!(
            Plugin,
            "verification failed: `{}` gives vertex {id} the value {found}, not {expected}",
            builtin.name
        )
    }
}
