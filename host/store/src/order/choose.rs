//! Computes the order that was asked for, or chooses one.
//!
//! The automatic choice goes by the far share (see `sample`), and tries the cheapest order first:
//!
//! 1. A tiny graph gets degree order.
//! 2. The order of the ids stays if few of its reads are far.
//! 3. A sparse graph is ordered by blobs, if that leaves hardly any read far.
//! 4. Otherwise degree order is taken, unless the order of the ids is clearly better. Even where
//!    it saves no cache miss, it makes branches predictable.
//! 5. The order by clusters is taken if it is clearly better than that.
//!
//! A store for one run must repay its order in that run. So it takes degree order only if that is
//! much better than the order of the ids, and it does not try clusters, which take many passes.
//! For want of those, it is content with blobs that leave few reads far.

use anyhow::Result;

use super::blobs::{by_blobs, is_sparse};
use super::clusters::by_clusters;
use super::degree::by_degree;
use super::kind::Order;
use super::permutation::Permutation;
use super::sample::ArcSample;
use super::topology::Topology;
use crate::store::Store;

/// A graph with fewer vertices fits in the cache in any order.
const TINY_VERTICES: u32 = 1 << 12;

/// An order with at most this far share is not worth improving on. Edges between communities are
/// far in any order, and a social graph has about a sixth of those.
const GOOD_SHARE: f64 = 0.25;

/// Blobs with a higher far share found little geometry to follow, so clusters may do better.
const GEOMETRIC_SHARE: f64 = 0.05;

/// An order is clearly better than another if it has at most this fraction of its far share.
const CLEAR_GAIN: f64 = 0.85;

/// A single run repays the renumbering only if that leaves at most this fraction of the far reads.
const ONE_OFF_GAIN: f64 = 2.0 / 3.0;

/// Another order for a store than that of its ids.
pub(crate) struct Reordering {
    /// Either [`Order::Degree`] or [`Order::Locality`].
    pub order: Order,
    pub permutation: Permutation,
}

/// How to renumber a `draft`, which is in the order of its ids, or `None` if it should stay so.
pub(crate) fn choose(draft: &Store, wanted: Order, is_one_off: bool) -> Result<Option<Reordering>> {
    let topology = Topology::of(draft)?;
    let sample = || ArcSample::draw(&topology.shards[0]);
    match wanted {
        Order::File => Ok(None),
        Order::Degree => degree_order(&topology).map(Some),
        Order::Locality => match blob_order(&topology, &sample()?, GEOMETRIC_SHARE)? {
            Some(blobs) => Ok(Some(blobs)),
            None => cluster_order(&topology).map(Some),
        },
        Order::Auto if draft.vertices() < TINY_VERTICES => degree_order(&topology).map(Some),
        Order::Auto => best_order(&topology, &sample()?, is_one_off),
    }
}

fn best_order(
    topology: &Topology,
    sample: &ArcSample,
    is_one_off: bool,
) -> Result<Option<Reordering>> {
    let file_share = sample.far_share(|vertex| vertex);
    if file_share <= GOOD_SHARE {
        return Ok(None);
    }

    let blob_share = if is_one_off { GOOD_SHARE } else { GEOMETRIC_SHARE };
    if let Some(blobs) = blob_order(topology, sample, blob_share)? {
        return Ok(Some(blobs));
    }

    let degree = degree_order(topology)?;
    let degree_share = degree.far_share(sample);
    if is_one_off {
        return Ok((degree_share <= ONE_OFF_GAIN * file_share).then_some(degree));
    }
    // Degree order is quick to compute again, so it does not hold memory while clusters are found.
    drop(degree);

    let keeps_file = file_share <= CLEAR_GAIN * degree_share;
    let share_to_beat = if keeps_file { file_share } else { degree_share };
    let clusters = cluster_order(topology)?;
    if clusters.far_share(sample) <= CLEAR_GAIN * share_to_beat {
        return Ok(Some(clusters));
    }
    drop(clusters);
    if keeps_file { Ok(None) } else { degree_order(topology).map(Some) }
}

fn degree_order(topology: &Topology) -> Result<Reordering> {
    Reordering::new(Order::Degree, by_degree(topology))
}

fn cluster_order(topology: &Topology) -> Result<Reordering> {
    Reordering::new(Order::Locality, by_clusters(topology)?)
}

/// The order by blobs, if the graph is sparse and that has a far share of at most `max_share`.
fn blob_order(
    topology: &Topology,
    sample: &ArcSample,
    max_share: f64,
) -> Result<Option<Reordering>> {
    if !is_sparse(topology) {
        return Ok(None);
    }
    let blobs = Reordering::new(Order::Locality, by_blobs(topology)?)?;
    Ok((blobs.far_share(sample) <= max_share).then_some(blobs))
}

impl Reordering {
    fn new(order: Order, old_of_new: Vec<u32>) -> Result<Self> {
        Ok(Self { order, permutation: Permutation::new(old_of_new)? })
    }

    fn far_share(&self, sample: &ArcSample) -> f64 {
        sample.far_share(|vertex| self.permutation.new_of_old[vertex as usize])
    }
}
