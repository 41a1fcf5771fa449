//! The store: an immutable graph in one file, mapped read-only. `docs/store.md` has the format.
//!
//! Every graph is a store by the time that an algorithm sees it. One that was read from a text
//! file is a store in memory.

mod container;
mod delta;
mod format;
mod ids;
mod sections;
mod shard;
mod undirected;
mod weights;
mod writer;

use std::fs::File;
use std::sync::Arc;

use anyhow::{Result, ensure};

pub use container::{Array, Container, Extent, Trust};
pub use format::{Block, Catalog, IdsEntry, MAGIC, Section, TextEntry};
pub use ids::{Ids, TextColumn, compare_integers, is_integer, parse_integer};
pub use shard::{Shard, arcs_in};
pub use undirected::Merge;
pub use weights::{WeightType, Weights};
pub use writer::{Compression, Layout, Lists, StoreWriter};

/// An open store.
pub struct Store {
    container: Arc<Container>,
    catalog: Catalog,
}

impl Store {
    /// Opens the store in `file`, which messages call `name`. Only the catalog is read now; the
    /// rest is checked against its checksums when it is first used.
    pub fn open(file: File, name: &str, trust: Trust) -> Result<Self> {
        let container = Container::open(file, name, trust)?;
        let catalog = serde_json::from_slice(container.catalog()?);
        let catalog =
            catalog.map_err(|error| container.damaged(format!("its catalog: {error}")))?;
        Ok(Self { container: container.into(), catalog })
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub fn container(&self) -> &Container {
        &self.container
    }

    pub fn vertices(&self) -> u32 {
        self.catalog.vertices
    }

    /// The user's ids, in ascending order.
    pub fn ids(&self) -> Result<Ids<'_>> {
        Ids::open(&self.container, &self.catalog.ids, self.vertices())
    }

    /// The labels of the vertices, in the order of their ids.
    pub fn labels(&self) -> Result<Option<TextColumn<'_>>> {
        self.catalog
            .labels
            .map(|entry| TextColumn::open(&self.container, &entry, self.vertices()))
            .transpose()
    }

    /// For each vertex, the position of its id among [`Self::ids`].
    pub fn ranks(&self) -> Result<&[u32]> {
        self.container.array(self.catalog.ranks, self.vertices().into())
    }

    pub fn ranks_extent(&self) -> Result<Extent> {
        ensure!(
            self.catalog.ranks.length == 4 * u64::from(self.vertices()),
            self.container.damaged("its ranks are malformed")
        );
        self.container.extent(self.catalog.ranks)
    }

    /// The vertices in the order of their ids: the inverse of [`Self::ranks`].
    pub fn vertices_by_id(&self) -> Result<Vec<u32>> {
        let ranks = self.ranks()?;
        let mut vertices = vec![u32::MAX; ranks.len()];
        for (vertex, &rank) in (0..).zip(ranks) {
            let place = vertices.get_mut(rank as usize).filter(|place| **place == u32::MAX);
            *place.ok_or_else(|| self.container.damaged("two vertices share an id"))? = vertex;
        }
        Ok(vertices)
    }

    /// The vertex that has this id.
    pub fn find(&self, id: &str) -> Result<Option<u32>> {
        self.ids()?.rank_of(id).map_or(Ok(None), |rank| self.vertex_at(rank))
    }

    /// The vertex whose id has this rank.
    pub fn vertex_at(&self, rank: u32) -> Result<Option<u32>> {
        Ok(self.ranks()?.iter().position(|&other| other == rank).map(|vertex| vertex as u32))
    }

    /// Reads everything, and fails at the first fault.
    pub fn check(&self) -> Result<()> {
        self.container.verify()?;
        self.ids().and(self.labels()).and(self.vertices_by_id())?;
        for shard in [self.out_shard()?].into_iter().chain(self.in_shard_if(true)?) {
            for [block, next] in shard.blocks.array_windows() {
                let lists = shard.read(block.first_vertex as u32, next.first_vertex as u32)?;
                let ascending = lists
                    .ranges()
                    .all(|(_, arcs)| lists.targets[arcs].is_sorted_by(|left, right| left < right));
                ensure!(ascending, self.container.damaged("an edge list is out of order"));
            }
        }
        Ok(())
    }

    pub fn out_shard(&self) -> Result<Shard> {
        Shard::open(self.container.clone(), self.catalog.out_shard, self.vertices())
    }

    /// The in-edges, if they are `wanted` and differ from the out-edges.
    pub fn in_shard_if(&self, wanted: bool) -> Result<Option<Shard>> {
        (wanted && self.catalog.is_directed()).then(|| self.in_shard()).transpose()
    }

    /// The in-edges, which an undirected graph shares with its out-edges.
    pub fn in_shard(&self) -> Result<Shard> {
        let Some(entry) = &self.catalog.in_shard else { return self.out_shard() };
        let out = &self.catalog.out_shard;
        let types = [entry, out].map(|shard| shard.weights.map(|weights| weights.weight_type));
        ensure!(
            entry.arcs == out.arcs && types[0] == types[1],
            self.container.damaged("its in-edges and out-edges disagree")
        );
        Shard::open(self.container.clone(), *entry, self.vertices())
    }
}
