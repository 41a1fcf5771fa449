//! Where plugins come from: a path, the folders of installed plugins, or the binary itself.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use pramble_core::atomic_file::AtomicFile;
use pramble_core::error::fail;
use pramble_core::manifest;
use pramble_core::text::{printable, quoted, size};
use pramble_sandbox::MAX_COMPONENT_BYTES;

use super::Runtime;
use crate::builtin::{self, Builtin};
use crate::plugin::Plugin;

const PATH_VARIABLE: &str = "PRAMBLE_PLUGIN_PATH";

/// An algorithm that runs by name; see [`Runtime::plugins`].
#[non_exhaustive]
pub struct Listing {
    /// What to run it by.
    pub name: String,
    /// Its component, unless it is built in.
    pub path: Option<PathBuf>,
    /// One line that says what it computes, or why it does not load.
    pub about: Result<String>,
}

fn own_folder() -> Result<PathBuf> {
    Ok(dirs::data_dir()
        .context("there is no home folder; set XDG_DATA_HOME")?
        .join("pramble/plugins"))
}

/// The components that run by name. Of two with one name, the earlier in the search wins.
fn installed() -> BTreeMap<String, PathBuf> {
    let listed = std::env::var_os(PATH_VARIABLE).unwrap_or_default();
    let mut found = BTreeMap::new();
    for place in std::env::split_paths(&listed).chain(own_folder()) {
        let files = match place.read_dir() {
            Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
            Err(_) => vec![place],
        };
        for file in files.into_iter().filter(|file| file.is_file()) {
            let name = file.file_name().and_then(|name| name.to_str()?.strip_suffix(".wasm"));
            if let Some(name) = name.filter(|name| !name.is_empty()).map(printable) {
                found.entry(name).or_insert(file);
            }
        }
    }
    found
}

/// A component, and the built-in that it is, if any.
pub(super) type Found = (Cow<'static, [u8]>, Option<&'static Builtin>);

/// Installed plugins come first, so that a new built-in never replaces one.
pub(super) fn find(algorithm: &Path) -> Result<Found> {
    let name = printable(&algorithm.to_string_lossy());
    let is_path = name.contains('/') || name.ends_with(".wasm");
    let path = if is_path { Some(algorithm.into()) } else { installed().remove(&name) };
    path.map_or_else(|| built_in(&name), |path| Ok((read(&path)?.into(), None)))
}

pub(super) fn built_in(name: &str) -> Result<Found> {
    let Some(builtin) = builtin::ALL.iter().find(|builtin| builtin.name == name) else {
        let known = Plugin::built_in().map(String::from).chain(installed().into_keys());
        let known = Vec::from_iter(known).join(", ");
        fail!(
            Usage,
            "there is no algorithm `{name}`; give one of {known}, or the path of a .wasm component"
        );
    };
    Ok((builtin.wasm.into(), Some(builtin)))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let (name, mut wasm) = (printable(&path.to_string_lossy()), Vec::new());
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_COMPONENT_BYTES + 1).read_to_end(&mut wasm));
    if read.with_context(|| format!("cannot read {name}"))? as u64 > MAX_COMPONENT_BYTES {
        fail!(
            Limit,
            "{name} is larger than the limit of {} for a plugin",
            size(MAX_COMPONENT_BYTES)
        );
    }
    Ok(wasm)
}

/// Where the plugin of this name is installed.
fn own_path(name: &str) -> Result<PathBuf> {
    if !manifest::is_name(name) {
        fail!(
            Usage,
            "{} is no name for a plugin; use up to 64 letters, digits, `_` and inner `-`",
            quoted(name)
        );
    }
    Ok(own_folder()?.join(name).with_extension("wasm"))
}

impl Runtime {
    /// The algorithms that [`load`](Self::load) knows by name, in the order of their names.
    pub fn plugins(&self) -> Vec<Listing> {
        let built_in =
            builtin::ALL.iter().map(|it| (it.name.to_owned(), (None, Ok(it.about().into()))));
        let own = installed().into_iter().map(|(name, path)| {
            let about = self.load(&path).map(|plugin| plugin.about().into());
            (name, (Some(path), about))
        });
        let all = BTreeMap::from_iter(built_in.chain(own));
        all.into_iter().map(|(name, (path, about))| Listing { name, path, about }).collect()
    }
}

impl Plugin {
    /// Copies the plugin to the user's folder of plugins, so that it runs by `name`, and returns
    /// its path there. It takes the place of any that was installed under that name.
    pub fn install(&self, name: &str) -> Result<PathBuf> {
        let (path, folder) = (own_path(name)?, own_folder()?);
        if Self::built_in().any(|builtin| builtin == name) {
            fail!(Usage, "`{name}` is a built-in algorithm; pick another name with --name");
        }
        if let Some(first) = installed().get(name).filter(|&first| *first != path) {
            fail!(
                Usage,
                "`{name}` would still run {} from {PATH_VARIABLE}; pick another name with --name",
                first.display()
            );
        }
        std::fs::create_dir_all(&folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
        let file = AtomicFile::create(&path)?;
        file.as_file()
            .write_all(&self.wasm)
            .with_context(|| format!("cannot write {}", path.display()))?;
        file.replace().map(|()| path)
    }

    /// Deletes the plugin of this `name` from the user's folder, and returns where it was.
    pub fn remove(name: &str) -> Result<PathBuf> {
        let path = own_path(name)?;
        if !path.is_file() && !path.is_symlink() {
            if let Some(elsewhere) = installed().get(name) {
                fail!(
                    Usage,
                    "`{name}` is {} from {PATH_VARIABLE}, which pramble leaves alone",
                    elsewhere.display()
                );
            }
            ensure!(
                Self::built_in().all(|builtin| builtin != name),
                pramble_core::error::ErrorKind::Usage
                    .error(format!("`{name}` is built in, so it cannot be removed"))
            );
            fail!(
                Usage,
                "no plugin `{name}` is installed; `pramble plugin list` shows those that are"
            );
        }
        std::fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
        Ok(path)
    }
}
