//! Counts the triangles at each vertex in O(m^1.5) time, whatever the order of the vertices.
//!
//! A triangle is found once, at the edge opposite to its first vertex `w`. Of that edge's ends, let
//! `v` be the one with more edges and `u` the other. `v` marks its neighbours, and then looks for
//! marks in the list of `u`. So an edge costs the shorter of its two lists, which adds up to
//! O(m^1.5) (Chiba and Nishizeki, 1985). Lists ascend, so only the start of that list is read: the
//! part that comes before both `u` and `v`.
//!
//! Where all lists are about equally long, it does not matter which end reads the other's. Then `v`
//! is simply the later end, which saves looking up the degrees.

use std::cell::Cell;

use pramble_sdk::{Atomic, Graph, Neighbors, Plugin, Run, SavePoints, SecondHop, Vertex, Vertices};

/// Lists up to this long count as equally long, and are intersected without marks.
const SHORT: u32 = 8;

/// Lists count as equally long if none is more than this many times the mean.
const EVEN_SKEW: u64 = 4;

/// A mark holds the weight of the edge to `v` in the bits from here up, and below them a count.
const WEIGHT_SHIFT: u32 = 30;
const COUNT_MASK: u32 = (1 << WEIGHT_SHIFT) - 1;

/// The lists whose starts are loaded together, so that their misses in the cache overlap.
const LISTS_AHEAD: usize = 32;

/// A count that may be saved goes through the vertices in this many parts.
const PARTS: u32 = 64;

thread_local! {
    /// The mark of each vertex, or zero. Counting in the marks takes one atomic operation for each
    /// edge instead of one for each triangle.
    static MARKS: Cell<Vec<u32>> = const { Cell::new(Vec::new()) };
}

/// The triangles at each vertex of an undirected view.
#[derive(Clone, Copy)]
pub struct Triangles {
    /// What [`Self::count`] or [`Self::weigh`] found.
    pub at: Atomic<u64>,
}

impl Triangles {
    /// Declares the arrays.
    pub fn declare(plugin: &mut Plugin) -> Self {
        Self { at: plugin.heap_per_vertex(4).atomic("triangles", 0) }
    }

    /// Counts those that fall to `vertices`. Each triangle falls to one of its corners.
    pub fn count(self, graph: Graph, vertices: Vertices) {
        self.find::<false>(graph, vertices);
    }

    /// As [`Self::count`], but gives each corner the weight of the opposite edge, which must be 1 or 2.
    pub fn weigh(self, graph: Graph, vertices: Vertices) {
        self.find::<true>(graph, vertices);
    }

    fn find<const WEIGHTED: bool>(self, graph: Graph, vertices: Vertices) {
        let longest_of = |run: Run| run.out_degrees().fold(0, u32::max);
        let longest = graph.vertices().reduce_runs(0, longest_of, u32::max);
        let is_even = longest > SHORT
            && u64::from(longest) * u64::from(graph.vertex_count())
                <= EVEN_SKEW * graph.arc_count();

        vertices.out_lists().for_each_two_hops(move |v, neighbors, hop| {
            let has_earlier = |count: usize| neighbors.get(count - 1).is_some_and(|&last| last < v);
            if is_even {
                if has_earlier(2) {
                    self.find_by_marking::<WEIGHTED>(graph, v, neighbors.before(v), hop, |_| true);
                }
            } else if neighbors.len() <= SHORT as usize {
                if has_earlier(2) {
                    self.find_by_comparing::<WEIGHTED>(v, neighbors, hop);
                }
            } else if has_earlier(1) {
                let own_size = (neighbors.len() as u32, v);
                let is_smaller = move |u| (graph.out_degree(u), u) < own_size;
                self.find_by_marking::<WEIGHTED>(graph, v, neighbors, hop, is_smaller);
            }
        });
    }

    /// For a short list. An edge between two short lists falls to its later end.
    #[inline(always)]
    fn find_by_comparing<const WEIGHTED: bool>(self, v: Vertex, around: Neighbors, hop: SecondHop) {
        for (at_u, &u) in around.iter().enumerate().skip(1).take_while(|&(_, &u)| u < v) {
            let Some(second) = hop.neighbors(u) else { continue };
            if second.len() > SHORT as usize {
                continue;
            }
            for (at_w, &w) in around[..at_u].iter().enumerate() {
                if let Some(found) = second.iter().position(|&other| other == w) {
                    self.at.add(v, weight::<WEIGHTED>(second, found).into());
                    self.at.add(u, weight::<WEIGHTED>(around, at_w).into());
                    self.at.add(w, weight::<WEIGHTED>(around, at_u).into());
                }
            }
        }
    }

