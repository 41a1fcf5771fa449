//! An open store, and the translation between its vertices and their ids.
//!
//! A store numbers its vertices for locality, and keeps the ids apart in ascending order. One
//! array, the *ranks*, joins the two:
//!
//! ```text
//! StoreVertex ---- ranks[vertex] ----> Rank ---- ids[rank] ----> id
//! StoreVertex <--- scan of ranks ----- Rank <--- binary search - id
//! ```
//!
//! The inverse of the ranks is not stored, because only the few vertices that parameters name are
//! looked up by id.

use std::fs::File;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, ensure};
use pramble_core::extent::Extent;
use pramble_core::vertex::{Rank, StoreVertex};

use crate::catalog::{Catalog, ShardEntry};
use crate::container::{Container, Trust};
use crate::format::Version;
use crate::ids::{Ids, TextColumn};
use crate::order::kind::Order;
use crate::outline::ShardOutline;
use crate::shard::Shard;

/// The ranks that a scan of them reads at a time.
const RANKS_PER_READ: u32 = 1 << 16;

/// An immutable graph in a mapped file: its ids, its labels and its edge lists.
///
/// Each part is checked when it is first used. So every method that returns a `Result` fails if
/// the part that it needs is damaged or cannot be read.
pub struct Store {
    container: Arc<Container>,
    catalog: Catalog,
    /// The out-edges, once their index has been checked.
    out_shard: OnceLock<Shard>,
    /// The in-edges of a directed graph, once their index has been checked.
    in_shard: OnceLock<Shard>,
}

impl Store {
    /// Opens the store in `file`, which messages call `name`. Only the catalog is read now.
    ///
    /// # Errors
    ///
    /// Fails if the file is not a whole store, or has another version of the format.
    pub fn open(file: File, name: &str, trust: Trust) -> Result<Self> {
        let container = Container::open(file, name, trust)?;
        let catalog = serde_json::from_slice(&container.catalog()?)
            .map_err(|error| container.damaged(format!("its catalog: {error}")))?;
        Ok(Self {
            container: container.into(),
            catalog,
            out_shard: OnceLock::new(),
            in_shard: OnceLock::new(),
        })
    }

    /// What the graph is, and where its sections are.
    #[inline]
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// The file that holds the store.
    #[inline]
    pub fn container(&self) -> &Container {
        &self.container
    }

    /// The number of vertices.
    #[inline]
    pub fn vertices(&self) -> u32 {
        self.catalog.vertices
    }

    /// How the vertices were numbered, which is never [`Order::Auto`]. A store that does not say
    /// is of version 1 of the format, which had only degree order.
    pub fn order(&self) -> Order {
        self.catalog.order.unwrap_or(Order::Degree)
    }

    /// The version of the format that the store is in, and that its copies get.
    pub fn version(&self) -> Version {
        if self.catalog.order.is_some() { Version::Two } else { Version::One }
    }

