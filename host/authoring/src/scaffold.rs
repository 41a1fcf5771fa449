//! Makes the folder of a new plugin. The SDK is on no registry, so the folder gets its own copy.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use pramble_core::error::fail;
use pramble_core::manifest::is_name;
use pramble_core::text::quoted;

/// What pramble keeps in a plugin's folder.
pub const KIT: &str = ".pramble";

/// The sources of the SDK and of the interface, as a compressed tar archive.
const SDK: &[u8] = include_bytes!("../sdk.tar.gz");

const SDK_FOLDER: &str = ".pramble/plugins/sdk";

/// In each, `NAME` stands for the plugin's name.
const FILES: [(&str, &str); 3] = [
    ("Cargo.toml", include_str!("../template/manifest.toml")),
    ("src/lib.rs", include_str!("../template/lib.rs")),
    (".gitignore", "/target\n/NAME.wasm\n/.pramble/command\n"),
];

/// A crate of one of these names would be mistaken for another.
const TAKEN: [&str; 7] =
    ["alloc", "core", "pramble-sdk", "proc-macro", "std", "test", "wit-bindgen"];

/// Makes `folder` a crate with a small algorithm and its tests, named as the folder is.
pub fn new_plugin(folder: &Path) -> Result<()> {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    if !is_name(&name) || !name.starts_with(char::is_alphabetic) {
        fail!(
            Usage,
            "{} is no name for a plugin; start with a letter, and use up to 64 letters, digits, `_` and `-`",
            quoted(&*name)
        );
    } else if TAKEN.contains(&&*name.replace('_', "-")) {
        fail!(Usage, "`{name}` is the name of a crate that plugins depend on; pick another");
    }
    let is_free =
        folder.read_dir().map_or(!folder.exists(), |mut entries| entries.next().is_none());
    ensure!(is_free, "{} exists already; pick another name, or remove it", folder.display());
    let write = || {
        std::fs::create_dir_all(folder.join("src"))?;
        FILES.iter().try_for_each(|(path, text)| {
            std::fs::write(folder.join(path), text.replace("NAME", &name))
        })
    };
    write().with_context(|| format!("cannot write in {}", folder.display()))?;
    complete(folder)
}

/// Gives a crate that expects a copy of the SDK one if it has none, and tells its tests where this
/// program is. A copy that is there stays as it is, so an upgrade of pramble changes no plugin.
pub fn complete(folder: &Path) -> Result<()> {
    let manifest = std::fs::read_to_string(folder.join("Cargo.toml"));
    if !manifest.is_ok_and(|manifest| manifest.contains(SDK_FOLDER)) {
        return Ok(());
    } else if !folder.join(SDK_FOLDER).exists() {
        unpack_sdk(&folder.join(KIT))?;
    }
    // Another program that embeds the library would not understand the tests' commands.
    if let Some(program) =
        std::env::current_exe().ok().filter(|program| program.ends_with("pramble"))
    {
        let _ = std::fs::write(folder.join(KIT).join("command"), program.as_os_str().as_bytes());
    }
    Ok(())
}

/// Writes `plugins/sdk` and `wit` in `folder`.
pub fn unpack_sdk(folder: &Path) -> Result<()> {
    let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(SDK));
    // Cargo goes by these times to notice a new copy.
    archive.set_preserve_mtime(false);
    archive.unpack(folder).with_context(|| format!("cannot write the SDK in {}", folder.display()))
}
