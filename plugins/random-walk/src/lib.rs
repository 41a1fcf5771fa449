//! Random walks: how often walkers were at each vertex, their start included. In each step a walker
//! follows one of the out-edges, all equally likely, and it stops where there is none.
//!
//! Walkers are independent but have no identity, so a vertex only counts them. That takes O(n)
//! memory for any number, and lets them cross a border as a sum. By subgraph a step is a round.
//!
//! The edge that a walker takes is drawn by the step, the vertex's id and the walker's turn, among
//! the neighbours in the order of their ids. So a seed gives the same result in every mode.

use std::cell::RefCell;

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Execution, Frontier, Graph, Id, Plugin, Random, Result,
    SavePoints, Summary, Vertex,
};

thread_local! {
    static BY_ID: RefCell<Vec<(Id, Vertex)>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Copy)]
struct RandomWalk {
    source: Option<Vertex>,
    walkers: u32,
    steps: u32,
    random: Random,
    arriving: Atomic<u64>,
    here: Atomic<u64>,
    visits: Atomic<u64>,
    save_points: SavePoints,
}

impl RandomWalk {
    fn welcome(self, reached: &Frontier) {
        let Self { arriving, here, visits, .. } = self;
        reached.vertices().for_each(move |v| {
            here.set(v, arriving.get(v));
            visits.set(v, visits.get(v) + arriving.get(v));
            arriving.set(v, 0);
        });
    }

    /// Moves the walkers, and returns the vertices that they reach.
    fn step(self, graph: Graph, occupied: &Frontier, step: u32) -> Frontier {
        occupied.vertices().out_lists().select(move |v, targets, reached| {
            let random = self.random.fork(step).fork(graph.id(v));
            let walkers = self.here.get(v);
            let draw = |walker: u64| random.below(walker, targets.len() as u32) as usize;
            if targets.is_empty() {
                return;
            }
            BY_ID.with_borrow_mut(|by_id| {
                by_id.clear();
                by_id.extend(targets.into_iter().map(|u| (graph.id(u), u)));
                match walkers {
                    1 => _ = by_id.select_nth_unstable_by_key(draw(0), |&(id, _)| id),
                    _ => by_id.sort_unstable_by_key(|&(id, _)| id),
                }
                for (_, target) in (0..walkers).map(|walker| by_id[draw(walker)]) {
                    self.arriving.add(target, 1);
                    reached.insert(target);
                }
            });
        })
    }

    fn walk(self, graph: Graph) {
        let arriving = self.arriving;
        let mut occupied = graph.vertices().filter(move |v| arriving.get(v) > 0);
        self.welcome(&occupied);
        let first = if graph.is_whole() { self.save_points.completed() } else { graph.round() };
        for step in first..self.steps {
            if occupied.is_empty() {
                break;
            }
            occupied = self.step(graph, &occupied, step);
            if !graph.is_whole() {
                return graph.request_round();
            }
            if self.save_points.pause(step + 1, None) {
                return;
            }
            self.welcome(&occupied);
        }
    }
}

impl Algorithm for RandomWalk {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("random-walk", "How often random walks visit every vertex").any_order();
        let visits = plugin.atomic("visits", 0);
        let arriving = plugin.atomic("arriving", 0);
        let here = plugin.column(visits).atomic("here", 0);
        plugin.scratch(here).execution(Execution::Fragments).aggregate(arriving, Aggregator::Sum);
        Self {
            source: plugin.optional_vertex("source", "Start only here, and not at every vertex"),
            walkers: plugin.number("walkers", 1, 1..=u32::MAX, "The walkers at each start"),
            steps: plugin.number("steps", 5, 0..=1_000_000_000, "The steps that each takes"),
            random: plugin.random(),
            arriving,
            here,
            visits,
            save_points: plugin.save_points("steps"),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { source, walkers, arriving, .. } = *self;
        let is_start = move |v| source.is_none_or(|source| source == v);
        graph
            .vertices()
            .for_each(move |v| arriving.set(v, u64::from(is_start(v)) * u64::from(walkers)));
        self.walk(graph);
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        self.walk(graph);
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let visits = self.visits;
        summary.merge("visits", graph.vertices().sum(move |v| visits.get(v)), Aggregator::Sum);
        Ok(())
    }
}

pramble_sdk::export!(RandomWalk);
