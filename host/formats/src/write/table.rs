//! A plugin's result, checked and seen as a table with the user's ids.
//!
//! The raw cells come in one of two layouts, for columns `a` and `b`:
//!
//! ```text
//! a row for each vertex, in the order of the ids:   a0 a1 a2 ... b0 b1 b2 ...
//! rows that the plugin emitted:                     a0 b0 a1 b1 a2 b2 ...
//! ```
//!
//! Either way, a column is a start and a stride, so a table reads the cells where they are. A cell
//! that names a vertex holds its [`Rank`]. A per-vertex table has up to two columns that are not
//! among the cells: `id` comes first, and `label` comes last if the user asks for it.

use std::ops::Range;

use anyhow::{Context, Result};
use bytemuck::{pod_read_unaligned, try_cast_slice};
use memmap2::Mmap;
use pramble_core::error::fail;
use pramble_core::manifest::{Column, Description, Element, Meaning, Rows};
use pramble_core::shared_file;
use pramble_core::vertex::Rank;
use pramble_store::{Ids, Store, TextColumn};

use super::cells::Cells;
use super::value::Value;
use super::visited::{MOST_MAPPED_BYTES, VisitedIds};

/// The rows that a scan reads before it lets go of their pages.
const ROWS_PER_CHUNK: usize = 1 << 14;

/// A result whose size and vertices have been checked, so that any cell can be read.
///
/// The methods that take a row, a column or a rank may panic if it is out of range.
pub struct Table<'a> {
    /// All columns, including `id` and `label` where the table has them.
    pub columns: Vec<Column>,
    /// Whether there is a row for each vertex. The number of a row is then the vertex's rank.
    pub per_vertex: bool,
    pub(super) ids: Ids<'a>,
    pub(super) graph: &'a Store,
    cells: Mmap,
    /// Where each column that the plugin declared is in `cells`.
    places: Vec<ColumnPlace>,
    rows: usize,
    /// Whether the cells and ids can all be in memory at once.
    fits_in_memory: bool,
    /// Present if the ids are too large to leave in memory all that a chunk of rows may name.
    visited: Option<VisitedIds>,
    /// The last column, if the user asked for it.
    labels: Option<TextColumn<'a>>,
}

/// Where the cells of a column are, in bytes.
#[derive(Clone, Copy)]
struct ColumnPlace {
    start: usize,
    /// The distance from one cell to the next.
    stride: usize,
}

/// What the cells of a column are, for the formats that have types.
#[derive(Clone, Copy)]
pub(super) enum ColumnType {
    Text,
    Int64,
    Uint64,
    Float32,
    Float64,
}

