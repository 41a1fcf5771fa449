//! The importer, which readers hand their edges to, and which then drives the steps of an import.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Result, ensure};
use pramble_core::error::ErrorKind;
use pramble_core::os;
use pramble_core::progress::Observer;
use pramble_core::spool::Spool;
use rayon::prelude::*;

use super::budget::{EdgeSizes, ImportBudget};
use super::edges::{BatchWeights, EdgeBatch, SpooledEdges};
use super::keys::{Key, Keys};
use super::labels::{BYTES_PER_LABEL, Labels};
use super::numbering::Numbering;
use super::shards::{RecordKind, ShardSorter};
use super::sort::Duplicates;
use crate::container::Trust;
use crate::format::Version;
use crate::order::choose::choose;
use crate::order::degree::by_edge_ends;
use crate::order::kind::Order;
use crate::order::permutation::Permutation;
use crate::order::renumber::{Renumbered, Workspace};
use crate::store::Store;
use crate::weights::NarrowWeights;
use crate::writer::{Layout, StoreWriter};

/// What graph to make of the edges.
#[derive(Clone, Copy)]
pub struct Shape {
    /// Whether an edge leads only from its source to its target.
    pub directed: bool,
    /// How parallel edges merge.
    pub duplicates: Duplicates,
    /// How the store keeps its lists.
    pub layout: Layout,
    /// How the store numbers its vertices.
    pub order: Order,
    /// Whether the store serves a single run, which must then repay what [`Order::Auto`] spends.
    pub is_one_off: bool,
}

/// Collects edges from any number of threads, then writes the store.
///
/// The caller keeps the [`SpooledEdges`] that it gets for each batch. It hands them all to
/// [`Self::write`] in the order of the input, which the threads need not have followed.
pub struct Importer<'a> {
    /// Turns the ids that readers find into keys.
    pub keys: Keys,
    /// Hears of the import's progress, and of what it assumed.
    pub observer: &'a dyn Observer,
    labels: Mutex<Labels>,
    budget: ImportBudget,
    spool: Spool,
    /// The folder that spools spill to.
    scratch: PathBuf,
}

impl<'a> Importer<'a> {
    /// An importer that keeps under `memory`, for about `input_bytes` of text if that is known.
    /// What does not fit goes to a nameless file in the folder `scratch`.
    ///
    /// # Errors
    ///
    /// Fails if `memory` is too little for the threads of the current rayon pool.
    pub fn new(
        memory: u64,
        input_bytes: Option<u64>,
        scratch: PathBuf,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let budget = ImportBudget::new(memory, rayon::current_num_threads())?;
        Ok(Self {
            keys: Keys::new(budget, input_bytes),
            observer,
            labels: Mutex::default(),
            budget,
            spool: Spool::new(budget.spool_bytes(), scratch.clone()),
            scratch,
        })
    }

    /// How much text a reader should parse at a time.
    pub fn chunk_bytes(&self) -> usize {
        self.budget.chunk_bytes()
    }

    /// Puts a batch aside until the store is written.
    ///
    /// # Errors
    ///
    /// Fails if the scratch file cannot be written.
    pub fn spool(&self, batch: EdgeBatch) -> Result<SpooledEdges> {
        self.keys.note_used(batch.ends.as_flattened());
        self.keys.note_used(&batch.declared);

        let ends = self.spool.put(batch.ends)?;
        let declared = self.spool.put(batch.declared)?;
        let mut spooled = SpooledEdges { ends, weights: None, declared };
        self.weigh(&mut spooled, &batch.weights)?;
        Ok(spooled)
    }

    /// Gives a spooled batch its weights, for formats that list them apart from the edges.
    ///
    /// # Errors
    ///
    /// Fails if the scratch file cannot be written.
    pub fn weigh(&self, batch: &mut SpooledEdges, weights: &[f64]) -> Result<()> {
        if !weights.is_empty() {
            let NarrowWeights { weight_type, bytes, .. } = NarrowWeights::new(weights);
            batch.weights = Some(BatchWeights { weight_type, bytes: self.spool.put(bytes)? });
        }
        Ok(())
    }

