//! Locksteps over runs of consecutive vertices, whose entries are plain slices.
//!
//! A closure that visits one vertex reads status through volatile accesses, because other threads
//! may write it. The compiler cannot turn those into SIMD, and the processor must finish one vertex
//! before it gets far into the next. A closure that visits a [`Run`] instead writes ordinary loops
//! over slices, which the compiler vectorises.

use std::cell::Cell;
use std::ops::{Add, Range};

use crate::bindings::pramble::plugin::windows::{self, Batch, Members};
use crate::kernel::fold_members;
use crate::window::Window;
use crate::{Atomic, Element, Graph, Lists, Portable, Vertex, Vertices, simd};

/// Some consecutive vertices, which no other thread visits in this lockstep.
#[derive(Clone, Copy)]
pub struct Run {
    graph: Graph,
    first: u32,
    len: u32,
}

#[expect(clippy::len_without_is_empty, reason = "a run is never empty")]
impl Run {
    /// No run is longer, so an array of this length has room for a value for each vertex.
    pub const MAX_LEN: usize = 128;

    /// The number of vertices.
    #[inline(always)]
    pub fn len(&self) -> usize {
        (self.len as usize).min(Self::MAX_LEN)
    }

    /// The vertices, in order.
    #[inline(always)]
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = Vertex> {
        (self.first..self.first + self.len).map(Vertex)
    }

    /// Their entries in `array`. Other threads may read those in this lockstep, but if one writes
    /// them, this loop may miss that or undo it.
    #[inline(always)]
    pub fn entries<T: Element>(&self, array: Atomic<T>) -> &[Cell<T>] {
        array.entries.cells(self.first, self.len() as u32)
    }

    /// Their out-degrees.
    ///
    /// # Panics
    /// When a fragment is assembled.
    #[inline(always)]
    #[track_caller]
    pub fn out_degrees(&self) -> impl ExactSizeIterator<Item = u32> {
        let index = self.graph.fragment.out_index;
        assert!(index != 0, "`assemble` sees no edges in a fragment");
        self.arcs_in(index).map(|arcs| arcs.end.wrapping_sub(arcs.start))
    }

    /// The numbers of each vertex's arcs, by the `index` at this address.
    #[inline(always)]
    fn arcs_in(&self, index: u32) -> impl ExactSizeIterator<Item = Range<u32>> {
        let index = Window::<u32>::at(index);
        let starts = index.slice(self.first, self.len() as u32);
        let ends = index.slice(self.first + 1, self.len() as u32);
        starts.iter().zip(ends).map(|(&start, &end)| start..end)
    }
}

/// The lists of a [`Run`].
#[derive(Clone, Copy)]
pub struct RunLists<'a> {
    run: &'a Run,
    lists: windows::Lists,
}

impl RunLists<'_> {
    /// Sets each of `sums` to the sum of `array` over the neighbours of that vertex of the run.
    /// Long lists are added up in 64 bits.
    ///
    /// On a short list, a plain loop spends most of its time on the branch that ends it, which the
    /// processor cannot predict. So a list is taken four neighbours at a time, and the last four are
    /// filled up with zeros. A list of up to four takes no such branch at all.
    #[inline(never)]
    pub fn sum_neighbors(self, array: Atomic<f32>, sums: &mut [f32; Run::MAX_LEN]) {
        let targets = Window::<Vertex>::at(self.lists.targets);
        for (sum, arcs) in sums.iter_mut().zip(self.run.arcs_in(self.lists.index)) {
            let mut arc = arcs.start;
            let mut left = arcs.end.wrapping_sub(arc);
            if left <= 4 {
                *sum = sum_first(array, targets, arc, left);
                continue;
            }
            let four = |arc: u32| {
                let [a, b, c, d] = [0, 1, 2, 3].map(|at| array.get(targets.offset(arc).read(at)));
                (a + b) + (c + d)
            };
            let mut total = 0.0;
            while left > 8 {
                total += f64::from(four(arc) + four(arc.wrapping_add(4)));
                arc = arc.wrapping_add(8);
                left -= 8;
            }
            let low = sum_first(array, targets, arc, left);
            let high = sum_first(array, targets, arc.wrapping_add(4), left.saturating_sub(4));
            *sum = (total + f64::from(low + high)) as f32;
        }
    }
}

/// The sum of `array` over the first `count` of the four targets from `arc` on, without a branch.
#[inline(always)]
fn sum_first(array: Atomic<f32>, targets: Window<Vertex>, arc: u32, count: u32) -> f32 {
    static ZERO: f32 = 0.0;
    let zero = (&raw const ZERO).expose_provenance() as u32;
    let addresses = simd::addresses(targets.offset(arc), array.entries, count, zero);
    let [a, b, c, d] = addresses.map(|address| Window::<f32>::at(address).load(0));
    (a + b) + (c + d)
}

/// Folds over the runs of a batch. The members of a frontier are scattered, so each is a run.
#[inline(always)]
fn fold_runs<T>(
    graph: Graph,
    members: Members,
    batch: Batch,
    mut total: T,
    visit: impl Fn(T, Run) -> T,
) -> T {
    let Members::All = members else {
        return fold_members(members, batch, total, |total, vertex| {
            visit(total, Run { graph, first: vertex.0, len: 1 })
        });
    };
    for first in (batch.first..batch.end).step_by(Run::MAX_LEN) {
        let len = (batch.end - first).min(Run::MAX_LEN as u32);
        total = visit(total, Run { graph, first, len });
    }
    total
}

impl Vertices<'_> {
    /// Visits every vertex, a [`Run`] at a time.
    pub fn for_each_run(self, visit: impl Fn(Run) + Portable) {
        self.reduce_runs((), visit, |(), ()| ());
    }

    /// Adds up a value of every [`Run`].
    pub fn sum_runs<T>(self, value: impl Fn(Run) -> T + Portable) -> T
    where
        T: Add<Output = T> + Default + Portable,
    {
        self.reduce_runs(T::default(), value, T::add)
    }

    /// Combines a value of every [`Run`], as [`reduce`](Self::reduce) does of every vertex.
    pub fn reduce_runs<T: Portable>(
        self,
        identity: T,
        value: impl Fn(Run) -> T + Portable,
        combine: impl Fn(T, T) -> T + Portable,
    ) -> T {
        let graph = self.graph;
        self.vertex_step().reduce(identity, combine, move |pass, batch| {
            fold_runs(graph, pass.members, batch, identity, |total, run| combine(total, value(run)))
        })
    }
}

impl Lists<'_> {
    /// Visits every vertex with its list, a [`Run`] at a time, and adds up a value of every run.
    pub fn sum_runs<T>(self, value: impl Fn(Run, RunLists) -> T + Portable) -> T
    where
        T: Add<Output = T> + Default + Portable,
    {
        let graph = self.0.over.graph;
        self.0.reduce(T::default(), T::add, move |pass, batch| {
            fold_runs(graph, pass.members, batch, T::default(), |total, run| {
                total + value(run, RunLists { run: &run, lists: pass.near })
            })
        })
    }
}
