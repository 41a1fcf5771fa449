//! An external merge sort, for more records than fit in memory.
//!
//! A *record* is a fixed number of 64-bit words, and records compare word by word. They collect in
//! a buffer. Each time that fills, it is sorted and put in a [`Spool`] as a *run*. At the end a
//! heap merges the runs, reading a little of each at a time. If there are too many runs for that,
//! groups of them are first merged into longer ones. So the buffers take a few times
//! [`RUN_BYTES`], however many records there are.

use std::borrow::Cow;
use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::Mutex;

use anyhow::Result;

use crate::spool::{Spool, Spooled};

/// The bytes of records that are sorted at a time. Each thread that adds records may hold so many.
pub const RUN_BYTES: usize = 2 << 20;

/// The most runs that are merged at once. Their read buffers share [`RUN_BYTES`].
const FAN_IN: usize = 256;

/// Records in ascending order, as consecutive chunks.
type SortedRun = Vec<Spooled<u64>>;

/// Takes records from any number of threads, and gives them back in ascending order.
///
/// Its methods fail if the spool does, or with the error of the function that they were given.
pub struct Sorter {
    /// The words in a record.
    width: usize,
    /// The words in a full buffer, which is a whole number of records.
    run_words: usize,
    spool: Spool,
    /// The buffer: the records that are in no run yet.
    pending: Mutex<Vec<u64>>,
    runs: Mutex<Vec<SortedRun>>,
}

impl Sorter {
    /// A sorter for records of `width` words, which keeps its runs in `spool`.
    pub fn new(width: usize, spool: Spool) -> Self {
        let run_records = RUN_BYTES / size_of::<u64>() / width;
        let run_words = run_records * width;
        Self { width, run_words, spool, pending: Mutex::default(), runs: Mutex::default() }
    }

    /// Adds whole records.
    pub fn add(&self, mut words: &[u64]) -> Result<()> {
        while !words.is_empty() {
            let mut pending = self.pending.lock().unwrap();
            let free_words = self.run_words - pending.len();
            let (now, later) = words.split_at(words.len().min(free_words));
            pending.extend(now);
            words = later;

            if pending.len() == self.run_words {
                let full = std::mem::take(&mut *pending);
                // Other threads fill the next buffer while this one sorts.
                drop(pending);
                let run = vec![self.spool.put(sorted(full, self.width))?];
                self.runs.lock().unwrap().push(run);
            }
        }
        Ok(())
    }

    /// Shows `visit` all records so far, a chunk at a time and in no particular order.
    pub fn for_each(&self, mut visit: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
        let runs = self.runs.lock().unwrap();
        let pending = self.pending.lock().unwrap();
        for chunk in runs.iter().flatten() {
            visit(&self.spool.read_all(chunk)?)?;
        }
        if !pending.is_empty() {
            visit(&pending)?;
        }
        Ok(())
    }

    /// Removes all records, and hands them to `receive` in ascending order, a chunk at a time. The
    /// last chunk may be empty.
    pub fn drain(&self, receive: impl FnMut(Vec<u64>) -> Result<()>) -> Result<()> {
        let mut runs = std::mem::take(&mut *self.runs.lock().unwrap());
        let pending = std::mem::take(&mut *self.pending.lock().unwrap());
        runs.push(vec![Spooled::Memory(sorted(pending, self.width))]);

        while runs.len() > FAN_IN {
            let mut longer = SortedRun::new();
            self.merge(&runs[..FAN_IN], |chunk| {
                longer.push(self.spool.put(chunk)?);
                Ok(())
            })?;
            for chunk in runs.drain(..FAN_IN).flatten() {
                self.spool.free(chunk);
            }
            runs.push(longer);
        }
        self.merge(&runs, receive)
    }

