//! The rows that a plugin emits, sorted.
//!
//! Threads emit rows in any order, but a result must not depend on that. So the rows are sorted by
//! every column in turn, on disk if they are many.
//!
//! The [`Sorter`] compares only unsigned words, so each row is encoded as a record whose words
//! compare as its cells do. First, each cell becomes a *key* that orders as an unsigned number:
//!
//! | Type | Key |
//! |---|---|
//! | an unsigned integer or an id | its bits |
//! | a signed integer, or a float whose sign is positive | its bits, with the sign bit flipped |
//! | a float whose sign is negative | its bits, all flipped |
//!
//! The keys are then packed from the top of the first word on. A wide key has a word to itself:
//!
//! ```text
//! columns: u32, f32, id, i64        record: | u32  f32 | id  zeros |    i64    |
//! ```

use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::limits::check_result_size;
use pramble_core::manifest::{Column, Element};
use pramble_core::sorter::Sorter;
use pramble_core::spool::Spool;

const SIGN_BIT: u64 = 1 << 63;

/// The rows that have been emitted so far. Any thread may add to them.
pub struct EmittedRows {
    /// Where each column is in a record.
    fields: Vec<KeyField>,
    record_words: usize,
    sorter: Sorter,
    /// The bytes of all records so far.
    bytes: AtomicU64,
    max_bytes: u64,
}

impl EmittedRows {
    /// An empty result with these `columns`, of which there must be at least one. Its records may
    /// take up to `max_bytes`, and spill to the folder `scratch`.
    pub fn new(columns: &[Column], scratch: PathBuf, max_bytes: u64) -> Self {
        let mut fields = Vec::with_capacity(columns.len());
        let mut record_halves: usize = 0;
        for &Column { element, .. } in columns {
            let halves = element.width() / 4;
            let half = record_halves.next_multiple_of(halves);
            fields.push(KeyField { element, half });
            record_halves = half + halves;
        }

        let record_words = record_halves.div_ceil(2);
        let sorter = Sorter::new(record_words, Spool::new(0, scratch));
        Self { fields, record_words, sorter, bytes: 0.into(), max_bytes }
    }

    /// Adds the `cells` that a plugin passed, row after row.
    ///
    /// Fails if they are not whole rows, or as [`Self::add_records`] does.
    pub fn add(&self, cells: &[u64]) -> Result<()> {
        let width = self.fields.len();
        if !cells.len().is_multiple_of(width) {
            fail!(Plugin, "it emitted {} cells, but its rows have {width}", cells.len());
        }

        let mut records = vec![0; cells.len() / width * self.record_words];
        for (record, row) in records.chunks_mut(self.record_words).zip(cells.chunks(width)) {
            for (field, &cell) in self.fields.iter().zip(row) {
                field.encode(cell, record);
            }
        }
        self.add_records(&records)
    }

    /// Adds records that [`Self::save`] gave. An incomplete one at the end is ignored.
    ///
    /// Fails if the result passes its limit, or if scratch space cannot be written.
    pub fn add_records(&self, records: &[u64]) -> Result<()> {
        let bytes = size_of_val(records) as u64;
        check_result_size(self.bytes.fetch_add(bytes, Relaxed) + bytes, self.max_bytes)?;

        let whole_words = records.len() / self.record_words * self.record_words;
        self.sorter.add(&records[..whole_words])
    }

    /// Shows `write` the records so far, unsorted and in chunks that are not empty.
    ///
    /// Fails if `write` does, or if scratch space cannot be read.
    pub fn save(&self, write: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
        self.sorter.for_each(write)
    }

    /// Removes the rows, and hands them to `write` in order. Each cell is little-endian, and as
    /// wide as its type.
    ///
    /// Fails if `write` does, or if scratch space cannot be used.
    pub fn drain(&self, write: impl Fn(&[u8]) -> Result<()>) -> Result<()> {
        self.sorter.drain(|records| {
            let mut rows = Vec::with_capacity(size_of_val(&records[..]));
            for record in records.chunks(self.record_words) {
                for field in &self.fields {
                    field.decode(record, &mut rows);
                }
            }
            write(&rows)
        })
    }
}

/// The part of a record that holds one column's key.
///
/// Its methods work on a cell at the top of a word, so the sign is in the same bit at either width.
struct KeyField {
    element: Element,
    /// The number of half-words before it in the record.
    half: usize,
}

impl KeyField {
    /// Puts the key of `cell` in a `record` where this field is still zero.
    #[inline]
    fn encode(&self, cell: u64, record: &mut [u64]) {
        let unused_bits = 64 - 8 * self.element.width();
        let cell = cell << unused_bits;
        let is_negative = cell & SIGN_BIT != 0;
        let key = (cell ^ self.flipped_bits(is_negative)) & (u64::MAX << unused_bits);
        record[self.half / 2] |= key >> (self.half % 2 * 32);
    }

    /// Appends the bytes of this field's cell in `record` to `row`.
    #[inline]
    fn decode(&self, record: &[u64], row: &mut Vec<u8>) {
        let key = record[self.half / 2] << (self.half % 2 * 32);
        let is_negative = key & SIGN_BIT == 0;
        let cell = (key ^ self.flipped_bits(is_negative)).to_le_bytes();
        match self.element.width() {
            4 => row.extend(&cell[4..]),
            _ => row.extend(&cell),
        }
    }

    /// The bits in which a cell and its key differ.
    #[inline]
    fn flipped_bits(&self, is_negative: bool) -> u64 {
        match self.element {
            Element::Float32 | Element::Float64 if is_negative => u64::MAX,
            Element::Float32 | Element::Float64 | Element::Int64 => SIGN_BIT,
            Element::Uint32 | Element::Uint64 | Element::Vertex | Element::Id => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use pramble_core::manifest::Meaning;

    use super::*;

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

        let rows = EmittedRows::new(&types.map(column), "".into(), u64::MAX);
        for &(a, b, c, d, e) in sorted.iter().rev() {
            rows.add(&[a.into(), b.to_bits().into(), c.into(), d as u64, e.to_bits()]).unwrap();
        }

        let mut expected = Vec::new();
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
