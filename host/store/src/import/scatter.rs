//! The first pass of the external sort: scatters arcs into buckets of consecutive sources.
//!
//! The edges are cut into *runs*, and each run is spooled with its arcs grouped by bucket:
//!
//! ```text
//! run 0  | bucket 0   | bucket 1 | bucket 2 |
//! run 1  | bucket 0 | bucket 1     | bucket 2 |
//! ```
//!
//! A bucket is then one slice of every run, so any number of buckets needs only one file and no
//! buffers. The arcs of a source stay in the order of the input.

use std::ops::Range;

use anyhow::Result;
use pramble_core::progress::Observer;
use pramble_core::spool::{Spool, Spooled};
use rayon::prelude::*;

use super::arcs::{ArcRecord, counting_sort};
use super::dictionary::KeyPositions;
use super::edges::SpooledEdges;
use crate::buckets::SourceBuckets;
use crate::table::Table;

/// Copies `arcs` into `grouped` bucket by bucket, and returns where each bucket ends.
fn group<A: ArcRecord>(buckets: &SourceBuckets, arcs: &[A], grouped: &mut [A]) -> Vec<u32> {
    counting_sort(arcs, grouped, buckets.len(), |arc| buckets.of(arc.source()))
}

/// The arcs of some consecutive edges of the input, grouped by bucket and spooled.
struct ScatteredRun<A> {
    arcs: Spooled<A>,
    /// Where each bucket ends in `arcs`.
    bucket_ends: Vec<u32>,
}

impl<A: ArcRecord> ScatteredRun<A> {
    fn new(arcs: &[A], buckets: &SourceBuckets, spool: &Spool) -> Result<Self> {
        let mut grouped = bytemuck::zeroed_vec(arcs.len());
        let bucket_ends = group(buckets, arcs, &mut grouped);
        Ok(Self { arcs: spool.put(grouped)?, bucket_ends })
    }

    /// Where the arcs of `bucket` are in this run.
    fn slice(&self, bucket: usize) -> Range<usize> {
        let start = bucket.checked_sub(1).map_or(0, |previous| self.bucket_ends[previous]);
        start as usize..self.bucket_ends[bucket] as usize
    }

    fn reverse(&mut self, buckets: &SourceBuckets, spool: &Spool) -> Result<()> {
        spool.update(&mut self.arcs, |arcs| {
            let reversed: Vec<A> = arcs.iter().map(|arc| arc.reversed()).collect();
            self.bucket_ends = group(buckets, &reversed, arcs);
        })
    }
}

/// All arcs of one shard, ready to be read a bucket at a time.
pub(super) struct ScatteredArcs<A> {
    /// The runs, in the order of the input.
    runs: Vec<ScatteredRun<A>>,
}

impl<A: ArcRecord> ScatteredArcs<A> {
    /// Reads the arcs of one bucket.
    pub fn gather(&self, bucket: usize, spool: &Spool) -> Result<Vec<A>> {
        let count = self.runs.iter().map(|run| run.slice(bucket).len()).sum();
        let mut arcs = Vec::with_capacity(count);
        for run in &self.runs {
            arcs.extend_from_slice(&spool.read(&run.arcs, run.slice(bucket))?);
        }
        Ok(arcs)
    }

    /// Turns the out-edges into the in-edges, in the scratch space that they already have.
    pub fn reverse(&mut self, buckets: &SourceBuckets, spool: &Spool) -> Result<()> {
        self.runs.par_iter_mut().try_for_each(|run| run.reverse(buckets, spool))
    }
}

/// Turns edges between keys into arcs between vertices, and scatters those.
pub(super) struct Scatterer<'a> {
    pub spool: &'a Spool,
    pub buckets: &'a SourceBuckets,
    /// The vertex at the position of each key.
    pub table: Table<'a>,
    pub positions: KeyPositions,
    pub directed: bool,
}

impl Scatterer<'_> {
    /// Scatters the out-edges in runs of about `run_edges`, and frees the batches as it goes.
    pub fn scatter<A: ArcRecord>(
        self,
        mut batches: Vec<SpooledEdges>,
        run_edges: u64,
        observer: &dyn Observer,
    ) -> Result<ScatteredArcs<A>> {
        if self.table.resident().is_none() {
            self.look_up_by_windows(&mut batches)?;
        }
        let runs = group_into_runs(batches, run_edges).into_par_iter().map(|input| {
            observer.advance(input.edges);
            let arcs = self.arcs_of::<A>(input)?;
            ScatteredRun::new(&arcs, self.buckets, self.spool)
        });
        Ok(ScatteredArcs { runs: runs.collect::<Result<_>>()? })
    }

    /// Replaces the keys of all edges by their vertices, as a table on disk requires.
    fn look_up_by_windows(&self, batches: &mut [SpooledEdges]) -> Result<()> {
        let found = self.table.look_up(batches.len(), |batch| {
            let mut ends = self.spool.read_all(&batches[batch].ends)?.into_owned();
            self.positions.replace(ends.as_flattened_mut());
            Ok(ends)
        })?;
        for (batch, ends) in batches.iter_mut().zip(found) {
            self.spool.free(std::mem::replace(&mut batch.ends, ends));
        }
        Ok(())
    }

    /// The arcs of a run: one for a directed edge or a self loop, and two for any other edge.
    fn arcs_of<A: ArcRecord>(&self, input: RunInput) -> Result<Vec<A>> {
        let edges = input.edges as usize;
        let mut arcs = Vec::with_capacity(if self.directed { edges } else { 2 * edges });
        for batch in input.batches {
            let weights = batch.read_weights(self.spool)?;
            let mut ends = batch.into_ends(self.spool)?;
            // Keys turn into vertices in a loop of their own, so that its cache misses overlap.
            if let Some(vertices) = self.table.resident() {
                self.positions.replace(ends.as_flattened_mut());
                for end in ends.as_flattened_mut() {
                    *end = vertices[*end as usize];
                }
            }

            let forward = ends.iter().enumerate().map(|(edge, &[source, target])| {
                A::new(source, target, weights.get(edge).copied().unwrap_or(1.0))
            });
            if self.directed {
                arcs.extend(forward);
                continue;
            }
            for arc in forward {
                arcs.push(arc);
                if arc.source() != arc.target() {
                    arcs.push(arc.reversed());
                }
            }
        }
        Ok(arcs)
    }
}

/// The consecutive batches that one run is made of.
struct RunInput {
    batches: Vec<SpooledEdges>,
    /// The number of edges in them.
    edges: u64,
}

/// Groups batches into runs of at most `run_edges`. A larger batch is a run by itself.
fn group_into_runs(batches: Vec<SpooledEdges>, run_edges: u64) -> Vec<RunInput> {
    let mut runs: Vec<RunInput> = Vec::new();
    for batch in batches {
        let edges = batch.edges();
        match runs.last_mut() {
            Some(run) if run.edges + edges <= run_edges => {
                run.edges += edges;
                run.batches.push(batch);
            }
            _ => runs.push(RunInput { batches: vec![batch], edges }),
        }
    }
    runs
}