    /// Hands `receive` the records of all `runs` in ascending order, a chunk at a time.
    fn merge(
        &self,
        runs: &[SortedRun],
        mut receive: impl FnMut(Vec<u64>) -> Result<()>,
    ) -> Result<()> {
        let width = self.width;
        let read_words = (self.run_words / width / runs.len()).max(1) * width;
        let mut readers: Vec<_> = runs.iter().map(|run| self.read(run, read_words)).collect();

        let mut heads = BinaryHeap::new();
        for (run, reader) in readers.iter_mut().enumerate() {
            if let Some(words) = reader.next().transpose()? {
                heads.push(Reverse(RunHead::new(words, width, run)));
            }
        }

        let mut merged = Vec::new();
        // The heap restores its order when `least` is dropped.
        while let Some(mut least) = heads.peek_mut() {
            let Reverse(head) = &mut *least;
            merged.extend(head.record());
            if !head.advance() {
                if let Some(words) = readers[head.run].next().transpose()? {
                    *head = RunHead::new(words, width, head.run);
                } else {
                    PeekMut::pop(least);
                }
            }
            if merged.len() >= self.run_words / 4 {
                receive(std::mem::take(&mut merged))?;
            }
        }
        receive(merged)
    }

    /// Reads `run` from its start, up to `read_words` at a time.
    fn read<'a>(
        &'a self,
        run: &'a SortedRun,
        read_words: usize,
    ) -> impl Iterator<Item = Result<Cow<'a, [u64]>>> {
        run.iter().flat_map(move |chunk| {
            (0..chunk.len()).step_by(read_words).map(move |start| {
                let end = chunk.len().min(start + read_words);
                self.spool.read(chunk, start..end)
            })
        })
    }
}

/// Sorts records of `width` words. Those of one or two words sort in place, as integers.
fn sorted(mut words: Vec<u64>, width: usize) -> Vec<u64> {
    match width {
        1 => {
            sort_by_key(&mut words, |&word| word);
            words
        }
        2 => {
            let (records, _) = words.as_chunks_mut();
            sort_by_key(records, |&[high, low]| (u128::from(high) << 64) | u128::from(low));
            words
        }
        _ => {
            let mut records: Vec<_> = words.chunks(width).collect();
            records.sort_unstable();
            records.concat()
        }
    }
}

/// Threads often add long stretches that are in order already. The stable sort only merges those,
/// and the unstable one is faster on all else.
fn sort_by_key<T, K: Ord>(records: &mut [T], key: impl Fn(&T) -> K) {
    const LONG_STRETCH: usize = 512;
    let mut descents = records.array_windows().filter(|[one, next]| key(one) > key(next));
    match descents.nth(records.len() / LONG_STRETCH) {
        Some(_) => records.sort_unstable_by_key(key),
        None => records.sort_by_key(key),
    }
}

/// The records last read from a run, and which of them is next. It compares as that record does.
struct RunHead<'a> {
    /// The next record's first word, which decides most comparisons without following a pointer.
    first_word: u64,
    words: Cow<'a, [u64]>,
    /// Where in `words` the next record starts.
    start: usize,
    width: usize,
    /// The run's index among those being merged.
    run: usize,
}

impl<'a> RunHead<'a> {
    fn new(words: Cow<'a, [u64]>, width: usize, run: usize) -> Self {
        Self { first_word: words[0], words, start: 0, width, run }
    }

    fn record(&self) -> &[u64] {
        &self.words[self.start..][..self.width]
    }

    /// Moves to the following record, and returns whether there is one.
    fn advance(&mut self) -> bool {
        self.start += self.width;
        let Some(&word) = self.words.get(self.start) else { return false };
        self.first_word = word;
        true
    }
}

impl Ord for RunHead<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.first_word.cmp(&other.first_word).then_with(|| self.record().cmp(other.record()))
    }
}

impl PartialOrd for RunHead<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for RunHead<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for RunHead<'_> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_runs_merges_into_the_order_of_a_plain_sort() {
        for (width, records) in [(1, 0), (1, 3), (2, 1000), (3, 4 * FAN_IN * 3)] {
            let mut sorter = Sorter::new(width, Spool::new(0, std::env::temp_dir()));
            sorter.run_words = 4 * width;
            let words = Vec::from_iter((0..width * records).map(|at| (at * at % 1009 % 13) as u64));
            for chunk in words.chunks(7 * width) {
                sorter.add(chunk).unwrap();
            }

            let mut expected = Vec::from_iter(words.chunks(width));
            expected.sort();
            let mut found = Vec::new();
            let collect = |chunk: Vec<u64>| {
                found.extend(chunk);
                Ok(())
            };
            sorter.drain(collect).unwrap();
            assert_eq!(found, expected.concat());
        }
    }
}
