//! The plugins that ship inside the binary. `scripts/build-plugins` rebuilds them from `plugins/`.

use crate::verify::{self, Checker};

/// An ordinary plugin, with the serial code that `--verify` holds it to.
pub struct Builtin {
    pub name: &'static str,
    pub wasm: &'static [u8],
    pub checker: Checker,
}

macro_rules! builtins {
    ($($name:literal => $checker:path),+ $(,)?) => {
        &[$(Builtin { name: $name, wasm: include_bytes!(concat!($name, ".wasm")), checker: $checker }),+]
    };
}

pub const ALL: &[Builtin] = builtins! {
    "bfs" => verify::paths::bfs,
    "cdlp" => verify::communities::cdlp,
    "lcc" => verify::communities::lcc,
    "pagerank" => verify::ranks::pagerank,
    "sssp" => verify::paths::sssp,
    "wcc" => verify::communities::wcc,
};
