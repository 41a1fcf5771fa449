//! Reads the undirected lists of the Large Graph Layout, as igraph writes them.
//!
//! ```text
//! # a         a vertex
//! b 2.5       a neighbour of it, perhaps with a weight
//! ```

use anyhow::{Context, Result, ensure};
use pramble_store::import::Key;
use pramble_store::is_integer;

use crate::read::attributed::{AttributedGraph, EdgeWeight};
use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::numbers::is_number;
use crate::read::text::{Text, locate, words};

pub(crate) fn read(mut text: Text, collector: &Collector) -> Result<Vec<OrientedEdges>> {
    let mut graph = AttributedGraph::new(collector);
    let mut vertex = None;
    while let Some(line) = text.next_line()? {
        let parsed = parse_line(line.trim_ascii(), &mut vertex, &mut graph);
        parsed.map_err(|error| locate(&text.name, text.line, error))?;
    }
    graph.finish()
}

/// Reads a line of the list of `vertex`, or one that starts the next list.
fn parse_line(line: &[u8], vertex: &mut Option<Key>, graph: &mut AttributedGraph) -> Result<()> {
    let after_mark = line.strip_prefix(b"#");
    let mut words = words(after_mark.unwrap_or(line));
    let Some(name) = words.next() else {
        ensure!(after_mark.is_none(), "no vertex follows the `#`; add its name");
        return Ok(());
    };
    let key = graph.collector.key(name)?;

    let mut weight = EdgeWeight::default();
    if after_mark.is_none() {
        graph.offer(&mut weight, "weight", words.next().unwrap_or_default())?;
    }
    ensure!(words.next().is_none(), "it has a word too many; names cannot have spaces in LGL");
    if after_mark.is_some() {
        return graph.add_vertex(*vertex.insert(key), "");
    }
    let source =
        vertex.context("a neighbour comes before any `# vertex`; add one, or set --format")?;
    graph.add_edge([source, key], Orientation::Undirected, weight)
}

/// Whether some first `lines` are such lists, and not an edge list with comments. A neighbour must
/// then stand alone on its line, or have a list of its own. Where neighbours are integers, the
/// vertices must be too, and not every line may be two of them.
pub(crate) fn is_recognised_in<'a>(lines: impl Iterator<Item = &'a [u8]>) -> bool {
    let mut vertices = Vec::new();
    let mut neighbours = Vec::new();
    let mut has_bare_neighbour = false;
    let mut has_fraction = false;
    for line in lines {
        match Vec::from_iter(words(line).take(3))[..] {
            [b"#", vertex] => vertices.push(vertex),
            _ if vertices.is_empty() || line.starts_with(b"#") => return false,
            [neighbour] if !neighbour.iter().any(|byte| b",;|".contains(byte)) => {
                neighbours.push(neighbour);
                has_bare_neighbour = true;
            }
            [neighbour, weight] if is_number(weight) => {
                neighbours.push(neighbour);
                has_fraction |= !is_integer(weight);
            }
            _ => return false,
        }
    }

    let are_integers = |ids: &[&[u8]]| ids.iter().all(|id| is_integer(id));
    if are_integers(&neighbours)
        && !(are_integers(&vertices) && (has_bare_neighbour || has_fraction))
    {
        return false;
    }
    neighbours.sort_unstable();
    let is_neighbour = |vertex: &&[u8]| neighbours.binary_search(vertex).is_ok();
    vertices.len() > 1 && (has_bare_neighbour || vertices.iter().any(is_neighbour))
}
