//! Writes the lists of a store in another order of its vertices, in bounded memory.
//!
//! This is an external sort whose records are whole lists. The first pass reads the store from
//! front to back in *runs*. It gives each list its new targets, sorts it, and spools the run with
//! its lists grouped into *buckets* of consecutive new vertices. The second pass gathers a bucket
//! from its slice of every run, and appends it to the new store. Neither pass reads single lists at
//! random, so the sort suits a cache as well as a disk.
//!
//! A record is a sequence of u32s, and an empty list has none:
//!
//! ```text
//! | new vertex | degree | new targets ... | weights as they are stored, padded to a u32 |
//! ```
//!
//! The second pass does not read the old store, so it may write over it.

use std::fs::File;
use std::ops::Range;

use anyhow::Result;
use bytemuck::{cast_slice, cast_slice_mut};
use pramble_core::spool::{Spool, Spooled};
use rayon::prelude::*;

use super::permutation::Permutation;
use super::topology::cut_evenly;
use super::workspace::Workspace;
use crate::buckets::SourceBuckets;
use crate::catalog::{Catalog, ShardEntry};
use crate::index::arcs_in;
use crate::lists::Lists;
use crate::shard::Shard;
use crate::store::Store;
use crate::table::{Table, chunks};
use crate::weights::WeightType;
use crate::writer::{Layout, StoreWriter};

/// The most that a thread holds for an arc or a vertex, with what the allocator keeps.
const BYTES_PER_ARC: u64 = 48;

/// The arcs and vertices of a run or a bucket that stays in the cache.
const CACHED_PART: u64 = 1 << 17;

/// Smaller runs and buckets than this would make the reads too small, however tight memory is.
const MIN_PART: u64 = 1 << 14;

/// A large shard is cut into about this many runs and buckets, if memory allows. Each slice of a
/// run for a bucket costs a read and an offset.
const PARTS: u64 = 512;

/// Buckets are numbered by a u16, and may be half empty.
const MAX_PARTS: u64 = 1 << 14;

/// The u32s of a record before its targets.
const HEADER: usize = 2;

impl Workspace {
    /// The arcs and vertices of a run or a bucket of `shard`.
    fn part_size(&self, shard: &Shard) -> u64 {
        let total = shard.entry.arcs + u64::from(shard.vertices());
        let fitting = (total / PARTS).max(CACHED_PART).min(self.thread_bytes / BYTES_PER_ARC);

        // The offsets take 8 (total / size)² bytes. Below this size, they would grow by more than
        // the threads save.
        let threads = rayon::current_num_threads() as f64;
        let balanced = (16.0 * (total as f64).powi(2) / (BYTES_PER_ARC as f64 * threads)).cbrt();
        fitting.max(balanced as u64).max(MIN_PART).max(total / MAX_PARTS)
    }
}

/// The graph of a store under new numbers, between the two passes.
pub(crate) struct Renumbered<'a> {
    /// The rank of each new vertex.
    ranks: Table<'a>,
    /// The out-edges, and then the in-edges if the graph is directed.
    shards: Vec<ScatteredLists>,
    spool: &'a Spool,
}

impl<'a> Renumbered<'a> {
    /// Takes the first pass over `store`. Fails if that is damaged, or if the spool is full.
    pub fn scatter(
        store: &Store,
        permutation: Permutation<'a>,
        workspace: &'a Workspace,
    ) -> Result<Self> {
        let mut shards = Vec::new();
        for shard in store.shards(true)? {
            shards.push(ScatteredLists::new(&shard, &permutation, workspace)?);
            store.container().release();
        }

        let ranks = permutation.new_of_old.permute(|vertices| store.raw_ranks(vertices))?;
        Ok(Self { ranks, shards, spool: &workspace.spool })
    }

    /// Takes the second pass: writes the ranks and the shards, and puts them in `catalog`.
    pub fn write(self, writer: &mut StoreWriter, catalog: &mut Catalog) -> Result<()> {
        catalog.ranks =
            writer.array(chunks(self.ranks.len()).map(|chunk| self.ranks.read(chunk)))?;
        drop(self.ranks);
        write_shards(&self.shards, self.spool, writer, catalog)
    }

