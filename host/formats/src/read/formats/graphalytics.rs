//! Finds the files that belong to a graph of LDBC Graphalytics.
//!
//! Graphalytics keeps the edges in `NAME.e`, the vertices in `NAME.v`, and whether the graph is
//! directed in `NAME.properties`. Naming either of the first two finds the rest. Both are tables,
//! so they need no reader of their own.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::read::compression::ENDINGS;
use crate::read::options::ReadOptions;

/// The files of a graph, by what they hold.
#[derive(Default)]
pub(crate) struct GraphFiles {
    pub edges: Vec<PathBuf>,
    pub vertices: Vec<PathBuf>,
    /// Whether a properties file says that the graph is undirected.
    pub undirected: bool,
}

impl GraphFiles {
    /// Adds the files that belong with `paths`. A path that is not Graphalytics' is a file of
    /// edges. The user's own list of vertices replaces any `.v` file.
    pub fn find(paths: &[&Path], options: &ReadOptions) -> Result<Self> {
        let mut files = Self::default();
        if let Some(vertices) = &options.vertices {
            files.vertices.push(vertices.clone());
        }

        for &path in paths {
            let (Some(edges), Some(vertices)) = (sibling(path, "e"), sibling(path, "v")) else {
                files.edges.push(path.into());
                continue;
            };
            ensure!(
                edges.exists() || path == edges,
                "{} lists vertices, but {} is not beside it; name the file of edges",
                path.display(),
                edges.display()
            );
            if files.edges.contains(&edges) {
                continue;
            }

            files.edges.push(edges);
            if options.vertices.is_none() && vertices.is_file() {
                files.vertices.push(vertices);
            }
            files.undirected |= is_declared_undirected(path);
        }
        Ok(files)
    }
}

/// Whether the properties beside `path` have a line such as `graph.NAME.directed = false`.
fn is_declared_undirected(path: &Path) -> bool {
    let path = uncompressed(path).with_extension("properties");
    let properties = fs::read_to_string(path).unwrap_or_default();
    let mut settings = properties.lines().filter_map(|line| line.split_once('='));
    settings.any(|(key, value)| key.trim().ends_with(".directed") && value.trim() == "false")
}

/// `path` without the extension of its compression.
fn uncompressed(path: &Path) -> PathBuf {
    let compressed =
        ENDINGS.iter().any(|ending| path.extension().is_some_and(|own| own == *ending));
    if compressed { path.with_extension("") } else { path.into() }
}

/// The file with `extension` beside a `.e` or `.v` file, compressed in the same way. Any other
/// `path` has none.
fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let plain = uncompressed(path);
    let own = plain.extension()?;
    if own != "e" && own != "v" {
        return None;
    }

    let sibling = plain.with_extension(extension);
    Some(if plain == path { sibling } else { sibling.with_added_extension(path.extension()?) })
}
