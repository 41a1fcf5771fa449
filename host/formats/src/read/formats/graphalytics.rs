//! Graphalytics keeps a graph in `NAME.e`, `NAME.v` and `NAME.properties`. Naming one finds the rest.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::read::ReadOptions;

/// The files of a graph, by what they hold.
#[derive(Default)]
pub struct Files {
    pub edges: Vec<PathBuf>,
    pub vertices: Vec<PathBuf>,
    /// Whether a properties file says so.
    pub undirected: bool,
}

pub fn pair_up(paths: &[&Path], options: &ReadOptions) -> Result<Files> {
    let mut files =
        Files { vertices: Vec::from_iter(options.vertices.clone()), ..Files::default() };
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
        files.vertices.extend(
            Some(vertices).filter(|vertices| options.vertices.is_none() && vertices.is_file()),
        );
        let properties = std::fs::read_to_string(uncompressed(path).with_extension("properties"))
            .unwrap_or_default();
        let mut settings = properties.lines().filter_map(|line| line.split_once('='));
        files.undirected |= settings
            .any(|(key, value)| key.trim().ends_with(".directed") && value.trim() == "false");
        files.edges.push(edges);
    }
    Ok(files)
}

fn uncompressed(path: &Path) -> PathBuf {
    let compressed =
        path.extension().is_some_and(|extension| extension == "gz" || extension == "zst");
    if compressed { path.with_extension("") } else { path.into() }
}

/// The file with `extension` beside a `.e` or `.v` file, compressed in the same way.
fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let plain = uncompressed(path);
    plain.extension().filter(|&own| own == "e" || own == "v")?;
    let sibling = plain.with_extension(extension);
    Some(if plain == path { sibling } else { sibling.with_added_extension(path.extension()?) })
}
