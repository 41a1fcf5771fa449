//! A block of consecutive vertices with their lists and status, and its way to and from the disk.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bytemuck::{cast_slice, pod_collect_to_vec};
use pramble_core::bits::Bitmap;
use pramble_core::manifest::Status;
use pramble_core::spool::{Spool, Spooled};
use pramble_store::{Codec, Lists, PADDING, Shard, Store};

use crate::fixpoint::checkpoint::{Reader, Writer};
use crate::lockstep::NewEdges;
use crate::schedule::{BlockSize, Links};

/// How weights are on stage.
#[derive(Clone, Copy, PartialEq)]
pub enum Weighing {
    Absent,
    /// As they are stored, in so many bytes.
    Stored(usize),
    /// As f64s, since new edges may weigh anything. The store's all weigh this, or else differ.
    Wide(Option<f64>),
}

impl Weighing {
    pub fn width(self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Stored(width) => width,
            Self::Wide(_) => size_of::<f64>(),
        }
    }
}

/// What all blocks are read from and written to.
pub struct Shelf<'a> {
    pub store: &'a Store,
    pub shards: Vec<Shard>,
    pub cuts: &'a [u32],
    pub weighing: Weighing,
    pub status: &'a [Status],
    pub disk: Arc<Spool>,
}

impl Shelf<'_> {
    pub fn block_of(&self, vertex: u32) -> usize {
        self.cuts.partition_point(|&first| first <= vertex) - 1
    }
}

/// One direction of a block's lists, with the store's numbers for vertices.
pub struct BlockLists {
    /// From 0.
    pub index: Vec<u32>,
    pub targets: Vec<u32>,
    pub weights: Vec<u8>,
}

impl BlockLists {
    fn read(shard: &Shard, vertices: Range<u32>, weighing: Weighing) -> Result<Self> {
        let index = &shard.index[vertices.start as usize..=vertices.end as usize];
        let targets = shard.checked_targets(vertices.clone())?;
        let stored = |width| {
            let mut weights = vec![0; targets.len() * width];
            shard.read_weights(vertices.start, &mut weights).map(|()| weights)
        };
        let weights = match (weighing, shard.entry.weights.map(|weights| weights.weight_type)) {
            (Weighing::Wide(None), Some(kind)) => {
                cast_slice(&kind.decode(&stored(kind.width() as usize)?)).into()
            }
            (Weighing::Wide(Some(weight)), _) => weight.to_le_bytes().repeat(targets.len()),
            _ => stored(weighing.width())?,
        };
        Ok(Self {
            index: index.iter().map(|arc| arc.wrapping_sub(index[0])).collect(),
            targets,
            weights,
        })
    }

    /// The `lists` at these positions, which start at arc `first`.
    pub fn of(lists: &Lists, positions: Range<usize>, first: usize) -> Self {
        let ends = lists.degrees[positions].iter().scan(0, |end, degree| {
            *end += degree;
            Some(*end)
        });
        let index: Vec<u32> = [0].into_iter().chain(ends).collect();
        let arcs = first..first + index[index.len() - 1] as usize;
        let weights = lists.weights.as_ref().map_or(&[][..], |weights| &weights[arcs.clone()]);
        Self { index, weights: cast_slice(weights).into(), targets: lists.targets[arcs].into() }
    }

    /// For a plugin that mutates, so that the weights are wide or absent.
    pub fn into_lists(self, first_vertex: u32) -> Lists {
        let degrees = self.index.array_windows().map(|[start, end]| end - start).collect();
        let weights = (!self.weights.is_empty()).then(|| pod_collect_to_vec(&self.weights));
        Lists { first_vertex, degrees, targets: self.targets, weights }
    }

    /// The index, the weights and the delta-encoded targets, one after another.
    fn encode(&self, first_vertex: u32) -> Vec<u8> {
        let (codec, mut bytes) =
            (Codec::new(), [cast_slice(&self.index), &self.weights[..]].concat());
        for (vertex, &[start, end]) in (first_vertex..).zip(self.index.array_windows()) {
            codec.encode(vertex, &self.targets[start as usize..end as usize], &mut bytes);
        }
        bytes.extend([0; PADDING]);
        bytes
    }

    fn decode(mut bytes: &[u8], vertices: Range<u32>, shelf: &Shelf) -> Option<Self> {
        let index: Vec<u32> = pod_collect_to_vec(bytes.split_off(..4 * (vertices.len() + 1))?);
        let arcs = *index.last().filter(|_| index[0] == 0 && index.is_sorted())? as usize;
        let weights = bytes.split_off(..arcs * shelf.weighing.width())?.into();
        let mut targets = vec![0; arcs];
        Codec::new().decode_lists(vertices.start, &index, bytes, &mut targets)?;
        let in_range = targets.iter().all(|&target| target < shelf.store.vertices());
        in_range.then_some(Self { index, targets, weights })
    }
}

/// A block in memory.
pub struct Loaded {
    pub sides: Vec<BlockLists>,
    /// Each array's entries; none for one that is not kept.
    pub status: Vec<Vec<u8>>,
    /// What differs from the disk.
    pub changed_status: Vec<bool>,
    pub changed_edges: bool,
}

pub struct Block {
    pub number: usize,
    pub vertices: Range<u32>,
    /// None for an array that has never left its initial value.
    saved_status: Vec<Option<Spooled<u8>>>,
    /// None while the edges are the store's.
    saved_edges: Option<Spooled<u8>>,
    pub loaded: Option<Loaded>,
}

impl Block {
    pub fn new(number: usize, shelf: &Shelf) -> Self {
        let (vertices, saved_status) =
            (shelf.cuts[number]..shelf.cuts[number + 1], shelf.status.iter().map(|_| None));
        Self {
            number,
            vertices,
            saved_status: saved_status.collect(),
            saved_edges: None,
            loaded: None,
        }
    }

