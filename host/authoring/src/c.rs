//! Compiles C files to a core module with clang, against bindings that wit-bindgen writes.
//!
//! C has no SDK, so a plugin in it calls the interface directly. Each build writes the bindings for
//! that from the WIT files that this program embeds.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use wit_bindgen_core::Files;
use wit_bindgen_core::wit_parser::Resolve;

use crate::module::CoreModule;
use crate::scaffold;

/// The target is WASI only for the sake of its C library. A plugin that calls into the system is
/// refused when it is loaded.
const FLAGS: [&str; 7] = [
    "--target=wasm32-wasi",
    "-mexec-model=reactor",
    "-matomics",
    "-mbulk-memory",
    "-msimd128",
    "-Wall",
    "-Wl,--strip-debug,--stack-first,-z,stack-size=1048576",
];

const INSTALL_ADVICE: &str = "run `apt-get install clang lld wasi-libc libclang-rt-dev-wasm32`, \
                              or set WASI_SDK_PATH to a wasi-sdk";

/// The C files directly in `folder`, sorted by name. A folder that cannot be read has none.
pub(crate) fn sources(folder: &Path) -> Vec<PathBuf> {
    let Ok(entries) = folder.read_dir() else { return Vec::new() };
    let mut sources: Vec<_> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|file| file.extension().is_some_and(|extension| extension == "c"))
        .collect();
    sources.sort();
    sources
}

/// Compiles the `sources` of the plugin in `folder`, which is named as that folder is.
///
/// The bindings stay in the folder, for the author and an editor to read.
pub(crate) fn compile(folder: &Path, sources: &[PathBuf], debug: bool) -> Result<CoreModule> {
    let kit = folder.join(scaffold::KIT);
    let scratch = tempfile::tempdir()?;
    let module = scratch.path().join("module.wasm");
    check_toolchain(scratch.path(), &module)?;

    scaffold::unpack_sdk(scratch.path())?;
    let bindings = write_bindings(&scratch.path().join("wit"), &kit)
        .with_context(|| format!("cannot write the bindings in {}", kit.display()))?;

    let status = clang()
        .arg(if debug { "-O0" } else { "-O3" })
        .arg("-I")
        .arg(&kit)
        .args(sources)
        .args(bindings)
        .arg("-o")
        .arg(&module)
        .status()?;
    ensure!(status.success(), "the plugin does not compile; see the messages above");

    let name = folder.canonicalize()?.file_name().unwrap_or_default().to_string_lossy().into();
    Ok(CoreModule { name, wasm: std::fs::read(module)? })
}

/// Links an empty program to `output`, so that a missing compiler, linker or C library is not taken
/// for a mistake in the plugin.
fn check_toolchain(scratch: &Path, output: &Path) -> Result<()> {
    let empty = scratch.join("empty.c");
    std::fs::write(&empty, "#include <stdlib.h>\n")?;
    let linked = clang().arg(&empty).arg("-o").arg(output).stderr(Stdio::null()).status();
    ensure!(
        linked.is_ok_and(|status| status.success()),
        "there is no C toolchain for Wasm; {INSTALL_ADVICE}"
    );
    Ok(())
}

/// A command for the wasi-sdk's clang if the user names one, and otherwise for that on the path.
fn clang() -> Command {
    let mut clang = match std::env::var_os("WASI_SDK_PATH") {
        Some(sdk) => Command::new(Path::new(&sdk).join("bin/clang")),
        None => Command::new("clang"),
    };
    clang.args(FLAGS);
    clang
}

/// Writes C bindings for the interface in `wit` to `folder`, and returns those of the files that
/// must be compiled or linked in.
fn write_bindings(wit: &Path, folder: &Path) -> Result<Vec<PathBuf>> {
    let mut resolve = Resolve::default();
    let (package, _) = resolve.push_dir(wit)?;
    let world = resolve.select_world(&[package], Some("plugin"))?;
    let mut files = Files::default();
    wit_bindgen_c::Opts::default().build().generate(&mut resolve, world, &mut files)?;

    std::fs::create_dir_all(folder)?;
    let mut inputs = Vec::new();
    for (name, contents) in files.iter() {
        let path = folder.join(name);
        std::fs::write(&path, contents)?;
        if !name.ends_with(".h") {
            inputs.push(path);
        }
    }
    Ok(inputs)
}
