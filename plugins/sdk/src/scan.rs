//! Prefix sums over the vertices.

use crate::kernel::Lockstep;
use crate::{Graph, Portable, Vertex};

/// The closure carries the sum before each block, and has 4 KiB for everything.
const MAX_BLOCKS: u32 = 256;

/// Visiting a vertex is as much work as this many arcs.
const VERTEX_COST: u32 = 4;

impl Graph {
    /// Visits each owned vertex with the sum of `value` over those before it, and returns the sum
    /// over all. It takes two locksteps, and calls `value` in both.
    pub fn scan(
        self,
        value: impl Fn(Vertex) -> u64 + Portable,
        visit: impl Fn(Vertex, u64) + Portable,
    ) -> u64 {
        let vertices = self.fragment.owned;
        let size = vertices.div_ceil(MAX_BLOCKS).max(1);
        let members =
            move |first: u32, end: u32| (first * size..vertices.min(end * size)).map(Vertex);
        // The host cuts both steps into the same batches, each of one or more blocks.
        let step = Lockstep::over_positions(self, vertices.div_ceil(size), size * VERTEX_COST);
        let sums = step.partials(move |_, batch| {
            (batch.first, members(batch.first, batch.end).map(value).sum::<u64>())
        });
        let mut before = [0; MAX_BLOCKS as usize];
        let mut total = 0;
        for (block, sum) in sums {
            before[block as usize] = total;
            total += sum;
        }
        step.for_each(move |_, batch| {
            members(batch.first, batch.end).fold(before[batch.first as usize], |sum, vertex| {
                let own = value(vertex);
                visit(vertex, sum);
                sum + own
            });
        });
        total
    }
}
