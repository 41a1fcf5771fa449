//! Reads a matrix from a table, in which each entry that is not zero is an edge from its row to its
//! column, with that weight.
//!
//! ```text
//!  ,a,b          an optional header of labels
//! a,0,2          an optional label, and the entries
//! b,1,0
//! ```
//!
//! Without labels, rows and columns are numbered from 1. If they are the same things, this is an
//! adjacency matrix, and undirected if it is symmetric. Otherwise it is an incidence matrix: they are
//! two kinds of vertex, with ids such as `row:a` and `column:x`.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use anyhow::{Result, anyhow, ensure};
use pramble_core::text::quoted;
use pramble_store::import::Key;

use super::cell::MissingMark;
use super::comments::{Comments, LineKind};
use super::fields::{Fields, UNCLOSED, Unclosed, whole_rows_length};
use super::open::Table;
use super::sample::{Sample, SampleRow};
use crate::read::collect::{Collector, Gatherer, Orientation, OrientedEdges};
use crate::read::numbers::{WeightReader, guess_mark, is_number};
use crate::read::text::{Cursor, first_line_length};

/// The most rows, whose labels stay in memory.
const MAX_ROWS: usize = 1 << 20;

pub(crate) fn read_matrix(table: Table, collector: &Collector) -> Result<OrientedEdges> {
    let options = collector.options;
    let mut table = table.into_text()?;
    let sample = Sample::take(&mut table, 1, options)?;
    let mut rows: Vec<_> = sample.certain_rows().collect();
    ensure!(!rows.is_empty(), "{} has no rows; name another file", collector.name);

    let first = rows[0];
    let mut heads = table.names.take();
    if heads.is_none() && options.header.unwrap_or_else(|| starts_with_header(&rows)) {
        let mut names = first.fields.to_names();
        names.truncate(first.width);
        if lacks_corner(&rows) {
            names.insert(0, String::new());
        }
        heads = Some(names);
        table.text.skip_lines(first.next_line() - 1 - table.text.line)?;
        rows.remove(0);
    }

    let has_labels =
        heads.as_ref().is_some_and(|heads| heads[0].is_empty() || starts_alike(&heads[1..], &rows))
            || rows.iter().any(|row| !is_entry(row.fields.get(0)));
    let skipped = usize::from(has_labels);
    let heads = heads.map(|heads| heads[skipped..].to_vec());
    let width = heads.as_ref().map_or(first.fields.len() - skipped, Vec::len);
    let entries = rows.iter().flat_map(|row| row.fields.iter().skip(skipped));
    let mut reader = MatrixReader {
        collector,
        weights: WeightReader {
            mark: options.decimal.or_else(|| guess_mark(entries, sample.delimiter)),
        },
        has_labels,
        width,
        row_labels: Vec::new(),
        gatherer: Gatherer::default(),
        has_weights: false,
        hasher: RandomState::new(),
        asymmetry: 0,
    };

    let cut = |text: &[u8]| whole_rows_length(text, sample.delimiter);
    for chunk in table.text.chunks_cut_by(collector.importer.chunk_bytes(), cut) {
        collector.with_cursor(&chunk?, |cursor| reader.read(cursor, sample.delimiter))?;
    }
    reader.finish(heads)
}

/// Whether the first of `rows` has text, or a blank or nothing above the labels of the others.
fn starts_with_header(rows: &[&SampleRow]) -> bool {
    let mut heads = rows[0].fields.iter().skip(1);
    let has_blank_corner = rows[0].fields.get(0).is_empty()
        && rows[1..].iter().all(|row| !row.fields.get(0).is_empty())
        && heads.clone().all(|head| !head.is_empty());
    has_blank_corner || lacks_corner(rows) || !heads.all(is_entry)
}

/// Whether the first of `rows` has a cell fewer than the next, as a header that R writes does.
fn lacks_corner(rows: &[&SampleRow]) -> bool {
    matches!(rows, [first, next, ..] if next.fields.len() == first.fields.len() + 1)
}

fn is_entry(cell: &[u8]) -> bool {
    is_number(cell) || is_absent(cell)
}

/// Whether the labels of `rows` are the first of `heads`.
fn starts_alike(heads: &[String], rows: &[&SampleRow]) -> bool {
    heads.iter().zip(rows).all(|(head, row)| head.as_bytes() == row.fields.get(0))
}

/// Whether `cell` says that there is no entry.
fn is_absent(cell: &[u8]) -> bool {
    cell.is_empty() || MissingMark::of(cell).is_some()
}

/// Gathers the entries. Only the last row shows what the ids are, so until then an edge has the
/// stand-ins of its row and its column for keys.
struct MatrixReader<'a> {
    collector: &'a Collector<'a>,
    weights: WeightReader,
    has_labels: bool,
    /// The number of entries in a row.
    width: usize,
    /// The label of each row so far, which is empty if the matrix has none.
    row_labels: Vec<String>,
    gatherer: Gatherer,
    /// Whether any entry is other than 0 and 1.
    has_weights: bool,
    hasher: RandomState,
    /// The hashes of the entries above the diagonal, less those of their mirror images below it.
    asymmetry: u64,
}

