//! Makes the folder of a new plugin. The SDK is on no registry, so the folder gets its own copy.
//!
//! ```text
//! NAME/
//!     Cargo.toml, src/lib.rs    the author's, made from a template
//!     .pramble/                 the kit, which is pramble's
//!         plugins/sdk, wit      the SDK and the interface
//!         command               the path of `pramble`, for the plugin's tests to run
//! ```

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use flate2::read::GzDecoder;
use pramble_core::error::fail;
use pramble_core::manifest::is_name;
use pramble_core::text::quoted;

/// The *kit*: the folder that pramble keeps within a plugin's own.
pub(crate) const KIT: &str = ".pramble";

/// The sources of the SDK and of the interface, as a compressed tar archive.
const SDK: &[u8] = include_bytes!("../sdk.tar.gz");

/// Where the SDK is in a plugin's folder, as the template's manifest names it.
const SDK_FOLDER: &str = ".pramble/plugins/sdk";

/// The path and the text of each file of a new plugin. In the text, `NAME` stands for its name.
const FILES: [(&str, &str); 3] = [
    ("Cargo.toml", include_str!("../template/manifest.toml")),
    ("src/lib.rs", include_str!("../template/lib.rs")),
    (".gitignore", "/target\n/NAME.wasm\n/.pramble/command\n"),
];

/// A crate of one of these names would be mistaken for another.
const TAKEN_NAMES: [&str; 7] =
    ["alloc", "core", "pramble-sdk", "proc-macro", "std", "test", "wit-bindgen"];

/// Makes `folder` a crate with a small algorithm and its tests, named as the folder is.
///
/// Fails if that is no name for a plugin, if `folder` exists and is not an empty folder, or if it
/// cannot be written.
pub fn new_plugin(folder: &Path) -> Result<()> {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    check_name(&name)?;

    let is_free = match folder.read_dir() {
        Ok(mut entries) => entries.next().is_none(),
        Err(_) => !folder.exists(),
    };
    ensure!(is_free, "{} exists already; pick another name, or remove it", folder.display());

    write_template(folder, &name)
        .with_context(|| format!("cannot write in {}", folder.display()))?;
    prepare_kit(folder)
}

/// Fails unless `name` can be that of both a plugin and its crate.
fn check_name(name: &str) -> Result<()> {
    if !is_name(name) || !name.starts_with(char::is_alphabetic) {
        fail!(
            Usage,
            "{} is no name for a plugin; start with a letter, and use up to 64 letters, digits, \
             `_` and `-`",
            quoted(name)
        );
    }
    if TAKEN_NAMES.contains(&name.replace('_', "-").as_str()) {
        fail!(Usage, "`{name}` is the name of a crate that plugins depend on; pick another");
    }
    Ok(())
}

fn write_template(folder: &Path, name: &str) -> io::Result<()> {
    std::fs::create_dir_all(folder.join("src"))?;
    for (path, text) in FILES {
        std::fs::write(folder.join(path), text.replace("NAME", name))?;
    }
    Ok(())
}

/// Fills the kit of a crate whose manifest expects the SDK there, and leaves other crates alone.
///
/// A copy of the SDK that is there stays as it is, so an upgrade of pramble changes no plugin.
pub(crate) fn prepare_kit(folder: &Path) -> Result<()> {
    let manifest = std::fs::read_to_string(folder.join("Cargo.toml"));
    if !manifest.is_ok_and(|manifest| manifest.contains(SDK_FOLDER)) {
        return Ok(());
    }
    if !folder.join(SDK_FOLDER).exists() {
        unpack_sdk(&folder.join(KIT))?;
    }

    // The plugin's tests run this program. Another one that embeds the library would not understand
    // their commands.
    if let Ok(program) = std::env::current_exe()
        && program.ends_with("pramble")
    {
        let _ = std::fs::write(folder.join(KIT).join("command"), program.as_os_str().as_bytes());
    }
    Ok(())
}

/// Writes `plugins/sdk` and `wit` in `folder`.
pub(crate) fn unpack_sdk(folder: &Path) -> Result<()> {
    let mut archive = tar::Archive::new(GzDecoder::new(SDK));
    // The files get the present time, since that is how cargo notices a new copy.
    archive.set_preserve_mtime(false);
    archive.unpack(folder).with_context(|| format!("cannot write the SDK in {}", folder.display()))
}
