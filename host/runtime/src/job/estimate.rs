//! Estimates the memory that a job needs on a graph, before anything runs.
//!
//! The engine's planner does no I/O, so it is told the sizes of things: the edges, the status, the
//! result and so on. They follow from the store's catalog and from what the plugin declares, and
//! no edge is read for them. All sizes here are in bytes.

use anyhow::Result;
use pramble_core::manifest::{Aggregator, Description, Execution, Rows, Status, Weights};
use pramble_core::sorter::RUN_BYTES;
use pramble_engine::schedule::{Footprint, MemoryEstimate};
use pramble_sandbox::WINDOW_BYTES;
use pramble_store::{Layout, Order, Store, Trust};

use super::Job;

/// An allowance for the frontiers, of three bits a vertex each, which a plugin does not declare.
const FRONTIER_BYTES_PER_VERTEX: u64 = 2;

/// An allowance for buckets, if the plugin can make any.
const BUCKET_BYTES_PER_VERTEX: u64 = 6;

/// What new edges may add to each owned vertex of a fragment, beyond the arcs that they replace.
const GROWTH_BYTES_PER_VERTEX: u64 = 8;

/// The size of the edges in a plugin's view of a store.
pub(super) struct ViewSize {
    /// Whether the view has to be written as a store of its own.
    is_derived: bool,
    /// The lists of edges that each vertex has, which is also the number of indexes.
    pub indexes: u64,
    /// The arcs in all lists.
    arcs: u64,
    /// The size of a decoded arc: its target, and its weight if the plugin sees one.
    pub arc_bytes: u64,
    /// The most arcs that one vertex can have.
    longest_list: u64,
    /// The most arcs that one block of the store can have.
    largest_block: u64,
}

impl ViewSize {
    pub fn of(plugin: &Description, store: &Store) -> Result<Self> {
        let view = plugin.view;
        let shards = store.outlines(view.in_edges || view.undirected)?;
        let is_derived = view.undirected && shards.len() > 1;
        let indexes = if is_derived { 1 } else { shards.len() as u64 };

        let stored_weights = store.catalog().out_shard.weights;
        let weight_bytes = match view.weights {
            Weights::Ignored => 0,
            Weights::Directions => u64::from(is_derived),
            Weights::Any | Weights::NonNegative => {
                stored_weights.map_or(0, |weights| weights.weight_type.width())
            }
        };
        let arc_bytes = 4 + weight_bytes;

        let arcs: u64 = shards.iter().map(|shard| shard.entry.arcs).sum();
        let longest_list: u64 = shards.iter().map(|shard| u64::from(shard.entry.max_degree)).sum();
        let largest_block = if is_derived {
            longest_list.max(Layout::default().block_arcs.into()).min(arcs)
        } else {
            shards.iter().map(|shard| shard.largest_block).max().unwrap_or(0)
        };
        Ok(Self { is_derived, indexes, arcs, arc_bytes, longest_list, largest_block })
    }
}

