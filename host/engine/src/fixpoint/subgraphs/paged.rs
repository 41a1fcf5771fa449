//! An array with an entry for each vertex of the graph, of which only some pages are in memory.
//!
//! A page takes no space until one of its entries changes. It then lives in memory or on disk. A
//! page that only its owner uses is needed once in a round, but one with mirrored vertices is
//! needed by many subgraphs. So memory goes to the second kind, until the budget is spent.
//!
//! No page is ever evicted. Rounds scan the vertices in a cycle, so evicting the page that was used
//! longest ago would drop the one that is needed soonest.

use std::mem::take;
use std::sync::Arc;

use anyhow::{Result, ensure};
use bytemuck::Pod;
use pramble_core::spool::{Spool, Spooled};
use pramble_core::vertex::StoreVertex;

use crate::fixpoint::checkpoint::{CheckpointReader, CheckpointWriter};

/// The entries in each page but the last.
pub(super) const PAGE_ENTRIES: usize = 4096;

/// On whose behalf a page is used, which tells whether it is worth keeping in memory.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    /// The subgraph that owns its vertices, which may be the only one to need it.
    Owner,
    /// A mirror of one of its vertices, so it will be needed again and again.
    Mirror,
}

/// The memory that several paged arrays share, and the disk behind it.
pub(super) struct PagePool {
    pub disk: Arc<Spool>,
    /// What is left of the budget.
    pub bytes_left: u64,
    /// Whether the budget holds every page, so that none of it needs to be saved for mirrors.
    pub all_fit: bool,
}

impl PagePool {
    /// Takes the memory for a page of `len` entries from the budget, if this `access` deserves it
    /// and there is enough. Returns whether it did.
    fn admit<T>(&mut self, access: Access, len: usize) -> bool {
        let bytes = (len * size_of::<T>()) as u64;
        let is_admitted = (self.all_fit || access == Access::Mirror) && bytes <= self.bytes_left;
        if is_admitted {
            self.bytes_left -= bytes;
        }
        is_admitted
    }
}

/// An array of `T` that is indexed by [`StoreVertex`], and whose pages are in a [`PagePool`].
pub(super) struct Paged<T> {
    len: usize,
    /// The value that every entry starts with.
    initial: T,
    /// Each page, or `None` if all its entries still have the initial value.
    pages: Vec<Option<Spooled<T>>>,
    /// Whether a visit has changed each page since [`Self::copy_changes_to`] last copied it.
    changed: Vec<bool>,
}

impl<T: Pod> Paged<T> {
    /// An array of `len` entries that all have the value `initial`.
    pub fn new(len: u32, initial: T) -> Self {
        let pages = (len as usize).div_ceil(PAGE_ENTRIES);
        Self {
            len: len as usize,
            initial,
            pages: (0..pages).map(|_| None).collect(),
            changed: vec![false; pages],
        }
    }

    /// Calls `visit` with each vertex of `items`, its item, and its entry. `visit` returns whether
    /// it changed the entry. The vertices should ascend, so that each page is fetched once.
    pub fn visit<Item>(
        &mut self,
        items: impl Iterator<Item = (StoreVertex, Item)>,
        access: Access,
        pool: &mut PagePool,
        mut visit: impl FnMut(StoreVertex, Item, &mut T) -> bool,
    ) -> Result<()> {
        let page_of = |(vertex, _): &(StoreVertex, Item)| vertex.index() / PAGE_ENTRIES;
        let mut items = items.peekable();
        while let Some(page) = items.peek().map(page_of) {
            self.with_page(page, access, pool, |entries| {
                let mut changed = false;
                while let Some((vertex, item)) = items.next_if(|next| page_of(next) == page) {
                    changed |= visit(vertex, item, &mut entries[vertex.index() % PAGE_ENTRIES]);
                }
                changed
            })?;
        }
        Ok(())
    }

    /// Overwrites a whole page.
    pub fn set_page(&mut self, page: usize, entries: &[T], pool: &mut PagePool) -> Result<()> {
        let slot = &mut self.pages[page];
        match slot {
            Some(Spooled::Memory(held)) => held.copy_from_slice(entries),
            None if pool.admit::<T>(Access::Owner, entries.len()) => {
                *slot = Some(Spooled::Memory(entries.into()));
            }
            _ => pool.disk.replace(slot, entries)?,
        }
        Ok(())
    }

