//! A worker's side of the border: which entries it must send to whom, and how it merges others'.
//!
//! A mirror that changes gives an *update to its owner*. An owned vertex that changes may give an
//! *update to its mirrors*, at the workers that have subscribed to it. [`MirroredArray`] says which
//! arrays send which.
//!
//! There is a buffer for each other worker. It holds vertices rather than values, and a value is
//! read only when the buffer is flushed. So a vertex that changes many times in between is sent
//! once.

use std::iter::once;
use std::mem::take;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::manifest::{Aggregator, Description};
use pramble_core::vertex::{FragmentVertex, StoreVertex};

use super::message::Entries;
use super::mirrored_array::MirroredArray;
use crate::fixpoint::fragment::Local;
use crate::lockstep::StatusArray;

/// The most entries in one message. Small messages let timely reuse its buffers.
const ENTRIES_PER_MESSAGE: usize = 1 << 14;

/// A scan compares this many entries at a time.
const ENTRIES_PER_CHUNK: u32 = 64;

/// A set of a fragment's vertices that remembers the order in which they were inserted.
struct OrderedVertexSet {
    members: Bitmap,
    list: Vec<FragmentVertex>,
}

impl OrderedVertexSet {
    /// An empty set, for a fragment of so many `vertices`.
    fn new(vertices: u32) -> Self {
        Self { members: Bitmap::new(vertices), list: Vec::new() }
    }

    /// Returns whether `vertex` was not in the set yet.
    #[inline]
    fn insert(&mut self, vertex: FragmentVertex) -> bool {
        let is_new = !self.members.get(vertex.0);
        if is_new {
            self.members.set(vertex.0);
            self.list.push(vertex);
        }
        is_new
    }

    /// Empties the set, and returns its vertices in order.
    fn take(&mut self) -> Vec<FragmentVertex> {
        for vertex in &self.list {
            self.members.unset(vertex.0);
        }
        take(&mut self.list)
    }
}

/// What a worker keeps for one of the workers that it sends to.
struct Destination {
    /// The vertices whose entries wait to be sent there.
    buffer: OrderedVertexSet,
    /// The owned vertices that the other worker has mirrors of.
    subscribed: Bitmap,
}

/// A status array that is kept between phases, but has no aggregator and so never crosses a border.
struct PrivateArray {
    /// The array's number among all of the plugin's.
    status: usize,
    /// The bits that its mirrors start each phase with.
    initial: u64,
}

/// Keeps the status of one fragment in step with that of the others.
pub(super) struct Mirrors {
    /// The fragment's numbering.
    pub local: Local,
    /// For each block of the graph, where the mirrors of its vertices end in that numbering. Block
    /// `b` belongs to worker `b % workers`, so this tells who owns a mirror.
    block_ends: Vec<u32>,
    arrays: Vec<MirroredArray>,
    private_arrays: Vec<PrivateArray>,
    /// One for each worker.
    destinations: Vec<Destination>,
    /// The mirrors that their owners have changed, and that IncEval has not been given yet.
    refreshed: OrderedVertexSet,
    /// The times that a vertex was put in a buffer.
    pub buffered: u64,
    /// Whether an owned vertex has changed in an array whose aggregator is `owner`.
    pub has_updates_to_mirrors: bool,
}

impl Mirrors {
    /// Starts on a fragment that has just been staged, so that its mirrors have their initial
    /// `status`. The blocks that `cuts` defines are distributed among so many `workers` in turn.
    pub fn new(
        plugin: &Description,
        local: Local,
        cuts: &[u32],
        workers: usize,
        status: &mut [StatusArray],
    ) -> Self {
        let mut arrays = Vec::new();
        let mut private_arrays = Vec::new();
        for (number, declared) in plugin.status.iter().enumerate() {
            if !declared.kept {
                continue;
            }
            if declared.aggregator == Some(Aggregator::Sum) {
                fill_mirrors(&mut status[number], &local, 0);
            }
            match MirroredArray::new(number, declared, plugin.is_monotone(), &local) {
                Some(array) => arrays.push(array),
                None => {
                    private_arrays.push(PrivateArray { status: number, initial: declared.initial });
                }
            }
        }

        let vertices = local.vertices.len() as u32;
        let mirrors_before = |cut| local.mirrors().partition_point(|vertex| vertex.0 < cut) as u32;
        let destination = |_| Destination {
            buffer: OrderedVertexSet::new(vertices),
            subscribed: Bitmap::new(local.owned),
        };
        Self {
            block_ends: cuts[1..].iter().map(|&cut| local.owned + mirrors_before(cut)).collect(),
            destinations: (0..workers).map(destination).collect(),
            refreshed: OrderedVertexSet::new(vertices),
            local,
            arrays,
            private_arrays,
            buffered: 0,
            has_updates_to_mirrors: false,
        }
    }

    /// Whether owners send any updates to mirrors, and so must know who has mirrors of what.
    pub fn publishes(&self) -> bool {
        self.arrays.iter().any(|array| array.is_published)
    }

    /// Whether any array is a sum, whose rounding shows the order in which entries were merged.
    pub fn has_sums(&self) -> bool {
        self.arrays.iter().any(|array| array.aggregator == Aggregator::Sum)
    }

    /// Whether an owner must pass on to all mirrors what it merges from one of them.
    pub fn relays(&self) -> bool {
        self.arrays.iter().any(|array| array.is_published && array.aggregator != Aggregator::Owner)
    }

    /// For each block, the worker that owns it and the vertices of it that are mirrored here.
    pub fn by_owner(&self) -> impl Iterator<Item = (usize, &[StoreVertex])> {
        let starts = once(self.local.owned).chain(self.block_ends.iter().copied());
        starts.zip(&self.block_ends).enumerate().map(|(block, (start, &end))| {
            (block % self.destinations.len(), &self.local.vertices[start as usize..end as usize])
        })
    }

