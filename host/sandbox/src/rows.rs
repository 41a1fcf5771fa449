//! The rows that a plugin emits. Threads emit them in any order, so they are sorted by every column
//! in turn, on disk if they are many.

use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::limits::check_result_size;
use pramble_core::manifest::{Column, Element};
use pramble_core::sorter::Sorter;
use pramble_core::spool::Spool;

/// A row is kept as a record whose words compare as its cells do: their bits, made to order as
/// unsigned numbers, one after another from the top of the first word.
pub struct EmittedRows {
    /// Each column's type, and the half-words before it.
    columns: Vec<(Element, usize)>,
    words: usize,
    sorter: Sorter,
    bytes: AtomicU64,
    max_bytes: u64,
}

impl EmittedRows {
    pub fn new(columns: &[Column], scratch: PathBuf, max_bytes: u64) -> Self {
        let mut halves = 0;
        let place = |&Column { element, .. }: &Column| {
            // A wide cell has a word to itself.
            let start = usize::next_multiple_of(halves, element.width() / 4);
            halves = start + element.width() / 4;
            (element, start)
        };
        let columns = columns.iter().map(place).collect();
        let words = halves.div_ceil(2);
        Self {
            columns,
            words,
            sorter: Sorter::new(words, Spool::new(0, scratch)),
            bytes: 0.into(),
            max_bytes,
        }
    }

    /// Adds the `cells` that a plugin passed, row after row.
    pub fn add(&self, cells: &[u64]) -> Result<()> {
        let width = self.columns.len();
        if !cells.len().is_multiple_of(width) {
            fail!(Plugin, "it emitted {} cells, but its rows have {width}", cells.len());
        }
        let mut records = vec![0; cells.len() / width * self.words];
        for (record, row) in records.chunks_mut(self.words).zip(cells.chunks(width)) {
            for (&(element, half), &cell) in self.columns.iter().zip(row) {
                let top = cell << (64 - 8 * element.width());
                let key = (top ^ flips(element, top >> 63 != 0)) & mask(element);
                record[half / 2] |= key >> (half % 2 * 32);
            }
        }
        self.add_records(&records)
    }

    /// Adds what [`Self::save`] showed.
    pub fn add_records(&self, records: &[u64]) -> Result<()> {
        let bytes = size_of_val(records) as u64;
        check_result_size(self.bytes.fetch_add(bytes, Relaxed) + bytes, self.max_bytes)?;
        self.sorter.add(&records[..records.len() / self.words * self.words])
    }

    /// Shows `write` the records so far, in pieces that are not empty.
    pub fn save(&self, write: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
        self.sorter.for_each(write)
    }

    /// Hands `write` the sorted rows, with each cell as wide as its type.
    pub fn drain(&self, write: impl Fn(&[u8]) -> Result<()>) -> Result<()> {
        self.sorter.drain(|records| {
            let mut rows = Vec::with_capacity(size_of_val(&records[..]));
            for record in records.chunks(self.words) {
                for &(element, half) in &self.columns {
                    let key = record[half / 2] << (half % 2 * 32);
                    let top = (key ^ flips(element, key >> 63 == 0)).to_le_bytes();
                    match element.width() {
                        4 => rows.extend(&top[4..]),
                        _ => rows.extend(&top),
                    }
                }
            }
            write(&rows)
        })
    }
}

/// The bits of a word that a cell at its top takes.
fn mask(element: Element) -> u64 {
    u64::MAX << (64 - 8 * element.width())
}

/// The bits to flip in a cell at the top of a word, so that it orders as an unsigned number.
fn flips(element: Element, is_negative: bool) -> u64 {
    match element {
        Element::Float32 | Element::Float64 if is_negative => u64::MAX,
        Element::Float32 | Element::Float64 | Element::Int64 => 1 << 63,
        Element::Uint32 | Element::Uint64 | Element::Vertex | Element::Id => 0,
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;
    use pramble_core::manifest::Meaning;

    #[test]
    fn rows_come_back_unchanged_in_the_order_of_their_values() {
        let column = |element| Column { name: String::new(), element, meaning: Meaning::Score };
        let types =
            [Element::Uint32, Element::Float32, Element::Id, Element::Int64, Element::Float64];
        let sorted = [
            (0u32, -2.5f32, 7u32, 0i64, 0.0f64),
            (0, -1.0, u32::MAX, -3, 1.0),
            (0, -1.0, u32::MAX, 2, f64::NEG_INFINITY),
            (0, -1.0, u32::MAX, 2, -1.0),
            (0, -1.0, u32::MAX, 2, 0.5),
            (0, 3.0, 0, i64::MIN, 0.0),
            (u32::MAX, f32::NEG_INFINITY, 0, 0, 0.0),
        ];
        let (rows, mut expected) =
            (EmittedRows::new(&types.map(column), "".into(), u64::MAX), Vec::new());
        for &(a, b, c, d, e) in sorted.iter().rev() {
            rows.add(&[a.into(), b.to_bits().into(), c.into(), d as u64, e.to_bits()]).unwrap();
        }
        for (a, b, c, d, e) in sorted {
            expected.extend([a.to_le_bytes(), b.to_le_bytes(), c.to_le_bytes()].concat());
            expected.extend([d.to_le_bytes(), e.to_le_bytes()].concat());
        }
        let found = RefCell::new(Vec::new());
        let collect = |bytes: &[u8]| {
            found.borrow_mut().extend_from_slice(bytes);
            Ok(())
        };
        rows.drain(collect).unwrap();
        assert_eq!(found.into_inner(), expected);
    }
}
