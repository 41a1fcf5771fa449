//! The formats that a result can be written in, and the choice of the writer for each.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use pramble_core::error::fail;

use super::table::Table;
use super::{arrow, parquet, text, xml};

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
    /// An Arrow IPC file, which is also known as Feather.
    Arrow,
    /// The graph as GraphML, with the result as attributes of its vertices.
    Graphml,
    /// The graph as GEXF, with the result as attributes of its vertices.
    Gexf,
}

impl OutputFormat {
    /// The format that the extension of `path` names.
    ///
    /// # Errors
    ///
    /// Fails unless the extension is `tsv`, `csv`, `jsonl`, `parquet`, `arrow`, `feather`, `graphml`
    /// or `gexf`, in either case.
    pub fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        Ok(match extension.to_str() {
            Some("tsv") => Self::Tsv,
            Some("csv") => Self::Csv,
            Some("jsonl") => Self::JsonLines,
            Some("parquet") => Self::Parquet,
            Some("arrow" | "feather") => Self::Arrow,
            Some("graphml") => Self::Graphml,
            Some("gexf") => Self::Gexf,
            _ => fail!(
                Usage,
                "cannot tell the format of {}; end it in .tsv, .csv, .jsonl, .parquet, .arrow, \
                 .graphml or .gexf",
                path.display()
            ),
        })
    }
}

/// Writes `table`, with a header row where the format has one.
///
/// # Errors
///
/// Fails if `out` cannot be written, or if the format is a graph's and the rows are not vertices.
pub fn write_table(table: &Table, format: OutputFormat, out: impl Write + Send) -> Result<()> {
    match format {
        OutputFormat::Tsv => text::write_delimited(table, b'\t', out),
        OutputFormat::Csv => text::write_delimited(table, b',', out),
        OutputFormat::JsonLines => text::write_json_lines(table, out),
        OutputFormat::Parquet => parquet::write(table, out),
        OutputFormat::Arrow => arrow::write(table, out),
        OutputFormat::Graphml => xml::write_graphml(table, out),
        OutputFormat::Gexf => xml::write_gexf(table, out),
    }
}
