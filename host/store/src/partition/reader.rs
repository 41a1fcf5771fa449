//! Reads the lists of scattered vertices, for the branch partitioner.
//!
//! The partitioner makes several passes over a graph that may not fit in memory. The first lists
//! of the store are cached while the budget lasts. The others are read as they are needed, in
//! ranges that [`ReadCost`] chooses.

use std::ops::Range;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::Result;

use crate::index::arcs_in;
use crate::reads::ReadCost;
use crate::shard::Shard;

/// The lists of consecutive vertices.
struct LoadedLists {
    vertices: Range<u32>,
    targets: Vec<u32>,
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
        for block in reader.shard.pieces(0..reader.shard.vertices()) {
            if reader.shard.first_arc(block.end) * size_of::<u32>() as u64 > cache_bytes {
                break;
            }
            let lists = reader.load(block)?;
            reader.cached.push(lists);
        }
        Ok(reader)
    }

    /// Calls `visit` with each of `vertices` that has edges, and its targets.
    /// The vertices must ascend.
    pub fn visit_lists(
        &self,
        mut vertices: &[u32],
        mut visit: impl FnMut(u32, &[u32]),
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
        visit: &mut impl FnMut(u32, &[u32]),
    ) -> &'v [u32] {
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
            visit(vertex, &lists.targets[first..end]);
        }
        later
    }

    fn cached_block_of(&self, vertex: u32) -> Option<&LoadedLists> {
        self.cached.get(self.cached.partition_point(|lists| lists.vertices.end <= vertex))
    }

    /// Reads the lists of `vertices`, and records what that cost.
    fn load(&self, vertices: Range<u32>) -> Result<LoadedLists> {
        let started = Instant::now();
        let targets = self.shard.checked_targets(vertices.clone())?;

        self.cost.lock().unwrap().record(targets.len() as u64, started.elapsed());
        Ok(LoadedLists { vertices, targets })
    }
}