    pub fn in_memory(&mut self) -> &mut Loaded {
        self.loaded.as_mut().expect("the block was loaded")
    }

    pub fn sides(&self) -> &[BlockLists] {
        self.loaded.as_ref().map_or(&[], |loaded| &loaded.sides)
    }

    /// Reads the status, and the lists of so many `sides`.
    pub fn load(&mut self, sides: usize, shelf: &Shelf) -> Result<()> {
        let sides = shelf.shards[..sides].iter().map(|shard| match &self.saved_edges {
            Some(saved) => {
                BlockLists::decode(&shelf.disk.read_all(saved)?, self.vertices.clone(), shelf)
                    .context("the scratch file of new edges is damaged")
            }
            None => BlockLists::read(shard, self.vertices.clone(), shelf.weighing),
        });
        let status =
            (0..shelf.status.len()).map(|status| self.status(status, shelf).map(Cow::into_owned));
        let (sides, status) = (sides.collect::<Result<_>>()?, status.collect::<Result<_>>()?);
        shelf.store.container().release_pages();
        let changed_status = vec![false; shelf.status.len()];
        self.loaded = Some(Loaded { sides, status, changed_status, changed_edges: false });
        Ok(())
    }

    /// The entries of an array, from wherever they are.
    pub fn status(&self, status: usize, shelf: &Shelf) -> Result<Cow<'_, [u8]>> {
        let Status { element, initial, kept, .. } = shelf.status[status];
        match (&self.loaded, &self.saved_status[status]) {
            (Some(loaded), _) => Ok(loaded.status[status][..].into()),
            (None, Some(saved)) => shelf.disk.read_all(saved),
            (None, None) => Ok(initial.to_le_bytes()[..element.width()]
                .repeat(if kept { self.vertices.len() } else { 0 })
                .into()),
        }
    }

    pub fn replace_edges(&mut self, lists: BlockLists) {
        let loaded = self.in_memory();
        (loaded.sides, loaded.changed_edges) = (vec![lists], true);
    }

    /// Merges `edges`, whose sources it has, into its lists. That loads it.
    pub fn add_edges(&mut self, mut edges: NewEdges, shelf: &Shelf) -> Result<()> {
        if self.loaded.is_none() {
            self.load(1, shelf)?;
        }
        let (vertices, old) = (self.vertices.clone(), self.in_memory().sides.swap_remove(0));
        edges.extend(&old.into_lists(vertices.start))?;
        let lists = edges.lists(vertices.clone(), |target| target)?;
        self.replace_edges(BlockLists::of(&lists, 0..vertices.len(), 0));
        Ok(())
    }

    /// Writes what changed, and leaves memory.
    pub fn put_away(&mut self, shelf: &Shelf) -> Result<()> {
        self.discharge(false, shelf).map(|()| self.loaded = None)
    }

    /// Writes what changed, or with `all_status` more. The block stays in memory.
    pub fn discharge(&mut self, all_status: bool, shelf: &Shelf) -> Result<()> {
        let Some(Loaded { sides, status, changed_status, changed_edges }) = &mut self.loaded else {
            return Ok(());
        };
        for ((entries, changed), saved) in
            status.iter().zip(changed_status).zip(&mut self.saved_status)
        {
            if (std::mem::take(changed) || all_status) && !entries.is_empty() {
                shelf.disk.replace(saved, entries)?;
            }
        }
        if std::mem::take(changed_edges) {
            shelf.disk.replace(&mut self.saved_edges, &sides[0].encode(self.vertices.start))?;
        }
        Ok(())
    }

    /// The size of the loaded block, and the blocks that it has mirrors in.
    pub fn survey(&self, shelf: &Shelf) -> (BlockSize, Links) {
        let mut named = Bitmap::new(shelf.store.vertices());
        self.sides().iter().flat_map(|lists| &lists.targets).for_each(|&target| named.set(target));
        named.clear(self.vertices.clone());
        let mirrors: Vec<_> =
            shelf.cuts.array_windows().map(|&[first, end]| named.count(first..end)).collect();
        let size = BlockSize {
            vertices: self.vertices.len() as u64,
            mirrors: mirrors.iter().copied().map(u64::from).sum(),
            arcs: self.sides().iter().map(|lists| lists.targets.len() as u64).sum(),
        };
        (size, Links::new(&mirrors))
    }

    pub fn save(&self, checkpoint: &mut Writer, shelf: &Shelf) -> Result<()> {
        (0..shelf.status.len())
            .try_for_each(|status| checkpoint.array(&self.status(status, shelf)?))?;
        match (&self.loaded, &self.saved_edges) {
            (Some(loaded), _) if loaded.changed_edges => {
                checkpoint.array(&loaded.sides[0].encode(self.vertices.start))
            }
            (_, Some(saved)) => checkpoint.array(&shelf.disk.read_all(saved)?),
            (_, None) => checkpoint.array::<u8>(&[]),
        }
    }

    pub fn restore(&mut self, checkpoint: &mut Reader, shelf: &Shelf) -> Result<()> {
        for (saved, status) in self.saved_status.iter_mut().zip(shelf.status) {
            let (entries, kept) = (checkpoint.array()?, usize::from(status.kept));
            ensure!(
                entries.len() == kept * self.vertices.len() * status.element.width(),
                checkpoint.damaged()
            );
            *saved = (!entries.is_empty()).then(|| shelf.disk.put(entries)).transpose()?;
        }
        let edges = checkpoint.array()?;
        self.saved_edges = (!edges.is_empty()).then(|| shelf.disk.put(edges)).transpose()?;
        Ok(())
    }
}
