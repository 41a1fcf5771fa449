//! Local search: a batch goes on by itself from the vertices that it lowers.
//!
//! On a road map, a bucket of delta-stepping holds a thin ring of vertices, and a search takes
//! thousands of them. Each lockstep then costs more than its work. Here a batch searches on from its
//! part of the ring through several buckets, in order, with a priority queue of its own.
//! Only what it cannot finish comes back as the next frontier. This extends the bucket fusion of
//! Zhang and others (2020) in the way of Dong and others' local search (2021).

use std::cell::Cell;

use crate::bindings::pramble::plugin::windows::{Batch, Members, Pass, WeightType};
use crate::edges::{Edge, Edges, for_weight_type};
use crate::expansion::{Group, expand};
use crate::kernel::{Lockstep, fold_members};
use crate::selection::Selection;
use crate::vertices::Among;
use crate::{Atomic, Frontier, Graph, Portable, Vertex, Vertices};

/// A batch orders the vertices by cutting the buckets that it searches into this many slices.
const SLICES: usize = 64;

/// A batch hands back what is left once it has gone on from this many vertices, or once one slice
/// has this many. Other threads can then share the work.
const MOST_VISITED: usize = 1 << 16;
const MOST_IN_SLICE: usize = 1 << 11;

/// A larger frontier has enough work without a search, and is not worth sorting.
const MOST_SORTED: u32 = 1 << 14;

/// A vertex that waits in a slice, with the value that it was lowered to.
#[derive(Clone, Copy)]
struct Waiting {
    vertex: Vertex,
    value: f64,
}

/// The priority queue of a batch. It is empty between batches, and keeps its memory.
struct Queue {
    slices: [Vec<Waiting>; SLICES],
    /// The vertices whose edges are being relaxed.
    current: Vec<Vertex>,
}

impl Default for Queue {
    fn default() -> Self {
        Self { slices: [const { Vec::new() }; SLICES], current: Vec::new() }
    }
}

thread_local! {
    static QUEUE: Cell<Option<Box<Queue>>> = const { Cell::new(None) };
}

impl Queue {
    /// Makes a slice the current vertices. One that has been lowered again since it was queued is
    /// dropped, because whoever did that has queued or selected it.
    #[inline(never)]
    fn take(&mut self, slice: usize, array: Atomic<f64>) {
        let waiting = &mut self.slices[slice];
        self.current.resize(waiting.len(), Vertex::default());
        let mut kept = 0;
        for entry in waiting.iter() {
            self.current[kept] = entry.vertex;
            kept += usize::from(array.get(entry.vertex) == entry.value);
        }
        self.current.truncate(kept);
        waiting.clear();
    }

    #[inline(never)]
    fn hand_back(&mut self, selection: &mut Selection) {
        for entry in self.slices.iter_mut().flat_map(|slice| slice.drain(..)) {
            selection.insert(entry.vertex);
        }
    }
}

impl Vertices<'_> {
    /// These vertices in ascending order, if they are few enough to sort. Each batch then
    /// has a region of the graph to itself. Batches whose vertices were mixed would search the same
    /// regions, and repeat each other's work.
    fn in_order(self) -> Option<Frontier> {
        let Among::Frontier(handle) = self.among else { return None };
        if handle.size() > MOST_SORTED {
            return None;
        }
        let mut members = handle.members();
        members.sort_unstable();
        Some(Frontier::of(self.graph, members.into_iter().map(Vertex)))
    }
}

impl Edges<'_> {
    /// As [`lower`](Self::lower), for the first of some [`Buckets`](crate::Buckets) of this `width`
    /// over `array`. A target that lands in so many `buckets` from that one on may have its own
    /// edges relaxed at once, and is then left out of the result.
    pub fn lower_ahead(
        self,
        width: f64,
        buckets: u32,
        array: Atomic<f64>,
        value: impl Fn(Edge) -> f64 + Portable,
    ) -> Frontier {
        let graph = self.0.over.graph;
        let search = Search { graph, width, buckets, array, value };
        let sorted = self.0.over.in_order();
        let step =
            Lockstep { over: sorted.as_ref().map_or(self.0.over, Frontier::vertices), ..self.0 };
        for_weight_type!(graph, WEIGHTS, {
            step.select(
                #[inline(always)]
                move |pass, batch| {
                    let mut queue = QUEUE.take().unwrap_or_default();
                    Selection::with(graph, pass, |selection| {
                        search.run::<WEIGHTS>(*pass, batch, &mut queue, selection);
                    });
                    QUEUE.set(Some(queue));
                },
            )
        })
    }
}

#[derive(Clone, Copy)]
struct Search<F> {
    graph: Graph,
    width: f64,
    buckets: u32,
    array: Atomic<f64>,
    value: F,
}

impl<F: Fn(Edge) -> f64 + Copy> Search<F> {
    #[inline(always)]
    fn run<const WEIGHTS: u8>(
        self,
        mut pass: Pass,
        mut batch: Batch,
        queue: &mut Queue,
        selection: &mut Selection,
    ) {
        let Self { graph, width, buckets, array, value } = self;
        // `far` has the lists that are in memory. A mirror's list is elsewhere.
        let with_lists = pass.far.end.min(graph.fragment.owned);
        let least =
            fold_members(pass.members, batch, f64::INFINITY, |least, v| least.min(array.get(v)));
        let bucket_start = (least / width).floor() * width;
        let slices_per_unit = SLICES as f64 / (width * f64::from(buckets));

        let mut slice = 0;
        let mut visited = 0;
        loop {
            expand(graph, pass.members, pass.near, batch, &mut |group: Group| {
                let lowers = move |edge: Edge| value(edge) < array.get(edge.target);
                let lower = move |edge: Edge| array.min(edge.target, value(edge));
                for &vertex in group.candidates::<WEIGHTS>(lowers).update::<WEIGHTS>(lower) {
                    let value = array.get(vertex);
                    let place = ((value - bucket_start) * slices_per_unit) as i32;
                    match queue.slices.get_mut(place.max(slice) as usize) {
                        Some(waiting) if vertex.0 < with_lists => {
                            waiting.push(Waiting { vertex, value })
                        }
                        _ => selection.insert(vertex),
                    }
                }
            });
            let mut rest = slice as usize..SLICES;
            let Some(next) = rest.find(|&next| !queue.slices[next].is_empty()) else { return };
            if visited > MOST_VISITED || queue.slices[next].len() > MOST_IN_SLICE {
                return queue.hand_back(selection);
            }
            slice = next as i32;
            queue.take(next, array);
            visited += queue.current.len();
            pass.members = Members::Listed(queue.current.as_ptr().expose_provenance() as u32);
            batch = Batch { first: 0, end: queue.current.len() as u32, skip: 0, take: u32::MAX };
        }
    }
}
