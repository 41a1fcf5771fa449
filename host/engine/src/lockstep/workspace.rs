//! The window that a phase divides as it likes, for sequences and for state on the arcs.

use anyhow::Result;
use rayon::prelude::*;

use super::arena::{Arena, SharedArray};

#[derive(Default)]
pub struct Workspace(Option<SharedArray<u8>>);

impl Workspace {
    /// The address of so many zeros. Only edges that a plugin added can make it need more than before.
    pub fn zeroed(&mut self, bytes: u64, arena: &mut Arena) -> Result<u32> {
        let bytes = bytes as usize;
        if let Some(window) = self.0.as_mut().filter(|window| window.len() >= bytes) {
            window[..bytes].par_chunks_mut(1 << 20).for_each(|chunk| chunk.fill(0));
            return Ok(window.address);
        }
        Ok(self.0.insert(arena.allocate(bytes, "its workspace")?).address)
    }
}
