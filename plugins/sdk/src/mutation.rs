//! Mutate: removes or rewrites edges, so that later rounds read less.

use std::cell::RefCell;

use crate::bindings::pramble::plugin::mutation;
use crate::{Edge, Graph, Portable};

/// Edges that an instance gathers before it calls the host.
const CHUNK: usize = 4096;

thread_local! {
    static GATHERED: RefCell<(Vec<u32>, Vec<u32>, Vec<f64>)> = const { RefCell::new((Vec::new(), Vec::new(), Vec::new())) };
}

/// The edges that the graph will have from the next round on; see [`Graph::replace_edges`].
#[derive(Clone, Copy)]
pub struct NewEdges(());

impl NewEdges {
    /// Adds an edge, from sequential code or from a lockstep. It leads one way only.
    #[inline]
    pub fn add(self, Edge { source, target, weight }: Edge) {
        let gathered = GATHERED.with_borrow_mut(|(sources, targets, weights)| {
            sources.push(source.0);
            targets.push(target.0);
            weights.push(weight);
            sources.len()
        });
        if gathered == CHUNK {
            flush();
        }
    }
}

impl Graph {
    /// Drops the edges of the owned vertices when this phase ends, in favour of those added to the
    /// result. The plugin must have declared [`mutation`](crate::Plugin::mutation).
    pub fn replace_edges(self) -> NewEdges {
        mutation::replace();
        NewEdges(())
    }

    /// Replaces each edge with what `rewrite` makes of it, or with nothing, when this phase ends.
    pub fn mutate(self, rewrite: impl Fn(Edge) -> Option<Edge> + Portable) {
        let edges = self.replace_edges();
        self.vertices().out_edges().for_each(move |edge| {
            rewrite(edge).into_iter().for_each(|edge| edges.add(edge));
        });
    }
}

pub(crate) fn flush() {
    GATHERED.with_borrow_mut(|(sources, targets, weights)| {
        if !sources.is_empty() {
            mutation::add(sources, targets, weights);
            sources.clear();
            targets.clear();
            weights.clear();
        }
    });
}
