//! MiniGraph's two-level parallelism, which distributes threads among running subgraphs.
//!
//! Several subgraphs can be evaluated at once, and each can use several threads. How much a thread
//! helps depends on the plugin, so a cost model learns it from the evaluations so far:
//!
//! ```text
//! seconds = sequential · x + parallel · x / threads,   x = (vertices, arcs, active arcs)
//! ```
//!
//! The two vectors of weights are fitted by normalised gradient descent, and are never negative.

use std::time::Duration;

use super::blocks::BlockSize;

/// How far one measurement moves the model towards explaining it.
const LEARNING_RATE: f64 = 0.5;

/// The time for an arc that is assumed until something is measured, all of it parallel.
const SECONDS_PER_ARC: f64 = 4e-9;

/// The model's terms: three for the sequential part, and then three for the parallel part.
const FEATURES: usize = 6;

/// The work of evaluating some blocks.
#[derive(Clone, Copy)]
pub struct Workload {
    pub size: BlockSize,
    /// An estimate of the arcs of the vertices that changed.
    pub active_arcs: f64,
}

impl Workload {
    /// The amounts that the model's weights multiply.
    fn features(self, threads: usize) -> [f64; FEATURES] {
        let vertices = (self.size.vertices + self.size.mirrors) as f64;
        let arcs = self.size.arcs as f64;
        let active = self.active_arcs;
        let threads = threads as f64;
        [vertices, arcs, active, vertices / threads, arcs / threads, active / threads]
    }
}

/// What a running evaluation asks of the threads.
#[derive(Clone, Copy)]
pub struct ThreadClaim {
    pub workload: Workload,
    /// The threads that it keeps, whatever else is running.
    pub least_threads: usize,
}

/// Predicts how long an evaluation takes on some number of threads.
pub struct CostModel {
    weights: [f64; FEATURES],
}

impl Default for CostModel {
    fn default() -> Self {
        Self { weights: [0.0, 0.0, 0.0, 0.0, SECONDS_PER_ARC, 0.0] }
    }
}

impl CostModel {
    /// The predicted time of `workload` on so many `threads`.
    pub fn seconds(&self, workload: Workload, threads: usize) -> f64 {
        let features = workload.features(threads);
        features.iter().zip(self.weights).map(|(amount, weight)| amount * weight).sum()
    }

    /// Corrects the model by the time that an evaluation really `took`.
    pub fn learn(&mut self, workload: Workload, threads: usize, took: Duration) {
        let features = workload.features(threads);
        let norm = features.iter().map(|amount| amount * amount).sum::<f64>().max(1.0);
        let error = took.as_secs_f64() - self.seconds(workload, threads);

        let step = LEARNING_RATE * error / norm;
        for (weight, amount) in self.weights.iter_mut().zip(features) {
            *weight = (*weight + step * amount).max(0.0);
        }
    }

    /// Gives each claim its least threads, and lends out the rest of `threads` one by one.
    ///
    /// While `others_wait` to start, a thread goes to the evaluation that gains most from it.
    /// Otherwise it goes to the one that would end last, since that one ends the round.
    pub fn allot(&self, claims: &[ThreadClaim], threads: usize, others_wait: bool) -> Vec<usize> {
        let mut allotted: Vec<_> = claims.iter().map(|claim| claim.least_threads).collect();
        let promised: usize = allotted.iter().sum();

        for _ in promised..threads {
            let merit = |at: usize| {
                let now = self.seconds(claims[at].workload, allotted[at]);
                let with_one_more = self.seconds(claims[at].workload, allotted[at] + 1);
                if others_wait { now - with_one_more } else { now }
            };
            let best = (0..claims.len()).max_by(|&one, &other| merit(one).total_cmp(&merit(other)));
            if let Some(best) = best {
                allotted[best] += 1;
            }
        }
        allotted
    }
}

/// The threads that a subgraph must get: as large a part of them as its `fullness`, which is the
/// part that it takes of what a subgraph may.
pub fn least_threads(fullness: f64, threads: usize) -> usize {
    ((fullness * threads as f64).ceil() as usize).clamp(1, threads)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn workload(vertices: u64, arcs: u64) -> Workload {
        Workload { size: BlockSize { vertices, mirrors: 0, arcs }, active_arcs: 0.0 }
    }

    /// A plugin whose vertices take 50 ns in sequence, and whose arcs take 20 ns in parallel.
    fn trained() -> CostModel {
        let mut model = CostModel::default();
        for step in 0..3000 {
            let vertices = 1000 * (step % 7);
            let arcs = 1000 * (step % 11);
            let threads = 1 + step % 4;
            let took = Duration::from_nanos(50 * vertices + 20 * arcs / threads);
            model.learn(workload(vertices, arcs), threads as usize, took);
        }
        model
    }

    #[test]
    fn the_model_learns_what_is_sequential() {
        let predicted = trained().seconds(workload(1_000_000, 8_000_000), 8);
        assert!((predicted / 0.07 - 1.0).abs() < 0.02, "{predicted}");
    }

    #[test]
    fn spare_threads_go_where_they_gain_most_or_else_to_the_straggler() {
        let running = [
            ThreadClaim { workload: workload(1_000_000, 1000), least_threads: 1 },
            ThreadClaim { workload: workload(0, 1_000_000), least_threads: 2 },
        ];
        assert_eq!(trained().allot(&running, 6, true), [1, 5]);
        assert_eq!(trained().allot(&running, 6, false), [4, 2]);
        assert_eq!([0.01, 0.5, 3.0].map(|fullness| least_threads(fullness, 8)), [1, 4, 8]);
    }
}
