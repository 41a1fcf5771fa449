//! Counts the triangles at each vertex by the forward algorithm (Schank and Wagner, 2005).
//!
//! A triangle w < v < u is found once, from u, which has the least degree. A vertex has at most
//! sqrt(2m) earlier neighbours, so that takes O(m^1.5) time. Lists ascend, so the earlier
//! neighbours are a prefix, and orienting the edges needs no filter.

use std::cell::RefCell;

use pramble_sdk::{Atomic, Graph, Plugin, SecondHop, Vertex, intersection};

/// Searching a list beats scanning it when it is this many times as long as the other.
const SKEW: usize = 32;

/// Set in the tally of an earlier neighbour of the vertex at hand.
const MARK: u32 = 1 << 31;

thread_local! {
    /// The triangles at each marked vertex. Adding them up here first takes one atomic operation
    /// an edge instead of one a triangle.
    static TALLIES: RefCell<Vec<u32>> = const { RefCell::new(Vec::new()) };
}

/// The triangles at each vertex of an undirected view.
#[derive(Clone, Copy)]
pub struct Triangles {
    /// What [`Self::count`] found.
    pub at: Atomic<u64>,
}

impl Triangles {
    /// Declares the arrays.
    pub fn declare(plugin: &mut Plugin) -> Self {
        Self { at: plugin.heap_per_vertex(4).atomic("triangles", 0) }
    }

    /// Counts them.
    pub fn count(self, graph: Graph) {
        graph.vertices().out_lists().for_each_two_hops(move |u, neighbors, hop| {
            match neighbors[..] {
                [_, second, ..] if second >= u => {}
                [] | [_] => {}
                // Two earlier neighbours, as most vertices of a mesh or a road map have, need no marks.
                [w, v, ref rest @ ..] if rest.first().is_none_or(|&third| third >= u) => {
                    if hop.neighbors(v).is_some_and(|second| has_early(&second, w)) {
                        [u, v, w].into_iter().for_each(|corner| _ = self.at.add(corner, 1));
                    }
                }
                _ => TALLIES.with_borrow_mut(|tallies| {
                    if tallies.is_empty() {
                        *tallies = vec![0; graph.vertex_count() as usize];
                    }
                    self.count_from(u, &neighbors.before(u), hop, tallies);
                }),
            }
        });
    }

    #[inline(never)]
    fn count_from(self, u: Vertex, around: &[Vertex], hop: SecondHop, tallies: &mut [u32]) {
        // Loading the start of each list first lets their misses in the cache overlap.
        let starts = around.iter().filter_map(|&v| Some(hop.neighbors(v)?.first()?.index()));
        std::hint::black_box(starts.fold(0, usize::wrapping_add));
        around.iter().for_each(|v| tallies[v.index()] = MARK);
        let mut at_u = 0;
        for (position, &v) in around.iter().enumerate().skip(1) {
            let Some(second) = hop.neighbors(v) else { continue };
            let first = &around[..position];
            let at_v = match second.get(position * SKEW).is_some_and(|&w| w < v) {
                true => intersection(first, &second).fold(0, |found, (at, _)| {
                    tallies[first[at].index()] += 1;
                    found + 1
                }),
                false => tally_marked(&second, first[position - 1], tallies),
            };
            tallies[v.index()] += at_v;
            at_u += u64::from(at_v);
        }
        for &v in around {
            if let found @ 1.. = std::mem::take(&mut tallies[v.index()]) - MARK {
                self.at.add(v, found.into());
            }
        }
        if at_u > 0 {
            self.at.add(u, at_u);
        }
    }
}

/// Whether `list` has `vertex`, which is likely to be near its start if so.
#[inline(always)]
fn has_early(list: &[Vertex], vertex: Vertex) -> bool {
    intersection(&[vertex], list).next().is_some()
}

/// Adds one to each marked vertex of `list` up to `last`, and counts them. A branch on the mark
/// would often be mispredicted.
#[inline(always)]
fn tally_marked(mut list: &[Vertex], last: Vertex, tallies: &mut [u32]) -> u32 {
    let mut tally = |w: &Vertex| {
        let tally = &mut tallies[w.index()];
        let is_marked = *tally / MARK;
        *tally += is_marked;
        is_marked
    };
    let mut found = 0;
    while let Some((group, rest)) = list.split_first_chunk::<8>().filter(|it| it.0[7] <= last) {
        found += group.iter().map(&mut tally).sum::<u32>();
        list = rest;
    }
    found + list.iter().take_while(|&&w| w <= last).map(tally).sum::<u32>()
}
