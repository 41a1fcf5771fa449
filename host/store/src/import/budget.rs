//! Shares an import's memory among its parts.
//!
//! ```text
//! | overhead | ids and arrays over the vertices | spool | thread | thread | ... |
//!            |<------ half of the usable ------>|<------- the other half ------>|
//! ```
//!
//! A thread's share holds a chunk of text while the input is read, and later a run or a bucket of
//! arcs. An import that cannot keep within its shares stops, and says how much memory it needs.
//!
//! Between the sort and the renumbering, the order of the vertices is computed. The spool is empty
//! then and the threads need little, so its arrays may take most of the other half as well.

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::text::size;

/// The program's code and stacks, and what the allocator keeps.
const OVERHEAD_BYTES: u64 = 24 << 20;

/// What a thread needs at least, for its chunk of text or its bucket.
const THREAD_BYTES: u64 = 4 << 20;

/// The most that the arrays over the vertices take together, for each vertex.
const BYTES_PER_VERTEX: u64 = 20;

/// Buckets are numbered by a u16.
const MAX_BUCKETS: u64 = 1 << 15;

/// The memory that an import may use, and the threads that share it.
#[derive(Clone, Copy)]
pub(super) struct ImportBudget {
    /// The bytes that are left after the overhead.
    usable: u64,
    threads: u64,
}

/// How much of the edges a thread handles at once.
pub(super) struct SortSizes {
    /// The edges that a thread scatters at a time.
    pub run_edges: u64,
    /// The arcs that a thread sorts at a time.
    pub bucket_arcs: u64,
}

impl ImportBudget {
    /// Fails if `memory` is too little for so many `threads`.
    pub fn new(memory: u64, threads: usize) -> Result<Self> {
        let threads = threads as u64;
        let least = OVERHEAD_BYTES + 2 * threads * THREAD_BYTES;
        if memory < least {
            fail!(
                Limit,
                "reading a graph on {threads} threads needs --memory {} at least, not {}",
                size(least),
                size(memory)
            );
        }
        Ok(Self { usable: memory - OVERHEAD_BYTES, threads })
    }

    /// What the spool may keep in memory. Edges stay there only when there is plenty, since the
    /// page cache serves nearly as well.
    pub fn spool_bytes(self) -> u64 {
        if self.usable >= 1 << 30 { self.usable / 4 } else { self.usable / 64 }
    }

    /// The text that a thread parses at a time. Its edges can take eight times as much memory.
    pub fn chunk_bytes(self) -> usize {
        (self.thread_bytes() / 16).clamp(1 << 18, 1 << 21) as usize
    }

    /// The most small integer ids that may index arrays directly.
    pub fn direct_keys(self) -> u64 {
        self.usable / 32
    }

    /// How many threads can each have an array with a count for so many `keys`.
    pub fn count_arrays(self, keys: usize) -> usize {
        (self.usable / 4 / (4 * keys as u64).max(1)).clamp(1, self.threads) as usize
    }

    /// Refuses vertices that do not fit beside `id_bytes` of dictionary.
    pub fn check_vertices(self, vertices: u64, id_bytes: u64) -> Result<()> {
        let needed = vertices * BYTES_PER_VERTEX + id_bytes;
        if needed > self.usable / 2 {
            fail!(
                Limit,
                "{vertices} vertices need --memory {} at least",
                size(2 * needed + OVERHEAD_BYTES)
            );
        }
        Ok(())
    }

    /// Sizes for sorting `edges` as arcs of `arc_bytes`, when one vertex has `most_ends` of them.
    pub fn sort_sizes(
        self,
        vertices: u32,
        edges: u64,
        most_ends: u32,
        arc_bytes: usize,
    ) -> Result<SortSizes> {
        // An arc is in memory twice while it is sorted, and the allocator keeps as much again.
        let bytes_per_arc = 4 * arc_bytes as u64;
        let capacity = self.thread_bytes() / bytes_per_arc;

        // Small runs and buckets stay in the cache, but each slice of a run for a bucket costs a
        // read and an offset.
        let run_edges = (edges / 256).max(1 << 18).min(capacity / 2);
        let bucket_arcs = (edges / 512).max(1 << 17).min(capacity);

        // Any two buckets in a row hold more than one can, which bounds their number.
        let buckets = 2 * (2 * edges + u64::from(vertices)).div_ceil(bucket_arcs);
        let offset_bytes = edges.div_ceil(run_edges) * buckets * 4;
        if buckets > MAX_BUCKETS || offset_bytes > self.usable / 8 {
            fail!(
                Limit,
                "{edges} edges are too many to sort in this memory; raise --memory or lower \
                 --threads"
            );
        }

        // A list is never split among buckets. Every thread may hold a hub at once.
        if u64::from(most_ends) > 2 * capacity {
            let needed = u64::from(most_ends) * bytes_per_arc * self.threads + OVERHEAD_BYTES;
            fail!(
                Limit,
                "sorting the {most_ends} edges of one vertex needs --memory {} at least",
                size(2 * needed)
            );
        }
        Ok(SortSizes { run_edges, bucket_arcs })
    }

    /// The share of each thread.
    pub fn thread_bytes(self) -> u64 {
        (self.usable / 2 - self.spool_bytes()) / self.threads
    }
}
