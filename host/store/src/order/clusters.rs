//! Orders a graph by its communities, which it finds by label propagation.
//!
//! Each vertex starts with a label of its own. In each pass it takes the label that is commonest
//! among its neighbours, so that a densely joined set of vertices soon agrees on one. This is the
//! method of Raghavan, Albert and Kumara, "Near linear time algorithm to detect community
//! structures in large-scale networks" (2007). Boldi, Rosa, Santini and Vigna order graphs with it
//! in "Layered Label Propagation" (2011).
//!
//! The vertices of one label are a *cluster*, and get consecutive numbers by falling degree.
//! `hierarchy` puts related clusters next to each other. In a graph without communities one label
//! tends to take over, and the result is then close to degree order.
//!
//! The paper visits the vertices one by one, in random order. Here a pass is a fixed number of
//! *rounds*, each over a range of vertices that all see the labels as they were before the round.
//! So threads can share a round in any way, and the labels come out the same.

use std::ops::Range;

use anyhow::Result;
use pramble_core::vertex::NO_VERTEX;
use rayon::prelude::*;

use super::degree::by_degree;
use super::hierarchy::{self, Link};
use super::permutation::sort_by_small_key;
use super::topology::{Topology, hash};
use crate::array::HugeArray;

const MAX_PASSES: u32 = 6;

/// The passes end with one in which at most one vertex in this many changed its label.
const SETTLED_ONE_IN: usize = 10;

const ROUNDS_PER_PASS: u32 = 16;

/// The most neighbours that a vertex asks in one pass. Twice as many give no better order.
const VOTERS: usize = 16;

/// The most neighbours among which a vertex looks for another cluster than its own.
const LINK_CANDIDATES: usize = 8;

/// Votes are counted in a table with this many bits of address.
const BALLOT_BITS: u32 = 12;

/// Multiplying by this odd number scrambles a u32, and multiplying by the second undoes that.
const SCRAMBLE: u32 = 0x9e37_79b1;
const UNSCRAMBLE: u32 = 0x0e8b_2f51;
const _: () = assert!(SCRAMBLE.wrapping_mul(UNSCRAMBLE) == 1);

/// The vertices, cluster by cluster. Those without edges come last.
pub(super) fn by_clusters(topology: &Topology) -> Result<Vec<u32>> {
    let mut labels = propagate_labels(topology)?;
    let volumes = hierarchy::number_groups(&mut labels, |vertex| topology.degree(vertex));
    let links = sample_links(topology, &labels)?;
    let places = hierarchy::arrange(links, &volumes);

    let clusters = &labels[..];
    let place = |vertex: u32| places[clusters[vertex as usize] as usize] as usize;
    Ok(sort_by_small_key(by_degree(topology).into_iter(), places.len(), place))
}

/// A label for each vertex, which is itself the number of some vertex.
fn propagate_labels(topology: &Topology) -> Result<HugeArray> {
    let vertices = topology.vertices();
    let mut labels = HugeArray::zeroed(vertices as usize)?;
    // The vertices without edges share a label, or each would be a cluster to arrange.
    let mut first_isolated = None;
    for (vertex, label) in (0..).zip(labels.iter_mut()) {
        let is_isolated = topology.degree(vertex) == 0;
        *label = if is_isolated { *first_isolated.get_or_insert(vertex) } else { vertex };
    }

    for pass in 0..MAX_PASSES {
        let mut changed = 0;
        for round in rounds(vertices) {
            let poll = Poll { topology, labels: &labels, limit: VOTERS, seed: pass };
            let winners = poll.ask(round.clone(), |ballots, own, votes| {
                ballots.commonest(votes).unwrap_or(own)
            })?;
            for (label, winner) in labels[round.start as usize..].iter_mut().zip(winners) {
                changed += usize::from(*label != winner);
                *label = winner;
            }
        }
        if changed <= vertices as usize / SETTLED_ONE_IN {
            break;
        }
    }
    Ok(labels)
}

