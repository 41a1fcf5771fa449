//! Looks at a file before it is compiled, to say what it is if it is no plugin for this host.
//!
//! wasmtime would refuse such a file too, but only after compiling it, and in terms of the first
//! import that it could not resolve. The names of a component's imports are enough to tell the
//! usual mistakes apart: a core module, a component of another world, a plugin for another version
//! of the interface, and one that calls into WASI. Each gets a message that says what to do.

use anyhow::{Context, Result, bail};
use pramble_core::text::quoted;
use wasmparser::{Parser, Payload};

/// The WIT package of the interface. Its imports are named as in `pramble:plugin/report@0.1.0`.
const PACKAGE: &str = "pramble:plugin";

/// The version in `wit/`. Each before it that has the same first two numbers is accepted too.
const VERSION: Version = Version { major: 0, minor: 1, patch: 1 };

/// The most names that a message lists.
const MAX_LISTED: usize = 4;

const REMEDY: &str = "build it with `pramble plugin build`";

struct Version {
    major: u64,
    minor: u64,
    patch: u64,
}

/// The names that the outermost component imports and exports.
#[derive(Default)]
struct ComponentNames<'a> {
    imports: Vec<&'a str>,
    exports: Vec<&'a str>,
}

/// A clause for messages, which says what this host accepts.
pub(crate) fn accepted_worlds() -> String {
    let Version { major, minor, patch } = VERSION;
    let older = if patch > 0 { format!("{major}.{minor}.0 to ") } else { String::new() };
    format!(
        "this pramble accepts components of the world \
         {PACKAGE}/plugin@{older}{major}.{minor}.{patch}"
    )
}

/// Fails unless `wasm` is a component that imports an accepted version of the plugin interface, and
/// no other interface. Its code and its types are checked later, by compiling and linking it.
pub fn probe(wasm: &[u8]) -> Result<()> {
    let accepted = accepted_worlds();
    if Parser::is_core_wasm(wasm) {
        bail!("it is a core Wasm module, but {accepted}; {REMEDY}");
    }
    if !Parser::is_component(wasm) {
        bail!("it is not a WebAssembly component, and {accepted}; {REMEDY}");
    }

    let ComponentNames { imports, exports } =
        component_names(wasm).context("it is a damaged component; build or copy it again")?;
    // Only an interface has a package in its name. Other imports are types or bare functions.
    let interfaces = imports.iter().copied().filter(|name| name.contains(':'));
    let (ours, foreign): (Vec<_>, Vec<_>) = interfaces.partition(|name| is_in_package(name));

    if ours.is_empty() {
        bail!(
            "it is a component of another world, which imports {} and exports {}, but {accepted}",
            list(&imports),
            list(&exports)
        );
    }
    for interface in ours {
        check_version(interface)?;
    }
    if !foreign.is_empty() {
        bail!(
            "it imports {}, but a plugin has no files, network, clock or environment, and may \
             import only {PACKAGE}",
            list(&foreign)
        );
    }
    Ok(())
}

fn is_in_package(interface: &str) -> bool {
    interface.strip_prefix(PACKAGE).is_some_and(|rest| rest.starts_with('/'))
}

/// Fails unless the version in the name of an imported `interface` is accepted.
fn check_version(interface: &str) -> Result<()> {
    let written = interface.split_once('@').map_or("", |(_, version)| version);
    let numbers: Option<Vec<u64>> = written.split('.').map(|part| part.parse().ok()).collect();

    if let Some(&[major, minor, patch]) = numbers.as_deref()
        && major == VERSION.major
        && minor == VERSION.minor
        && (0..=VERSION.patch).contains(&patch)
    {
        return Ok(());
    }

    let accepted = accepted_worlds();
    let current = [VERSION.major, VERSION.minor, VERSION.patch];
    if numbers.is_some_and(|numbers| numbers[..] > current[..]) {
        bail!("it was built for the newer {PACKAGE}@{written}, but {accepted}; upgrade pramble");
    }
    bail!("it imports {}, but {accepted}; {REMEDY}", quoted(interface))
}

fn component_names(wasm: &[u8]) -> Result<ComponentNames<'_>> {
    let mut names = ComponentNames::default();
    // Modules and components nest. Each starts with a version, and the outermost is at depth 1.
    let mut depth = 0;
    for payload in Parser::new(0).parse_all(wasm) {
        match payload? {
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth -= 1,
            Payload::ComponentImportSection(section) if depth == 1 => {
                for import in section {
                    names.imports.push(import?.name.name);
                }
            }
            Payload::ComponentExportSection(section) if depth == 1 => {
                for export in section {
                    names.exports.push(export?.name.name);
                }
            }
            _ => {}
        }
    }
    Ok(names)
}

/// The first few `names` for a message, and how many more there are.
fn list(names: &[&str]) -> String {
    let shown = Vec::from_iter(names.iter().take(MAX_LISTED).map(quoted)).join(", ");
    match names.len() {
        0 => "nothing".into(),
        1..=MAX_LISTED => shown,
        count => format!("{shown} and {} more", count - MAX_LISTED),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_version_is_that_of_the_interface() {
        let super::Version { major, minor, patch } = super::VERSION;
        let first_line = format!("package {}@{major}.{minor}.{patch};", super::PACKAGE);
        assert!(include_str!("../wit/plugin.wit").starts_with(&first_line));
    }
}
