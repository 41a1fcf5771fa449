//! Turns a stream of edges into a store, in bounded memory.
//!
//! Readers hand batches of edges to an [`Importer`], which spools them. It then counts degrees,
//! numbers the vertices, deals the arcs into buckets by source, and sorts one bucket at a time into
//! the store. Only arrays over the vertices and a bucket for each thread must fit in memory.

mod arcs;
mod budget;
mod deal;
mod keys;
mod labels;
mod numbering;
mod sort;

use std::fs::File;
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::Result;
use pramble_core::progress::Observer;
use pramble_core::spool::{Spool, Spooled};
use rayon::prelude::*;

use crate::{Catalog, Layout, StoreWriter, WeightType, Weights};
use arcs::{Arc, PlainArc, WeightedArc};
use budget::Budget;
use deal::{Buckets, Dealer};
use labels::{BYTES_PER_LABEL, Labels};
use numbering::Numbering;

pub use keys::{Key, Keys};
pub use sort::Duplicates;

/// Edges as a reader found them.
#[derive(Default)]
pub struct EdgeBatch {
    pub ends: Vec<[Key; 2]>,
    /// One for each edge, or none at all, in which case each weighs 1.
    pub weights: Vec<f64>,
    /// Vertices that exist even if no edge names them.
    pub declared: Vec<Key>,
}

impl EdgeBatch {
    /// Weighs the edge that was added last, in a format where only some edges have weights.
    pub fn weigh_last(&mut self, weight: Option<f64>) {
        if weight.is_some() || !self.weights.is_empty() {
            self.weights.resize(self.ends.len() - 1, 1.0);
            self.weights.push(weight.unwrap_or(1.0));
        }
    }
}

/// An [`EdgeBatch`] in the spool.
pub struct SpooledEdges {
    ends: Spooled<[Key; 2]>,
    weights: Option<(WeightType, Spooled<u8>)>,
    declared: Spooled<Key>,
}

impl SpooledEdges {
    pub fn edges(&self) -> u64 {
        self.ends.len() as u64
    }

    pub fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    fn weights(&self, spool: &Spool) -> Result<Vec<f64>> {
        let Some((weight_type, bytes)) = &self.weights else { return Ok(Vec::new()) };
        Ok(weight_type.decode(&spool.read_all(bytes)?))
    }
}

/// What graph to make of the edges.
#[derive(Clone, Copy)]
pub struct Shape {
    pub directed: bool,
    pub duplicates: Duplicates,
    pub layout: Layout,
}

/// Collects edges from any number of threads, then writes the store.
pub struct Importer<'a> {
    pub keys: Keys,
    pub observer: &'a dyn Observer,
    labels: Mutex<Labels>,
    budget: Budget,
    spool: Spool,
}

impl<'a> Importer<'a> {
    /// An importer that keeps under `memory`, for about `input_bytes` of text if that is known.
    pub fn new(
        memory: u64,
        input_bytes: Option<u64>,
        scratch: PathBuf,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let budget = Budget::new(memory, rayon::current_num_threads())?;
        let keys = Keys::new(budget, input_bytes);
        Ok(Self {
            keys,
            observer,
            labels: Mutex::default(),
            budget,
            spool: Spool::new(budget.spool_bytes(), scratch),
        })
    }

    /// How much text a reader should parse at a time.
    pub fn chunk_bytes(&self) -> usize {
        self.budget.chunk_bytes()
    }

    pub fn spool(&self, batch: EdgeBatch) -> Result<SpooledEdges> {
        self.keys.note_used(batch.ends.as_flattened());
        self.keys.note_used(&batch.declared);
        let (ends, declared) = (self.spool.put(batch.ends)?, self.spool.put(batch.declared)?);
        let mut piece = SpooledEdges { ends, weights: None, declared };
        self.weigh(&mut piece, &batch.weights).map(|()| piece)
    }

    /// Gives a piece its weights, for formats that list them apart.
    pub fn weigh(&self, piece: &mut SpooledEdges, weights: &[f64]) -> Result<()> {
        if !weights.is_empty() {
            let Weights { weight_type, bytes, .. } = Weights::narrow(weights);
            piece.weights = Some((weight_type, self.spool.put(bytes)?));
        }
        Ok(())
    }

    /// The opposite edges of a piece, which make it undirected within a directed graph.
    pub fn mirror(&self, piece: &SpooledEdges) -> Result<SpooledEdges> {
        let weights = piece.weights(&self.spool)?;
        let mut mirror = EdgeBatch::default();
        for (edge, &[source, target]) in self.spool.read_all(&piece.ends)?.iter().enumerate() {
            if source != target {
                mirror.ends.push([target, source]);
                mirror.weights.extend(weights.get(edge));
            }
        }
        self.spool(mirror)
    }

