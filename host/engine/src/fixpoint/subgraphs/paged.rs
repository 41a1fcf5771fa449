//! An array with an entry for each vertex, of which only the pages at the borders are in memory.

use std::sync::Arc;

use anyhow::{Result, ensure};
use bytemuck::Pod;
use pramble_core::spool::{Spool, Spooled};

use crate::fixpoint::checkpoint::{Reader, Writer};

pub const PAGE_ENTRIES: usize = 4096;

/// The memory that some arrays share, and the disk behind it.
pub struct Pages {
    pub disk: Arc<Spool>,
    pub bytes_left: u64,
    /// Whether every page fits, so that none needs to be left for a better use.
    pub all_fit: bool,
}

/// Why a page is touched. One that has mirrors will be again and again, so it stays while there is
/// room. Nothing is evicted: rounds scan, so that would drop what is needed soonest.
#[derive(Clone, Copy, PartialEq)]
pub enum Touch {
    Owner,
    Mirror,
}

pub struct Paged<T> {
    len: usize,
    fill: T,
    /// None where every entry is still `fill`.
    pages: Vec<Option<Spooled<T>>>,
    changed: Vec<bool>,
}

impl<T: Pod> Paged<T> {
    pub fn new(len: u32, fill: T) -> Self {
        let pages = (len as usize).div_ceil(PAGE_ENTRIES);
        Self {
            len: len as usize,
            fill,
            pages: (0..pages).map(|_| None).collect(),
            changed: vec![false; pages],
        }
    }

    /// Calls `visit` on each item with the entry of its vertex; it says if it changed that.
    /// The vertices should ascend, so that each page is fetched once.
    pub fn visit<Item>(
        &mut self,
        items: impl Iterator<Item = (u32, Item)>,
        touch: Touch,
        pages: &mut Pages,
        mut visit: impl FnMut(u32, Item, &mut T) -> bool,
    ) -> Result<()> {
        let mut items = items.peekable();
        while let Some(page) = items.peek().map(|&(vertex, _)| vertex as usize / PAGE_ENTRIES) {
            self.with_page(page, touch, pages, |entries| {
                let mut changed = false;
                while let Some((vertex, item)) =
                    items.next_if(|item| item.0 as usize / PAGE_ENTRIES == page)
                {
                    changed |= visit(vertex, item, &mut entries[vertex as usize % PAGE_ENTRIES]);
                }
                changed
            })?;
        }
        Ok(())
    }

    pub fn set_page(&mut self, page: usize, entries: &[T], pages: &mut Pages) -> Result<()> {
        match &mut self.pages[page] {
            Some(Spooled::Memory(held)) => held.copy_from_slice(entries),
            place @ None if pages.admit::<T>(Touch::Owner, entries.len()) => {
                *place = Some(Spooled::Memory(entries.into()))
            }
            place => pages.disk.replace(place, entries)?,
        }
        Ok(())
    }

    /// Copies the pages that changed since the last call to `other`.
    pub fn publish(&mut self, other: &mut Self, pages: &mut Pages) -> Result<()> {
        let disk = pages.disk.clone();
        for (at, (page, changed)) in self.pages.iter().zip(&mut self.changed).enumerate() {
            if let Some(page) = page.as_ref().filter(|_| std::mem::take(changed)) {
                other.set_page(at, &disk.read_all(page)?, pages)?;
            }
        }
        Ok(())
    }

    pub fn save(&self, checkpoint: &mut Writer, pages: &Pages) -> Result<()> {
        self.pages.iter().try_for_each(|page| {
            checkpoint.array(
                &page
                    .as_ref()
                    .map(|page| pages.disk.read_all(page))
                    .transpose()?
                    .unwrap_or_default(),
            )
        })
    }

    pub fn restore(&mut self, checkpoint: &mut Reader, pages: &mut Pages) -> Result<()> {
        for page in 0..self.pages.len() {
            let entries = checkpoint.array()?;
            if !entries.is_empty() {
                ensure!(entries.len() == self.page_len(page), checkpoint.damaged());
                self.set_page(page, &entries, pages)?;
            }
        }
        Ok(())
    }

    fn page_len(&self, page: usize) -> usize {
        PAGE_ENTRIES.min(self.len - page * PAGE_ENTRIES)
    }

    fn with_page(
        &mut self,
        page: usize,
        touch: Touch,
        pages: &mut Pages,
        visit: impl FnOnce(&mut [T]) -> bool,
    ) -> Result<()> {
        let len = self.page_len(page);
        let place = &mut self.pages[page];
        let mut entries = match place {
            Some(Spooled::Memory(entries)) => {
                self.changed[page] |= visit(entries);
                return Ok(());
            }
            Some(on_disk) => pages.disk.read_all(on_disk)?.into_owned(),
            None => vec![self.fill; len],
        };
        let changed = visit(&mut entries);
        self.changed[page] |= changed;
        if (changed || place.is_some()) && pages.admit::<T>(touch, len) {
            place
                .replace(Spooled::Memory(entries))
                .into_iter()
                .for_each(|old| pages.disk.free(old));
        } else if changed {
            pages.disk.replace(place, &entries)?;
        }
        Ok(())
    }
}

impl Pages {
    /// Takes room for `len` entries, if there is some for this use.
    fn admit<T>(&mut self, touch: Touch, len: usize) -> bool {
        let left = self.bytes_left.checked_sub((len * size_of::<T>()) as u64);
        left.filter(|_| self.all_fit || touch == Touch::Mirror)
            .map(|left| self.bytes_left = left)
            .is_some()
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
        for room in [0, 2, 99].map(|pages| 4 * pages * PAGE_ENTRIES as u64) {
            let disk = Arc::new(Spool::new(0, std::env::temp_dir()));
            let pages = &mut Pages { disk, bytes_left: room, all_fit: room > 8 * u64::from(LEN) };
            let mut random = Xoshiro256PlusPlus::seed_from_u64(room);
            let (mut paged, mut copy, mut plain) =
                (Paged::new(LEN, 7u32), Paged::new(LEN, 7), vec![7; LEN as usize]);
            for (step, touch) in (0..40).zip([Touch::Owner, Touch::Mirror].into_iter().cycle()) {
                let some = (random.random_range(0..LEN)..LEN).step_by(random.random_range(1..9000));
                let add = |vertex, (), entry: &mut u32| {
                    (*entry, plain[vertex as usize]) =
                        (*entry + step, plain[vertex as usize] + step);
                    step > 0
                };
                paged.visit(some.map(|vertex| (vertex, ())), touch, pages, add).unwrap();
                paged.publish(&mut copy, pages).unwrap();
            }
            let agree = |vertex, expected, entry: &mut u32| {
                assert_eq!(*entry, expected, "vertex {vertex}");
                false
            };
            copy.visit((0..).zip(plain), Touch::Owner, pages, agree).unwrap();
            assert_eq!(pages.disk.traffic().1 == 0, pages.all_fit);
        }
    }
}
