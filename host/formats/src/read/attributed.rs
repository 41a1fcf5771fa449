//! Builds a graph from a format in which each edge has named attributes, and perhaps a direction.
//!
//! Such a format does not say which attribute is the weight. It is the one that the user names, or
//! else the best of [`WEIGHT_NAMES`] that the edges have. An edge without it weighs 1.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;
use pramble_store::import::Key;
use pramble_store::is_integer;

use super::collect::{Collector, Gatherer, Orientation, OrientedEdges};
use super::numbers::weight;

/// The names of weights, from the best. Under `weight`, a value that is no number is an error.
const WEIGHT_NAMES: [&str; 6] = ["weight", "value", "cost", "distance", "dist", "length"];

/// The first so many of those stand in for each other, since old files mix them.
const SYNONYMS: usize = 2;

/// Numeric attributes that nobody would take for a weight.
const NOT_WEIGHTS: [&str; 4] = ["id", "key", "suid", "source"];

/// The best weight among the attributes that an edge has shown so far.
#[derive(Clone, Copy, Default)]
pub(crate) struct EdgeWeight(Option<RankedWeight>);

#[derive(Clone, Copy)]
struct RankedWeight {
    /// The position of its name among [`WEIGHT_NAMES`], or 0 for the name that the user gave.
    rank: usize,
    number: f64,
}

/// A graph that is being read.
pub(crate) struct AttributedGraph<'a> {
    pub collector: &'a Collector<'a>,
    /// The directed edges, if there are any or they are the default. The graph is then directed.
    directed: Option<Gatherer>,
    /// The undirected edges, and all vertices.
    undirected: Gatherer,
    /// The rank of the attribute that weighs the edges, once the file has declared or used one.
    rank: Option<usize>,
    /// The name of a numeric attribute that is not taken for the weight.
    other_number: Option<String>,
    edges: u64,
    weighted_edges: u64,
}

impl<'a> AttributedGraph<'a> {
    pub fn new(collector: &'a Collector<'a>) -> Self {
        Self {
            collector,
            directed: None,
            undirected: Gatherer::default(),
            rank: None,
            other_number: None,
            edges: 0,
            weighted_edges: 0,
        }
    }

    /// Makes the graph directed, even if it should have no edges.
    pub fn make_directed(&mut self) {
        self.directed.get_or_insert_default();
    }

    fn rank_of(&self, name: &str) -> Option<usize> {
        let options = self.collector.options;
        match &options.weight_column {
            _ if options.unweighted => None,
            Some(given) => given.eq_ignore_ascii_case(name).then_some(0),
            None => WEIGHT_NAMES.iter().position(|known| known.eq_ignore_ascii_case(name)),
        }
    }

    /// Hears that edges may have the attribute `name`, in a format that declares its attributes.
    pub fn declare(&mut self, name: &str) {
        if self.weighted_edges == 0 {
            self.rank = self.rank.into_iter().chain(self.rank_of(name)).min();
        }
    }

    /// Considers an attribute of an edge for its `best` weight so far.
    pub fn offer(&mut self, best: &mut EdgeWeight, name: &str, value: &[u8]) -> Result<()> {
        let value = value.trim_ascii();
        let is_number = || weight(Some(value)).is_ok();
        match self.rank_of(name) {
            Some(rank) if best.0.is_some_and(|best| best.rank < rank) => {}
            Some(rank) if !value.is_empty() && (rank == 0 || is_number()) => {
                best.0 = Some(RankedWeight { rank, number: weight(Some(value))? });
            }
            None if self.other_number.is_none()
                && !NOT_WEIGHTS.iter().any(|other| other.eq_ignore_ascii_case(name))
                && is_number() =>
            {
                self.other_number = Some(name.into());
            }
            _ => {}
        }
        Ok(())
    }

