//! Counts a worker's work, and estimates from a sample of its vertices how much was stale.

use pramble_core::manifest::Staleness;
use pramble_store::arcs_in;

use crate::lockstep::FinishedStep;
use crate::schedule::Update;

/// One vertex in this many is followed. Vertices are in order of degree, so the sample is even.
/// A prime does not fall in step with the rows of a mesh.
const STRIDE: u32 = 7;

pub struct Ledger {
    category: Staleness,
    /// The last update of each vertex in the sample.
    last: Vec<Update>,
    /// Those of the last step.
    pub updates: Vec<Update>,
    /// The vertices that steps updated, and their arcs.
    pub work: u64,
    sampled_work: u64,
    sampled_stale_work: f64,
}

impl Ledger {
    pub fn new(category: Staleness) -> Self {
        let (last, updates) = (Vec::new(), Vec::new());
        Self { category, last, updates, work: 0, sampled_work: 0, sampled_stale_work: 0.0 }
    }

    /// An update is judged when its vertex is next updated.
    pub fn record(&mut self, step: &FinishedStep, owned: u32) {
        let array = &step.status[step.variable];
        self.last.resize(owned.div_ceil(STRIDE) as usize, Update::default());
        self.updates.clear();
        for &vertex in step.done.iter().filter(|&&vertex| vertex < owned) {
            let cost = 1 + step.index.map_or(0, |index| arcs_in(index, vertex..vertex + 1));
            self.work += u64::from(cost);
            if vertex % STRIDE == 0 {
                let last = &mut self.last[(vertex / STRIDE) as usize];
                let value = array.element.number(array.get(vertex));
                self.sampled_stale_work += match self.category {
                    // Values are read after a step, which may have changed one that it had used.
                    // So equal values prove nothing, and one of the two updates was needless.
                    Staleness::AcrossFragments => f64::from(last.cost),
                    category => last.stale_cost(category, value),
                };
                self.sampled_work += u64::from(cost);
                *last = Update { vertex, cost, value, change: (value - last.value).abs() };
                self.updates.push(*last);
            }
        }
    }

    pub fn stale_work(&self) -> u64 {
        (self.work as f64 * self.sampled_stale_work / self.sampled_work.max(1) as f64) as u64
    }
}
