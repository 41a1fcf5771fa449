//! The power method. Each vertex pulls from its in-edges, which needs no atomic operation.
//!
//! An iteration is a round: IncEval pulls the shares of the round before, those of other fragments
//! through their mirrors, and then offers its own for the next.

use pramble_sdk::{Aggregator, Atomic, Execution, Graph, Plugin, Portable, Result, Total, Vertex};

use crate::Parameters;

pub struct Iterations {
    given: Parameters,
    rank: Atomic<f64>,
    share: Atomic<f64>,
    dangling: Total<f64>,
    change: Total<f64>,
    completed: Total<u32>,
}

impl Iterations {
    pub fn declare(plugin: &mut Plugin, given: Parameters) -> Self {
        let (rank, share) = (plugin.in_edges().atomic("rank", 0.0), plugin.atomic("share", 0.0));
        plugin.column(rank).execution(Execution::Fragments).aggregate(share, Aggregator::Owner);
        Self {
            given,
            rank,
            share,
            dangling: plugin.total("dangling", Aggregator::Sum),
            change: plugin.total("change", Aggregator::Sum),
            completed: plugin.total("completed", Aggregator::Owner),
        }
    }

    /// Gives each vertex its `base`, and a part of the shares that lead to it. Returns the change.
    fn pull(&self, graph: Graph, base: impl Fn(Vertex) -> f64 + Portable) -> f64 {
        let Self { given: Parameters { damping, .. }, rank, share, .. } = *self;
        graph.vertices().in_lists().sum(move |v, sources| {
            let next = base(v) + damping * sources.sum(|u| share.get(u));
            let change = (next - rank.get(v)).abs();
            rank.set(v, next);
            change
        })
    }

    /// Divides the ranks among the out-edges for another iteration, unless this was the last.
    fn offer_shares(&self, graph: Graph) -> Result {
        let Self { rank, share, .. } = *self;
        self.completed.give(graph.round());
        if graph.round()
            < self.given.iterations.map_or_else(|| self.iterations_to_converge(), Ok)?
        {
            self.dangling.give(graph.vertices().sum(move |v| match graph.out_degree(v) {
                0 => rank.get(v),
                degree => {
                    share.set(v, rank.get(v) / f64::from(degree));
                    0.0
                }
            }));
            graph.request_round();
        }
        Ok(())
    }

    /// The change after k iterations is at most 2 * damping^(k-1), so only rounding can keep it
    /// above the tolerance for longer than this.
    fn iterations_to_converge(&self) -> Result<u32> {
        if self.given.damping == 1.0 {
            return Err("ranks need not converge at damping=1; set `iterations`".into());
        }
        Ok(((self.given.tolerance / 2.0).log(self.given.damping) + 2.0) as u32)
    }

    pub fn peval(&self, graph: Graph) -> Result {
        let (rank, even) = (self.rank, 1.0 / f64::from(graph.vertex_count()));
        match self.given.source {
            Some(source) => rank.set(source, 1.0),
            None => graph.vertices().for_each(move |v| rank.set(v, even)),
        }
        self.offer_shares(graph)
    }

    pub fn inc_eval(&self, graph: Graph) -> Result {
        // Only now is the change of the round before known for all fragments.
        let converged = self.change.last().is_some_and(|change| change < self.given.tolerance);
        if converged && self.given.iterations.is_none() {
            self.completed.give(graph.round() - 1);
            return Ok(());
        }
        let damping = self.given.damping;
        let jumping = 1.0 - damping + damping * self.dangling.last().unwrap_or(0.0);
        let even = jumping / f64::from(graph.vertex_count());
        self.change.give(match self.given.source {
            Some(source) => self.pull(graph, move |v| if v == source { jumping } else { 0.0 }),
            None => self.pull(graph, move |_| even),
        });
        self.offer_shares(graph)
    }

    pub fn completed(&self) -> u32 {
        self.completed.last().unwrap_or(0)
    }
}
