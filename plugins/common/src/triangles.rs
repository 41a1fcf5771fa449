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
    earlier: Atomic<u32>,
}

impl Triangles {
    /// Declares the arrays.
    pub fn declare(plugin: &mut Plugin) -> Self {
        let (at, earlier) = (plugin.atomic("triangles", 0), plugin.atomic("earlier", 0));
        plugin.scratch(earlier).heap_per_vertex(4);
        Self { at, earlier }
    }

    /// Counts them.
    pub fn count(self, graph: Graph) {
        let lists = graph.vertices().out_lists();
        lists.for_each(move |v, neighbors| self.earlier.set(v, neighbors.before(v).len() as u32));
        lists.for_each_two_hops(move |u, neighbors, hop| {
            TALLIES.with_borrow_mut(|tallies| {
                if tallies.is_empty() {
                    *tallies = vec![0; graph.vertex_count() as usize];
                }
                self.count_from(u, &neighbors[..self.earlier.get(u) as usize], hop, tallies);
            });
        });
    }

    #[inline(never)]
    fn count_from(self, u: Vertex, around: &[Vertex], hop: SecondHop, tallies: &mut [u32]) {
        around.iter().for_each(|v| tallies[v.index()] = MARK);
        let mut at_u = 0;
        for (position, &v) in around.iter().enumerate().skip(1) {
            let Some(second) = hop.neighbors(v) else { continue };
            let (first, second) = (&around[..position], &second[..self.earlier.get(v) as usize]);
            let at_v = match first.len() * SKEW < second.len() {
                true => intersection(first, second).fold(0, |found, (at, _)| {
                    tallies[first[at].index()] += 1;
                    found + 1
                }),
                false => tally_marked(second, tallies),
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

/// Adds one to each marked vertex of `list`, and counts them. A branch would often be mispredicted.
#[inline(always)]
fn tally_marked(list: &[Vertex], tallies: &mut [u32]) -> u32 {
    let mut tally = |w: &Vertex| {
        let tally = &mut tallies[w.index()];
        let is_marked = *tally / MARK;
        *tally += is_marked;
        is_marked
    };
    let (groups, rest) = list.as_chunks::<8>();
    let found: u32 = groups.iter().map(|group| group.iter().map(&mut tally).sum::<u32>()).sum();
    found + rest.iter().map(tally).sum::<u32>()
}
