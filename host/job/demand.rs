//! Works out the memory that a plugin needs on a graph, before anything runs.

use anyhow::Result;

use crate::sandbox::bindings::manifest::{Description, Rows, Semantics, Weights};
use crate::schedule::Demand;
use crate::store::{Layout, Store, Trust};

pub fn demand(plugin: &Description, store: &Store) -> Result<Demand> {
    let (catalog, view) = (store.catalog(), plugin.view);
    // Opening the shards checks the catalog's counts against the file.
    let (outgoing, incoming) =
        (store.out_shard()?, store.in_shard_if(view.in_edges || view.undirected)?);
    let derived = view.undirected && incoming.is_some();
    let indexes = if derived { 1 } else { 1 + u64::from(incoming.is_some()) };
    let stored_weight = catalog.out_shard.weights.map_or(0, |weights| weights.weight_type.width());
    let arc_bytes = 4 + match view.weights {
        Weights::Ignored => 0,
        Weights::Directions => u64::from(derived),
        Weights::Any | Weights::NonNegative => stored_weight,
    };
    let shards = || [&outgoing].into_iter().chain(&incoming);
    let arcs: u64 = shards().map(|shard| shard.entry.arcs).sum();
    let largest_block = match derived {
        true => shards()
            .map(|shard| u64::from(shard.entry.max_degree))
            .sum::<u64>()
            .max(Layout::default().block_arcs.into())
            .min(arcs),
        false => shards()
            .flat_map(|shard| shard.blocks.array_windows())
            .map(|[block, next]| next.first_arc - block.first_arc)
            .max()
            .unwrap_or(0),
    };

    let in_memory = store.container().trust() == Trust::Fresh;
    let file_bytes = store.container().file().metadata()?.len();
    let copies = |semantics| if semantics == Semantics::Snapshot { 2 } else { 1 };
    let status: usize =
        plugin.status.iter().map(|status| copies(status.semantics) * status.element.width()).sum();
    let columns = plugin.columns.iter().filter(|_| plugin.rows != Rows::Emitted);
    Ok(Demand {
        vertices: catalog.vertices.into(),
        threads: rayon::current_num_threads() as u64,
        // The ranks of the ids are four bytes a vertex too.
        per_vertex: status as u64 + 4 * (indexes + 1),
        result_per_vertex: columns.map(|column| column.element.width() as u64).sum(),
        dictionary: catalog.dictionary_bytes().min(file_bytes),
        held: if in_memory { file_bytes } else { 0 },
        edges: arcs * arc_bytes,
        edges_are_held: in_memory && !derived,
        largest_block: largest_block * arc_bytes,
    })
}
