//! Runs the two passes of the external sort, and writes the shards that come of them.
//!
//! The arcs are scattered only once. For a directed graph they are then reversed in place, so the
//! in-edges need no more scratch space than the out-edges did.

use anyhow::Result;
use pramble_core::progress::Observer;
use pramble_core::spool::Spool;

use super::arcs::{ArcRecord, PlainArc, WeightedArc};
use super::budget::{EdgeSizes, ImportBudget};
use super::edges::SpooledEdges;
use super::numbering::Numbering;
use super::scatter::{ScatteredArcs, Scatterer};
use super::sort::{self, Duplicates};
use crate::buckets::SourceBuckets;
use crate::catalog::Catalog;
use crate::order::kind::Order;
use crate::table::{chunks, numbers_in};
use crate::weights::WeightType;
use crate::writer::StoreWriter;

/// Sorts spooled edges into shards, once the vertices have their numbers.
pub(super) struct ShardSorter<'a> {
    pub spool: &'a Spool,
    pub observer: &'a dyn Observer,
    pub budget: ImportBudget,
    pub directed: bool,
    pub duplicates: Duplicates,
}

/// The smallest record of an arc that keeps a graph's weights exact.
#[derive(Clone, Copy)]
enum RecordKind {
    Plain,
    Narrow,
    Wide,
}

impl RecordKind {
    fn of(batches: &[SpooledEdges], duplicates: Duplicates) -> Self {
        let mut weights = batches.iter().filter_map(|batch| batch.weights.as_ref());
        let needs_f64 =
            weights.any(|weights| matches!(weights.weight_type, WeightType::U32 | WeightType::F64));
        // A sum counts the parallel edges, so it gives weights to a graph that had none.
        let is_weighted =
            batches.iter().any(SpooledEdges::is_weighted) || duplicates == Duplicates::Sum;

        if needs_f64 {
            Self::Wide
        } else if is_weighted {
            Self::Narrow
        } else {
            Self::Plain
        }
    }
}

impl ShardSorter<'_> {
    /// Writes the ranks and the shards, and returns the catalog of the store without labels.
    pub fn write_shards(
        &self,
        batches: Vec<SpooledEdges>,
        numbering: Numbering,
        writer: &mut StoreWriter,
    ) -> Result<Catalog> {
        match RecordKind::of(&batches, self.duplicates) {
            RecordKind::Plain => self.write_shards_as::<PlainArc>(batches, numbering, writer),
            RecordKind::Narrow => {
                self.write_shards_as::<WeightedArc<f32>>(batches, numbering, writer)
            }
            RecordKind::Wide => {
                self.write_shards_as::<WeightedArc<f64>>(batches, numbering, writer)
            }
        }
    }

    fn write_shards_as<A: ArcRecord>(
        &self,
        batches: Vec<SpooledEdges>,
        numbering: Numbering,
        writer: &mut StoreWriter,
    ) -> Result<Catalog> {
        let Self { spool, observer, budget, directed, duplicates } = *self;
        let Numbering { vertices, table, positions, ends, most_ends, ids } = numbering;
        let ranks = writer.array(chunks(vertices as usize).map(numbers_in).map(Ok))?;
        let edges = batches.iter().map(SpooledEdges::edges).sum();
        let sizes = EdgeSizes { count: edges, most_ends, arc_bytes: size_of::<A>() };
        let sizes = budget.sort_sizes(vertices.into(), sizes)?;
        let buckets = SourceBuckets::cut(vertices, ends.into_chunks(), sizes.bucket_arcs)?;

        observer.stage("partitioning", Some(edges));
        let scatterer = Scatterer { spool, buckets: &buckets, table, positions, directed };
        let mut scattered = scatterer.scatter::<A>(batches, sizes.run_edges, observer)?;

        observer.stage("sorting", Some(2 * edges));
        let mut write_shard = |scattered: &ScatteredArcs<A>| {
            writer.shard(0..buckets.len(), |bucket| {
                let arcs = scattered.gather(bucket, spool)?;
                observer.advance(arcs.len() as u64);
                Ok(sort::into_lists(arcs, buckets.sources(bucket), vertices, duplicates))
            })
        };
        let out_shard = write_shard(&scattered)?;
        let in_shard = if directed {
            scattered.reverse(&buckets, spool)?;
            Some(write_shard(&scattered)?)
        } else {
            None
        };

        Ok(Catalog {
            vertices,
            merged_edges: edges - out_shard.edges(directed),
            ids,
            labels: None,
            ranks,
            order: Some(Order::File),
            out_shard,
            in_shard,
            counts_directions: false,
            partition: None,
        })
    }
}
