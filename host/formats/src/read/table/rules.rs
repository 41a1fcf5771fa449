//! Turns the cells of a row into an edge, by the same rules in a table of any format.
//!
//! - A row that lacks one end declares the other as a vertex, and a note says how many do.
//! - A row that lacks its weight leaves the whole graph without weights. That is an error only for
//!   a command that needs them.
//! - A row that says `Undirected` is an undirected edge.

use std::sync::Once;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail, ensure};
use pramble_core::pipeline;
use pramble_core::text::quoted;
use pramble_store::import::{EdgeBatch, Key};

use super::cell::{Cell, MissingMark};
use super::columns::{Columns, EdgeColumns, orientation_in};
use super::ids;
use super::memory::TableMemory;
use super::profile::mostly;
use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::numbers::{EXACT_IN_FLOAT, WeightReader, finite};

/// The edges of some rows.
#[derive(Default)]
pub(super) struct RowEdges {
    /// The directed edges, and the vertices of rows that are no edges.
    pub directed: EdgeBatch,
    undirected: EdgeBatch,
}

/// The rows that have some fault.
struct Tally {
    rows: AtomicU64,
    /// The least of their numbers.
    first: AtomicU64,
}

impl Tally {
    fn new() -> Self {
        Self { rows: 0.into(), first: u64::MAX.into() }
    }

    fn add(&self, row: u64) {
        self.rows.fetch_add(1, Relaxed);
        self.first.fetch_min(row, Relaxed);
    }

    /// How many there are, and the first, unless there are none.
    fn total(&self) -> Option<(u64, u64)> {
        Some((self.rows.load(Relaxed), self.first.load(Relaxed))).filter(|&(rows, _)| rows > 0)
    }
}

/// What the sample settled about the edges of a table.
pub(super) struct EdgeRules<'a> {
    pub collector: &'a Collector<'a>,
    pub columns: EdgeColumns,
    pub weights: WeightReader,
    /// Whether most ids in the sample are whole numbers.
    pub integer_ids: bool,
    /// Whether ids of text such as `1.0` are read as integers.
    pub parses_formatted_ids: bool,
    /// What precedes the ids of the sources and of the targets.
    pub prefixes: [String; 2],
    /// Whether the ids are short codes in capitals, so that `NA` is likely one of them.
    ids_are_codes: bool,
    /// Whether they are all whole numbers, so that no word is.
    ids_are_numbers: bool,
    without_end: Tally,
    without_weight: Tally,
    formatted_id_noted: Once,
}

impl<'a> EdgeRules<'a> {
    /// The rules for these `columns` of a `table`, which then becomes part of the `memory`.
    pub fn new(
        table: Columns,
        columns: EdgeColumns,
        memory: &mut TableMemory,
        collector: &'a Collector,
    ) -> Result<Self> {
        let [sources, targets] = [columns.source, columns.target].map(|end| &table.profiles[end]);
        ensure!(
            sources.cells.is_empty() == targets.cells.is_empty()
                || sources.cells.len() + targets.cells.len() < 2,
            "a source or a target is missing in each of the first rows; set --source-column and \
             --target-column, or --delimiter"
        );
        let ids = sources.iter().chain(targets.iter());
        let is_code = |id: &[u8]| id.len() == 2 && id.iter().all(u8::is_ascii_uppercase);
        let rules = Self {
            collector,
            columns,
            weights: WeightReader { mark: collector.options.decimal },
            integer_ids: mostly(ids.clone(), ids::is_whole),
            parses_formatted_ids: !collector.options.verbatim_ids && ids::are_whole(ids.clone()),
            ids_are_numbers: ids.clone().next().is_some() && ids.clone().all(ids::is_whole),
            ids_are_codes: mostly(ids, is_code),
            prefixes: memory.id_spaces.prefixes(&table, columns, collector)?,
            without_end: Tally::new(),
            without_weight: Tally::new(),
            formatted_id_noted: Once::new(),
        };
        memory.remember(table, columns);
        Ok(rules)
    }

    /// Adds the `row` of this number to `edges`. `cell` gives what it has in a column. Returns the
    /// batch that got an edge, if one did.
    #[inline]
    pub fn add_row<'c, 'e>(
        &self,
        row: u64,
        cell: impl Fn(usize) -> Cell<'c>,
        edges: &'e mut RowEdges,
    ) -> Result<Option<&'e mut EdgeBatch>> {
        let EdgeColumns { source, target, weight, orientation } = self.columns;
        let source = self.key(cell(source), &self.prefixes[0])?;
        let target = self.key(cell(target), &self.prefixes[1])?;
        let (Some(source), Some(target)) = (source, target) else {
            self.without_end.add(row);
            edges.directed.declared.extend(source.or(target));
            return Ok(None);
        };

