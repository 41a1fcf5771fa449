//! Looks at a file before it is compiled, to say what it is if it is no plugin for this host.

use anyhow::{Context, Result, bail};
use pramble_core::text::quoted;
use wasmparser::{Parser, Payload};

const PACKAGE: &str = "pramble:plugin";

/// The version in `wit/`. Each before it that has the same first two numbers is accepted too.
const VERSION: [u64; 3] = [0, 1, 0];

/// The most names that a message lists.
const SHOWN: usize = 4;

pub fn accepted() -> String {
    let [major, minor, patch] = VERSION;
    let older = if patch > 0 { format!("{major}.{minor}.0 to ") } else { String::new() };
    format!(
        "this pramble accepts components of the world {PACKAGE}/plugin@{older}{major}.{minor}.{patch}"
    )
}

pub fn probe(wasm: &[u8]) -> Result<()> {
    let (accepted, remedy) = (accepted(), "build it with `pramble plugin build`");
    if Parser::is_core_wasm(wasm) {
        bail!("it is a core Wasm module, but {accepted}; {remedy}");
    } else if !Parser::is_component(wasm) {
        bail!("it is not a WebAssembly component, and {accepted}; {remedy}");
    }
    let [imports, exports] =
        names(wasm).context("it is a damaged component; build or copy it again")?;
    let is_ours =
        |name: &&str| name.strip_prefix(PACKAGE).is_some_and(|rest| rest.starts_with('/'));
    let interfaces = imports.iter().copied().filter(|name| name.contains(':'));
    let (ours, foreign): (Vec<_>, Vec<_>) = interfaces.partition(is_ours);
    if ours.is_empty() {
        let (imports, exports) = (list(&imports), list(&exports));
        bail!(
            "it is a component of another world, which imports {imports} and exports {exports}, but {accepted}"
        );
    }
    for name in ours {
        let written = name.split_once('@').map_or("", |(_, version)| version);
        let version: Option<Vec<u64>> = written.split('.').map(|part| part.parse().ok()).collect();
        match version.as_deref() {
            Some(found @ &[major, minor, _])
                if found <= &VERSION[..] && [major, minor] == VERSION[..2] => {}
            Some(found) if found > &VERSION[..] => {
                bail!(
                    "it was built for the newer {PACKAGE}@{written}, but {accepted}; upgrade pramble"
                )
            }
            _ => bail!("it imports {}, but {accepted}; {remedy}", quoted(name)),
        }
    }
    if !foreign.is_empty() {
        bail!(
            "it imports {}, but a plugin has no files, network, clock or environment, and may import only {PACKAGE}",
            list(&foreign)
        );
    }
    Ok(())
}

/// What the outermost component imports, and what it exports.
fn names(wasm: &[u8]) -> Result<[Vec<&str>; 2]> {
    let (mut imports, mut exports, mut depth) = (Vec::new(), Vec::new(), 0);
    for payload in Parser::new(0).parse_all(wasm) {
        match payload? {
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth -= 1,
            Payload::ComponentImportSection(section) if depth == 1 => section
                .into_iter()
                .try_for_each(|item| item.map(|item| imports.push(item.name.name)))?,
            Payload::ComponentExportSection(section) if depth == 1 => section
                .into_iter()
                .try_for_each(|item| item.map(|item| exports.push(item.name.name)))?,
            _ => {}
        }
    }
    Ok([imports, exports])
}

fn list(names: &[&str]) -> String {
    let shown = Vec::from_iter(names.iter().take(SHOWN).map(quoted)).join(", ");
    match names.len() {
        0 => "nothing".into(),
        1..=SHOWN => shown,
        count => format!("{shown} and {} more", count - SHOWN),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_version_is_that_of_the_interface() {
        let [major, minor, patch] = super::VERSION;
        let first_line = format!("package {}@{major}.{minor}.{patch};", super::PACKAGE);
        assert!(include_str!("../wit/plugin.wit").starts_with(&first_line));
    }
}
