//! Iterations on a large, whole graph, each in one pass and with 32-bit shares.
//!
//! Once the shares outgrow the processor's caches, an iteration mostly waits for them. Halving their
//! width halves that wait. It also makes room for two generations of shares in the one array, so a
//! vertex can write its new share while others still read the old one, and no second pass is needed.
//! Sums and ranks keep 64 bits.

use std::ops::Add;

use pramble_sdk::{Atomic, Graph, Portable, Run, Vertex};

use crate::method::{Arrays, Method, Progress, divisor};

/// From here on, 64-bit shares take 4 MiB or more, which no core's own cache holds.
const LEAST_VERTICES: u32 = 1 << 19;

/// A round ends after this many sweeps, so that a long run can be saved in a checkpoint.
const SWEEPS_PER_ROUND: u32 = 32;

/// Plain iterations only slow down. So they count as slow from this share of the accelerated rate on.
const SLOW: f64 = 0.8;

/// What one sweep adds up.
#[derive(Clone, Copy, Default)]
struct Sums {
    change: f64,
    dangling: f64,
}

impl Add for Sums {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { change: self.change + other.change, dangling: self.dangling + other.dangling }
    }
}

/// Whether sweeps are both faster and precise enough. Each rounds the ranks by up to an `f32`'s
/// epsilon, and the damping lets that add up over about `1 / (1 - damping)` of them. Personalised
/// ranks span more orders of magnitude than an `f32` does.
pub fn suit(method: Method, graph: Graph) -> bool {
    let rounding = f64::from(f32::EPSILON) / (1.0 - method.given.damping);
    let is_precise = rounding < method.given.tolerance && method.given.source.is_none();
    let is_large = graph.is_whole() && graph.vertex_count() >= LEAST_VERTICES;
    is_precise && is_large && !method.given.is_weighted
}

/// Runs a round of sweeps from the ranks that `start` gives. It leaves the newest ranks in
/// `arrays.rank`, and nothing of use in `arrays.share`.
pub fn run(
    method: Method,
    graph: Graph,
    arrays: Arrays,
    mut progress: Progress,
    start: impl Fn(Vertex) -> f64 + Portable,
) -> Progress {
    let [mut newest, mut older] = arrays.share.as_two_narrow(graph);
    let mut dangling = graph.vertices().sum(move |v| {
        let degree = graph.out_degree(v);
        let rank = start(v);
        let share = (rank / divisor(degree)) as f32;
        newest.set(v, share);
        older.set(v, share);
        if degree == 0 { rank } else { 0.0 }
    });
    // The steps of the accelerated recurrence so far. Its first is a plain iteration.
    let mut step = 0;
    for _ in 0..SWEEPS_PER_ROUND {
        if method.is_done(progress) {
            break;
        }
        let sums = sweep(method, graph, step, dangling, newest, older);
        dangling = sums.dangling;
        // Where walks mix quickly, plain iterations beat the acceleration. It waits until they slow.
        let rate = method.acceleration.rate();
        if step > 0 || progress.change.is_some_and(|before| sums.change > SLOW * rate * before) {
            step += 1;
        }
        // The change is itself measured in 32 bits, so it gets a margin for their rounding.
        progress = Progress {
            completed: progress.completed + 1,
            change: Some(sums.change + 2.0 * f64::from(f32::EPSILON)),
        };
        // An accelerated step need not shrink the change, so the answer is the ranks just measured.
        if !(method.acceleration.is_on() && method.has_converged(progress)) {
            std::mem::swap(&mut newest, &mut older);
        }
    }
    let rank = arrays.rank;
    graph.vertices().for_each_run(move |run| {
        let shares = run.entries(newest).iter().zip(run.out_degrees());
        for (rank, (share, degree)) in run.entries(rank).iter().zip(shares) {
            rank.set(f64::from(share.get()) * divisor(degree));
        }
    });
    progress
}

/// Replaces the `older` shares with those that follow the `newest`.
fn sweep(
    method: Method,
    graph: Graph,
    step: u32,
    dangling: f64,
    newest: Atomic<f32>,
    older: Atomic<f32>,
) -> Sums {
    let damping = method.given.damping as f32;
    let jump = method.jumps(dangling).landing_on(Vertex::default()) as f32;
    let weight = method.acceleration.weight(step) as f32;
    graph.vertices().in_lists().sum_runs(move |run, lists| {
        let mut pulled = [0.0; Run::MAX_LEN];
        lists.sum_neighbors(newest, &mut pulled);

        // Adding these up in the same loop would keep it from being vectorised.
        let mut changes = [0.0; Run::MAX_LEN];
        let mut dangling = [0.0; Run::MAX_LEN];
        let shares = run.entries(newest).iter().zip(run.entries(older));
        for (at, (degree, (newest, older))) in run.out_degrees().zip(shares).enumerate() {
            let divisor = divisor(degree) as f32;
            let iterated = jump + damping * pulled[at];
            let share = weight * (iterated / divisor) + (1.0 - weight) * older.get();
            changes[at] = (iterated - newest.get() * divisor).abs();
            dangling[at] = if degree == 0 { share } else { 0.0 };
            older.set(share);
        }
        Sums { change: add_up(&changes), dangling: add_up(&dangling) }
    })
}

/// A sum in sixteen lanes, which compiles to SIMD.
#[inline(always)]
fn add_up(values: &[f32; Run::MAX_LEN]) -> f64 {
    let mut lanes = [0.0; 16];
    for group in values.as_chunks::<16>().0 {
        for (lane, value) in lanes.iter_mut().zip(group) {
            *lane += value;
        }
    }
    lanes.into_iter().map(f64::from).sum()
}
