//! Status arrays, in which a plugin keeps an entry for each vertex.
//!
//! A write to an *atomic* array is visible at once. A write to a *snapshot* array is visible only
//! after the barrier, so all reads of a lockstep see the state before it. A snapshot array has two
//! copies: batches read the *front* and write the *back*, and flag each run of entries that they
//! write to as dirty. The barrier copies the dirty runs to the front, so that the two are equal
//! between locksteps.

use anyhow::Result;
use bytemuck::cast_slice;
use pramble_core::manifest::{Element, Semantics, Status};
use pramble_core::vertex::FragmentVertex;
use pramble_sandbox::bindings::windows::Array;
use rayon::prelude::*;

use super::arena::{Arena, SharedArray};

/// The entries that share a dirty flag, as the interface fixes it.
const ENTRIES_PER_FLAG: usize = 512;

/// The flags that a thread commits at a time. If no more are dirty, one thread commits them all.
const FLAGS_PER_TASK: usize = 64;

/// The bytes that a thread fills at a time.
const BYTES_PER_TASK: usize = 1 << 20;

/// One status array of a fragment, in memory that the instances share.
pub struct StatusArray {
    /// The type of the entries.
    pub element: Element,
    /// The bytes of a vertex's entry.
    pub width: usize,
    /// The bits that every entry starts with.
    initial: u64,
    /// Whether the entries last from one phase to the next.
    kept: bool,
    /// Whether some phase has begun with this array.
    used: bool,
    front: SharedArray<u8>,
    /// Present in a snapshot array.
    pending: Option<PendingWrites>,
}

/// The writes to a snapshot array since the last barrier.
struct PendingWrites {
    back: SharedArray<u8>,
    /// A byte for each [`ENTRIES_PER_FLAG`] entries, which is not zero if one of them was written.
    dirty: SharedArray<u8>,
}

impl StatusArray {
    /// Allocates the array that `status` declares, with its initial value for each of so many
    /// `vertices`. Fails if it does not fit in the arena.
    pub(super) fn new(status: &Status, vertices: u32, arena: &mut Arena) -> Result<Self> {
        let Status { element, initial, kept, .. } = *status;
        let what = format!("the status array `{}`", status.name);
        let bytes = vertices as usize * status.width();
        let mut allocate_entries = || {
            if initial == 0 {
                return arena.allocate(bytes, &what);
            }
            let mut entries = arena.allocate_unzeroed(bytes, &what)?;
            fill(element, &mut entries, initial);
            Ok(entries)
        };

        let front = allocate_entries()?;
        let pending = match status.semantics {
            Semantics::Atomic => None,
            Semantics::Snapshot => {
                let back = allocate_entries()?;
                let flags = (vertices as usize).div_ceil(ENTRIES_PER_FLAG);
                Some(PendingWrites { back, dirty: arena.allocate(flags, &what)? })
            }
        };
        Ok(Self { element, width: status.width(), initial, kept, used: false, front, pending })
    }

    /// Lets the host change the entries between phases.
    pub fn edit<T>(&mut self, change: impl FnOnce(&mut [u8]) -> T) -> T {
        let answer = change(&mut self.front);
        if let Some(pending) = &mut self.pending {
            pending.back.copy_from_slice(&self.front);
        }
        answer
    }

    /// Returns the array's addresses for a phase. An array that is not kept starts over.
    pub fn begin_phase(&mut self) -> Array {
        let Self { element, initial, kept, used, .. } = *self;
        self.used = true;
        if used && !kept {
            self.edit(|entries| fill(element, entries, initial));
        }

        let front = self.front.address;
        match &self.pending {
            Some(PendingWrites { back, dirty }) => {
                Array { front, back: back.address, dirty: dirty.address }
            }
            None => Array { front, back: front, dirty: 0 },
        }
    }

    /// All entries, in little-endian order.
    pub fn bytes(&self) -> &[u8] {
        &self.front
    }

    /// The bits of one entry.
    #[inline]
    pub fn get(&self, vertex: FragmentVertex) -> u64 {
        self.element.read(&self.front, vertex.0)
    }

    /// The bytes of one entry.
    #[inline]
    pub fn entry(&self, vertex: FragmentVertex) -> &[u8] {
        &self.front[vertex.index() * self.width..][..self.width]
    }

