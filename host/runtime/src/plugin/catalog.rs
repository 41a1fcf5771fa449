//! Finds a plugin's component, and installs and removes plugins.
//!
//! An algorithm is a path if it has a `/` or ends in `.wasm`. Otherwise it is a name, and the
//! first of these that has it wins:
//!
//! 1. the folders and files that `PRAMBLE_PLUGIN_PATH` lists, in order;
//! 2. the user's folder of plugins, which is the only place that pramble changes;
//! 3. the built-ins. They come last, so that a new built-in never replaces an installed plugin.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use pramble_core::atomic_file::AtomicFile;
use pramble_core::error::fail;
use pramble_core::manifest;
use pramble_core::text::{printable, quoted, size};
use pramble_sandbox::MAX_COMPONENT_BYTES;

use super::Plugin;
use super::builtin::{self, Builtin};

const PATH_VARIABLE: &str = "PRAMBLE_PLUGIN_PATH";

/// An algorithm that runs by name; see [`Runtime::plugins`](crate::Runtime::plugins).
#[non_exhaustive]
pub struct Listing {
    /// The name that runs it.
    pub name: String,
    /// The path of its component, unless it is built in.
    pub path: Option<PathBuf>,
    /// One line that says what it computes, or why it does not load.
    pub about: Result<String>,
}

/// A component that has been found and read, but not yet compiled or checked.
pub(crate) struct LocatedComponent {
    /// The component's bytes.
    pub wasm: Cow<'static, [u8]>,
    /// The built-in that it is, if any.
    pub builtin: Option<&'static Builtin>,
}

/// The component that `algorithm` stands for, as a path or as a name.
pub(crate) fn find(algorithm: &Path) -> Result<LocatedComponent> {
    let name = printable(&algorithm.to_string_lossy());
    let is_path = name.contains('/') || name.ends_with(".wasm");
    let path = if is_path { Some(algorithm.into()) } else { installed().remove(&name) };
    match path {
        Some(path) => Ok(LocatedComponent { wasm: read_component(&path)?.into(), builtin: None }),
        None => built_in(&name),
    }
}

/// The component of the built-in of this `name`. The error for an unknown name lists all names.
pub(crate) fn built_in(name: &str) -> Result<LocatedComponent> {
    let Some(builtin) = builtin::ALL.iter().find(|builtin| builtin.name == name) else {
        let known = Plugin::built_in().map(String::from).chain(installed().into_keys());
        let known = Vec::from_iter(known).join(", ");
        fail!(
            Usage,
            "there is no algorithm `{name}`; give one of {known}, or the path of a .wasm component"
        );
    };
    Ok(LocatedComponent { wasm: builtin.wasm.into(), builtin: Some(builtin) })
}

/// The path of each installed plugin, by its name.
pub(crate) fn installed() -> BTreeMap<String, PathBuf> {
    let listed = std::env::var_os(PATH_VARIABLE).unwrap_or_default();
    let mut places: Vec<PathBuf> = std::env::split_paths(&listed).collect();
    if let Ok(folder) = user_folder() {
        places.push(folder);
    }

    let mut paths = BTreeMap::new();
    for place in places {
        let files = match place.read_dir() {
            Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
            // A place that is no folder may be a component itself.
            Err(_) => vec![place],
        };
        for file in files.into_iter().filter(|file| file.is_file()) {
            let name = file.file_name().and_then(|name| name.to_str()?.strip_suffix(".wasm"));
            if let Some(name) = name.filter(|name| !name.is_empty()).map(printable) {
                paths.entry(name).or_insert(file);
            }
        }
    }
    paths
}

/// Reads a component, but no further than it takes to see that it is too large.
fn read_component(path: &Path) -> Result<Vec<u8>> {
    let name = printable(&path.to_string_lossy());
    let mut wasm = Vec::new();
    let length = File::open(path)
        .and_then(|file| file.take(MAX_COMPONENT_BYTES + 1).read_to_end(&mut wasm))
        .with_context(|| format!("cannot read {name}"))?;

    if length as u64 > MAX_COMPONENT_BYTES {
        fail!(
            Limit,
            "{name} is larger than the limit of {} for a plugin",
            size(MAX_COMPONENT_BYTES)
        );
    }
    Ok(wasm)
}

/// The user's folder of plugins.
fn user_folder() -> Result<PathBuf> {
    let data = dirs::data_dir().context("there is no home folder; set XDG_DATA_HOME")?;
    Ok(data.join("pramble/plugins"))
}

/// Where the plugin of this `name` belongs in the user's folder.
fn install_path(name: &str) -> Result<PathBuf> {
    if !manifest::is_name(name) {
        fail!(
            Usage,
            "{} is no name for a plugin; use up to 64 letters, digits, `_` and inner `-`",
            quoted(name)
        );
    }
    Ok(user_folder()?.join(name).with_extension("wasm"))
}

fn is_built_in(name: &str) -> bool {
    Plugin::built_in().any(|builtin| builtin == name)
}

impl Plugin {
    /// Copies the plugin to the user's folder of plugins, so that it runs by `name`, and returns
    /// its path there. It takes the place of any that was installed under that name.
    ///
    /// # Errors
    ///
    /// Fails with a `Usage` error if `name` is not a valid name, or if it belongs to a built-in or
    /// to a plugin on `PRAMBLE_PLUGIN_PATH`. It also fails if the folder cannot be written.
    pub fn install(&self, name: &str) -> Result<PathBuf> {
        let path = install_path(name)?;
        let folder = user_folder()?;
        if is_built_in(name) {
            fail!(Usage, "`{name}` is a built-in algorithm; pick another name with --name");
        }
        if let Some(first) = installed().get(name).filter(|&first| *first != path) {
            fail!(
                Usage,
                "`{name}` would still run {} from {PATH_VARIABLE}; pick another name with --name",
                first.display()
            );
        }

        fs::create_dir_all(&folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
        let file = AtomicFile::create(&path)?;
        file.as_file()
            .write_all(&self.wasm)
            .with_context(|| format!("cannot write {}", path.display()))?;
        file.replace()?;
        Ok(path)
    }

    /// Deletes the plugin of this `name` from the user's folder, and returns where it was.
    ///
    /// # Errors
    ///
    /// Fails with a `Usage` error if that folder has no such plugin, even if a built-in or a
    /// plugin on `PRAMBLE_PLUGIN_PATH` has the name. It also fails if the file cannot be deleted.
    pub fn remove(name: &str) -> Result<PathBuf> {
        let path = install_path(name)?;
        if !path.is_file() && !path.is_symlink() {
            if let Some(elsewhere) = installed().get(name) {
                fail!(
                    Usage,
                    "`{name}` is {} from {PATH_VARIABLE}, which pramble leaves alone",
                    elsewhere.display()
                );
            }
            if is_built_in(name) {
                fail!(Usage, "`{name}` is built in, so it cannot be removed");
            }
            fail!(
                Usage,
                "no plugin `{name}` is installed; `pramble plugin list` shows those that are"
            );
        }

        fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
        Ok(path)
    }
}
