//! What the server, the command and the tests need of the runtime beyond its public interface.
//!
//! These are functions and not methods, because a public method of [`Runtime`] or [`Plugin`] would
//! be part of the `pramble` crate's stable interface.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use anyhow::Result;
use pramble_core::manifest::ParameterKind;
use pramble_engine::hooks::Hooks;

use crate::graph::Graph;
use crate::plugin::{Plugin, catalog};
use crate::runtime::Runtime;

/// The same runtime, with its runs and imports disturbed as `hooks` says.
pub fn with_hooks(mut runtime: Runtime, hooks: Hooks) -> Runtime {
    runtime.hooks = hooks;
    runtime
}

/// The same runtime, keeping compiled plugins in `folder`.
pub fn with_cache(mut runtime: Runtime, folder: PathBuf) -> Runtime {
    runtime.cache = Some(folder);
    runtime
}

/// Loads the built-in of this `name`, even if an installed plugin has the same name.
///
/// # Errors
///
/// Fails if there is no such built-in, or if the runtime's limits do not let it load.
pub fn load_built_in(runtime: &Runtime, name: &str) -> Result<Plugin> {
    runtime.describe(name.as_ref(), catalog::built_in(name)?)
}

/// Opens a store, which messages call `name`. Unlike [`Runtime::open`], it parses no other file.
///
/// # Errors
///
/// Fails if `path` cannot be opened, or is not a whole store.
pub fn open_store_only(path: &Path, name: &str) -> Result<Graph> {
    Graph::open_store_only(path, name)
}

/// The names of the parameters that take the path of a file.
pub fn file_parameters(plugin: &Plugin) -> impl Iterator<Item = &str> {
    let parameters = plugin.description.parameters.iter();
    parameters
        .filter(|parameter| {
            matches!(parameter.kind, ParameterKind::File | ParameterKind::VertexValues)
        })
        .map(|parameter| &*parameter.name)
}

/// The plugin without its component. It takes little memory, and can be planned for but not run.
pub fn without_code(plugin: Plugin) -> Plugin {
    Plugin { wasm: Cow::default(), ..plugin }
}
