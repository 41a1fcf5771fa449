//! The local clustering coefficient, as LDBC Graphalytics defines it: the arcs among the distinct
//! in- and out-neighbours N of a vertex, over |N|(|N| - 1), or 0 when |N| < 2. Self loops are
//! ignored.
//!
//! Each arc among the neighbours closes a triangle. The forward algorithm (Schank and Wagner,
//! 2005) finds each triangle once, from its vertex of least degree, in O(m^1.5) time: that vertex
//! marks its earlier neighbours, then looks for marks among theirs.

use std::cell::RefCell;

use pramble_sdk::{
    Algorithm, Atomic, Graph, Neighbors, Plugin, Result, SecondHop, Summary, Vertex,
};

#[derive(Default)]
struct Scratch {
    /// For each marked vertex, its position in the list at hand plus one; zero for the others.
    marks: Vec<u32>,
    /// The arcs found opposite each marked vertex. Adding them up here first takes one atomic
    /// operation an edge instead of one a triangle.
    found: Vec<u64>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

impl Scratch {
    /// Credits each corner of the triangles w < v < u with the arcs on the opposite side.
    fn count(
        &mut self,
        u: Vertex,
        earlier: Neighbors,
        hop: SecondHop,
        arcs: Atomic<u64>,
        vertices: usize,
    ) {
        let Some(last) = earlier.last() else { return };
        if self.marks.len() <= last.index() {
            // Growing by doubling could take twice the room that was declared.
            self.marks.reserve_exact(vertices - self.marks.len());
            self.marks.resize(last.index() + 1, 0);
        }
        self.found.clear();
        self.found.resize(earlier.len(), 0);
        let (marks, found) = (&mut self.marks[..], &mut self.found[..]);
        (1..).zip(earlier).for_each(|(mark, v)| marks[v.index()] = mark);

        let mut opposite_u = 0;
        for (at_v, (v, uv)) in earlier.weighted().enumerate() {
            let Some(second) = hop.neighbors(v) else { continue };
            let mut opposite_v = 0;
            for (at_w, w) in second.into_iter().enumerate().take_while(|&(_, w)| w < v) {
                if let Some(mark) = (marks[w.index()] as usize).checked_sub(1) {
                    opposite_u += u64::from(second.weight(at_w) as u32);
                    opposite_v += u64::from(earlier.weight(mark) as u32);
                    found[mark] += u64::from(uv as u32);
                }
            }
            found[at_v] += opposite_v;
        }

        arcs.add(u, opposite_u);
        for (v, &opposite) in earlier.into_iter().zip(&*found) {
            marks[v.index()] = 0;
            if opposite > 0 {
                arcs.add(v, opposite);
            }
        }
    }
}

struct Lcc {
    arcs: Atomic<u64>,
    coefficient: Atomic<f64>,
}

impl Algorithm for Lcc {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("lcc", "The local clustering coefficient of every vertex");
        plugin.undirected_counting_directions().heap_per_vertex(4);
        let coefficient = plugin.atomic("coefficient", 0.0);
        plugin.column(coefficient);
        Self { arcs: plugin.atomic("arcs", 0), coefficient }
    }

    fn peval(&self, graph: Graph) -> Result {
        let (arcs, vertices) = (self.arcs, graph.vertex_count() as usize);
        graph.vertices().out_lists().for_each_two_hops(move |u, neighbors, hop| {
            SCRATCH.with_borrow_mut(|scratch| {
                scratch.count(u, neighbors.before(u), hop, arcs, vertices)
            });
        });
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let Self { arcs, coefficient } = *self;
        let total = graph.vertices().out_lists().sum(move |v, neighbors| {
            let others = f64::from(neighbors.simple_degree());
            if others >= 2.0 {
                coefficient.set(v, arcs.get(v) as f64 / (others * (others - 1.0)));
            }
            coefficient.get(v)
        });
        summary.add("mean", total / f64::from(graph.vertex_count().max(1)));
        Ok(())
    }
}

pramble_sdk::export!(Lcc);
