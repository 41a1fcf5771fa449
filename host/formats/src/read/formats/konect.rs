//! Reads the `out.*` files of the KONECT collection.
//!
//! ```text
//! % bip posweighted       the structure (sym, asym or bip), and the kind of weights
//! % 2 3 4                 optionally, the numbers of edges, left vertices and right vertices
//! 1 4 0.5 1262304000      an edge: from, to, perhaps a weight, and perhaps a time
//! ```
//!
//! Both sides of a bipartite graph count from 1, so their ids become `left:1` and `right:1`.

use anyhow::{Result, bail};
use pramble_store::import::Key;

use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::numbered::NumberedVertices;
use crate::read::numbers::{as_whole, weight, whole};
use crate::read::text::{NO_COMMENTS, Text, locate, words};

/// What the ids on the two sides of a bipartite graph start with.
const LEFT: &str = "left:";
const RIGHT: &str = "right:";

/// How far to look for the first edge, which shows whether edges have weights.
const PEEK_BYTES: usize = 1 << 16;

/// What the first line says.
struct KonectHeader {
    orientation: Orientation,
    bipartite: bool,
    /// Whether a third column holds weights. An unweighted file may have one to reach its times.
    has_weights: bool,
}

/// What the optional second line says.
#[derive(Clone, Copy)]
struct KonectCounts {
    edges: u64,
    left: u64,
    right: u64,
}

/// The vertices that one end of the edges can name.
#[derive(Clone, Copy)]
enum EndVertices {
    Declared(NumberedVertices),
    /// The file has no counts, so any number is a vertex. Its id starts with `prefix`.
    Undeclared {
        prefix: &'static str,
    },
}

/// Whether `line` is the first of a KONECT file.
pub(crate) fn is_header(line: &[u8]) -> bool {
    let words: Vec<_> = words(line.strip_prefix(b"%").unwrap_or_default()).collect();
    matches!(words[..], [b"sym" | b"asym" | b"bip"] | [b"sym" | b"asym" | b"bip", _])
}

pub(crate) fn read(mut text: Text, collector: &mut Collector) -> Result<OrientedEdges> {
    let line = text.next_content(NO_COMMENTS)?.unwrap_or_default();
    let header = parse_header(&line).map_err(|problem| text.error(problem))?;
    if header.bipartite {
        collector.note("the graph is bipartite, so its ids are such as `left:1` and `right:1`");
    }

    let counts_line = text.line + 1;
    let mut lines = text.peek(PEEK_BYTES)?.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let counts = lines.clone().next().and_then(parse_counts);
    let first_edge = lines.find(|line| is_edge(line));
    let has_third_column = first_edge.is_some_and(|line| words(line).count() > 2);
    let weighted = has_third_column && header.has_weights && !collector.options.unweighted;

    let sides = declared_sides(counts, header.bipartite, collector)
        .map_err(|error| locate(&text.name, counts_line, error))?;
    let end_vertices = |side: Option<&NumberedVertices>, prefix| match side {
        Some(&side) => EndVertices::Declared(side),
        None if header.bipartite => EndVertices::Undeclared { prefix },
        None => EndVertices::Undeclared { prefix: "" },
    };
    let sources = end_vertices(sides.first(), LEFT);
    let targets = end_vertices(sides.last(), RIGHT);

    let collector = &*collector;
    let batches = collector.parse_lines(&mut text, |line, batch| {
        if !is_edge(line) {
            return Ok(());
        }
        let mut words = words(line);
        let source = sources.parse(words.next(), collector)?;
        let target = targets.parse(words.next(), collector)?;
        batch.ends.push([source, target]);
        if weighted {
            batch.weights.push(weight(words.next())?);
        }
        Ok(())
    })?;

    let mut edges = OrientedEdges { orientation: header.orientation, batches };
    if let Some(counts) = counts {
        collector.check_count(counts_line, "edges", counts.edges, edges.count())?;
    }
    for side in sides {
        side.declare(&mut edges, collector)?;
    }
    Ok(edges)
}

#[inline]
fn is_edge(line: &[u8]) -> bool {
    line.first().is_some_and(|&first| first != b'%')
}

fn parse_header(line: &[u8]) -> Result<KonectHeader> {
    if !is_header(line) {
        bail!("a KONECT file starts with `% sym`, `% asym` or `% bip`; add that, or set --format");
    }
    let mut words = words(&line[1..]);
    let structure = words.next().unwrap_or_default();
    let weights = words.next().unwrap_or(b"unweighted");
    if weights == b"dynamic" {
        bail!(
            "its lines add and remove edges over time; pass `--format edge-list --unweighted` for \
             every edge that ever was"
        );
    }

    let directed = structure == b"asym";
    Ok(KonectHeader {
        orientation: if directed { Orientation::Directed } else { Orientation::Undirected },
        bipartite: structure == b"bip",
        has_weights: weights != b"unweighted",
    })
}

/// The counts in `line`, unless it is an edge or an ordinary comment.
fn parse_counts(line: &[u8]) -> Option<KonectCounts> {
    let numbers: Vec<u64> = words(line.strip_prefix(b"%")?).map(as_whole).collect::<Option<_>>()?;
    let [edges, left, right] = numbers[..] else { return None };
    Some(KonectCounts { edges, left, right })
}

/// The sets of vertices that `counts` declare: two in a bipartite graph, and otherwise one.
fn declared_sides(
    counts: Option<KonectCounts>,
    bipartite: bool,
    collector: &mut Collector,
) -> Result<Vec<NumberedVertices>> {
    let Some(KonectCounts { left, right, .. }) = counts else { return Ok(Vec::new()) };
    if !bipartite {
        return Ok(vec![NumberedVertices::new(1, left.max(right), "", collector)?]);
    }
    let left = NumberedVertices::new(1, left, LEFT, collector)?;
    let right = NumberedVertices::new(1, right, RIGHT, collector)?;
    Ok(vec![left, right])
}

impl EndVertices {
    /// The key of the vertex whose number is written as `word`.
    #[inline]
    fn parse(self, word: Option<&[u8]>, collector: &Collector) -> Result<Key> {
        let number = whole(word, "a vertex")?;
        match self {
            Self::Declared(vertices) => vertices.key(number, collector),
            Self::Undeclared { prefix: "" } => collector.importer.keys.of_unsigned(number),
            Self::Undeclared { prefix } => collector.key(format!("{prefix}{number}").as_bytes()),
        }
    }
}
