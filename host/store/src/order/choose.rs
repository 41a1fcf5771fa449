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
use pramble_core::progress::Observer;
use pramble_core::text::size;

use super::blobs::{by_blobs, is_sparse};
use super::clusters::by_clusters;
use super::degree::degree_permutation;
use super::kind::Order;
use super::permutation::Permutation;
use super::sample::ArcSample;
use super::topology::Topology;
use super::workspace::Workspace;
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

/// A search that reads each list from the store takes about a minute for so many vertices. For more,
/// it runs only if the user asks for it.
const MOST_SEARCHED_ON_DISK: u32 = 1 << 23;

/// Another order for a store than that of its ids.
pub(crate) struct Reordering<'a> {
    /// Either [`Order::Degree`] or [`Order::Locality`].
    pub order: Order,
    pub permutation: Permutation<'a>,
}

/// How to renumber a `draft`, which is in the order of its ids, or `None` if it should stay so.
pub(crate) fn choose<'a>(
    draft: &Store,
    wanted: Order,
    is_one_off: bool,
    workspace: &'a Workspace,
    observer: &dyn Observer,
) -> Result<Option<Reordering<'a>>> {
    let orders = Orders::of(draft, workspace)?;
    match wanted {
        Order::File => Ok(None),
        Order::Degree => orders.by_degree().map(Some),
        Order::Locality => match orders.by_blobs(GEOMETRIC_SHARE)? {
            Some(blobs) => Ok(Some(blobs)),
            None => orders.by_clusters(observer)?.map_or_else(|| orders.by_degree(), Ok).map(Some),
        },
        Order::Auto if draft.vertices() < TINY_VERTICES => orders.by_degree().map(Some),
        Order::Auto => orders.best(is_one_off, observer),
    }
}

/// An order that follows the geometry of `store`, if it has one that its own order does not follow.
pub(crate) fn geometric_order<'a>(
    store: &Store,
    workspace: &'a Workspace,
) -> Result<Option<Permutation<'a>>> {
    if store.vertices() < TINY_VERTICES || !is_sparse(&Topology::of(store)?) {
        return Ok(None);
    }
    let orders = Orders::of(store, workspace)?;
    if !orders.are_blobs_quick() || orders.sample.far_share(Ok)? <= GOOD_SHARE {
        return Ok(None);
    }
    Ok(orders.by_blobs(GOOD_SHARE)?.map(|blobs| blobs.permutation))
}

/// Computes and scores the orders of one store.
struct Orders<'a> {
    topology: Topology,
    sample: ArcSample,
    workspace: &'a Workspace,
}

impl<'a> Orders<'a> {
    fn of(store: &Store, workspace: &'a Workspace) -> Result<Self> {
        let topology = Topology::of(store)?;
        Ok(Self { sample: ArcSample::draw(&topology.shards[0])?, topology, workspace })
    }

    fn best(&self, is_one_off: bool, observer: &dyn Observer) -> Result<Option<Reordering<'a>>> {
        let file_share = self.sample.far_share(Ok)?;
        if file_share <= GOOD_SHARE {
            return Ok(None);
        }

        let blob_share = if is_one_off { GOOD_SHARE } else { GEOMETRIC_SHARE };
        if self.are_blobs_quick()
            && let Some(blobs) = self.by_blobs(blob_share)?
        {
            return Ok(Some(blobs));
        }

        let degree = self.by_degree()?;
        let degree_share = self.far_share(&degree)?;
        if is_one_off {
            return Ok((degree_share <= ONE_OFF_GAIN * file_share).then_some(degree));
        }
        // Degree order is quick to compute again, so it does not hold memory while clusters are found.
        drop(degree);

        let keeps_file = file_share <= CLEAR_GAIN * degree_share;
        let share_to_beat = if keeps_file { file_share } else { degree_share };
        if let Some(clusters) = self.by_clusters(observer)?
            && self.far_share(&clusters)? <= CLEAR_GAIN * share_to_beat
        {
            return Ok(Some(clusters));
        }
        if keeps_file { Ok(None) } else { self.by_degree().map(Some) }
    }

    fn by_degree(&self) -> Result<Reordering<'a>> {
        let permutation = degree_permutation(&self.topology, self.workspace)?;
        Ok(Reordering { order: Order::Degree, permutation })
    }

    /// The order by clusters. If the vertices do not fit, it tells the `observer` instead.
    fn by_clusters(&self, observer: &dyn Observer) -> Result<Option<Reordering<'a>>> {
        if !self.workspace.holds_vertices() {
            observer.note(&format!(
                "the vertices are not ordered for locality, which can make runs faster; \
                 that takes {} more of --memory",
                size(self.workspace.shortfall)
            ));
            return Ok(None);
        }
        let permutation = Permutation::new(&by_clusters(&self.topology)?, self.workspace)?;
        Ok(Some(Reordering { order: Order::Locality, permutation }))
    }

    fn are_blobs_quick(&self) -> bool {
        self.workspace.holds_vertices() || self.topology.vertices() <= MOST_SEARCHED_ON_DISK
    }

    /// The order by blobs, if the graph is sparse and that has a far share of at most `max_share`.
    fn by_blobs(&self, max_share: f64) -> Result<Option<Reordering<'a>>> {
        if !is_sparse(&self.topology) {
            return Ok(None);
        }
        let Some(permutation) = by_blobs(&self.topology, self.workspace)? else { return Ok(None) };
        let blobs = Reordering { order: Order::Locality, permutation };
        Ok((self.far_share(&blobs)? <= max_share).then_some(blobs))
    }

    fn far_share(&self, reordering: &Reordering) -> Result<f64> {
        let table = &reordering.permutation.new_of_old;
        self.sample.far_share(|old| Ok(table.read(old as usize..old as usize + 1)?[0]))
    }
}
