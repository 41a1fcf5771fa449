//! Numbers the vertices of a fragment from 0, and writes its lists in those numbers.

use std::ops::Range;

use rayon::prelude::*;

use super::block::{Block, BlockLists};
use crate::lockstep::StagedLists;

/// About the arcs that a thread renumbers at a time.
const ARCS_PER_TASK: u32 = 1 << 15;

/// Which of 32 vertices are mirrors, and the number of the first of those. One load finds both.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Word {
    mirrors: u32,
    first: u32,
}

/// The vertices that a fragment's lists and arguments name.
pub struct Targets(Vec<Word>);

impl Targets {
    /// None yet, of `all` vertices.
    pub fn new(all: u32) -> Self {
        Self(bytemuck::zeroed_vec(all.div_ceil(32) as usize))
    }

    pub fn add(&mut self, targets: &[u32]) {
        targets
            .iter()
            .for_each(|target| self.0[*target as usize / 32].mirrors |= 1 << (target % 32));
    }
}

/// The owned vertices come first and then the mirrors, each in the order of the store.
pub struct Local {
    /// The store's number for each.
    pub vertices: Vec<u32>,
    pub owned: u32,
    /// The owned vertices in runs, each with the number of its first.
    runs: Vec<(Range<u32>, u32)>,
    words: Vec<Word>,
}

impl Local {
    /// For `blocks`, which ascend.
    pub fn new(blocks: impl Iterator<Item = Range<u32>>, Targets(mut words): Targets) -> Self {
        let (mut vertices, mut runs) = (Vec::new(), Vec::<(Range<u32>, u32)>::new());
        for block in blocks {
            match runs.last_mut() {
                Some((run, _)) if run.end == block.start => run.end = block.end,
                _ => runs.push((block.clone(), vertices.len() as u32)),
            }
            vertices.extend(block);
        }
        vertices
            .iter()
            .for_each(|&vertex| words[vertex as usize / 32].mirrors &= !(1 << (vertex % 32)));
        let owned = vertices.len() as u32;
        vertices.reserve_exact(words.iter().map(|word| word.mirrors.count_ones() as usize).sum());
        for (at, word) in (0..).zip(&mut words).filter(|(_, word)| word.mirrors != 0) {
            let mut left = word.mirrors;
            word.first = vertices.len() as u32;
            while left != 0 {
                vertices.push(32 * at + left.trailing_zeros());
                left &= left - 1;
            }
        }
        Self { vertices, owned, runs, words }
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<u32>> {
        self.runs.iter().map(|(run, _)| run.clone())
    }

    pub fn mirrors(&self) -> impl Iterator<Item = u32> {
        self.vertices[self.owned as usize..].iter().copied()
    }

    /// The number of a vertex of the store, which must be here.
    #[inline]
    pub fn number(&self, vertex: u32) -> u32 {
        let (word, bit) = (self.words[vertex as usize / 32], 1 << (vertex % 32));
        if word.mirrors & bit != 0 {
            return word.first + (word.mirrors & (bit - 1)).count_ones();
        }
        let (run, first) = &self.runs[self.runs.partition_point(|(run, _)| run.end <= vertex)];
        first + (vertex - run.start)
    }

    /// Writes the lists of a loaded block, after those of the blocks before it. A weight is
    /// `width` bytes.
    pub fn write_lists(&self, block: &Block, width: usize, staged: &mut [StagedLists]) {
        for (lists, staged) in block.sides().iter().zip(staged) {
            let first =
                if block.vertices.is_empty() { 0 } else { self.number(block.vertices.start) };
            self.write_side(lists, first as usize, width, staged);
        }
    }

    fn write_side(&self, lists: &BlockLists, first: usize, width: usize, staged: &mut StagedLists) {
        let before = if first == 0 { 0 } else { staged.index[first] };
        let (index, mirrors) = staged.index[first..].split_at_mut(lists.index.len());
        index.iter_mut().zip(&lists.index).for_each(|(entry, arc)| *entry = before + arc);
        if first + lists.index.len() > self.owned as usize {
            mirrors.fill(before + lists.targets.len() as u32);
        }
        let mut targets = &mut staged.targets[before as usize..];
        let mut weights = &mut staged.weights[before as usize * width..];
        let (mut tasks, mut rest) = (Vec::new(), &lists.index[..]);
        while rest.len() > 1 {
            let end =
                rest.partition_point(|&arc| arc - rest[0] < ARCS_PER_TASK).clamp(1, rest.len() - 1);
            let length = (rest[end] - rest[0]) as usize;
            let room = targets.split_off_mut(..length).zip(weights.split_off_mut(..length * width));
            tasks.push((&rest[..=end], room.expect("each arc has room")));
            rest = &rest[end..];
        }
        tasks.into_par_iter().for_each(|(index, (targets, weights))| {
            let arcs = index[0] as usize..index[index.len() - 1] as usize;
            let stored_weights = &lists.weights[arcs.start * width..arcs.end * width];
            targets
                .iter_mut()
                .zip(&lists.targets[arcs])
                .for_each(|(local, &target)| *local = self.number(target));
            weights.copy_from_slice(stored_weights);
            let mut scratch = Vec::new();
            for [start, end] in
                index.array_windows().map(|list| list.map(|arc| (arc - index[0]) as usize))
            {
                let (list, bytes) = (&mut targets[start..end], start * width..end * width);
                self.sort(
                    list,
                    &stored_weights[bytes.clone()],
                    &mut weights[bytes],
                    width,
                    &mut scratch,
                );
            }
        });
    }

    /// Makes a renumbered list ascend again. The owned targets still do, as do the mirrors, so the
    /// few runs of the first only have to move to the front.
    fn sort(
        &self,
        list: &mut [u32],
        stored: &[u8],
        weights: &mut [u8],
        width: usize,
        scratch: &mut Vec<u32>,
    ) {
        let is_mirror = |&target: &u32| target >= self.owned;
        let owned = list.iter().filter(|target| !is_mirror(target)).count();
        if !list[..owned].iter().any(is_mirror) {
            return;
        }
        scratch.clear();
        scratch.extend_from_slice(list);
        let (mut from, mut next) = (0, [0, owned]);
        for run in scratch.chunk_by(|one, other| is_mirror(one) == is_mirror(other)) {
            let (to, bytes) = (&mut next[usize::from(is_mirror(&run[0]))], run.len() * width);
            list[*to..][..run.len()].copy_from_slice(run);
            weights[*to * width..][..bytes].copy_from_slice(&stored[from * width..][..bytes]);
            (from, *to) = (from + run.len(), *to + run.len());
        }
    }
}
