//! Orders a sparse graph, such as a road network, by growing compact *blobs* breadth first.
//!
//! One breadth-first search, as in Cuthill and McKee's "Reducing the Bandwidth of Sparse Symmetric
//! Matrices" (1969), lays a planar graph out in long, thin rings. That suits a sweep, but a search
//! from any other vertex crosses the rings, and uses only one entry of each cache line. So the
//! search here stops when it has numbered a small blob. The vertices of its last level become
//! *seeds*, from which later blobs grow. Blobs gather into larger regions in the same way:
//!
//! ```text
//! blob --- its last level ---> seeds of this region --- when the region is full ---> seeds of the
//!                                                                                    region above
//! ```
//!
//! The next seed is always the oldest of the smallest region that has one. So a range of any length
//! is a compact patch of the graph with a short border, as on a space-filling curve.
//!
//! A search reads lists at random. A sparse graph's lists count as one more array over the vertices,
//! and are held in memory if those fit. Otherwise each is read from the store, which is far slower.

use std::cmp::Reverse;
use std::collections::VecDeque;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use rayon::prelude::*;

use super::permutation::Permutation;
use super::topology::Topology;
use super::workspace::Workspace;
use crate::array::HugeArray;
use crate::index::arcs_in;
use crate::table::{Table, chunks};

/// The highest mean degree of a sparse graph. A road network has about 2.5, and twice that if each
/// road is two directed edges.
const MAX_MEAN_DEGREE: u64 = 5;

/// A blob ends with the level that takes it to this many vertices.
const BLOB_VERTICES: usize = 1 << 7;

/// The vertices at which a region is full, from the smallest up. The last is the whole graph.
const REGION_VERTICES: [usize; 3] = [1 << 13, 1 << 19, usize::MAX];

/// This many consecutive vertices are sorted by degree. They still share a few cache lines, and the
/// lengths of their lists become predictable, which halves the time of a sweep over a road network.
const WINDOW_VERTICES: usize = 64;

/// The order goes to its table once this many vertices wait in memory.
const PENDING_VERTICES: usize = 1 << 16;

/// A graph has no geometry if a region of the largest size leaves this many seeds at once. Its search
/// is then given up, which also bounds the memory of the seeds.
const MOST_SEEDS_OF_REGION: usize = 1 << 17;

/// Whether the graph is sparse enough for [`by_blobs`].
pub(super) fn is_sparse(topology: &Topology) -> bool {
    topology.arcs() <= (MAX_MEAN_DEGREE * u64::from(topology.vertices())).min(u32::MAX.into())
}

/// Numbers a sparse graph blob by blob, unless it has no geometry. Vertices without edges come last.
pub(super) fn by_blobs<'a>(
    topology: &Topology,
    workspace: &'a Workspace,
) -> Result<Option<Permutation<'a>>> {
    let order = Table::zeroed(topology.vertices() as usize, workspace.windows())?;
    let order = if workspace.holds_vertices() {
        Search::new(&ResidentLists::load(topology)?, order).run(topology)?
    } else {
        Search::new(topology, order).run(topology)?
    };
    order.map(|order| Ok(Permutation { new_of_old: order.inverted()? })).transpose()
}

/// Where a search finds the neighbours of scattered vertices.
trait ListSource: Sync {
    /// Appends the lists of `vertices` to `reached`.
    fn append_lists(&self, vertices: &[u32], reached: &mut Vec<u32>) -> Result<()>;

    fn list_length(&self, vertex: u32) -> Result<u64>;
}

impl ListSource for Topology {
    fn append_lists(&self, vertices: &[u32], reached: &mut Vec<u32>) -> Result<()> {
        for &vertex in vertices {
            for shard in &self.shards {
                shard.append_list(vertex, reached)?;
            }
        }
        Ok(())
    }

    fn list_length(&self, vertex: u32) -> Result<u64> {
        Ok(self.read_degrees(vertex as usize..vertex as usize + 1)?[0])
    }
}

/// The neighbours of all vertices, in compressed sparse row form.
struct ResidentLists {
    starts: HugeArray,
    neighbors: HugeArray,
}

impl ListSource for ResidentLists {
    fn append_lists(&self, vertices: &[u32], reached: &mut Vec<u32>) -> Result<()> {
        const LISTS_AHEAD: usize = 32;
        let starts = &self.starts[..];
        let neighbors = &self.neighbors[..];
        // Finding the lists and reading them are two loops, so that their cache misses overlap.
        for group in vertices.chunks(LISTS_AHEAD) {
            let mut lists = [&[][..]; LISTS_AHEAD];
            for (list, &vertex) in lists.iter_mut().zip(group) {
                let vertex = vertex as usize;
                *list = &neighbors[starts[vertex] as usize..starts[vertex + 1] as usize];
            }
            for list in &lists[..group.len()] {
                reached.extend_from_slice(list);
            }
        }
        Ok(())
    }

    fn list_length(&self, vertex: u32) -> Result<u64> {
        Ok(arcs_in(&self.starts, vertex..vertex + 1).into())
    }
}

