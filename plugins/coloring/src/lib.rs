//! A colouring in which neighbours differ, and no vertex has a colour above its degree. Colours
//! count from 0. Direction and self loops are ignored.
//!
//! Jones and Plassmann (1993), with the largest logarithm of the degree first (Hasenplaugh and
//! others, 2014): a vertex takes the least free colour once its earlier neighbours have theirs.
//!
//! In fragments it speculates, as in Planar and Argan. Each fragment colours itself. Where two took the same
//! colour across a border, IncEval colours the later vertex again.

use std::cell::RefCell;

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Frontier, Graph, Iteration, Neighbors, Plugin, Random, Result,
    Staleness, Summary, Variation, Vertex, Vertices,
};

const BLANK: u32 = u32::MAX;

thread_local! {
    /// A bit for each colour that a neighbour has.
    static TAKEN: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Copy)]
struct Coloring {
    random: Random,
    /// The order of the blank vertices, greatest first, and 0 for the others.
    order: Atomic<u64>,
    /// The earlier neighbours that are still blank.
    waiting: Atomic<u32>,
    color: Atomic<u32>,
    iteration: Iteration,
}

impl Coloring {
    fn least_free(self, neighbors: Neighbors, taken: &mut Vec<u64>) -> u32 {
        taken.clear();
        taken.resize(neighbors.len() / 64 + 1, 0);
        for color in neighbors.into_iter().map(|u| self.color.get(u)) {
            taken
                .get_mut(color as usize / 64)
                .into_iter()
                .for_each(|word| *word |= 1 << (color % 64));
        }
        let full = taken.iter().take_while(|&&word| word == u64::MAX).count();
        64 * full as u32 + taken[full].trailing_ones()
    }

    /// Gives these owned vertices new colours, which differ from those of all their neighbours.
    fn paint(self, graph: Graph, blank: Vertices) {
        let Self { random, order, waiting, color, iteration } = self;
        blank.for_each(move |v| {
            let size = u64::from((graph.out_degree(v) + 1).ilog2() + 1);
            order.set(v, size << 32 | u64::from(random.priority(graph.id(v))));
            color.set(v, BLANK);
        });
        let ready = blank.out_lists().filter(move |v, neighbors| {
            let own = order.get(v);
            waiting.set(v, neighbors.sum(|u| u32::from(order.get(u) > own)));
            waiting.get(v) == 0
        });
        iteration.run(ready, |ready| {
            ready.vertices().out_lists().select(move |v, neighbors, next| {
                color.set(v, TAKEN.with_borrow_mut(|taken| self.least_free(neighbors, taken)));
                for u in neighbors {
                    // Adding the largest number subtracts one.
                    if waiting.get(u) > 0 && waiting.add(u, u32::MAX) == 1 {
                        next.insert(u);
                    }
                }
            })
        });
    }
}

impl Algorithm for Coloring {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("coloring", "Colours that differ between neighbours").any_order().undirected();
        plugin.varies_with(Variation::Fragments);
        let order = plugin.atomic("order", 0);
        let waiting = plugin.atomic("waiting", 0);
        let color = plugin.scratch(order).scratch(waiting).atomic("color", BLANK);
        plugin.label_column(color);
        let iteration = plugin.fixpoint(color, Aggregator::Owner, Staleness::AcrossFragments);
        Self { random: plugin.random(), order, waiting, color, iteration }
    }

    fn peval(&self, graph: Graph) -> Result {
        self.paint(graph, graph.vertices());
        Ok(())
    }

    /// A vertex yields only to an earlier one, and only when that has changed. So the first never
    /// changes again, and each of the others a bounded number of times, with barriers or without.
    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        let Self { random, color, .. } = *self;
        let priority = move |v: Vertex| random.priority(graph.id(v));
        let yielding = graph.vertices().out_lists().filter(move |v, neighbors| {
            let own = color.get(v);
            neighbors.into_iter().any(|u| color.get(u) == own && priority(u) > priority(v))
        });
        self.paint(graph, yielding.vertices());
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let color = self.color;
        let colors = graph.vertices().reduce(0, move |v| color.get(v) + 1, u32::max);
        summary.merge("colors", colors, Aggregator::Max);
        Ok(())
    }
}

pramble_sdk::export!(Coloring);
