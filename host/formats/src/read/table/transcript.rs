//! A table as delimited text, and the *transcript* that turns a table of another format into that.
//!
//! A sheet has titles and doubtful headers just as a CSV file does, and a list of vertices is read
//! alike whatever held it. So those tables are written to a nameless file as tab-separated text, a
//! row a line, and then go to the readers of text.

use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::sync::Arc;

use anyhow::Result;
use pramble_core::machine::temporary_file;

use super::cell::Cell;
use crate::read::limits::{Expansion, unreadable};
use crate::read::options::Format;
use crate::read::source::Origin;
use crate::read::text::Text;

/// A table as delimited text, with what its format says of it.
pub(crate) struct TextTable {
    pub(super) text: Text,
    pub(super) format: Format,
    /// The delimiter, unless it is to be guessed.
    pub(super) delimiter: Option<u8>,
    /// The names of the columns, if they are kept apart from the rows.
    pub(super) names: Option<Vec<String>>,
}

/// A transcript that is being written. It counts against the expansion of its file, since many cells
/// may refer to one long text.
pub(super) struct Transcript {
    name: String,
    out: BufWriter<File>,
    expansion: Arc<Expansion>,
    row: Vec<u8>,
    /// The number of cells in the row so far.
    pub cells: usize,
}

impl Transcript {
    pub fn new(name: &str, origin: &Origin) -> Result<Self> {
        Ok(Self {
            name: name.into(),
            out: BufWriter::new(temporary_file(&origin.limits.scratch)?),
            expansion: origin.expansion.clone(),
            row: Vec::new(),
            cells: 0,
        })
    }

    /// Adds a cell to the row. Text is quoted, so that it is never taken for a comment.
    pub fn push(&mut self, cell: &Cell) -> Result<()> {
        if self.cells > 0 {
            self.row.push(b'\t');
        }
        self.cells += 1;
        if let Cell::Text(text) = cell {
            self.row.push(b'"');
            for &byte in text.iter() {
                if byte == b'"' {
                    self.row.push(b'"');
                }
                self.row.push(byte);
            }
            self.row.push(b'"');
        } else {
            self.row.extend_from_slice(&cell.to_text());
        }
        self.flush_row()
    }

    /// Ends the row, after blank cells up to `width`.
    pub fn end_row(&mut self, width: usize) -> Result<()> {
        while self.cells < width {
            self.push(&Cell::Blank)?;
        }
        self.cells = 0;
        self.row.push(b'\n');
        self.flush_row()
    }

    fn flush_row(&mut self) -> Result<()> {
        let counted = self.expansion.add(self.row.len() as u64);
        let written = counted.and_then(|()| self.out.write_all(&self.row));
        self.row.clear();
        written.map_err(|error| unreadable(&self.name, error))
    }

    /// The table, whose columns have these `names` unless its first row may have them.
    pub fn finish(self, names: Option<Vec<String>>) -> Result<TextTable> {
        let flushed = self.out.into_inner();
        let mut file = flushed.map_err(|error| unreadable(&self.name, error.into_error()))?;
        file.rewind()?;
        let text = Text::of_stream(self.name, Box::new(file));
        Ok(TextTable { text, format: Format::Tsv, delimiter: Some(b'\t'), names })
    }
}
