//! Sorts the ids, writes them to the store, and numbers the vertices in that order.
//!
//! Each vertex's number is thus the rank of its id. The table that had each key's count ends up with
//! its vertex, or with [`NO_VERTEX`] if its id is not in use.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::Result;
use pramble_core::progress::Observer;
use pramble_core::spool::Spool;
use pramble_core::text::quoted;
use pramble_core::vertex::NO_VERTEX;

use super::budget::ImportBudget;
use super::counts::add_counts;
use super::dictionary::{Dictionary, Generation, KeyPositions};
use super::keys::BYTES_PER_HASHED_ID;
use super::runs::{Header, IdKind, merge_runs, write_run};
use crate::catalog::IdsEntry;
use crate::ids::parse_integer;
use crate::series::Series;
use crate::table::{Table, chunks};
use crate::writer::{SpooledText, StoreWriter};

/// The most words among integer ids that are taken for a mistake in the input.
const MAX_STRAYS: usize = 4;

/// The most bytes of a direct id as text, twice over.
const BYTES_PER_NUMERAL: u64 = 20;

/// The numbers of the vertices, and where their ids are in the store.
pub(super) struct Numbering<'a> {
    pub vertices: u32,
    /// The vertex at the position of each key.
    pub table: Table<'a>,
    pub positions: KeyPositions,
    /// The number of edge ends at each vertex, repeats included.
    pub ends: Series<'a, u32>,
    pub most_ends: u32,
    pub ids: IdsEntry,
}

impl<'a> Numbering<'a> {
    /// Numbers the vertices whose keys have these `counts`, and writes their ids.
    pub fn new(
        dictionary: Dictionary,
        mut counts: Table<'a>,
        budget: ImportBudget,
        spool: &'a Spool,
        observer: &dyn Observer,
        writer: &mut StoreWriter,
    ) -> Result<Self> {
        observer.stage("sorting ids", None);
        let positions = dictionary.positions;
        let Survey { kind, strays } = Survey::of(&dictionary, &counts)?;
        let runs = Runs::sort(dictionary, kind, &counts, budget, spool)?;

        let mut ids = SortedIds::new(spool);
        runs.merge(kind, &mut counts, &mut ids)?;
        let SortedIds { count: vertices, integers, text, ends, most_ends } = ids;

        // A few words among integers are more often a footer or a missing value than vertices.
        if (1..=MAX_STRAYS).contains(&strays.len()) && 2 * strays.len() < vertices as usize {
            observer.note(&format!(
                "all ids are integers but for {}; remove the rows that are no edges",
                Vec::from_iter(strays.iter().map(quoted)).join(", ")
            ));
        }
        let ids = match kind {
            IdKind::Integers => IdsEntry::Integers(writer.array(integers.into_chunks())?),
            IdKind::Numerals => IdsEntry::Numerals(writer.text(text)?),
            IdKind::Text => IdsEntry::Text(writer.text(text)?),
        };
        Ok(Self { vertices, table: counts, positions, ends, most_ends, ids })
    }
}

/// The positions of the keys of a `generation`.
fn positions_of(generation: &Generation, positions: KeyPositions) -> Range<usize> {
    positions.of(generation.keys.start) as usize..positions.of(generation.keys.end) as usize
}

/// What the ids that are in use are like.
struct Survey {
    kind: IdKind,
    /// The ids that are no integers, or else more than [`MAX_STRAYS`] of them.
    strays: BTreeSet<Vec<u8>>,
}

impl Survey {
    fn of(dictionary: &Dictionary, counts: &Table) -> Result<Self> {
        let mut survey = Self { kind: IdKind::Integers, strays: BTreeSet::new() };
        for generation in &dictionary.generations {
            let counts = counts.read(positions_of(generation, dictionary.positions))?;
            for table in &generation.tables {
                table.for_each(&dictionary.spool, |id, key| {
                    let kind = IdKind::of(id);
                    if kind > IdKind::Integers && counts[(key - generation.keys.start) as usize] > 0
                    {
                        survey.kind = survey.kind.max(kind);
                        if kind == IdKind::Text && survey.strays.len() <= MAX_STRAYS {
                            survey.strays.insert(id.into());
                        }
                    }
                })?;
                if survey.strays.len() > MAX_STRAYS {
                    return Ok(survey);
                }
            }
        }
        Ok(survey)
    }
}

/// The ids in sorted runs.
struct Runs<'a> {
    runs: Vec<Series<'a, u8>>,
    /// The positions that each run covers.
    ranges: Vec<Range<usize>>,
    /// So many direct ids are in no run, since they are in order as they are.
    direct: usize,
    /// The size of what is buffered for each run.
    chunk_bytes: usize,
    spool: &'a Spool,
}

