//! State for each arc: a bit that removes it, or a whole entry.
//!
//! An arc is known by its place in a list. So the two arcs of an undirected edge are separate, and
//! on a directed graph one filter or array serves the out-lists or the in-lists, but not both.

use std::sync::atomic::Ordering::Relaxed;

use crate::bounds::Name;
use crate::window::Window;
use crate::{Edge, Element, Neighbors};

/// Sage's graph filter: it removes edges for one bit each, while the graph stays as it is.
///
/// Sage's edgeMapPack, which also keeps the vertices that have edges left, is
///
/// ```no_run
/// # fn pack(frontier: pramble_sdk::Frontier, filter: pramble_sdk::EdgeFilter) {
/// let lists = frontier.vertices().out_lists();
/// let rest = lists.filter(move |_, list| filter.pack(list, |edge| edge.weight < 10.0) > 0);
/// # }
/// ```
#[derive(Clone, Copy)]
pub struct EdgeFilter {
    pub(crate) removed: Window<u64>,
}

impl EdgeFilter {
    /// Visits the edges of `list` that are left. Removed ones are skipped 64 at a time.
    #[inline(always)]
    pub fn for_each(self, list: Neighbors, mut visit: impl FnMut(Edge)) {
        self.pack(list, |edge| {
            visit(edge);
            true
        });
    }

    /// Removes those edges of `list` that `keep` rejects, and returns how many are left.
    #[inline(always)]
    pub fn pack(self, list: Neighbors, mut keep: impl FnMut(Edge) -> bool) -> u32 {
        let first = list.first_arc;
        let mut left = 0;
        let end = first + list.len() as u32;
        for word in first / 64..end.div_ceil(64) {
            let base = word * 64;
            let mut present = !self.removed.load(word);
            let mut rejected = 0;
            present &= u64::MAX << first.saturating_sub(base);
            present &= u64::MAX >> (64 - (end - base).min(64));
            while present != 0 {
                let bit = present.trailing_zeros();
                match keep(list.edge((base + bit - first) as usize)) {
                    true => left += 1,
                    false => rejected |= 1 << bit,
                }
                present &= present - 1;
            }
            // The ends of a list share their words with other lists.
            if rejected != 0 {
                self.removed.atomic64(word).fetch_or(rejected, Relaxed);
            }
        }
        left
    }
}

/// An entry for each arc; see [`Plugin::edge_status`](crate::Plugin::edge_status).
#[derive(Clone, Copy)]
pub struct EdgeStatus<T> {
    pub(crate) name: Name,
    pub(crate) entries: Window<T>,
}

impl<T: Element> EdgeStatus<T> {
    /// The entry of the arc at `position` in `list`.
    ///
    /// # Panics
    /// If the list is not that long.
    #[inline(always)]
    #[track_caller]
    pub fn get(self, list: Neighbors, position: usize) -> T {
        self.entries.load(self.arc(list, position))
    }

    /// Overwrites the entry of the arc at `position` in `list`, and panics as `get` does.
    #[inline(always)]
    #[track_caller]
    pub fn set(self, list: Neighbors, position: usize, value: T) {
        self.entries.store(self.arc(list, position), value);
    }

    #[inline(always)]
    #[track_caller]
    fn arc(self, list: Neighbors, position: usize) -> u32 {
        self.name.check(position, list.len());
        list.first_arc + position as u32
    }
}
