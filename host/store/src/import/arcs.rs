//! The records that an import sorts, and the counting sort that moves them.
//!
//! Sorting mostly moves bytes, so the sort is generic over its record. An arc takes 8 bytes without
//! a weight, 12 with an f32, and 16 with an f64.

use bytemuck::{Pod, Zeroable};

/// One direction of an edge, as a record of a fixed size.
pub(super) trait ArcRecord: Pod + Send + Sync {
    /// Whether the record keeps a weight. If not, every arc weighs 1.
    const WEIGHTED: bool;

    fn new(source: u32, target: u32, weight: f64) -> Self;
    fn source(self) -> u32;
    fn target(self) -> u32;
    fn weight(self) -> f64;

    fn reversed(self) -> Self {
        Self::new(self.target(), self.source(), self.weight())
    }
}

/// An arc without a weight.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct PlainArc {
    source: u32,
    target: u32,
}

impl ArcRecord for PlainArc {
    const WEIGHTED: bool = false;

    fn new(source: u32, target: u32, _weight: f64) -> Self {
        Self { source, target }
    }

    fn source(self) -> u32 {
        self.source
    }

    fn target(self) -> u32 {
        self.target
    }

    fn weight(self) -> f64 {
        1.0
    }
}

/// An arc with a weight. It is packed, so that no type of weight leaves padding.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct WeightedArc<W> {
    source: u32,
    target: u32,
    weight: W,
}

impl<W: ArcWeight> ArcRecord for WeightedArc<W> {
    const WEIGHTED: bool = true;

    fn new(source: u32, target: u32, weight: f64) -> Self {
        Self { source, target, weight: W::from_f64(weight) }
    }

    fn source(self) -> u32 {
        self.source
    }

    fn target(self) -> u32 {
        self.target
    }

    fn weight(self) -> f64 {
        self.weight.into()
    }
}

/// A type that weights are sorted in.
pub(super) trait ArcWeight: Pod + Send + Sync + Into<f64> {
    /// Converts a weight that this type holds exactly.
    fn from_f64(weight: f64) -> Self;
}

impl ArcWeight for f32 {
    fn from_f64(weight: f64) -> Self {
        weight as f32
    }
}

impl ArcWeight for f64 {
    fn from_f64(weight: f64) -> Self {
        weight
    }
}

/// Copies `arcs` into `sorted` in the order of their `digit`, which is below `digits`. Arcs with
/// equal digits keep their order. Returns where each digit's arcs end.
pub(super) fn counting_sort<A: ArcRecord>(
    arcs: &[A],
    sorted: &mut [A],
    digits: usize,
    digit: impl Fn(A) -> usize,
) -> Vec<u32> {
    let mut places = vec![0u32; digits];
    for &arc in arcs {
        places[digit(arc)] += 1;
    }

    // A prefix sum turns each digit's count into the place of its first arc.
    let mut start = 0;
    for place in &mut places {
        let count = *place;
        *place = start;
        start += count;
    }

    for &arc in arcs {
        let place = &mut places[digit(arc)];
        sorted[*place as usize] = arc;
        *place += 1;
    }
    places
}
