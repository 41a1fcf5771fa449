//! The graphs that a check runs a plugin on, and the smaller graphs that can be made of each.
//!
//! They are the same in every check, so a fault that was found once is found again.

use std::path::Path;
use std::{fmt, fs};

use anyhow::Result;
use pramble_formats::read::ReadOptions;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::graph::Graph;
use crate::graph::load::StoreOptions;
use crate::runtime::Runtime;

/// The file name under which a sketch is imported.
pub(super) const STORE_NAME: &str = "graph.pramble";

/// The arcs in a block of that store. With so few, even a small graph is streamed in many blocks.
const BLOCK_ARCS: u32 = 8;

/// A small graph as a list of edges, which is easy to shrink and to print.
///
/// Its ids count from 0. Every third vertex has the label `b`, and the others have `a`.
#[derive(Clone)]
pub(super) struct Sketch {
    vertices: u32,
    edges: Vec<SketchEdge>,
    undirected: bool,
}

/// An edge between two ids.
#[derive(Clone, Copy)]
struct SketchEdge {
    from: u32,
    to: u32,
    weight: f64,
}

impl SketchEdge {
    fn touches(&self, vertex: u32) -> bool {
        self.from == vertex || self.to == vertex
    }
}

/// The graphs of a check. The corner cases come first, since they need the least shrinking.
pub(super) fn all() -> Vec<Sketch> {
    let mut random_weights = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut directed = |vertices: u32, ends: Vec<(u32, u32)>| {
        let edges = ends.into_iter().map(|(from, to)| {
            let weight = f64::from(random_weights.random_range(0..8)) / 2.0;
            SketchEdge { from, to, weight }
        });
        Sketch { vertices, edges: edges.collect(), undirected: false }
    };
    let mut random_ends = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut draw = |vertices: u32| random_ends.random_range(0..vertices);

    let empty = directed(0, Vec::new());
    let self_loops = directed(3, vec![(0, 0), (2, 2)]);
    let path = directed(12, (1..12).map(|id| (id - 1, id)).collect());
    // The ring's steps jump to and fro among the ids, and so among the fragments.
    let ring = directed(13, (0..13).map(|id| (id, (id + 8) % 13)).collect());
    let two_hubs = directed(10, (1..9).flat_map(|id| [(0, id), (id, 9)]).collect());
    let complete = directed(6, (0..36).map(|pair| (pair / 6, pair % 6)).collect());
    let grid = directed(25, grid_edges(5)).into_undirected();
    let sparse = directed(30, (0..26).map(|_| (draw(30), draw(30))).collect()).into_undirected();
    // The lesser of two draws favours the low ids.
    let skewed = directed(24, (0..90).map(|_| (draw(24).min(draw(24)), draw(24))).collect());

    vec![empty, self_loops, path, ring, two_hubs, complete, grid, sparse, skewed]
}

/// The edges of a square grid, whose ids go row by row.
fn grid_edges(side: u32) -> Vec<(u32, u32)> {
    let mut edges = Vec::new();
    for id in 0..side * side {
        if id % side < side - 1 {
            edges.push((id, id + 1));
        }
        if id / side < side - 1 {
            edges.push((id, id + side));
        }
    }
    edges
}

impl Sketch {
    /// Writes the graph as the store [`STORE_NAME`] in `folder`, in the place of any other.
    pub fn import(&self, runtime: &Runtime, folder: &Path) -> Result<Graph> {
        let edges_path = folder.join("edges.tsv");
        let edge_line =
            |SketchEdge { from, to, weight }: &SketchEdge| format!("{from}\t{to}\t{weight}\n");
        fs::write(&edges_path, String::from_iter(self.edges.iter().map(edge_line)))?;

        let vertices_path = folder.join("vertices.csv");
        let mut labels = String::from("id,label\n");
        for id in 0..self.vertices {
            let label = if id % 3 == 2 { 'b' } else { 'a' };
            labels += &format!("{id},{label}\n");
        }
        fs::write(&vertices_path, labels)?;

        let mut options = ReadOptions::default();
        options.undirected = self.undirected;
        options.vertices = Some(vertices_path);
        let store_options = StoreOptions { force: true, ..Default::default() };

        let mut runtime = runtime.clone();
        runtime.hooks.block_arcs = Some(BLOCK_ARCS);
        runtime.import(&[edges_path], &options, folder.join(STORE_NAME), &store_options)
    }

    /// The graphs that are one step simpler than this one. The boldest steps come last, so a
    /// search that pops them tries those first.
    pub fn smaller(&self) -> Vec<Self> {
        let mut smaller = Vec::new();

        // Every weight becomes 1.
        if self.edges.iter().any(|edge| edge.weight != 1.0) {
            let edges = self.edges.iter().map(|&edge| SketchEdge { weight: 1.0, ..edge });
            smaller.push(Self { edges: edges.collect(), ..*self });
        }

        // One vertex goes.
        if self.vertices > 1 {
            smaller.extend((0..self.vertices).map(|vertex| self.without(vertex)));
        }

        // A run of 1, 2, 4 or more edges goes.
        let mut length = 1;
        while length <= self.edges.len() {
            for first in (0..self.edges.len()).step_by(length) {
                let mut rest = self.clone();
                rest.edges.drain(first..self.edges.len().min(first + length));
                smaller.push(rest);
            }
            length *= 2;
        }

        // All isolated vertices but 0 go. The highest goes first, so the others keep their ids.
        let mut rest = self.clone();
        for vertex in (1..self.vertices).rev() {
            if !self.edges.iter().any(|edge| edge.touches(vertex)) {
                rest = rest.without(vertex);
            }
        }
        if rest.vertices < self.vertices {
            smaller.push(rest);
        }
        smaller
    }

    fn into_undirected(self) -> Self {
        Self { undirected: true, ..self }
    }

    /// The graph without the vertex `gone` and its edges. The higher ids move down by one.
    fn without(&self, gone: u32) -> Self {
        let renumber = |vertex: u32| if vertex > gone { vertex - 1 } else { vertex };
        let kept = self.edges.iter().filter(|edge| !edge.touches(gone));
        let edges = kept.map(|&SketchEdge { from, to, weight }| SketchEdge {
            from: renumber(from),
            to: renumber(to),
            weight,
        });
        Self { vertices: self.vertices - 1, edges: edges.collect(), ..*self }
    }
}

/// Describes the graph in words, with a line for each edge.
impl fmt::Display for Sketch {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let ids = match self.vertices {
            0 => return write!(out, "the empty graph"),
            1 => "the id 0".into(),
            count => format!("the ids 0 to {}", count - 1),
        };
        let kind = if self.undirected { "undirected" } else { "directed" };
        let edges = if self.edges.is_empty() { "no edges" } else { "the edges" };
        write!(out, "the {kind} graph with {ids} and {edges}")?;

        let arrow = if self.undirected { "--" } else { "->" };
        for &SketchEdge { from, to, weight } in &self.edges {
            write!(out, "\n    {from} {arrow} {to}")?;
            if weight != 1.0 {
                write!(out, "  (weight {weight})")?;
            }
        }
        Ok(())
    }
}
