//! Places between locksteps at which a long phase lets the host save the run.

use crate::bindings::pramble::plugin::saving;
use crate::{Aggregator, Frontier, Graph, Plugin, Total};

/// Counts the steps of a long loop, so that a run with `--checkpoint` can resume in the middle of it.
///
/// The host saves a run between rounds. So at a save point the phase ends, and IncEval goes on with
/// the next step, at once or after a restart. As after any phase, scratch arrays start afresh.
///
/// ```
/// # use pramble_sdk::{Graph, SavePoints};
/// # fn step(_: Graph, _: u32) {}
/// /// Both PEval and IncEval call this.
/// fn run(graph: Graph, save_points: SavePoints) {
///     for number in save_points.steps(1000) {
///         step(graph, number);
///     }
/// }
/// ```
#[derive(Clone, Copy)]
pub struct SavePoints {
    graph: Graph,
    completed: Total<u32>,
}

impl Plugin {
    /// Declares the save points of one loop. `name` is that of the total that counts its steps.
    pub fn save_points(&mut self, name: &str) -> SavePoints {
        SavePoints { graph: self.graph, completed: self.total(name, Aggregator::Owner) }
    }
}

impl SavePoints {
    /// Whether the run may be saved in this phase. If not, there is no need to cut work into steps.
    pub fn are_wanted(self) -> bool {
        saving::is_wanted()
    }

    /// The steps that earlier phases have completed.
    pub fn completed(self) -> u32 {
        self.completed.last().unwrap_or(0)
    }

    /// The numbers of the steps that are left of `count`. They stop early when a save is due, so the
    /// loop over them must be the last thing that the phase does.
    pub fn steps(self, count: u32) -> impl Iterator<Item = u32> {
        let first = self.completed();
        (first..count).take_while(move |&step| step == first || !self.pause(step, None))
    }

    /// A save point after so many `completed` steps. If this returns true, the phase must return.
    /// IncEval is then given the `active` vertices as the changed ones.
    #[must_use]
    pub fn pause(self, completed: u32, active: Option<&Frontier>) -> bool {
        if !saving::is_due() {
            return false;
        }
        if let Some(active) = active {
            saving::carry_over(&active.handle);
        }
        self.completed.give(completed);
        self.graph.request_round();
        true
    }
}
