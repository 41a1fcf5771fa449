//! Linear memories that the host creates, so that it can map files into them.
//!
//! wasmtime lets its embedder supply each instance's memory. Here that is a [`Reservation`] of the
//! whole 32-bit address space, which the host and wasmtime hold together. The plugin then gives up
//! most of it for windows, at the same address in every instance:
//!
//! ```text
//! 0                                                                      4 GiB
//! | stack, data, first heap | windows: 3.5 GiB, from a huge page on | more heap |
//! ```

use std::cell::RefCell;
use std::sync::Arc;

use pramble_core::error::ErrorKind;
use pramble_core::os::Reservation;
use wasmtime::{LinearMemory, MemoryCreator, MemoryType};

/// The bytes that Wasm's 32-bit addresses can reach.
pub(crate) const ADDRESS_SPACE: usize = 1 << 32;

/// The bytes that an instance gives up for windows: 3.5 GiB. The rest is for its stack and heap.
pub const WINDOW_BYTES: u32 = 7 << 29;

/// A reservation in the role of a linear memory.
struct ReservedMemory(Arc<Reservation>);

// SAFETY: a `Reservation` is page-aligned, starts zeroed and never moves, and the `Arc` keeps it
// mapped. It is accessible up to its size, and inaccessible from there to the end of its guard.
unsafe impl LinearMemory for ReservedMemory {
    fn byte_size(&self) -> usize {
        self.0.size()
    }

    fn byte_capacity(&self) -> usize {
        self.0.capacity()
    }

    fn grow_to(&mut self, size: usize) -> wasmtime::Result<()> {
        let refused = |error| ErrorKind::Limit.error(format!("cannot give it memory: {error:#}"));
        self.0.grow_to(size).map_err(|error| wasmtime::Error::from_anyhow(refused(error)))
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
pub(crate) fn take_last_created() -> Option<Arc<Reservation>> {
    LAST_CREATED.take()
}

/// Gives wasmtime a new reservation for each linear memory.
pub(crate) struct ReservingCreator;

// SAFETY: each call makes a reservation of its own, with the capacity and the guard that wasmtime
// asked for. Compiled code relies on those two in place of bounds checks.
unsafe impl MemoryCreator for ReservingCreator {
    fn new_memory(
        &self,
        _type: MemoryType,
        minimum: usize,
        _maximum: Option<usize>,
        reserved: Option<usize>,
        guard: usize,
    ) -> Result<Box<dyn LinearMemory>, String> {
        let describe = |error: anyhow::Error| format!("{error:#}");
        let memory =
            Reservation::new(reserved.unwrap_or(ADDRESS_SPACE), guard).map_err(describe)?;
        memory.grow_to(minimum).map_err(describe)?;

        let memory = Arc::new(memory);
        LAST_CREATED.set(Some(memory.clone()));
        Ok(Box::new(ReservedMemory(memory)))
    }
}
