//! Linear memories that the host creates, so that it can map files into them.

use std::cell::RefCell;
use std::sync::Arc;

use pramble_core::os::Reservation;
use wasmtime::{LinearMemory, MemoryCreator, MemoryType};

/// What an instance gives up for windows. The rest of its 4 GiB is for its stack and heap.
pub const WINDOW_BYTES: u32 = 7 << 29;

struct Lent(Arc<Reservation>);

// SAFETY: the memory is page-aligned, starts zeroed, never moves, is accessible up to `byte_size`,
// and is followed by the inaccessible reservation and guard that wasmtime asked for.
unsafe impl LinearMemory for Lent {
    fn byte_size(&self) -> usize {
        self.0.size()
    }

    fn byte_capacity(&self) -> usize {
        self.0.capacity()
    }

    fn grow_to(&mut self, size: usize) -> wasmtime::Result<()> {
        self.0.grow_to(size).map_err(wasmtime::Error::from_anyhow)
    }

    fn as_ptr(&self) -> *mut u8 {
        self.0.as_ptr()
    }
}

thread_local! {
    /// A component cannot export its memory, so this is how an instance finds the one it was given.
    static LAST_CREATED: RefCell<Option<Arc<Reservation>>> = const { RefCell::new(None) };
}

/// The memory that the last instantiation on this thread created.
pub(super) fn take_last_created() -> Option<Arc<Reservation>> {
    LAST_CREATED.take()
}

pub(super) struct Creator;

// SAFETY: see `Lent`. Each call makes a reservation of its own.
unsafe impl MemoryCreator for Creator {
    fn new_memory(
        &self,
        _: MemoryType,
        minimum: usize,
        _: Option<usize>,
        reserved: Option<usize>,
        guard: usize,
    ) -> Result<Box<dyn LinearMemory>, String> {
        let memory = Reservation::new(reserved.unwrap_or(1 << 32), guard);
        let memory = memory.and_then(|memory| memory.grow_to(minimum).map(|()| Arc::new(memory)));
        let memory = memory.map_err(|error| format!("{error:#}"))?;
        LAST_CREATED.set(Some(memory.clone()));
        Ok(Box::new(Lent(memory)))
    }
}
