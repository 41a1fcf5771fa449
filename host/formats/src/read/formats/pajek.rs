//! Reads Pajek's networks, which are sections that each start with a `*Keyword` line.
//!
//! ```text
//! *Vertices 3
//! 1 "Ann Lee"         optionally, a vertex's label
//! *Arcs               directed edges, or *Edges for undirected ones
//! 1 2 0.5             from, to, and perhaps a weight
//! *Arcslist           or *Edgeslist
//! 1 2 3               a vertex and its neighbours
//! *Matrix             a row of weights for each vertex, in which 0 is no edge
//! ```
//!
//! One file may have both directed and undirected edges. It may also attach data such as a
//! `*Partition` to the network, which is skipped.

use anyhow::{Context, Result, bail, ensure};
use html_escape::decode_html_entities;
use pramble_core::text::quoted;

use crate::read::attributed::note_numeric_label;
use crate::read::collect::{Collector, Gatherer, Orientation, OrientedEdges};
use crate::read::numbered::NumberedVertices;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Text, locate, words};

/// What the lines of a section hold.
#[derive(Clone, Copy)]
enum PajekSection {
    /// Nothing that is part of the graph.
    Other,
    /// The labels of vertices.
    Vertices,
    /// An edge each.
    Pairs(Orientation),
    /// A vertex and its neighbours each.
    Lists(Orientation),
    /// The rows of an adjacency matrix, which count from 1.
    Matrix { next_row: u64 },
}

struct PajekParser {
    section: PajekSection,
    vertices: Option<NumberedVertices>,
    /// Whether a `*Vertices` line would now belong to attached data, and not to the network.
    in_attachment: bool,
    /// Whether the network is bipartite, which Pajek calls two-mode.
    two_mode: bool,
    /// The directed edges, if there are any. Only then is the graph directed.
    directed: Option<Gatherer>,
    undirected: Gatherer,
}

/// Returns the undirected edges with all vertices, and then the directed edges if there are any.
pub(crate) fn read(mut text: Text, collector: &mut Collector) -> Result<Vec<OrientedEdges>> {
    let mut parser = PajekParser {
        section: PajekSection::Other,
        vertices: None,
        in_attachment: false,
        two_mode: false,
        directed: None,
        undirected: Gatherer::default(),
    };
    while let Some(line) = text.next_content(b'%')? {
        let parsed = if line.starts_with(b"*") {
            parser.begin_section(&line, collector)
        } else {
            parser.read_entry(&line, collector)
        };
        parsed.map_err(|error| locate(&text.name, text.line, error))?;
    }
    parser.check_matrix_is_complete().map_err(|problem| text.error(problem))?;
    let Some(vertices) = parser.vertices else {
        bail!(text.error("there is no `*Vertices` line; add it, or set --format"));
    };

    let mut undirected = parser.undirected.finish(Orientation::Undirected, collector)?;
    vertices.declare(&mut undirected, collector)?;
    let mut groups = vec![undirected];
    if let Some(directed) = parser.directed {
        groups.push(directed.finish(Orientation::Directed, collector)?);
    }
    Ok(groups)
}

impl PajekParser {
    fn begin_section(&mut self, line: &[u8], collector: &mut Collector) -> Result<()> {
        self.check_matrix_is_complete()?;

        let line = line.to_ascii_lowercase();
        let mut words = words(&line);
        self.section = match words.next().unwrap_or_default() {
            b"*vertices" if self.in_attachment => PajekSection::Other,
            b"*vertices" => {
                ensure!(
                    self.vertices.is_none(),
                    "a second network starts here; save each in a file of its own"
                );
                let count = whole(words.next(), "the number of vertices")?;
                self.vertices = Some(NumberedVertices::new(1, count, "", collector)?);
                self.two_mode = words.next().is_some();
                PajekSection::Vertices
            }
            b"*arcs" => PajekSection::Pairs(Orientation::Directed),
            b"*edges" => PajekSection::Pairs(Orientation::Undirected),
            b"*arcslist" => PajekSection::Lists(Orientation::Directed),
            b"*edgeslist" => PajekSection::Lists(Orientation::Undirected),
            b"*matrix" if self.two_mode => {
                bail!("the matrix of a two-mode network is not read; save it with `*Edges`")
            }
            b"*matrix" => PajekSection::Matrix { next_row: 1 },
            b"*network" => {
                self.in_attachment = false;
                PajekSection::Other
            }
            b"*partition" | b"*vector" | b"*permutation" | b"*cluster" | b"*hierarchy" => {
                self.in_attachment = true;
                PajekSection::Other
            }
            other => bail!("the section {} is unknown; remove it", quoted(other)),
        };
        Ok(())
    }

