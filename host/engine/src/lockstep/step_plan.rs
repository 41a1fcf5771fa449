//! Works out what a lockstep will do, before any of it runs.
//!
//! A plugin names an operator, a direction and some vertices. From those follow the lists that the
//! batches read, the vertices that they visit, the cost of the step, and whether the frontier that
//! it selects can be kept as a list. An edge map that pulls turns the request around: it visits all
//! vertices, and looks through their opposite lists for members of the frontier.

use std::borrow::Cow;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_sandbox::bindings::lockstep::{Direction, Operator};
use pramble_sandbox::bindings::windows::{Batch, Fragment, Pass};

use super::batches::{Cutter, VERTEX_COST, whole};
use super::direction::{Traversal, choose_traversal};
use super::frontier::{Frontier, NO_SELECTION};
use super::graph::{GraphWindows, NO_LISTS, Side};
use super::visit_set::VisitSet;

/// A step that the driver asks for, with frontiers in place of their handles.
pub struct StepRequest<'a> {
    pub operator: Operator,
    pub direction: Direction,
    /// The vertices to visit. Without a frontier, the step visits all owned vertices.
    pub among: Option<&'a mut Frontier>,
    /// Whether a step without a frontier visits the mirrors too.
    pub with_mirrors: bool,
    /// An empty frontier for the batches to fill, if the step selects vertices.
    pub selected: Option<&'a mut Frontier>,
    /// The plugin's closure, in the form in which it travels to the other instances.
    pub kernel: &'a [u8],
}

/// A step that is ready to be cut into batches.
pub struct StepPlan<'a> {
    /// What the batches are told. If the edges are streamed, each pass fills in its own lists.
    pub pass: Pass,
    /// The lists that the step reads, unless it reads no edges.
    pub side: Option<&'a Side>,
    /// Whether those lists are streamed.
    pub is_streamed: bool,
    /// The vertices that the step visits.
    pub visited: VisitSet<'a>,
    /// All visited vertices are numbered below this.
    pub vertices: u32,
    /// An estimate of the work, in arcs.
    pub cost: u64,
    /// The mean degree, if it can stand in for the degree of each vertex.
    even_degree: Option<u64>,
    /// Whether the step works arc by arc from its vertices, so that a list can be split.
    pushes: bool,
}

impl<'a> StepPlan<'a> {
    /// Plans a step, and opens the frontier that it selects. Fails if the step follows edges that
    /// the fragment lacks, or if its frontier lists a vertex that does not exist.
    pub fn new(
        request: StepRequest<'a>,
        graph: &'a GraphWindows,
        pulls_in_fragments: bool,
    ) -> Result<Self> {
        let StepRequest { operator, direction, mut among, with_mirrors, selected, .. } = request;
        let Fragment { vertices, owned, .. } = graph.fragment;
        let forward = side_to_follow(operator, direction, graph)?;

        let mut side = forward;
        let mut pull_from = 0;
        let mut counted_arcs = None;
        if operator == Operator::EdgeMap
            && let Some(frontier) = among.as_deref_mut()
        {
            match choose_traversal(frontier, direction, graph, pulls_in_fragments)? {
                Traversal::Push { arcs } => counted_arcs = arcs,
                Traversal::Pull { opposite } => {
                    pull_from = frontier.bits().address;
                    side = Some(opposite);
                }
            }
        }
        let pulls = pull_from != 0;
        let pushes = matches!(operator, Operator::Edges | Operator::EdgeMap) && !pulls;

        let among = if pulls { None } else { among };
        let vertices = if with_mirrors || among.is_some() { vertices } else { owned };
        let members = u64::from(among.as_ref().map_or(vertices, |frontier| frontier.len()));
        let is_streamed = side.is_some_and(|side| side.resident.is_none());
        let visited = match among {
            Some(frontier) => VisitSet::of(frontier, is_streamed)?,
            None => VisitSet::All,
        };

        let even_degree = side.and_then(Side::even_degree);
        let arcs = match (side, visited) {
            (None, _) => 0,
            (Some(side), VisitSet::Listed { list, .. }) => counted_arcs
                .or(even_degree.map(|degree| degree * members))
                .unwrap_or_else(|| side.arcs_of(list.iter().copied())),
            (Some(side), _) => side.arcs,
        };

        let mut selection = NO_SELECTION;
        if let Some(frontier) = selected {
            let selects_targets = pushes || operator == Operator::ListsMap;
            let at_most = match side {
                _ if !selects_targets => members,
                // Where degrees are even, `arcs` is an estimate and not a bound.
                Some(side) if even_degree.is_some() => members * u64::from(side.max_degree),
                _ => arcs,
            };
            let is_sparse = matches!(visited, VisitSet::Listed { .. });
            frontier.pulled = pulls;
            selection = frontier.open(is_sparse.then_some(at_most));
        }

        let lists_of =
            |side: Option<&Side>| side.and_then(|side| side.resident).unwrap_or(NO_LISTS);
        Ok(Self {
            pass: Pass {
                members: visited.members(),
                near: lists_of(side),
                far: lists_of(forward),
                pull_from,
                selection,
            },
            side,
            is_streamed,
            visited,
            vertices,
            cost: arcs + VERTEX_COST * members,
            even_degree,
            pushes,
        })
    }

    /// The whole step as one batch.
    pub fn single_batch(&self) -> Batch {
        match self.visited {
            VisitSet::Listed { list, .. } => whole(0..list.len() as u32),
            VisitSet::All | VisitSet::Masked { .. } => whole(0..self.vertices),
        }
    }

    /// Cuts a step whose lists are resident into batches.
    ///
    /// Cutting all vertices takes thousands of scattered reads of the index on one thread, so that
    /// is done once for each side. It serves a dense frontier too, whose batches skip the others.
    pub fn batches(&self, cutter: Cutter) -> Cow<'a, [Batch]> {
        let is_listed = matches!(self.visited, VisitSet::Listed { .. });
        match self.side {
            Some(side) if !is_listed && self.vertices as usize + 1 == side.index.len() => {
                let cut = || VisitSet::All.cut(cutter, 0..self.vertices);
                Cow::Borrowed(side.all_batches[usize::from(self.pushes)].get_or_init(cut))
            }
            _ => Cow::Owned(self.visited.cut(cutter, 0..self.vertices)),
        }
    }

    /// How to cut the step into batches of about `least_cost` or more.
    pub fn cutter(&self, least_cost: u64) -> Cutter<'a> {
        Cutter {
            index: self.side.map(|side| &*side.index),
            even_degree: self.even_degree,
            splits_hubs: self.pushes,
            least_cost,
            passes: 1,
        }
    }
}

/// The lists that `operator` reads in `direction`, or none if it reads no edges.
fn side_to_follow(
    operator: Operator,
    direction: Direction,
    graph: &GraphWindows,
) -> Result<Option<&Side>> {
    if operator == Operator::Vertices {
        return Ok(None);
    }
    if graph.sides.is_empty() {
        fail!(Plugin, "it follows edges, but a fragment has none when it is assembled");
    }
    let Some(side) = graph.side(direction) else {
        fail!(
            Plugin,
            "it follows in-edges that it lacks; declare them with `plugin.in_edges()`. \
             With mutation they are gone once the first round is over"
        )
    };
    Ok(Some(side))
}
