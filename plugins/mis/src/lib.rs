//! A maximal independent set: no two members are neighbours, and every other vertex has a member as
//! a neighbour. Direction and self loops are ignored.
//!
//! The greedy algorithm over a random order, run in parallel (Blelloch, Fineman and Shun, 2012). A
//! vertex joins once all its earlier neighbours are out, and then puts the later ones out. So the
//! result is that of the serial algorithm, and takes O(log n) steps (Fischer and Noever, 2018).
//!
//! A vertex stops looking at the first earlier neighbour that is not out, and one that is out never
//! looks again. So most edges are never read.

use std::cell::Cell;

use pramble_sdk::{
    Algorithm, Atomic, Graph, Id, Neighbors, Plugin, Random, Result, Summary, Vertex,
};

/// In place of the priority of a vertex that is out, which then keeps no other from joining.
const OUT: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Mis {
    random: Random,
    priority: Atomic<u32>,
    member: Atomic<u32>,
}

impl Mis {
    /// Has `v` join if it can, and returns whether it is still undecided.
    #[inline(always)]
    fn try_joining(self, v: Vertex, neighbors: Neighbors) -> bool {
        let own = self.priority.get(v);
        if own == OUT {
            return false;
        }
        if neighbors.into_iter().any(|u| self.priority.get(u) < own) {
            return true;
        }
        self.member.set(v, 1);
        for u in neighbors.into_iter().filter(|&u| u != v) {
            self.priority.set(u, OUT);
        }
        false
    }
}

impl Algorithm for Mis {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("mis", "A maximal independent set").any_order().undirected();
        let member = plugin.atomic("member", 0);
        Self {
            random: plugin.label_column(member).random(),
            priority: plugin.atomic("priority", 0),
            member,
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let this @ Self { random, priority, .. } = *self;
        // No two ids draw the same priority, so the one that no vertex has can stand in for `OUT`.
        let unused = random.priority(Id::NONE);
        graph.vertices().for_each(move |v| {
            let drawn = random.priority(graph.id(v));
            priority.set(v, if drawn == OUT { unused } else { drawn });
        });

        let step = move |v, neighbors: Neighbors| this.try_joining(v, neighbors);
        let mut undecided = graph.vertices().out_lists().filter(step);
        while !undecided.is_empty() {
            undecided = undecided.vertices().out_lists().filter(step);
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let member = self.member;
        let members: u32 =
            graph.vertices().sum_runs(move |run| run.entries(member).iter().map(Cell::get).sum());
        summary.add("members", members);
        Ok(())
    }
}

pramble_sdk::export!(Mis);
