//! A fragment's border: the buffers of entries for each other worker, and the merging of theirs.

use std::mem::take;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::manifest::{Aggregator, Description, Element};

use super::letter::Entries;
use crate::fixpoint::fragment::Local;
use crate::lockstep::StatusArray;

/// Small letters let timely reuse its buffers.
const ENTRIES_PER_LETTER: usize = 1 << 14;

/// A scan compares this many entries at a time.
const ENTRIES_PER_CHUNK: u32 = 64;

/// A set of local vertices, in the order in which they came.
struct Queue {
    members: Bitmap,
    list: Vec<u32>,
}

impl Queue {
    fn new(vertices: u32) -> Self {
        Self { members: Bitmap::new(vertices), list: Vec::new() }
    }

    /// Returns whether the vertex is new.
    #[inline]
    fn push(&mut self, vertex: u32) -> bool {
        let is_new = !self.members.get(vertex);
        if is_new {
            self.members.set(vertex);
            self.list.push(vertex);
        }
        is_new
    }

    fn take(&mut self) -> Vec<u32> {
        self.list.iter().for_each(|&vertex| self.members.unset(vertex));
        take(&mut self.list)
    }
}

/// A status array that has an aggregator.
struct Aggregated {
    status: usize,
    element: Element,
    aggregator: Aggregator,
    /// Whether mirrors hear from the owner. In a monotone plugin they need no minimum or maximum.
    is_published: bool,
    /// The first vertex that `told` has an entry for.
    first: u32,
    /// What was last sent or received of each, or zero for a sum.
    told: Vec<u8>,
}

impl Aggregated {
    #[inline]
    fn told(&self, vertex: u32) -> u64 {
        self.element.read(&self.told, vertex - self.first)
    }

    /// Returns whether that is news.
    #[inline]
    fn tell(&mut self, vertex: u32, bits: u64) -> bool {
        let is_news = self.told(vertex) != bits;
        self.element.write(&mut self.told, vertex - self.first, bits);
        is_news
    }
}

pub struct Mirrors {
    pub local: Local,
    /// Where the mirrors in each block end, in local numbers. Blocks are dealt to workers in turn.
    block_ends: Vec<u32>,
    arrays: Vec<Aggregated>,
    /// The kept arrays that have no aggregator, each with its initial value.
    private: Vec<(usize, u64)>,
    /// For each worker, what waits to be sent to it, and the owned vertices that it has mirrors of.
    buffers: Vec<(Queue, Bitmap)>,
    /// The mirrors that messages changed.
    refreshed: Queue,
    /// The times that a vertex was put in a buffer.
    pub buffered: u64,
    /// Whether an owned vertex changed in an array whose aggregator is `owner`.
    pub has_news: bool,
}

impl Mirrors {
    /// For a fragment that has just been staged, with mirrors that hold their initial values.
    pub fn new(
        plugin: &Description,
        local: Local,
        (cuts, workers): (&[u32], usize),
        status: &mut [StatusArray],
    ) -> Self {
        let (owned, vertices) = (local.owned, local.vertices.len() as u32);
        let (mut arrays, mut private) = (Vec::new(), Vec::new());
        for (at, declared) in plugin.status.iter().enumerate().filter(|(_, it)| it.kept) {
            let (element, neutral) = (declared.element, declared.neutral());
            let Some(aggregator) = declared.aggregator else {
                private.push((at, neutral));
                continue;
            };
            if aggregator == Aggregator::Sum {
                (owned..vertices).for_each(|mirror| status[at].set(mirror, 0));
            }
            let is_published = aggregator == Aggregator::Owner
                || (aggregator != Aggregator::Sum && !plugin.is_monotone());
            let first = if is_published { 0 } else { owned };
            let told = neutral.to_le_bytes()[..element.width()].repeat((vertices - first) as usize);
            arrays.push(Aggregated { status: at, element, aggregator, is_published, first, told });
        }
        let mirrors = &local.vertices[owned as usize..];
        let end = |&cut: &u32| owned + mirrors.partition_point(|&vertex| vertex < cut) as u32;
        Self {
            block_ends: cuts[1..].iter().map(end).collect(),
            buffers: (0..workers).map(|_| (Queue::new(vertices), Bitmap::new(owned))).collect(),
            refreshed: Queue::new(vertices),
            local,
            arrays,
            private,
            buffered: 0,
            has_news: false,
        }
    }

    /// Whether owners must know who has mirrors of their vertices.
    pub fn publishes(&self) -> bool {
        self.arrays.iter().any(|array| array.is_published)
    }

    /// Whether the order in which entries are merged can show, in the rounding of a sum.
    pub fn has_sums(&self) -> bool {
        self.arrays.iter().any(|array| array.aggregator == Aggregator::Sum)
    }

    /// Whether what an owner merges from one mirror must reach the others.
    pub fn relays(&self) -> bool {
        self.arrays.iter().any(|array| array.is_published && array.aggregator != Aggregator::Owner)
    }

    /// The mirrors in each block with their owner, in the store's numbers.
    pub fn by_owner(&self) -> impl Iterator<Item = (usize, &[u32])> {
        let starts = [self.local.owned].into_iter().chain(self.block_ends.iter().copied());
        starts.zip(&self.block_ends).enumerate().map(|(block, (start, &end))| {
            (block % self.buffers.len(), &self.local.vertices[start as usize..end as usize])
        })
    }

