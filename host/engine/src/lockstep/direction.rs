//! Decides whether an edge map pushes from its frontier or pulls towards it.
//!
//! To push is to follow the arcs of the frontier's members, which costs in proportion to their
//! number. To pull is to have every vertex look for members in its list of the opposite direction.
//! A pull visits all vertices, but each writes only its own status and may stop early, so it wins
//! when the frontier is large.
//!
//! Mirrors have no lists to pull through. So in a fragment, the batches of a pull also push along the
//! arcs that lead to mirrors. That pays only if those are few.

use anyhow::Result;
use pramble_sandbox::bindings::lockstep::Direction;

use super::frontier::Frontier;
use super::graph::{GraphWindows, Side};

/// An edge map pulls when its frontier touches more than one arc in this many. This is Ligra's rule,
/// whose 20 suits a push that takes longer for each arc.
const PULL_ARC_FRACTION: u64 = 12;

/// It keeps pulling while the frontier has more than one vertex in this many (Beamer's rule).
const PULL_VERTEX_FRACTION: u32 = 18;

/// The way in which an edge map covers the arcs of its frontier.
pub enum Traversal<'a> {
    Push {
        /// The number of those arcs, if deciding took a count or an estimate of them.
        arcs: Option<u64>,
    },
    Pull {
        /// The lists of the opposite direction.
        opposite: &'a Side,
    },
}

/// Picks the cheaper traversal. Fails if `frontier` lists a vertex that does not exist.
pub fn choose_traversal<'a>(
    frontier: &mut Frontier,
    direction: Direction,
    graph: &'a GraphWindows,
    pulls_in_fragments: bool,
) -> Result<Traversal<'a>> {
    let reversed = match direction {
        Direction::Outgoing => Direction::Incoming,
        Direction::Incoming => Direction::Outgoing,
    };
    let Some((forward, opposite)) = graph.side(direction).zip(graph.side(reversed)) else {
        return Ok(Traversal::Push { arcs: None });
    };
    let vertices = graph.fragment.owned;
    if vertices != graph.fragment.vertices {
        let may_pay = pulls_in_fragments && 2 * forward.arcs_to_mirrors <= forward.arcs;
        // A mirror in the frontier would offer edges to a pull that it offers to no push.
        if !may_pay || frontier.has_members_from(vertices) {
            return Ok(Traversal::Push { arcs: None });
        }
    }

    if frontier.pulled && frontier.len() > vertices / PULL_VERTEX_FRACTION {
        return Ok(Traversal::Pull { opposite });
    }

    let arcs = match forward.even_degree() {
        Some(degree) => degree * u64::from(frontier.len()),
        None => forward.arcs_of(frontier.members()?),
    };
    let frontier_size = arcs + u64::from(frontier.len());
    let graph_size = forward.arcs + u64::from(vertices);
    if frontier_size > graph_size / PULL_ARC_FRACTION {
        Ok(Traversal::Pull { opposite })
    } else {
        Ok(Traversal::Push { arcs: Some(arcs) })
    }
}