impl ResidentLists {
    fn load(topology: &Topology) -> Result<Self> {
        let mut starts = HugeArray::zeroed(topology.vertices() as usize + 1)?;
        let mut neighbors = HugeArray::zeroed(topology.arcs() as usize)?;
        let mut filled = 0;
        for part in topology.parts(0..topology.vertices()) {
            let lists = topology.read(part.clone(), usize::MAX, 0)?;
            for (start, within_part) in starts[part.start as usize..].iter_mut().zip(lists.starts) {
                *start = (filled + within_part) as u32;
            }
            neighbors[filled..][..lists.all.len()].copy_from_slice(&lists.all);
            filled += lists.all.len();
        }
        Ok(Self { starts, neighbors })
    }
}

/// The region of one size that is growing now.
#[derive(Default)]
struct Region {
    /// Where it starts in the order.
    start: usize,
    /// Vertices on its border, which have numbers but whose lists have not been read.
    seeds: VecDeque<u32>,
}

/// Numbers each vertex when it is first reached, and reads each list once.
struct Search<'s, 'a, Source> {
    source: &'s Source,
    /// The old vertices in their new order, of which so many are `written`.
    order: Table<'a>,
    written: usize,
    /// The vertices that follow those.
    pending: Vec<u32>,
    is_numbered: Bitmap,
    /// The contents of the lists of the level that is being expanded.
    reached: Vec<u32>,
}

impl<'s, 'a, Source: ListSource> Search<'s, 'a, Source> {
    fn new(source: &'s Source, order: Table<'a>) -> Self {
        let is_numbered = Bitmap::new(order.len() as u32);
        Self { source, order, written: 0, pending: Vec::new(), is_numbered, reached: Vec::new() }
    }

    /// Returns the order, unless the graph has no geometry.
    fn run(mut self, topology: &Topology) -> Result<Option<Table<'a>>> {
        for chunk in chunks(self.order.len()) {
            for (root, degree) in (chunk.start as u32..).zip(topology.read_degrees(chunk)?) {
                if degree > 0 && !self.is_numbered.get(root) && !self.number_component(root)? {
                    return Ok(None);
                }
            }
        }
        for vertex in 0..self.order.len() as u32 {
            if !self.is_numbered.get(vertex) {
                self.pending.push(vertex);
                self.write_if_many()?;
            }
        }
        self.write(self.pending.len())?;
        Ok(Some(self.order))
    }

    /// The number of vertices that have numbers.
    fn count(&self) -> usize {
        self.written + self.pending.len()
    }

    fn write_if_many(&mut self) -> Result<()> {
        if self.pending.len() < PENDING_VERTICES {
            return Ok(());
        }
        self.write(self.pending.len() / WINDOW_VERTICES * WINDOW_VERTICES)
    }

    /// Sorts the first so many pending vertices within their windows, and moves them to the table.
    fn write(&mut self, count: usize) -> Result<()> {
        self.pending[..count].par_chunks_mut(WINDOW_VERTICES).try_for_each(|window| {
            let mut keyed = [(Reverse(0), 0); WINDOW_VERTICES];
            for (entry, &vertex) in keyed.iter_mut().zip(&*window) {
                *entry = (Reverse(self.source.list_length(vertex)?), vertex);
            }
            keyed[..window.len()].sort_by_key(|&(degree, _)| degree);
            for (vertex, (_, sorted)) in window.iter_mut().zip(keyed) {
                *vertex = sorted;
            }
            anyhow::Ok(())
        })?;
        self.order.write(self.written, &self.pending[..count])?;
        self.pending.drain(..count);
        self.written += count;
        Ok(())
    }

    /// Returns whether the component has a geometry to follow.
    fn number_component(&mut self, root: u32) -> Result<bool> {
        let mut regions =
            REGION_VERTICES.map(|_| Region { start: self.count(), ..Region::default() });
        self.is_numbered.set(root);
        self.pending.push(root);
        regions[0].seeds.push_back(root);

        while let Some(size) = regions.iter().position(|region| !region.seeds.is_empty())
            && let Some(seed) = regions[size].seeds.pop_front()
        {
            // The smaller regions have no seeds left, so they start anew from this one.
            for region in &mut regions[..size] {
                region.start = self.count();
            }
            let last_level = self.grow_blob(seed)?;
            regions[0].seeds.extend(&self.pending[last_level..]);
            self.write_if_many()?;

            for (size, full) in REGION_VERTICES.into_iter().enumerate() {
                if self.count() - regions[size].start >= full {
                    let seeds = std::mem::take(&mut regions[size].seeds);
                    if seeds.len() >= MOST_SEEDS_OF_REGION {
                        return Ok(false);
                    }
                    regions[size + 1].seeds.extend(seeds);
                }
            }
        }
        Ok(true)
    }

    /// Numbers a blob around `seed`, and returns where its last level starts among the pending
    /// vertices. That level is empty if the blob ran out of vertices to reach.
    fn grow_blob(&mut self, seed: u32) -> Result<usize> {
        let start = self.pending.len();
        self.source.append_lists(&[seed], &mut self.reached)?;
        loop {
            let level = self.pending.len();
            for vertex in self.reached.drain(..) {
                if !self.is_numbered.get(vertex) {
                    self.is_numbered.set(vertex);
                    self.pending.push(vertex);
                }
            }
            if self.pending.len() == level || self.pending.len() - start >= BLOB_VERTICES {
                return Ok(level);
            }
            self.source.append_lists(&self.pending[level..], &mut self.reached)?;
        }
    }
}
