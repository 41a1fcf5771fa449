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

/// What a graph's ids take.
#[derive(Clone, Copy)]
pub(super) struct IdSizes {
    /// The number of vertices.
    pub vertices: u64,
    /// The memory of their labels.
    pub label_bytes: u64,
    /// The memory of the ids that are hashed.
    pub hashed_bytes: u64,
    /// With so many [direct keys](ImportBudget::direct_keys), no id would be hashed.
    pub direct_keys: Option<u64>,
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

    /// The most small integer ids that may index arrays directly.
    pub fn direct_keys(self) -> u64 {
        self.usable / 32
    }

    /// How many threads can each have an array with a count for so many `keys`.
    pub fn count_arrays(self, keys: usize) -> usize {
        (self.usable / 4 / (4 * keys as u64).max(1)).clamp(1, self.threads) as usize
    }

    /// Whether so many `vertices` fit beside `id_bytes` of dictionary.
    pub fn holds_vertices(self, vertices: u64, id_bytes: u64) -> bool {
        vertices * BYTES_PER_VERTEX + id_bytes <= self.usable / 2
    }

    /// Refuses the `vertices` that a header declares, if they do not fit beside `id_bytes`.
    pub fn check_declared(self, vertices: u64, id_bytes: u64) -> Result<()> {
        match self.least_memory(|budget| budget.holds_vertices(vertices, id_bytes)) {
            Some(least) => {
                fail!(Limit, "{vertices} vertices need --memory {} at least", size(least))
            }
            None => Ok(()),
        }
    }

    /// Refuses a graph that does not fit, and names a budget in which all of its import does.
    pub fn check_graph(self, ids: IdSizes, edges: EdgeSizes) -> Result<()> {
        let fits = |budget: Self| {
            // A larger budget may let the hashed ids index arrays directly.
            let is_larger = budget.usable > self.usable;
            let are_direct =
                is_larger && ids.direct_keys.is_some_and(|keys| keys <= budget.direct_keys());
            let id_bytes = ids.label_bytes + if are_direct { 0 } else { ids.hashed_bytes };
            budget.holds_vertices(ids.vertices, id_bytes)
                && budget.sort_sizes(ids.vertices, edges).is_some()
        };
        match self.least_memory(fits) {
            Some(least) => fail!(
                Limit,
                "about {} vertices need --memory {} at least, to sort {} edges on {} threads",
                ids.vertices,
                size(least),
                edges.count,
                self.threads
            ),
            None => Ok(()),
        }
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
    pub fn sort_sizes(self, vertices: u64, edges: EdgeSizes) -> Option<SortSizes> {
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
