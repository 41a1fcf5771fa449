//! What the server, the command and the tests need of the runtime beyond its public interface.
//!
//! These are functions and not methods, because a public method of [`Runtime`] or [`Plugin`] would
//! be part of the `pramble` crate's stable interface.

use std::path::PathBuf;

use anyhow::Result;
use pramble_core::manifest::ParameterKind;
use pramble_engine::hooks::Hooks;

use crate::catalog;
use crate::plugin::Plugin;
use crate::runtime::Runtime;

/// The same runtime, with its runs and imports disturbed as `hooks` says.
pub fn with_hooks(runtime: Runtime, hooks: Hooks) -> Runtime {
    Runtime { hooks, ..runtime }
}

/// The same runtime, keeping compiled plugins in `folder`.
pub fn with_cache(runtime: Runtime, folder: PathBuf) -> Runtime {
    Runtime { cache: Some(folder), ..runtime }
}

/// Loads the built-in of this `name`, even if an installed plugin has the same name.
pub fn load_built_in(runtime: &Runtime, name: &str) -> Result<Plugin> {
    runtime.describe(name.as_ref(), catalog::built_in(name)?)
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
    Plugin { wasm: Default::default(), ..plugin }
}
