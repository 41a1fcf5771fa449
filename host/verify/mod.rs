//! Plain serial code that checks the built-in algorithms. It shares nothing with the engine: here
//! a vertex is the rank of its id, and a graph is a list of edges for each.

pub mod communities;
pub mod paths;
pub mod ranks;

use std::collections::HashMap;

use anyhow::Result;

use crate::store::Store;

/// Sums of floating-point numbers differ by this much, relatively, with the order of their terms.
const ROUNDING: f64 = 1e-9;

/// For each vertex, its out-edges as target and weight. An undirected edge is in both lists.
pub type Edges = Vec<Vec<(u32, f64)>>;

/// A run to check.
pub struct Case<'a> {
    pub edges: Edges,
    /// The numeric parameters that have a value; a vertex is a number too.
    pub arguments: HashMap<&'a str, f64>,
    /// The value of each vertex.
    pub found: Vec<f64>,
}

/// The first vertex whose value is wrong.
#[derive(Debug, PartialEq)]
pub struct Mismatch {
    pub vertex: usize,
    pub expected: f64,
}

pub type Checker = fn(&Case) -> Result<(), Mismatch>;

pub fn edges_by_rank(store: &Store) -> Result<Edges> {
    let (shard, ranks) = (store.out_shard()?, store.ranks()?);
    let mut edges = vec![Vec::new(); ranks.len()];
    for [block, next] in shard.blocks.array_windows() {
        let lists = shard.read(block.first_vertex as u32, next.first_vertex as u32)?;
        for (vertex, arcs) in lists.ranges() {
            let list = arcs.map(|arc| (ranks[lists.targets[arc] as usize], lists.weight(arc)));
            edges[ranks[vertex as usize] as usize] = list.collect();
        }
    }
    Ok(edges)
}

impl Case<'_> {
    fn targets(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.edges[vertex].iter().map(|&(target, _)| target as usize)
    }

    /// Compares with `expected`, allowing a `relative` error.
    fn expect(
        &self,
        expected: impl IntoIterator<Item = f64>,
        relative: f64,
    ) -> Result<(), Mismatch> {
        let agrees = |found: f64, expected: f64| {
            found == expected || (found / expected - 1.0).abs() <= relative
        };
        let wrong = expected
            .into_iter()
            .enumerate()
            .find(|&(vertex, expected)| !agrees(self.found[vertex], expected));
        wrong.map_or(Ok(()), |(vertex, expected)| Err(Mismatch { vertex, expected }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// ```text
    /// 0 --2--> 1 --3--> 2      3
    /// ^                 |
    /// +--------1--------+
    /// ```
    fn case(found: [f64; 4]) -> Case<'static> {
        let arguments = [("source", 0.0), ("iterations", 1.0), ("damping", 0.5)].into();
        Case {
            edges: vec![vec![(1, 2.0)], vec![(2, 3.0)], vec![(0, 1.0)], vec![]],
            arguments,
            found: found.into(),
        }
    }

    #[test]
    fn each_checker_accepts_the_answer_and_rejects_any_change_to_it() {
        let answers: [(Checker, _); 6] = [
            (paths::bfs, [0.0, 1.0, 2.0, f64::INFINITY]),
            (paths::sssp, [0.0, 2.0, 5.0, f64::INFINITY]),
            (communities::wcc, [0.0, 0.0, 0.0, 3.0]),
            (communities::cdlp, [1.0, 0.0, 0.0, 3.0]),
            (communities::lcc, [0.5, 0.5, 0.5, 0.0]),
            (ranks::pagerank, [0.28125, 0.28125, 0.28125, 0.15625]),
        ];
        for (checker, answer) in answers {
            assert_eq!(checker(&case(answer)), Ok(()));
            for vertex in 0..4 {
                for wrong in [answer[vertex].min(9.0) + 0.001, f64::NAN] {
                    let mut found = answer;
                    found[vertex] = wrong;
                    assert_eq!(
                        checker(&case(found)),
                        Err(Mismatch { vertex, expected: answer[vertex] })
                    );
                }
            }
        }
    }
}
