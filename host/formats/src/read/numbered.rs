//! Vertices that a header declares by their count.
//!
//! Formats such as METIS and Matrix Market say "there are n vertices", and then name them by
//! consecutive numbers. Those numbers become the ids. Each is a vertex whether or not an edge names
//! it, and an edge that names any other number is an error.

use anyhow::{Result, ensure};
use pramble_store::import::Key;

use super::collect::{Collector, Gatherer, OrientedEdges};
use super::numbers::whole;

/// The `count` vertices that a file numbers from `first`.
#[derive(Clone, Copy)]
pub(crate) struct NumberedVertices {
    first: u64,
    pub count: u64,
    /// What precedes the number in an id. It tells the two sides of a bipartite graph apart, since
    /// both count from 1, and is empty in any other graph.
    prefix: &'static str,
}

impl NumberedVertices {
    /// Prepares the importer for the vertices, and fails at once if so many cannot fit.
    pub fn new(
        first: u64,
        count: u64,
        prefix: &'static str,
        collector: &mut Collector,
    ) -> Result<Self> {
        collector.importer.keys.expect(count, prefix.is_empty())?;
        Ok(Self { first, count, prefix })
    }

    /// The key of the vertex whose number is written as `word`.
    #[inline]
    pub fn parse(self, word: Option<&[u8]>, collector: &Collector) -> Result<Key> {
        self.key(whole(word, "a vertex")?, collector)
    }

    /// The key of the vertex with this `number`. Fails if the header did not declare it.
    #[inline]
    pub fn key(self, number: u64, collector: &Collector) -> Result<Key> {
        let Self { first, count, prefix } = self;
        ensure!(
            (first..first + count).contains(&number),
            "there is no vertex {number}: the header declares {count}, numbered from {first}; \
             correct one or the other"
        );

        let keys = &collector.importer.keys;
        if prefix.is_empty() {
            keys.of_integer(number as i64)
        } else {
            keys.of_text(&format!("{prefix}{number}"))
        }
    }

    /// Declares all the vertices beside `edges`, so that the isolated ones are kept too.
    pub fn declare(self, edges: &mut OrientedEdges, collector: &Collector) -> Result<()> {
        let mut gatherer = Gatherer::default();
        for number in self.first..self.first + self.count {
            gatherer.add_vertex(self.key(number, collector)?, collector)?;
        }
        let declared = gatherer.finish(edges.orientation, collector)?;
        edges.batches.extend(declared.batches);
        Ok(())
    }
}
