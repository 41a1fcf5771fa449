//! Compiles a Rust crate to a core module, with whichever Wasm toolchain the machine has.
//!
//! The build is `cargo rustc`, with the flags and the profile that a plugin needs passed from here,
//! so an author's manifest need not name them. The toolchain is the one on the path if that has the
//! Wasm target. Otherwise it is Debian's, which builds the standard library from its sources.

use std::io::{BufRead, BufReader, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::module::CoreModule;

const TARGET: &str = "wasm32-unknown-unknown";

/// Where a toolchain keeps the standard library's sources, if it has them, within its sysroot.
const STD_SOURCES: &str = "lib/rustlib/src/rust";

/// Where Debian's `rustc-web` and `cargo-web` packages install.
const DEBIAN_RUSTC: &str = "/usr/bin/rustc";
const DEBIAN_CARGO: &str = "/usr/bin/cargo";

/// Atomics go on the plugin's crate alone, since the standard library would want shared memory
/// with them. Link-time optimisation then spreads them over all of its code.
const PLUGIN_FLAGS: [&str; 1] = ["-Ctarget-feature=+atomics"];

/// The flags for every crate. They inline eagerly, because a call costs more in Wasm than in native
/// code, and one in an edge loop costs most.
const SHARED_FLAGS: [&str; 2] = ["-Ctarget-feature=+simd128", "-Cllvm-args=-inline-threshold=1000"];

/// Settings of cargo's release profile, which override those in the plugin's manifest.
const PROFILE: [(&str, &str); 5] = [
    ("LTO", "true"),
    ("CODEGEN_UNITS", "1"),
    ("OPT_LEVEL", "3"),
    ("PANIC", "abort"),
    ("STRIP", "debuginfo"),
];

/// A debug build is a release build with checks in the SDK and in the plugin. Other crates stay as
/// they are, so the standard library is not built again.
const DEBUG_CONFIG: [&str; 2] =
    ["--config", "profile.release.package.pramble-sdk.debug-assertions=true"];
const DEBUG_FLAGS: [&str; 3] = ["-Copt-level=0", "-Cdebug-assertions=on", "-Coverflow-checks=on"];

/// Compiles the crate in `folder`, and passes the compiler's messages on to standard error.
pub(crate) fn compile(folder: &Path, debug: bool) -> Result<CoreModule> {
    let mut command = build_command(folder, debug)?;
    let mut cargo = command.stdout(Stdio::piped()).spawn().context("cannot run cargo")?;

    // Cargo prints a JSON message on each line. The plugin is the last module that it builds.
    let mut last_module = None;
    let stdout = BufReader::new(cargo.stdout.take().expect("it is piped"));
    for line in stdout.lines().map_while(Result::ok) {
        let Ok(message) = serde_json::from_str(&line) else { continue };
        show_diagnostic(&message);
        if let Some(module) = WasmArtifact::announced_by(&message) {
            last_module = Some(module);
        }
    }
    ensure!(cargo.wait()?.success(), "the plugin does not compile; see the messages above");

    let WasmArtifact { package, path } = last_module.context("cargo built no Wasm module")?;
    Ok(CoreModule { name: package, wasm: std::fs::read(path)? })
}

fn build_command(folder: &Path, debug: bool) -> Result<Command> {
    let mut cargo = find_cargo()?;
    let format =
        if std::io::stderr().is_terminal() { "json-diagnostic-rendered-ansi" } else { "json" };
    cargo
        .args(["--release", "--lib", "--crate-type=cdylib", "--target", TARGET])
        .args(["--message-format", format, "--manifest-path"])
        .arg(folder.join("Cargo.toml"));
    if debug {
        cargo.args(DEBUG_CONFIG);
    }

    // What follows `--` goes to the compiler, for the plugin's own crate alone.
    cargo.arg("--").args(PLUGIN_FLAGS);
    if debug {
        cargo.args(DEBUG_FLAGS);
    }

    for (key, value) in PROFILE {
        cargo.env(format!("CARGO_PROFILE_RELEASE_{key}"), value);
    }
    cargo.env("CARGO_ENCODED_RUSTFLAGS", shared_flags().join("\x1f"));
    Ok(cargo)
}

/// A Wasm file that cargo has built.
struct WasmArtifact {
    package: String,
    path: PathBuf,
}

impl WasmArtifact {
    fn announced_by(message: &Value) -> Option<Self> {
        let path = message["filenames"][0].as_str().filter(|path| path.ends_with(".wasm"))?;
        let package = package_name(message["package_id"].as_str()?)?;
        Some(Self { package: package.into(), path: path.into() })
    }
}

/// The name in a package's id, which ends in `#NAME@VERSION`, or in `/NAME#VERSION` if the
/// package's folder has its name.
fn package_name(id: &str) -> Option<&str> {
    let (url, fragment) = id.rsplit_once('#')?;
    match fragment.split_once('@') {
        Some((name, _version)) => Some(name),
        None => url.rsplit('/').next(),
    }
}

/// Prints the compiler's warning or error, if `message` has one.
fn show_diagnostic(message: &Value) {
    let Some(text) = message["message"]["rendered"].as_str() else { return };
    // Every build warns of the flag for atomics, which an author can do nothing about.
    if !text.contains("-Ctarget-feature`: `atomics`") {
        let _ = write!(std::io::stderr(), "{text}");
    }
}

/// The compiler's flags for every crate of the build.
///
/// Panic messages carry the paths of source files. Local paths are remapped, so that a component
/// does not give away its author's home, and is the same on whichever machine it is built.
fn shared_flags() -> Vec<String> {
    let mut flags = registry_remappings();
    flags.extend(std_remapping());
    flags.extend(SHARED_FLAGS.map(String::from));
    flags
}

/// The flags that put the sources from every registry under `crates`.
fn registry_remappings() -> Vec<String> {
    let cargo_home = std::env::var_os("CARGO_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(dirs::home_dir()?.join(".cargo")));
    let Some(cargo_home) = cargo_home else { return Vec::new() };
    let Ok(registries) = cargo_home.join("registry/src").read_dir() else { return Vec::new() };

    let mut flags: Vec<_> =
        registries.flatten().map(|registry| remapping(&registry.path(), "crates")).collect();
    flags.sort();
    flags
}

/// The flag that hides rustup's `rust-src` component, if that is installed.
///
/// Without the component, rustc names the standard library's files as under `/rustc/COMMIT-HASH`.
/// With it, rustc writes their local paths instead.
fn std_remapping() -> Option<String> {
    let sources = printed_path("rustc", &["--print=sysroot"])?.join(STD_SOURCES);
    if !sources.is_dir() {
        return None;
    }

    let version = printed("rustc", &["-vV"])?;
    let commit = version.lines().find_map(|line| line.strip_prefix("commit-hash: "))?;
    Some(remapping(&sources, &format!("/rustc/{commit}")))
}

fn remapping(from: &Path, to: &str) -> String {
    format!("--remap-path-prefix={}={to}", from.display())
}

/// A `cargo rustc` command that can build for Wasm. The error says what to install.
fn find_cargo() -> Result<Command> {
    let has_target = printed_path("rustc", &["--print=target-libdir", "--target", TARGET])
        .is_some_and(|folder| folder.is_dir());
    if has_target {
        let mut cargo = Command::new("cargo");
        cargo.arg("rustc");
        return Ok(cargo);
    }
    if let Some(cargo) = debian_cargo() {
        return Ok(cargo);
    }

    ensure!(
        printed("rustc", &["--version"]).is_some(),
        "there is no Rust toolchain; run `curl --proto '=https' -sSf https://sh.rustup.rs | \
         sh -s -- -y --target {TARGET}`"
    );
    bail!(
        "there is no Wasm toolchain; run `rustup target add {TARGET}`, or on Debian, where rustup \
         cannot download, `apt-get install rustc-web cargo-web rust-web-src`"
    )
}

/// A `cargo rustc` command that builds the standard library too, if the machine has all for that.
///
/// Debian has the standard library's sources for its own compiler, but only rustup has the linker.
fn debian_cargo() -> Option<Command> {
    let has_sources = printed_path(DEBIAN_RUSTC, &["--print=sysroot"])
        .is_some_and(|sysroot| sysroot.join(STD_SOURCES).join("library").is_dir());
    let libraries = printed_path("rustc", &["--print=target-libdir"])?;
    let linker = libraries.with_file_name("bin").join("rust-lld");
    if !has_sources || !linker.is_file() {
        return None;
    }

    let mut cargo = Command::new(DEBIAN_CARGO);
    cargo
        .args(["rustc", "-Zbuild-std=std,panic_abort"])
        .env("RUSTC", DEBIAN_RUSTC)
        .env("RUSTC_BOOTSTRAP", "1")
        .env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", linker)
        // rustup points this at its own compiler's libraries, and Debian's must not load those.
        .env_remove("LD_LIBRARY_PATH");
    Some(cargo)
}

/// What a compiler prints for these `arguments`, if it exists and succeeds.
fn printed(rustc: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(rustc).args(arguments).output().ok()?;
    if !output.status.success() {
        return None;
    }
    Some(str::from_utf8(&output.stdout).ok()?.trim_end().into())
}

fn printed_path(rustc: &str, arguments: &[&str]) -> Option<PathBuf> {
    printed(rustc, arguments).map(PathBuf::from)
}
