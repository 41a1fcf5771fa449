//! Counts the edge ends at each key, which tells the keys that are in use and sizes the buckets.
//!
//! A key's *count* is zero if it is no vertex, and otherwise one more than the edge ends there. The
//! extra one tells a vertex without edges from a key that is not in use.

use std::ops::Range;

use anyhow::Result;
use pramble_core::progress::Observer;
use rayon::prelude::*;

use super::budget::ImportBudget;
use super::dictionary::KeyPositions;
use super::edges::SpooledEdges;
use crate::array::HugeArray;
use crate::table::{Table, Windows};

/// The count of a vertex that has two keys, or that two threads counted.
#[inline]
pub(super) fn add_counts(one: u32, other: u32) -> u32 {
    if other == 0 { one } else { one.max(1).saturating_add(other - 1) }
}

/// Makes the table of counts. It fails if the spool does.
pub(super) struct EndCounter<'a, 'b> {
    pub positions: KeyPositions,
    pub windows: Windows<'a>,
    pub budget: ImportBudget,
    pub observer: &'b dyn Observer,
}

impl<'a> EndCounter<'a, '_> {
    /// The count at each position.
    pub fn count(&self, batches: &[SpooledEdges]) -> Result<Table<'a>> {
        let survey = |batch| self.windows_of(batch);
        let needs: Vec<_> = batches.par_iter().map(survey).collect::<Result<_>>()?;
        let passes = needs.iter().map(|needs| needs.iter().filter(|&&is_needed| is_needed).count());
        let edges = batches.iter().zip(passes).map(|(batch, passes)| batch.edges() * passes as u64);
        self.observer.stage("counting", Some(edges.sum()));

        Table::by_windows(self.positions.len, self.windows, |window| {
            let number = window.start / self.windows.size;
            let needing = batches.iter().zip(&needs).filter(|(_, needs)| needs[number]);
            let batches = Vec::from_iter(needing.map(|(batch, _)| batch));

            // Plain additions to an array for each thread are several times faster than atomic ones.
            let arrays = self.budget.count_arrays(window.len());
            let shares = batches.par_chunks(batches.len().div_ceil(arrays).max(1));
            let counts = shares.map(|share| self.count_serially(share, window.clone()));
            let total = counts.try_reduce_with(|mut totals, counts| {
                for (total, &count) in totals.iter_mut().zip(counts.iter()) {
                    *total = add_counts(*total, count);
                }
                Ok(totals)
            });
            total.unwrap_or_else(|| HugeArray::zeroed(window.len()))
        })
    }

    /// For each window, whether it must see `batch`.
    fn windows_of(&self, batch: &SpooledEdges) -> Result<Vec<bool>> {
        if self.positions.len <= self.windows.size {
            return Ok(vec![true]);
        }
        let ends = self.windows.spool.read_all(&batch.ends)?;
        let declared = self.windows.spool.read_all(&batch.declared)?;
        let keys = ends.as_flattened().iter().chain(&*declared);
        Ok(self.windows.needed_by(self.positions.len, keys.map(|&key| self.positions.of(key))))
    }

    fn count_serially(&self, batches: &[&SpooledEdges], window: Range<usize>) -> Result<HugeArray> {
        let mut array = HugeArray::zeroed(window.len())?;
        let counts = &mut array[..];
        let positions = self.positions;
        let place = |key| (positions.of(key) as usize).wrapping_sub(window.start);
        for batch in batches {
            for &key in &*self.windows.spool.read_all(&batch.declared)? {
                if let Some(count) = counts.get_mut(place(key)) {
                    *count = (*count).max(1);
                }
            }
            for &key in self.windows.spool.read_all(&batch.ends)?.as_flattened() {
                if let Some(count) = counts.get_mut(place(key)) {
                    *count = (*count).max(1).saturating_add(1);
                }
            }
            self.observer.advance(batch.edges());
        }
        Ok(array)
    }
}
