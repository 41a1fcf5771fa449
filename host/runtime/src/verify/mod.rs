//! Plain serial code that checks the built-in algorithms. It shares nothing with the engine: here
//! a vertex is the rank of its id, and a graph is a list of edges for each.
//!
//! Where one answer is right, a checker computes it. Where many are, it tests what they have in common.

pub mod centrality;
pub mod communities;
pub mod components;
pub mod cores;
pub mod counts;
pub mod covering;
pub mod forests;
pub mod paths;
pub mod ranks;
pub mod simulation;
pub mod sparse;
pub mod walks;

mod seeded;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use anyhow::Result;
use pramble_store::Store;

/// Sums of floating-point numbers differ by this much, relatively, with the order of their terms.
const ROUNDING: f64 = 1e-9;

/// For each vertex, its out-edges as target and weight. An undirected edge is in both lists.
pub type Edges = Vec<Vec<(u32, f64)>>;

/// A run to check.
#[derive(Clone, Default)]
pub struct Case<'a> {
    pub edges: Edges,
    pub directed: bool,
    /// If the plugin's view has them.
    pub labels: Vec<&'a str>,
    /// The numeric parameters that have a value; a vertex and a flag are numbers too.
    pub arguments: HashMap<&'a str, f64>,
    /// What a file parameter holds, and a parameter with a number for each vertex.
    pub file: &'a str,
    pub vector: Option<Vec<f64>>,
    /// The value of each vertex, or the cells of an emitted result row after row.
    pub found: Vec<f64>,
    pub summary: HashMap<&'a str, f64>,
}

/// The first thing that is wrong. Each `@` in the claim stands for the next of the vertices.
#[derive(Debug, PartialEq)]
pub struct Fault {
    pub claim: String,
    pub vertices: Vec<usize>,
}

pub type Verdict = Result<(), Fault>;
pub type Checker = fn(&Case) -> Verdict;

/// Returns a [`Fault`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $claim:literal $(, $vertex:expr)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::verify::Fault { claim: format!($claim), vertices: vec![$($vertex),*] });
        }
    };
}

use require;

pub fn edges_by_rank(store: &Store) -> Result<Edges> {
    let (shard, ranks) = (store.out_shard()?, store.ranks()?);
    let mut edges = vec![Vec::new(); ranks.len()];
    for [block, next] in shard.blocks.array_windows() {
        let lists = shard.read(block.first_vertex as u32, next.first_vertex as u32)?;
        for (vertex, arcs) in lists.ranges() {
            let list = arcs.map(|arc| (ranks[lists.targets[arc] as usize].0, lists.weight(arc)));
            edges[ranks[vertex as usize].index()] = list.collect();
        }
    }
    Ok(edges)
}

/// The ascending neighbours of each vertex, without direction or self loops.
type Simple = Vec<Vec<usize>>;

fn agrees(found: f64, expected: f64, relative: f64) -> bool {
    found == expected || (found / expected - 1.0).abs() <= relative
}

impl Case<'_> {
    fn targets(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.edges[vertex].iter().map(|&(target, _)| target as usize)
    }

    /// Every arc, as source, target and weight.
    fn arcs(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let lists = self.edges.iter().enumerate();
        lists.flat_map(|(from, list)| {
            list.iter().map(move |&(to, weight)| (from, to as usize, weight))
        })
    }

    /// The other end of every arc at each vertex, whatever its direction. Self loops are left out.
    fn both_ways(&self) -> Vec<Vec<usize>> {
        let mut neighbors = vec![Vec::new(); self.edges.len()];
        for (from, to, _) in self.arcs().filter(|(from, to, _)| from != to) {
            neighbors[from].push(to);
            neighbors[to].push(from);
        }
        neighbors
    }

    fn simple(&self) -> Simple {
        let mut neighbors = self.both_ways();
        for list in &mut neighbors {
            list.sort_unstable();
            list.dedup();
            list.shrink_to_fit();
        }
        neighbors
    }

    fn vertex(&self, parameter: &str) -> Option<usize> {
        self.arguments.get(parameter).map(|&vertex| vertex as usize)
    }

    /// The vertices whose value is 1. The others must have 0.
    fn members(&self) -> Result<Vec<bool>, Fault> {
        let member = |(vertex, &value): (usize, &f64)| {
            require!(value == 0.0 || value == 1.0, "vertex @ has {value}, not 0 or 1", vertex);
            Ok(value == 1.0)
        };
        self.found.iter().enumerate().map(member).collect()
    }

    /// The first two cells of rows of `width`, which must be distinct edges with the lesser end first.
    fn found_edges(&self, simple: &Simple, width: usize) -> Result<Vec<(usize, usize)>, Fault> {
        let mut edges = Vec::new();
        for row in self.found.chunks(width) {
            require!(row[0] < row[1], "an edge does not have its lesser end first");
            let (one, other) = (row[0] as usize, row[1] as usize);
            require!(simple[one].binary_search(&other).is_ok(), "@ to @ is no edge", one, other);
            require!(edges.last() < Some(&(one, other)), "@ to @ is listed twice", one, other);
            edges.push((one, other));
        }
        Ok(edges)
    }

    /// Compares each vertex's value with `expected`, allowing a `relative` error.
    fn expect(&self, expected: impl IntoIterator<Item = f64>, relative: f64) -> Verdict {
        for (vertex, expected) in expected.into_iter().enumerate() {
            let found = self.found[vertex];
            require!(
                agrees(found, expected, relative),
                "vertex @ has {found}, not {expected}",
                vertex
            );
        }
        Ok(())
    }

    /// As [`Self::expect`], when the values are vertices.
    fn expect_vertices(&self, expected: &[usize]) -> Verdict {
        for (vertex, &expected) in expected.iter().enumerate() {
            require!(
                self.found[vertex] == expected as f64,
                "vertex @ should have @",
                vertex,
                expected
            );
        }
        Ok(())
    }

    fn expect_summary(&self, name: &str, expected: f64, relative: f64) -> Verdict {
        let found = self.summary.get(name).copied().unwrap_or(f64::NAN);
        require!(agrees(found, expected, relative), "`{name}` is {found}, not {expected}");
        Ok(())
    }

    fn expect_count(&self, name: &str, expected: usize) -> Verdict {
        self.expect_summary(name, expected as f64, 0.0)
    }
}
