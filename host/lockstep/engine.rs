//! Plans and runs one lockstep after another.

use std::sync::Arc;

use anyhow::Result;

use super::arena::Arena;
use super::batches::{Cutter, VERTEX_COST, whole};
use super::direction::{Choice, choose};
use super::frontier::Frontier;
use super::graph::{GraphWindows, NO_LISTS, Space};
use super::passes::Passes;
use super::status::{Numbers, StatusArray};
use super::stream::Stream;
use super::visit::Visit;
use super::{Crew, Tuning};
use crate::Observer;
use crate::base::error::fail;
use crate::sandbox::Sharing;
use crate::sandbox::bindings::lockstep::{Direction, Operator};
use crate::sandbox::bindings::manifest::{Status, View};
use crate::sandbox::bindings::windows::{Array, Batch, Fragment, Partial, Pass, Selection};
use crate::store::Store;

/// A step, with its frontiers resolved.
pub(super) struct Request<'a> {
    pub operator: Operator,
    pub direction: Direction,
    pub among: Option<&'a mut Frontier>,
    pub selected: Option<&'a mut Frontier>,
    pub kernel: &'a [u8],
}

/// Who ran a step's batches, or is to.
pub(super) enum Progress {
    Done(Vec<Partial>),
    Inline(Pass, Batch),
}

/// The state of a job that the driver's locksteps work on.
pub struct Engine {
    crew: Crew,
    graph: GraphWindows,
    stream: Option<Stream>,
    arena: Arena,
    status: Vec<StatusArray>,
    spare_frontiers: Vec<Frontier>,
    tuning: Tuning,
    observer: Arc<dyn Observer>,
    pub locksteps: u64,
}

impl Engine {
    /// Maps `view` of `store` into the crew's instances.
    pub fn new(
        crew: Crew,
        store: &Store,
        view: View,
        tuning: Tuning,
        observer: Arc<dyn Observer>,
    ) -> Result<Self> {
        let mut space = Space::new(crew.base);
        let (graph, stream) =
            GraphWindows::new(store, view, tuning.stream_buffer, &mut space, &crew)?;
        let (address, length) = space.rest();
        let arena = Arena::new(address, length)?;
        crew.map(arena.address, &arena.extent, Sharing::Shared)?;
        Ok(Self {
            crew,
            graph,
            stream,
            arena,
            status: Vec::new(),
            spare_frontiers: Vec::new(),
            tuning,
            observer,
            locksteps: 0,
        })
    }

    pub fn fragment(&self) -> Fragment {
        self.graph.fragment
    }

    pub fn blocks_skipped(&self) -> u64 {
        self.stream.as_ref().map_or(0, |stream| stream.blocks_skipped)
    }

    /// Frees the buffer of streamed edges, after the last lockstep.
    pub fn release_edges(&mut self) {
        self.stream.iter().for_each(|stream| stream.extent.discard());
    }

    pub fn allocate_status(&mut self, declared: &[Status]) -> Result<Vec<Array>> {
        let vertices = self.fragment().vertices;
        let arrays =
            declared.iter().map(|status| StatusArray::new(status, vertices, &mut self.arena));
        self.status = arrays.collect::<Result<_>>()?;
        Ok(self.status.iter().map(StatusArray::windows).collect())
    }

    pub fn status_bytes(&self, status: u32) -> &[u8] {
        self.status[status as usize].bytes()
    }

    pub(super) fn priorities(&self, status: usize) -> Result<Numbers<'_>> {
        match self.status.get(status).and_then(StatusArray::numbers) {
            Some(numbers) => Ok(numbers),
            None => {
                fail!(Plugin, "it has no numeric status array number {status} to order buckets by")
            }
        }
    }

    pub(super) fn empty_frontier(&mut self) -> Result<Frontier> {
        let vertices = self.fragment().vertices;
        self.spare_frontiers.pop().map_or_else(|| Frontier::new(vertices, &mut self.arena), Ok)
    }

    pub(super) fn recycle(&mut self, mut frontier: Frontier) {
        frontier.clear();
        self.spare_frontiers.push(frontier);
    }

    /// Runs a step up to its barrier, unless it is small enough for the driver.
    pub(super) fn run(&mut self, request: Request) -> Result<Progress> {
        let Request { operator, direction, mut among, selected, kernel } = request;
        let vertices = self.fragment().vertices;
        let mut side = match (operator, self.graph.side(direction)) {
            (Operator::Vertices, _) => None,
            (_, None) => fail!(Plugin, "it follows in-edges, but its view does not declare them"),
            (_, side) => side,
        };

        let (mut pull_from, mut arcs) = (0, None);
        if let (Operator::EdgeMap, Some(frontier)) = (operator, among.as_deref_mut()) {
            match choose(frontier, direction, &self.graph)? {
                Choice::Push(counted) => arcs = counted,
                Choice::Pull(opposite) => {
                    (pull_from, side) = (frontier.bits().address, Some(opposite))
                }
            }
        }
        let among = among.filter(|_| pull_from == 0);
        let members = among.as_ref().map_or(vertices, |frontier| frontier.len());
        let in_spans = side.is_some_and(|side| side.resident.is_none());
        let visit = among.map_or(Ok(Visit::All), |frontier| Visit::of(frontier, in_spans))?;
        let arcs = match (side, visit, arcs) {
            (None, ..) => 0,
            (Some(side), Visit::Listed(_, list), None) => side.arcs_of(list.iter().copied()),
            (Some(_), Visit::Listed(..), Some(known)) => known,
            (Some(side), ..) => side.arcs,
        };

        let pushes = matches!(operator, Operator::Edges | Operator::EdgeMap) && pull_from == 0;
        let selection = selected.map_or(Selection { bits: 0, list: 0, length: 0 }, |frontier| {
            frontier.pulled = pull_from != 0;
            let sparse = matches!(visit, Visit::Listed(..));
            frontier.open(sparse.then_some(if pushes { arcs } else { members.into() }))
        });
        let lists = side.and_then(|side| side.resident).unwrap_or(NO_LISTS);
        let pass = Pass { members: visit.members(), near: lists, far: lists, pull_from, selection };

        let least_cost = u64::from(self.tuning.batch_arcs);
        if !in_spans && arcs + VERTEX_COST * u64::from(members) <= 2 * least_cost {
            let positions =
                if let Visit::Listed(_, list) = visit { list.len() as u32 } else { vertices };
            return Ok(Progress::Inline(pass, whole(0..positions)));
        }

        let cutter = Cutter {
            index: side.map(|side| &*side.index),
            splits_hubs: pushes,
            least_cost,
            passes: 1,
        };
        let partials = match side.zip(self.stream.as_mut()) {
            Some((side, stream)) => {
                let passes = Passes::plan(visit, side, cutter, stream);
                passes.run(kernel, pass, operator == Operator::TwoHops, stream, &self.crew)?
            }
            None => self.crew.run(kernel, &pass, &visit.cut(cutter, 0..vertices))?,
        };
        Ok(Progress::Done(partials))
    }

    /// Ends a step: its writes to snapshot arrays become visible.
    pub(super) fn barrier(&mut self) {
        self.status.iter_mut().for_each(StatusArray::commit);
        self.locksteps += 1;
        self.observer.advance(1);
    }
}
