//! Argan's granularity adjustment with discretisation (GAwD), which tunes how long a worker
//! computes between passing messages.
//!
//! That time is the *bound*. A long bound saves time on messages, but more work turns out *stale*:
//! a later update overwrites its result. A worker finds the balance by measuring, in cycles:
//!
//! 1. It records a sample of its updates for the length of one bound.
//! 2. It computes for another bound, and then sees which of those updates were stale.
//! 3. It rates [`CANDIDATES`] bounds t, up to the present one, by their *effectiveness*:
//!    (t - stale time) / (t + time for messages).
//! 4. It takes the best. If each is better than the one before, it doubles the bound instead.
//!
//! Early updates have had longer to turn stale, which flatters long bounds and would let them grow
//! without end. So here the stale share never falls with t, and a longer bound must win by
//! [`MARGIN`].

use pramble_core::manifest::Staleness;

/// The number of equal parts that a recording is cut into, which the paper calls k.
const CANDIDATES: usize = 4;

/// How much more effective a longer bound must be.
const MARGIN: f64 = 1.05;

/// The bound to start with, in seconds. It is cheaper to start too fine than too coarse.
const FIRST_BOUND: f64 = 50e-6;
const MIN_BOUND: f64 = 5e-6;
const MAX_BOUND: f64 = 1.0;

/// The update of one vertex in a step.
#[derive(Clone, Copy, Default)]
pub struct Update {
    /// The vertex's number in the worker's fragment.
    pub vertex: u32,
    /// The work of the update: the vertex's arcs, and one more.
    pub cost: u32,
    /// The value that the vertex had then.
    pub value: f64,
    /// How far that is from its value at the update before.
    pub change: f64,
}

impl Update {
    /// The part of the update's cost that was wasted. The vertex's `later` value stands in for its
    /// value at the fixpoint, which is not known yet.
    pub fn stale_cost(&self, category: Staleness, later: f64) -> f64 {
        let residual = (later - self.value).abs();
        let stale_share = match category {
            Staleness::Never => 0.0,
            _ if later == self.value => 0.0,
            // A value that converges gradually made useful progress, even if it moved on.
            Staleness::Always if residual.is_finite() => residual / (self.change + residual),
            Staleness::AcrossFragments | Staleness::Always => 1.0,
        };
        f64::from(self.cost) * stale_share
    }
}

/// What a recording held after the last step that ended in one of its parts.
#[derive(Clone, Copy)]
struct Candidate {
    seconds: f64,
    entries: u64,
    updates: usize,
}

/// How effective a bound of so many seconds would have been.
struct Rating {
    seconds: f64,
    effectiveness: f64,
}

/// A model of the time that passing messages takes: a fixed part, and a part for each entry.
#[derive(Default)]
struct MessageCost {
    /// The shortest time that was measured, which is taken for the fixed part.
    least: Option<f64>,
    /// The number of measurements. The next two fields are their sums.
    times: u64,
    entries: u64,
    seconds: f64,
}

impl MessageCost {
    fn record(&mut self, entries: u64, seconds: f64) {
        self.least = Some(self.least.map_or(seconds, |least| least.min(seconds)));
        self.times += 1;
        self.entries += entries;
        self.seconds += seconds;
    }

    /// Predicts the seconds for passing so many `entries` at once.
    fn of(&self, entries: u64) -> f64 {
        let fixed = self.least.unwrap_or(0.0);
        let each = (self.seconds - fixed * self.times as f64) / self.entries.max(1) as f64;
        fixed + each * entries as f64
    }
}

/// One worker's bound, and the measurements from which the next will follow.
pub struct Adjustment {
    category: Staleness,
    bound: f64,
    messages: MessageCost,
    /// The seconds that the worker has computed in this cycle.
    seconds: f64,
    /// The entries that the recorded steps put in the buffers.
    entries: u64,
    /// The sample of their updates, in order.
    updates: Vec<Update>,
    /// A part of the recording in which no step ended has no candidate.
    candidates: [Option<Candidate>; CANDIDATES],
    /// How many seconds into the cycle the recording ended, if it has.
    recording_end: Option<f64>,
}

impl Adjustment {
    /// Starts with a short bound, for a plugin that declares this `category`.
    pub fn new(category: Staleness) -> Self {
        Self::start_cycle(category, FIRST_BOUND, MessageCost::default())
    }

    fn start_cycle(category: Staleness, bound: f64, messages: MessageCost) -> Self {
        Self {
            category,
            bound,
            messages,
            seconds: 0.0,
            entries: 0,
            updates: Vec::new(),
            candidates: [None; CANDIDATES],
            recording_end: None,
        }
    }

    /// The seconds that a worker may compute without handling its buffers.
    pub fn bound(&self) -> f64 {
        self.bound
    }

    /// Learns that passing so many `entries` took these `seconds`.
    pub fn passed(&mut self, entries: u64, seconds: f64) {
        self.messages.record(entries, seconds);
    }

