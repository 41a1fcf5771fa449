//! The workspace: shared memory that each phase finds zeroed and divides as it likes.
//!
//! A plugin keeps there what has no place in a status array, such as sequences and state on arcs.

use anyhow::Result;
use rayon::prelude::*;

use super::arena::{Arena, SharedArray};

/// The bytes that one thread zeroes at a time.
const BYTES_PER_TASK: usize = 1 << 20;

/// The workspace of an engine, which is allocated for the first phase and reused by the others.
#[derive(Default)]
pub struct WorkspaceWindow(Option<SharedArray<u8>>);

impl WorkspaceWindow {
    /// Returns the address of so many zeroed `bytes`. Fails if they do not fit in the arena.
    pub fn zeroed(&mut self, bytes: u64, arena: &mut Arena) -> Result<u32> {
        let bytes = bytes as usize;
        if let Some(array) = &mut self.0
            && array.len() >= bytes
        {
            array[..bytes].par_chunks_mut(BYTES_PER_TASK).for_each(|chunk| chunk.fill(0));
            return Ok(array.address);
        }

        // After the first phase, only edges that the plugin added can make it need more.
        let array = arena.allocate(bytes, "its workspace")?;
        Ok(self.0.insert(array).address)
    }
}
