//! Vertices that a header declares by their count.

use anyhow::{Result, ensure};
use pramble_store::import::Key;

use super::collect::{Collector, Found, Gatherer};
use super::numbers::whole;

/// Consecutive numbers, each a vertex whether or not an edge names it.
#[derive(Clone, Copy)]
pub struct Numbered {
    first: u64,
    pub count: u64,
    /// Tells the two sides of a bipartite graph apart, since both count from 1.
    prefix: &'static str,
}

impl Numbered {
    /// Refuses at once a count that cannot fit.
    pub fn new(
        first: u64,
        count: u64,
        prefix: &'static str,
        collector: &mut Collector,
    ) -> Result<Self> {
        collector.importer.keys.expect(count, prefix.is_empty())?;
        Ok(Self { first, count, prefix })
    }

    /// The key of the vertex that `word` numbers.
    #[inline]
    pub fn parse(self, word: Option<&[u8]>, collector: &Collector) -> Result<Key> {
        self.key(whole(word, "a vertex")?, collector)
    }

    #[inline]
    pub fn key(self, number: u64, collector: &Collector) -> Result<Key> {
        let Self { first, count, prefix } = self;
        ensure!(
            (first..first + count).contains(&number),
            "there is no vertex {number}: the header declares {count}, numbered from {first}; correct one or the other"
        );
        let keys = &collector.importer.keys;
        if prefix.is_empty() {
            keys.of_integer(number as i64)
        } else {
            keys.of_text(&format!("{prefix}{number}"))
        }
    }

    /// Adds the vertices to `found`.
    pub fn declare(self, found: &mut Found, collector: &Collector) -> Result<()> {
        let mut gatherer = Gatherer::default();
        for number in self.first..self.first + self.count {
            gatherer.vertex(self.key(number, collector)?, collector)?;
        }
        found.pieces.extend(gatherer.finish(found.orientation, collector)?.pieces);
        Ok(())
    }
}
