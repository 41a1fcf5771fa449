//! What the author of a plugin needs: a folder to start from, a build, and a check.

mod c;
mod rust;
mod scaffold;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use pramble_core::atomic_file::AtomicFile;
use wit_component::ComponentEncoder;

pub use scaffold::new_plugin;

/// How to build a plugin.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BuildOptions {
    /// Where to write the component, instead of NAME.wasm in the plugin's folder
    pub output: Option<PathBuf>,
    /// Check indices and overflow, and keep every function in backtraces; it runs far slower
    pub debug: bool,
}

/// A core module, and the name of the plugin that it is.
struct Module {
    name: String,
    wasm: Vec<u8>,
}

/// Builds the Rust crate or the C files in `folder` into a component, and returns its path. The
/// compiler's messages go to standard error.
pub fn build_plugin(folder: &Path, options: &BuildOptions) -> Result<PathBuf> {
    let Module { name, wasm } = if folder.join("Cargo.toml").is_file() {
        scaffold::complete(folder)?;
        rust::compile(folder, options.debug)?
    } else if let sources @ [_, ..] = &c::sources(folder)[..] {
        c::compile(folder, sources, options.debug)?
    } else {
        bail!(
            "there is no Cargo.toml or C file in {}; give a plugin's folder, or make one with `pramble plugin new NAME`",
            folder.display()
        );
    };
    let component =
        ComponentEncoder::default().validate(true).module(&wasm).and_then(|mut it| it.encode());
    let component = component.with_context(|| format!("cannot make a component of `{name}`"))?;

    let output = options.output.clone().unwrap_or_else(|| folder.join(format!("{name}.wasm")));
    let file = AtomicFile::create(&output)?;
    file.as_file()
        .write_all(&component)
        .with_context(|| format!("cannot write {}", output.display()))?;
    file.replace().map(|()| output)
}