    /// The opposite edges of a batch, which make it undirected within a directed graph.
    ///
    /// # Errors
    ///
    /// Fails if the scratch file cannot be read or written.
    pub fn mirror(&self, batch: &SpooledEdges) -> Result<SpooledEdges> {
        let weights = batch.read_weights(&self.spool)?;
        let mut opposite = EdgeBatch::default();
        for (edge, &[source, target]) in self.spool.read_all(&batch.ends)?.iter().enumerate() {
            if source == target {
                continue;
            }
            opposite.ends.push([target, source]);
            if let Some(&weight) = weights.get(edge) {
                opposite.weights.push(weight);
            }
        }
        self.spool(opposite)
    }

    /// The edges and vertices of a batch, as they were spooled.
    ///
    /// # Errors
    ///
    /// Fails if the scratch file cannot be read.
    pub fn read(&self, batch: &SpooledEdges) -> Result<EdgeBatch> {
        Ok(EdgeBatch {
            ends: self.spool.read_all(&batch.ends)?.into_owned(),
            weights: batch.read_weights(&self.spool)?,
            declared: self.spool.read_all(&batch.declared)?.into_owned(),
        })
    }

    /// Takes a batch's weights away.
    pub fn drop_weights(&self, batch: &mut SpooledEdges) {
        if let Some(weights) = batch.weights.take() {
            self.spool.free(weights.bytes);
        }
    }

    /// Replaces each key in `batches` and in the labels by its `new_key`, which merges vertices.
    ///
    /// # Errors
    ///
    /// Fails if the scratch file cannot be read or written.
    pub fn rekey(
        &self,
        batches: Vec<SpooledEdges>,
        new_key: impl Fn(Key) -> Key + Sync,
    ) -> Result<Vec<SpooledEdges>> {
        self.labels.lock().unwrap().rekey(&new_key);
        let rekey = |batch: SpooledEdges| {
            let declared = self.spool.take(batch.declared)?.into_iter().map(&new_key);
            let declared = self.spool.put(declared.collect())?;
            let mut ends = self.spool.take(batch.ends)?;
            for edge in &mut ends {
                *edge = edge.map(&new_key);
            }
            Ok(SpooledEdges { ends: self.spool.put(ends)?, weights: batch.weights, declared })
        };
        batches.into_par_iter().map(rekey).collect()
    }

    /// Labels a vertex, unless the label is empty.
    pub fn label(&self, key: Key, label: &str) {
        if !label.is_empty() {
            self.keys.charge(BYTES_PER_LABEL + 2 * label.len() as u64);
            if !self.keys.is_over_budget() {
                self.labels.lock().unwrap().push(key, label);
            }
        }
    }