    /// Takes the second pass into a store that is derived from `original`. `describe` adds to its
    /// catalog.
    pub fn write_copy(
        self,
        original: &Store,
        file: &File,
        layout: Layout,
        describe: impl FnOnce(&mut Catalog),
    ) -> Result<()> {
        let Self { ranks, shards, spool } = self;
        original.write_renumbered_copy(
            file,
            layout,
            spool,
            |chunk| ranks.read(chunk),
            |writer, catalog| {
                describe(catalog);
                write_shards(&shards, spool, writer, catalog)
            },
        )
    }
}

fn write_shards(
    shards: &[ScatteredLists],
    spool: &Spool,
    writer: &mut StoreWriter,
    catalog: &mut Catalog,
) -> Result<()> {
    catalog.out_shard = shards[0].write(spool, writer)?;
    if let Some(incoming) = shards.get(1) {
        catalog.in_shard = Some(incoming.write(spool, writer)?);
    }
    Ok(())
}

/// The renumbered lists of one shard, ready to be read a bucket at a time.
struct ScatteredLists {
    buckets: SourceBuckets,
    runs: Vec<Run>,
    weight_type: Option<WeightType>,
}

/// The records of some consecutive old vertices, grouped by bucket.
struct Run {
    records: Spooled<u32>,
    /// Where each bucket starts in `records`, and then where the last ends.
    bucket_starts: Vec<usize>,
}

impl ScatteredLists {
    fn new(shard: &Shard, permutation: &Permutation, workspace: &Workspace) -> Result<Self> {
        let size = workspace.part_size(shard);
        let new_of_old = &permutation.new_of_old;
        let degrees = new_of_old.permute(|vertices| shard.read_degrees(vertices))?;
        let in_chunks = chunks(degrees.len()).map(|chunk| degrees.read(chunk));
        let buckets = SourceBuckets::cut(shard.vertices(), in_chunks, size)?;
        drop(degrees);

        let parts = cut_evenly(std::slice::from_ref(shard), 0..shard.vertices(), size);
        let old_targets = |part: usize| shard.checked_targets(parts[part].clone());
        let spool = &workspace.spool;
        let make_run = |part: usize, targets: Vec<u32>| {
            let vertices = parts[part].clone();
            let sources = new_of_old.read(vertices.start as usize..vertices.end as usize)?;
            Run::new(shard, vertices, &sources, &targets, &buckets, spool)
        };

        let runs: Result<_> = if let Some(new_of_old) = new_of_old.resident() {
            let renumber = |part| {
                let mut targets = old_targets(part)?;
                // The targets are looked up in a loop of their own, so that its cache misses overlap.
                for target in &mut targets {
                    *target = new_of_old[*target as usize];
                }
                make_run(part, targets)
            };
            (0..parts.len()).into_par_iter().map(renumber).collect()
        } else {
            let found = new_of_old.look_up(parts.len(), old_targets)?.into_par_iter().enumerate();
            found.map(|(part, targets)| make_run(part, spool.take(targets)?)).collect()
        };
        let runs = runs?;
        Ok(Self { buckets, runs, weight_type: shard.entry.weight_type() })
    }

    fn write(&self, spool: &Spool, writer: &mut StoreWriter) -> Result<ShardEntry> {
        writer.shard(0..self.buckets.len(), |bucket| self.gather(bucket, spool))
    }

    /// Reads the records of one bucket, and puts their lists in order.
    fn gather(&self, bucket: usize, spool: &Spool) -> Result<Lists> {
        let slice = |run: &Run| run.bucket_starts[bucket]..run.bucket_starts[bucket + 1];
        let mut records = Vec::with_capacity(self.runs.iter().map(|run| slice(run).len()).sum());
        for run in &self.runs {
            records.extend_from_slice(&spool.read(&run.records, slice(run))?);
        }

        let sources = self.buckets.sources(bucket);
        let width = weight_width(self.weight_type);
        let mut degrees = vec![0; sources.len()];
        let mut list_starts = vec![0; sources.len()];
        let mut rest = &records[..];
        while let &[vertex, degree, ..] = rest {
            let at = (vertex - sources.start) as usize;
            degrees[at] = degree;
            list_starts[at] = records.len() - rest.len() + HEADER;
            rest = &rest[record_length(degree as usize, width)..];
        }

        let arcs: usize = degrees.iter().map(|&degree| degree as usize).sum();
        let mut targets = Vec::with_capacity(arcs);
        let mut weights: Vec<u8> = Vec::with_capacity(arcs * width);
        for (&degree, start) in degrees.iter().zip(list_starts) {
            let (list, after) = records[start..].split_at(degree as usize);
            targets.extend_from_slice(list);
            weights.extend_from_slice(&cast_slice(after)[..list.len() * width]);
        }
        drop(records);

        let weights = self.weight_type.map(|weight_type| weight_type.decode(&weights));
        Ok(Lists { first_vertex: sources.start, degrees, targets, weights })
    }
}

