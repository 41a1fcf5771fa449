//! The pull of an edge map: each wanted vertex looks through its list for members of the frontier.

use std::sync::atomic::Ordering::Relaxed;

use crate::bindings::pramble::plugin::windows::{Batch, Members, Pass};
use crate::expansion::weight_type;
use crate::kernel::fold_members;
use crate::neighbors::read_weight;
use crate::spans::Span;
use crate::window::Window;
use crate::{Edge, Graph, Selection, Vertex};

/// Pulls for the vertices of a batch, which are consecutive. `WEIGHTS` is the type of the weights.
#[inline(always)]
pub(crate) fn pull<const WEIGHTS: u8>(
    graph: Graph,
    pass: &Pass,
    batch: Batch,
    wanted: impl Fn(Vertex) -> bool + Copy,
    update: impl Fn(Edge) -> bool + Copy,
) {
    // One atomic operation serves all the vertices that share a word of the selection.
    let selection = Window::<u64>::at(pass.selection.bits);
    for word in batch.first / 64..batch.end.div_ceil(64) {
        let first = batch.first.max(word * 64);
        let end = batch.end.min((word * 64).saturating_add(64));
        let mut candidates = 0;
        for vertex in (first..end).rev().map(Vertex) {
            candidates = candidates << 1 | u64::from(wanted(vertex));
        }
        if candidates != 0 {
            let candidates = candidates << (first % 64);
            let selected = pull_word::<WEIGHTS>(graph, pass, word, candidates, wanted, update);
            selection.atomic64(word).fetch_or(selected, Relaxed);
        }
    }
    push_to_mirrors::<WEIGHTS>(graph, pass, batch, move |edge| wanted(edge.target) && update(edge));
}

/// Mirrors have no lists to pull through. So the vertices of a batch that are in the frontier push to
/// them, along the ends of their lists.
#[inline(never)]
pub(crate) fn push_to_mirrors<const WEIGHTS: u8>(
    graph: Graph,
    pass: &Pass,
    batch: Batch,
    update: impl Fn(Edge) -> bool + Copy,
) {
    if graph.fragment.owned == graph.fragment.vertices {
        return;
    }
    let lists = pass.far;
    let targets = Window::<Vertex>::at(lists.targets);
    Selection::with(graph, pass, |selection| {
        fold_members(Members::Masked(pass.pull_from), batch, (), |(), source| {
            let Span { first_arc, len, .. } = Span::of(source, lists);
            for arc in (0..len).rev().map(|position| first_arc.wrapping_add(position)) {
                let target = targets.read(arc);
                if graph.owns(target) {
                    break;
                }
                let weight =
                    read_weight(weight_type(WEIGHTS), lists.weights, arc, graph.mean_weight());
                if update(Edge { source, target, weight }) {
                    selection.insert(target);
                }
            }
        });
    });
}

/// Pulls for the `candidates` among the 64 vertices of a `word`, and returns those that it selects.
/// As a function of its own, it has enough registers.
#[inline(never)]
fn pull_word<const WEIGHTS: u8>(
    graph: Graph,
    pass: &Pass,
    word: u32,
    mut candidates: u64,
    wanted: impl Fn(Vertex) -> bool + Copy,
    update: impl Fn(Edge) -> bool + Copy,
) -> u64 {
    // Copies stay in registers, where a write to status would have the originals read again.
    let wanted = { wanted };
    let update = { update };
    let lists = pass.near;
    let targets = Window::<Vertex>::at(lists.targets);
    let frontier = Window::<u32>::at(pass.pull_from);
    let constant_weight = graph.mean_weight();
    // The lowest bit says whether the arc leads into the frontier.
    let probe = |arc: u32| {
        let source = targets.read(arc).0;
        frontier.read(source / 32) >> (source % 32)
    };

    let mut selected = 0;
    while candidates != 0 {
        let bit = candidates.trailing_zeros();
        candidates &= candidates - 1;
        let target = Vertex(word * 64 + bit);
        let Span { first_arc: mut arc, len, .. } = Span::of(target, lists);
        let end = arc.wrapping_add(len);

        while arc != end {
            if probe(arc) & 1 != 0 {
                let weight = read_weight(weight_type(WEIGHTS), lists.weights, arc, constant_weight);
                selected |=
                    u64::from(update(Edge { source: targets.read(arc), target, weight })) << bit;
                if !wanted(target) {
                    break;
                }
            }
            arc = arc.wrapping_add(1);
        }
    }
    selected
}
