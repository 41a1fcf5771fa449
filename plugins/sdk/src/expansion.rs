//! Expands the lists of a batch into flat groups of edges.
//!
//! A loop over lists with a loop over edges inside is slow in three ways. The branch that ends a
//! short list cannot be predicted. Each branch on a target's status waits for a miss in the cache.
//! And Cranelift runs out of registers. So a push works in stages, each a short loop of its own:
//!
//! 1. [`expand`] copies a few hundred edges into a [`Group`], whatever lists they come from.
//! 2. [`Group::retain`] drops those that are of no interest. It has no branch, so its misses in the
//!    cache overlap.
//! 3. The operator updates the targets of the rest.

use std::mem::MaybeUninit;

use crate::bindings::pramble::plugin::windows::{self, Batch, Members, WeightType};
use crate::neighbors::read_weight;
use crate::spans::{Span, Spans};
use crate::window::Window;
use crate::{Edge, Graph, Vertex, simd};

/// A group is handed on once it has this many edges.
const FULL: u32 = 256;

/// One list adds at most [`FULL`] more, and is copied four at a time.
const CAPACITY: u32 = 2 * FULL + 4;

/// Some edges of a batch, as three arrays of [`CAPACITY`] entries that follow each other.
#[derive(Clone, Copy)]
pub(crate) struct Group {
    memory: Window<u32>,
    len: u32,
    weights: u32,
    constant_weight: f64,
}

impl Group {
    /// The sources, the arcs' numbers and the targets, from position `at` on.
    #[inline(always)]
    fn arrays(self, at: u32) -> [Window<u32>; 3] {
        [0, 1, 2].map(|array| self.memory.offset(at).offset(array * CAPACITY))
    }

    /// Keeps the edges that `keep` accepts. `WEIGHTS` is the graph's [`WeightType`].
    #[inline(never)]
    pub fn retain<const WEIGHTS: u8>(self, keep: impl Fn(Edge) -> bool + Copy) -> Self {
        // A copy stays in registers, where a write to status would have the original read again.
        let keep = { keep };
        let mut kept = 0;
        for at in 0..self.len {
            let [source, number, target] = self.arrays(at).map(|array| array.read(0));
            let weight =
                read_weight(weight_type(WEIGHTS), self.weights, number, self.constant_weight);
            let is_kept = keep(Edge { source: Vertex(source), target: Vertex(target), weight });
            let [sources, numbers, targets] = self.arrays(kept);
            sources.write(0, source);
            numbers.write(0, number);
            targets.write(0, target);
            kept += u32::from(is_kept);
        }
        Self { len: kept, ..self }
    }

    /// The edges' targets.
    #[inline(always)]
    pub fn targets(&self) -> &[Vertex] {
        Window::at(self.arrays(0)[2].address()).slice(0, self.len)
    }
}

/// The weight type with this number, which can be a constant parameter where an enum cannot.
#[inline(always)]
pub(crate) const fn weight_type(number: u8) -> WeightType {
    use WeightType::*;
    [Constant, Uint8, Uint16, Uint32, Float32, Float64][number as usize]
}

/// Hands `visit` the edges of a batch, a group at a time and in order.
#[inline(never)]
pub(crate) fn expand(
    graph: Graph,
    members: Members,
    lists: windows::Lists,
    batch: Batch,
    visit: &mut dyn FnMut(Group),
) {
    let mut memory = [const { MaybeUninit::<u32>::uninit() }; 3 * CAPACITY as usize];
    let mut group = Group {
        memory: Window::at(memory.as_mut_ptr().expose_provenance() as u32),
        len: 0,
        weights: lists.weights,
        constant_weight: graph.mean_weight(),
    };
    let mut spans = Spans::new();
    let mut rest = batch;
    while rest.first < rest.end {
        let mut uncopied = spans.look_up(members, lists, &mut rest);
        while !uncopied.is_empty() {
            let copied = copy(uncopied, Window::at(lists.targets), &mut group);
            uncopied = &mut uncopied[copied..];
            if group.len >= FULL {
                visit(group);
                group.len = 0;
            }
        }
    }
    if group.len > 0 {
        visit(group);
    }
}

/// Copies `spans` into `group` until it is full. Returns how many it has finished with.
#[inline(never)]
fn copy(spans: &mut [Span], targets: Window<Vertex>, group: &mut Group) -> usize {
    let mut filling = *group;
    let mut finished = 0;
    for span in spans {
        let Span { source, first_arc, len } = *span;
        simd::copy_arcs(source, first_arc, targets, filling.arrays(filling.len));
        if len > 4 {
            let mut at = 4;
            while at < len.min(FULL) {
                simd::copy_arcs(
                    source,
                    first_arc.wrapping_add(at),
                    targets,
                    filling.arrays(filling.len + at),
                );
                at += 4;
            }
            if len > FULL {
                *span = Span { source, first_arc: first_arc.wrapping_add(FULL), len: len - FULL };
                filling.len += FULL;
                break;
            }
        }
        filling.len += len;
        finished += 1;
        if filling.len >= FULL {
            break;
        }
    }
    group.len = filling.len;
    finished
}
