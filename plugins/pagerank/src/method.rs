//! What an iteration computes, where the iterations start, and when they stop.

use pramble_sdk::{Atomic, Graph, Neighbors, Result, Vertex};

use crate::acceleration::Acceleration;

/// What the user asked for.
#[derive(Clone, Copy)]
pub struct Parameters {
    pub damping: f64,
    pub iterations: Option<u32>,
    pub tolerance: f64,
    pub source: Option<Vertex>,
    pub is_weighted: bool,
}

/// The status of the iterations.
#[derive(Clone, Copy)]
pub struct Arrays {
    /// The result. Between two rounds of an accelerated run, it lags `share` by one iteration.
    pub rank: Atomic<f64>,
    /// The newest rank of each vertex, over its [`divisor`].
    pub share: Atomic<f64>,
}

/// How far the iterations have come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub completed: u32,
    /// How much the last iteration changed the ranks, in total.
    pub change: Option<f64>,
}

/// The iterations for some parameters on some graph.
#[derive(Clone, Copy)]
pub struct Method {
    pub given: Parameters,
    pub acceleration: Acceleration,
    /// No more iterations than this are run.
    limit: u32,
    graph: Graph,
}

/// The rank that jumps in one iteration, and where it lands.
#[derive(Clone, Copy)]
pub struct Jumps {
    on_every_vertex: f64,
    on_source: f64,
    source: Option<Vertex>,
}

impl Jumps {
    #[inline(always)]
    pub fn landing_on(self, vertex: Vertex) -> f64 {
        if self.source == Some(vertex) { self.on_source } else { self.on_every_vertex }
    }
}

impl Method {
    pub fn new(given: Parameters, graph: Graph) -> Result<Self> {
        let limit = match given.iterations {
            Some(iterations) => iterations,
            None if given.damping == 1.0 => {
                return Err("ranks need not converge at damping=1; set `iterations`".into());
            }
            // The change after k iterations is at most 2 * damping^(k-1), so only rounding can keep
            // it above the tolerance for longer than this.
            None => ((given.tolerance / 2.0).log(given.damping) + 2.0) as u32,
        };
        // Acceleration overshoots, which would take the personalised ranks of far vertices below 0.
        // It also recovers older ranks from shares and degrees, which weights do not allow.
        let accelerates = given.iterations.is_none()
            && given.source.is_none()
            && !given.is_weighted
            && !graph.is_directed();
        let acceleration =
            if accelerates { Acceleration::chebyshev(given.damping) } else { Acceleration::NONE };
        Ok(Self { given, acceleration, limit, graph })
    }

    /// The rank that `vertex` starts with.
    #[inline(always)]
    pub fn first_rank(self, vertex: Vertex) -> f64 {
        let even = self.jumps_of(1.0).landing_on(vertex);
        let arcs = self.graph.arc_count();
        if !self.acceleration.is_on() || arcs == 0 {
            return even;
        }
        // A walk on an undirected graph that never jumps ends up at a vertex in proportion to its
        // degree. Starting between that and the even ranks saves a few iterations.
        let by_degree = f64::from(self.graph.out_degree(vertex)) / arcs as f64;
        even + self.given.damping.powi(2) * (by_degree - even)
    }

    /// The jumps of an iteration, when vertices without out-edges hold so much `dangling` rank.
    pub fn jumps(self, dangling: f64) -> Jumps {
        self.jumps_of(1.0 - self.given.damping + self.given.damping * dangling)
    }

    #[inline(always)]
    fn jumps_of(self, rank: f64) -> Jumps {
        let source = self.given.source;
        let even = rank / f64::from(self.graph.vertex_count());
        Jumps {
            on_every_vertex: if source.is_some() { 0.0 } else { even },
            on_source: rank,
            source,
        }
    }

    /// Whether the ranks are within the tolerance, if that is what the user asked for.
    pub fn has_converged(self, progress: Progress) -> bool {
        let is_small = progress.change.is_some_and(|change| change < self.given.tolerance);
        is_small && self.given.iterations.is_none()
    }

    pub fn is_done(self, progress: Progress) -> bool {
        progress.completed >= self.limit || self.has_converged(progress)
    }
}

/// What a rank is divided by to give a share. A vertex without out-edges keeps its whole rank there.
#[inline(always)]
pub fn divisor(out_degree: u32) -> f64 {
    // A degree is below 2^31, and signed integers convert to floats in one instruction.
    (out_degree as i32).max(1).into()
}

/// The sum of the weights of a vertex's edges.
#[inline(always)]
pub fn strength(targets: Neighbors) -> f64 {
    targets.weighted().map(|(_, weight)| weight).sum()
}