    /// The user's ids, in ascending order.
    pub fn ids(&self) -> Result<Ids<'_>> {
        Ids::open(&self.container, &self.catalog.ids, self.vertices())
    }

    /// The labels of the vertices in the order of their ids, if any vertex has one.
    pub fn labels(&self) -> Result<Option<TextColumn<'_>>> {
        let Some(entry) = &self.catalog.labels else { return Ok(None) };
        TextColumn::open(&self.container, entry, self.vertices()).map(Some)
    }

    /// For each vertex, the position of its id among [`Self::ids`].
    pub fn ranks(&self) -> Result<&[Rank]> {
        self.container.array(self.catalog.ranks, self.vertices().into())
    }

    /// The [`Self::ranks`] as a range of the file, for the sandbox to map.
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
        self.read_ranks_into(vertices.start, &mut ranks)?;
        Ok(ranks)
    }

    /// As [`Self::read_ranks`], for as many vertices from `first` on as fill `ranks`.
    pub fn read_ranks_into(&self, first: u32, ranks: &mut [Rank]) -> Result<()> {
        let offset = self.catalog.ranks.part(4 * u64::from(first), 0).offset;
        self.container.read(offset, bytemuck::cast_slice_mut(ranks))
    }

    /// Fills `ranks` with those of some ascending `vertices`, and reads only the ranks near them.
    pub fn gather_ranks(&self, vertices: &[StoreVertex], mut ranks: &mut [Rank]) -> Result<()> {
        for run in
            vertices.chunk_by(|one, other| one.0 / RANKS_PER_READ == other.0 / RANKS_PER_READ)
        {
            let first = run[0];
            let stored = self.read_ranks(first.0..run[run.len() - 1].0 + 1)?;
            let run_ranks = ranks.split_off_mut(..run.len()).expect("each vertex has an id");
            for (rank, vertex) in run_ranks.iter_mut().zip(run) {
                *rank = stored[vertex.index() - first.index()];
            }
        }
        Ok(())
    }

    /// The vertex whose id has this rank. Finding it takes a scan of the ranks.
    pub fn vertex_at(&self, rank: Rank) -> Result<StoreVertex> {
        for first in (0..self.vertices()).step_by(RANKS_PER_READ as usize) {
            let end = first.saturating_add(RANKS_PER_READ).min(self.vertices());
            let ranks = self.read_ranks(first..end)?;
            if let Some(at) = ranks.iter().position(|&other| other == rank) {
                return Ok(StoreVertex(first + at as u32));
            }
        }
        Err(self.container.damaged("an id has no vertex"))
    }

    /// The vertices in the order of their ids. It fails unless the ranks are a permutation.
    fn vertices_by_rank(&self) -> Result<Vec<StoreVertex>> {
        let ranks = self.ranks()?;
        let mut vertices = vec![StoreVertex::NONE; ranks.len()];
        for (vertex, &rank) in (0..).map(StoreVertex).zip(ranks) {
            match vertices.get_mut(rank.index()) {
                Some(place) if *place == StoreVertex::NONE => *place = vertex,
                _ => return Err(self.container.damaged("two vertices share an id")),
            }
        }
        Ok(vertices)
    }

    /// The out-edges, or all edges of an undirected graph.
    pub fn out_shard(&self) -> Result<Shard> {
        self.open_shard(&self.out_shard, self.catalog.out_shard)
    }

    /// The in-edges, which an undirected graph shares with its out-edges.
    pub fn in_shard(&self) -> Result<Shard> {
        let Some(incoming) = &self.catalog.in_shard else { return self.out_shard() };
        let outgoing = &self.catalog.out_shard;
        ensure!(
            incoming.arcs == outgoing.arcs && incoming.weight_type() == outgoing.weight_type(),
            self.container.damaged("its in-edges and out-edges disagree")
        );
        self.open_shard(&self.in_shard, *incoming)
    }

    /// The out-edges, and then the in-edges if they are wanted and the graph is directed.
    pub fn shards(&self, in_edges: bool) -> Result<Vec<Shard>> {
        let mut shards = vec![self.out_shard()?];
        if in_edges && self.catalog.is_directed() {
            shards.push(self.in_shard()?);
        }
        Ok(shards)
    }

    /// The outlines of the [`Self::shards`].
    pub fn outlines(&self, in_edges: bool) -> Result<Vec<ShardOutline>> {
        let incoming = self.catalog.in_shard.filter(|_| in_edges);
        let entries = [self.catalog.out_shard].into_iter().chain(incoming);
        entries.map(|entry| ShardOutline::read(&self.container, entry, self.vertices())).collect()
    }

    /// Opening a shard checks its whole index, so the result is kept in `cache`.
    fn open_shard(&self, cache: &OnceLock<Shard>, entry: ShardEntry) -> Result<Shard> {
        if let Some(shard) = cache.get() {
            return Ok(shard.clone());
        }
        let shard = Shard::open(self.container.clone(), entry, self.vertices())?;
        Ok(cache.get_or_init(|| shard).clone())
    }

    /// Reads everything, and fails at the first fault.
    pub fn check(&self) -> Result<()> {
        self.container.verify()?;
        self.ids()?;
        self.labels()?;
        self.vertices_by_rank()?;

        for shard in self.shards(true)? {
            for [block, next] in shard.blocks.array_windows() {
                let lists = shard.read(block.first_vertex as u32, next.first_vertex as u32)?;
                for (_, arcs) in lists.ranges() {
                    let ascends = lists.targets[arcs].is_sorted_by(|left, right| left < right);
                    ensure!(ascends, self.container.damaged("an edge list is out of order"));
                }
            }
        }
        Ok(())
    }
}