    /// Lets the host change one entry between locksteps.
    #[inline]
    pub fn edit_entry<T>(
        &mut self,
        vertex: FragmentVertex,
        change: impl FnOnce(&mut [u8]) -> T,
    ) -> T {
        let bytes = vertex.index() * self.width..(vertex.index() + 1) * self.width;
        let answer = change(&mut self.front[bytes.clone()]);
        if let Some(pending) = &mut self.pending {
            pending.back[bytes.clone()].copy_from_slice(&self.front[bytes]);
        }
        answer
    }

    /// Sets every element of the entries from that of `first` on to `bits`.
    pub fn fill_from(&mut self, first: FragmentVertex, bits: u64) {
        let Self { element, width, .. } = *self;
        self.edit(|entries| fill(element, &mut entries[first.index() * width..], bits));
    }

    /// Makes the writes of a lockstep visible, in time that follows how much was written.
    pub(super) fn commit(&mut self) {
        let Some(PendingWrites { back, dirty }) = &mut self.pending else { return };
        let bytes_per_flag = ENTRIES_PER_FLAG * self.width;
        let bytes_per_task = FLAGS_PER_TASK * bytes_per_flag;

        match dirty.iter().filter(|&&flag| flag != 0).count() {
            0 => {}
            1..=FLAGS_PER_TASK => copy_dirty(dirty, &mut self.front, back, bytes_per_flag),
            _ => dirty
                .par_chunks_mut(FLAGS_PER_TASK)
                .zip(self.front.par_chunks_mut(bytes_per_task))
                .zip(back.par_chunks(bytes_per_task))
                .for_each(|((dirty, front), back)| copy_dirty(dirty, front, back, bytes_per_flag)),
        }
    }

    /// The entries as numbers, unless they are vertices or ids.
    pub(super) fn numbers(&self) -> Option<Numbers<'_>> {
        Some(match self.element {
            Element::Uint32 => Numbers::U32(cast_slice(&self.front)),
            Element::Uint64 => Numbers::U64(cast_slice(&self.front)),
            Element::Int64 => Numbers::I64(cast_slice(&self.front)),
            Element::Float32 => Numbers::F32(cast_slice(&self.front)),
            Element::Float64 => Numbers::F64(cast_slice(&self.front)),
            Element::Vertex | Element::Id => return None,
        })
    }
}

/// Sets each of the `entries` to `bits`.
fn fill(element: Element, entries: &mut [u8], bits: u64) {
    entries.par_chunks_mut(BYTES_PER_TASK).for_each(|chunk| match element.width() {
        4 => chunk.as_chunks_mut().0.fill((bits as u32).to_le_bytes()),
        _ => chunk.as_chunks_mut().0.fill(bits.to_le_bytes()),
    });
}

/// Copies the runs that are flagged as `dirty` from `back` to `front`, and clears their flags.
fn copy_dirty(dirty: &mut [u8], front: &mut [u8], back: &[u8], bytes_per_flag: usize) {
    let runs = front.chunks_mut(bytes_per_flag).zip(back.chunks(bytes_per_flag));
    for (flag, (front, back)) in dirty.iter_mut().zip(runs) {
        if *flag != 0 {
            front.copy_from_slice(back);
            *flag = 0;
        }
    }
}

/// The entries of a numeric status array, with their type.
#[derive(Clone, Copy)]
pub enum Numbers<'a> {
    U32(&'a [u32]),
    U64(&'a [u64]),
    I64(&'a [i64]),
    F32(&'a [f32]),
    F64(&'a [f64]),
}

impl Numbers<'_> {
    /// Fills `values` with the entries of `vertices`, which must exist.
    pub fn gather(self, vertices: &[FragmentVertex], values: &mut [f64]) {
        match self {
            Self::U32(entries) => gather(entries, vertices, values, f64::from),
            Self::U64(entries) => gather(entries, vertices, values, |entry| entry as f64),
            Self::I64(entries) => gather(entries, vertices, values, |entry| entry as f64),
            Self::F32(entries) => gather(entries, vertices, values, f64::from),
            Self::F64(entries) => gather(entries, vertices, values, f64::from),
        }
    }
}

fn gather<T: Copy>(
    entries: &[T],
    vertices: &[FragmentVertex],
    values: &mut [f64],
    widen: impl Fn(T) -> f64,
) {
    for (value, vertex) in values.iter_mut().zip(vertices) {
        *value = widen(entries[vertex.index()]);
    }
}
