//! Rust types for the interface in `wit/`.

/// Generated apart from the rest, because these types also cross to the worker process.
mod serializable {
    wasmtime::component::bindgen!({
        path: "wit",
        interfaces: "import pramble:plugin/manifest@0.1.0;",
        additional_derives: [serde::Serialize, serde::Deserialize, PartialEq],
    });
}

mod world {
    wasmtime::component::bindgen!({
        path: "wit",
        world: "plugin",
        imports: { default: trappable },
        anyhow: true,
        with: { "pramble:plugin/manifest": super::manifest },
    });
}

pub use serializable::pramble::plugin::manifest;
pub use world::pramble::plugin::{lockstep, mutation, report, windows};
pub use world::{Plugin as Exports, PluginPre as ExportsPre, Verdict, Visit};
