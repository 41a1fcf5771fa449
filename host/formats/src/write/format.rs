//! The formats that a result can be written in.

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
pub fn write_table(table: &Table, format: OutputFormat, out: impl Write + Send) -> Result<()> {
    match format {
        OutputFormat::Tsv => text::write_delimited(table, b'\t', out),
        OutputFormat::Csv => text::write_delimited(table, b',', out),
        OutputFormat::JsonLines => text::write_json_lines(table, out),
        OutputFormat::Parquet => parquet::write(table, out),
    }
}
