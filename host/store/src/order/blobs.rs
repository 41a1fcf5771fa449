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
//! A search reads lists at random, so they are all held in memory. The graph must be sparse enough
//! for that to count as one more array over the vertices.

use std::cmp::Reverse;
use std::collections::VecDeque;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use rayon::prelude::*;

use super::array::HugeArray;
use super::topology::Topology;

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

/// Whether the graph is sparse enough for [`by_blobs`].
pub(super) fn is_sparse(topology: &Topology) -> bool {
    topology.arcs() <= (MAX_MEAN_DEGREE * u64::from(topology.vertices())).min(u32::MAX.into())
}

/// The vertices of a sparse graph, blob by blob. Those without edges come last.
pub(super) fn by_blobs(topology: &Topology) -> Result<Vec<u32>> {
    let lists = ResidentLists::load(topology)?;
    let vertices = topology.vertices();
    let mut search = Search {
        starts: &lists.starts,
        neighbors: &lists.neighbors,
        order: Vec::with_capacity(vertices as usize),
        is_numbered: Bitmap::new(vertices),
        lists: Vec::new(),
        reached: Vec::new(),
    };
    for root in 0..vertices {
        if !search.is_numbered.get(root) && !search.list(root).is_empty() {
            search.number_component(root);
        }
    }

    let Search { starts, mut order, is_numbered, .. } = search;
    order.extend((0..vertices).filter(|&vertex| !is_numbered.get(vertex)));
    order.par_chunks_mut(WINDOW_VERTICES).for_each(|window| {
        let degree = |vertex: usize| starts[vertex + 1] - starts[vertex];
        window.sort_by_cached_key(|&vertex| Reverse(degree(vertex as usize)));
    });
    Ok(order)
}

/// The neighbours of all vertices, in compressed sparse row form.
struct ResidentLists {
    starts: HugeArray,
    neighbors: HugeArray,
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
struct Search<'a> {
    starts: &'a [u32],
    neighbors: &'a [u32],
    /// The vertices that have numbers so far.
    order: Vec<u32>,
    is_numbered: Bitmap,
    /// The lists of the level that is being expanded.
    lists: Vec<&'a [u32]>,
    /// The contents of those lists.
    reached: Vec<u32>,
}

impl<'a> Search<'a> {
    fn list(&self, vertex: u32) -> &'a [u32] {
        let vertex = vertex as usize;
        &self.neighbors[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    fn number_component(&mut self, root: u32) {
        let mut regions =
            REGION_VERTICES.map(|_| Region { start: self.order.len(), ..Region::default() });
        self.is_numbered.set(root);
        self.order.push(root);
        regions[0].seeds.push_back(root);

        while let Some(size) = regions.iter().position(|region| !region.seeds.is_empty())
            && let Some(seed) = regions[size].seeds.pop_front()
        {
            // The smaller regions have no seeds left, so they start anew from this one.
            for region in &mut regions[..size] {
                region.start = self.order.len();
            }
            let last_level = self.grow_blob(seed);
            regions[0].seeds.extend(&self.order[last_level..]);

            for (size, full) in REGION_VERTICES.into_iter().enumerate() {
                if self.order.len() - regions[size].start >= full {
                    let seeds = std::mem::take(&mut regions[size].seeds);
                    regions[size + 1].seeds.extend(seeds);
                }
            }
        }
    }

    /// Numbers a blob around `seed`, and returns where its last level starts in the order. That
    /// level is empty if the blob ran out of vertices to reach.
    fn grow_blob(&mut self, seed: u32) -> usize {
        let start = self.order.len();
        self.lists.push(self.list(seed));
        loop {
            // Finding the lists, reading them and numbering what they reach are three loops, so
            // that the cache misses of a level overlap.
            for list in self.lists.drain(..) {
                self.reached.extend_from_slice(list);
            }
            let level = self.order.len();
            for vertex in self.reached.drain(..) {
                if !self.is_numbered.get(vertex) {
                    self.is_numbered.set(vertex);
                    self.order.push(vertex);
                }
            }
            if self.order.len() == level || self.order.len() - start >= BLOB_VERTICES {
                return level;
            }
            for at in level..self.order.len() {
                self.lists.push(self.list(self.order[at]));
            }
        }
    }
}