    /// Copies the pages that have changed since the last call to `other`.
    pub fn copy_changes_to(&mut self, other: &mut Self, pool: &mut PagePool) -> Result<()> {
        for (page, (slot, changed)) in self.pages.iter().zip(&mut self.changed).enumerate() {
            if let Some(entries) = slot
                && take(changed)
            {
                other.set_page(page, &pool.disk.read_all(entries)?, pool)?;
            }
        }
        Ok(())
    }

    /// Writes a frame for each page, which is empty if the page has its initial values.
    pub fn save(&self, checkpoint: &mut CheckpointWriter, pool: &PagePool) -> Result<()> {
        for slot in &self.pages {
            match slot {
                Some(entries) => checkpoint.array(&pool.disk.read_all(entries)?)?,
                None => checkpoint.array::<T>(&[])?,
            }
        }
        Ok(())
    }

    /// Reads what [`Self::save`] wrote into an array that has not been changed.
    pub fn restore(
        &mut self,
        checkpoint: &mut CheckpointReader,
        pool: &mut PagePool,
    ) -> Result<()> {
        for page in 0..self.pages.len() {
            let entries = checkpoint.array()?;
            if !entries.is_empty() {
                ensure!(entries.len() == self.page_len(page), checkpoint.damaged());
                self.set_page(page, &entries, pool)?;
            }
        }
        Ok(())
    }

    fn page_len(&self, page: usize) -> usize {
        PAGE_ENTRIES.min(self.len - page * PAGE_ENTRIES)
    }

    /// Calls `visit` with the entries of a page, wherever it is. `visit` returns whether it changed
    /// any.
    fn with_page(
        &mut self,
        page: usize,
        access: Access,
        pool: &mut PagePool,
        visit: impl FnOnce(&mut [T]) -> bool,
    ) -> Result<()> {
        let len = self.page_len(page);
        let slot = &mut self.pages[page];
        let mut entries = match slot {
            Some(Spooled::Memory(entries)) => {
                self.changed[page] |= visit(entries);
                return Ok(());
            }
            Some(on_disk) => pool.disk.read_all(on_disk)?.into_owned(),
            None => vec![self.initial; len],
        };
        let changed = visit(&mut entries);
        self.changed[page] |= changed;

        let needs_space = changed || slot.is_some();
        if needs_space && pool.admit::<T>(access, len) {
            if let Some(on_disk) = slot.replace(Spooled::Memory(entries)) {
                pool.disk.free(on_disk);
            }
        } else if changed {
            pool.disk.replace(slot, &entries)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn it_acts_as_a_plain_array_however_many_pages_fit() {
        const LEN: u32 = 5 * PAGE_ENTRIES as u32 + 7;
        for budget in [0, 2, 99].map(|pages| 4 * pages * PAGE_ENTRIES as u64) {
            let disk = Arc::new(Spool::new(0, std::env::temp_dir()));
            let all_fit = budget > 8 * u64::from(LEN);
            let pool = &mut PagePool { disk, bytes_left: budget, all_fit };
            let mut random = Xoshiro256PlusPlus::seed_from_u64(budget);
            let mut paged = Paged::new(LEN, 7u32);
            let mut copy = Paged::new(LEN, 7);
            let mut plain = vec![7; LEN as usize];

            for (step, access) in (0..40).zip([Access::Owner, Access::Mirror].into_iter().cycle()) {
                let first = random.random_range(0..LEN);
                let stride = random.random_range(1..9000);
                let items = (first..LEN).step_by(stride).map(|vertex| (StoreVertex(vertex), ()));
                let add = |vertex: StoreVertex, (), entry: &mut u32| {
                    *entry += step;
                    plain[vertex.index()] += step;
                    step > 0
                };
                paged.visit(items, access, pool, add).unwrap();
                paged.copy_changes_to(&mut copy, pool).unwrap();
            }

            let agree = |vertex: StoreVertex, expected, entry: &mut u32| {
                assert_eq!(*entry, expected, "vertex {}", vertex.0);
                false
            };
            copy.visit((0..).map(StoreVertex).zip(plain), Access::Owner, pool, agree).unwrap();
            let bytes_written = pool.disk.bytes_written();
            assert_eq!(bytes_written == 0, pool.all_fit);
        }
    }
}
