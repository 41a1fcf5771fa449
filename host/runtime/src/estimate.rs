//! Works out the memory that a plugin needs on a graph, before anything runs.

use anyhow::Result;
use pramble_core::manifest::{Description, Execution, Rows, Weights};
use pramble_core::sorter::RUN_BYTES;
use pramble_engine::fixpoint::Border;
use pramble_engine::schedule::{Footprint, MemoryEstimate};
use pramble_sandbox::WINDOW_BYTES;
use pramble_store::{IdsEntry, Layout, Store, Trust};

use super::Job;

/// For each vertex of a subgraph: its id, its number in the store, and an allowance for frontiers,
/// buckets and the plugin's heaps.
const STAGED_BYTES_PER_VERTEX: u64 = 4 + 4 + 6;

/// What sorting new edges into lists takes for each owned vertex.
const SORTING_BYTES_PER_VERTEX: u64 = 12;

/// A plugin sees at most `edge_window` bytes of edges at once.
pub fn estimate(
    job: &Job,
    plugin: &Description,
    store: &Store,
    edge_window: u64,
    lacks_partition: bool,
) -> Result<MemoryEstimate> {
    let threads = rayon::current_num_threads() as u64;
    let (catalog, view, vertices) = (store.catalog(), plugin.view, u64::from(store.vertices()));
    // Opening the shards checks the catalog's counts against the file.
    let shards = store.shards(view.in_edges || view.undirected)?;
    let derives_view = view.undirected && shards.len() > 1;
    let indexes = if derives_view { 1 } else { shards.len() as u64 };
    let stored_weight = catalog.out_shard.weights.map_or(0, |weights| weights.weight_type.width());
    let arc_bytes = 4 + match view.weights {
        Weights::Ignored => 0,
        Weights::Directions => u64::from(derives_view),
        Weights::Any | Weights::NonNegative => stored_weight,
    };
    let arcs: u64 = shards.iter().map(|shard| shard.entry.arcs).sum();
    let longest_list: u64 = shards.iter().map(|shard| u64::from(shard.entry.max_degree)).sum();
    let blocks = shards.iter().flat_map(|shard| shard.blocks.array_windows());
    let largest_block = match derives_view {
        true => longest_list.max(Layout::default().block_arcs.into()).min(arcs),
        false => blocks.map(|[block, next]| next.first_arc - block.first_arc).max().unwrap_or(0),
    };

    let in_memory = store.container().trust() == Trust::Fresh;
    let file_bytes = store.container().file().metadata()?.len();
    let dictionary = catalog.dictionary_bytes().min(file_bytes);
    let integer_ids = if let IdsEntry::Integers(_) = catalog.ids { 8 * vertices } else { 0 };
    let columns = plugin.columns.iter().filter(|_| plugin.rows != Rows::Emitted);
    // The ranks of the ids are four bytes a vertex too.
    let per_vertex = plugin.status_bytes() as u64 + 4 * (indexes + 1);
    let per_id = 8 * vertices * job.per_id_arrays();
    // A graph with too many arcs for its workspace may still run by subgraph.
    let workspace = match plugin.workspace.bytes(vertices, arcs / indexes) {
        Err(_) if plugin.execution != Execution::WholeGraph => WINDOW_BYTES.into(),
        bytes => bytes?,
    };
    let heaps = u64::from(plugin.workspace.heap_bytes_per_vertex) * (threads + 1);
    let sorting_rows = u64::from(plugin.rows == Rows::Emitted) * (threads + 1) * RUN_BYTES as u64;
    // Frontiers need their share of the windows as well.
    let window =
        u64::from(WINDOW_BYTES).checked_sub(vertices * (per_vertex + 2) + per_id + workspace);
    Ok(MemoryEstimate {
        vertices,
        arcs,
        threads,
        per_vertex: per_vertex + heaps,
        workspace,
        result: dictionary
            + vertices * columns.map(|column| column.element.width() as u64).sum::<u64>(),
        text: dictionary.saturating_sub(integer_ids),
        held: per_id + sorting_rows + if in_memory { file_bytes } else { 0 },
        edges: arcs * arc_bytes,
        edges_are_held: in_memory && !derives_view,
        window: window.map(|window| (window / 10 * 9).min(edge_window)),
        largest_block: largest_block * arc_bytes,
        longest_list,
        derives_view,
        lacks_partition,
        footprint: (plugin.execution != Execution::WholeGraph)
            .then(|| footprint(plugin, vertices, indexes, arc_bytes, heaps)),
        border_per_vertex: Border::bytes_per_vertex(plugin),
        mutates: plugin.mutation.is_some(),
    })
}

fn footprint(
    plugin: &Description,
    all_vertices: u64,
    indexes: u64,
    arc_bytes: u64,
    heaps: u64,
) -> Footprint {
    let mutates = u64::from(plugin.mutation.is_some());
    let arc_bytes =
        if mutates == 1 && plugin.view.weights != Weights::Ignored { 4 + 8 } else { arc_bytes };
    let kept = plugin.status.iter().filter(|status| status.kept);
    Footprint {
        all_vertices,
        held_arc: arc_bytes,
        held_vertex: 4 * indexes + kept.map(|status| status.element.width() as u64).sum::<u64>(),
        // New edges are taken to be no more than the old, whose room they get once they are sorted.
        staged_arc: (1 + mutates) * arc_bytes
            + u64::from(plugin.workspace.bits_per_arc.div_ceil(8)),
        staged_vertex: STAGED_BYTES_PER_VERTEX
            + 4 * indexes
            + plugin.status_bytes() as u64
            + u64::from(plugin.workspace.bytes_per_vertex)
            + heaps,
        staged_owned: mutates * SORTING_BYTES_PER_VERTEX,
    }
}
