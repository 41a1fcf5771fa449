//! The graphs of a check, and the smaller ones that can be made of each.

use std::fmt;
use std::path::Path;

use anyhow::Result;
use pramble_formats::read::ReadOptions;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::graph::{Graph, StoreOptions};
use crate::runtime::Runtime;

pub const STORE: &str = "graph.pramble";

/// A small graph whose ids count from 0. Every third vertex has the label `b`, and the others `a`.
#[derive(Clone)]
pub struct Sketch {
    vertices: u32,
    edges: Vec<(u32, u32, f64)>,
    undirected: bool,
}

/// The corner cases first, since they are small already.
pub fn all() -> Vec<Sketch> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut sketch = |vertices: u32, undirected, ends: &mut dyn Iterator<Item = (u32, u32)>| {
        let weigh = |(from, to)| (from, to, f64::from(random.random_range(0..8)) / 2.0);
        Sketch { vertices, edges: ends.map(weigh).collect(), undirected }
    };
    let mut ends = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut draw = |vertices: u32| ends.random_range(0..vertices);
    let grid =
        (0..25).flat_map(|v| [(v % 5 < 4).then_some((v, v + 1)), (v < 20).then_some((v, v + 5))]);
    vec![
        sketch(0, false, &mut [].into_iter()),
        sketch(3, false, &mut [(0, 0), (2, 2)].into_iter()),
        sketch(12, false, &mut (1..12).map(|v| (v - 1, v))),
        // A ring whose steps jump to and fro among the ids, and so among the fragments.
        sketch(13, false, &mut (0..13).map(|v| (v, (v + 8) % 13))),
        sketch(10, false, &mut (1..9).flat_map(|v| [(0, v), (v, 9)])),
        sketch(6, false, &mut (0..36).map(|pair| (pair / 6, pair % 6))),
        sketch(25, true, &mut grid.flatten()),
        sketch(30, true, &mut (0..26).map(|_| (draw(30), draw(30)))),
        // Skewed towards the low ids.
        sketch(24, false, &mut (0..90).map(|_| (draw(24).min(draw(24)), draw(24)))),
    ]
}

impl Sketch {
    /// Writes it as [`STORE`] in `folder`, in blocks small enough to be streamed one by one.
    pub fn import(&self, runtime: &Runtime, folder: &Path) -> Result<Graph> {
        let (edges, vertices) = (folder.join("edges.tsv"), folder.join("vertices.csv"));
        let lines = self.edges.iter().map(|(from, to, weight)| format!("{from}\t{to}\t{weight}\n"));
        std::fs::write(&edges, String::from_iter(lines))?;
        let labels =
            (0..self.vertices).map(|id| format!("{id},{}\n", if id % 3 == 2 { 'b' } else { 'a' }));
        std::fs::write(&vertices, "id,label\n".to_owned() + &String::from_iter(labels))?;
        let mut options = ReadOptions::default();
        options.undirected = self.undirected;
        options.vertices = Some(vertices);

        let store = StoreOptions { force: true, ..Default::default() };
        let mut runtime = runtime.clone();
        runtime.hooks.block_arcs = Some(8);
        runtime.import(&[edges], &options, folder.join(STORE), &store)
    }

    /// It without some edges or a vertex, or with plain weights. The boldest cuts come last.
    pub fn smaller(&self) -> Vec<Self> {
        let mut smaller = Vec::new();
        if self.edges.iter().any(|edge| edge.2 != 1.0) {
            smaller.push(Self {
                edges: self.edges.iter().map(|&(from, to, _)| (from, to, 1.0)).collect(),
                ..*self
            });
        }
        smaller.extend(
            (0..self.vertices).filter(|_| self.vertices > 1).map(|vertex| self.without(vertex)),
        );
        for size in
            (0..usize::BITS).map(|power| 1 << power).take_while(|&size| size <= self.edges.len())
        {
            for first in (0..self.edges.len()).step_by(size) {
                let mut rest = self.clone();
                rest.edges.drain(first..self.edges.len().min(first + size));
                smaller.push(rest);
            }
        }
        let is_alone =
            |&vertex: &u32| self.edges.iter().all(|edge| edge.0 != vertex && edge.1 != vertex);
        let alone = (1..self.vertices).rev().filter(is_alone);
        let connected = alone.fold(self.clone(), |rest, vertex| rest.without(vertex));
        smaller.extend((connected.vertices < self.vertices).then_some(connected));
        smaller
    }

    fn without(&self, gone: u32) -> Self {
        let renumber = |vertex: u32| vertex - u32::from(vertex > gone);
        let kept = self.edges.iter().filter(|edge| edge.0 != gone && edge.1 != gone);
        let edges =
            kept.map(|&(from, to, weight)| (renumber(from), renumber(to), weight)).collect();
        Self { vertices: self.vertices - 1, edges, ..*self }
    }
}

impl fmt::Display for Sketch {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (kind, arrow) = if self.undirected { ("undirected", "--") } else { ("directed", "->") };
        let Some(last) = self.vertices.checked_sub(1) else {
            return write!(out, "the empty graph");
        };
        let edges = if self.edges.is_empty() { "no edges" } else { "the edges" };
        let ids = if last == 0 { "the id 0".into() } else { format!("the ids 0 to {last}") };
        write!(out, "the {kind} graph with {ids} and {edges}")?;
        self.edges.iter().try_for_each(|&(from, to, weight)| {
            let weight = if weight == 1.0 { String::new() } else { format!("  (weight {weight})") };
            write!(out, "\n    {from} {arrow} {to}{weight}")
        })
    }
}
