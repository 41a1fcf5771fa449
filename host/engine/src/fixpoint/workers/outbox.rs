//! Says which worker must learn of which change, and holds the changes that wait to be sent.
//!
//! An update from a mirror goes to the worker that owns the vertex. One from an owner goes to the
//! workers that have *subscribed* to the vertex, because they mirror it.
//!
//! The buffers hold vertices rather than values, and a value is read only when its buffer is sent.
//! So a vertex that changes many times in between is sent once.

use std::mem::take;

use pramble_core::bits::Bitmap;
use pramble_core::vertex::{FragmentVertex, StoreVertex};

use crate::fixpoint::batch::{Topic, UpdateBatch};
use crate::fixpoint::fragment::Local;

/// A set of a fragment's vertices that is quick to list and to empty, however few it has.
pub(super) struct VertexSet {
    members: Bitmap,
    list: Vec<FragmentVertex>,
}

impl VertexSet {
    /// An empty set, for a fragment of so many `vertices`.
    pub fn new(vertices: u32) -> Self {
        Self { members: Bitmap::new(vertices), list: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// Returns whether `vertex` was not in the set yet.
    #[inline]
    pub fn insert(&mut self, vertex: FragmentVertex) -> bool {
        let is_new = !self.members.get(vertex.0);
        if is_new {
            self.members.set(vertex.0);
            self.list.push(vertex);
        }
        is_new
    }

    /// Empties the set, and returns its vertices in ascending order.
    pub fn take(&mut self) -> Vec<FragmentVertex> {
        for vertex in &self.list {
            self.members.unset(vertex.0);
        }
        self.list.sort_unstable();
        take(&mut self.list)
    }
}

/// The routes from one worker to the others. Block `b` belongs to worker `b % workers`.
pub(super) struct Outbox {
    /// The first vertex of each block of the graph, and then the number of vertices.
    cuts: Vec<u32>,
    /// For each worker, the owned vertices that it has mirrors of.
    subscriptions: Vec<Bitmap>,
    /// For each worker, the mirrors of its vertices that may have changed.
    pub mirrors: Vec<VertexSet>,
    /// The owned vertices that may have changed.
    pub owned: VertexSet,
}

impl Outbox {
    /// The routes of the fragment that `local` numbers, before any worker has subscribed.
    pub fn new(local: &Local, cuts: &[u32], workers: usize) -> Self {
        Self {
            cuts: cuts.into(),
            subscriptions: vec![Bitmap::new(local.owned); workers],
            mirrors: (0..workers).map(|_| VertexSet::new(local.vertices.len() as u32)).collect(),
            owned: VertexSet::new(local.owned),
        }
    }

    /// The worker that owns `vertex`.
    pub fn owner(&self, vertex: StoreVertex) -> usize {
        (self.cuts.partition_point(|&cut| cut <= vertex.0) - 1) % self.mirrors.len()
    }

    /// Records that `worker` has mirrors of these owned `vertices`.
    pub fn subscribe(&mut self, worker: usize, vertices: &[StoreVertex], local: &Local) {
        for &vertex in vertices {
            self.subscriptions[worker].set(local.number(vertex).0);
        }
    }

    /// Buffers a `vertex` that may have changed, and returns whether it was not buffered yet.
    #[inline]
    pub fn buffer(&mut self, vertex: FragmentVertex, local: &Local) -> bool {
        if local.owns(vertex) {
            return self.owned.insert(vertex);
        }
        let owner = self.owner(local.store_vertex(vertex));
        self.mirrors[owner].insert(vertex)
    }

    /// Forgets what is buffered, once every change has been sent.
    pub fn clear(&mut self) {
        for buffer in self.mirrors.iter_mut().chain([&mut self.owned]) {
            buffer.take();
        }
    }

    /// Divides a batch among the workers that need some of it. Returns each with its part.
    pub fn route(&self, batch: &UpdateBatch, local: &Local) -> Vec<(usize, UpdateBatch)> {
        if !matches!(batch.topic, Topic::ToMirrors(_)) {
            let parts = batch.by_block(&self.cuts);
            return parts.map(|(block, part)| (block % self.mirrors.len(), part)).collect();
        }
        let parts = self
            .subscriptions
            .iter()
            .map(|subscribed| batch.filter(|vertex, _| subscribed.get(local.number(vertex).0)));
        parts.enumerate().filter(|(_, part)| !part.is_empty()).collect()
    }
}
