//! Lists that all instances share, with pack and sort.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use crate::bounds::Name;
use crate::kernel::{Lockstep, fold_members};
use crate::window::Window;
use crate::{Element, Frontier, Graph, Portable, Selection, Vertex, Vertices};

/// Sorting starts with this many runs, and each merge is shared out in as many parts.
const SORTED_RUNS: u32 = 64;

/// Moving an item is as much work as this many arcs.
const ITEM_COST: u32 = 4;

/// What a [`Sequence`] can hold: an [`Element`], or a pair of them.
pub trait Item: Portable + sealed::Item {}

mod sealed {
    pub trait Item {}
}

impl<T: Element> sealed::Item for T {}
impl<A: Element, B: Element> sealed::Item for (A, B) {}
impl<T: Portable + sealed::Item> Item for T {}

/// A list of at most one item for each vertex; see [`Plugin::sequence`](crate::Plugin::sequence).
///
/// `len` and `get` work anywhere. The other methods are for sequential code, and run locksteps.
#[derive(Clone, Copy)]
pub struct Sequence<T> {
    graph: Graph,
    name: Name,
    items: Window<T>,
    length: Window<u32>,
}

impl<T: Item> Sequence<T> {
    pub(crate) fn new(graph: Graph, name: Name, items: Window<T>, length: Window<u32>) -> Self {
        Self { graph, name, items, length }
    }

    /// The number of items.
    #[inline(always)]
    pub fn len(self) -> u32 {
        self.length.load(0)
    }

    /// Whether there are no items.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The item at `position`.
    ///
    /// # Panics
    /// If there are not that many.
    #[inline(always)]
    #[track_caller]
    pub fn get(self, position: u32) -> T {
        self.name.check(position as usize, self.len() as usize);
        self.items.load(position)
    }

    /// Removes all items.
    pub fn clear(self) {
        self.length.store(0, 0);
    }

    /// Appends an item for each of `vertices`, in no particular order.
    ///
    /// # Panics
    /// If that makes more items than the graph has vertices.
    pub fn extend(self, vertices: Vertices, item: impl Fn(Vertex) -> T + Portable) {
        vertices.vertex_step().for_each(move |pass, batch| {
            let count = fold_members(pass.members, batch, 0, |count, _| count + 1);
            let first = self.length.atomic32(0).fetch_add(count, Relaxed);
            let fits = u64::from(first) + u64::from(count) <= self.graph.fragment.vertices.into();
            assert!(fits, "`{}` is full: a sequence has room for one item a vertex", self.name);
            fold_members(pass.members, batch, first, |position, vertex| {
                self.items.store(position, item(vertex));
                position + 1
            });
        });
    }

    /// Replaces the items with those that the owned vertices have, in the order of the vertices.
    /// `item` is called more than once for each.
    pub fn pack(self, item: impl Fn(Vertex) -> Option<T> + Portable) {
        let place = move |vertex, before| {
            item(vertex).into_iter().for_each(|item| self.items.store(before as u32, item));
        };
        let count = self.graph.scan(move |vertex| item(vertex).is_some().into(), place);
        self.length.store(0, count as u32);
    }

    /// Visits every item with its position.
    pub fn for_each(self, visit: impl Fn(u32, T) + Portable) {
        Lockstep::over_positions(self.graph, self.len(), ITEM_COST).for_each(move |_, batch| {
            (batch.first..batch.end).for_each(|at| visit(at, self.items.load(at)));
        });
    }
}

impl<T: Item + Ord> Sequence<T> {
    /// Sorts the items by a parallel merge sort, which overwrites `spare`.
    ///
    /// # Panics
    /// If `spare` is this sequence.
    pub fn sort(self, spare: Self) {
        assert!(self.length != spare.length, "sorting needs a second sequence");
        spare.clear();
        let length = self.len();
        let size = length.div_ceil(SORTED_RUNS).max(1);
        let part = move |run: u32| run * size..length.min((run + 1) * size);
        let step = Lockstep::over_positions(self.graph, length.div_ceil(size), size * ITEM_COST);
        step.for_each(move |_, batch| {
            for part in (batch.first..batch.end).map(part) {
                self.items.with_slice_mut(part.start, part.len() as u32, <[T]>::sort_unstable);
            }
        });
        // The passes are even in number, so the items end where they began.
        let mut from = self.items;
        let mut to = spare.items;
        for width in (0..SORTED_RUNS.ilog2()).map(|pass| size << pass) {
            step.for_each(move |_, batch| {
                for part in (batch.first..batch.end).map(part) {
                    let first = part.start / (2 * width) * (2 * width);
                    let both = from.slice(first, (length - first).min(2 * width));
                    let (left, right) = both.split_at(both.len().min(width as usize));
                    to.with_slice_mut(part.start, part.len() as u32, |out| {
                        merge(left, right, (part.start - first) as usize, out);
                    });
                }
            });
            (from, to) = (to, from);
        }
    }
}

impl Sequence<Vertex> {
    /// The vertices at these `positions`, as a set.
    ///
    /// # Panics
    /// If there are not that many.
    #[track_caller]
    pub fn frontier(self, positions: Range<u32>) -> Frontier {
        positions
            .clone()
            .next_back()
            .inspect(|&last| self.name.check(last as usize, self.len() as usize));
        let start = positions.start;
        let count = positions.len() as u32;
        Lockstep::over_positions(self.graph, count, ITEM_COST).select(move |pass, batch| {
            let members = self.items.slice(start + batch.first, batch.end - batch.first);
            Selection::with(self.graph, pass, |selection| {
                members.iter().for_each(|&v| selection.insert(v))
            });
        })
    }
}

/// Fills `out` with what follows the first `skip` items in the merge of `left` and `right`.
fn merge<T: Copy + Ord>(left: &[T], right: &[T], skip: usize, out: &mut [T]) {
    let mut low = skip.saturating_sub(right.len());
    let mut high = skip.min(left.len());
    while low < high {
        let middle = low.midpoint(high);
        if left[middle] <= right[skip - middle - 1] {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    let mut at_left = low;
    let mut at_right = skip - low;
    for place in out {
        let takes_left =
            at_right == right.len() || (at_left < left.len() && left[at_left] <= right[at_right]);
        *place = if takes_left { left[at_left] } else { right[at_right] };
        at_left += usize::from(takes_left);
        at_right += usize::from(!takes_left);
    }
}