    /// Labels a vertex, unless the label is empty.
    pub fn label(&self, key: Key, label: &str) -> Result<()> {
        if !label.is_empty() {
            self.keys.charge(BYTES_PER_LABEL + 2 * label.len() as u64)?;
            self.labels.lock().unwrap().push(key, label);
        }
        Ok(())
    }

    /// Writes the graph of `pieces`, which are in the order of the input, to `file`.
    pub fn write(self, pieces: Vec<SpooledEdges>, shape: Shape, file: &File) -> Result<()> {
        let counts = self.count_ends(&pieces)?;
        let Self { keys, observer, labels, budget, spool } = self;
        let mut writer = StoreWriter::new(file, shape.layout, &spool)?;
        let numbering = Numbering::new(
            keys,
            labels.into_inner().unwrap(),
            counts,
            budget,
            observer,
            &mut writer,
        )?;
        let stage = Stage { spool: &spool, observer, budget, shape };
        let weight_types = || pieces.iter().filter_map(|piece| Some(piece.weights.as_ref()?.0));
        let catalog = if weight_types()
            .any(|weight_type| matches!(weight_type, WeightType::U32 | WeightType::F64))
        {
            stage.write_shards::<WeightedArc<f64>>(pieces, numbering, &mut writer)?
        } else if weight_types().next().is_some() || shape.duplicates == Duplicates::Sum {
            stage.write_shards::<WeightedArc<f32>>(pieces, numbering, &mut writer)?
        } else {
            stage.write_shards::<PlainArc>(pieces, numbering, &mut writer)?
        };
        writer.finish(&catalog)
    }

    /// For each key: zero if it is no vertex, and otherwise one more than the edge ends there.
    fn count_ends(&self, pieces: &[SpooledEdges]) -> Result<Vec<u32>> {
        self.observer.stage("counting", Some(pieces.iter().map(SpooledEdges::edges).sum()));
        // Plain additions to arrays of their own are several times faster than atomic ones.
        let arrays = self.budget.count_arrays(self.keys.end());
        let shares = pieces.par_chunks(pieces.len().div_ceil(arrays).max(1)).map(|share| {
            let mut counts = vec![0u32; self.keys.end()];
            for piece in share {
                for &key in &*self.spool.read_all(&piece.declared)? {
                    counts[key as usize] = counts[key as usize].max(1);
                }
                for &key in self.spool.read_all(&piece.ends)?.as_flattened() {
                    counts[key as usize] = counts[key as usize].max(1).saturating_add(1);
                }
                self.observer.advance(piece.edges());
            }
            Ok(counts)
        });
        let total = shares.try_reduce_with(|mut total, share| {
            for (total, count) in total.iter_mut().zip(share).filter(|&(_, count)| count > 0) {
                *total = (*total).max(1).saturating_add(count - 1);
            }
            Ok(total)
        });
        total.unwrap_or_else(|| Ok(vec![0; self.keys.end()]))
    }
}

/// The part of an import that follows the numbering of the vertices.
struct Stage<'a> {
    spool: &'a Spool,
    observer: &'a dyn Observer,
    budget: Budget,
    shape: Shape,
}

impl Stage<'_> {
    fn write_shards<A: Arc>(
        &self,
        pieces: Vec<SpooledEdges>,
        numbering: Numbering,
        writer: &mut StoreWriter,
    ) -> Result<Catalog> {
        let Numbering { vertex_of, ends, ids, labels, ranks } = numbering;
        let (vertices, edges) = (ends.len() as u32, pieces.iter().map(SpooledEdges::edges).sum());
        let sizes = self.budget.sort_sizes(
            vertices,
            edges,
            ends.first().copied().unwrap_or(0),
            size_of::<A>(),
        )?;
        let buckets = Buckets::cut(ends, sizes.bucket_arcs);

        self.observer.stage("partitioning", Some(edges));
        let dealer = Dealer {
            spool: self.spool,
            buckets: &buckets,
            vertex_of,
            directed: self.shape.directed,
        };
        let mut runs = dealer.deal::<A>(pieces, sizes.run_edges, self.observer)?;

        self.observer.stage("sorting", Some(2 * edges));
        let mut write = |runs: &deal::Runs<A>| {
            writer.shard(0..buckets.len(), |bucket| {
                let arcs = runs.gather(bucket, self.spool)?;
                self.observer.advance(arcs.len() as u64);
                Ok(sort::into_lists(
                    arcs,
                    buckets.vertices(bucket),
                    vertices,
                    self.shape.duplicates,
                ))
            })
        };
        let out_shard = write(&runs)?;
        let in_shard = self
            .shape
            .directed
            .then(|| runs.reverse(&buckets, self.spool).and_then(|()| write(&runs)))
            .transpose()?;
        let merged_edges = edges - out_shard.edges(self.shape.directed);
        Ok(Catalog {
            vertices,
            merged_edges,
            ids,
            labels,
            ranks,
            out_shard,
            in_shard,
            counts_directions: false,
            partition: None,
        })
    }
}