    /// Learns of a step that put so many `entries` in the buffers, with a sample of its `updates`.
    /// `value` gives a vertex's present value. Returns whether a cycle ended and set the bound.
    pub fn end_step(
        &mut self,
        seconds: f64,
        entries: u64,
        updates: &[Update],
        value: impl Fn(u32) -> f64,
    ) -> bool {
        self.seconds += seconds;
        let Some(recording_end) = self.recording_end else {
            self.record(entries, updates);
            return false;
        };
        if self.seconds < recording_end + self.bound {
            return false;
        }

        let bound = self.best_bound(&self.rate(value)).clamp(MIN_BOUND, MAX_BOUND);
        *self = Self::start_cycle(self.category, bound, std::mem::take(&mut self.messages));
        true
    }

    /// Adds a step to the recording, and ends the recording if it has lasted for a bound.
    fn record(&mut self, entries: u64, updates: &[Update]) {
        self.entries += entries;
        self.updates.extend(updates);

        let part = (self.seconds / self.bound * CANDIDATES as f64) as usize;
        self.candidates[part.min(CANDIDATES - 1)] = Some(Candidate {
            seconds: self.seconds,
            entries: self.entries,
            updates: self.updates.len(),
        });
        if self.seconds >= self.bound {
            self.recording_end = Some(self.seconds);
        }
    }

    /// Rates the candidates, from the shortest to the longest.
    fn rate(&self, value: impl Fn(u32) -> f64) -> Vec<Rating> {
        let mut ratings = Vec::new();
        let mut counted = 0;
        let mut stale_cost = 0.0;
        let mut total_cost = 0.0f64;
        let mut stale_share = 0.0f64;
        for &Candidate { seconds, entries, updates } in self.candidates.iter().flatten() {
            for update in &self.updates[counted..updates] {
                stale_cost += update.stale_cost(self.category, value(update.vertex));
                total_cost += f64::from(update.cost);
            }
            counted = updates;
            stale_share = stale_share.max(stale_cost / total_cost.max(1.0));

            let useful_seconds = seconds * (1.0 - stale_share);
            let effectiveness = useful_seconds / (seconds + self.messages.of(entries));
            ratings.push(Rating { seconds, effectiveness });
        }
        ratings
    }

    /// The bound for the next cycle. There is at least one rating.
    fn best_bound(&self, ratings: &[Rating]) -> f64 {
        let best = ratings.iter().map(|rating| rating.effectiveness).fold(0.0, f64::max);
        let is_near_best = |rating: &Rating| rating.effectiveness * MARGIN >= best;
        let shortest = ratings.iter().position(is_near_best).unwrap_or(0);

        let is_rising = if let [only] = ratings {
            // One step outlasts the bound. Twice as long would save at most half of the time for
            // messages.
            1.0 + self.messages.of(self.entries) / only.seconds / 2.0 > MARGIN
        } else {
            shortest > 0
                && ratings.is_sorted_by(|one, other| one.effectiveness <= other.effectiveness)
        };
        if is_rising {
            return 2.0 * self.bound;
        }

        // A bound of just the time of some steps would often let one more start.
        self.bound.min(0.9 * ratings[shortest].seconds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bounds that follow when an update is stale once it is `fresh_for` into a recording.
    fn bounds(category: Staleness, fresh_for: f64) -> Vec<f64> {
        let mut adjustment = Adjustment::new(category);
        adjustment.passed(0, 20e-6);

        let mut bounds = Vec::new();
        let mut since = 0.0;
        while bounds.len() < 12 {
            since += 5e-6;
            let update =
                Update { vertex: 0, cost: 9, value: f64::from(since > fresh_for), change: 0.1 };
            if adjustment.end_step(5e-6, 0, &[update], |_| 0.0) {
                bounds.push(adjustment.bound());
                since = 0.0;
            }
        }
        bounds
    }

    #[test]
    fn the_bound_grows_while_messages_cost_more_than_stale_work() {
        let settles = |category, fresh_for, range: std::ops::Range<f64>| {
            let bounds = bounds(category, fresh_for);
            assert!(bounds[8..].iter().all(|bound| range.contains(bound)), "{bounds:?}");
        };
        // At 20 µs a time, messages take under 5% from 0.4 ms on.
        settles(Staleness::Never, 150e-6, 0.25e-3..3e-3);
        settles(Staleness::AcrossFragments, 150e-6, 75e-6..400e-6);
        settles(Staleness::Always, 150e-6, 75e-6..400e-6);
    }

    #[test]
    fn each_category_has_its_own_stale_cost() {
        let update = Update { vertex: 0, cost: 8, value: 5.0, change: 3.0 };
        let all = [Staleness::Never, Staleness::AcrossFragments, Staleness::Always];
        assert_eq!(all.map(|category| update.stale_cost(category, 6.0)), [0.0, 8.0, 2.0]);
        assert_eq!(all.map(|category| update.stale_cost(category, 5.0)), [0.0; 3]);
    }
}
