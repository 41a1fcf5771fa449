//! Builds a Rust crate into a plugin, with whichever Wasm toolchain the machine has.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use wit_component::ComponentEncoder;

use crate::base::atomic_file::AtomicFile;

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

/// Builds the crate in `folder` into a component, and returns its path: `output`, or else
/// `NAME.wasm` in that folder. The compiler's messages go to standard error.
pub fn build_plugin(folder: &Path, output: Option<&Path>) -> Result<PathBuf> {
    let manifest = folder.join("Cargo.toml");
    ensure!(
        manifest.is_file(),
        "there is no Cargo.toml in {}; give the folder of a plugin's crate",
        folder.display()
    );
    let mut cargo = find_cargo()?;
    cargo
        .args(["--release", "--lib", "--crate-type=cdylib", "--target", TARGET])
        .args(["--message-format=json-render-diagnostics", "--manifest-path"])
        .arg(&manifest)
        .arg("--")
        .args(PLUGIN_FLAGS)
        .envs(PROFILE.map(|(key, value)| (format!("CARGO_PROFILE_RELEASE_{key}"), value)))
        .env("CARGO_ENCODED_RUSTFLAGS", shared_flags().join("\x1f"));
    let built = cargo.stderr(Stdio::inherit()).output().context("cannot run cargo")?;
    ensure!(
        built.status.success(),
        "{} does not compile; see the messages above",
        folder.display()
    );

    let messages =
        serde_json::Deserializer::from_slice(&built.stdout).into_iter::<serde_json::Value>();
    let artifacts = messages
        .flatten()
        .filter_map(|message| Some(PathBuf::from(message["filenames"][0].as_str()?)));
    let module = artifacts
        .filter(|path| path.extension().is_some_and(|extension| extension == "wasm"))
        .last();
    let module = module.context("cargo built no Wasm module")?;
    let component = ComponentEncoder::default()
        .validate(true)
        .module(&std::fs::read(&module)?)
        .and_then(|mut encoder| encoder.encode());
    let component =
        component.with_context(|| format!("cannot make a component of {}", module.display()))?;

    let name = module.file_name().unwrap_or_default();
    let output = output.map_or_else(|| folder.join(name), Path::to_owned);
    let file = AtomicFile::create(&output)?;
    file.as_file()
        .write_all(&component)
        .with_context(|| format!("cannot write {}", output.display()))?;
    file.replace().map(|()| output)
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
