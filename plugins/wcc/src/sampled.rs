//! Afforest by subgraph, for a graph whose lists the host has cut short.
//!
//! Labels spread over the sampled edges until most have settled. The vertices outside the giant
//! component then get their whole lists, and labels spread until none changes. The giant component
//! never needs its other edges, since any that leads outside is seen from the other end.

use pramble_sdk::{Aggregator, Graph, Id, Plugin, Total};

use crate::labels::Labels;

/// Labels count as settled when fewer than one in this many changed in a round.
const FEW_CHANGES: u32 = 16;

/// The lists are completed in this round at the latest.
const LAST_SAMPLING_ROUND: u32 = 6;

/// A label's rank, and by how many votes it leads the others.
type Candidate = (u32, u32);

#[derive(Clone, Copy)]
pub struct Sampling {
    /// The labels that fell in a round.
    changes: Total<i64>,
    /// The best [`Candidate`] of any subgraph, with its lead in the upper half.
    giant: Total<i64>,
    /// Given once the lists are complete.
    is_complete: Total<u32>,
}

impl Sampling {
    pub fn declare(plugin: &mut Plugin) -> Self {
        plugin.sample_lists(common::SAMPLED_EDGES as u32);
        Self {
            changes: plugin.total("changes", Aggregator::Sum),
            giant: plugin.total("giant", Aggregator::Max),
            is_complete: plugin.total("is_complete", Aggregator::Max),
        }
    }

    /// Does one round on a subgraph.
    pub fn run(self, graph: Graph, labels: Labels) {
        let component = labels.component;
        let was_complete = self.is_complete.last().is_some();
        let completes = !was_complete && self.have_labels_settled(graph);
        if completes {
            let giant = self.giant.last().map(|candidate| candidate as u32);
            graph
                .vertices()
                .filter(move |v| Some(component.get(v).rank()) != giant)
                .complete_lists();
        }

        labels.graft(graph, graph.is_directed());
        let changes = labels.relabel(graph, move |v| component.get(v).min(graph.id(v)));

        if was_complete || completes {
            self.is_complete.give(1);
        } else {
            let vote = move |v| (component.get(v).rank(), 1);
            let (rank, lead) = graph.vertices().reduce((Id::NONE.rank(), 0), vote, majority);
            self.giant.give(i64::from(lead / 2) << 32 | i64::from(rank));
            self.changes.give(changes as i64);
        }
        if !was_complete || changes > 0 {
            graph.request_round();
        }
    }

    fn have_labels_settled(self, graph: Graph) -> bool {
        let few = i64::from(graph.vertex_count() / FEW_CHANGES);
        graph.round() >= LAST_SAMPLING_ROUND || self.changes.last().is_some_and(|last| last <= few)
    }
}

/// Boyer and Moore's vote, which a label wins if most vertices have it. Any winner gives the right
/// components, but the giant one leaves the fewest lists to complete.
fn majority(one: Candidate, other: Candidate) -> Candidate {
    if one.0 == other.0 {
        return (one.0, one.1 + other.1);
    }
    let winner = if one.1 >= other.1 { one.0 } else { other.0 };
    (winner, one.1.abs_diff(other.1))
}
