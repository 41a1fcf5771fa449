//! Community detection by label propagation, as LDBC Graphalytics defines it.
//!
//! Labels start as the ids. In each synchronous iteration a vertex takes the most frequent label
//! among its in- and out-neighbours, and the least such label on a tie. A neighbour joined both
//! ways votes twice; a self loop does not vote (after Raghavan, Albert and Kumara, 2007).
//!
//! A vertex can change only if a neighbour just did, so once few change, only their neighbours
//! count again.

use std::cell::RefCell;

use pramble_sdk::{
    Aggregator, Algorithm, Frontier, Graph, Id, Neighbors, Plugin, Result, SavePoints, Snapshot,
    Summary, Total, Vertex,
};

/// Finding the neighbours of the changed vertices pays when fewer than one in this many changed.
const FEW_CHANGES: u32 = 8;

thread_local! {
    static BALLOT_BOX: RefCell<Vec<(Id, u32)>> = const { RefCell::new(Vec::new()) };
}

/// The winning label among the neighbours of `v`, counted in a hash table that fits them.
fn elect(v: Vertex, neighbors: Neighbors, label: Snapshot<Id>, table: &mut Vec<(Id, u32)>) -> Id {
    let slots = (2 * neighbors.len()).next_power_of_two().max(2);
    table.clear();
    table.resize(slots, (Id::NONE, 0));
    let mut winner = label.get(v);
    let mut most = 0;
    for (u, directions) in neighbors.weighted().filter(|&(u, _)| u != v) {
        let vote = label.get(u);
        let mut slot = (vote.rank().wrapping_mul(0x9e37_79b9) >> (32 - slots.ilog2())) as usize;
        while table[slot].0 != vote && table[slot].0 != Id::NONE {
            slot = (slot + 1) & (slots - 1);
        }
        let votes = table[slot].1 + directions as u32;
        table[slot] = (vote, votes);
        if votes > most || (votes == most && vote < winner) {
            (winner, most) = (vote, votes);
        }
    }
    winner
}

struct Cdlp {
    iterations: u32,
    label: Snapshot<Id>,
    completed: Total<u32>,
    save_points: SavePoints,
}

impl Algorithm for Cdlp {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("cdlp", "Communities, by label propagation")
            .any_order()
            .undirected_counting_directions();
        let iterations =
            plugin.number("iterations", 10, 0..=u32::MAX, "How often labels propagate");
        let label = plugin.snapshot("community", Id::NONE);
        plugin.column(label);
        let completed = plugin.total("completed", Aggregator::Owner);
        Self { iterations, label, completed, save_points: plugin.save_points("saved") }
    }

    fn peval(&self, graph: Graph) -> Result {
        let label = self.label;
        graph.vertices().for_each(move |v| label.set(v, graph.id(v)));
        self.inc_eval(graph, graph.frontier([]))
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        let label = self.label;
        let mut unsettled: Option<Frontier> = None;
        let mut completed = self.save_points.completed();
        while completed < self.iterations {
            completed += 1;
            let voters = unsettled.as_ref().map_or(graph.vertices(), Frontier::vertices);
            let changed = voters.out_lists().filter(move |v, neighbors| {
                let winner = BALLOT_BOX.with_borrow_mut(|table| elect(v, neighbors, label, table));
                label.set(v, winner);
                winner != label.get(v)
            });
            if changed.is_empty() {
                break;
            }
            if completed < self.iterations && self.save_points.pause(completed, None) {
                return Ok(());
            }
            let few = changed.len() < graph.vertex_count() / FEW_CHANGES;
            unsettled = few.then(|| changed.vertices().out_edges().select_targets(|_| true));
        }
        self.completed.give(completed);
        Ok(())
    }

    fn assemble(&self, _: Graph, summary: &mut Summary) -> Result {
        summary.add("iterations", self.completed.last().unwrap_or(0));
        Ok(())
    }
}

pramble_sdk::export!(Cdlp);
