//! Strongly connected components: each vertex is labelled with the least id among those that it
//! reaches and is reached by.
//!
//! A forward and a backward search from the best-connected vertex take the giant component, as in
//! Multistep (Slota, Rajamanickam and Madduri, 2014). For the rest, every vertex searches at once,
//! and the one of least random priority wins each vertex that it meets. A vertex that both
//! directions gave the same winner is in that winner's component. The others split into groups by
//! their two winners, since no component spans two groups, and go round again: the randomised
//! divide and conquer of Fleischer, Hendrickson and Pinar (2000), on all groups at once.

use pramble_sdk::{
    Algorithm, Atomic, Edges, Frontier, Graph, Id, Plugin, Random, Result, Summary, Vertex,
    Vertices,
};

/// The group of a vertex whose component is known.
const DONE: u64 = u64::MAX;

/// Both ways to follow edges.
const DIRECTIONS: [for<'a> fn(Vertices<'a>) -> Edges<'a>; 2] =
    [|set| set.out_edges(), |set| set.in_edges()];

#[derive(Clone, Copy)]
struct Scc {
    /// For each direction, the winner's priority and then the winner.
    winners: [Atomic<u64>; 2],
    group: Atomic<u64>,
    component: Atomic<Id>,
    random: Random,
}

impl Scc {
    fn search_from_pivot(self, graph: Graph, pivot: Vertex) {
        let won = pivot.index() as u64;
        for (winner, follow) in self.winners.into_iter().zip(DIRECTIONS) {
            winner.set(pivot, won);
            let mut frontier = graph.frontier([pivot]);
            while !frontier.is_empty() {
                frontier = follow(frontier.vertices()).edge_map(
                    move |v| winner.get(v) != won,
                    move |edge| winner.min(edge.target, won),
                );
            }
        }
    }

    fn search_from_all(self, graph: Graph, open: &Frontier, round: u64) {
        let group = self.group;
        let random = self.random.fork(round);
        for (winner, follow) in self.winners.into_iter().zip(DIRECTIONS) {
            let mut frontier = open.vertices().filter(move |v| {
                winner.set(v, u64::from(random.priority(graph.id(v))) << 32 | v.index() as u64);
                true
            });
            while !frontier.is_empty() {
                frontier = follow(frontier.vertices()).select_targets(move |edge| {
                    group.get(edge.target) == group.get(edge.source)
                        && winner.min(edge.target, winner.get(edge.source))
                });
            }
        }
    }

    /// Labels the components that were found, and returns the other vertices in their new groups.
    fn split(self, graph: Graph, open: Vertices) -> Frontier {
        let Self { winners: [forward, backward], group, component, .. } = self;
        let winner = move |v| {
            (forward.get(v) == backward.get(v) && forward.get(v) != DONE)
                .then(|| graph.vertex(forward.get(v) as u32))
        };
        open.for_each(move |v| _ = winner(v).map(|winner| component.min(winner, graph.id(v))));
        open.filter(move |v| {
            winner(v).into_iter().for_each(|winner| component.set(v, component.get(winner)));
            // Adding one keeps a vertex that no search met from being done.
            let [one, other] = [forward, backward].map(|side| (side.get(v) as u32).wrapping_add(1));
            group.set(v, winner(v).map_or(u64::from(one) << 32 | u64::from(other), |_| DONE));
            winner(v).is_none()
        })
    }
}

/// The vertex with the most paths of two edges through it, which is likely in the giant component.
fn best_connected(graph: Graph) -> Vertex {
    let paths = move |v| u64::from(graph.in_degree(v)) * u64::from(graph.out_degree(v));
    graph.vertices().reduce((0, graph.vertex(0)), move |v| (paths(v), v), Ord::max).1
}

impl Algorithm for Scc {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("scc", "Strongly connected components").any_order().in_edges();
        let winners = [plugin.atomic("forward", DONE), plugin.atomic("backward", DONE)];
        let group = plugin.atomic("group", 0);
        let component = plugin.atomic("component", Id::NONE);
        plugin.column(component);
        Self { winners, group, component, random: Random::new(0) }
    }

    fn peval(&self, graph: Graph) -> Result {
        if graph.vertex_count() > 0 {
            self.search_from_pivot(graph, best_connected(graph));
        }
        let mut open = self.split(graph, graph.vertices());
        let mut round = 0;
        while !open.is_empty() {
            self.search_from_all(graph, &open, round);
            (open, round) = (self.split(graph, open.vertices()), round + 1);
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let component = self.component;
        let components = graph.vertices().sum(move |v| u32::from(component.get(v) == graph.id(v)));
        summary.add("components", components);
        Ok(())
    }
}

pramble_sdk::export!(Scc);
