//! Argan's granularity adjustment with discretisation (GAwD).
//!
//! A worker records its steps for one bound, and computes for another to see which of those
//! updates were stale. It then rates `CANDIDATES` shorter bounds t by their effectiveness,
//! (t - stale time) / (t + time for messages), and takes the best. If each is better than the one
//! before, it doubles the bound.
//!
//! Early updates have had longer to turn stale, which flatters long bounds and lets them grow without
//! end. So here the stale share never falls with t, and a longer bound must win by `MARGIN`.

use pramble_core::manifest::Staleness;

/// The paper's k.
const CANDIDATES: usize = 4;

/// How much more effective a longer bound must be.
const MARGIN: f64 = 1.05;

/// In seconds. The first is soon corrected, and it is cheaper to start too fine than too coarse.
const FIRST_BOUND: f64 = 50e-6;
const BOUNDS: (f64, f64) = (5e-6, 1.0);

/// The update of one vertex.
#[derive(Clone, Copy, Default)]
pub struct Update {
    pub vertex: u32,
    /// Its arcs, and one more.
    pub cost: u32,
    pub value: f64,
    /// How far that is from its value at the update before.
    pub change: f64,
}

impl Update {
    /// The part of its cost that was wasted, given a `later` value in place of the fixpoint.
    pub fn stale_cost(&self, category: Staleness, later: f64) -> f64 {
        let residual = (later - self.value).abs();
        f64::from(self.cost)
            * match category {
                Staleness::Never => 0.0,
                _ if later == self.value => 0.0,
                Staleness::Always if residual.is_finite() => residual / (self.change + residual),
                Staleness::AcrossFragments | Staleness::Always => 1.0,
            }
    }
}

/// What had happened by the end of one candidate.
#[derive(Clone, Copy)]
struct Mark {
    seconds: f64,
    entries: u64,
    updates: usize,
}

/// The time that handling all buffers takes: some for each time, and some for each entry.
#[derive(Default)]
struct MessageCost {
    least: Option<f64>,
    times: u64,
    entries: u64,
    seconds: f64,
}

impl MessageCost {
    fn of(&self, entries: u64) -> f64 {
        let least = self.least.unwrap_or(0.0);
        let each = (self.seconds - least * self.times as f64) / self.entries.max(1) as f64;
        least + each * entries as f64
    }
}

pub struct Adjustment {
    category: Staleness,
    bound: f64,
    messages: MessageCost,
    /// Computed since the recording began.
    seconds: f64,
    entries: u64,
    updates: Vec<Update>,
    marks: [Option<Mark>; CANDIDATES],
    /// When the recording ended, if it has.
    recorded: Option<f64>,
}

impl Adjustment {
    pub fn new(category: Staleness) -> Self {
        Self::starting(category, FIRST_BOUND, MessageCost::default())
    }

    fn starting(category: Staleness, bound: f64, messages: MessageCost) -> Self {
        let (updates, marks) = (Vec::new(), [None; CANDIDATES]);
        Self { category, bound, messages, seconds: 0.0, entries: 0, updates, marks, recorded: None }
    }

    /// The seconds that a worker may compute without handling its buffers.
    pub fn bound(&self) -> f64 {
        self.bound
    }

    /// Learns that passing so many `entries` took these `seconds`.
    pub fn passed(&mut self, entries: u64, seconds: f64) {
        let cost = &mut self.messages;
        cost.least = Some(cost.least.map_or(seconds, |least| least.min(seconds)));
        (cost.times, cost.entries) = (cost.times + 1, cost.entries + entries);
        cost.seconds += seconds;
    }

    /// Learns of a step that put so many `entries` in the buffers, with a sample of its `updates`.
    /// `value` gives a vertex's present value. Returns whether the bound was adjusted.
    pub fn end_step(
        &mut self,
        seconds: f64,
        entries: u64,
        updates: &[Update],
        value: impl Fn(u32) -> f64,
    ) -> bool {
        self.seconds += seconds;
        let Some(recorded) = self.recorded else {
            self.entries += entries;
            self.updates.extend(updates);
            let Self { seconds, entries, .. } = *self;
            let candidate = (seconds / self.bound * CANDIDATES as f64) as usize;
            self.marks[candidate.min(CANDIDATES - 1)] =
                Some(Mark { seconds, entries, updates: self.updates.len() });
            self.recorded = (seconds >= self.bound).then_some(seconds);
            return false;
        };
        if self.seconds < recorded + self.bound {
            return false;
        }
        let bound = self.best_bound(value).clamp(BOUNDS.0, BOUNDS.1);
        *self = Self::starting(self.category, bound, std::mem::take(&mut self.messages));
        true
    }

    fn best_bound(&self, value: impl Fn(u32) -> f64) -> f64 {
        let (mut stale, mut all, mut stale_share, mut counted) = (0.0, 0.0, 0.0f64, 0);
        let rate = |&Mark { seconds, entries, updates }: &Mark| {
            for update in &self.updates[std::mem::replace(&mut counted, updates)..updates] {
                stale += update.stale_cost(self.category, value(update.vertex));
                all += f64::from(update.cost);
            }
            stale_share = stale_share.max(stale / f64::max(all, 1.0));
            (seconds, seconds * (1.0 - stale_share) / (seconds + self.messages.of(entries)))
        };
        let rated = Vec::from_iter(self.marks.iter().flatten().map(rate));
        let best = rated.iter().map(|rating| rating.1).fold(0.0, f64::max);
        let shortest = rated.iter().position(|rating| rating.1 * MARGIN >= best).unwrap_or(0);
        let is_rising = match rated[..] {
            // One step outlasts the bound. Twice that would save at most half the time for messages.
            [(seconds, _)] => 1.0 + self.messages.of(self.entries) / seconds / 2.0 > MARGIN,
            _ => shortest > 0 && rated.is_sorted_by(|one, other| one.1 <= other.1),
        };
        // A bound of just the time of some steps would often let one more start.
        if is_rising { 2.0 * self.bound } else { self.bound.min(0.9 * rated[shortest].0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bounds that follow when an update is stale once it is `fresh_for` into a recording.
    fn bounds(category: Staleness, fresh_for: f64) -> Vec<f64> {
        let (mut adjustment, mut bounds, mut since) = (Adjustment::new(category), Vec::new(), 0.0);
        adjustment.passed(0, 20e-6);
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
