//! What one round tells the next, besides its status arrays.

use std::cell::{Cell, RefCell};

use crate::bindings::Verdict;
use crate::bindings::pramble::plugin::manifest::{self, Value};
use crate::{Aggregator, Argument, Graph, Scalar, kernel};

thread_local! {
    static AGAIN: Cell<bool> = const { Cell::new(false) };
    static GIVEN: RefCell<Vec<(usize, Value, Aggregator)>> = const { RefCell::new(Vec::new()) };
}

/// A number that the fragments give in one round, and all read, merged, in the next round or in
/// Assemble; see [`Plugin::total`](crate::Plugin::total).
#[derive(Clone, Copy)]
pub struct Total<T> {
    pub(crate) number: usize,
    pub(crate) aggregator: Aggregator,
    pub(crate) last: Option<T>,
}

impl<T: Argument + Scalar> Total<T> {
    /// Gives a value towards this round's total.
    ///
    /// # Panics
    /// Inside a lockstep: reduce there, and give the result.
    #[track_caller]
    pub fn give(self, value: T) {
        assert!(!kernel::in_batch(), "a total cannot be given inside a lockstep");
        GIVEN.with_borrow_mut(|given| {
            given.push((self.number, value.into_value(), self.aggregator))
        });
    }

    /// The total of the round before, unless nothing was given in it.
    pub fn last(self) -> Option<T> {
        self.last
    }
}

impl Graph {
    /// The number of rounds that have ended, which is 0 in PEval.
    pub fn round(self) -> u32 {
        self.round
    }

    /// Has IncEval run on every fragment in another round, even if no vertex changes.
    ///
    /// # Panics
    /// Inside a lockstep.
    #[track_caller]
    pub fn request_round(self) {
        assert!(!kernel::in_batch(), "a round cannot be requested inside a lockstep");
        AGAIN.set(true);
    }
}

/// Ends a phase whose totals have these `names`.
pub(crate) fn take_verdict(names: &[String]) -> Verdict {
    let named = |(number, value, aggregator): (usize, _, Aggregator)| manifest::Scalar {
        name: names[number].clone(),
        value,
        aggregator: aggregator.to_wit(),
    };
    Verdict { again: AGAIN.take(), totals: GIVEN.take().into_iter().map(named).collect() }
}
