//! The second pass of the external sort: turns a bucket of arcs into edge lists.

use std::ops::Range;

use super::arcs::{Arc, counting_sort};
use crate::Lists;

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

/// The lists of `sources`, in a graph of `vertices`. The sort is stable, so parallel edges merge
/// in the order of the input and both directions of an edge get the same weight.
pub fn into_lists<A: Arc>(
    mut arcs: Vec<A>,
    sources: Range<u32>,
    vertices: u32,
    duplicates: Duplicates,
) -> Lists {
    let mut spare = bytemuck::zeroed_vec(arcs.len());
    for shift in (0..u32::BITS - vertices.leading_zeros()).step_by(DIGIT_BITS as usize) {
        let digit = |arc: A| (arc.target() >> shift) as usize % (1 << DIGIT_BITS);
        counting_sort(&arcs, &mut spare, 1 << DIGIT_BITS, digit);
        std::mem::swap(&mut arcs, &mut spare);
    }
    let ends = counting_sort(&arcs, &mut spare, sources.len(), |arc| {
        (arc.source() - sources.start) as usize
    });
    drop(arcs);

    let mut targets = vec![0; spare.len()];
    let mut weights = vec![0.0; if A::WEIGHTED { spare.len() } else { 0 }];
    let (mut start, mut kept) = (0, 0);
    let degrees = ends.iter().map(|&end| {
        let (first, mut previous) = (kept, None);
        for &arc in &spare[start..end as usize] {
            kept += usize::from(previous != Some(arc.target()));
            targets[kept - 1] = arc.target();
            if A::WEIGHTED {
                let repeats = previous == Some(arc.target());
                let weight = &mut weights[kept - 1];
                *weight =
                    if repeats { duplicates.merge(*weight, arc.weight()) } else { arc.weight() };
            }
            previous = Some(arc.target());
        }
        start = end as usize;
        (kept - first) as u32
    });
    let degrees = degrees.collect();
    targets.truncate(kept);
    weights.truncate(kept);
    Lists { first_vertex: sources.start, degrees, targets, weights: A::WEIGHTED.then_some(weights) }
}
