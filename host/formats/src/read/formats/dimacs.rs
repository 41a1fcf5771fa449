//! DIMACS: `p sp` and `p max` with `a` lines for arcs, or `p edge` and `p col` with `e` lines.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;

use crate::read::collect::{Collector, Found, Orientation};
use crate::read::numbered::Numbered;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Text, locate, words};

pub fn read(mut text: Text, collector: &mut Collector) -> Result<Found> {
    let problem = text.next_content(b'c')?.unwrap_or_default();
    let header_line = text.line;
    let (orientation, vertices, promised) = parse_problem(&problem, collector)
        .map_err(|error| locate(&text.name, header_line, error))?;
    let letter: &[u8] = if orientation == Orientation::Directed { b"a" } else { b"e" };
    let first_edge = text
        .peek(1 << 16)?
        .split(|&byte| byte == b'\n')
        .find(|line| words(line).next() == Some(letter));
    let weighted = first_edge.is_some_and(|line| words(line).count() > 3)
        || orientation == Orientation::Directed && first_edge.is_none();

    let collector = &*collector;
    let pieces = collector.parse_lines(text.chunks(collector.importer.chunk_bytes()), |line, batch| {
        let mut words = words(line);
        match words.next() {
            Some(kind) if kind == letter => {}
            None | Some([b'c', ..] | b"n") => return Ok(()),
            Some(other) => bail!("a line of this problem starts with {}, not {}; correct it", quoted(letter), quoted(other)),
        }
        batch.ends.push([vertices.parse(words.next(), collector)?, vertices.parse(words.next(), collector)?]);
        if !collector.options.unweighted {
            batch.weights.extend(weighted.then(|| weight(words.next())).transpose()?);
            ensure!(words.next().is_none(), "it has more numbers than the first edge or than one weight; correct it, or pass --unweighted");
        }
        Ok(())
    })?;
    let mut found = Found { orientation, pieces };
    collector.check_count(header_line, "edges", promised, found.edges())?;
    vertices.declare(&mut found, collector).map(|()| found)
}

fn parse_problem(line: &[u8], collector: &mut Collector) -> Result<(Orientation, Numbered, u64)> {
    let mut words = words(line);
    let orientation = match (words.next(), words.next()) {
        (Some(b"p"), Some(b"sp" | b"max" | b"min" | b"asn")) => Orientation::Directed,
        (Some(b"p"), Some(b"edge" | b"edges" | b"col" | b"clq")) => Orientation::Undirected,
        _ => bail!(
            "a DIMACS graph starts with `p sp`, `p max` or `p edge`, not {}; correct it, or set --format",
            quoted(line)
        ),
    };
    let vertices = Numbered::new(1, whole(words.next(), "the number of vertices")?, "", collector)?;
    Ok((orientation, vertices, whole(words.next(), "the number of edges")?))
}
