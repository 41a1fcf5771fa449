//! An approximate set cover. Each vertex is the set of its out-neighbours, and the chosen ones
//! cover every vertex that has an in-edge. A bipartite graph from sets to elements is the usual
//! instance; weights are ignored.
//!
//! The parallel greedy algorithm of Blelloch, Peng and Tangwongsan (2011), as in Julienne and Sage.
//! Sets wait in buckets by the logarithm of what they would add. Those of the top bucket claim their
//! elements by random priority, and one that wins nearly enough is chosen. A filter packs covered
//! elements out of the lists. The cover is within (1 + epsilon)^2 (1 + ln n) of the smallest.

use pramble_sdk::{Algorithm, Atomic, Buckets, EdgeFilter, Graph, Plugin, Random, Result, Summary};

/// The claim on a covered element, which no set can beat.
const COVERED: u64 = u64::MAX;

struct SetCover {
    epsilon: f64,
    random: Random,
    filter: EdgeFilter,
    /// The logarithm of a set's uncovered elements, when they were last counted.
    level: Atomic<u32>,
    /// The step and the priority of the best claim on an element, so old ones need no clearing.
    claim: Atomic<u64>,
    chosen: Atomic<u32>,
}

impl Algorithm for SetCover {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name(
                "set-cover",
                "Few vertices whose out-neighbours include all that have any edge in",
            )
            .any_order();
        let chosen = plugin.atomic("chosen", 0);
        plugin.label_column(chosen);
        Self {
            epsilon: plugin.number(
                "epsilon",
                0.01,
                0.001..=1.0,
                "How far a choice may be from greedy",
            ),
            random: plugin.random(),
            filter: plugin.edge_filter(),
            level: plugin.atomic("level", 0),
            claim: plugin.atomic("claim", 0),
            chosen,
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { filter, level, claim, chosen, .. } = *self;
        let base = 1.0 + self.epsilon;
        let per_log = 1.0 / self.epsilon.ln_1p();
        let file = move |set, size: u32| {
            level.set(set, (f64::from(size).ln() * per_log) as u32);
            size > 0
        };
        let mut buckets = Buckets::new(graph, level, -1.0);
        buckets.insert(&graph.vertices().filter(move |set| file(set, graph.out_degree(set))));

        let mut step = 0u64;
        while let Some(bucket) = buckets.pop() {
            step += 1;
            let top = bucket.vertices().reduce(0, move |set| level.get(set), u32::max);
            let random = self.random.fork(step);
            let enough = base.powf(f64::from(top) - 1.0);
            let bid = move |set| step << 32 | u64::from(random.priority(graph.id(set)));

            let useful = bucket.vertices().out_lists().filter(move |set, elements| {
                file(set, filter.pack(elements, |edge| claim.get(edge.target) != COVERED))
            });
            let largest = useful.vertices().filter(move |set| level.get(set) == top);
            let lists = largest.vertices().out_lists();
            lists.for_each(move |set, elements| {
                let bid = bid(set);
                filter.for_each(elements, |edge| _ = claim.max(edge.target, bid));
            });
            let winners = lists.filter(move |set, elements| {
                let bid = bid(set);
                let mut won = 0;
                filter.for_each(elements, |edge| won += u32::from(claim.get(edge.target) == bid));
                f64::from(won) >= enough
            });
            winners.vertices().out_lists().for_each(move |set, elements| {
                chosen.set(set, 1);
                filter.for_each(elements, |edge| claim.set(edge.target, COVERED));
            });
            buckets.insert(&useful.vertices().filter(move |set| chosen.get(set) == 0));
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let Self { claim, chosen, .. } = *self;
        summary.add("sets", graph.vertices().sum(move |v| chosen.get(v)));
        summary.add("covered", graph.vertices().sum(move |v| u32::from(claim.get(v) == COVERED)));
        Ok(())
    }
}

pramble_sdk::export!(SetCover);
