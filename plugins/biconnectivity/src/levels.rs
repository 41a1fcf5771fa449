//! A breadth-first search that remembers its levels, to sweep them again in either direction.

use pramble_sdk::{Atomic, Frontier, Plugin, Sequence, Vertex};

/// The depth of a vertex that no search has reached.
const UNSEEN: u32 = u32::MAX;

/// The vertices that a search reached, level by level. It takes O(n) memory however deep it goes.
#[derive(Clone, Copy)]
pub struct Levels {
    /// The hops from the nearest root, or [`UNSEEN`].
    pub depth: Atomic<u32>,
    /// The vertices that were reached, the shallow ones first.
    pub order: Sequence<Vertex>,
}

impl Levels {
    /// Declares the arrays.
    pub fn declare(plugin: &mut Plugin) -> Self {
        let depth = plugin.atomic("depth", UNSEEN);
        Self { depth, order: plugin.scratch(depth).sequence("order") }
    }

    /// Searches from `roots` along out-edges, and returns where each level starts in the order,
    /// and then where the last ends.
    pub fn search(self, roots: Frontier) -> Vec<u32> {
        let Self { depth, order } = self;
        order.for_each(move |_, v| depth.set(v, UNSEEN));
        order.clear();
        roots.vertices().for_each(move |v| depth.set(v, 0));
        let mut frontier = roots;
        let mut starts = vec![0];
        while !frontier.is_empty() {
            order.extend(frontier.vertices(), |v| v);
            let level = starts.len() as u32;
            starts.push(order.len());
            frontier = frontier.edge_map(
                move |v| depth.get(v) == UNSEEN,
                move |edge| {
                    depth.set(edge.target, level);
                    true
                },
            );
        }
        starts
    }

    /// The levels of the search that returned these `starts`, from the roots down.
    pub fn each(self, starts: &[u32]) -> impl DoubleEndedIterator<Item = Frontier> {
        starts.windows(2).map(move |ends| self.order.frontier(ends[0]..ends[1]))
    }
}
