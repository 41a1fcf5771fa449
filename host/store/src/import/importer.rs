//! The importer, which readers hand their edges to, and which then drives the steps of an import.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::Result;
use pramble_core::os;
use pramble_core::progress::Observer;
use pramble_core::spool::Spool;
use rayon::prelude::*;

use super::budget::ImportBudget;
use super::counts::EndCounter;
use super::dictionary::Key;
use super::edges::{BatchWeights, EdgeBatch, SpooledEdges};
use super::keys::Keys;
use super::labels::Labels;
use super::numbering::Numbering;
use super::shards::ShardSorter;
use super::sort::Duplicates;
use crate::container::Trust;
use crate::format::Version;
use crate::order::choose::choose;
use crate::order::degree::by_edge_ends;
use crate::order::kind::Order;
use crate::order::permutation::Permutation;
use crate::order::renumber::Renumbered;
use crate::order::workspace::Workspace;
use crate::series::Series;
use crate::store::Store;
use crate::table::Windows;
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
            keys: Keys::new(budget, input_bytes, scratch.clone()),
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
        self.labels.lock().unwrap().rekey(&new_key, &self.spool)?;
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
    ///
    /// # Errors
    ///
    /// Fails if the scratch file cannot be written.
    pub fn label(&self, key: Key, label: &str) -> Result<()> {
        if label.is_empty() {
            return Ok(());
        }
        self.keys.note_used(&[key]);
        self.labels.lock().unwrap().push(key, label, &self.spool)
    }

    /// Writes the graph of `batches`, which are in the order of the input, to `file`. That must
    /// be empty, and open for reading as well.
    ///
    /// # Errors
    ///
    /// Fails if the graph cannot be sorted within the budget, if a vertex has two labels, if
    /// parallel edges add up to infinity, or if `file` or the scratch file cannot be written.
    pub fn write(self, batches: Vec<SpooledEdges>, shape: Shape, file: &File) -> Result<()> {
        let Self { keys, observer, labels, budget, spool, scratch } = self;
        let Shape { directed, duplicates, layout, order, is_one_off } = shape;
        let dictionary = keys.into_dictionary()?;
        os::trim_heap();
        let windows = Windows { size: budget.window_size(), spool: &spool };
        let counter = EndCounter { positions: dictionary.positions, windows, budget, observer };
        let counts = counter.count(&batches)?;

        let mut writer = StoreWriter::new(file, layout, &spool)?;
        let mut numbering =
            Numbering::new(dictionary, counts, budget, &spool, observer, &mut writer)?;
        os::trim_heap();
        let labels = labels.into_inner().unwrap();
        let labels = labels.write(&numbering, budget.dictionary_bytes(), &spool, &mut writer)?;
        let after_ids = writer.bookmark();

        let mut fixed_order = None;
        if layout.version == Version::One {
            let ends = std::mem::replace(&mut numbering.ends, Series::new(&spool));
            let ends = ends.into_chunks().collect::<Result<Vec<_>>>()?.concat();
            numbering.ends.extend(&[&ends])?;
            fixed_order = Some(by_edge_ends(&ends));
        }

        let sorter = ShardSorter { spool: &spool, observer, budget, directed, duplicates };
        let mut catalog = sorter.write_shards(batches, numbering, &mut writer)?;
        catalog.labels = labels;
        writer.finish(&catalog)?;
        drop(spool);
        if order == Order::File && fixed_order.is_none() {
            return Ok(());
        }

        // The file is now a whole store in the order of the ids, and the draft for any other.
        observer.stage("ordering", None);
        os::trim_heap();
        let draft = Store::open(file.try_clone()?, "the new store", Trust::Fresh)?;
        let workspace = Workspace::within(budget.ordering_bytes(), &draft, scratch);
        let (order, permutation) = match fixed_order {
            Some(old_of_new) => (None, Permutation::new(&old_of_new, &workspace)?),
            None => match choose(&draft, order, is_one_off, &workspace, observer)? {
                Some(chosen) => (Some(chosen.order), chosen.permutation),
                None => return Ok(()),
            },
        };

        observer.stage("renumbering", None);
        os::trim_heap();
        let renumbered = Renumbered::scatter(&draft, permutation, &workspace)?;
        // A file must not change while a store maps it.
        drop(draft);

        // The ids and the labels are the same in any order, so they stay where they are.
        let mut writer = StoreWriter::resume(file, after_ids, layout, &workspace.spool)?;
        renumbered.write(&mut writer, &mut catalog)?;
        catalog.order = order;
        writer.finish(&catalog)
    }
}
