//! A maximal independent set: no two members are neighbours, and every other vertex has a member as
//! a neighbour. Direction and self loops are ignored.
//!
//! The greedy algorithm over a random order, run in parallel by root sets (Blelloch, Fineman and
//! Shun, 2012). A vertex joins once all its earlier neighbours are out, which each tells it once.
//! So the work is O(m), the steps O(log n), and the result that of the serial algorithm.

use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Random, Result, Summary};

/// In place of the count of a vertex that is in or out.
const DECIDED: u32 = u32::MAX;

struct Mis {
    random: Random,
    priority: Atomic<u32>,
    /// The earlier neighbours that are not out yet.
    waiting: Atomic<u32>,
    member: Atomic<u32>,
}

impl Algorithm for Mis {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("mis", "A maximal independent set").any_order().undirected();
        let member = plugin.atomic("member", 0);
        Self {
            random: plugin.label_column(member).random(),
            priority: plugin.atomic("priority", 0),
            waiting: plugin.atomic("waiting", 0),
            member,
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { random, priority, waiting, member } = *self;
        graph.vertices().for_each(move |v| priority.set(v, random.priority(graph.id(v))));
        let mut roots = graph.vertices().out_lists().filter(move |v, neighbors| {
            let own = priority.get(v);
            waiting.set(v, neighbors.sum(|u| u32::from(priority.get(u) < own)));
            waiting.get(v) == 0
        });
        while !roots.is_empty() {
            roots.vertices().for_each(move |v| {
                member.set(v, 1);
                waiting.set(v, DECIDED);
            });
            let is_open = move |v| waiting.get(v) != DECIDED;
            let out = roots.edge_map(is_open, move |edge| waiting.max(edge.target, DECIDED));
            roots = out.edge_map(is_open, move |edge| {
                // Adding the largest number subtracts one.
                priority.get(edge.source) < priority.get(edge.target)
                    && waiting.add(edge.target, u32::MAX) == 1
            });
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let member = self.member;
        summary.add("members", graph.vertices().sum(move |v| member.get(v)));
        Ok(())
    }
}

pramble_sdk::export!(Mis);
