//! Lays out the windows in the range of linear memory that every instance gives up.
//!
//! Addresses are handed out from low to high, in whole huge pages:
//!
//! ```text
//! | the graph, or a stage for subgraphs | arrays by id | the arena, which takes the rest |
//! ```

use std::ops::Range;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::extent::Extent;
use pramble_core::os::{HUGE_PAGE, Sharing};
use pramble_core::text::size;
use pramble_sandbox::WINDOW_BYTES;

use super::pool::InstancePool;

const HUGE: u64 = HUGE_PAGE as u64;

/// Filling the page tables of a smaller window is not worth waking the threads.
const POPULATE_BYTES: u64 = 1 << 20;

/// A range of addresses that no window has taken yet.
#[derive(Clone)]
pub struct AddressSpace(Range<u64>);

impl AddressSpace {
    /// All addresses of the windows, which start at `base`.
    pub fn new(base: u32) -> Self {
        let start = u64::from(base);
        Self(start..start + u64::from(WINDOW_BYTES))
    }

    /// The first free address.
    pub fn address(&self) -> u32 {
        self.0.start as u32
    }

    /// The number of free bytes.
    pub fn length(&self) -> u32 {
        (self.0.end - self.0.start) as u32
    }

    /// Maps `extent` copy-on-write into every instance, and returns its address. Fails if it does
    /// not fit.
    ///
    /// The window starts as far into a huge page as the extent does in its file, so that the kernel
    /// can back it with huge pages.
    pub fn map(&mut self, extent: &Extent, pool: &InstancePool) -> Result<u32> {
        let address = self.0.start + extent.offset % HUGE;
        self.advance_to(address + extent.length)?;
        pool.map(address as u32, extent, Sharing::Private)?;
        Ok(address as u32)
    }

    /// As [`Self::map`], for a window that is sure to be read: its page tables are filled at once.
    pub fn map_populated(&mut self, extent: &Extent, pool: &InstancePool) -> Result<u32> {
        let address = self.map(extent, pool)?;
        if extent.length >= POPULATE_BYTES {
            pool.populate(address, extent.length);
        }
        Ok(address)
    }

    /// Sets aside addresses for an extent of up to `length` bytes, wherever it starts in a huge
    /// page. Fails if they do not fit.
    pub fn set_aside(&mut self, length: u64) -> Result<Self> {
        let start = self.0.start;
        self.advance_to(start + HUGE + length)?;
        Ok(Self(start..self.0.start))
    }

    fn advance_to(&mut self, end: u64) -> Result<()> {
        self.0.start = end.next_multiple_of(HUGE);
        if self.0.start > self.0.end {
            let windows = size(WINDOW_BYTES.into());
            fail!(Limit, "the graph does not fit in a plugin's {windows} of windows");
        }
        Ok(())
    }

    /// Splits off the next `bytes`, or half of what is left if that is less.
    pub fn take(&mut self, bytes: u64) -> Self {
        let start = self.0.start;
        self.0.start += bytes.min((self.0.end - start) / 2).next_multiple_of(HUGE);
        Self(start..self.0.start)
    }

    /// The addresses from the start of this range up to the start of `rest`.
    pub fn until(&self, rest: &Self) -> Self {
        Self(self.0.start..rest.0.start)
    }
}