    /// For the edges that fall to `v`, which lead to those of its neighbours that it `takes`.
    #[inline(never)]
    fn find_by_marking<const WEIGHTED: bool>(
        self,
        graph: Graph,
        v: Vertex,
        around: Neighbors,
        hop: SecondHop,
        takes: impl Fn(Vertex) -> bool,
    ) {
        let mut all_marks = MARKS.take();
        if all_marks.is_empty() {
            all_marks = vec![0; graph.vertex_count() as usize];
        }
        let marks = &mut all_marks[..];
        let earlier = around.before(v);
        for (at, w) in earlier.iter().enumerate() {
            marks[w.index()] = weight::<WEIGHTED>(around, at) << WEIGHT_SHIFT;
        }
        let mut at_v = 0;
        for first in (1..around.len()).step_by(LISTS_AHEAD) {
            // The edges that fall to `v` are picked without a branch, which would be a coin toss.
            let mut picked = [0; LISTS_AHEAD];
            let mut count = 0;
            for at in first..around.len().min(first + LISTS_AHEAD) {
                picked[count % LISTS_AHEAD] = at;
                count += usize::from(takes(around[at]));
            }
            let lists = picked[..count].iter().filter_map(|&at| hop.neighbors(around[at]));
            let starts = lists.filter_map(|list| Some(list.first()?.index()));
            std::hint::black_box(starts.fold(0, usize::wrapping_add));

            for &at in &picked[..count] {
                let u = around[at];
                let Some(second) = hop.neighbors(u) else { continue };
                let last = earlier[earlier.len().min(at) - 1];
                let found =
                    count_marked::<WEIGHTED>(second, last, weight::<WEIGHTED>(around, at), marks);
                if found.at_u > 0 {
                    self.at.add(u, found.at_u.into());
                    at_v += u64::from(if WEIGHTED { found.at_v } else { found.at_u });
                }
            }
        }
        for w in earlier {
            let at_w = std::mem::take(&mut marks[w.index()]) & COUNT_MASK;
            if at_w > 0 {
                self.at.add(w, at_w.into());
            }
        }
        if at_v > 0 {
            self.at.add(v, at_v);
        }
        MARKS.set(all_marks);
    }
}

/// Has `visit` go through the vertices that earlier phases left, until a save is due. The parts that
/// it gets have about equally many arcs.
pub fn in_parts(graph: Graph, save_points: SavePoints, visit: impl Fn(Vertices)) {
    if !save_points.are_wanted() {
        return visit(graph.vertices());
    }
    let arcs_per_part = graph.arc_count().div_ceil(PARTS.into()).max(1);
    let mut cuts = vec![0];
    let mut arcs = 0;
    for index in 0..graph.vertex_count() {
        if arcs >= arcs_per_part {
            cuts.push(index as usize);
            arcs = 0;
        }
        arcs += u64::from(graph.out_degree(graph.vertex(index)));
    }
    cuts.push(graph.vertex_count() as usize);

    for part in save_points.steps(cuts.len() as u32 - 1) {
        let first = cuts[part as usize];
        let end = cuts[part as usize + 1];
        visit(graph.vertices().filter(move |v| (first..end).contains(&v.index())).vertices());
    }
}

#[inline(always)]
fn weight<const WEIGHTED: bool>(list: Neighbors, position: usize) -> u32 {
    if WEIGHTED { list.weight(position) as u32 } else { 1 }
}

/// What the triangles of one edge give to its two ends.
#[derive(Default)]
struct Found {
    at_u: u32,
    at_v: u32,
}

/// Finds the marked vertices up to `last` in the `list` of `u`, and adds the weight of the edge from
/// `v` to `u` to the count of each. A branch on the mark would often be mispredicted.
#[inline(always)]
fn count_marked<const WEIGHTED: bool>(
    list: Neighbors,
    last: Vertex,
    edge_weight: u32,
    marks: &mut [u32],
) -> Found {
    let mut found = Found::default();
    let mut visit = |position: usize, w: Vertex| {
        let mark = &mut marks[w.index()];
        let to_v = *mark >> WEIGHT_SHIFT;
        found.at_u += to_v;
        if WEIGHTED {
            let is_marked = u32::from(to_v != 0);
            *mark += is_marked * edge_weight;
            found.at_v += is_marked * weight::<true>(list, position);
        } else {
            *mark += to_v;
        }
    };
    let mut position = 0;
    while let Some(group) = list[position..].first_chunk::<8>().filter(|group| group[7] <= last) {
        for (offset, &w) in group.iter().enumerate() {
            visit(position + offset, w);
        }
        position += 8;
    }
    for (position, &w) in (position..).zip(&list[position..]).take_while(|&(_, &w)| w <= last) {
        visit(position, w);
    }
    found
}
