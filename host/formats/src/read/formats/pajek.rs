//! Pajek: `*Vertices n` with optional labels, then `*Arcs`, `*Edges`, their `list` forms or `*Matrix`.

use anyhow::{Context, Result, bail, ensure};
use pramble_core::text::quoted;

use crate::read::collect::{Collector, Found, Gatherer, Orientation};
use crate::read::numbered::Numbered;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Text, locate, words};

#[derive(Clone, Copy)]
enum Section {
    /// A partition, a vector or the like, which is no part of the graph.
    Other,
    Vertices,
    Pairs(Orientation),
    Lists(Orientation),
    Matrix {
        next_row: u64,
    },
}

struct Network {
    section: Section,
    vertices: Option<Numbered>,
    /// Whether `*Vertices` now belongs to a partition or a vector.
    in_attachment: bool,
    two_mode: bool,
    arcs: Option<Gatherer>,
    edges: Option<Gatherer>,
}

pub fn read(mut text: Text, collector: &mut Collector) -> Result<Vec<Found>> {
    let mut network = Network {
        section: Section::Other,
        vertices: None,
        in_attachment: false,
        two_mode: false,
        arcs: None,
        edges: None,
    };
    while let Some(line) = text.next_content(b'%')? {
        let read = if line[0] == b'*' {
            network.begin(&line, collector)
        } else {
            network.entry(&line, collector)
        };
        read.map_err(|error| locate(&text.name, text.line, error))?;
    }
    network.check_matrix().map_err(|problem| text.error(problem))?;
    let vertices = network
        .vertices
        .ok_or_else(|| text.error("there is no `*Vertices` line; add it, or set --format"))?;
    let mut edges = network.edges.unwrap_or_default().finish(Orientation::Undirected, collector)?;
    vertices.declare(&mut edges, collector)?;
    let arcs =
        network.arcs.map(|arcs| arcs.finish(Orientation::Directed, collector)).transpose()?;
    Ok([edges].into_iter().chain(arcs).collect())
}

impl Network {
    fn begin(&mut self, line: &[u8], collector: &mut Collector) -> Result<()> {
        self.check_matrix()?;
        let line = line.to_ascii_lowercase();
        let mut words = words(&line);
        self.section = match words.next().unwrap_or_default() {
            b"*vertices" if self.in_attachment => Section::Other,
            b"*vertices" => {
                ensure!(
                    self.vertices.is_none(),
                    "a second network starts here; save each in a file of its own"
                );
                self.vertices = Some(Numbered::new(
                    1,
                    whole(words.next(), "the number of vertices")?,
                    "",
                    collector,
                )?);
                self.two_mode = words.next().is_some();
                Section::Vertices
            }
            b"*arcs" => Section::Pairs(Orientation::Directed),
            b"*edges" => Section::Pairs(Orientation::Undirected),
            b"*arcslist" => Section::Lists(Orientation::Directed),
            b"*edgeslist" => Section::Lists(Orientation::Undirected),
            b"*matrix" if self.two_mode => {
                bail!("the matrix of a two-mode network is not read; save it with `*Edges`")
            }
            b"*matrix" => Section::Matrix { next_row: 1 },
            keyword @ (b"*network" | b"*partition" | b"*vector" | b"*permutation" | b"*cluster"
            | b"*hierarchy") => {
                self.in_attachment = keyword != b"*network";
                Section::Other
            }
            other => bail!("the section {} is unknown; remove it", quoted(other)),
        };
        Ok(())
    }

    fn entry(&mut self, line: &[u8], collector: &Collector) -> Result<()> {
        let vertices =
            self.vertices.context("`*Vertices` must come first; add it, or set --format")?;
        let mut words = words(line);
        match self.section {
            Section::Other => Ok(()),
            Section::Vertices => {
                let number = words.next();
                let rest = line[number.map_or(0, <[u8]>::len)..].trim_ascii_start();
                let in_quotes = rest
                    .strip_prefix(b"\"")
                    .and_then(|rest| rest.split(|&byte| byte == b'"').next());
                let label = collector.text(in_quotes.or(words.next()).unwrap_or_default())?;
                collector.importer.label(vertices.parse(number, collector)?, &label)
            }
            Section::Pairs(orientation) => {
                // `2:` in front names a relation, and words after the weight say how to draw it.
                let mut words = words.skip_while(|word| word.ends_with(b":"));
                let ends = [
                    vertices.parse(words.next(), collector)?,
                    vertices.parse(words.next(), collector)?,
                ];
                let is_number = |word: &&[u8]| {
                    word.len() > 1 && fast_float2::parse::<f64, _>(word).is_ok()
                        || !word[0].is_ascii_alphabetic() && word[0] != b'['
                };
                let value =
                    words.next().filter(is_number).filter(|_| !collector.options.unweighted);
                self.gatherer(orientation).edge(
                    ends,
                    value.map(|value| weight(Some(value))).transpose()?,
                    collector,
                )
            }
            Section::Lists(orientation) => {
                let source = vertices.parse(words.next(), collector)?;
                words.try_for_each(|word| {
                    self.gatherer(orientation).edge(
                        [source, vertices.parse(Some(word), collector)?],
                        None,
                        collector,
                    )
                })
            }
            Section::Matrix { next_row } => {
                ensure!(
                    words.clone().count() as u64 == vertices.count,
                    "a row of the matrix must have {} numbers; correct it",
                    vertices.count
                );
                self.section = Section::Matrix { next_row: next_row + 1 };
                let source = vertices.key(next_row, collector)?;
                words.zip(1..).try_for_each(|(word, column)| match weight(Some(word))? {
                    0.0 => Ok(()),
                    value => self.gatherer(Orientation::Directed).edge(
                        [source, vertices.key(column, collector)?],
                        Some(value),
                        collector,
                    ),
                })
            }
        }
    }

    fn check_matrix(&self) -> Result<()> {
        if let (Section::Matrix { next_row }, Some(vertices)) = (self.section, self.vertices) {
            ensure!(
                next_row > vertices.count,
                "the matrix ends before row {next_row} of {}; get a complete copy",
                vertices.count
            );
        }
        Ok(())
    }

    fn gatherer(&mut self, orientation: Orientation) -> &mut Gatherer {
        if orientation == Orientation::Directed { &mut self.arcs } else { &mut self.edges }
            .get_or_insert_default()
    }
}
