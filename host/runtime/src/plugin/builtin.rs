//! The plugins that ship inside the binary.
//!
//! They are ordinary plugins, which the host runs like any other. `scripts/build-plugins` builds
//! them from `plugins/` into this crate's `builtin/` folder.

use crate::verify::{self, Verifier};

/// A plugin that ships inside the binary.
pub(crate) struct Builtin {
    /// The name that runs it.
    pub name: &'static str,
    /// Its component.
    pub wasm: &'static [u8],
    /// The serial code that `--verify` holds its results to.
    pub verifier: Verifier,
}

impl Builtin {
    /// The line that says what it computes. It comes from a list, so nothing has to be compiled.
    pub fn about(&self) -> &'static str {
        let about = |line: &'static str| line.strip_prefix(self.name)?.strip_prefix(": ");
        include_str!("../../builtin/list.txt").lines().find_map(about).unwrap_or_default()
    }
}

macro_rules! builtins {
    ($($name:literal => $verifier:path),+ $(,)?) => {
        &[$(Builtin {
            name: $name,
            wasm: include_bytes!(concat!("../../builtin/", $name, ".wasm")),
            verifier: $verifier,
        }),+]
    };
}

/// Every built-in, in the order of their names.
pub(crate) const ALL: &[Builtin] = builtins! {
    "bellman-ford" => verify::paths::bellman_ford,
    "betweenness" => verify::centrality::betweenness,
    "bfs" => verify::paths::bfs,
    "biconnectivity" => verify::components::biconnectivity,
    "cdlp" => verify::communities::cdlp,
    "coloring" => verify::covering::coloring,
    "densest-subgraph" => verify::cores::densest_subgraph,
    "k-paths" => verify::counts::k_paths,
    "k-stars" => verify::counts::k_stars,
    "kcore" => verify::cores::kcore,
    "lcc" => verify::communities::lcc,
    "ldd" => verify::sparse::ldd,
    "matching" => verify::covering::matching,
    "mis" => verify::covering::mis,
    "mst" => verify::forests::mst,
    "pagerank" => verify::ranks::pagerank,
    "random-walk" => verify::walks::random_walk,
    "scc" => verify::components::scc,
    "set-cover" => verify::covering::set_cover,
    "simulation" => verify::simulation::simulation,
    "spanner" => verify::sparse::spanner,
    "spanning-forest" => verify::forests::spanning_forest,
    "spmv" => verify::ranks::spmv,
    "sssp" => verify::paths::sssp,
    "triangles" => verify::counts::triangles,
    "wcc" => verify::components::wcc,
    "widest-path" => verify::paths::widest_path,
};
