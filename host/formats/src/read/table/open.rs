//! Opens a table of any format, for its edges, its vertices or its numbers.

use anyhow::{Result, bail};

use super::columnar::ColumnarFile;
use super::transcript::TextTable;
use super::{records, workbook};
use crate::read::bundle::Choice;
use crate::read::options::Format;
use crate::read::source::Source;
use crate::read::text::Text;

/// A table that has been opened.
pub(crate) enum Table {
    /// Delimited text, or the transcript of a sheet or of JSON.
    Text(TextTable),
    /// Parquet or Arrow, whose cells have types.
    Columnar(ColumnarFile),
}

impl Table {
    /// Whether `source`, which has this `format`, is a table.
    pub fn is_one(source: &Source, format: Format) -> bool {
        use Format::{Arrow, Csv, EdgeList, Json, JsonLines, Matrix, Parquet, Tsv, Xlsx};
        matches!(format, EdgeList | Csv | Tsv | Matrix | Parquet | Arrow | Xlsx | JsonLines)
            || (format == Json && records::is_array_of_rows(&source.head))
    }

    /// Opens a `source` that has been decoded, past so many `skipped_lines` if it is text.
    pub fn open(
        source: Source,
        format: Format,
        skipped_lines: u64,
        choice: &Choice,
    ) -> Result<Self> {
        if !Self::is_one(&source, format) {
            bail!("{} is a graph and not a table; save the table as CSV or Parquet", source.name);
        }
        let mut table = match format {
            Format::Parquet | Format::Arrow => {
                return ColumnarFile::open(source, format).map(Self::Columnar);
            }
            Format::JsonLines => {
                return records::transcribe_lines(source, skipped_lines).map(Self::Text);
            }
            Format::Json => return records::transcribe_array(source).map(Self::Text),
            Format::Xlsx => workbook::transcribe(source, choice)?,
            _ => TextTable { text: Text::new(source), format, delimiter: None, names: None },
        };
        table.text.skip_lines(skipped_lines)?;
        Ok(Self::Text(table))
    }

    pub(super) fn into_text(self) -> Result<TextTable> {
        match self {
            Self::Text(table) => Ok(table),
            Self::Columnar(file) => file.transcribe(),
        }
    }
}
