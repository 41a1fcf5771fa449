//! Reads the graphs of the DIMACS challenges, in which a letter says what each line is.
//!
//! ```text
//! c a comment
//! p sp 3 2        the problem: its kind, and the numbers of vertices and edges
//! n 1 s           a vertex's part in a flow problem, which is ignored
//! a 1 2 7         a directed edge, with its weight
//! ```
//!
//! Problems on undirected graphs, such as `p edge` and `p col`, have `e` lines instead of `a`.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;

use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::numbered::NumberedVertices;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Text, locate, words};

/// How far to look for the first edge, which shows whether edges have weights.
const PEEK_BYTES: usize = 1 << 16;

/// What the `p` line says.
struct ProblemLine {
    orientation: Orientation,
    vertices: NumberedVertices,
    edges: u64,
}

pub(crate) fn read(mut text: Text, collector: &mut Collector) -> Result<OrientedEdges> {
    let line = text.next_content(b'c')?.unwrap_or_default();
    let header_line = text.line;
    let ProblemLine { orientation, vertices, edges: promised } =
        parse_problem(&line, collector).map_err(|error| locate(&text.name, header_line, error))?;

    let letter: &[u8] = match orientation {
        Orientation::Directed => b"a",
        Orientation::Undirected => b"e",
    };
    let mut lines = text.peek(PEEK_BYTES)?.split(|&byte| byte == b'\n');
    let weighted = match lines.find(|line| words(line).next() == Some(letter)) {
        Some(first_edge) => words(first_edge).count() > 3,
        None => orientation == Orientation::Directed,
    };

    let collector = &*collector;
    let batches = collector.parse_lines(&mut text, |line, batch| {
        let mut words = words(line);
        match words.next() {
            Some(kind) if kind == letter => {}
            None | Some([b'c', ..] | b"n") => return Ok(()),
            Some(other) => bail!(
                "a line of this problem starts with {}, not {}; correct it",
                quoted(letter),
                quoted(other)
            ),
        }

        let source = vertices.parse(words.next(), collector)?;
        let target = vertices.parse(words.next(), collector)?;
        batch.ends.push([source, target]);
        if collector.options.unweighted {
            return Ok(());
        }

        if weighted {
            batch.weights.push(weight(words.next())?);
        }
        ensure!(
            words.next().is_none(),
            "it has more numbers than the first edge or than one weight; correct it, or pass \
             --unweighted"
        );
        Ok(())
    })?;

    let mut edges = OrientedEdges { orientation, batches };
    collector.check_count(header_line, "edges", promised, edges.count())?;
    vertices.declare(&mut edges, collector)?;
    Ok(edges)
}

fn parse_problem(line: &[u8], collector: &mut Collector) -> Result<ProblemLine> {
    let mut words = words(line);
    let orientation = match (words.next(), words.next()) {
        (Some(b"p"), Some(b"sp" | b"max" | b"min" | b"asn")) => Orientation::Directed,
        (Some(b"p"), Some(b"edge" | b"edges" | b"col" | b"clq")) => Orientation::Undirected,
        _ => bail!(
            "a DIMACS graph starts with `p sp`, `p max` or `p edge`, not {}; correct it, or set \
             --format",
            quoted(line)
        ),
    };

    let count = whole(words.next(), "the number of vertices")?;
    let vertices = NumberedVertices::new(1, count, "", collector)?;
    let edges = whole(words.next(), "the number of edges")?;
    Ok(ProblemLine { orientation, vertices, edges })
}
