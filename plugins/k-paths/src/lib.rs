//! The paths of `k` edges that start at each vertex. Direction and self loops are ignored.
//!
//! A path repeats no vertex. Counting those is #P-hard in general, but up to three edges they are
//! the walks that never turn straight back, less those around a triangle:
//!
//! ```text
//! p1(v) = degree(v)
//! p2(v) = sum of p1(u) over the neighbours u, less degree(v)
//! p3(v) = sum of p2(u), less degree(v) * (degree(v) - 1), less 2 * triangles(v)
//! ```
//!
//! With `walks`, vertices may repeat, and the sums alone give the count for any k.

use common::Triangles;
use pramble_sdk::{Algorithm, Graph, Plugin, Result, Snapshot, Summary, refuse};

const LONGEST_PATH: u32 = 3;

struct KPaths {
    k: u32,
    walks: bool,
    paths: Snapshot<f64>,
    triangles: Triangles,
}

impl Algorithm for KPaths {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("k-paths", "The paths of k edges from every vertex").any_order().undirected();
        let paths = plugin.snapshot("paths", 1.0);
        plugin.column(paths);
        Self {
            k: plugin.number("k", 2, 1..=1000, "The edges of a path; at most 3 without `walks`"),
            walks: plugin.flag("walks", "Let a path repeat vertices and edges"),
            paths,
            triangles: Triangles::declare(plugin),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { k, walks, paths, triangles } = *self;
        if !walks && k > LONGEST_PATH {
            refuse("paths are counted up to k=3; add -p walks=true to count longer walks");
        } else if !walks && k == LONGEST_PATH {
            triangles.count(graph, graph.vertices());
        }
        for edges in 1..=k {
            graph.vertices().out_lists().for_each(move |v, neighbors| {
                let degree = f64::from(neighbors.simple_degree());
                let repeating = match (walks, edges) {
                    (false, 2) => degree,
                    (false, 3) => degree * (degree - 1.0) + 2.0 * triangles.at.get(v) as f64,
                    _ => 0.0,
                };
                paths
                    .set(v, neighbors.sum(|u| if u == v { 0.0 } else { paths.get(u) }) - repeating);
            });
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let paths = self.paths;
        let from_all = graph.vertices().sum(move |v| paths.get(v));
        // A path is found from both of its ends, but a walk and its reverse are two.
        summary.add("paths", if self.walks { from_all } else { from_all / 2.0 });
        Ok(())
    }
}

pramble_sdk::export!(KPaths);
