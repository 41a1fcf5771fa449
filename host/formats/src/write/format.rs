//! The formats that a result can be written in, and the choice of the writer for each.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use pramble_core::error::fail;

use super::table::Table;
use super::{parquet, text};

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
    ///
    /// # Errors
    ///
    /// Fails unless the extension is `tsv`, `csv`, `jsonl` or `parquet`, in either case.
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

/// Writes `table`, with a header row where the format has one.
///
/// # Errors
///
/// Fails if `out` cannot be written.
pub fn write_table(table: &Table, format: OutputFormat, out: impl Write + Send) -> Result<()> {
    match format {
        OutputFormat::Tsv => text::write_delimited(table, b'\t', out),
        OutputFormat::Csv => text::write_delimited(table, b',', out),
        OutputFormat::JsonLines => text::write_json_lines(table, out),
        OutputFormat::Parquet => parquet::write(table, out),
    }
}
