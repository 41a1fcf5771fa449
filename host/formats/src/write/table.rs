//! A plugin's columns, checked and seen in the order of the user's ids.

use std::ops::Range;

use anyhow::{Context, Result};
use bytemuck::pod_read_unaligned as read;
use memmap2::Mmap;
use pramble_core::error::fail;
use pramble_core::manifest::{Column, Description, Element, Meaning, Rows};
use pramble_core::shared_file;
use pramble_core::vertex::Rank;
use pramble_store::{Ids, Store, TextColumn};

use super::{Cells, Value};

const ROWS_PER_CHUNK: usize = 1 << 14;

pub struct Table<'a> {
    /// With the `id` column of a per-vertex result.
    pub columns: Vec<Column>,
    pub ids: Ids<'a>,
    graph: &'a Store,
    /// Column after column, or row after row if they were emitted. A vertex is the rank of its id.
    cells: Mmap,
    /// Where each column starts in those, and the bytes from one of its cells to the next.
    places: Vec<(usize, usize)>,
    rows: usize,
    pub per_vertex: bool,
    /// Whether the cells and ids can all be in memory at once.
    fits: bool,
    /// The last column, if the user asked for it.
    labels: Option<TextColumn<'a>>,
}

impl<'a> Table<'a> {
    pub fn new(description: &Description, cells: &Cells, graph: &'a Store) -> Result<Self> {
        let (fits, cells) = (cells.are_in_memory(), shared_file::map(&cells.file)?);
        let mut columns = description.columns.clone();
        let per_vertex = description.rows != Rows::Emitted;
        let widths = columns.iter().map(|column| column.element.width());
        let row_bytes: usize = widths.clone().sum();
        let rows = if per_vertex { graph.vertices() as usize } else { cells.len() / row_bytes };
        if rows * row_bytes != cells.len() {
            fail!(Plugin, "its result does not have the columns that it declared");
        }
        let places = widths.scan(0, |before, width| {
            let before = std::mem::replace(before, *before + width);
            Some(if per_vertex { (before * rows, width) } else { (before, row_bytes) })
        });
        let places = places.collect();
        if per_vertex {
            columns.insert(
                0,
                Column { name: "id".into(), element: Element::Id, meaning: Meaning::Label },
            );
        }
        let ids = graph.ids()?;
        let table =
            Self { columns, ids, graph, cells, places, rows, per_vertex, fits, labels: None };
        table.check_ids()?;
        Ok(table)
    }

    fn check_ids(&self) -> Result<()> {
        let columns = self.columns.iter().enumerate().skip(self.per_vertex.into());
        for (at, column) in columns.filter(|(_, column)| names_vertices(column)) {
            let mut ranks = self.chunks().flatten().filter_map(|row| self.rank(row, at));
            if let Some(Rank(stranger)) = ranks.find(|&rank| rank.0 >= self.graph.vertices()) {
                let name = &column.name;
                fail!(
                    Plugin,
                    "its column `{name}` names id number {stranger}, which the graph does not have"
                );
            }
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    /// The rows in pieces. Scanning them in this way keeps a large result out of memory.
    pub fn chunks(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.rows).step_by(ROWS_PER_CHUNK).map(|first| {
            self.release_pages();
            first..self.rows.min(first + ROWS_PER_CHUNK)
        })
    }

    /// Lets go of the rows that have been read, if they do not all fit.
    pub fn release_pages(&self) {
        if !self.fits {
            shared_file::release(&self.cells);
            self.graph.container().release();
        }
    }

    pub fn add_labels(&mut self) -> Result<()> {
        let graph = self.graph;
        if !self.per_vertex || self.columns.iter().any(|column| column.name == "label") {
            fail!(
                Usage,
                "labels go only with a result that has a row for each vertex and no column `label`"
            );
        }
        let name = graph.container().name();
        self.labels = Some(
            graph
                .labels()?
                .with_context(|| format!("{name} has no labels; give them with --vertices"))?,
        );
        self.columns.push(Column {
            name: "label".into(),
            element: Element::Id,
            meaning: Meaning::Label,
        });
        Ok(())
    }

    pub fn is_labels(&self, column: usize) -> bool {
        self.labels.is_some() && column + 1 == self.columns.len()
    }

    #[inline(always)]
    pub fn value(&self, row: usize, column: usize) -> Value<'a> {
        if let Some(labels) = self.labels.filter(|_| self.is_labels(column)) {
            return Some(labels.get(row))
                .filter(|label| !label.is_empty())
                .map_or(Value::Missing, Value::Text);
        }
        if names_vertices(&self.columns[column]) {
            return self.rank(row, column).map_or(Value::Missing, |rank| self.id(rank));
        }
        self.number(row, column)
    }

    /// The rank of the id in a column of vertices.
    #[inline(always)]
    pub fn rank(&self, row: usize, column: usize) -> Option<Rank> {
        if self.per_vertex && column == 0 {
            return Some(Rank(row as u32));
        }
        Some(read(self.cell(row, column))).filter(|&rank| rank != Rank::NONE)
    }

    #[inline(always)]
    pub fn id(&self, rank: Rank) -> Value<'a> {
        match self.ids {
            Ids::Integers(ids) => Value::Integer(ids[rank.index()].into()),
            Ids::Numerals(ids) | Ids::Text(ids) => Value::Text(ids.get(rank.index())),
        }
    }

    #[inline(always)]
    fn cell(&self, row: usize, column: usize) -> &[u8] {
        let (start, stride) = self.places[column - usize::from(self.per_vertex)];
        &self.cells[start + row * stride..][..self.columns[column].element.width()]
    }

    #[inline(always)]
    fn number(&self, row: usize, column: usize) -> Value<'a> {
        let cell = self.cell(row, column);
        let (value, largest) = match self.columns[column].element {
            Element::Uint32 | Element::Vertex | Element::Id => {
                (Value::Integer(read::<u32>(cell).into()), Value::Integer(u32::MAX.into()))
            }
            Element::Uint64 => {
                (Value::Integer(read::<u64>(cell).into()), Value::Integer(u64::MAX.into()))
            }
            Element::Int64 => {
                (Value::Integer(read::<i64>(cell).into()), Value::Integer(i64::MAX.into()))
            }
            Element::Float32 => (Value::Real(widen(read(cell))), Value::Real(f64::INFINITY)),
            Element::Float64 => (Value::Real(read(cell)), Value::Real(f64::INFINITY)),
        };
        if self.columns[column].meaning == Meaning::Distance && value == largest {
            Value::Unreachable
        } else {
            value
        }
    }
}

pub fn names_vertices(column: &Column) -> bool {
    matches!(column.element, Element::Vertex | Element::Id)
}

/// The f64 that prints as `narrow` does: 0.1 and not 0.10000000149011612.
fn widen(narrow: f32) -> f64 {
    ryu::Buffer::new().format(narrow).parse().unwrap_or(narrow.into())
}