/// A sample of the edges between clusters, with at most one for each vertex.
fn sample_links(topology: &Topology, clusters: &[u32]) -> Result<Vec<Link>> {
    let poll = Poll { topology, labels: clusters, limit: LINK_CANDIDATES, seed: MAX_PASSES };
    let mut links = Vec::new();
    for round in rounds(topology.vertices()) {
        let others = poll.ask(round.clone(), |_, own, labels| {
            // The seed differs from vertex to vertex, so that no cluster is favoured.
            let seed = labels.iter().fold(0, |seed: u32, &label| seed.wrapping_add(label));
            let others = labels.iter().copied().filter(|&label| label != own);
            others.min_by_key(|&label| hash(label, seed)).unwrap_or(NO_VERTEX)
        })?;
        let pairs = clusters[round.start as usize..].iter().zip(others);
        let linked = pairs.filter(|&(_, other)| other != NO_VERTEX);
        links.extend(linked.map(|(&own, other)| Link::new(own, other, 1)));
    }
    Ok(links)
}

fn rounds(vertices: u32) -> impl Iterator<Item = Range<u32>> {
    let length = vertices.div_ceil(ROUNDS_PER_PASS).max(1);
    let firsts = (0..vertices).step_by(length as usize);
    firsts.map(move |first| first..first.saturating_add(length).min(vertices))
}

/// Shows each vertex the labels of some of its neighbours.
struct Poll<'a> {
    topology: &'a Topology,
    labels: &'a [u32],
    /// The most neighbours that a vertex sees.
    limit: usize,
    /// Decides which those are.
    seed: u32,
}

impl Poll<'_> {
    /// What `decide` makes of the label of each of `vertices` and those of its neighbours.
    fn ask(
        &self,
        vertices: Range<u32>,
        decide: impl Fn(&mut Ballots, u32, &[u32]) -> u32 + Sync,
    ) -> Result<Vec<u32>> {
        let ask_part = |part: Range<u32>| {
            let mut neighbors = self.topology.read(part.clone(), self.limit, self.seed)?;
            // Neighbours turn into labels in a loop of their own, so that its cache misses overlap.
            for neighbor in &mut neighbors.all {
                *neighbor = self.labels[*neighbor as usize];
            }

            let mut ballots = Ballots([0; _]);
            let lists = neighbors.starts.array_windows().zip(&self.labels[part.start as usize..]);
            let decisions = lists
                .map(|(&[start, end], &own)| decide(&mut ballots, own, &neighbors.all[start..end]));
            Ok(decisions.collect())
        };
        let parts = self.topology.parts(vertices).into_par_iter();
        Ok(parts.map(ask_part).collect::<Result<Vec<Vec<u32>>>>()?.concat())
    }
}

/// Counters for the votes of one vertex's neighbours, which are all zero between uses.
///
/// Two labels may share a counter. That is rare, and costs only a poorer choice for one pass.
struct Ballots([u8; 1 << BALLOT_BITS]);

impl Ballots {
    /// The commonest of at most 255 `votes`, if there are any.
    ///
    /// Every vertex breaks a tie in the same way, by the highest scrambled label. Neighbours thus
    /// start to agree in the first pass, when all labels still differ.
    #[inline]
    fn commonest(&mut self, votes: &[u32]) -> Option<u32> {
        let counter = |scrambled: u32| scrambled.wrapping_mul(SCRAMBLE) >> (32 - BALLOT_BITS);
        // The count is in the high half and the label in the low, which spares the loop a branch.
        let mut best = 0;
        for &label in votes {
            let scrambled = label.wrapping_mul(SCRAMBLE);
            let count = &mut self.0[counter(scrambled) as usize];
            *count += 1;
            best = best.max(u64::from(*count) << 32 | u64::from(scrambled));
        }
        for &label in votes {
            self.0[counter(label.wrapping_mul(SCRAMBLE)) as usize] = 0;
        }
        (best > 0).then_some((best as u32).wrapping_mul(UNSCRAMBLE))
    }
}
