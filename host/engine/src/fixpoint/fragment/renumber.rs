//! Turns the store's numbers in staged lists into the fragment's, in place.
//!
//! A plugin may rely on ascending lists, and renumbering moves the mirrors behind the owned
//! vertices. So a list that has both is put in order again. In a graph with locality most lists have
//! no mirror, and their targets only move by a constant.

use std::ops::Range;

use pramble_core::vertex::{FragmentVertex, StoreVertex};
use rayon::prelude::*;

use super::local::Local;
use crate::lockstep::StagedLists;

/// About the number of arcs that a thread renumbers at a time.
const ARCS_PER_TASK: u32 = 1 << 15;

/// So many lists are tested at once for a target outside their own range.
const LISTS_PER_TEST: usize = 128;

/// Renumbers the lists of one side, whose weights have this `width`, and counts their arcs that
/// lead to mirrors.
pub(super) fn renumber(lists: &mut StagedLists, local: &Local, width: usize) {
    let mut targets = &mut lists.targets[..];
    let mut weights = &mut lists.weights[..];
    let mut tasks = Vec::new();
    for (owned, places) in local.owned_ranges() {
        let mut index = &lists.index[places.start..=places.end];
        while index.len() > 1 {
            let count = index.partition_point(|&arc| arc - index[0] < ARCS_PER_TASK);
            let count = count.clamp(1, index.len() - 1);
            let arcs = (index[count] - index[0]) as usize;
            tasks.push(ListTask {
                owned: owned.clone(),
                first: FragmentVertex(places.start as u32),
                index: &index[..=count],
                targets: targets.split_off_mut(..arcs).expect("each arc has room"),
                weights: weights.split_off_mut(..arcs * width).expect("each arc has room"),
            });
            index = &index[count..];
        }
    }
    lists.arcs_to_mirrors = tasks.into_par_iter().map(|task| task.run(local, width)).sum();
}

/// Some consecutive lists, which one thread renumbers.
struct ListTask<'a> {
    /// The range of owned vertices that their sources are in.
    owned: Range<u32>,
    /// The fragment's number for the first of that range.
    first: FragmentVertex,
    /// The part of the index that bounds the lists.
    index: &'a [u32],
    targets: &'a mut [u32],
    weights: &'a mut [u8],
}

impl ListTask<'_> {
    /// Returns the number of arcs that lead to mirrors.
    fn run(self, local: &Local, width: usize) -> u64 {
        let Self { owned, first, index, targets, weights } = self;
        let is_near = |target: u32| target.wrapping_sub(owned.start) < owned.len() as u32;
        let shift = first.0.wrapping_sub(owned.start);
        let place = |arc: u32| (arc - index[0]) as usize;

        let mut sorter = ListSorter::default();
        let mut arcs_to_mirrors = 0;
        for start in (0..index.len() - 1).step_by(LISTS_PER_TEST) {
            let group = &index[start..index.len().min(start + LISTS_PER_TEST + 1)];
            let arcs = &mut targets[place(group[0])..place(group[group.len() - 1])];
            if arcs.iter().fold(true, |all, &target| all & is_near(target)) {
                for target in arcs {
                    *target = target.wrapping_add(shift);
                }
                continue;
            }

            for target in arcs {
                *target = if is_near(*target) {
                    target.wrapping_add(shift)
                } else {
                    local.number(StoreVertex(*target)).0
                };
            }
            for &[start, end] in group.array_windows() {
                let list = &mut targets[place(start)..place(end)];
                let weights = &mut weights[place(start) * width..place(end) * width];
                arcs_to_mirrors += sorter.sort(list, weights, local.owned) as u64;
            }
        }
        arcs_to_mirrors
    }
}

/// Copies of one list, whose memory serves them all.
#[derive(Default)]
struct ListSorter {
    targets: Vec<u32>,
    weights: Vec<u8>,
}

impl ListSorter {
    /// Makes a renumbered `list` ascend again, and moves its `weights` along. Returns the number of
    /// its mirrors, which are the vertices from `first_mirror` on.
    ///
    /// The owned targets still ascend among themselves, as do the mirrors. So it is enough to move
    /// the runs of owned targets to the front, and there are few such runs.
    #[inline]
    fn sort(&mut self, list: &mut [u32], weights: &mut [u8], first_mirror: u32) -> usize {
        let is_owned = |&target: &u32| target < first_mirror;
        let owned = list.iter().filter(|target| is_owned(target)).count();
        if list[..owned].iter().all(is_owned) {
            return list.len() - owned;
        }

        self.targets.clear();
        self.targets.extend_from_slice(list);
        self.weights.clear();
        self.weights.extend_from_slice(weights);

        let width = weights.len() / list.len();
        let mut from = 0;
        let mut next_owned = 0;
        let mut next_mirror = owned;
        for run in self.targets.chunk_by(|one, other| is_owned(one) == is_owned(other)) {
            let to = if is_owned(&run[0]) { &mut next_owned } else { &mut next_mirror };
            let bytes = run.len() * width;
            list[*to..][..run.len()].copy_from_slice(run);
            weights[*to * width..][..bytes].copy_from_slice(&self.weights[from * width..][..bytes]);
            from += run.len();
            *to += run.len();
        }
        list.len() - owned
    }
}
