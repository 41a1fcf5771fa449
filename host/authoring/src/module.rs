//! The core module that a compiler makes of a plugin, and the step from that to a component.
//!
//! Compilers write plain Wasm modules, whose functions take only numbers. The bindings leave the
//! interface's types in a custom section of the module, from which a component is made around it.

use anyhow::{Context, Result};
use wit_component::ComponentEncoder;

/// A plugin as its compiler left it.
pub(crate) struct CoreModule {
    /// The name of the plugin's crate or folder, after which its component's file is named.
    pub(crate) name: String,
    pub(crate) wasm: Vec<u8>,
}

impl CoreModule {
    /// Wraps the module in a component. Fails if it does not match the interface that it names.
    pub(crate) fn to_component(&self) -> Result<Vec<u8>> {
        ComponentEncoder::default()
            .validate(true)
            .module(&self.wasm)
            .and_then(|mut encoder| encoder.encode())
            .with_context(|| format!("cannot make a component of `{}`", self.name))
    }
}
