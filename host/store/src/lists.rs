//! Edge lists in memory: the form in which they are handed to a writer, and read back in full.

use std::ops::Range;

/// The edge lists of consecutive vertices, each ascending and without repeats.
#[derive(Default)]
pub struct Lists {
    /// The vertex whose list comes first.
    pub first_vertex: u32,
    /// The length of each list.
    pub degrees: Vec<u32>,
    /// The lists, one after another.
    pub targets: Vec<u32>,
    /// A weight for each target, if the graph has weights.
    pub weights: Option<Vec<f64>>,
}

impl Lists {
    /// Each vertex, with the positions of its arcs in `targets` and `weights`.
    #[inline]
    pub fn ranges(&self) -> impl Iterator<Item = (u32, Range<usize>)> {
        self.degrees.iter().zip(self.first_vertex..).scan(0, |end, (&degree, vertex)| {
            let start = *end;
            *end += degree as usize;
            Some((vertex, start..*end))
        })
    }

    /// The weight of the arc at a position, which is 1 if the graph has no weights.
    #[inline]
    pub fn weight(&self, arc: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[arc])
    }

    /// The number of vertices that are in their own lists.
    pub(crate) fn self_loops(&self) -> u64 {
        let loops = self
            .ranges()
            .filter(|(vertex, arcs)| self.targets[arcs.clone()].binary_search(vertex).is_ok());
        loops.count() as u64
    }
}
