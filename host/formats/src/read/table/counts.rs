//! Recognises a first line that counts the vertices and the edges, and is not an edge itself.
//!
//! `6 4` may be either, and only the number of the rows below it can tell. So such a line is held
//! back until they have been read.

use super::sample::SampleRow;
use crate::read::collect::Collector;
use crate::read::numbers::as_whole;

/// A true edge names the number of rows below it too seldom to matter, from this many rows on.
const TELLING_ROWS: u64 = 32;

/// A first row that may be such a line.
pub(super) struct CountLine {
    line: u64,
    /// What it would say the number of edges is.
    edges: u64,
    /// Whether it has as many fields as an edge does.
    has_edge_shape: bool,
}

impl CountLine {
    /// The first of `rows`, if it is `n m` or `n n m`, and no id in the others is above `n`.
    pub fn among(rows: &[SampleRow], width: usize) -> Option<Self> {
        let (first, others) = rows.split_first()?;
        let numbers: Option<Vec<_>> = first.fields.iter().take(first.width).map(as_whole).collect();
        let (vertices, edges) = match numbers?[..] {
            [vertices, edges] => (vertices, edges),
            [rows, columns, edges] => (rows.max(columns), edges),
            _ => return None,
        };
        let mut ids =
            others.iter().filter(|row| !row.doubtful).flat_map(|row| row.fields.iter().take(2));
        let has_only_those_vertices = ids.all(|id| as_whole(id).is_none_or(|id| id <= vertices));
        let count_line = Self { line: first.line, edges, has_edge_shape: first.width == width };
        (has_only_those_vertices && !first.doubtful && !others.is_empty()).then_some(count_line)
    }

    /// Whether the line is to be skipped, now that so many `rows` are known to lie below it. A file
    /// may list each edge both ways.
    pub fn is_confirmed_by(&self, rows: u64, collector: &Collector) -> bool {
        if rows != self.edges && rows != self.edges.saturating_mul(2) {
            return false;
        }
        let line = self.line;
        let is_sure = !self.has_edge_shape || rows >= TELLING_ROWS;
        collector.note(if is_sure {
            format!("line {line} counts the vertices and edges, and is skipped; `--header no` makes it an edge")
        } else {
            format!("line {line} is read as an edge; if it counts the vertices and edges, pass `--skip-lines {line}`")
        });
        is_sure
    }
}
