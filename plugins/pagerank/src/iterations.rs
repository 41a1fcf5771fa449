//! PageRank by iterations. Each vertex pulls from its in-edges, which needs no atomic operation.
//!
//! A vertex's *share* is its rank divided by its out-degree: what each of its edges carries. An
//! iteration is a round, in which IncEval pulls the shares of the round before, those of other
//! fragments through their mirrors, and then works out its own for the next.
//!
//! A large graph that is whole takes the faster [`sweeps`](crate::sweeps) instead, many in a round.

use pramble_sdk::{Aggregator, Execution, Graph, Plugin, Result, Total};

use crate::method::{Arrays, Method, Parameters, Progress, divisor, strength};
use crate::sweeps;

pub struct Iterations {
    given: Parameters,
    arrays: Arrays,
    dangling: Total<f64>,
    change: Total<f64>,
    completed: Total<u32>,
}

impl Iterations {
    pub fn declare(plugin: &mut Plugin, given: Parameters) -> Self {
        plugin.in_edges().execution(Execution::Fragments);
        let rank = plugin.atomic("rank", 0.0);
        let share = plugin.atomic("share", 0.0);
        plugin.column(rank).aggregate(share, Aggregator::Owner);
        Self {
            given,
            arrays: Arrays { rank, share },
            dangling: plugin.total("dangling", Aggregator::Sum),
            change: plugin.total("change", Aggregator::Sum),
            completed: plugin.total("completed", Aggregator::Owner),
        }
    }

    pub fn peval(&self, graph: Graph) -> Result {
        let method = Method::new(self.given, graph)?;
        let first_rank = move |v| method.first_rank(v);
        let mut progress = Progress::default();
        if sweeps::suit(method, graph) {
            progress = sweeps::run(method, graph, self.arrays, progress, first_rank);
        } else {
            let rank = self.arrays.rank;
            graph.vertices().for_each(move |v| rank.set(v, first_rank(v)));
        }
        self.end_round(graph, method, progress, false);
        Ok(())
    }

    pub fn inc_eval(&self, graph: Graph) -> Result {
        let method = Method::new(self.given, graph)?;
        // Only now is the change of the round before known for all fragments.
        let progress = Progress { completed: self.completed(), change: self.change.last() };
        if method.has_converged(progress) {
            self.completed.give(progress.completed);
        } else if sweeps::suit(method, graph) {
            let rank = self.arrays.rank;
            let progress = sweeps::run(method, graph, self.arrays, progress, move |v| rank.get(v));
            self.end_round(graph, method, progress, false);
        } else {
            self.change.give(self.pull(graph, method, progress.completed));
            let progress = Progress { completed: progress.completed + 1, change: None };
            self.end_round(graph, method, progress, method.acceleration.is_on());
        }
        Ok(())
    }

    pub fn completed(&self) -> u32 {
        self.completed.last().unwrap_or(0)
    }

    /// Puts the next ranks in `rank`. Returns how much a plain iteration changes the present ones.
    fn pull(&self, graph: Graph, method: Method, completed: u32) -> f64 {
        let Arrays { rank, share } = self.arrays;
        let damping = self.given.damping;
        let jumps = method.jumps(self.dangling.last().unwrap_or(0.0));
        if self.given.is_weighted {
            return graph.vertices().in_lists().sum(move |v, sources| {
                let pulled: f64 = sources.weighted().map(|(u, weight)| weight * share.get(u)).sum();
                let held = rank.get(v);
                rank.set(v, jumps.landing_on(v) + damping * pulled);
                (rank.get(v) - held).abs()
            });
        }

        let is_accelerated = method.acceleration.is_on();
        let weight = method.acceleration.weight(completed);
        graph.vertices().in_lists().sum(move |v, sources| {
            let iterated = jumps.landing_on(v) + damping * sources.sum(|u| share.get(u));
            let held = rank.get(v);
            if is_accelerated {
                rank.set(v, held + weight * (iterated - held));
                (iterated - share.get(v) * divisor(sources.len() as u32)).abs()
            } else {
                rank.set(v, iterated);
                (iterated - held).abs()
            }
        })
    }

    /// Divides the ranks into shares for another round, unless this was the last. With
    /// `keeps_older`, `rank` gets back the ranks that the old shares stood for.
    fn end_round(&self, graph: Graph, method: Method, progress: Progress, keeps_older: bool) {
        self.completed.give(progress.completed);
        if method.is_done(progress) {
            return;
        }
        self.dangling.give(if self.given.is_weighted {
            self.share_by_strength(graph)
        } else {
            self.share_by_degree(graph, keeps_older)
        });
        graph.request_round();
    }

    /// Makes a share what a unit of weight carries, and returns the rank of the dangling vertices.
    /// Adding the weights up again in each round spares every run an array for their sums.
    fn share_by_strength(&self, graph: Graph) -> f64 {
        let Arrays { rank, share } = self.arrays;
        graph.vertices().out_lists().sum(move |v, targets| {
            let strength = strength(targets);
            let is_dangling = strength == 0.0;
            share.set(v, if is_dangling { 0.0 } else { rank.get(v) / strength });
            if is_dangling { rank.get(v) } else { 0.0 }
        })
    }

    /// Makes a share what an edge carries, and returns the rank of the dangling vertices.
    fn share_by_degree(&self, graph: Graph, keeps_older: bool) -> f64 {
        let Arrays { rank, share } = self.arrays;
        graph.vertices().sum(move |v| {
            let degree = graph.out_degree(v);
            let newest = rank.get(v);
            if keeps_older {
                rank.set(v, share.get(v) * divisor(degree));
            }
            share.set(v, newest / divisor(degree));
            if degree == 0 { newest } else { 0.0 }
        })
    }
}
