//! A number for each key or vertex, in a table that may be larger than the memory.
//!
//! A table that does not fit is never read at random. It is cut into *windows* that do fit, and
//! each of those takes one pass over the data that refers to it:
//!
//! ```text
//! table   | window 0 | window 1 | window 2 |
//!              ^  ^       ^  ^        ^
//! parts        0  1       1  2        2        each window reads only the parts that need it
//! ```

use std::ops::Range;

use anyhow::Result;
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use pramble_core::spool::{Spool, Spooled};
use rayon::prelude::*;

use crate::array::HugeArray;

/// The entries that a scan reads at a time.
const ENTRIES_PER_CHUNK: usize = 1 << 16;

/// Consecutive ranges that cover `0..len`, and that a scan can read at once.
pub(crate) fn chunks(len: usize) -> impl Iterator<Item = Range<usize>> {
    ranges(len, ENTRIES_PER_CHUNK)
}

/// The numbers in a `chunk`, which are its entries in the permutation that moves nothing.
pub(crate) fn numbers_in(chunk: Range<usize>) -> Vec<u32> {
    Vec::from_iter(chunk.start as u32..chunk.end as u32)
}

fn ranges(len: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(size).map(move |start| start..len.min(start.saturating_add(size)))
}

/// How tables are held.
#[derive(Clone, Copy)]
pub(crate) struct Windows<'a> {
    /// The most entries that are in memory at once.
    pub size: usize,
    /// Holds a table that has more.
    pub spool: &'a Spool,
}

impl Windows<'_> {
    /// The windows of a table of `len` entries.
    pub fn of(self, len: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        ranges(len, self.size)
    }

    /// For each window of a table of `len` entries, whether any of `positions` is in it.
    pub fn needed_by(self, len: usize, positions: impl Iterator<Item = u32>) -> Vec<bool> {
        let mut is_needed = vec![false; len.div_ceil(self.size)];
        let mut last = 0..0;
        for position in positions.map(|position| position as usize) {
            if !last.contains(&position) {
                let window = position / self.size;
                is_needed[window] = true;
                last = window * self.size..(window + 1).saturating_mul(self.size);
            }
        }
        is_needed
    }
}

enum Entries {
    Resident(HugeArray),
    Spooled(Spooled<u32>),
}

/// An array of u32s. Its methods fail if the spool does, or if the system has no memory.
pub(crate) struct Table<'a> {
    entries: Entries,
    windows: Windows<'a>,
}

impl<'a> Table<'a> {
    pub fn zeroed(len: usize, windows: Windows<'a>) -> Result<Self> {
        let entries = if len <= windows.size {
            Entries::Resident(HugeArray::zeroed(len)?)
        } else {
            Entries::Spooled(windows.spool.zeroed(len)?)
        };
        Ok(Self { entries, windows })
    }

    /// A table of `len` entries, of which `make` is asked for one window after another.
    pub fn by_windows(
        len: usize,
        windows: Windows<'a>,
        mut make: impl FnMut(Range<usize>) -> Result<HugeArray>,
    ) -> Result<Self> {
        if len <= windows.size {
            return Ok(Self { entries: Entries::Resident(make(0..len)?), windows });
        }
        let mut table = Self::zeroed(len, windows)?;
        for window in windows.of(len) {
            table.write(window.start, &make(window)?)?;
        }
        Ok(table)
    }

    pub fn len(&self) -> usize {
        match &self.entries {
            Entries::Resident(entries) => entries.len(),
            Entries::Spooled(entries) => entries.len(),
        }
    }

    /// All entries, if they are in memory.
    pub fn resident(&self) -> Option<&[u32]> {
        match &self.entries {
            Entries::Resident(entries) => Some(entries),
            Entries::Spooled(_) => None,
        }
    }

    pub fn read(&self, range: Range<usize>) -> Result<Vec<u32>> {
        match &self.entries {
            Entries::Resident(entries) => Ok(entries[range].into()),
            Entries::Spooled(entries) => Ok(self.windows.spool.read(entries, range)?.into_owned()),
        }
    }

