//! Reads the lists of scattered vertices, for the branch partitioner.
//!
//! The partitioner makes several passes over a graph that may not fit in memory. The first lists
//! of the store, which are the longest, are cached while the budget lasts. The others are read as
//! they are needed, in ranges that [`ReadCost`] chooses.

use std::ops::Range;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::Result;

use crate::index::arcs_in;
use crate::reads::ReadCost;
use crate::shard::Shard;

/// The lists of consecutive vertices, with their weights as they are stored.
struct LoadedLists {
    vertices: Range<u32>,
    targets: Vec<u32>,
    weights: Vec<u8>,
}

/// Reads any lists of one shard, and caches its first blocks.
pub(super) struct ListReader {
    pub shard: Shard,
    /// The shard's first blocks, in order.
    cached: Vec<LoadedLists>,
    cost: Mutex<ReadCost>,
}

impl ListReader {
    /// A reader that has loaded as many blocks as fit in `cache_bytes`.
    pub fn new(shard: Shard, cache_bytes: u64) -> Result<Self> {
        let mut reader = Self { shard, cached: Vec::new(), cost: Mutex::default() };
        let arc_bytes = 4 + reader.weight_width() as u64;
        for block in reader.shard.pieces(0..reader.shard.vertices()) {
            if reader.shard.first_arc(block.end) * arc_bytes > cache_bytes {
                break;
            }
            let lists = reader.load(block)?;
            reader.cached.push(lists);
        }
        Ok(reader)
    }

    /// Calls `visit` with each of `vertices` that has edges, its targets and its stored weights.
    /// The vertices must ascend.
    pub fn visit_lists(
        &self,
        mut vertices: &[u32],
        mut visit: impl FnMut(u32, &[u32], &[u8]),
    ) -> Result<()> {
        while let Some(&vertex) = vertices.first()
            && let Some(lists) = self.cached_block_of(vertex)
        {
            vertices = self.visit_loaded(lists, vertices, &mut visit);
        }

        let ranges = self.cost.lock().unwrap().ranges(vertices.iter().copied(), &self.shard.index);
        for range in ranges {
            for part in self.shard.pieces(range) {
                let lists = self.load(part)?;
                vertices = self.visit_loaded(&lists, vertices, &mut visit);
            }
        }
        Ok(())
    }

    /// Visits those of `vertices` that come before the end of `lists`, and returns the others.
    fn visit_loaded<'v>(
        &self,
        lists: &LoadedLists,
        vertices: &'v [u32],
        visit: &mut impl FnMut(u32, &[u32], &[u8]),
    ) -> &'v [u32] {
        let width = self.weight_width();
        let (within, later) =
            vertices.split_at(vertices.partition_point(|&vertex| vertex < lists.vertices.end));
        for &vertex in within {
            // A vertex without edges is in no read, so it may come before `lists`.
            let degree = self.shard.degree(vertex) as usize;
            if degree == 0 {
                continue;
            }
            let first = arcs_in(&self.shard.index, lists.vertices.start..vertex) as usize;
            let end = first + degree;
            visit(vertex, &lists.targets[first..end], &lists.weights[first * width..end * width]);
        }
        later
    }

    fn cached_block_of(&self, vertex: u32) -> Option<&LoadedLists> {
        self.cached.get(self.cached.partition_point(|lists| lists.vertices.end <= vertex))
    }

    /// The bytes of a stored weight, or 0 if the shard has none.
    fn weight_width(&self) -> usize {
        self.shard.entry.weight_type().map_or(0, |weight_type| weight_type.width() as usize)
    }

    /// Reads the lists of `vertices`, and records what that cost.
    fn load(&self, vertices: Range<u32>) -> Result<LoadedLists> {
        let started = Instant::now();
        let targets = self.shard.checked_targets(vertices.clone())?;
        let mut weights = vec![0; targets.len() * self.weight_width()];
        self.shard.read_weights(vertices.start, &mut weights)?;

        self.cost.lock().unwrap().record(targets.len() as u64, started.elapsed());
        Ok(LoadedLists { vertices, targets, weights })
    }
}