    /// Reads a line of the current section.
    fn read_entry(&mut self, line: &[u8], collector: &Collector) -> Result<()> {
        let vertices =
            self.vertices.context("`*Vertices` must come first; add it, or set --format")?;
        match self.section {
            PajekSection::Other => Ok(()),
            PajekSection::Vertices => read_label(line, vertices, collector),
            PajekSection::Pairs(orientation) => {
                self.read_pair(line, orientation, vertices, collector)
            }
            PajekSection::Lists(orientation) => {
                self.read_list(line, orientation, vertices, collector)
            }
            PajekSection::Matrix { next_row } => {
                self.section = PajekSection::Matrix { next_row: next_row + 1 };
                self.read_matrix_row(line, next_row, vertices, collector)
            }
        }
    }

    fn read_pair(
        &mut self,
        line: &[u8],
        orientation: Orientation,
        vertices: NumberedVertices,
        collector: &Collector,
    ) -> Result<()> {
        // A `2:` in front names the relation that the edge belongs to.
        let mut words = words(line).skip_while(|word| word.ends_with(b":"));
        let source = vertices.parse(words.next(), collector)?;
        let target = vertices.parse(words.next(), collector)?;
        let weight = match words.next() {
            Some(word) if is_weight(word) && !collector.options.unweighted => {
                Some(weight(Some(word))?)
            }
            _ => None,
        };
        self.gatherer(orientation).add_edge([source, target], weight, collector)
    }

    fn read_list(
        &mut self,
        line: &[u8],
        orientation: Orientation,
        vertices: NumberedVertices,
        collector: &Collector,
    ) -> Result<()> {
        let mut words = words(line);
        let source = vertices.parse(words.next(), collector)?;
        for word in words {
            let target = vertices.parse(Some(word), collector)?;
            self.gatherer(orientation).add_edge([source, target], None, collector)?;
        }
        Ok(())
    }

    fn read_matrix_row(
        &mut self,
        line: &[u8],
        row: u64,
        vertices: NumberedVertices,
        collector: &Collector,
    ) -> Result<()> {
        ensure!(
            words(line).count() as u64 == vertices.count,
            "a row of the matrix must have {} numbers; correct it",
            vertices.count
        );

        let source = vertices.key(row, collector)?;
        for (word, column) in words(line).zip(1..) {
            let value = weight(Some(word))?;
            if value != 0.0 {
                let ends = [source, vertices.key(column, collector)?];
                self.gatherer(Orientation::Directed).add_edge(ends, Some(value), collector)?;
            }
        }
        Ok(())
    }

    /// Fails if the section that now ends is a matrix that lacks some rows.
    fn check_matrix_is_complete(&self) -> Result<()> {
        if let PajekSection::Matrix { next_row } = self.section
            && let Some(vertices) = self.vertices
        {
            ensure!(
                next_row > vertices.count,
                "the matrix ends before row {next_row} of {}; get a complete copy",
                vertices.count
            );
        }
        Ok(())
    }

    fn gatherer(&mut self, orientation: Orientation) -> &mut Gatherer {
        match orientation {
            Orientation::Directed => self.directed.get_or_insert_default(),
            Orientation::Undirected => &mut self.undirected,
        }
    }
}

/// Reads a vertex's number and its label, which is one word or is in quotes.
fn read_label(line: &[u8], vertices: NumberedVertices, collector: &Collector) -> Result<()> {
    let mut words = words(line);
    let number = words.next();
    let rest = line[number.map_or(0, <[u8]>::len)..].trim_ascii_start();
    let label = match rest.strip_prefix(b"\"") {
        Some(after_quote) => after_quote.split(|&byte| byte == b'"').next(),
        None => words.next(),
    };

    let label = collector.text(label.unwrap_or_default())?;
    let label = decode_html_entities(&label);
    note_numeric_label(number.unwrap_or_default(), &label, collector);
    collector.importer.label(vertices.parse(number, collector)?, &label)?;
    Ok(())
}

/// Whether the `word` after an edge's ends is meant as its weight. It may instead say how to draw
/// the edge, as in `c Red`, or when the edge exists, as in `[1-5]`. A word such as `NaN` is a
/// weight, so that it is refused.
fn is_weight(word: &[u8]) -> bool {
    (word.len() > 1 && fast_float2::parse::<f64, _>(word).is_ok())
        || (!word[0].is_ascii_alphabetic() && word[0] != b'[')
}
