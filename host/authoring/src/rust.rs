//! Compiles a Rust crate to a core module, with whichever Wasm toolchain the machine has.

use std::io::{BufRead, BufReader, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::Module;

const TARGET: &str = "wasm32-unknown-unknown";

/// Where Debian's `rustc-web` and `cargo-web` packages install.
const DEBIAN_RUSTC: &str = "/usr/bin/rustc";
const DEBIAN_CARGO: &str = "/usr/bin/cargo";

/// Atomics go on the plugin's crate alone, since the standard library would want shared memory
/// with them. Link-time optimisation then spreads them over all of its code.
const PLUGIN_FLAGS: [&str; 1] = ["-Ctarget-feature=+atomics"];

/// A call costs more in Wasm than in native code, and one in an edge loop costs most.
const SHARED_FLAGS: [&str; 2] = ["-Ctarget-feature=+simd128", "-Cllvm-args=-inline-threshold=1000"];

const PROFILE: [(&str, &str); 5] = [
    ("LTO", "true"),
    ("CODEGEN_UNITS", "1"),
    ("OPT_LEVEL", "3"),
    ("PANIC", "abort"),
    ("STRIP", "debuginfo"),
];

/// Only the SDK and the plugin are compiled otherwise, so the standard library is not built again.
const DEBUG_CONFIG: [&str; 2] =
    ["--config", "profile.release.package.pramble-sdk.debug-assertions=true"];
const DEBUG_FLAGS: [&str; 3] = ["-Copt-level=0", "-Cdebug-assertions=on", "-Coverflow-checks=on"];

pub(super) fn compile(folder: &Path, debug: bool) -> Result<Module> {
    let mut cargo = find_cargo()?;
    let format =
        if std::io::stderr().is_terminal() { "json-diagnostic-rendered-ansi" } else { "json" };
    cargo
        .args(["--release", "--lib", "--crate-type=cdylib", "--target", TARGET])
        .args(["--message-format", format, "--manifest-path"])
        .arg(folder.join("Cargo.toml"))
        .args(DEBUG_CONFIG.iter().filter(|_| debug))
        .arg("--")
        .args(PLUGIN_FLAGS)
        .args(DEBUG_FLAGS.iter().filter(|_| debug))
        .envs(PROFILE.map(|(key, value)| (format!("CARGO_PROFILE_RELEASE_{key}"), value)))
        .env("CARGO_ENCODED_RUSTFLAGS", shared_flags().join("\x1f"));
    let mut cargo = cargo.stdout(Stdio::piped()).spawn().context("cannot run cargo")?;
    let printed = BufReader::new(cargo.stdout.take().expect("it is piped"));
    let messages =
        printed.lines().map_while(Result::ok).filter_map(|line| serde_json::from_str(&line).ok());
    let modules = messages.inspect(show_diagnostic).filter_map(|message: Value| {
        let path = message["filenames"][0].as_str().filter(|path| path.ends_with(".wasm"))?;
        Some((package_name(message["package_id"].as_str()?)?.to_owned(), path.to_owned()))
    });
    let module = modules.last();
    ensure!(cargo.wait()?.success(), "the plugin does not compile; see the messages above");
    let (name, path) = module.context("cargo built no Wasm module")?;
    Ok(Module { name, wasm: std::fs::read(path)? })
}

/// An id ends in `#NAME@VERSION`, or in `NAME#VERSION` if its folder has that name.
fn package_name(id: &str) -> Option<&str> {
    let (place, rest) = id.rsplit_once('#')?;
    rest.split_once('@').map(|(name, _)| name).or_else(|| place.rsplit('/').next())
}

/// The compiler warns of the flag for atomics on every build, which an author can do nothing about.
fn show_diagnostic(message: &Value) {
    let is_expected = |text: &str| text.contains("-Ctarget-feature`: `atomics`");
    if let Some(text) = message["message"]["rendered"].as_str().filter(|text| !is_expected(text)) {
        let _ = write!(std::io::stderr(), "{text}");
    }
}

/// Panic messages carry source paths, which should not give away the author's home.
fn shared_flags() -> Vec<String> {
    let cargo_home = std::env::var_os("CARGO_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(dirs::home_dir()?.join(".cargo")));
    let registries = cargo_home.and_then(|home| home.join("registry/src").read_dir().ok());
    let mut flags: Vec<_> = (registries.into_iter().flatten().flatten())
        .map(|registry| format!("--remap-path-prefix={}=crates", registry.path().display()))
        .collect();
    flags.sort();
    flags.extend(SHARED_FLAGS.map(String::from));
    flags
}

/// A `cargo rustc` command that can build for Wasm.
fn find_cargo() -> Result<Command> {
    let has_target = printed("rustc", &["--print=target-libdir", "--target", TARGET])
        .is_some_and(|folder| folder.is_dir());
    if has_target {
        let mut cargo = Command::new("cargo");
        cargo.arg("rustc");
        return Ok(cargo);
    }

    // Debian has the standard library's sources for its own compiler, but rustup has the linker.
    let sysroot = printed(DEBIAN_RUSTC, &["--print=sysroot"])
        .filter(|root| root.join("lib/rustlib/src/rust/library").is_dir());
    let linker = printed("rustc", &["--print=target-libdir"])
        .map(|libraries| libraries.with_file_name("bin").join("rust-lld"));
    let Some(linker) = sysroot.and(linker).filter(|linker| linker.is_file()) else {
        ensure!(
            printed("rustc", &["--version"]).is_some(),
            "there is no Rust toolchain; run `curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y --target {TARGET}`"
        );
        bail!(
            "there is no Wasm toolchain; run `rustup target add {TARGET}`, or on Debian, where rustup \
             cannot download, `apt-get install rustc-web cargo-web rust-web-src`"
        );
    };
    let mut cargo = Command::new(DEBIAN_CARGO);
    cargo
        .args(["rustc", "-Zbuild-std=std,panic_abort"])
        .env("RUSTC", DEBIAN_RUSTC)
        .env("RUSTC_BOOTSTRAP", "1")
        .env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", linker)
        // rustup points this at its own compiler's libraries, and Debian's must not load those.
        .env_remove("LD_LIBRARY_PATH");
    Ok(cargo)
}

fn printed(rustc: &str, arguments: &[&str]) -> Option<PathBuf> {
    let output = Command::new(rustc)
        .args(arguments)
        .output()
        .ok()
        .filter(|output| output.status.success())?;
    Some(str::from_utf8(&output.stdout).ok()?.trim_end().into())
}
