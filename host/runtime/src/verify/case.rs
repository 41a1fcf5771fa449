//! A run to verify, and what the verifiers have in common: ways to read its graph and its result,
//! and to compare that result with an expected one.

use std::collections::HashMap;

use super::fault::{Fault, Verification, require};

/// Sums of floating-point numbers differ by this much, relatively, with the order of their terms.
pub(super) const ROUNDING: f64 = 1e-9;

/// A function that verifies the results of one built-in.
pub(crate) type Verifier = fn(&Case) -> Verification;

/// A run to verify: its graph, its arguments and its result, all as plain numbers and text.
#[derive(Clone, Default)]
pub(crate) struct Case<'a> {
    /// The outgoing edges of each vertex. An undirected edge is in the lists of both its ends.
    pub edges: Vec<Vec<OutEdge>>,
    /// Whether the edges have a direction.
    pub directed: bool,
    /// The label of each vertex, if the plugin's view has labels.
    pub labels: Vec<&'a str>,
    /// The numeric parameters that have a value. A vertex and a flag are numbers too.
    pub arguments: HashMap<&'a str, f64>,
    /// The text of the plugin's file parameter, if it has one.
    pub file: &'a str,
    /// The plugin's parameter with a number for each vertex, if it was given one.
    pub vector: Option<Vec<f64>>,
    /// The result: the value of each vertex, or the cells of emitted rows, row after row.
    pub found: Vec<f64>,
    /// The numeric scalars of the result's summary.
    pub summary: HashMap<&'a str, f64>,
}

/// An entry in a vertex's list of edges.
#[derive(Clone, Copy)]
pub(crate) struct OutEdge {
    /// The vertex that the edge leads to.
    pub target: u32,
    /// The edge's weight.
    pub weight: f64,
}

/// An edge in one direction, with both its ends.
#[derive(Clone, Copy)]
pub(super) struct CheckedArc {
    /// The vertex that it leaves.
    pub from: usize,
    /// The vertex that it leads to.
    pub to: usize,
    /// Its weight.
    pub weight: f64,
}

/// The neighbours of each vertex in ascending order, without directions, repeats or self loops.
pub(super) type SimpleGraph = Vec<Vec<usize>>;

/// Whether `found` is within a relative `tolerance` of `expected`. Zero and the infinities agree
/// only with themselves, and NaN with nothing.
pub(super) fn agrees(found: f64, expected: f64, tolerance: f64) -> bool {
    found == expected || (found / expected - 1.0).abs() <= tolerance
}

/// Reading the graph and the arguments.
impl Case<'_> {
    /// The number of vertices.
    pub(super) fn vertices(&self) -> usize {
        self.edges.len()
    }

    /// What an edge of this `weight` weighs, in an algorithm that has the parameter `weighted`.
    pub(super) fn optional_weight(&self, weight: f64) -> f64 {
        if self.arguments.get("weighted") == Some(&1.0) { weight } else { 1.0 }
    }

    /// The vertices that the edges of `vertex` lead to.
    pub(super) fn targets(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.edges[vertex].iter().map(|edge| edge.target as usize)
    }

    /// Every arc. An undirected edge is two arcs.
    pub(super) fn arcs(&self) -> impl Iterator<Item = CheckedArc> {
        self.edges.iter().enumerate().flat_map(|(from, list)| {
            list.iter().map(move |edge| CheckedArc {
                from,
                to: edge.target as usize,
                weight: edge.weight,
            })
        })
    }

    /// For each vertex, the other end of every arc that leaves or enters it, except self loops.
    pub(super) fn neighbors_both_ways(&self) -> Vec<Vec<usize>> {
        let mut neighbors = vec![Vec::new(); self.vertices()];
        for CheckedArc { from, to, .. } in self.arcs().filter(|arc| arc.from != arc.to) {
            neighbors[from].push(to);
            neighbors[to].push(from);
        }
        neighbors
    }

    /// The graph as the algorithms on undirected, unweighted graphs see it.
    pub(super) fn simple_graph(&self) -> SimpleGraph {
        let mut neighbors = self.neighbors_both_ways();
        for list in &mut neighbors {
            list.sort_unstable();
            list.dedup();
            list.shrink_to_fit();
        }
        neighbors
    }

    /// The vertex that `parameter` names, unless it was left out.
    pub(super) fn vertex_argument(&self, parameter: &str) -> Option<usize> {
        self.arguments.get(parameter).map(|&vertex| vertex as usize)
    }
}

/// Reading and comparing the result.
impl Case<'_> {
    /// Reads the result as a set of vertices. A member must have 1, and any other vertex 0.
    pub(super) fn found_members(&self) -> Result<Vec<bool>, Fault> {
        let mut is_member = Vec::new();
        for (vertex, &value) in self.found.iter().enumerate() {
            require!(value == 0.0 || value == 1.0, "vertex @ has {value}, not 0 or 1", vertex);
            is_member.push(value == 1.0);
        }
        Ok(is_member)
    }

    /// Reads the result as a set of edges, which are the first two cells of rows of `width` cells.
    ///
    /// Each must be an edge of `graph` with its lesser end first, and the rows must ascend.
    pub(super) fn found_edges(
        &self,
        graph: &SimpleGraph,
        width: usize,
    ) -> Result<Vec<(usize, usize)>, Fault> {
        let mut edges = Vec::new();
        for row in self.found.chunks(width) {
            require!(row[0] < row[1], "an edge does not have its lesser end first");
            let one = row[0] as usize;
            let other = row[1] as usize;
            require!(graph[one].binary_search(&other).is_ok(), "@ to @ is no edge", one, other);
            require!(edges.last() < Some(&(one, other)), "@ to @ is listed twice", one, other);
            edges.push((one, other));
        }
        Ok(edges)
    }

    /// Requires that each vertex has its `expected` value, within a relative `tolerance`.
    pub(super) fn expect_values(
        &self,
        expected: impl IntoIterator<Item = f64>,
        tolerance: f64,
    ) -> Verification {
        for (vertex, expected) in expected.into_iter().enumerate() {
            let found = self.found[vertex];
            let is_close = agrees(found, expected, tolerance);
            require!(is_close, "vertex @ has {found}, not {expected}", vertex);
        }
        Ok(())
    }

    /// Requires that each vertex has the `expected` vertex as its value.
    pub(super) fn expect_vertices(&self, expected: &[usize]) -> Verification {
        for (vertex, &expected) in expected.iter().enumerate() {
            let is_right = self.found[vertex] == expected as f64;
            require!(is_right, "vertex @ should have @", vertex, expected);
        }
        Ok(())
    }

    /// Requires that the summary has the scalar `name`, within a relative `tolerance`.
    pub(super) fn expect_summary(&self, name: &str, expected: f64, tolerance: f64) -> Verification {
        let found = self.summary.get(name).copied().unwrap_or(f64::NAN);
        require!(agrees(found, expected, tolerance), "`{name}` is {found}, not {expected}");
        Ok(())
    }

    /// Requires that the summary has the scalar `name`, with exactly this value.
    pub(super) fn expect_count(&self, name: &str, expected: usize) -> Verification {
        self.expect_summary(name, expected as f64, 0.0)
    }
}
