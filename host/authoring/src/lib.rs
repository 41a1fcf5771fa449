//! What the author of a plugin needs: a folder to start from, and a build.
//!
//! A plugin must be compiled with particular flags, and then wrapped as a component. The functions
//! here do both with the compilers that the machine has, so an author needs no other Wasm tools.
//!
//! | Module | Job |
//! |---|---|
//! | `scaffold` | Makes the folder of a new plugin, with its copy of the SDK |
//! | `rust`, `c` | Compile a folder to a core Wasm module |
//! | `module` | Wraps that module in a component |
//!
//! This crate is internal. Programs use the `pramble` crate, whose interface is stable.

mod c;
mod module;
mod rust;
mod scaffold;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use pramble_core::atomic_file::AtomicFile;

use crate::module::CoreModule;
pub use crate::scaffold::new_plugin;

/// How to build a plugin.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BuildOptions {
    /// Where to write the component, instead of `NAME.wasm` in the plugin's folder.
    pub output: Option<PathBuf>,
    /// Whether to check indices and overflow, and keep every function in backtraces. Such a plugin
    /// runs far slower.
    pub debug: bool,
}

/// Builds the Rust crate or the C files in `folder` into a component, and returns its path. The
/// compiler's messages go to standard error.
///
/// Fails if the folder has no sources, if the machine has no toolchain for Wasm, if the plugin does
/// not compile, or if the component cannot be written.
pub fn build_plugin(folder: &Path, options: &BuildOptions) -> Result<PathBuf> {
    let module = compile(folder, options.debug)?;
    let component = module.to_component()?;

    let output = match &options.output {
        Some(output) => output.clone(),
        None => folder.join(format!("{}.wasm", module.name)),
    };
    let file = AtomicFile::create(&output)?;
    file.as_file()
        .write_all(&component)
        .with_context(|| format!("cannot write {}", output.display()))?;
    file.replace()?;
    Ok(output)
}

/// Compiles `folder` as Rust if it has a `Cargo.toml`, and otherwise as C.
fn compile(folder: &Path, debug: bool) -> Result<CoreModule> {
    if folder.join("Cargo.toml").is_file() {
        scaffold::prepare_kit(folder)?;
        return rust::compile(folder, debug);
    }

    let sources = c::sources(folder);
    if sources.is_empty() {
        bail!(
            "there is no Cargo.toml or C file in {}; give a plugin's folder, or make one with \
             `pramble plugin new NAME`",
            folder.display()
        );
    }
    c::compile(folder, &sources, debug)
}
