//! Builds the frontier that a lockstep returns.

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::Relaxed;

use crate::bindings::pramble::plugin::windows::{Batch, Members, Pass};
use crate::kernel::fold_members;
use crate::window::Window;
use crate::{Graph, Vertex, kernel};

/// Vertices that a batch gathers before it claims room in the shared list.
const CHUNK: usize = 512;

/// The list has room for one vertex in this many, as the interface fixes it.
const SPARSE_FRACTION: u32 = 16;

/// The frontier that [`Lists::select`](crate::Lists::select) is building.
///
/// As in Sage's edgeMapChunked, vertices collect in a small private chunk, so memory follows the
/// size of the output and not the number of edges visited.
pub struct Selection {
    bits: Window<u64>,
    list: Window<Vertex>,
    length: Window<u32>,
    /// The vertices that the list can hold.
    room: u32,
    filled: usize,
    chunk: [MaybeUninit<Vertex>; CHUNK],
}

impl Selection {
    /// Lends a selection to `body`.
    #[inline(always)]
    pub(crate) fn with(graph: Graph, pass: &Pass, body: impl FnOnce(&mut Self)) {
        let mut selection = Self {
            bits: Window::at(pass.selection.bits),
            list: Window::at(pass.selection.list),
            length: Window::at(pass.selection.length),
            room: if pass.selection.list == 0 {
                0
            } else {
                graph.fragment.vertices.div_ceil(SPARSE_FRACTION)
            },
            filled: 0,
            chunk: [MaybeUninit::uninit(); CHUNK],
        };
        body(&mut selection);
        selection.flush();
    }

    /// Adds a neighbour of the vertex that is being visited.
    #[inline(always)]
    pub fn insert(&mut self, vertex: Vertex) {
        let word = vertex.0 / 64;
        let bit = 1 << (vertex.0 % 64);
        // Setting a bit that was clear and not knowing of it would list the vertex twice.
        let mut old = self.bits.load(word);
        while old & bit == 0 {
            match self.bits.atomic64(word).compare_exchange(old, old | bit, Relaxed, Relaxed) {
                Ok(_) => return self.append(vertex),
                Err(current) => old = current,
            }
        }
    }

    /// Adds several vertices.
    #[inline(never)]
    pub(crate) fn extend(&mut self, vertices: &[Vertex]) {
        if !kernel::is_alone() {
            for &vertex in vertices {
                self.insert(vertex);
            }
            return;
        }
        // No other thread adds to the frontier, so this needs neither atomic operations nor branches.
        let bits = Window::<u32>::at(self.bits.address());
        let list = self.list;
        let mut length = self.length.load(0);
        let room = self.room;
        for &vertex in vertices {
            let old = bits.load(vertex.0 / 32);
            bits.store(vertex.0 / 32, old | 1 << (vertex.0 % 32));
            if length < room {
                list.store(length, vertex);
            }
            length += !old >> (vertex.0 % 32) & 1;
        }
        self.length.store(0, length);
    }

    #[inline(always)]
    fn append(&mut self, vertex: Vertex) {
        if self.list.is_present() {
            self.chunk[self.filled % CHUNK].write(vertex);
            self.filled += 1;
            if self.filled == CHUNK {
                self.flush();
            }
        }
    }

    #[inline(always)]
    fn flush(&mut self) {
        if self.filled > 0 {
            let first = self.length.atomic32(0).fetch_add(self.filled as u32, Relaxed);
            for (place, vertex) in (first..self.room).zip(&self.chunk[..self.filled]) {
                // SAFETY: `append` wrote the first `filled` entries.
                self.list.store(place, unsafe { vertex.assume_init() });
            }
            self.filled = 0;
        }
    }
}

/// Selects those vertices of a batch that `keep` accepts.
#[inline(always)]
pub(crate) fn select_members(
    graph: Graph,
    pass: &Pass,
    batch: Batch,
    keep: impl Fn(Vertex) -> bool,
) {
    if let Members::Listed(_) = pass.members {
        return Selection::with(graph, pass, |selection| {
            fold_members(pass.members, batch, (), |(), vertex| {
                if keep(vertex) {
                    selection.insert(vertex);
                }
            });
        });
    }
    // The members come in order, so one atomic operation serves 64 of them.
    let bitmap = Window::<u64>::at(pass.selection.bits);
    for word in batch.first / 64..batch.end.div_ceil(64) {
        let first = batch.first.max(word * 64);
        let end = batch.end.min((word * 64).saturating_add(64));
        let bits = fold_members(pass.members, Batch { first, end, ..batch }, 0, |bits, vertex| {
            bits | u64::from(keep(vertex)) << (vertex.0 % 64)
        });
        if bits != 0 {
            bitmap.atomic64(word).fetch_or(bits, Relaxed);
        }
    }
}
