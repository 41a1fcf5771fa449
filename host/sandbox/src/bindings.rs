//! Rust types for the interface in `wit/`.

mod world {
    wasmtime::component::bindgen!({
        path: "wit",
        world: "plugin",
        imports: { default: trappable },
        anyhow: true,
    });
}

pub use wasmtime::component::Resource;
pub(crate) use world::pramble::plugin::manifest;
pub use world::pramble::plugin::{lockstep, mutation, report, windows};
pub use world::{Plugin as Exports, PluginPre as ExportsPre, Verdict, Visit};
