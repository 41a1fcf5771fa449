//! An external merge sort of the ids. Each generation is sorted into a *run*, and the runs merge.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use anyhow::Result;
use bytemuck::{Pod, Zeroable, bytes_of, pod_read_unaligned};
use rayon::prelude::*;

use crate::ids::{compare_integers, is_integer, parse_integer};
use crate::series::Series;

/// What all ids of a graph are, which decides their order; see [`Ids`](crate::Ids).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum IdKind {
    Integers,
    Numerals,
    Text,
}

impl IdKind {
    /// The first kind that `id` is of. It is of all later ones too.
    pub fn of(id: &[u8]) -> Self {
        match parse_integer(id) {
            Some(_) => Self::Integers,
            None if is_integer(id) => Self::Numerals,
            None => Self::Text,
        }
    }

    /// A number that orders two ids of this kind, unless they have the same.
    fn prefix(self, id: &[u8]) -> u128 {
        match self {
            Self::Integers => parse_integer(id).unwrap_or(0).abs_diff(i64::MIN).into(),
            Self::Numerals => 0,
            Self::Text => {
                let mut start = [0; size_of::<u128>()];
                let length = id.len().min(start.len());
                start[..length].copy_from_slice(&id[..length]);
                u128::from_be_bytes(start)
            }
        }
    }

    fn compare(self, one: &[u8], other: &[u8]) -> Ordering {
        if self == Self::Numerals { compare_integers(one, other) } else { one.cmp(other) }
    }
}

/// What precedes an id in a run.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    /// The position of the id's key.
    pub position: u32,
    /// What `counts` found for that key.
    pub count: u32,
    /// The bytes of the id.
    pub length: u32,
}

/// Sorts `ids` of one `kind`, each with the position of its key, and appends them to `run`.
pub(super) fn write_run<'t>(
    kind: IdKind,
    ids: impl Iterator<Item = (&'t [u8], u32)>,
    count_at: impl Fn(u32) -> u32,
    run: &mut Series<u8>,
) -> Result<()> {
    // As two words, the prefix needs no padding beside the rest.
    let halves = |prefix: u128| [(prefix >> 64) as u64, prefix as u64];
    let mut sorted =
        Vec::from_iter(ids.map(|(id, position)| (halves(kind.prefix(id)), id, position)));
    sorted.par_sort_unstable_by(|one, other| {
        one.0.cmp(&other.0).then_with(|| kind.compare(one.1, other.1))
    });
    for (_, id, position) in sorted {
        let header = Header { position, count: count_at(position), length: id.len() as u32 };
        run.extend(&[bytes_of(&header), id])?;
    }
    Ok(())
}

/// Hands `visit` the ids of all `runs` in order, each with the number of its run.
pub(super) fn merge_runs(
    kind: IdKind,
    runs: Vec<Series<u8>>,
    mut visit: impl FnMut(&[u8], Header, usize) -> Result<()>,
) -> Result<()> {
    let mut readers = Vec::from_iter(runs.into_iter().map(Series::into_chunks));
    let mut heads = BinaryHeap::new();
    for (run, reader) in readers.iter_mut().enumerate() {
        if let Some(chunk) = reader.next().transpose()? {
            heads.push(Reverse(RunHead::new(kind, chunk, run)));
        }
    }

    // The heap restores its order when `least` is dropped.
    while let Some(mut least) = heads.peek_mut() {
        let Reverse(head) = &mut *least;
        visit(head.id(), head.header(), head.run)?;
        if head.advance() {
            continue;
        }
        match readers[head.run].next().transpose()? {
            Some(chunk) => *head = RunHead::new(kind, chunk, head.run),
            None => _ = PeekMut::pop(least),
        }
    }
    Ok(())
}

/// The chunk last read from a run, and which of its ids is next. It compares as that id does.
struct RunHead {
    prefix: u128,
    kind: IdKind,
    chunk: Vec<u8>,
    /// Where in the chunk the next header starts.
    start: usize,
    run: usize,
}

impl RunHead {
    fn new(kind: IdKind, chunk: Vec<u8>, run: usize) -> Self {
        let mut head = Self { prefix: 0, kind, chunk, start: 0, run };
        head.prefix = kind.prefix(head.id());
        head
    }

    fn header(&self) -> Header {
        pod_read_unaligned(&self.chunk[self.start..][..size_of::<Header>()])
    }

    fn id(&self) -> &[u8] {
        &self.chunk[self.start + size_of::<Header>()..][..self.header().length as usize]
    }

    /// Moves to the following id, and returns whether the chunk has one.
    fn advance(&mut self) -> bool {
        self.start += size_of::<Header>() + self.id().len();
        let has_more = self.start < self.chunk.len();
        if has_more {
            self.prefix = self.kind.prefix(self.id());
        }
        has_more
    }
}

impl Ord for RunHead {
    fn cmp(&self, other: &Self) -> Ordering {
        self.prefix.cmp(&other.prefix).then_with(|| self.kind.compare(self.id(), other.id()))
    }
}

impl PartialOrd for RunHead {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for RunHead {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for RunHead {}
