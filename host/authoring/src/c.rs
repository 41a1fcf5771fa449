//! Compiles C files to a core module with clang, against bindings that wit-bindgen writes.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use wit_bindgen_core::Files;
use wit_bindgen_core::wit_parser::Resolve;

use super::{Module, scaffold};

/// WASI lends only its C library. A plugin that calls into the system is refused when it is loaded.
const FLAGS: [&str; 7] = [
    "--target=wasm32-wasi",
    "-mexec-model=reactor",
    "-matomics",
    "-mbulk-memory",
    "-msimd128",
    "-Wall",
    "-Wl,--strip-debug,--stack-first,-z,stack-size=1048576",
];

const INSTALL: &str = "run `apt-get install clang lld wasi-libc libclang-rt-dev-wasm32`, or set WASI_SDK_PATH to a wasi-sdk";

pub(super) fn sources(folder: &Path) -> Vec<PathBuf> {
    let files = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut sources =
        Vec::from_iter(files.filter(|file| file.extension().is_some_and(|it| it == "c")));
    sources.sort();
    sources
}

/// The bindings stay in the folder, for the author and an editor to read.
pub(super) fn compile(folder: &Path, sources: &[PathBuf], debug: bool) -> Result<Module> {
    let (kit, scratch) = (folder.join(scaffold::KIT), tempfile::tempdir()?);
    let module = scratch.path().join("module.wasm");
    let empty = scratch.path().join("empty.c");
    std::fs::write(&empty, "#include <stdlib.h>\n")?;
    let links = clang().arg(&empty).arg("-o").arg(&module).stderr(Stdio::null()).status();
    ensure!(
        links.is_ok_and(|status| status.success()),
        "there is no C toolchain for Wasm; {INSTALL}"
    );

    scaffold::unpack_sdk(scratch.path())?;
    let bindings = write_bindings(&scratch.path().join("wit"), &kit)
        .with_context(|| format!("cannot write the bindings in {}", kit.display()))?;
    let mut clang = clang();
    clang.arg(if debug { "-O0" } else { "-O3" }).arg("-I").arg(&kit);
    let status = clang.args(sources).args(bindings).arg("-o").arg(&module).status()?;
    ensure!(status.success(), "the plugin does not compile; see the messages above");
    let name = folder.canonicalize()?.file_name().unwrap_or_default().to_string_lossy().into();
    Ok(Module { name, wasm: std::fs::read(module)? })
}

fn clang() -> Command {
    let sdk = std::env::var_os("WASI_SDK_PATH").map(PathBuf::from);
    let mut clang = Command::new(sdk.map_or("clang".into(), |sdk| sdk.join("bin/clang")));
    clang.args(FLAGS);
    clang
}

/// Returns the files that must be compiled in.
fn write_bindings(wit: &Path, folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut resolve, mut files) = (Resolve::default(), Files::default());
    let package = resolve.push_dir(wit)?.0;
    let world = resolve.select_world(&[package], Some("plugin"))?;
    wit_bindgen_c::Opts::default().build().generate(&mut resolve, world, &mut files)?;
    std::fs::create_dir_all(folder)?;
    files.iter().try_for_each(|(name, contents)| std::fs::write(folder.join(name), contents))?;
    Ok(files
        .iter()
        .filter(|(name, _)| !name.ends_with(".h"))
        .map(|(name, _)| folder.join(name))
        .collect())
}