        let batch = match orientation.map(|column| self.orientation(cell(column))).transpose()? {
            Some(Orientation::Undirected) => &mut edges.undirected,
            _ => &mut edges.directed,
        };
        batch.ends.push([source, target]);
        if let Some(column) = weight {
            let weight = self.weight(cell(column))?;
            if weight.is_none() {
                self.without_weight.add(row);
            }
            batch.weights.push(weight.unwrap_or(1.0));
        }
        Ok(Some(batch))
    }

    /// What `cell` says of its edge, which is directed if the cell is blank.
    fn orientation(&self, cell: Cell) -> Result<Orientation> {
        let text = cell.to_text();
        let is_blank = text.is_empty() || MissingMark::of(&text).is_some();
        is_blank.then_some(Orientation::Directed).or_else(|| orientation_in(&text)).with_context(
            || {
                format!(
                    "{} is neither Directed nor Undirected; correct it, or pass --undirected",
                    quoted(&*text)
                )
            },
        )
    }

    /// The key of the vertex that `id` names, unless it is missing.
    #[inline]
    fn key(&self, id: Cell, prefix: &str) -> Result<Option<Key>> {
        let integer = match id {
            Cell::Blank => return Ok(None),
            Cell::Integer(id) => id,
            Cell::Real(id) if id.is_nan() => return Ok(None),
            // pandas turns a column of integers into floats as soon as one is missing.
            Cell::Real(id) if id.fract() == 0.0 && id.abs() < EXACT_IN_FLOAT => id as i128,
            Cell::Real(id) => bail!(
                "the id {id} is not an exact whole number; store ids as integers or text, or set \
                 --source-column and --target-column"
            ),
            Cell::Text(id) if self.is_missing(&id) => return Ok(None),
            Cell::Text(id) => match self.formatted_integer(&id)? {
                Some(integer) => integer.into(),
                None => return self.collector.prefixed_key(prefix, &id).map(Some),
            },
        };
        match i64::try_from(integer) {
            Ok(id) if prefix.is_empty() => self.collector.importer.keys.of_integer(id).map(Some),
            _ => self.collector.prefixed_key(prefix, integer.to_string().as_bytes()).map(Some),
        }
    }

    /// Whether `id` is a word for a missing value. Tells the user how such a word is read.
    #[inline]
    fn is_missing(&self, id: &[u8]) -> bool {
        let mark = MissingMark::of(id).filter(|_| !self.collector.options.verbatim_ids);
        let Some(mark) = mark else { return false };
        let is_code = self.ids_are_codes && id == b"NA";
        let is_missing = self.ids_are_numbers || (mark == MissingMark::Likely && !is_code);
        let id = quoted(id);
        self.collector.note(if is_missing {
            format!("{id} is read as a missing value; --verbatim-ids makes it a vertex")
        } else {
            format!("{id} is read as a vertex; if it marks a missing value, leave its cells blank")
        });
        is_missing
    }

    #[inline]
    fn formatted_integer(&self, id: &[u8]) -> Result<Option<i64>> {
        if !self.parses_formatted_ids {
            return Ok(None);
        }
        let integer = ids::parse_formatted(id, self.weights.mark)?;
        if integer.is_some() {
            self.formatted_id_noted.call_once(|| {
                self.collector.note(format_args!(
                    "ids such as {} are read as integers; --verbatim-ids keeps them as text",
                    quoted(id)
                ));
            });
        }
        Ok(integer)
    }

    /// The weight in `cell`, unless it is missing. `NaN` is not missing, but a failed calculation.
    #[inline]
    fn weight(&self, cell: Cell) -> Result<Option<f64>> {
        Ok(Some(match cell {
            Cell::Blank => return Ok(None),
            Cell::Integer(integer) => integer as f64,
            Cell::Real(real) if real.is_finite() => finite(Some(real), b"")?,
            Cell::Real(real) => finite(None, real.to_string().as_bytes())?,
            Cell::Text(text)
                if MissingMark::of(&text).is_some() && !text.eq_ignore_ascii_case(b"nan") =>
            {
                return Ok(None);
            }
            Cell::Text(text) => self.weights.read(&text)?,
        }))
    }

    /// Has `fill` turn each item into edges, in parallel, and spools those in the order of the items.
    pub fn collect<T>(
        &self,
        items: impl Iterator<Item = Result<T>> + Send,
        fill: impl Fn(T, &mut RowEdges) -> Result<()> + Sync,
    ) -> Result<[OrientedEdges; 2]> {
        let work = |item| {
            let mut edges = RowEdges::default();
            fill(item, &mut edges)?;
            let undirected = (!edges.undirected.ends.is_empty()).then_some(edges.undirected);
            let undirected = undirected.map(|batch| self.collector.spool(batch)).transpose()?;
            Ok((self.collector.spool(edges.directed)?, undirected))
        };

        let mut groups = [Orientation::Directed, Orientation::Undirected]
            .map(|orientation| OrientedEdges { orientation, batches: Vec::new() });
        pipeline::ordered(items, work, |(directed, undirected)| {
            groups[0].batches.push(directed);
            groups[1].batches.extend(undirected);
            Ok(())
        })?;
        Ok(groups)
    }

    /// Tells of the rows that lacked something, and settles whether the table is directed. Messages
    /// call a row by the word `unit` and its number.
    pub fn finish(&self, mut groups: [OrientedEdges; 2], unit: &str) -> Vec<OrientedEdges> {
        let collector = self.collector;
        if let Some((rows, first)) = self.without_end.total() {
            let others = if rows > 1 { format!(" and {} more", rows - 1) } else { String::new() };
            collector.note(format_args!(
                "a source or a target is missing in {unit} {first}{others}; such a row is no edge, \
                 and its other end is kept as a vertex"
            ));
        }
        if let Some((_, first)) = self.without_weight.total() {
            collector.missing_weight.lock().unwrap().get_or_insert_with(|| {
                format!("{}, {unit} {first}: the weight is missing", collector.name)
            });
        }

        if groups[0].count() == 0 && groups[1].count() > 0 {
            groups[0].orientation = Orientation::Undirected;
        }
        groups.into()
    }
}
