//! Sorts more records than fit in memory. A record is a fixed number of words.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::Mutex;

use anyhow::Result;

use super::spool::{Spool, Spooled};

/// The records that are sorted at a time. Each thread that adds some may hold so many.
pub const RUN_BYTES: usize = 2 << 20;

/// The runs that are merged at once. They share the memory of one.
const FAN_IN: usize = 256;

/// Sorted records, in pieces.
type Run = Vec<Spooled<u64>>;

pub struct Sorter {
    width: usize,
    run_words: usize,
    spool: Spool,
    pending: Mutex<Vec<u64>>,
    runs: Mutex<Vec<Run>>,
}

impl Sorter {
    pub fn new(width: usize, spool: Spool) -> Self {
        let run_words = RUN_BYTES / 8 / width * width;
        Self { width, run_words, spool, pending: Mutex::default(), runs: Mutex::default() }
    }

    /// Adds whole records, from any thread.
    pub fn add(&self, mut words: &[u64]) -> Result<()> {
        while !words.is_empty() {
            let mut pending = self.pending.lock().unwrap();
            let (now, later) = words.split_at(words.len().min(self.run_words - pending.len()));
            pending.extend(now);
            words = later;
            if pending.len() == self.run_words {
                let full = std::mem::take(&mut *pending);
                drop(pending);
                let run = vec![self.spool.put(sorted(full, self.width))?];
                self.runs.lock().unwrap().push(run);
            }
        }
        Ok(())
    }

    /// Shows `visit` all records so far, some at a time and in no order.
    pub fn for_each(&self, mut visit: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
        let (runs, pending) = (self.runs.lock().unwrap(), self.pending.lock().unwrap());
        runs.iter().flatten().try_for_each(|piece| visit(&self.spool.read_all(piece)?))?;
        if pending.is_empty() { Ok(()) } else { visit(&pending) }
    }

    /// Hands `receive` all records in ascending order, some at a time.
    pub fn drain(&self, receive: impl FnMut(Vec<u64>) -> Result<()>) -> Result<()> {
        let mut runs = std::mem::take(&mut *self.runs.lock().unwrap());
        let pending = std::mem::take(&mut *self.pending.lock().unwrap());
        runs.push(vec![Spooled::Memory(sorted(pending, self.width))]);
        while runs.len() > FAN_IN {
            let mut longer = Vec::new();
            self.merge(&runs[..FAN_IN], |piece| self.spool.put(piece).map(|it| longer.push(it)))?;
            runs.drain(..FAN_IN).flatten().for_each(|piece| self.spool.free(piece));
            runs.push(longer);
        }
        self.merge(&runs, receive)
    }

    fn merge(&self, runs: &[Run], mut receive: impl FnMut(Vec<u64>) -> Result<()>) -> Result<()> {
        let width = self.width;
        let step = (self.run_words / width / runs.len()).max(1) * width;
        let mut readers = Vec::from_iter(runs.iter().map(|run| self.read(run, step)));
        let mut heads = BinaryHeap::new();
        for (run, reader) in readers.iter_mut().enumerate() {
            let first = reader.next().transpose()?;
            heads.extend(first.map(|words| Reverse(Head::new(words, width, run))));
        }
        let mut merged = Vec::new();
        while let Some(mut least) = heads.peek_mut() {
            let Reverse(head) = &mut *least;
            merged.extend(head.record());
            if !head.advance() {
                match readers[head.run].next().transpose()? {
                    Some(words) => *head = Head::new(words, width, head.run),
                    None => drop(PeekMut::pop(least)),
                }
            }
            if merged.len() >= self.run_words / 4 {
                receive(std::mem::take(&mut merged))?;
            }
        }
        receive(merged)
    }

    fn read<'a>(
        &'a self,
        run: &'a Run,
        step: usize,
    ) -> impl Iterator<Item = Result<Cow<'a, [u64]>>> {
        run.iter().flat_map(move |piece| {
            let starts = (0..piece.len()).step_by(step);
            starts.map(move |start| self.spool.read(piece, start..piece.len().min(start + step)))
        })
    }
}

fn sorted(mut words: Vec<u64>, width: usize) -> Vec<u64> {
    match width {
        1 => words.sort_unstable(),
        2 => (words.as_chunks_mut().0)
            .sort_unstable_by_key(|&[high, low]| u128::from(high) << 64 | u128::from(low)),
        _ => {
            let mut records = Vec::from_iter(words.chunks(width));
            records.sort_unstable();
            return records.concat();
        }
    }
    words
}

/// The records of a run that are at hand. It compares as the first of them does.
struct Head<'a> {
    /// That record's first word, which decides most comparisons.
    lead: u64,
    words: Cow<'a, [u64]>,
    start: usize,
    width: usize,
    run: usize,
}

impl<'a> Head<'a> {
    fn new(words: Cow<'a, [u64]>, width: usize, run: usize) -> Self {
        Self { lead: words[0], words, start: 0, width, run }
    }

    fn record(&self) -> &[u64] {
        &self.words[self.start..][..self.width]
    }

    /// Moves on, and says whether a record is left.
    fn advance(&mut self) -> bool {
        self.start += self.width;
        self.words.get(self.start).map(|&lead| self.lead = lead).is_some()
    }
}

impl Ord for Head<'_> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.lead.cmp(&other.lead).then_with(|| self.record().cmp(other.record()))
    }
}

impl PartialOrd for Head<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head<'_> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_runs_merges_into_the_order_of_a_plain_sort() {
        for (width, records) in [(1, 0), (1, 3), (2, 1000), (3, 4 * FAN_IN * 3)] {
            let mut sorter = Sorter::new(width, Spool::new(0, std::env::temp_dir()));
            sorter.run_words = 4 * width;
            let words = Vec::from_iter((0..width * records).map(|at| (at * at % 1009 % 13) as u64));
            words.chunks(7 * width).try_for_each(|some| sorter.add(some)).unwrap();
            let (mut expected, mut found) = (Vec::from_iter(words.chunks(width)), Vec::new());
            expected.sort();
            let collect = |piece| {
                found.extend::<Vec<u64>>(piece);
                Ok(())
            };
            sorter.drain(collect).unwrap();
            assert_eq!(found, expected.concat());
        }
    }
}