    /// Records that `worker` has mirrors of these owned `vertices`.
    pub fn subscribe(&mut self, worker: usize, vertices: &[StoreVertex]) {
        let subscribed = &mut self.destinations[worker].subscribed;
        for &vertex in vertices {
            subscribed.set(self.local.number(vertex).0);
        }
    }

    /// Resets the mirrors in the arrays that never cross a border, as each phase must find them.
    pub fn begin_phase(&self, status: &mut [StatusArray]) {
        for array in &self.private_arrays {
            fill_mirrors(&mut status[array.status], &self.local, array.initial);
        }
    }

    /// Buffers a `vertex` that may have changed, for each worker that must learn of that.
    #[inline]
    pub fn buffer(&mut self, vertex: FragmentVertex, status: &[StatusArray]) {
        if !self.local.owns(vertex) {
            let block = self.block_ends.partition_point(|&end| end <= vertex.0);
            let owner = block % self.destinations.len();
            self.buffered += u64::from(self.destinations[owner].buffer.insert(vertex));
            return;
        }

        let mut has_changed = false;
        for array in self.arrays.iter_mut().filter(|array| array.is_published) {
            let is_new = array.share(vertex, status[array.status].get(vertex));
            has_changed |= is_new;
            self.has_updates_to_mirrors |= is_new && array.aggregator == Aggregator::Owner;
        }
        if has_changed {
            for Destination { buffer, subscribed } in &mut self.destinations {
                if subscribed.get(vertex.0) {
                    self.buffered += u64::from(buffer.insert(vertex));
                }
            }
        }
    }

    /// Buffers every vertex that has changed, so that no answer depends on what steps reported.
    pub fn scan(&mut self, status: &[StatusArray]) {
        let vertices = self.local.vertices.len() as u32;
        for position in 0..self.arrays.len() {
            let entries = &status[self.arrays[position].status];
            let first = self.arrays[position].first;
            for start in (first..vertices).step_by(ENTRIES_PER_CHUNK as usize) {
                let chunk = start..vertices.min(start + ENTRIES_PER_CHUNK);
                if self.arrays[position].is_unchanged(entries, chunk.clone()) {
                    continue;
                }
                for vertex in chunk.map(FragmentVertex) {
                    if entries.get(vertex) != self.arrays[position].shared(vertex) {
                        self.buffer(vertex, status);
                    }
                }
            }
        }
    }

    /// Empties the buffer for `worker` into messages, and hands each to `send`. This is Argan's
    /// out-message handler.
    pub fn flush(
        &mut self,
        worker: usize,
        status: &mut [StatusArray],
        mut send: impl FnMut(Entries) -> Result<()>,
    ) -> Result<()> {
        let buffered = self.destinations[worker].buffer.take();
        for chunk in buffered.chunks(ENTRIES_PER_MESSAGE) {
            for (position, array) in self.arrays.iter_mut().enumerate() {
                let mut entries = Entries {
                    array: position,
                    vertices: Vec::with_capacity(chunk.len()),
                    values: Vec::with_capacity(chunk.len()),
                };
                for &vertex in chunk {
                    let update = if self.local.owns(vertex) {
                        array.is_published.then(|| array.shared(vertex))
                    } else {
                        array.take_update_to_owner(&mut status[array.status], vertex)
                    };
                    if let Some(value) = update {
                        entries.vertices.push(self.local.store_vertex(vertex));
                        entries.values.push(value);
                    }
                }

                if !entries.values.is_empty() {
                    send(entries)?;
                }
            }
        }
        Ok(())
    }

    /// Merges another worker's `entries` into `status`, and adds the owned vertices that change to
    /// `active`. This is Argan's in-message handler.
    pub fn merge(
        &mut self,
        entries: &Entries,
        status: &mut [StatusArray],
        active: &mut Vec<FragmentVertex>,
    ) {
        let array = &mut self.arrays[entries.array];
        let MirroredArray { element, aggregator, .. } = *array;
        let held = &mut status[array.status];

        for (&vertex, &received) in entries.vertices.iter().zip(&entries.values) {
            let vertex = self.local.number(vertex);
            let before = held.get(vertex);
            let merged = element.merge(aggregator, before, received);
            held.set(vertex, merged);

            if self.local.owns(vertex) {
                if merged != before {
                    active.push(vertex);
                }
            } else if array.share(vertex, merged) && aggregator == Aggregator::Owner {
                self.refreshed.insert(vertex);
            }
        }
    }

    /// Whether an owner has changed a mirror that IncEval has not been given yet.
    pub fn has_refreshed(&self) -> bool {
        !self.refreshed.list.is_empty()
    }

    /// Counts the mirrors of these `vertices` as changed by their owners. A vertex that has no
    /// mirror here is ignored.
    pub fn mark_refreshed(&mut self, vertices: &[StoreVertex]) {
        let mirrors = self.local.mirrors();
        for vertex in vertices {
            if let Ok(position) = mirrors.binary_search(vertex) {
                self.refreshed.insert(FragmentVertex(self.local.owned + position as u32));
            }
        }
    }

    /// Takes the mirrors that their owners have changed since the last call.
    pub fn take_refreshed(&mut self) -> Vec<FragmentVertex> {
        self.refreshed.take()
    }
}

/// Sets the entry of every mirror to `bits`.
fn fill_mirrors(entries: &mut StatusArray, local: &Local, bits: u64) {
    for mirror in local.owned..local.vertices.len() as u32 {
        entries.set(FragmentVertex(mirror), bits);
    }
}