    /// Overwrites the entries from `start` on.
    pub fn write(&mut self, start: usize, new: &[u32]) -> Result<()> {
        match &mut self.entries {
            Entries::Resident(entries) => entries[start..][..new.len()].copy_from_slice(new),
            Entries::Spooled(entries) => self.windows.spool.write(entries, start, new)?,
        }
        Ok(())
    }

    /// Looks up the positions in so many `parts`, and spools what it finds for each. `read` gives a
    /// part, whose items are made of positions, and may be asked for it several times.
    pub fn look_up<T: Pod + Send>(
        &self,
        parts: usize,
        read: impl Fn(usize) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<Spooled<T>>> {
        let windows = self.windows;
        let len = self.len();
        let survey = |part| {
            let items = read(part)?;
            let is_needed = windows.needed_by(len, cast_slice(&items).iter().copied());
            Ok((windows.spool.zeroed::<T>(items.len())?, is_needed))
        };
        let mut found: Vec<_> = (0..parts).into_par_iter().map(survey).collect::<Result<_>>()?;

        for (number, window) in windows.of(len).enumerate() {
            let entries = self.read(window.clone())?;
            let needing = found.par_iter_mut().enumerate().filter(|(_, (_, needs))| needs[number]);
            needing.try_for_each(|(part, (found, _))| {
                let items = read(part)?;
                let positions: &[u32] = cast_slice(&items);
                windows.spool.update(found, |found| {
                    for (found, &position) in cast_slice_mut(found).iter_mut().zip(positions) {
                        let within = (position as usize).wrapping_sub(window.start);
                        *found = entries.get(within).copied().unwrap_or(*found);
                    }
                })
            })?;
        }
        Ok(found.into_iter().map(|(found, _)| found).collect())
    }

    /// Moves each of some values to the position that this table has for it, which must be a
    /// permutation. `read` gives a range of the values, and is asked for each once for each window.
    pub fn permute(&self, read: impl Fn(Range<usize>) -> Result<Vec<u32>>) -> Result<Self> {
        Self::by_windows(self.len(), self.windows, |window| {
            let mut moved = HugeArray::zeroed(window.len())?;
            let places = &mut moved[..];
            for chunk in chunks(self.len()) {
                for (position, value) in self.read(chunk.clone())?.into_iter().zip(read(chunk)?) {
                    if let Some(place) =
                        places.get_mut((position as usize).wrapping_sub(window.start))
                    {
                        *place = value;
                    }
                }
            }
            Ok(moved)
        })
    }

    /// The inverse of this permutation.
    pub fn inverted(self) -> Result<Self> {
        self.permute(|chunk| Ok(numbers_in(chunk)))
    }
}

impl Drop for Table<'_> {
    fn drop(&mut self) {
        if let Entries::Spooled(entries) = &mut self.entries {
            self.windows.spool.free(std::mem::replace(entries, Spooled::Memory(Vec::new())));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_size_of_the_windows_changes_nothing() {
        let spool = Spool::new(0, std::env::temp_dir());
        let permutation = Vec::from_iter((0..1000).map(|position| position * 387 % 1000));
        let parts = [vec![], vec![999, 0, 999], Vec::from_iter(400..420), permutation.clone()];
        for size in [7, 999, 1000] {
            let mut table = Table::zeroed(1000, Windows { size, spool: &spool }).unwrap();
            table.write(0, &permutation).unwrap();
            assert_eq!(table.resident().is_some(), size == 1000);

            let found = table.look_up(parts.len(), |part| Ok(parts[part].clone())).unwrap();
            for (found, part) in found.into_iter().zip(&parts) {
                let expected = part.iter().map(|&position| permutation[position as usize]);
                assert_eq!(spool.take(found).unwrap(), Vec::from_iter(expected));
            }
            let inverse = table.inverted().unwrap().read(0..1000).unwrap();
            assert!((0..).zip(&permutation).all(|(old, &new)| inverse[new as usize] == old));
        }
    }
}
