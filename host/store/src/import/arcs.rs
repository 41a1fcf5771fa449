//! The records that an import sorts, and the counting sort that moves them.

use bytemuck::{Pod, Zeroable};

/// One direction of an edge.
pub trait Arc: Pod + Send + Sync {
    const WEIGHTED: bool;
    fn new(source: u32, target: u32, weight: f64) -> Self;
    fn source(self) -> u32;
    fn target(self) -> u32;
    fn weight(self) -> f64;

    fn reversed(self) -> Self {
        Self::new(self.target(), self.source(), self.weight())
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct PlainArc(u32, u32);

/// Packed, so that an f32 weight makes it 12 bytes and any weight leaves no padding.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct WeightedArc<W>(PlainArc, W);

/// A type that weights are sorted in.
pub trait Weight: Pod + Send + Sync + Into<f64> {
    fn of(weight: f64) -> Self;
}

impl Weight for f32 {
    fn of(weight: f64) -> Self {
        weight as f32
    }
}

impl Weight for f64 {
    fn of(weight: f64) -> Self {
        weight
    }
}

impl Arc for PlainArc {
    const WEIGHTED: bool = false;

    fn new(source: u32, target: u32, _: f64) -> Self {
        Self(source, target)
    }

    fn source(self) -> u32 {
        self.0
    }

    fn target(self) -> u32 {
        self.1
    }

    fn weight(self) -> f64 {
        1.0
    }
}

impl<W: Weight> Arc for WeightedArc<W> {
    const WEIGHTED: bool = true;

    fn new(source: u32, target: u32, weight: f64) -> Self {
        Self(PlainArc(source, target), W::of(weight))
    }

    fn source(self) -> u32 {
        self.0.source()
    }

    fn target(self) -> u32 {
        self.0.target()
    }

    fn weight(self) -> f64 {
        self.1.into()
    }
}

/// Copies `arcs` into `sorted` in the order of `digit`, which is below `digits`, keeping the order
/// of equals. Returns where each digit's arcs end.
pub fn counting_sort<A: Arc>(
    arcs: &[A],
    sorted: &mut [A],
    digits: usize,
    digit: impl Fn(A) -> usize,
) -> Vec<u32> {
    let mut places = vec![0u32; digits];
    for &arc in arcs {
        places[digit(arc)] += 1;
    }
    places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
    for &arc in arcs {
        let place = &mut places[digit(arc)];
        sorted[*place as usize] = arc;
        *place += 1;
    }
    places
}
