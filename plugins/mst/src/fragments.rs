//! Borůvka's algorithm across fragments. A tree is known by a label, and a phase takes some rounds:
//!
//! 1. **Offer.** A fragment contracts each tree to one point, and Mutate keeps only its own minimum
//!    spanning forest of those: any other edge is the heaviest of a cycle. So after the first round
//!    it has about an edge a vertex. Each vertex offers its lightest edge to another tree.
//! 2. **Agree.** The lightest offer floods each tree, from fragment to fragment.
//! 3. **Hook.** That edge is emitted.
//! 4. **Spread.** The least label floods the trees that those edges joined.

use pramble_sdk::{Aggregator, Atomic, Edge, Graph, Id, Plugin, Portable, Sequence, Total, Vertex};

use crate::Found;
use crate::boruvka::{Forest, NONE, name};

const OFFER: u32 = 0;
const AGREE: u32 = 1;
const HOOK: u32 = 2;
const SPREAD: u32 = 3;

#[derive(Clone, Copy)]
pub struct Phases {
    forest: Forest,
    label: Atomic<Id>,
    by_label: [Sequence<(Id, Vertex)>; 2],
    step: Total<u32>,
    /// The vertices that made an offer, or learnt of a better one or a lesser label.
    changes: Total<i64>,
}

impl Phases {
    pub fn declare(plugin: &mut Plugin, forest: Forest) -> Self {
        let label = plugin.atomic("label", Id::NONE);
        plugin.aggregate(label, Aggregator::Owner);
        Self {
            forest,
            label,
            by_label: ["by_label", "spare"].map(|name| plugin.sequence(name)),
            step: plugin.total("step", Aggregator::Owner),
            changes: plugin.total("changes", Aggregator::Sum),
        }
    }

    /// Does this round's step, and hands `emit` the edges of the forest that it finds.
    pub fn advance(self, graph: Graph, emit: impl Fn(Edge) + Portable) -> Found {
        let label = self.label;
        let mut found = Found::default();
        if graph.round() == 0 {
            graph.vertices_and_mirrors().for_each(move |v| label.set(v, graph.id(v)));
        }
        let step = match (self.step.last(), self.changes.last()) {
            (Some(OFFER), Some(0)) => return found,
            (None, _) | (Some(SPREAD), Some(0)) => OFFER,
            (Some(AGREE), Some(0)) => HOOK,
            (Some(OFFER | AGREE), _) => AGREE,
            _ => SPREAD,
        };
        self.forest.sets.separate();
        if step == HOOK {
            found = self.hook(graph, emit);
        }
        let changes = match step {
            OFFER => self.offer(graph),
            AGREE => self.agree(graph),
            _ => self.spread(graph),
        };
        self.step.give(step);
        self.changes.give(changes.into());
        graph.request_round();
        found
    }

    fn offer(self, graph: Graph) -> u32 {
        let Forest { sets, weight, ends, .. } = self.forest;
        let label = self.label;
        let kept = graph.replace_edges();
        let reverse = |edge: Edge| Edge { source: edge.target, target: edge.source, ..edge };
        // A tree keeps edges both ways between its fragments, so that they mirror each other.
        graph.vertices().out_edges().for_each(move |edge| {
            if label.get(edge.source) == label.get(edge.target)
                && sets.unite(edge.source, edge.target)
            {
                kept.add(edge);
                kept.add(reverse(edge));
            }
        });
        self.unite_equal_labels(graph);
        self.forest.grow(graph, move |edge| {
            kept.add(edge);
            graph.owns(edge.target).then(|| kept.add(reverse(edge)));
        });
        graph.vertices().out_lists().sum(move |v, list| {
            let leaving = list.weighted().filter(|&(u, _)| label.get(u) != label.get(v));
            let offers = leaving.map(|(u, weight)| (weight, name(graph, v, u)));
            let best =
                offers.fold((f64::INFINITY, NONE), |best, one| if one < best { one } else { best });
            weight.set(v, best.0);
            ends.set(v, best.1);
            u32::from(best.1 != NONE)
        })
    }

    fn agree(self, graph: Graph) -> u32 {
        let Forest { weight, ends, .. } = self.forest;
        self.unite_equal_labels(graph);
        let adopt = move |v, (its_weight, its_ends)| {
            weight.set(v, its_weight);
            ends.set(v, its_ends);
        };
        self.flood(graph, move |v| (weight.get(v), ends.get(v)), adopt)
    }

    fn hook(self, graph: Graph, emit: impl Fn(Edge) + Portable) -> Found {
        let ends = self.forest.ends;
        graph.vertices().out_edges().sum(move |edge @ Edge { source, target, weight }| {
            let is_pick_of = |v| ends.get(v) == name(graph, source, target);
            if !is_pick_of(source) || (is_pick_of(target) && graph.id(target) < graph.id(source)) {
                return Found::default();
            }
            emit(edge);
            Found(weight, 1.0)
        })
    }

    fn spread(self, graph: Graph) -> u32 {
        let Forest { sets, ends, .. } = self.forest;
        let label = self.label;
        // The labels are changing, but the vertices of an old tree still share its pick.
        graph.vertices().out_edges().for_each(move |Edge { source, target, .. }| {
            let picks = [ends.get(source), ends.get(target)];
            if (picks[0] == picks[1] && picks[0] != NONE)
                || picks.contains(&name(graph, source, target))
            {
                sets.unite(source, target);
            }
        });
        self.unite_equal_labels(graph);
        self.flood(graph, move |v| label.get(v), move |v, least| label.set(v, least))
    }

    fn unite_equal_labels(self, graph: Graph) {
        let Self { label, by_label: [sorted, spare], .. } = self;
        sorted.extend(graph.vertices_and_mirrors(), move |v| (label.get(v), v));
        sorted.sort(spare);
        sorted.for_each(move |at, (label, v)| {
            let (its_label, before) = sorted.get(at.saturating_sub(1));
            (its_label == label).then(|| self.forest.sets.unite(before, v));
        });
    }

    /// Has each owned vertex `adopt` the least `key` in its set, and counts those that it changes.
    fn flood<K: PartialOrd>(
        self,
        graph: Graph,
        key: impl Fn(Vertex) -> K + Portable,
        adopt: impl Fn(Vertex, K) + Portable,
    ) -> u32 {
        let Forest { sets, tree: holder, .. } = self.forest;
        let everyone = graph.vertices_and_mirrors();
        everyone.for_each(move |v| holder.set(v, v));
        everyone.for_each(move |v| {
            _ = holder.update(sets.root(v), |old| (key(v) < key(old)).then_some(v))
        });
        graph.vertices().sum(move |v| {
            let least = key(holder.get(sets.root(v)));
            u32::from((least < key(v)).then(|| adopt(v, least)).is_some())
        })
    }
}