/// A column with a cell for each row, which takes less work to read than [`Table::value`] does.
#[derive(Clone, Copy)]
pub(super) enum PlainColumn<'a> {
    Integers(&'a [i64]),
    Reals(&'a [f64]),
    /// In a column of distances, the largest number stands for unreachable.
    Unsigned {
        numbers: &'a [u32],
        is_distance: bool,
    },
    /// Wide numbers that are not distances.
    Counts(&'a [u64]),
    /// The ranks of vertices among integer `ids`.
    Vertices {
        ranks: &'a [Rank],
        ids: &'a [i64],
    },
}

impl<'a> Table<'a> {
    /// Sees `cells` as the columns that a plugin's `description` declares, for a run on `graph`.
    ///
    /// # Errors
    ///
    /// Fails if the cells have the wrong size or name a vertex that the graph does not have, which
    /// are the plugin's faults. Also fails if they cannot be mapped, or if the store is damaged.
    pub fn new(description: &Description, cells: &Cells, graph: &'a Store) -> Result<Self> {
        let fits_in_memory = cells.are_in_memory();
        let cells = shared_file::map(&cells.file)?;

        let mut columns = description.columns.clone();
        let per_vertex = description.rows != Rows::Emitted;
        let row_bytes: usize = columns.iter().map(|column| column.element.width()).sum();
        let rows = if per_vertex { graph.vertices() as usize } else { cells.len() / row_bytes };
        if rows * row_bytes != cells.len() {
            fail!(Plugin, "its result does not have the columns that it declared");
        }

        let mut places = Vec::new();
        let mut width_before = 0;
        for column in &columns {
            let width = column.element.width();
            places.push(if per_vertex {
                ColumnPlace { start: width_before * rows, stride: width }
            } else {
                ColumnPlace { start: width_before, stride: row_bytes }
            });
            width_before += width;
        }
        if per_vertex {
            columns.insert(0, added_column("id"));
        }

        let has_large_ids =
            !fits_in_memory && graph.catalog().dictionary_bytes() > MOST_MAPPED_BYTES;
        let table = Self {
            columns,
            per_vertex,
            ids: graph.ids()?,
            graph,
            cells,
            places,
            rows,
            fits_in_memory,
            visited: has_large_ids.then(VisitedIds::default),
            labels: None,
        };
        table.check_ranks()?;
        Ok(table)
    }

    /// Fails if the plugin wrote a rank that no id has.
    fn check_ranks(&self) -> Result<()> {
        let declared = self.columns.iter().enumerate().skip(self.per_vertex.into());
        for (at, column) in declared.filter(|(_, column)| names_vertices(column)) {
            let mut ranks = self.chunks().flatten().filter_map(|row| self.rank(row, at));
            if let Some(Rank(unknown)) = ranks.find(|&rank| rank.0 >= self.graph.vertices()) {
                let name = &column.name;
                fail!(
                    Plugin,
                    "its column `{name}` names id number {unknown}, which the graph does not have"
                );
            }
        }
        Ok(())
    }

    /// Adds a last column, `label`, with the label of each row's vertex.
    ///
    /// # Errors
    ///
    /// Fails if the rows are not the vertices, if a column has that name already, or if the graph's
    /// labels are missing or damaged.
    pub fn add_labels(&mut self) -> Result<()> {
        if !self.per_vertex || self.columns.iter().any(|column| column.name == "label") {
            fail!(
                Usage,
                "labels go only with a result that has a row for each vertex and no column `label`"
            );
        }
        let name = self.graph.container().name();
        let labels = self
            .graph
            .labels()?
            .with_context(|| format!("{name} has no labels; give them with --vertices"))?;

        self.labels = Some(labels);
        self.columns.push(added_column("label"));
        Ok(())
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.rows
    }

    /// Whether there are no rows.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// All rows, in chunks. A scan that goes by these keeps a large result out of memory, because
    /// taking a chunk releases the pages of those before it.
    pub fn chunks(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.rows).step_by(ROWS_PER_CHUNK).map(|first| {
            self.release_pages();
            first..self.rows.min(first + ROWS_PER_CHUNK)
        })
    }

    /// Lets go of the rows and ids that have been read, if they do not all fit in memory.
    pub(super) fn release_pages(&self) {
        if !self.fits_in_memory {
            shared_file::release(&self.cells);
            self.graph.container().release();
        }
    }

    /// Whether `column` is the one that [`Self::add_labels`] added.
    #[inline]
    pub fn is_labels(&self, column: usize) -> bool {
        self.labels.is_some() && column + 1 == self.columns.len()
    }

    /// The type of the cells of `column`, as the user sees them.
    pub(super) fn column_type(&self, column: usize) -> ColumnType {
        let ids_are_text = !matches!(self.ids, Ids::Integers(_));
        match self.columns[column].element {
            _ if self.is_labels(column) => ColumnType::Text,
            Element::Vertex | Element::Id if ids_are_text => ColumnType::Text,
            Element::Vertex | Element::Id | Element::Uint32 | Element::Int64 => ColumnType::Int64,
            Element::Uint64 => ColumnType::Uint64,
            Element::Float32 => ColumnType::Float32,
            Element::Float64 => ColumnType::Float64,
        }
    }

    /// A column as a plain slice, if it is one of the common kinds that a writer has a fast path for.
    pub(super) fn plain_column(&self, column: usize) -> Option<PlainColumn<'_>> {
        if !self.per_vertex || self.is_labels(column) {
            return None;
        }
        let integer_ids = if let Ids::Integers(ids) = self.ids { Some(ids) } else { None };
        let far_ids = integer_ids.filter(|_| self.visited.is_none());
        let Some(declared) = column.checked_sub(1) else {
            return integer_ids.map(PlainColumn::Integers);
        };
        let ColumnPlace { start, stride } = self.places[declared];
        let bytes = &self.cells[start..][..self.rows * stride];
        let Column { element, meaning, .. } = self.columns[column];
        match element {
            Element::Uint32 => try_cast_slice(bytes).ok().map(|numbers| PlainColumn::Unsigned {
                numbers,
                is_distance: meaning == Meaning::Distance,
            }),
            Element::Float64 => try_cast_slice(bytes).ok().map(PlainColumn::Reals),
            Element::Vertex | Element::Id => {
                Some(PlainColumn::Vertices { ranks: try_cast_slice(bytes).ok()?, ids: far_ids? })
            }
            Element::Uint64 if meaning != Meaning::Distance => {
                try_cast_slice(bytes).ok().map(PlainColumn::Counts)
            }
            Element::Uint64 | Element::Int64 | Element::Float32 => None,
        }
    }

    /// A cell as the user sees it.
    #[inline(always)]
    pub fn value(&self, row: usize, column: usize) -> Value<'a> {
        if let Some(labels) = self.labels
            && self.is_labels(column)
        {
            let label = labels.get(row);
            return if label.is_empty() { Value::Missing } else { Value::Text(label) };
        }
        if names_vertices(&self.columns[column]) {
            return self.rank(row, column).map_or(Value::Missing, |rank| self.id(rank));
        }
        self.number(row, column)
    }

    /// The rank in a cell of a column of vertices, or `None` if the cell names no vertex.
    #[inline(always)]
    pub fn rank(&self, row: usize, column: usize) -> Option<Rank> {
        if self.per_vertex && column == 0 {
            return Some(Rank(row as u32));
        }
        let rank: Rank = pod_read_unaligned(self.cell(row, column));
        (rank != Rank::NONE).then_some(rank)
    }

    /// The user's id that has this rank.
    #[inline(always)]
    pub fn id(&self, rank: Rank) -> Value<'a> {
        if let Some(visited) = &self.visited
            && visited.are_many_with(rank)
        {
            self.graph.container().release();
        }
        match self.ids {
            Ids::Integers(ids) => Value::Integer(ids[rank.index()].into()),
            Ids::Numerals(ids) | Ids::Text(ids) => Value::Text(ids.get(rank.index())),
        }
    }

    /// The bytes of a cell in a column that the plugin declared.
    #[inline(always)]
    fn cell(&self, row: usize, column: usize) -> &[u8] {
        let ColumnPlace { start, stride } = self.places[column - usize::from(self.per_vertex)];
        &self.cells[start + row * stride..][..self.columns[column].element.width()]
    }

    /// A cell of a column of numbers.
    #[inline(always)]
    fn number(&self, row: usize, column: usize) -> Value<'a> {
        let cell = self.cell(row, column);
        let Column { element, meaning, .. } = self.columns[column];
        let value = match element {
            Element::Uint32 | Element::Vertex | Element::Id => {
                Value::Integer(pod_read_unaligned::<u32>(cell).into())
            }
            Element::Uint64 => Value::Integer(pod_read_unaligned::<u64>(cell).into()),
            Element::Int64 => Value::Integer(pod_read_unaligned::<i64>(cell).into()),
            Element::Float32 => Value::Real(widen(pod_read_unaligned(cell))),
            Element::Float64 => Value::Real(pod_read_unaligned(cell)),
        };
        if meaning == Meaning::Distance && value == largest_value(element) {
            return Value::Unreachable;
        }
        value
    }
}

/// Whether the cells of `column` are vertices, which the user sees as ids.
#[inline]
pub fn names_vertices(column: &Column) -> bool {
    matches!(column.element, Element::Vertex | Element::Id)
}

/// A column that the table adds to those of the plugin.
fn added_column(name: &str) -> Column {
    Column { name: name.into(), element: Element::Id, meaning: Meaning::Label }
}

/// The largest value of a type, which in a column of distances stands for unreachable.
#[inline(always)]
fn largest_value(element: Element) -> Value<'static> {
    match element {
        Element::Uint32 | Element::Vertex | Element::Id => Value::Integer(u32::MAX.into()),
        Element::Uint64 => Value::Integer(u64::MAX.into()),
        Element::Int64 => Value::Integer(i64::MAX.into()),
        Element::Float32 | Element::Float64 => Value::Real(f64::INFINITY),
    }
}

/// The f64 that prints as `narrow` does: 0.1 and not 0.10000000149011612.
fn widen(narrow: f32) -> f64 {
    ryu::Buffer::new().format(narrow).parse().unwrap_or(narrow.into())
}
