//! The first pass of the external sort: deals arcs into buckets of consecutive sources.
//!
//! The edges are cut into runs, and each run is spooled with its arcs grouped by bucket. A bucket
//! is then one slice of every run, so any number of buckets needs one file and no buffers.

use std::ops::Range;

use anyhow::Result;
use pramble_core::progress::Observer;
use pramble_core::spool::{Spool, Spooled};
use rayon::prelude::*;

use super::SpooledEdges;
use super::arcs::{Arc, counting_sort};

/// Ranges of vertices whose arcs are sorted together.
pub struct Buckets {
    /// The first vertex of each bucket, and then the number of vertices.
    starts: Vec<u32>,
    of_vertex: Vec<u16>,
}

impl Buckets {
    /// Cuts vertices with this many edge `ends` into buckets of about `capacity` arcs.
    pub fn cut(ends: Vec<u32>, capacity: u64) -> Self {
        let mut starts = vec![0];
        let mut filled = 0;
        let of_vertex = (0..).zip(&ends).map(|(vertex, &ends)| {
            // A vertex takes room even if it has no edge.
            let room = u64::from(ends) + 1;
            if filled > 0 && filled + room > capacity {
                starts.push(vertex);
                filled = 0;
            }
            filled += room;
            (starts.len() - 1) as u16
        });
        let of_vertex = of_vertex.collect();
        starts.push(ends.len() as u32);
        Self { starts, of_vertex }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn of(&self, arc: impl Arc) -> usize {
        self.of_vertex[arc.source() as usize].into()
    }

    pub fn vertices(&self, bucket: usize) -> Range<u32> {
        self.starts[bucket]..self.starts[bucket + 1]
    }
}

struct Run<A> {
    arcs: Spooled<A>,
    bucket_ends: Vec<u32>,
}

impl<A: Arc> Run<A> {
    fn new(arcs: &[A], buckets: &Buckets, spool: &Spool) -> Result<Self> {
        let mut grouped = bytemuck::zeroed_vec(arcs.len());
        let bucket_ends = counting_sort(arcs, &mut grouped, buckets.len(), |arc| buckets.of(arc));
        Ok(Self { arcs: spool.put(grouped)?, bucket_ends })
    }

    fn slice(&self, bucket: usize) -> Range<usize> {
        let start = bucket.checked_sub(1).map_or(0, |previous| self.bucket_ends[previous]);
        start as usize..self.bucket_ends[bucket] as usize
    }
}

/// The arcs of one shard, in the order of the input.
pub struct Runs<A>(Vec<Run<A>>);

impl<A: Arc> Runs<A> {
    pub fn gather(&self, bucket: usize, spool: &Spool) -> Result<Vec<A>> {
        let mut arcs = Vec::with_capacity(self.0.iter().map(|run| run.slice(bucket).len()).sum());
        for run in &self.0 {
            arcs.extend_from_slice(&spool.read(&run.arcs, run.slice(bucket))?);
        }
        Ok(arcs)
    }

    /// Turns the runs of the out-edges into those of the in-edges, in the room that they have.
    pub fn reverse(&mut self, buckets: &Buckets, spool: &Spool) -> Result<()> {
        self.0.par_iter_mut().try_for_each(|Run { arcs, bucket_ends }| {
            spool.update(arcs, |arcs| {
                let reversed: Vec<A> = arcs.iter().map(|arc| arc.reversed()).collect();
                *bucket_ends = counting_sort(&reversed, arcs, buckets.len(), |arc| buckets.of(arc));
            })
        })
    }
}

pub struct Dealer<'a> {
    pub spool: &'a Spool,
    pub buckets: &'a Buckets,
    pub vertex_of: Vec<u32>,
    pub directed: bool,
}

impl Dealer<'_> {
    /// The runs of the out-edges.
    pub fn deal<A: Arc>(
        self,
        pieces: Vec<SpooledEdges>,
        run_edges: u64,
        observer: &dyn Observer,
    ) -> Result<Runs<A>> {
        let mut groups: Vec<(u64, Vec<SpooledEdges>)> = Vec::new();
        for piece in pieces {
            match groups.last_mut() {
                Some((edges, group)) if *edges + piece.edges() <= run_edges => {
                    *edges += piece.edges();
                    group.push(piece);
                }
                _ => groups.push((piece.edges(), vec![piece])),
            }
        }
        let runs = groups.into_par_iter().map(|(edges, group)| {
            observer.advance(edges);
            Run::new(&self.arcs_of::<A>(group, edges as usize)?, self.buckets, self.spool)
        });
        runs.collect::<Result<_>>().map(Runs)
    }

    fn arcs_of<A: Arc>(&self, group: Vec<SpooledEdges>, edges: usize) -> Result<Vec<A>> {
        let mut arcs = Vec::with_capacity(if self.directed { edges } else { 2 * edges });
        for piece in group {
            let weights = piece.weights(self.spool)?;
            piece.weights.into_iter().for_each(|(_, bytes)| self.spool.free(bytes));
            self.spool.free(piece.declared);
            let mut ends = self.spool.take(piece.ends)?;
            // A loop of its own keeps many of these cache misses in flight at once.
            ends.as_flattened_mut().iter_mut().for_each(|end| *end = self.vertex_of[*end as usize]);
            let edges = ends.iter().enumerate().map(|(edge, &[source, target])| {
                A::new(source, target, weights.get(edge).copied().unwrap_or(1.0))
            });
            if self.directed {
                arcs.extend(edges);
                continue;
            }
            for arc in edges {
                arcs.push(arc);
                arcs.extend((arc.source() != arc.target()).then(|| arc.reversed()));
            }
        }
        Ok(arcs)
    }
}
