//! A plugin's raw columns, checked and seen in the order of the user's ids.

use std::cmp::Ordering;

use anyhow::{Context, Result};
use bytemuck::pod_read_unaligned as read;
use rayon::prelude::*;
use serde_bytes::ByteBuf;

use super::Value;
use crate::base::error::fail;
use crate::sandbox::bindings::manifest::{Column, Description, Element, Meaning, Rows};
use crate::store::{Ids, Store, TextColumn};

/// In a column of vertices or ids, this stands for none.
const NONE: u32 = u32::MAX;

pub struct Table<'a> {
    /// With the `id` column of a per-vertex result.
    pub columns: Vec<Column>,
    pub ids: Ids<'a>,
    ranks: &'a [u32],
    cells: Vec<ByteBuf>,
    /// The raw row behind each row.
    order: Vec<u32>,
    per_vertex: bool,
    /// The last column, if the user asked for it.
    labels: Option<TextColumn<'a>>,
}

impl<'a> Table<'a> {
    pub fn new(description: &Description, cells: Vec<ByteBuf>, graph: &'a Store) -> Result<Self> {
        let mut columns = description.columns.clone();
        let per_vertex = description.rows != Rows::Emitted;
        let rows = match cells.first().zip(columns.first()) {
            Some((cells, column)) if !per_vertex => cells.len() / column.element.width(),
            _ => graph.vertices() as usize,
        };
        let sizes = columns.iter().map(|column| rows * column.element.width());
        if !sizes.eq(cells.iter().map(|cells| cells.len())) {
            fail!(Plugin, "its result does not have the columns that it declared");
        }
        for (column, cells) in
            columns.iter().zip(&cells).filter(|(column, _)| names_vertices(column))
        {
            let mut numbers = cells.chunks_exact(4).map(read::<u32>);
            if let Some(stranger) =
                numbers.find(|&number| number != NONE && number >= graph.vertices())
            {
                fail!(
                    Plugin,
                    "its column `{}` names vertex {stranger}, which the graph does not have",
                    column.name
                );
            }
        }

        let vertices_by_id = graph.vertices_by_id()?;
        if per_vertex {
            columns.insert(
                0,
                Column { name: "id".into(), element: Element::Id, meaning: Meaning::Label },
            );
        }
        let mut table = Self {
            columns,
            ids: graph.ids()?,
            ranks: graph.ranks()?,
            cells,
            order: vertices_by_id,
            per_vertex,
            labels: None,
        };
        if !per_vertex {
            let mut order: Vec<u32> = (0..rows as u32).collect();
            order
                .par_sort_unstable_by(|&left, &right| table.compare(left as usize, right as usize));
            table.order = order;
        }
        Ok(table)
    }

    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn add_labels(&mut self, graph: &'a Store) -> Result<()> {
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

    pub fn value(&self, row: usize, column: usize) -> Value<'a> {
        if let Some(labels) = self.labels.filter(|_| self.is_labels(column)) {
            return Some(labels.get(row))
                .filter(|label| !label.is_empty())
                .map_or(Value::Missing, Value::Text);
        }
        if names_vertices(&self.columns[column]) {
            return self.rank(row, column).map_or(Value::Missing, |rank| self.id(rank));
        }
        self.number(self.order[row] as usize, column)
    }

    /// The rank of the id in a column of vertices.
    pub fn rank(&self, row: usize, column: usize) -> Option<u32> {
        if self.per_vertex && column == 0 {
            return Some(row as u32);
        }
        self.raw_rank(self.order[row] as usize, column)
    }

    pub fn id(&self, rank: u32) -> Value<'a> {
        match self.ids {
            Ids::Integers(ids) => Value::Integer(ids[rank as usize].into()),
            Ids::Numerals(ids) | Ids::Text(ids) => Value::Text(ids.get(rank as usize)),
        }
    }

    pub fn rank_of(&self, vertex: u32) -> Option<u32> {
        self.ranks.get(vertex as usize).copied()
    }

    fn cell(&self, raw_row: usize, column: usize) -> &[u8] {
        let width = self.columns[column].element.width();
        &self.cells[column - usize::from(self.per_vertex)][raw_row * width..][..width]
    }

    fn raw_rank(&self, raw_row: usize, column: usize) -> Option<u32> {
        let number = Some(read(self.cell(raw_row, column))).filter(|&number| number != NONE)?;
        if self.columns[column].element == Element::Vertex {
            self.rank_of(number)
        } else {
            Some(number)
        }
    }

    fn number(&self, raw_row: usize, column: usize) -> Value<'a> {
        let cell = self.cell(raw_row, column);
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

    /// Orders emitted rows by every column in turn, since threads emit them in any order.
    fn compare(&self, left: usize, right: usize) -> Ordering {
        let key = |raw_row, column| match names_vertices(&self.columns[column]) {
            true => self.raw_rank(raw_row, column).unwrap_or(NONE).into(),
            false => self.number(raw_row, column).as_f64().unwrap_or(f64::NAN),
        };
        let mut orders =
            (0..self.columns.len()).map(|column| key(left, column).total_cmp(&key(right, column)));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }
}

pub fn names_vertices(column: &Column) -> bool {
    matches!(column.element, Element::Vertex | Element::Id)
}

/// The f64 that prints as `narrow` does: 0.1 and not 0.10000000149011612.
fn widen(narrow: f32) -> f64 {
    ryu::Buffer::new().format(narrow).parse().unwrap_or(narrow.into())
}
