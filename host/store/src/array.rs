//! An array for the numbers that importing and ordering read at random.

use std::ops::{Deref, DerefMut};

use anyhow::{Context, Result};
use bytemuck::{cast_slice, cast_slice_mut};
use memmap2::MmapMut;

/// An array of u32s in huge pages, where the kernel grants them.
///
/// In ordinary pages, a random read of a large array misses the TLB as well as the cache.
pub(crate) struct HugeArray(MmapMut);

impl HugeArray {
    /// Fails if the system has no memory for `len` entries.
    pub fn zeroed(len: usize) -> Result<Self> {
        let map = MmapMut::map_anon(len * size_of::<u32>())
            .context("cannot get the memory for an array over the vertices")?;
        // Ordinary pages serve if the kernel declines.
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self(map))
    }
}

impl Deref for HugeArray {
    type Target = [u32];

    fn deref(&self) -> &[u32] {
        cast_slice(&self.0)
    }
}

impl DerefMut for HugeArray {
    fn deref_mut(&mut self) -> &mut [u32] {
        cast_slice_mut(&mut self.0)
    }
}
