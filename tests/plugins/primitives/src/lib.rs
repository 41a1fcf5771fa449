//! Makes a column of each primitive that no built-in shows on its own.

use pramble_sdk::{
    Algorithm, Atomic, EdgeFilter, EdgeStatus, Graph, Plugin, Result, Sequence, Vertex,
};

#[derive(Clone, Copy)]
struct Primitives {
    /// The sum of the degrees before each vertex.
    before: Atomic<u64>,
    /// Its place by degree and id among those that have edges.
    place: Atomic<i64>,
    /// The greatest weight above 1 at each vertex, by way of a filter and a copy on the arcs.
    heaviest: Atomic<f64>,
    sorted: [Sequence<(u64, Vertex)>; 2],
    filter: EdgeFilter,
    copy: EdgeStatus<f64>,
}

impl Algorithm for Primitives {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("primitives", "Tests the SDK").weights();
        let before = plugin.atomic("before", 0);
        let place = plugin.atomic("place", -1);
        let heaviest = plugin.atomic("heaviest", 0.0);
        plugin.column(before).column(place).column(heaviest);
        let first = plugin.sequence("sorted");
        let filter = plugin.edge_filter();
        let second = plugin.sequence("spare");
        Self {
            before,
            place,
            heaviest,
            sorted: [first, second],
            filter,
            copy: plugin.edge_status("copy"),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { before, place, heaviest, sorted: [sorted, spare], filter, copy } = *self;
        let degree = move |v| u64::from(graph.out_degree(v));
        let lists = graph.vertices().out_lists();
        lists.for_each(move |_, list| {
            (0..list.len()).for_each(|at| copy.set(list, at, list.weight(at)));
            filter.pack(list, |edge| edge.weight > 1.0);
        });
        graph.scan(degree, move |v, sum| before.set(v, sum));
        sorted
            .pack(move |v| (degree(v) > 0).then(|| (degree(v) << 32 | u64::from(graph.id(v)), v)));
        sorted.sort(spare);
        sorted.for_each(move |at, (_, v)| place.set(v, at.into()));
        lists.for_each(move |v, list| {
            filter.for_each(list, |edge| {
                let at = list.partition_point(|&u| u < edge.target);
                heaviest.max(v, copy.get(list, at));
            });
        });
        Ok(())
    }
}

pramble_sdk::export!(Primitives);
