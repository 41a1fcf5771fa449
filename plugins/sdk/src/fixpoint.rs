//! Argan's ACE model: an algorithm as steps towards a fixpoint, between which messages can pass.

use crate::bindings::pramble::plugin::{lockstep, saving};
use crate::{
    Aggregator, Algorithm, Buckets, Execution, Frontier, Graph, Plugin, Result, Staleness, Status,
    Summary,
};

/// An algorithm that updates active vertices until none is left, and reaches the same fixpoint in
/// whatever order. That makes it an [`Algorithm`] that runs in every mode, barriers or none.
///
/// ```
/// use pramble_sdk::{
///     Aggregator, Atomic, Fixpoint, Frontier, Graph, Iteration, Plugin, Staleness, Vertex,
/// };
///
/// struct Hops(Vertex, Atomic<u32>, Iteration);
///
/// impl Fixpoint for Hops {
///     fn declare(plugin: &mut Plugin) -> Self {
///         plugin.name("hops", "Hops from a source").any_order();
///         let source = plugin.vertex("source", "The start");
///         let hops = plugin.atomic("hops", u32::MAX);
///         plugin.distance_column(hops);
///         Self(source, hops, plugin.fixpoint(hops, Aggregator::Min, Staleness::AcrossFragments))
///     }
///
///     fn iteration(&self, _: Graph) -> Iteration {
///         self.2
///     }
///
///     fn start(&self, graph: Graph) -> Frontier {
///         self.1.set(self.0, 0);
///         graph.frontier([self.0])
///     }
///
///     fn step(&self, _: Graph, active: &Frontier) -> Frontier {
///         let hops = self.1;
///         active.vertices().out_edges().lower(hops, move |edge| hops.get(edge.source) + 1)
///     }
/// }
///
/// pramble_sdk::export!(Hops);
/// ```
pub trait Fixpoint: Sized {
    /// As [`Algorithm::declare`]. It calls [`Plugin::fixpoint`].
    fn declare(plugin: &mut Plugin) -> Self;

    /// What [`Plugin::fixpoint`] returned, perhaps put [in order](Iteration::in_order).
    fn iteration(&self, graph: Graph) -> Iteration;

    /// Sets the first values, and returns the vertices that are active.
    fn start(&self, graph: Graph) -> Frontier;

    /// Updates from the `active` vertices, and returns those that are active now. Returning the
    /// mirrors that it changed as well lets their owners hear of that sooner. An owned vertex that
    /// a message changes becomes active, so it must accept any.
    fn step(&self, graph: Graph, active: &Frontier) -> Frontier;

    /// The vertices that are active when IncEval starts. Override it if the aggregator is `Owner`:
    /// `changed` then has mirrors, which have no lists, so all vertices must look at theirs again.
    fn resume(&self, graph: Graph, changed: Frontier) -> Frontier {
        let _ = graph;
        changed
    }

    /// As [`Algorithm::assemble`].
    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let _ = (graph, summary);
        Ok(())
    }
}

impl<F: Fixpoint> Algorithm for F {
    fn declare(plugin: &mut Plugin) -> Self {
        Fixpoint::declare(plugin)
    }

    fn peval(&self, graph: Graph) -> Result {
        self.iteration(graph).run(self.start(graph), |active| self.step(graph, active));
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, changed: Frontier) -> Result {
        self.iteration(graph).run(self.resume(graph, changed), |active| self.step(graph, active));
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        Fixpoint::assemble(self, graph, summary)
    }
}

/// The loop of a [`Fixpoint`], which any [`Algorithm`] can also run for a part of its work.
#[derive(Clone, Copy)]
pub struct Iteration {
    graph: Graph,
    asynchronous: bool,
    status: u32,
    bucket_width: Option<f64>,
    has_save_points: bool,
}

impl Plugin {
    /// Declares the plugin monotone. `array` has the values that converge, and crosses borders by
    /// `aggregator`. `staleness` says how the host should estimate wasted work.
    pub fn fixpoint(
        &mut self,
        array: impl Status,
        aggregator: Aggregator,
        staleness: Staleness,
    ) -> Iteration {
        self.execution(Execution::Monotone(staleness)).aggregate(array, aggregator);
        let graph = self.graph;
        let asynchronous = self.is_asynchronous();
        let status = array.number();
        Iteration { graph, asynchronous, status, bucket_width: None, has_save_points: false }
    }
}

impl Iteration {
    /// Has each step take only the first of the [`Buckets`] of this `width` over the array.
    pub fn in_order(self, width: f64) -> Self {
        Self { bucket_width: Some(width), ..self }
    }

    /// Judges progress by another array than the one that crosses borders.
    pub fn converging_in(self, array: impl Status) -> Self {
        Self { status: array.number(), ..self }
    }

    /// Makes the end of each step a [save point](crate::SavePoints). [`Self::run`] may then return
    /// early, and IncEval gets the vertices that were active. So it must be the end of its phase.
    pub fn with_save_points(self) -> Self {
        Self { has_save_points: true, ..self }
    }

    /// Runs `step` until no vertex is active. Between two steps, the host may pass messages.
    pub fn run(self, mut active: Frontier, mut step: impl FnMut(&Frontier) -> Frontier) {
        let may_pause = self.has_save_points && saving::is_wanted();
        let Some(width) = self.bucket_width else {
            while !active.is_empty() {
                active = self.end_step(&active, step(&active));
                if may_pause && saving::is_due() {
                    return self.pause(std::iter::once(active));
                }
            }
            return;
        };
        let mut buckets = Buckets::over(self.graph, self.status, width);
        buckets.insert(&active);
        while let Some(first) = buckets.pop() {
            buckets.insert(&self.end_step(&first, step(&first)));
            if may_pause && saving::is_due() {
                return self.pause(std::iter::from_fn(|| buckets.pop()));
            }
        }
    }

    /// Leaves the `active` vertices for another round, if there are any.
    fn pause(self, active: impl Iterator<Item = Frontier>) {
        for vertices in active.filter(|vertices| !vertices.is_empty()) {
            saving::carry_over(&vertices.handle);
            self.graph.request_round();
        }
    }

    fn end_step(self, done: &Frontier, next: Frontier) -> Frontier {
        if self.graph.is_whole() && !self.asynchronous {
            return next;
        }
        Frontier::new(self.graph, lockstep::end_step(self.status, &done.handle, next.handle))
    }
}
