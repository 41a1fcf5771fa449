//! The second pass of the external sort: turns a bucket of arcs into edge lists.
//!
//! A radix sort orders the arcs by target, from the lowest digit up, and one last pass orders them
//! by source. Parallel edges are then next to each other, and merge. Every pass is stable, so they
//! merge in the order of the input, and both directions of an edge get the same weight.
//!
//! Many files list their edges in order. The targets of each source then arrive in order too, and
//! the last pass is the only one.

use std::ops::Range;

use super::arcs::{ArcRecord, counting_sort};
use crate::lists::Lists;

/// The counters of a radix pass of this width stay in the first-level cache.
const DIGIT_BITS: u32 = 11;

/// The weight that parallel edges merge into.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Duplicates {
    /// The least of their weights.
    #[default]
    Min,
    /// The greatest.
    Max,
    /// Their sum, which counts them if they have no weights.
    Sum,
    /// The weight that comes first in the input.
    First,
    /// The weight that comes last.
    Last,
}

impl Duplicates {
    fn merge(self, earlier: f64, later: f64) -> f64 {
        match self {
            Self::Min => earlier.min(later),
            Self::Max => earlier.max(later),
            Self::Sum => earlier + later,
            Self::First => earlier,
            Self::Last => later,
        }
    }
}

/// Sorts the `arcs` of consecutive `sources` into their lists, in a graph of so many `vertices`.
pub(super) fn into_lists<A: ArcRecord>(
    mut arcs: Vec<A>,
    sources: Range<u32>,
    vertices: u32,
    duplicates: Duplicates,
) -> Lists {
    let mut sorted = bytemuck::zeroed_vec(arcs.len());
    if !targets_ascend(&arcs, sources.clone()) {
        let target_bits = u32::BITS - vertices.leading_zeros();
        for shift in (0..target_bits).step_by(DIGIT_BITS as usize) {
            let digit = |arc: A| (arc.target() >> shift) as usize % (1 << DIGIT_BITS);
            counting_sort(&arcs, &mut sorted, 1 << DIGIT_BITS, digit);
            std::mem::swap(&mut arcs, &mut sorted);
        }
    }

    let source = |arc: A| (arc.source() - sources.start) as usize;
    let list_ends = counting_sort(&arcs, &mut sorted, sources.len(), source);
    drop(arcs);

    merge_parallel_arcs(&sorted, &list_ends, sources.start, duplicates)
}

/// Whether the arcs of each of `sources` come in the order of their targets.
fn targets_ascend<A: ArcRecord>(arcs: &[A], sources: Range<u32>) -> bool {
    let mut last_targets = vec![0; sources.len()];
    arcs.iter().all(|arc| {
        let last_target = &mut last_targets[(arc.source() - sources.start) as usize];
        std::mem::replace(last_target, arc.target()) <= arc.target()
    })
}

/// Makes lists of `sorted` arcs, in which the sources from `first_vertex` on end at `list_ends`.
fn merge_parallel_arcs<A: ArcRecord>(
    sorted: &[A],
    list_ends: &[u32],
    first_vertex: u32,
    duplicates: Duplicates,
) -> Lists {
    let mut targets = vec![0; sorted.len()];
    let mut weights = vec![0.0; if A::WEIGHTED { sorted.len() } else { 0 }];
    let mut degrees = vec![0; list_ends.len()];
    let mut start = 0;
    let mut kept = 0;
    for (degree, &end) in degrees.iter_mut().zip(list_ends) {
        let kept_before = kept;
        let mut previous = None;
        for &arc in &sorted[start..end as usize] {
            // A repeat overwrites the arc before it, which spares the loop a branch.
            let repeats = previous == Some(arc.target());
            kept += usize::from(!repeats);
            targets[kept - 1] = arc.target();
            if A::WEIGHTED {
                let weight = &mut weights[kept - 1];
                *weight =
                    if repeats { duplicates.merge(*weight, arc.weight()) } else { arc.weight() };
            }
            previous = Some(arc.target());
        }
        *degree = (kept - kept_before) as u32;
        start = end as usize;
    }

    targets.truncate(kept);
    weights.truncate(kept);
    Lists { first_vertex, degrees, targets, weights: A::WEIGHTED.then_some(weights) }
}
