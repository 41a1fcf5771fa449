//! An open store, and the translation between its vertices and their ids.

use std::fs::File;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, ensure};
use pramble_core::extent::Extent;
use pramble_core::vertex::{Rank, StoreVertex};

use crate::container::{Container, Trust};
use crate::format::{Catalog, ShardEntry};
use crate::ids::{Ids, TextColumn};
use crate::shard::Shard;

/// The ranks that a scan of them reads at a time.
const RANKS_PER_READ: u32 = 1 << 16;

/// An open store.
pub struct Store {
    container: Arc<Container>,
    catalog: Catalog,
    /// The out-edges and the in-edges, once their indexes have been checked.
    shards: [OnceLock<Shard>; 2],
}

impl Store {
    /// Opens the store in `file`, which messages call `name`. Only the catalog is read now; the
    /// rest is checked against its checksums when it is first used.
    pub fn open(file: File, name: &str, trust: Trust) -> Result<Self> {
        let container = Container::open(file, name, trust)?;
        let catalog = serde_json::from_slice(container.catalog()?);
        let catalog =
            catalog.map_err(|error| container.damaged(format!("its catalog: {error}")))?;
        Ok(Self { container: container.into(), catalog, shards: Default::default() })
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
    pub fn ranks(&self) -> Result<&[Rank]> {
        self.container.array(self.catalog.ranks, self.vertices().into())
    }

    pub fn ranks_extent(&self) -> Result<Extent> {
        ensure!(
            self.catalog.ranks.length == 4 * u64::from(self.vertices()),
            self.container.damaged("its ranks are malformed")
        );
        self.container.extent(self.catalog.ranks)
    }

    /// A copy of the ranks of `vertices`, which leaves none mapped.
    pub fn read_ranks(&self, vertices: Range<u32>) -> Result<Vec<Rank>> {
        let mut ranks = vec![Rank::NONE; vertices.len()];
        let offset = self.catalog.ranks.part(4 * u64::from(vertices.start), 0).offset;
        self.container.read(offset, bytemuck::cast_slice_mut(&mut ranks)).map(|()| ranks)
    }

    /// The vertices in the order of their ids: the inverse of [`Self::ranks`].
    fn vertices_by_id(&self) -> Result<Vec<u32>> {
        let ranks = self.ranks()?;
        let mut vertices = vec![u32::MAX; ranks.len()];
        for (vertex, &rank) in (0..).zip(ranks) {
            let place = vertices.get_mut(rank.index()).filter(|place| **place == u32::MAX);
            *place.ok_or_else(|| self.container.damaged("two vertices share an id"))? = vertex;
        }
        Ok(vertices)
    }

    /// The vertex whose id has this rank.
    pub fn vertex_at(&self, rank: Rank) -> Result<StoreVertex> {
        for first in (0..self.vertices()).step_by(RANKS_PER_READ as usize) {
            let end = first.saturating_add(RANKS_PER_READ).min(self.vertices());
            if let Some(at) = self.read_ranks(first..end)?.iter().position(|&other| other == rank) {
                return Ok(StoreVertex(first + at as u32));
            }
        }
        Err(self.container.damaged("an id has no vertex"))
    }

    /// Reads everything, and fails at the first fault.
    pub fn check(&self) -> Result<()> {
        self.container.verify()?;
        self.ids().and(self.labels()).and(self.vertices_by_id())?;
        for shard in self.shards(true)? {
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
        self.shard(0, self.catalog.out_shard)
    }

    /// The in-edges, if they are `wanted` and differ from the out-edges.
    fn in_shard_if(&self, wanted: bool) -> Result<Option<Shard>> {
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
        self.shard(1, *entry)
    }

    /// The out-edges, and then the in-edges if they are wanted and differ.
    pub fn shards(&self, in_edges: bool) -> Result<Vec<Shard>> {
        Ok([self.out_shard()?].into_iter().chain(self.in_shard_if(in_edges)?).collect())
    }

    fn shard(&self, side: usize, entry: ShardEntry) -> Result<Shard> {
        if let Some(shard) = self.shards[side].get() {
            return Ok(shard.clone());
        }
        let shard = Shard::open(self.container.clone(), entry, self.vertices())?;
        Ok(self.shards[side].get_or_init(|| shard).clone())
    }
}