    pub fn subscribe(&mut self, worker: usize, vertices: &[u32]) {
        vertices.iter().for_each(|&vertex| self.buffers[worker].1.set(self.local.number(vertex)));
    }

    /// Has the mirrors of arrays that never cross a border start a phase at their initial value.
    pub fn begin_phase(&self, status: &mut [StatusArray]) {
        for &(at, initial) in &self.private {
            let mirrors = self.local.owned..self.local.vertices.len() as u32;
            mirrors.for_each(|mirror| status[at].set(mirror, initial));
        }
    }

    /// Buffers a vertex that may have changed, for whoever must hear of that.
    #[inline]
    pub fn notice(&mut self, vertex: u32, status: &[StatusArray]) {
        if vertex >= self.local.owned {
            let owner = self.block_ends.partition_point(|&end| end <= vertex) % self.buffers.len();
            self.buffered += u64::from(self.buffers[owner].0.push(vertex));
            return;
        }
        let mut has_changed = false;
        for array in self.arrays.iter_mut().filter(|array| array.is_published) {
            let is_news = array.tell(vertex, status[array.status].get(vertex));
            has_changed |= is_news;
            self.has_news |= is_news && array.aggregator == Aggregator::Owner;
        }
        for (queue, mirrored) in self.buffers.iter_mut().filter(|_| has_changed) {
            self.buffered += u64::from(mirrored.get(vertex) && queue.push(vertex));
        }
    }

    /// Notices every vertex that has changed, so that no answer depends on what steps reported.
    pub fn scan(&mut self, status: &[StatusArray]) {
        let vertices = self.local.vertices.len() as u32;
        for at in 0..self.arrays.len() {
            let Aggregated { status: number, element, first, .. } = self.arrays[at];
            for start in (first..vertices).step_by(ENTRIES_PER_CHUNK as usize) {
                let (end, array) = (vertices.min(start + ENTRIES_PER_CHUNK), &status[number]);
                let bytes = |from: u32| {
                    (start - from) as usize * element.width()
                        ..(end - from) as usize * element.width()
                };
                if array.bytes()[bytes(0)] == self.arrays[at].told[bytes(first)] {
                    continue;
                }
                for vertex in start..end {
                    if array.get(vertex) != self.arrays[at].told(vertex) {
                        self.notice(vertex, status);
                    }
                }
            }
        }
    }

    /// Empties the buffer for `worker` into letters: Argan's out-message handler.
    pub fn forward(
        &mut self,
        worker: usize,
        status: &mut [StatusArray],
        mut send: impl FnMut(Entries) -> Result<()>,
    ) -> Result<()> {
        let queue = self.buffers[worker].0.take();
        for part in queue.chunks(ENTRIES_PER_LETTER) {
            for (at, array) in self.arrays.iter_mut().enumerate() {
                let (vertices, values) =
                    (Vec::with_capacity(part.len()), Vec::with_capacity(part.len()));
                let mut entries = Entries { array: at, vertices, values };
                for &vertex in part {
                    let value = match vertex < self.local.owned {
                        true => array.is_published.then(|| array.told(vertex)),
                        false => take_offer(array, &mut status[array.status], vertex),
                    };
                    if let Some(value) = value {
                        entries.vertices.push(self.local.vertices[vertex as usize]);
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

    /// Merges another worker's entries, and adds the owned vertices that change to `woken`: Argan's
    /// in-message handler.
    pub fn ingest(&mut self, entries: &Entries, status: &mut [StatusArray], woken: &mut Vec<u32>) {
        let array = &mut self.arrays[entries.array];
        let (Aggregated { element, aggregator, .. }, held) = (&*array, &mut status[array.status]);
        let (element, aggregator) = (*element, *aggregator);
        for (&vertex, &offered) in entries.vertices.iter().zip(&entries.values) {
            let vertex = self.local.number(vertex);
            let before = held.get(vertex);
            let merged = element.merge(aggregator, before, offered);
            held.set(vertex, merged);
            if vertex < self.local.owned {
                woken.extend((merged != before).then_some(vertex));
            } else if array.tell(vertex, merged) && aggregator == Aggregator::Owner {
                self.refreshed.push(vertex);
            }
        }
    }

    /// Whether messages have changed a mirror that IncEval has not been given.
    pub fn is_refreshed(&self) -> bool {
        !self.refreshed.list.is_empty()
    }

    /// Has IncEval given those of these vertices of the store that are mirrors.
    pub fn refresh(&mut self, vertices: &[u32]) {
        let mirrors = &self.local.vertices[self.local.owned as usize..];
        for at in vertices.iter().filter_map(|vertex| mirrors.binary_search(vertex).ok()) {
            self.refreshed.push(self.local.owned + at as u32);
        }
    }

    pub fn take_refreshed(&mut self) -> Vec<u32> {
        self.refreshed.take()
    }
}

/// What a `mirror` has to tell its owner.
#[inline]
fn take_offer(array: &mut Aggregated, held: &mut StatusArray, mirror: u32) -> Option<u64> {
    let (value, told) = (held.get(mirror), array.told(mirror));
    match array.aggregator {
        Aggregator::Min | Aggregator::Max => {
            let best = array.element.merge(array.aggregator, told, value);
            held.set(mirror, best);
            array.tell(mirror, best).then_some(best)
        }
        // A sum starts over, and a write to a mirror that shows its owner's value is lost.
        Aggregator::Sum | Aggregator::Owner => {
            held.set(mirror, told);
            (value != told && array.aggregator == Aggregator::Sum).then_some(value)
        }
    }
}