    /// Declares a vertex. Its `label` may be empty.
    pub fn add_vertex(&mut self, key: Key, label: &str) -> Result<()> {
        self.collector.importer.label(key, &self.collector.text(label.as_bytes())?)?;
        self.undirected.add_vertex(key, self.collector)
    }

    /// Adds an edge. Fails if it has a better attribute than the one that weighs the edges before.
    pub fn add_edge(
        &mut self,
        ends: [Key; 2],
        orientation: Orientation,
        weight: EdgeWeight,
    ) -> Result<()> {
        let mut number = None;
        if let Some(RankedWeight { rank, number: offered }) = weight.0 {
            // Until an edge has a weight, a better attribute than the declared ones can take over.
            let settled = self.rank.filter(|&in_use| self.weighted_edges > 0 || in_use < rank);
            let in_use = *self.rank.insert(settled.unwrap_or(rank));
            if rank == in_use || rank.max(in_use) < SYNONYMS {
                number = Some(offered);
            } else if rank < in_use {
                let [own, others] = [rank, in_use].map(|rank| WEIGHT_NAMES[rank]);
                bail!(
                    "this edge has a `{own}`, but those before only a `{others}`; set --weight-column"
                );
            }
        }
        self.edges += 1;
        self.weighted_edges += u64::from(number.is_some());

        let gatherer = match orientation {
            Orientation::Directed => self.directed.get_or_insert_default(),
            Orientation::Undirected => &mut self.undirected,
        };
        gatherer.add_edge(ends, number, self.collector)
    }

    /// Gives all edges so far one `orientation`, for a format that may say it after them.
    pub fn finish_as(self, orientation: Orientation) -> Result<Vec<OrientedEdges>> {
        let mut groups = self.finish()?;
        for group in &mut groups {
            group.orientation = orientation;
        }
        Ok(groups)
    }

    /// Returns the undirected edges with all vertices, and then the directed edges of a directed
    /// graph. Fails if no edge has the attribute that the user named.
    pub fn finish(self) -> Result<Vec<OrientedEdges>> {
        self.explain_weights()?;
        let mut groups = vec![self.undirected.finish(Orientation::Undirected, self.collector)?];
        if let Some(directed) = self.directed {
            groups.push(directed.finish(Orientation::Directed, self.collector)?);
        }
        Ok(groups)
    }

    fn explain_weights(&self) -> Result<()> {
        let Self { collector, edges, weighted_edges, .. } = *self;
        let options = collector.options;
        let Some(rank) = self.rank.filter(|_| weighted_edges > 0) else {
            if let Some(given) = &options.weight_column {
                ensure!(
                    edges == 0 || self.rank.is_some(),
                    "no edge of {} has the attribute {}; correct --weight-column",
                    collector.name,
                    quoted(given)
                );
            } else if let Some(other) = self.other_number.as_ref().filter(|_| !options.unweighted) {
                collector.note(format_args!(
                    "edges have no weights; --weight-column picks an attribute, such as {}",
                    quoted(other)
                ));
            }
            return Ok(());
        };

        let name = options.weight_column.as_deref().unwrap_or(WEIGHT_NAMES[rank]);
        collector.record(|reading| reading.weight_column = Some(name.into()));
        let name = quoted(name);
        if rank >= SYNONYMS {
            collector.note(format_args!("{name} is the weight; --unweighted ignores it"));
        }
        if weighted_edges < edges {
            let lacking = edges - weighted_edges;
            collector.note(format_args!("{lacking} of {edges} edges have no {name}, and weigh 1"));
        }
        Ok(())
    }
}

/// Warns if a vertex's `label` is another number than its `id`. NetworkX writes a node's own number
/// as its label and its position as its id, so the number that the user knows names another vertex.
pub(crate) fn note_numeric_label(id: &[u8], label: &str, collector: &Collector) {
    if label.as_bytes() != id && is_integer(label.as_bytes()) {
        collector.note(
            "some labels are other numbers than their vertices' ids; parameters and results go by \
             the ids, and --labels shows the labels",
        );
    }
}
