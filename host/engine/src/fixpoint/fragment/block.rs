//! A block: a range of the store's vertices with their lists and status, which moves to and from
//! memory as a whole.
//!
//! *Loading* a block reads it into memory, and *discharging* it writes back what has changed. Only
//! what differs from the start of the run is ever written: status that has left its initial value,
//! and lists that the plugin has replaced.

use std::borrow::Cow;
use std::mem::take;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use pramble_core::bits::Bitmap;
use pramble_core::manifest::Status;
use pramble_core::spool::Spooled;
use pramble_core::vertex::FragmentVertex;
use pramble_store::Shard;

use super::lists::BlockLists;
use super::local::Local;
use super::source::BlockSource;
use crate::fixpoint::checkpoint::{CheckpointReader, CheckpointWriter};
use crate::lockstep::{NewEdge, NewEdges};
use crate::schedule::{BlockSize, Links};

/// A range of vertices, whose lists and status may be in memory or not.
pub(crate) struct Block {
    /// Its position among the graph's blocks.
    pub number: usize,
    /// Its vertices, in the store's numbers.
    pub vertices: Range<u32>,
    /// The discharged entries of each status array, or `None` if they all have the initial value.
    saved_status: Vec<Option<Spooled<u8>>>,
    /// The discharged lists, or `None` while the edges are the store's.
    saved_edges: Option<Spooled<u8>>,
    /// Its contents, while it is in memory.
    pub loaded: Option<LoadedBlock>,
}

/// The contents of a block that is in memory.
pub(crate) struct LoadedBlock {
    /// The lists on each side that was loaded.
    pub sides: Vec<BlockLists>,
    /// The entries of each status array. An array that is not kept between phases has none.
    pub status: Vec<Vec<u8>>,
    /// Whether each status array has changed since it was loaded or discharged.
    pub changed_status: Vec<bool>,
    /// Whether the lists have changed since they were loaded or discharged.
    pub changed_edges: bool,
}

/// What the scheduler needs to know of a block, and only its lists can tell.
pub(crate) struct BlockStatistics {
    pub size: BlockSize,
    /// The blocks whose vertices it has mirrors of.
    pub links: Links,
}

impl Block {
    /// The block with this `number`, as it is before the first round. It is not loaded.
    pub fn new(number: usize, source: &BlockSource) -> Self {
        Self {
            number,
            vertices: source.cuts[number]..source.cuts[number + 1],
            saved_status: source.status.iter().map(|_| None).collect(),
            saved_edges: None,
            loaded: None,
        }
    }

    /// The contents of the block, which must be loaded.
    pub fn in_memory(&mut self) -> &mut LoadedBlock {
        self.loaded.as_mut().expect("the block was loaded")
    }

    /// The lists on each side that is in memory.
    pub fn sides(&self) -> &[BlockLists] {
        self.loaded.as_ref().map_or(&[], |loaded| &loaded.sides)
    }

    /// Reads the status, and the lists on so many `sides`.
    pub fn load(&mut self, sides: usize, source: &BlockSource) -> Result<()> {
        let sides = source.shards[..sides]
            .iter()
            .map(|shard| self.read_lists(shard, source))
            .collect::<Result<_>>()?;
        let status = (0..source.status.len())
            .map(|array| self.status(array, source).map(Cow::into_owned))
            .collect::<Result<_>>()?;
        source.store.container().release_pages();

        let changed_status = vec![false; source.status.len()];
        self.loaded = Some(LoadedBlock { sides, status, changed_status, changed_edges: false });
        Ok(())
    }

    fn read_lists(&self, shard: &Shard, source: &BlockSource) -> Result<BlockLists> {
        let vertices = self.vertices.clone();
        match &self.saved_edges {
            Some(saved) => BlockLists::decode(&source.spool.read_all(saved)?, vertices, source)
                .context("the scratch file of new edges is damaged"),
            None => BlockLists::read(shard, vertices, source.weight_encoding),
        }
    }

    /// The block's entries of the status array with this number, whether it is loaded or not.
    pub fn status(&self, array: usize, source: &BlockSource) -> Result<Cow<'_, [u8]>> {
        if let Some(loaded) = &self.loaded {
            return Ok(loaded.status[array][..].into());
        }
        if let Some(saved) = &self.saved_status[array] {
            return source.spool.read_all(saved);
        }