impl<'a> Runs<'a> {
    fn sort(
        dictionary: Dictionary,
        kind: IdKind,
        counts: &Table,
        budget: ImportBudget,
        spool: &'a Spool,
    ) -> Result<Self> {
        // Among text, the direct ids are sorted as text too.
        let direct = dictionary.positions.direct as usize;
        let as_text = if kind == IdKind::Integers { 0 } else { direct };
        let per_run =
            (budget.dictionary_bytes() / (BYTES_PER_HASHED_ID + BYTES_PER_NUMERAL)) as usize;
        let chunk_bytes =
            budget.run_chunk_bytes(dictionary.generations.len() + as_text.div_ceil(per_run));
        let mut runs = Self {
            runs: Vec::new(),
            ranges: Vec::new(),
            direct: direct - as_text,
            chunk_bytes,
            spool,
        };

        for generation in dictionary.generations {
            let range = positions_of(&generation, dictionary.positions);
            let mut tables = Vec::new();
            for table in generation.tables {
                tables.push((
                    dictionary.spool.take(table.entries)?,
                    dictionary.spool.take(table.text)?,
                ));
            }
            let ids = tables.iter().flat_map(|(entries, text)| {
                entries.iter().map(|entry| (entry.id(text), dictionary.positions.of(entry.key)))
            });
            // An id of another kind is not in use.
            let ids = ids.filter(|(id, _)| kind == IdKind::Text || IdKind::of(id) <= kind);
            runs.add(kind, ids, range.clone(), &counts.read(range)?)?;
        }

        for first in (0..as_text).step_by(per_run) {
            let range = first..as_text.min(first + per_run);
            let counts = counts.read(range.clone())?;
            let used = (first as u32..).zip(&counts).filter(|&(_, &count)| count > 0);
            let used = used.map(|(key, _)| key);
            let mut numerals = Vec::new();
            for key in used.clone() {
                numerals.extend_from_slice(itoa::Buffer::new().format(key).as_bytes());
                numerals.push(b' ');
            }
            runs.add(kind, numerals.split(|&byte| byte == b' ').zip(used), range, &counts)?;
        }
        Ok(runs)
    }

    /// Makes a run of `ids`, whose positions are in a `range` that has these `counts`.
    fn add<'t>(
        &mut self,
        kind: IdKind,
        ids: impl Iterator<Item = (&'t [u8], u32)>,
        range: Range<usize>,
        counts: &[u32],
    ) -> Result<()> {
        let mut run = Series::within(self.chunk_bytes, self.spool);
        write_run(kind, ids, |position| counts[position as usize - range.start], &mut run)?;
        self.runs.push(run);
        self.ranges.push(range);
        Ok(())
    }

    /// Appends the ids that are in use to `sorted`, and replaces each count in `table` by a vertex.
    fn merge(self, kind: IdKind, table: &mut Table, sorted: &mut SortedIds) -> Result<()> {
        let Self { runs, ranges, direct, chunk_bytes, spool } = self;
        // For each run, the positions of its keys with their vertices.
        let mut found = Vec::from_iter(runs.iter().map(|_| Series::within(chunk_bytes, spool)));
        let mut direct = Some(direct);

        let mut finish = |id: &[u8], keys: &mut Vec<(Header, usize)>| -> Result<()> {
            let count = keys.iter().fold(0, |count, (header, _)| add_counts(count, header.count));
            if count == 0 {
                keys.clear();
                return Ok(());
            }
            let integer = parse_integer(id).filter(|_| kind == IdKind::Integers);
            // Every hashed integer is below or above all the direct ones.
            if let Some(direct) = direct.take_if(|_| integer.is_some_and(|integer| integer >= 0)) {
                sorted.add_direct(direct, table)?;
            }
            match integer {
                Some(integer) => sorted.integers.push(integer)?,
                None => sorted.text.push(id)?,
            }
            let vertex = sorted.add_vertex(count)?;
            keys.drain(..).try_for_each(|(header, run)| found[run].push([header.position, vertex]))
        };

        let mut current = Vec::new();
        let mut keys = Vec::new();
        merge_runs(kind, runs, |id, header, run| {
            if id != current {
                finish(&current, &mut keys)?;
                id.clone_into(&mut current);
            }
            keys.push((header, run));
            Ok(())
        })?;
        finish(&current, &mut keys)?;
        sorted.add_direct(direct.unwrap_or(0), table)?;

        for (found, range) in found.into_iter().zip(ranges) {
            let mut vertices = vec![NO_VERTEX; range.len()];
            for chunk in found.into_chunks() {
                for [position, vertex] in chunk? {
                    vertices[position as usize - range.start] = vertex;
                }
            }
            table.write(range.start, &vertices)?;
        }
        Ok(())
    }
}

/// The vertices so far, in the order of their ids. Those are either `integers` or `text`.
struct SortedIds<'a> {
    count: u32,
    integers: Series<'a, i64>,
    text: SpooledText<'a>,
    ends: Series<'a, u32>,
    most_ends: u32,
}

impl<'a> SortedIds<'a> {
    fn new(spool: &'a Spool) -> Self {
        let text = SpooledText::new(spool);
        Self {
            count: 0,
            integers: Series::new(spool),
            text,
            ends: Series::new(spool),
            most_ends: 0,
        }
    }

    /// Numbers the vertex of the id that was just added, which has this `count`.
    #[inline]
    fn add_vertex(&mut self, count: u32) -> Result<u32> {
        self.ends.push(count - 1)?;
        self.most_ends = self.most_ends.max(count - 1);
        self.count += 1;
        Ok(self.count - 1)
    }

    /// Adds those of so many `direct` ids that are in use, and puts their vertices in `table`.
    fn add_direct(&mut self, direct: usize, table: &mut Table) -> Result<()> {
        for chunk in chunks(direct) {
            let mut entries = table.read(chunk.clone())?;
            for (id, entry) in (chunk.start as i64..).zip(&mut entries) {
                if *entry == 0 {
                    *entry = NO_VERTEX;
                    continue;
                }
                self.integers.push(id)?;
                *entry = self.add_vertex(*entry)?;
            }
            table.write(chunk.start, &entries)?;
        }
        Ok(())
    }
}