/// Estimates what `job` needs on `store`, with the threads of the current rayon pool.
///
/// `plugin` is the description for the job's mode. The plugin sees at most `edge_window` bytes of
/// edges at once.
pub(crate) fn estimate_memory(
    job: &Job,
    plugin: &Description,
    store: &Store,
    edge_window: u64,
) -> Result<MemoryEstimate> {
    let threads = rayon::current_num_threads() as u64;
    // Each thread has an instance of the plugin, and the driver is one more.
    let instances = threads + 1;
    let vertices = u64::from(store.vertices());
    let view = ViewSize::of(plugin, store)?;
    let runs_on_fragments = plugin.execution != Execution::WholeGraph;

    // The store's file, and the ids and labels in it.
    let catalog = store.catalog();
    let store_is_in_memory = store.container().trust() == Trust::Fresh;
    let file_bytes = store.container().file().metadata()?.len();
    let held_store = if store_is_in_memory { file_bytes } else { 0 };
    let dictionary = catalog.dictionary_bytes().min(file_bytes);

    // Emitted rows are sorted in runs of a fixed size. Other results have a row for each vertex.
    let emits_rows = plugin.rows == Rows::Emitted;
    let sorting_rows = if emits_rows { instances * RUN_BYTES as u64 } else { 0 };
    let row_bytes: u64 = plugin.columns.iter().map(|column| column.element.width() as u64).sum();
    let columns = if emits_rows { 0 } else { vertices * row_bytes };

    // A vertex has its status, four bytes in each index, and four for the rank of its id.
    let mapped_per_vertex = plugin.status_bytes() as u64 + 4 * (view.indexes + 1);
    let heaps_per_vertex = u64::from(plugin.workspace.heap_bytes_per_vertex) * instances;
    let buckets_per_vertex = if plugin.uses_buckets { BUCKET_BYTES_PER_VERTEX } else { 0 };
    let per_vertex =
        mapped_per_vertex + heaps_per_vertex + FRONTIER_BYTES_PER_VERTEX + buckets_per_vertex;
    let per_id = 8 * vertices * job.per_id_arrays();
    let workspace = match plugin.workspace.bytes(vertices, view.arcs / view.indexes) {
        Ok(bytes) => bytes,
        // A graph with too many arcs for its workspace may still run by subgraph.
        Err(_) if runs_on_fragments => WINDOW_BYTES.into(),
        Err(error) => return Err(error),
    };

    // The edges get nine tenths of what all else leaves of the plugin's windows.
    let taken = vertices * (mapped_per_vertex + FRONTIER_BYTES_PER_VERTEX) + per_id + workspace;
    let left = u64::from(WINDOW_BYTES).checked_sub(taken);
    let window = left.map(|left| (left / 10 * 9).min(edge_window));

    Ok(MemoryEstimate {
        vertices,
        arcs: view.arcs,
        threads,
        per_vertex,
        kept_per_vertex: status_bytes(plugin, |status| status.kept),
        workspace,
        result: dictionary + columns,
        held: per_id + sorting_rows + held_store,
        edges: view.arcs * view.arc_bytes,
        edges_are_held: store_is_in_memory && !view.is_derived,
        window,
        largest_block: view.largest_block * view.arc_bytes,
        longest_list: view.longest_list,
        footprint: runs_on_fragments.then(|| footprint(plugin, vertices, &view, per_vertex)),
        per_hub: 4 + status_bytes(plugin, |status| status.aggregator.is_some()),
        has_hubs_first: store.order() == Order::Degree || !plugin.view.any_order,
        mutates: plugin.mutation.is_some(),
    })
}

/// The bytes of a vertex's entries in those status arrays that `counts` accepts.
pub(super) fn status_bytes(plugin: &Description, counts: impl Fn(&Status) -> bool) -> u64 {
    plugin.status.iter().filter(|status| counts(status)).map(|status| status.width() as u64).sum()
}

/// What each arc and vertex of a fragment takes, if a vertex of the whole graph takes `per_vertex`.
fn footprint(
    plugin: &Description,
    all_vertices: u64,
    view: &ViewSize,
    per_vertex: u64,
) -> Footprint {
    // The weights of a graph that the plugin changes take eight bytes, however they were stored.
    let mutates = plugin.mutation.is_some();
    let has_wide_weights = mutates && plugin.view.weights != Weights::Ignored;
    let arc_bytes = if has_wide_weights { 4 + 8 } else { view.arc_bytes };

    // A vertex also has its number in the store, and the entries that it last shared.
    let per_vertex = per_vertex + 4 + u64::from(plugin.workspace.bytes_per_vertex);
    let published = status_bytes(plugin, |status| status.aggregator == Some(Aggregator::Owner));
    Footprint {
        all_vertices,
        arc: arc_bytes + u64::from(plugin.workspace.bits_per_arc.div_ceil(8)),
        owned: per_vertex + published + if mutates { GROWTH_BYTES_PER_VERTEX } else { 0 },
        mirror: per_vertex + status_bytes(plugin, |status| status.aggregator.is_some()),
    }
}
