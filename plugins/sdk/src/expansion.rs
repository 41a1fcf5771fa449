//! Expands the lists of a batch into flat groups of edges.
//!
//! A loop over lists with a loop over edges inside is slow in three ways. The branch that ends a
//! short list cannot be predicted. Each branch on a target's status waits for a miss in the cache.
//! And Cranelift runs out of registers. So a push works in stages, each a short loop of its own:
//!
//! 1. [`expand`] copies a few hundred edges into a [`Group`], whatever lists they come from.
//! 2. [`Group::candidates`] picks those that are of interest. It has no branch, so its misses in the
//!    cache overlap.
//! 3. [`Candidates::update`] runs the operator on those.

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

/// Some edges of a batch. Its memory has four arrays of [`CAPACITY`] entries, which follow each
/// other: the three of [`Self::arrays`], and one for [`Candidates`].
#[derive(Clone, Copy)]
pub(crate) struct Group {
    memory: Window<u32>,
    len: u32,
    weights: u32,
    constant_weight: f64,
}

/// The edges of a group that are worth an update.
pub(crate) struct Candidates {
    group: Group,
    /// So many of the group's spare entries hold the address of a candidate's source.
    len: u32,
}

impl Group {
    /// The sources, the arcs' numbers and the targets, from position `at` on.
    #[inline(always)]
    fn arrays(self, at: u32) -> [Window<u32>; 3] {
        [0, 1, 2].map(|array| self.memory.offset(at).offset(array * CAPACITY))
    }

    #[inline(always)]
    fn spare(self) -> Window<u32> {
        self.memory.offset(3 * CAPACITY)
    }

    /// The edge whose source is the entry at `place`. `WEIGHTS` is the graph's [`WeightType`].
    #[inline(always)]
    fn edge<const WEIGHTS: u8>(self, place: Window<u32>) -> Edge {
        let [source, number, target] = [0, 1, 2].map(|array| place.read(array * CAPACITY));
        let weight = read_weight(weight_type(WEIGHTS), self.weights, number, self.constant_weight);
        Edge { source: Vertex(source), target: Vertex(target), weight }
    }

    /// The edges that `accept` is true for.
    #[inline(never)]
    pub fn candidates<const WEIGHTS: u8>(self, accept: impl Fn(Edge) -> bool + Copy) -> Candidates {
        // Copies stay in registers, where a write to status would have the originals read again.
        let accept = { accept };
        let group = { self };
        let spare = group.spare();
        let mut len = 0;
        let mut visit = |place: Window<u32>| {
            spare.write(len, place.address());
            len += u32::from(accept(group.edge::<WEIGHTS>(place)));
        };
        for at in (0..group.len / 4).map(|four| 4 * four) {
            let place = group.memory.offset(at);
            visit(place);
            visit(place.offset(1));
            visit(place.offset(2));
            visit(place.offset(3));
        }
        for at in group.len / 4 * 4..group.len {
            visit(group.memory.offset(at));
        }
        Candidates { group, len }
    }
}

impl Candidates {
    /// Runs `update` on each edge, and returns the targets of those for which it is true.
    #[inline(never)]
    pub fn update<const WEIGHTS: u8>(&self, update: impl Fn(Edge) -> bool + Copy) -> &[Vertex] {
        let update = { update };
        let Self { group, len } = *self;
        let spare = group.spare();
        let mut updated = 0;
        for at in 0..len {
            let edge = group.edge::<WEIGHTS>(Window::at(spare.read(at)));
            spare.write(updated, edge.target.0);
            updated += u32::from(update(edge));
        }
        Window::at(spare.address()).slice(0, updated)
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
    let mut memory = [const { MaybeUninit::<u32>::uninit() }; 4 * CAPACITY as usize];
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
