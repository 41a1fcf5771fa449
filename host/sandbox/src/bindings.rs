//! Rust types for the interface in `wit/`, as wasmtime generates them.
//!
//! Each interface that a plugin imports is a module with a `Host` trait. This crate implements
//! those of `declare` and `report`, and the engine the [others](EngineImports). An import that
//! returns an error makes the plugin trap. [`Exports`] has a method for each function that a plugin
//! exports.

#[allow(missing_docs, reason = "the generated items are documented in `wit/`")]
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
pub use world::pramble::plugin::{declare, lockstep, mutation, report, sampling, saving, windows};
pub use world::{Plugin as Exports, PluginPre as ExportsPre, Verdict, Visit};

/// The imports that the engine answers.
pub trait EngineImports: lockstep::Host + mutation::Host + sampling::Host + saving::Host {}

impl<H: lockstep::Host + mutation::Host + sampling::Host + saving::Host> EngineImports for H {}
