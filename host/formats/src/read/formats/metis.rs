//! METIS: `vertices edges [fmt [ncon]]`, then line i lists the neighbours of vertex i.
//!
//! The digits of `fmt` say whether a line starts with a size, whether `ncon` vertex weights come
//! next, and whether each neighbour is followed by the edge's weight.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail, ensure};
use hashbrown::DefaultHashBuilder;
use pramble_core::text::quoted;

use crate::read::collect::{Collector, Found, Orientation};
use crate::read::numbered::Numbered;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Text, at_line, locate, words};

const OTHER_FORMAT: &str = "if it is not METIS, pass `--format edge-list` or `--format adjacency`";

struct Header {
    vertices: Numbered,
    edges: u64,
    /// The numbers about the vertex itself, before its neighbours.
    leading: usize,
    weighted: bool,
}

pub fn read(mut text: Text, collector: &mut Collector) -> Result<Found> {
    let header = text.next_content(b'%')?.unwrap_or_default();
    let header_line = text.line;
    let Header { vertices, edges, leading, weighted } =
        parse_header(&header, collector).map_err(|error| locate(&text.name, header_line, error))?;

    let collector = &*collector;
    let mut lines = 0;
    let chunks = text.chunks(collector.importer.chunk_bytes()).map(|chunk| {
        let chunk = chunk?;
        let first_vertex = lines + 1;
        lines += chunk
            .bytes
            .split_inclusive(|&byte| byte == b'\n')
            .filter(|line| !is_comment(line))
            .count() as u64;
        Ok((chunk, first_vertex))
    });
    // Each edge is taken from its lower end. Adding its hash there and subtracting it at the other
    // end shows whether every edge is listed from both, without holding any.
    let (hasher, imbalance) = (DefaultHashBuilder::default(), AtomicU64::new(0));
    let pieces = collector.parse(chunks, |cursor, mut next_vertex, batch| {
        let mut balance = 0u64;
        cursor.lines(|line| {
            let vertex = next_vertex;
            next_vertex += u64::from(!is_comment(line));
            if is_comment(line) || line.is_empty() {
                return Ok(());
            }
            ensure!(vertex <= vertices.count, "the header declares {} vertices, and their lines are over; {OTHER_FORMAT}", vertices.count);
            let (source, mut words) = (vertices.key(vertex, collector)?, words(line));
            for _ in 0..leading {
                words.next().context("a size or weight of the vertex is missing; add it, or correct fmt in the header")?;
            }
            while let Some(word) = words.next() {
                let neighbor = whole(Some(word), "a neighbour")?;
                let target = vertices.key(neighbor, collector)?;
                let weight = weighted.then(|| weight(words.next())).transpose()?;
                let hash = hasher.hash_one((vertex.min(neighbor), vertex.max(neighbor), weight.map(f64::to_bits)));
                balance = balance.wrapping_add(hash.wrapping_mul(neighbor.cmp(&vertex) as i64 as u64));
                if vertex <= neighbor {
                    batch.ends.push([source, target]);
                    batch.weights.extend(weight);
                }
            }
            Ok(())
        })?;
        imbalance.fetch_add(balance, Relaxed);
        Ok(())
    })?;

    let mut found = Found { orientation: Orientation::Undirected, pieces };
    // Editors strip the empty lines of isolated vertices at the end, so only missing edges count.
    if found.edges() != edges {
        collector.check_count(
            header_line,
            "vertices",
            vertices.count,
            lines.min(vertices.count),
        )?;
        collector.check_count(header_line, "edges", edges, found.edges())?;
    } else if imbalance.into_inner() != 0 {
        let problem = format!(
            "some edge is not listed alike from both of its ends, as METIS requires; {OTHER_FORMAT}"
        );
        bail!(at_line(&text.name, header_line, problem));
    }
    vertices.declare(&mut found, collector).map(|()| found)
}

fn is_comment(line: &[u8]) -> bool {
    line.trim_ascii_start().starts_with(b"%")
}

fn parse_header(line: &[u8], collector: &mut Collector) -> Result<Header> {
    let mut words = words(line);
    let (vertices, edges) = (
        whole(words.next(), "the number of vertices")?,
        whole(words.next(), "the number of edges")?,
    );
    let code = words.next().unwrap_or(b"0");
    ensure!(
        code.len() <= 3 && code.iter().all(|digit| b"01".contains(digit)),
        "fmt must be up to three digits 0 or 1, not {}; {OTHER_FORMAT}",
        quoted(code)
    );
    let is_set = |place| code.iter().rev().nth(place) == Some(&b'1');
    let constraints = whole(words.next().or(Some(b"1")), "ncon")?;
    let leading = usize::from(is_set(2)).saturating_add(if is_set(1) {
        constraints.max(1) as usize
    } else {
        0
    });
    Ok(Header {
        vertices: Numbered::new(1, vertices, "", collector)?,
        edges,
        leading,
        weighted: is_set(0),
    })
}
