//! Stops a build for any system but Linux, with one message.
//!
//! A `compile_error!` in the library would be buried under the errors of every missing call.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let system = std::env::var("CARGO_CFG_TARGET_OS").unwrap_or_default();
    if system != "linux" {
        println!(
            "cargo::error=pramble runs only on Linux, but this build is for `{system}`; \
             build it in a Linux container or virtual machine, or in WSL 2"
        );
    }
}