impl Run {
    /// Spools the lists of the old `vertices`, which have these new `sources` and `targets`.
    fn new(
        shard: &Shard,
        vertices: Range<u32>,
        sources: &[u32],
        targets: &[u32],
        buckets: &SourceBuckets,
        spool: &Spool,
    ) -> Result<Self> {
        let width = weight_width(shard.entry.weight_type());
        shard.release_pages();
        let mut weights = vec![0; targets.len() * width];
        shard.read_weights(vertices.start, &mut weights)?;

        let bucket_of_list: Vec<usize> = sources.iter().map(|&new| buckets.of(new)).collect();
        let index = &shard.index[..];
        let degrees = vertices.map(|old| arcs_in(index, old..old + 1) as usize);

        let mut bucket_starts = vec![0; buckets.len() + 1];
        for (degree, &bucket) in degrees.clone().zip(&bucket_of_list) {
            bucket_starts[bucket + 1] += record_length(degree, width);
        }
        for bucket in 0..buckets.len() {
            bucket_starts[bucket + 1] += bucket_starts[bucket];
        }

        let mut records = vec![0; bucket_starts[buckets.len()]];
        let mut places = bucket_starts.clone();
        let mut sorter = ListSorter { targets, weights: &weights, keys: Vec::new() };
        for ((degree, bucket), &source) in degrees.zip(bucket_of_list).zip(sources) {
            if degree == 0 {
                continue;
            }
            let record = &mut records[places[bucket]..][..record_length(degree, width)];
            places[bucket] += record.len();
            record[..HEADER].copy_from_slice(&[source, degree as u32]);
            let (list, list_weights) = record[HEADER..].split_at_mut(degree);
            sorter.sort_next(list, cast_slice_mut(list_weights), width);
        }
        Ok(Self { records: spool.put(records)?, bucket_starts })
    }
}

/// Sorts consecutive lists by their targets, one after another.
struct ListSorter<'a> {
    /// The targets of the lists that are left.
    targets: &'a [u32],
    /// Their weights, as they are stored.
    weights: &'a [u8],
    /// A key has a target in its high half, and in its low half the place of that arc's weight.
    keys: Vec<u64>,
}

impl ListSorter<'_> {
    /// Fills `targets` with the next list in order, and `weights` with its weights of `width`.
    fn sort_next(&mut self, targets: &mut [u32], weights: &mut [u8], width: usize) {
        let list = self.targets.split_off(..targets.len()).unwrap_or_default();
        if width == 0 {
            targets.copy_from_slice(list);
            targets.sort_unstable();
            return;
        }

        self.keys.clear();
        self.keys.extend((0..).zip(list).map(|(place, &target)| u64::from(target) << 32 | place));
        self.keys.sort_unstable();
        match width {
            1 => self.unpack::<1>(targets, weights),
            2 => self.unpack::<2>(targets, weights),
            4 => self.unpack::<4>(targets, weights),
            _ => self.unpack::<8>(targets, weights),
        }
    }

    /// Writes the list that the keys describe. With a constant width, a weight moves as one word.
    fn unpack<const WIDTH: usize>(&mut self, targets: &mut [u32], weights: &mut [u8]) {
        let unsorted = self.weights.split_off(..targets.len() * WIDTH).unwrap_or_default();
        let (unsorted, _) = unsorted.as_chunks::<WIDTH>();
        let (weights, _) = weights.as_chunks_mut::<WIDTH>();
        for ((&key, target), weight) in self.keys.iter().zip(targets).zip(weights) {
            *target = (key >> 32) as u32;
            *weight = unsorted[key as u32 as usize];
        }
    }
}

/// The bytes of a stored weight, or 0 if there are none.
fn weight_width(weight_type: Option<WeightType>) -> usize {
    weight_type.map_or(0, |weight_type| weight_type.width() as usize)
}

/// The u32s of the record of a list.
fn record_length(degree: usize, weight_width: usize) -> usize {
    if degree == 0 {
        return 0;
    }
    HEADER + degree + (degree * weight_width).div_ceil(size_of::<u32>())
}
