//! The core number of each vertex: the largest k for which it is in a subgraph whose degrees are
//! all at least k. Direction and self loops are ignored.
//!
//! The whole graph is peeled (Kabir and Madduri, 2017). For each k, the vertices of degree k leave
//! together and lower their neighbours' degrees, until none of that degree is left. A vertex is
//! looked at once for each k up to its core number, so that is O(n + m) work.
//!
//! A fragment cannot know when another has peeled, so there the numbers fall from the degrees
//! instead. Each vertex takes the h-index of its neighbours' numbers until none changes
//! (Montresor, De Pellegrini and Miorandi, 2013).

use std::cell::RefCell;

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Frontier, Graph, Iteration, Neighbors, Plugin, Result,
    SavePoints, Staleness, Summary, Vertex,
};

thread_local! {
    /// The neighbours that have each number.
    static COUNTS: RefCell<Vec<u32>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Copy)]
struct KCore {
    /// An upper bound, which falls to the core number.
    core: Atomic<u32>,
    iteration: Iteration,
    /// One follows each k of the peeling.
    save_points: SavePoints,
}

impl KCore {
    fn peel(self, graph: Graph) {
        let core = self.core;
        let mut k = self.save_points.completed();
        // All unpeeled vertices, and some peeled ones.
        let mut left = graph.vertices().filter(move |v| core.get(v) >= k);
        let mut unpeeled = left.len();
        while unpeeled > 0 {
            if unpeeled < left.len() / 4 * 3 {
                left = left.vertices().filter(move |v| core.get(v) >= k);
            }
            let mut peeled = left.vertices().filter(move |v| core.get(v) == k);
            while !peeled.is_empty() {
                unpeeled -= peeled.len();
                let lower = move |degree| (degree > k).then(|| degree - 1);
                peeled = peeled.edge_map(
                    move |v| core.get(v) > k,
                    move |edge| core.update(edge.target, lower) == Some(k + 1),
                );
            }
            k += 1;
            if unpeeled > 0 && self.save_points.pause(k, None) {
                return;
            }
        }
    }

    /// The largest h, up to the number of `v`, such that h neighbours have at least h.
    fn h_index(self, v: Vertex, neighbors: Neighbors, counts: &mut Vec<u32>) -> u32 {
        let own = self.core.get(v);
        let numbers = neighbors.into_iter().filter(|&u| u != v).map(|u| self.core.get(u).min(own));
        // Mostly nothing changes, and the first neighbours show that.
        if own == 0
            || numbers.clone().filter(|&number| number == own).nth(own as usize - 1).is_some()
        {
            return own;
        }
        counts.clear();
        counts.resize(own as usize + 1, 0);
        numbers.for_each(|number| counts[number as usize] += 1);
        let mut at_least = 0;
        let is_supported = |&h: &u32| {
            at_least += counts[h as usize];
            at_least >= h
        };
        (0..=own).rev().find(is_supported).unwrap_or(0)
    }

    fn settle(self, graph: Graph) {
        let core = self.core;
        self.iteration.run(graph.vertices().filter(|_| true), |doubted| {
            doubted.vertices().out_lists().select(move |v, neighbors, next| {
                let number = COUNTS.with_borrow_mut(|counts| self.h_index(v, neighbors, counts));
                if core.min(v, number) {
                    let above =
                        neighbors.into_iter().filter(|&u| graph.owns(u) && core.get(u) > number);
                    above.for_each(|u| next.insert(u));
                }
            })
        });
    }
}

impl Algorithm for KCore {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("kcore", "The core number of every vertex").any_order().undirected();
        let core = plugin.atomic("core", u32::MAX);
        plugin.column(core);
        let iteration = plugin.fixpoint(core, Aggregator::Owner, Staleness::Always);
        Self { core, iteration, save_points: plugin.save_points("peeled") }
    }

    fn peval(&self, graph: Graph) -> Result {
        let core = self.core;
        graph.vertices().out_lists().for_each(move |v, list| core.set(v, list.simple_degree()));
        self.inc_eval(graph, graph.frontier([]))
    }

    /// A mirror has no list, so any owned vertex may be the neighbour of one that changed.
    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        if graph.is_whole() {
            self.peel(graph)
        } else {
            self.settle(graph)
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let core = self.core;
        let largest = graph.vertices().reduce(0, move |v| core.get(v), u32::max);
        summary.merge("max_core", largest, Aggregator::Max);
        Ok(())
    }
}

pramble_sdk::export!(KCore);