impl MatrixReader<'_> {
    fn read(&mut self, cursor: &mut Cursor, delimiter: u8) -> Result<()> {
        let comments = Comments::new(self.collector.options);
        let mut fields = Fields::default();
        while let Some(line_length) = first_line_length(cursor.rest) {
            if comments.classify(cursor.rest) == LineKind::Comment
                || cursor.rest[..line_length].trim_ascii().is_empty()
            {
                cursor.advance_line(line_length);
                continue;
            }
            let length =
                fields.parse(cursor.rest, delimiter).map_err(|Unclosed| anyhow!(UNCLOSED))?;
            self.read_row(&fields, delimiter)?;
            cursor.advance(length);
        }
        Ok(())
    }

    fn read_row(&mut self, fields: &Fields, delimiter: u8) -> Result<()> {
        if self.has_labels && fields.width(delimiter) == 0 {
            return Ok(());
        }
        let skipped = usize::from(self.has_labels);
        let cells = self.width + skipped;
        ensure!(
            fields.width(delimiter) <= cells && cells <= fields.len(),
            "it has {} cells where the others have {cells}; correct it, or set --delimiter",
            fields.len()
        );
        ensure!(
            self.row_labels.len() < MAX_ROWS,
            "the matrix has more than the limit of {MAX_ROWS} rows; save an edge a row"
        );
        let label = if self.has_labels { fields.get(0) } else { b"" };
        ensure!(!self.has_labels || !label.is_empty(), "the row has no label; add one");
        let row = self.row_labels.len();
        self.row_labels.push(self.collector.text(label)?.into());

        for (column, cell) in fields.iter().skip(skipped).take(self.width).enumerate() {
            let weight = if is_absent(cell) { 0.0 } else { self.weights.read(cell)? };
            if weight == 0.0 {
                continue;
            }
            self.has_weights |= weight != 1.0;
            let hash = self.hasher.hash_one((row.min(column), row.max(column), weight.to_bits()));
            self.asymmetry =
                self.asymmetry.wrapping_add(hash.wrapping_mul(column.cmp(&row) as i64 as u64));
            self.gatherer.add_edge(
                [(self.width + row) as Key, column as Key],
                Some(weight),
                self.collector,
            )?;
        }
        Ok(())
    }

    /// Gives the rows and the columns their ids. The columns have these `heads`, if there is a header.
    fn finish(self, heads: Option<Vec<String>>) -> Result<OrientedEdges> {
        let collector = self.collector;
        let numbers = |count: usize| Vec::from_iter((1..=count).map(|number| number.to_string()));
        let is_square = self.row_labels.len() == self.width && !collector.options.bipartite;
        let row_labels = self.has_labels.then_some(self.row_labels.clone());
        let rows = row_labels
            .clone()
            .or(heads.clone().filter(|_| is_square))
            .unwrap_or_else(|| numbers(self.row_labels.len()));
        let columns =
            heads.or(row_labels.filter(|_| is_square)).unwrap_or_else(|| numbers(self.width));

        let [row_set, column_set] = [&rows, &columns].map(HashSet::<&String>::from_iter);
        for (labels, set) in [(&rows, &row_set), (&columns, &column_set)] {
            ensure!(
                set.len() == labels.len() && !labels.iter().any(String::is_empty),
                "{}: two rows or two columns have one label, or one has none; label each apart",
                collector.name
            );
        }
        let is_adjacency = is_square && row_set == column_set;
        let is_symmetric = is_adjacency && rows == columns && self.asymmetry == 0;
        let [row_prefix, column_prefix] = if is_adjacency { ["", ""] } else { ["row:", "column:"] };
        if is_symmetric {
            collector.note("the matrix is symmetric, so the graph is undirected");
        } else if !is_adjacency {
            let example = quoted(format!("row:{}", rows.first().map_or("1", String::as_str)));
            collector.note(format_args!(
                "its rows and columns are two kinds of vertex, with ids such as {example}"
            ));
        }

        let labels = columns
            .iter()
            .map(|label| (column_prefix, label))
            .chain(rows.iter().map(|label| (row_prefix, label)));
        let keys: Vec<_> = labels
            .map(|(prefix, label)| collector.prefixed_key(prefix, label.as_bytes()))
            .collect::<Result<_>>()?;
        let mut gatherer = Gatherer::default();
        for &key in &keys {
            gatherer.add_vertex(key, collector)?;
        }
        for batch in self.gatherer.finish(Orientation::Directed, collector)?.batches {
            let batch = collector.importer.read(&batch)?;
            for (edge, &[row, column]) in batch.ends.iter().enumerate() {
                if !is_symmetric || row as usize - self.width <= column as usize {
                    let weight = batch.weights.get(edge).copied().filter(|_| self.has_weights);
                    gatherer.add_edge(
                        [keys[row as usize], keys[column as usize]],
                        weight,
                        collector,
                    )?;
                }
            }
        }
        gatherer.finish(
            if is_symmetric { Orientation::Undirected } else { Orientation::Directed },
            collector,
        )
    }
}
