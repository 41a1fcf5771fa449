//! Transcribes a table in JSON: a record a line, or one array of records.
//!
//! A record is an object, whose keys name the columns, or an array of cells. Records may differ in
//! their keys and in the order of those, so a column is added whenever a key is new.

use std::collections::HashMap;
use std::io::BufReader;

use anyhow::{Result, ensure};
use serde::de::SeqAccess;

use super::cell::Cell;
use super::transcript::{TextTable, Transcript};
use crate::read::json::{Failure, JsonPart, MAX_FIELDS, Record, Scalar, Visit, read_json};
use crate::read::source::Source;
use crate::read::text::{Text, locate};

/// The longest key that can name a column.
const MAX_KEY_BYTES: usize = 1 << 10;

/// Whether JSON that starts with `head` is an array, other than Cytoscape's of nodes and edges.
pub(super) fn is_array_of_rows(head: &[u8]) -> bool {
    let start: Vec<_> =
        head.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).take(16).collect();
    start.starts_with(b"[")
        && !start.starts_with(br#"[{"data":{"#)
        && !start.starts_with(br#"[{"group":"#)
}

pub(super) fn transcribe_lines(source: Source, skipped_lines: u64) -> Result<TextTable> {
    let mut rows = RecordRows::of(&source)?;
    let name = source.name.clone();
    let mut text = Text::new(source);
    let failure = Failure::default();
    for number in 1.. {
        let Some(line) = text.next_line()? else { break };
        let mut record = Record::default();
        if number > skipped_lines && !line.trim_ascii().is_empty() {
            read_json(&name, number, line, record.filler(), &failure)?;
        }
        rows.add(&record).map_err(|error| locate(&name, number, error))?;
    }
    rows.finish()
}

pub(super) fn transcribe_array(source: Source) -> Result<TextTable> {
    let mut rows = RecordRows::of(&source)?;
    let name = source.name.clone();
    let failure = Failure::default();
    let array = RecordArray { rows: &mut rows, failure: &failure };
    read_json(&name, 1, BufReader::new(source.into_stream()), Visit(array), &failure)?;

    rows.finish()
}

/// The records so far.
struct RecordRows {
    transcript: Transcript,
    /// The position of the column that each key names.
    columns: HashMap<String, usize>,
    has_arrays: bool,
}

impl RecordRows {
    fn of(source: &Source) -> Result<Self> {
        Ok(Self {
            transcript: Transcript::new(&source.name, &source.origin)?,
            columns: HashMap::new(),
            has_arrays: false,
        })
    }

    fn add(&mut self, record: &Record) -> Result<()> {
        let is_array =
            !record.fields.is_empty() && record.fields.iter().all(|(key, _)| key.is_empty());
        self.has_arrays |= is_array;
        let mut cells = Vec::new();
        for (at, (key, value)) in record.fields.iter().enumerate() {
            cells.push((if is_array { at } else { self.column(key)? }, value));
        }
        ensure!(
            !self.has_arrays || self.columns.is_empty(),
            "some records are objects and others are arrays; make them alike"
        );

        cells.sort_by_key(|&(column, _)| column);
        cells.dedup_by_key(|&mut (column, _)| column);
        for (column, value) in cells {
            while self.transcript.cells < column {
                self.transcript.push(&Cell::Blank)?;
            }
            self.transcript.push(&match *value {
                Scalar::Null => Cell::Blank,
                Scalar::Boolean(value) => Cell::of_text(if value { b"true" } else { b"false" }),
                Scalar::Integer(value) => Cell::Integer(value),
                Scalar::Real(value) => Cell::Real(value),
                Scalar::Text(ref value) => Cell::of_text(value.as_bytes()),
            })?;
        }
        self.transcript.end_row(self.columns.len())
    }

    fn column(&mut self, key: &str) -> Result<usize> {
        if let Some(&column) = self.columns.get(key) {
            return Ok(column);
        }
        let column = self.columns.len();
        ensure!(
            column < MAX_FIELDS && key.len() <= MAX_KEY_BYTES,
            "the keys are past the limit of {MAX_FIELDS}, or of 1KiB in a name; remove some"
        );
        self.columns.insert(key.into(), column);
        Ok(column)
    }

    fn finish(self) -> Result<TextTable> {
        let mut names: Vec<_> = self.columns.into_iter().collect();
        names.sort_by_key(|&(_, column)| column);
        let names: Vec<_> = names.into_iter().map(|(name, _)| name).collect();
        self.transcript.finish(Some(names).filter(|names| !names.is_empty()))
    }
}

/// The array that has all records.
struct RecordArray<'a> {
    rows: &'a mut RecordRows,
    failure: &'a Failure,
}

impl JsonPart for RecordArray<'_> {
    fn array<'de, A: SeqAccess<'de>>(self, mut array: A) -> Result<(), A::Error> {
        loop {
            let mut record = Record::default();
            if array.next_element_seed(record.filler())?.is_none() {
                return Ok(());
            }
            self.failure.pass(self.rows.add(&record))?;
        }
    }
}
