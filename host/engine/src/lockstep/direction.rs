//! Decides whether an edge map pushes from its frontier or pulls towards it.

use anyhow::Result;
use pramble_sandbox::bindings::lockstep::Direction;

use super::frontier::Frontier;
use super::graph::{GraphWindows, Side};

/// An edge map pulls when its frontier touches more than one arc in this many (Ligra's rule).
const PULL_ARC_FRACTION: u64 = 20;

/// It keeps pulling while the frontier has more than one vertex in this many (Beamer's rule).
const PULL_VERTEX_FRACTION: u32 = 18;

pub enum Choice<'a> {
    /// Along this many arcs, if they had to be counted or, where degrees are even, estimated.
    Push(Option<u64>),
    /// Through the lists of the opposite direction.
    Pull(&'a Side),
}

pub fn choose<'a>(
    frontier: &mut Frontier,
    direction: Direction,
    graph: &'a GraphWindows,
) -> Result<Choice<'a>> {
    let opposite = match direction {
        Direction::Outgoing => Direction::Incoming,
        Direction::Incoming => Direction::Outgoing,
    };
    // A pull would miss the edges that lead to mirrors, which have no lists.
    let is_whole = graph.fragment.owned == graph.fragment.vertices;
    let sides = graph.side(direction).zip(graph.side(opposite));
    let Some((forward, backward)) = sides.filter(|_| is_whole) else {
        return Ok(Choice::Push(None));
    };
    let vertices = graph.fragment.vertices;
    if frontier.pulled && frontier.len() > vertices / PULL_VERTEX_FRACTION {
        return Ok(Choice::Pull(backward));
    }
    let arcs = match forward.even_degree() {
        Some(degree) => degree * u64::from(frontier.len()),
        None => forward.arcs_of(frontier.members()?),
    };
    let is_large =
        arcs + u64::from(frontier.len()) > (forward.arcs + u64::from(vertices)) / PULL_ARC_FRACTION;
    Ok(if is_large { Choice::Pull(backward) } else { Choice::Push(Some(arcs)) })
}