        let Status { element, initial, kept, .. } = source.status[array];
        let entries = if kept { self.vertices.len() } else { 0 };
        Ok(initial.to_le_bytes()[..element.width()].repeat(entries).into())
    }

    /// Merges `edges`, whose sources must be its vertices, into its lists. This loads the block.
    pub fn add_edges(&mut self, mut edges: NewEdges, source: &BlockSource) -> Result<()> {
        if self.loaded.is_none() {
            self.load(1, source)?;
        }
        let old = self.in_memory().sides.swap_remove(0);
        edges.extend(&old.into_lists(self.vertices.start))?;

        let lists = edges.lists(self.vertices.clone(), |target| target)?;
        self.set_lists(BlockLists::from_lists(&lists, 0..self.vertices.len(), 0));
        Ok(())
    }

    /// Makes `lists` the out-edges of the loaded block, and leaves it no in-edges.
    fn set_lists(&mut self, lists: BlockLists) {
        let loaded = self.in_memory();
        loaded.sides = vec![lists];
        loaded.changed_edges = true;
    }

    /// Discharges the block, and frees its memory.
    pub fn unload(&mut self, source: &BlockSource) -> Result<()> {
        self.discharge(false, source)?;
        self.loaded = None;
        Ok(())
    }

    /// Writes what has changed, and with `all_status` the unchanged status too. The block stays in
    /// memory.
    pub fn discharge(&mut self, all_status: bool, source: &BlockSource) -> Result<()> {
        let Some(loaded) = &mut self.loaded else { return Ok(()) };
        for (array, entries) in loaded.status.iter().enumerate() {
            let has_changed = take(&mut loaded.changed_status[array]);
            if (has_changed || all_status) && !entries.is_empty() {
                source.spool.replace(&mut self.saved_status[array], entries)?;
            }
        }

        if take(&mut loaded.changed_edges) {
            let encoded = loaded.sides[0].encode(self.vertices.start);
            source.spool.replace(&mut self.saved_edges, &encoded)?;
        }
        Ok(())
    }

    /// Counts the arcs of the loaded block, and its mirrors in each other block.
    pub fn statistics(&self, source: &BlockSource) -> BlockStatistics {
        let mut mirrors = Bitmap::new(source.store.vertices());
        for lists in self.sides() {
            for &target in &lists.targets {
                mirrors.set(target);
            }
        }
        mirrors.clear(self.vertices.clone());

        let mirrors_by_block: Vec<_> =
            source.cuts.array_windows().map(|&[first, end]| mirrors.count(first..end)).collect();
        let size = BlockSize {
            vertices: self.vertices.len() as u64,
            mirrors: mirrors_by_block.iter().copied().map(u64::from).sum(),
            arcs: self.sides().iter().map(|lists| lists.targets.len() as u64).sum(),
        };
        BlockStatistics { size, links: Links::new(&mirrors_by_block) }
    }

    /// Writes a frame for each status array, and one for the lists. That is empty while the edges
    /// are the store's.
    pub fn save(&self, checkpoint: &mut CheckpointWriter, source: &BlockSource) -> Result<()> {
        for array in 0..source.status.len() {
            checkpoint.array(&self.status(array, source)?)?;
        }

        if let Some(loaded) = &self.loaded
            && loaded.changed_edges
        {
            checkpoint.array(&loaded.sides[0].encode(self.vertices.start))
        } else if let Some(saved) = &self.saved_edges {
            checkpoint.array(&source.spool.read_all(saved)?)
        } else {
            checkpoint.array::<u8>(&[])
        }
    }

    /// Reads what [`Self::save`] wrote into the spool, without loading the block.
    pub fn restore(
        &mut self,
        checkpoint: &mut CheckpointReader,
        source: &BlockSource,
    ) -> Result<()> {
        let spool_unless_empty = |bytes: Vec<u8>| {
            if bytes.is_empty() { Ok(None) } else { source.spool.put(bytes).map(Some) }
        };

        for (saved, declared) in self.saved_status.iter_mut().zip(source.status) {
            let bytes = checkpoint.array()?;
            let entries = if declared.kept { self.vertices.len() } else { 0 };
            ensure!(bytes.len() == entries * declared.element.width(), checkpoint.damaged());
            *saved = spool_unless_empty(bytes)?;
        }
        self.saved_edges = spool_unless_empty(checkpoint.array()?)?;
        Ok(())
    }
}

/// Replaces the lists of a fragment's loaded `blocks` by the `new_edges` of a phase on it.
///
/// An edge whose source is a mirror belongs to another fragment. Such edges are added to
/// `outgoing`, with the store's numbers for their ends.
pub(crate) fn replace_edges(
    blocks: &mut [Block],
    new_edges: &NewEdges,
    local: &Local,
    outgoing: &mut NewEdges,
) -> Result<()> {
    // Sorting needs the memory of the old lists.
    for block in blocks.iter_mut() {
        block.in_memory().sides.clear();
    }
    let in_store = |end: u32| local.store_vertex(FragmentVertex(end)).0;
    let lists = new_edges.lists(0..local.owned, in_store)?;

    let mut first_list = 0;
    let mut first_arc = 0;
    for block in blocks {
        let positions = first_list..first_list + block.vertices.len();
        let part = BlockLists::from_lists(&lists, positions, first_arc);
        first_list += block.vertices.len();
        first_arc += part.targets.len();
        block.set_lists(part);
    }

    new_edges.try_for_each(|NewEdge { source, target, weight }| {
        if local.owns(FragmentVertex(source)) {
            return Ok(());
        }
        outgoing.push(NewEdge { source: in_store(source), target: in_store(target), weight })
    })
}
