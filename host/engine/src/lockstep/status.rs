//! Status arrays, and the commit that gives snapshot arrays their semantics.

use anyhow::Result;
use bytemuck::cast_slice;
use pramble_core::manifest::{Element, Semantics, Status};
use pramble_sandbox::bindings::windows::Array;
use rayon::prelude::*;

use super::arena::{Arena, SharedArray};

/// Entries that share a dirty flag, as the interface fixes it.
const ENTRIES_PER_FLAG: usize = 512;

/// Dirty flags that a thread commits at a time. No more than this many are not worth sharing out.
const FLAGS_PER_TASK: usize = 64;

pub struct StatusArray {
    pub element: Element,
    initial: u64,
    kept: bool,
    /// Whether a phase has had it.
    used: bool,
    front: SharedArray<u8>,
    pending: Option<Pending>,
}

/// The writes to a snapshot array since the last barrier.
struct Pending {
    back: SharedArray<u8>,
    dirty: SharedArray<u8>,
}

/// Sets each of the `entries` to `bits`.
fn fill(element: Element, entries: &mut [u8], bits: u64) {
    entries.par_chunks_mut(1 << 20).for_each(|chunk| match element.width() {
        4 => chunk.as_chunks_mut().0.fill((bits as u32).to_le_bytes()),
        _ => chunk.as_chunks_mut().0.fill(bits.to_le_bytes()),
    });
}

impl StatusArray {
    pub fn new(status: &Status, vertices: u32, arena: &mut Arena) -> Result<Self> {
        let (width, what) = (status.element.width(), format!("the status array `{}`", status.name));
        let mut filled = || match status.initial {
            0 => arena.allocate(vertices as usize * width, &what),
            initial => {
                arena.allocate_unzeroed(vertices as usize * width, &what).map(|mut entries| {
                    fill(status.element, &mut entries, initial);
                    entries
                })
            }
        };
        let front = filled()?;
        let pending = match status.semantics {
            Semantics::Atomic => None,
            Semantics::Snapshot => {
                let flags = (vertices as usize).div_ceil(ENTRIES_PER_FLAG);
                Some(Pending { back: filled()?, dirty: arena.allocate(flags, &what)? })
            }
        };
        let Status { element, initial, kept, .. } = *status;
        Ok(Self { element, initial, kept, used: false, front, pending })
    }

    /// Lets the host change the entries between phases.
    pub fn edit<T>(&mut self, change: impl FnOnce(&mut [u8]) -> T) -> T {
        let answer = change(&mut self.front);
        self.pending.iter_mut().for_each(|pending| pending.back.copy_from_slice(&self.front));
        answer
    }

    /// Readies the array for a phase, and says where it is.
    pub fn begin_phase(&mut self) -> Array {
        let Self { element, initial, kept, .. } = *self;
        if std::mem::replace(&mut self.used, true) && !kept {
            self.edit(|entries| fill(element, entries, initial));
        }
        let front = self.front.address;
        match &self.pending {
            Some(Pending { back, dirty }) => {
                Array { front, back: back.address, dirty: dirty.address }
            }
            None => Array { front, back: front, dirty: 0 },
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.front
    }

    /// The bits of one entry.
    #[inline]
    pub fn get(&self, vertex: u32) -> u64 {
        self.element.read(&self.front, vertex)
    }

    /// Changes one entry between locksteps.
    #[inline]
    pub fn set(&mut self, vertex: u32, bits: u64) {
        self.element.write(&mut self.front, vertex, bits);
        if let Some(pending) = &mut self.pending {
            self.element.write(&mut pending.back, vertex, bits);
        }
    }

    /// Makes the writes of a lockstep visible, in time that follows how much was written.
    pub fn commit(&mut self) {
        let Some(Pending { back, dirty }) = &mut self.pending else { return };
        let bytes_per_flag = ENTRIES_PER_FLAG * self.element.width();
        let copy = |((dirty, front), back): ((&mut [u8], &mut [u8]), &[u8])| {
            let parts = front.chunks_mut(bytes_per_flag).zip(back.chunks(bytes_per_flag));
            for (flag, (front, back)) in dirty.iter_mut().zip(parts).filter(|(flag, _)| **flag != 0)
            {
                front.copy_from_slice(back);
                *flag = 0;
            }
        };
        match dirty.iter().filter(|&&flag| flag != 0).count() {
            0 => {}
            1..=FLAGS_PER_TASK => copy(((dirty, &mut self.front), back)),
            _ => (dirty.par_chunks_mut(FLAGS_PER_TASK))
                .zip(self.front.par_chunks_mut(FLAGS_PER_TASK * bytes_per_flag))
                .zip(back.par_chunks(FLAGS_PER_TASK * bytes_per_flag))
                .for_each(copy),
        }
    }

    /// The entries as numbers, if they are.
    pub fn numbers(&self) -> Option<Numbers<'_>> {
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

#[derive(Clone, Copy)]
pub enum Numbers<'a> {
    U32(&'a [u32]),
    U64(&'a [u64]),
    I64(&'a [i64]),
    F32(&'a [f32]),
    F64(&'a [f64]),
}

impl Numbers<'_> {
    /// Fills `values` with the entries of `vertices`.
    pub fn gather(self, vertices: &[u32], values: &mut [f64]) {
        fn gather<T: Copy>(
            entries: &[T],
            vertices: &[u32],
            values: &mut [f64],
            widen: impl Fn(T) -> f64,
        ) {
            values
                .iter_mut()
                .zip(vertices)
                .for_each(|(value, &at)| *value = widen(entries[at as usize]));
        }
        match self {
            Self::U32(entries) => gather(entries, vertices, values, f64::from),
            Self::U64(entries) => gather(entries, vertices, values, |entry| entry as f64),
            Self::I64(entries) => gather(entries, vertices, values, |entry| entry as f64),
            Self::F32(entries) => gather(entries, vertices, values, f64::from),
            Self::F64(entries) => gather(entries, vertices, values, f64::from),
        }
    }
}
