//! Counts a worker's work, and estimates how much of it was stale.
//!
//! Work is *stale* when a later update overwrites its result. A worker does more of it the longer
//! it computes without hearing from the others, so Argan weighs it against the cost of messages.
//!
//! Each worker estimates its share of stale work from a sample of its vertices. It remembers the
//! last update of each, and judges that update when the vertex is next updated. The [`Staleness`]
//! category that the plugin declares says how.

use pramble_core::manifest::Staleness;
use pramble_store::arcs_in;

use crate::lockstep::FinishedStep;
use crate::schedule::Update;

/// One vertex in this many is in the sample. Vertices are in order of degree, so the sample is
/// even. The stride is a prime so that it does not fall in step with the rows of a mesh.
const STRIDE: u32 = 7;

/// One worker's count of its work, and its estimate of the stale part.
pub(super) struct StalenessEstimator {
    category: Staleness,
    /// The last update of each vertex in the sample.
    last_updates: Vec<Update>,
    /// The updates that the last step made to vertices in the sample.
    pub step_updates: Vec<Update>,
    /// The owned vertices that all steps updated, and their arcs.
    pub work: u64,
    /// The part of that work that was on vertices in the sample.
    sampled_work: u64,
    /// The part of the sampled work that has turned out to be stale.
    sampled_stale_work: f64,
}

impl StalenessEstimator {
    /// An estimator for a plugin of this `category`, before any work.
    pub fn new(category: Staleness) -> Self {
        Self {
            category,
            last_updates: Vec::new(),
            step_updates: Vec::new(),
            work: 0,
            sampled_work: 0,
            sampled_stale_work: 0.0,
        }
    }

    /// Counts a step on a fragment that has so many `owned` vertices.
    pub fn record(&mut self, step: &FinishedStep, owned: u32) {
        let array = &step.status[step.variable];
        self.last_updates.resize(owned.div_ceil(STRIDE) as usize, Update::default());
        self.step_updates.clear();

        for &vertex in step.done.iter().filter(|vertex| vertex.0 < owned) {
            let cost = 1 + step.index.map_or(0, |index| arcs_in(index, vertex.0..vertex.0 + 1));
            self.work += u64::from(cost);
            if vertex.0 % STRIDE != 0 {
                continue;
            }

            let last = &mut self.last_updates[(vertex.0 / STRIDE) as usize];
            let value = array.element.number(array.get(vertex));
            self.sampled_stale_work += match self.category {
                // Values are read after a step, which may have changed one that it had used.
                // So equal values prove nothing, and one of the two updates was needless.
                Staleness::AcrossFragments => f64::from(last.cost),
                category => last.stale_cost(category, value),
            };
            self.sampled_work += u64::from(cost);

            *last = Update { vertex: vertex.0, cost, value, change: (value - last.value).abs() };
            self.step_updates.push(*last);
        }
    }

    /// The stale part of all the work, if its share is the same as in the sample.
    pub fn stale_work(&self) -> u64 {
        (self.work as f64 * self.sampled_stale_work / self.sampled_work.max(1) as f64) as u64
    }
}
