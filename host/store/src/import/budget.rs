//! Shares an import's memory among its parts.
//!
//! ```text
//! | overhead | ids, or a window of a table      | spool | thread | thread | ... |
//!            |<------ half of the usable ------>|<------- the other half ------>|
//! ```
//!
//! A thread's share holds a chunk of text while the input is read, and later a run or a bucket of
//! arcs. A list is never split, so an import whose largest does not fit says how much memory it needs.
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

/// What a vertex that a header declares is reckoned to take.
const BYTES_PER_VERTEX: u64 = 20;

/// So many small integer ids may be their own keys, even if they need several windows.
const WINDOWED_DIRECT_KEYS: u64 = 1 << 27;

/// A smaller read of a run would cost more than its bytes.
const LEAST_RUN_CHUNK: u64 = 4 << 10;

/// Buckets are numbered by a u16.
const MAX_BUCKETS: u64 = 1 << 15;

/// The memory that an import may use, and the threads that share it.
#[derive(Clone, Copy)]
pub(super) struct ImportBudget {
    /// The bytes that are left after the overhead.
    usable: u64,
    threads: u64,
}

/// What a graph's edges take.
#[derive(Clone, Copy)]
pub(super) struct EdgeSizes {
    /// The number of edges.
    pub count: u64,
    /// The most ends of edges at one vertex.
    pub most_ends: u32,
    /// The size of an arc while it is sorted.
    pub arc_bytes: usize,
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

    /// The most small integer ids that may be their own keys.
    pub fn direct_keys(self) -> u64 {
        (self.usable / 32).max(self.usable.min(WINDOWED_DIRECT_KEYS))
    }

    /// The memory for hashed ids.
    pub fn dictionary_bytes(self) -> u64 {
        self.usable / 2
    }

    /// The size of the chunks of so many `runs` of ids, each of which has a few in memory.
    pub fn run_chunk_bytes(self, runs: usize) -> usize {
        (self.usable / 16 / runs.max(1) as u64).max(LEAST_RUN_CHUNK) as usize
    }

    /// The entries of a table that are in memory at once.
    pub fn window_size(self) -> usize {
        (self.usable / 4 / size_of::<u32>() as u64) as usize
    }

    /// How many threads can each have an array with a count for so many `keys`.
    pub fn count_arrays(self, keys: usize) -> usize {
        (2 * self.window_size() / keys.max(1)).clamp(1, self.threads as usize)
    }

    /// The memory for computing an order.
    pub fn ordering_bytes(self) -> u64 {
        self.usable
    }

    /// Refuses the `vertices` that a header declares, if they do not fit beside `id_bytes`.
    pub fn check_declared(self, vertices: u64, id_bytes: u64) -> Result<()> {
        let bytes = vertices * BYTES_PER_VERTEX + id_bytes;
        match self.least_memory(|budget| bytes <= budget.usable / 2) {
            Some(least) => {
                fail!(Limit, "{vertices} vertices need --memory {} at least", size(least))
            }
            None => Ok(()),
        }
    }

    /// Sizes for sorting the edges. If they cannot be sorted, it names a budget in which they can.
    pub fn sort_sizes(self, vertices: u64, edges: EdgeSizes) -> Result<SortSizes> {
        if let Some(sizes) = self.try_sort_sizes(vertices, edges) {
            return Ok(sizes);
        }
        let least = self.least_memory(|budget| budget.try_sort_sizes(vertices, edges).is_some());
        fail!(
            Limit,
            "these vertices need --memory {} at least, or fewer --threads, to sort {} edges, of \
             which {} meet at one vertex",
            size(least.unwrap_or_default()),
            edges.count,
            edges.most_ends
        )
    }

    /// The least memory, in whole mebibytes, whose budget `fits`, unless this one does.
    fn least_memory(self, fits: impl Fn(Self) -> bool) -> Option<u64> {
        let larger = std::iter::successors(Some(self.usable), |&usable| {
            // Steps of under 1% keep the search short for a large graph.
            let step = (usable / 128).max(1);
            (usable + step).checked_next_multiple_of(1 << 20).filter(|&next| next < 1 << 60)
        });
        let mut sizes = larger.filter(|&usable| fits(Self { usable, ..self }));
        let usable = sizes.next().unwrap_or(1 << 60);
        (usable != self.usable).then_some(usable + OVERHEAD_BYTES)
    }

    /// Sizes for sorting the edges, unless they cannot be sorted within the budget.
    fn try_sort_sizes(self, vertices: u64, edges: EdgeSizes) -> Option<SortSizes> {
        let EdgeSizes { count: edges, most_ends, arc_bytes } = edges;
        // An arc is in memory twice while it is sorted, and the allocator keeps as much again.
        let bytes_per_arc = 4 * arc_bytes as u64;
        let capacity = self.thread_bytes() / bytes_per_arc;

        // Small runs and buckets stay in the cache, but each slice of a run for a bucket costs a
        // read and an offset.
        let run_edges = (edges / 256).max(1 << 18).min(capacity / 2);
        let bucket_arcs = (edges / 512).max(1 << 17).min(capacity);

        // Any two buckets in a row hold more than one can, which bounds their number.
        let buckets = 2 * (2 * edges + vertices).div_ceil(bucket_arcs);
        let offset_bytes = edges.div_ceil(run_edges) * buckets * 4;
        let are_few = buckets <= MAX_BUCKETS && offset_bytes <= self.usable / 8;

        // A list is never split among buckets. Every thread may hold a hub at once.
        let holds_hub = u64::from(most_ends) <= 2 * capacity;
        (are_few && holds_hub).then_some(SortSizes { run_edges, bucket_arcs })
    }

    /// The share of each thread.
    pub fn thread_bytes(self) -> u64 {
        (self.usable / 2 - self.spool_bytes()) / self.threads
    }
}