    /// Writes the graph of `batches`, which are in the order of the input, to `file`. That must
    /// be empty, and open for reading as well.
    ///
    /// # Errors
    ///
    /// Fails if the graph cannot be sorted within the budget, if a vertex has two labels, if
    /// parallel edges add up to infinity, or if `file` or the scratch file cannot be written.
    pub fn write(self, batches: Vec<SpooledEdges>, shape: Shape, file: &File) -> Result<()> {
        let counts = self.count_ends(&batches)?;
        self.check_budget(&batches, &counts, shape.duplicates)?;

        let Self { keys, observer, labels, budget, spool, scratch } = self;
        let Shape { directed, duplicates, layout, order, is_one_off } = shape;
        let mut writer = StoreWriter::new(file, layout, &spool)?;
        let labels = labels.into_inner().unwrap();
        let numbering = Numbering::new(keys, labels, counts, observer, &mut writer)?;
        let after_ids = writer.bookmark();
        let fixed_order = (layout.version == Version::One).then(|| by_edge_ends(&numbering.ends));

        let sorter = ShardSorter { spool: &spool, observer, budget, directed, duplicates };
        let mut catalog = sorter.write_shards(batches, numbering, &mut writer)?;
        writer.finish(&catalog)?;
        drop(spool);
        if order == Order::File && fixed_order.is_none() {
            return Ok(());
        }

        // The file is now a whole store in the order of the ids, and the draft for any other.
        observer.stage("ordering", None);
        os::trim_heap();
        let draft = Store::open(file.try_clone()?, "the new store", Trust::Fresh)?;
        let (order, permutation) = match fixed_order {
            Some(old_of_new) => (None, Permutation::new(old_of_new)?),
            None => match choose(&draft, order, is_one_off)? {
                Some(chosen) => (Some(chosen.order), chosen.permutation),
                None => return Ok(()),
            },
        };

        observer.stage("renumbering", None);
        os::trim_heap();
        let spool = Spool::new(budget.spool_bytes(), scratch);
        let workspace = Workspace { spool, thread_bytes: budget.thread_bytes() };
        let renumbered = Renumbered::scatter(&draft, permutation, &workspace)?;
        // A file must not change while a store maps it.
        drop(draft);

        // The ids and the labels are the same in any order, so they stay where they are.
        let mut writer = StoreWriter::resume(file, after_ids, layout, &workspace.spool)?;
        renumbered.write(&mut writer, &mut catalog)?;
        catalog.order = order;
        writer.finish(&catalog)
    }

    /// Refuses a graph that does not fit. `counts` is what [`Self::count_ends`] gives.
    fn check_budget(
        &self,
        batches: &[SpooledEdges],
        counts: &[u32],
        duplicates: Duplicates,
    ) -> Result<()> {
        let in_use = counts.iter().filter(|&&count| count > 0).count() as u64;
        // The first key has the ends of all ids that were only counted.
        let true_counts = counts.iter().skip(self.keys.is_over_budget().into());
        let edges = EdgeSizes {
            count: batches.iter().map(SpooledEdges::edges).sum(),
            most_ends: true_counts.max().map_or(0, |count| count.saturating_sub(1)),
            arc_bytes: RecordKind::of(batches, duplicates).bytes(),
        };
        self.budget.check_graph(self.keys.sizes(in_use), edges)?;
        ensure!(!self.keys.is_over_budget(), ErrorKind::Limit.error("the ids need more --memory"));
        Ok(())
    }

    /// For each key: zero if it is no vertex, and otherwise one more than the edge ends there.
    /// The extra one tells a vertex without edges from a key that is not in use.
    fn count_ends(&self, batches: &[SpooledEdges]) -> Result<Vec<u32>> {
        self.observer.stage("counting", Some(batches.iter().map(SpooledEdges::edges).sum()));

        // Plain additions to an array for each thread are several times faster than atomic ones.
        let arrays = self.budget.count_arrays(self.keys.end());
        let shares = batches.par_chunks(batches.len().div_ceil(arrays).max(1));
        let total = shares
            .map(|share| self.count_ends_serially(share))
            .try_reduce_with(|total, counts| Ok(add_counts(total, counts)));
        total.unwrap_or_else(|| Ok(vec![0; self.keys.end()]))
    }

    fn count_ends_serially(&self, batches: &[SpooledEdges]) -> Result<Vec<u32>> {
        let mut counts = vec![0u32; self.keys.end()];
        for batch in batches {
            for &key in &*self.spool.read_all(&batch.declared)? {
                counts[key as usize] = counts[key as usize].max(1);
            }
            for &key in self.spool.read_all(&batch.ends)?.as_flattened() {
                counts[key as usize] = counts[key as usize].max(1).saturating_add(1);
            }
            self.observer.advance(batch.edges());
        }
        Ok(counts)
    }
}

/// Adds two threads' counts, in which a vertex has one more than its edge ends.
fn add_counts(mut totals: Vec<u32>, counts: Vec<u32>) -> Vec<u32> {
    for (total, count) in totals.iter_mut().zip(counts) {
        if count > 0 {
            *total = (*total).max(1).saturating_add(count - 1);
        }
    }
    totals
}
