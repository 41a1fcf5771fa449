//! MiniGraph's two-level parallelism: a cost model that learns, and threads dealt out by it.

use std::time::Duration;

use super::BlockSize;

/// How far one measurement moves the model towards explaining it.
const LEARNING_RATE: f64 = 0.5;

/// Assumed until something is measured, for perfectly parallel work.
const SECONDS_PER_ARC: f64 = 4e-9;

/// The work of evaluating some blocks.
#[derive(Clone, Copy)]
pub struct Work {
    pub size: BlockSize,
    /// The arcs of the vertices that changed, estimated.
    pub active_arcs: f64,
}

/// Predicts seconds as a sequential part, plus a parallel part over the threads. Each is linear in
/// the vertices, the arcs and the active arcs, and is fitted by normalised gradient descent.
pub struct CostModel([f64; 6]);

impl Default for CostModel {
    fn default() -> Self {
        Self([0.0, 0.0, 0.0, 0.0, SECONDS_PER_ARC, 0.0])
    }
}

impl CostModel {
    fn features(work: Work, threads: usize) -> [f64; 6] {
        let Work { size, active_arcs } = work;
        let amounts = [(size.vertices + size.mirrors) as f64, size.arcs as f64, active_arcs];
        std::array::from_fn(|at| amounts[at % 3] / if at < 3 { 1.0 } else { threads as f64 })
    }

    pub fn seconds(&self, work: Work, threads: usize) -> f64 {
        Self::features(work, threads)
            .iter()
            .zip(self.0)
            .map(|(amount, weight)| amount * weight)
            .sum()
    }

    pub fn learn(&mut self, work: Work, threads: usize, took: Duration) {
        let features = Self::features(work, threads);
        let norm = features.iter().map(|amount| amount * amount).sum::<f64>().max(1.0);
        let step = LEARNING_RATE * (took.as_secs_f64() - self.seconds(work, threads)) / norm;
        for (weight, amount) in self.0.iter_mut().zip(features) {
            *weight = (*weight + step * amount).max(0.0);
        }
    }

    /// Gives each running evaluation its least threads, and lends it more out of `threads`: to the
    /// one that gains most while others wait to start, and else to the one that would end last.
    pub fn allot(
        &self,
        running: &[(Work, usize)],
        threads: usize,
        others_wait: bool,
    ) -> Vec<usize> {
        let mut allotted: Vec<_> = running.iter().map(|&(_, least)| least).collect();
        for _ in allotted.iter().sum()..threads {
            let claim = |at: usize| {
                let [now, then] =
                    [0, 1].map(|more| self.seconds(running[at].0, allotted[at] + more));
                if others_wait { now - then } else { now }
            };
            let best =
                (0..running.len()).max_by(|&one, &other| claim(one).total_cmp(&claim(other)));
            best.into_iter().for_each(|best| allotted[best] += 1);
        }
        allotted
    }
}

/// The threads that a subgraph must get: as large a part of them as it takes of the stage.
pub fn least_threads(fullness: f64, threads: usize) -> usize {
    ((fullness * threads as f64).ceil() as usize).clamp(1, threads)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn work(vertices: u64, arcs: u64) -> Work {
        Work { size: BlockSize { vertices, mirrors: 0, arcs }, active_arcs: 0.0 }
    }

    /// A plugin whose vertices take 50 ns in sequence, and whose arcs take 20 ns in parallel.
    fn trained() -> CostModel {
        let mut model = CostModel::default();
        for step in 0..3000 {
            let (vertices, arcs, threads) = (1000 * (step % 7), 1000 * (step % 11), 1 + step % 4);
            let took = Duration::from_nanos(50 * vertices + 20 * arcs / threads);
            model.learn(work(vertices, arcs), threads as usize, took);
        }
        model
    }

    #[test]
    fn the_model_learns_what_is_sequential() {
        let predicted = trained().seconds(work(1_000_000, 8_000_000), 8);
        assert!((predicted / 0.07 - 1.0).abs() < 0.02, "{predicted}");
    }

    #[test]
    fn spare_threads_go_where_they_gain_most_or_else_to_the_straggler() {
        let running = [(work(1_000_000, 1000), 1), (work(0, 1_000_000), 2)];
        assert_eq!(trained().allot(&running, 6, true), [1, 5]);
        assert_eq!(trained().allot(&running, 6, false), [4, 2]);
        assert_eq!([0.01, 0.5, 3.0].map(|fullness| least_threads(fullness, 8)), [1, 4, 8]);
    }
}
