//! Finds the names that a run's plugin and graph have on the server, and uploads them if need be.
//!
//! A local file is named after itself and a digest of its bytes, as in `edges_0123456789abcdef`. So
//! a file is uploaded only once, and one that has changed is never taken for its older self.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result};
use pramble::{Observer, ReadOptions, Runtime, StoreOptions};
use pramble_core::error::fail;
use pramble_formats::read::open_store;
use sha2::{Digest, Sha256};

use super::client::Client;
use crate::console::Console;

/// The most characters of a file's own name that its name on the server keeps.
const MAX_STEM_LENGTH: usize = 32;

/// The server's name for `algorithm`, which is a local component or already such a name.
pub fn resolve_plugin(client: &Client, algorithm: &Path, console: &Console) -> Result<String> {
    let text = algorithm.to_string_lossy();
    if text.contains('/') || text.ends_with(".wasm") {
        upload(client, "plugins", algorithm, algorithm, console)
    } else {
        as_remote_name(algorithm)
    }
}

/// The server's name for `graph`, which is a local file or already such a name. A file is read
/// here, where all the input `options` apply, and goes up as a store.
pub fn resolve_graph(
    client: &Client,
    graph: &Path,
    options: &ReadOptions,
    runtime: &Runtime,
    console: &Console,
) -> Result<String> {
    if graph != "-" && !graph.exists() {
        if *options != ReadOptions::default() {
            fail!(
                Usage,
                "there is no file {}, and input options cannot change a graph on the server",
                graph.display()
            );
        }
        return as_remote_name(graph);
    }
    if open_store(graph, options)?.is_some() {
        return upload(client, "graphs", graph, graph, console);
    }

    let folder = tempfile::tempdir().context("cannot make a temporary folder; set TMPDIR")?;
    let store = folder.path().join("store");
    runtime.import(&[graph], options, &store, &StoreOptions::default())?;
    upload(client, "graphs", &store, graph, console)
}

/// Sends `file` to the `collection` of plugins or graphs, unless the server has it, and returns its
/// name there. `origin` is the file that the user named, of which `file` may be the import.
fn upload(
    client: &Client,
    collection: &str,
    file: &Path,
    origin: &Path,
    console: &Console,
) -> Result<String> {
    let cannot_read = || format!("cannot read {}", file.display());
    let open = || File::open(file).with_context(cannot_read);

    let mut digest = Sha256::new();
    std::io::copy(&mut open()?, &mut digest).with_context(cannot_read)?;
    let name = format!("{}_{:.16x}", name_stem(origin), digest.finalize());

    let path = format!("{collection}/{name}");
    if client.find(&path)?.is_none() {
        console.stage("uploading", None);
        client.json("PUT", &path, open()?)?;
        console.say(format_args!("uploaded {} as `{name}`", origin.display()));
    }
    Ok(name)
}

/// As much of a file's name as can begin a name on the server.
fn name_stem(file: &Path) -> String {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    stem.chars()
        .filter(|&character| is_name_character(character))
        .skip_while(|&character| character == '-')
        .take(MAX_STEM_LENGTH)
        .collect()
}

/// Takes an argument that names no local file as a name on the server, if it is safe in a URL.
pub fn as_remote_name(argument: &Path) -> Result<String> {
    let name =
        argument.to_str().filter(|name| !name.is_empty() && name.chars().all(is_name_character));
    name.map(String::from).with_context(|| {
        format!("{} is neither a file here nor a name on a server", argument.display())
    })
}

fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '-' | '_')
}
