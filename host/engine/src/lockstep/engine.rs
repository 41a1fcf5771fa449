//! Plans and runs one lockstep after another.

use std::sync::Arc;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::manifest::{Description, Status, View};
use pramble_core::os::Sharing;
use pramble_sandbox::bindings::lockstep::{Direction, Operator};
use pramble_sandbox::bindings::windows::{
    Batch, Fragment, Members, Partial, Pass, Selection, WeightType,
};
use pramble_store::Store;

use super::arena::Arena;
use super::batches::{Cutter, VERTEX_COST, cut_positions, whole};
use super::direction::{Choice, choose};
use super::frontier::Frontier;
use super::graph::{EdgeBudget, GraphWindows, NO_LISTS, Side, Space};
use super::passes::Passes;
use super::status::{Numbers, StatusArray};
use super::stream::Stream;
use super::visit::Visit;
use super::workspace::Workspace;
use super::{InstancePool, Setting};

/// A step, with its frontiers resolved.
pub(super) struct Request<'a> {
    pub operator: Operator,
    pub direction: Direction,
    /// None for the owned vertices, and then the mirrors too if `with_mirrors`.
    pub among: Option<&'a mut Frontier>,
    pub with_mirrors: bool,
    pub selected: Option<&'a mut Frontier>,
    pub kernel: &'a [u8],
}

/// Who ran a step's batches, or is to.
pub(super) enum Progress {
    Done(Vec<Partial>),
    Inline(Pass, Batch),
}

/// What a graph whose edges were replaced may need beyond the windows of the original.
const ROOM_TO_GROW: u64 = 256 << 20;

const NO_SELECTION: Selection = Selection { bits: 0, list: 0, length: 0 };

/// Where an engine's graph comes from.
pub(super) enum Source {
    /// A store, mapped in this space.
    Store(Space),
    /// The host puts one subgraph after another here.
    Stage(Arena),
}

/// The state of a job that the driver's locksteps work on.
pub struct Engine {
    pool: InstancePool,
    pub(super) source: Source,
    pub(super) graph: GraphWindows,
    stream: Option<Stream>,
    pub(super) arena: Arena,
    pub status: Vec<StatusArray>,
    pub(super) workspace: Workspace,
    /// Where instances see [`Setting::per_id`].
    pub per_id: u32,
    pub(super) spare_frontiers: Vec<Frontier>,
    setting: Arc<Setting>,
    pub locksteps: u64,
    /// The blocks that streaming locksteps did not read, because they were inactive or cached.
    pub blocks_skipped: u64,
}

impl Engine {
    /// Maps the plugin's view of `store` into the pool's instances.
    pub fn on_store(
        pool: InstancePool,
        store: &Store,
        plugin: &Description,
        room: EdgeBudget,
        setting: Arc<Setting>,
    ) -> Result<Self> {
        let mut space = Space::new(pool.base);
        let start = space.clone();
        let (graph, stream) = GraphWindows::new(store, plugin.view, room, &mut space, &pool)?;
        space.take(if plugin.mutation.is_some() { ROOM_TO_GROW } else { 0 });
        let source = Source::Store(start.until(&space));
        Ok(Self { stream, ..Self::new(pool, source, graph, space, setting)? })
    }

    /// An engine whose arena takes the `rest` of the windows.
    pub(super) fn new(
        pool: InstancePool,
        source: Source,
        graph: GraphWindows,
        mut rest: Space,
        setting: Arc<Setting>,
    ) -> Result<Self> {
        let per_id = setting.per_id.as_ref().map_or(Ok(0), |per_id| rest.map(per_id, &pool))?;
        let (address, length) = rest.rest();
        let arena = Arena::new(address, length)?;
        pool.map(arena.address, &arena.extent, Sharing::Shared)?;
        Ok(Self {
            pool,
            source,
            graph,
            stream: None,
            arena,
            status: Vec::new(),
            workspace: Workspace::default(),
            per_id,
            spare_frontiers: Vec::new(),
            setting,
            locksteps: 0,
            blocks_skipped: 0,
        })
    }

    /// Maps `store`, which has the same vertices, in place of the one before. Status stays.
    pub fn remap(&mut self, store: &Store, view: View, room: EdgeBudget) -> Result<()> {
        let (mut space, before) = (self.release_store()?, self.graph.fragment);
        (self.graph, self.stream) = GraphWindows::new(store, view, room, &mut space, &self.pool)?;
        let fragment = &mut self.graph.fragment;
        fragment.all_arcs = before.all_arcs;
        // With a constant weight, the mean is that weight.
        if fragment.weight_type != WeightType::Constant {
            fragment.mean_weight = before.mean_weight;
        }
        Ok(())
    }

    /// Makes the graph directed and without in-edges, as it is to a plugin that has mutated it.
    pub fn drop_in_edges(&mut self) {
        self.graph.sides.truncate(1);
        (self.graph.fragment.directed, self.graph.fragment.in_index) = (true, 0);
    }

    pub fn fragment(&self) -> Fragment {
        self.graph.fragment
    }

    /// The arcs of the owned vertices.
    pub fn arcs(&self) -> u64 {
        self.graph.sides.iter().map(|side| side.arcs).sum()
    }

    pub fn is_streaming(&self) -> bool {
        self.stream.is_some()
    }

    /// Unmaps the store and frees its buffer, after the last lockstep on it. Returns their space.
    pub fn release_store(&mut self) -> Result<Space> {
        let Source::Store(space) = &self.source else { unreachable!("a stage has no store") };
        self.graph.sides.clear();
        self.stream = None;
        self.pool.map_nothing(space.clone().rest()).map(|()| space.clone())
    }

    pub fn allocate_status(&mut self, declared: &[Status]) -> Result<()> {
        let vertices = self.fragment().vertices;
        let arrays =
            declared.iter().map(|status| StatusArray::new(status, vertices, &mut self.arena));
        self.status = arrays.collect::<Result<_>>()?;
        Ok(())
    }

    /// Readies the workspace that `plugin` declares for a phase, and says where it is.
    pub fn begin_workspace(&mut self, plugin: &Description) -> Result<u32> {
        let Fragment { vertices, arcs, .. } = self.fragment();
        self.workspace.zeroed(plugin.workspace.bytes(vertices.into(), arcs)?, &mut self.arena)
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
        let Request { operator, direction, mut among, with_mirrors, selected, kernel } = request;
        let Fragment { vertices, owned, .. } = self.fragment();
        let vertices = if with_mirrors || among.is_some() { vertices } else { owned };
        let mut side = match (operator, self.graph.side(direction)) {
            (Operator::Vertices, _) => None,
            _ if self.graph.sides.is_empty() => {
                fail!(Plugin, "it follows edges, but a fragment has none when it is assembled")
            }
            (_, None) => fail!(
                Plugin,
                "it follows in-edges that it lacks; declare them with `plugin.in_edges()`. With mutation they are gone once the first round is over"
            ),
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
        let even_degree = side.and_then(Side::even_degree);
        let arcs = match (side, visit, arcs.or(even_degree.map(|it| it * u64::from(members)))) {
            (None, ..) => 0,
            (Some(side), Visit::Listed(_, list), None) => side.arcs_of(list.iter().copied()),
            (Some(_), Visit::Listed(..), Some(known)) => known,
            (Some(side), ..) => side.arcs,
        };

        let pushes = matches!(operator, Operator::Edges | Operator::EdgeMap) && pull_from == 0;
        let selects_targets = pushes || operator == Operator::ListsMap;
        let selection = selected.map_or(NO_SELECTION, |frontier| {
            frontier.pulled = pull_from != 0;
            let at_most = match (selects_targets, side.filter(|_| even_degree.is_some())) {
                (false, _) => members.into(),
                (true, Some(side)) => u64::from(members) * u64::from(side.max_degree),
                (true, None) => arcs,
            };
            frontier.open(matches!(visit, Visit::Listed(..)).then_some(at_most))
        });
        let lists = side.and_then(|side| side.resident).unwrap_or(NO_LISTS);
        let pass = Pass { members: visit.members(), near: lists, far: lists, pull_from, selection };

        let least_cost = u64::from(self.setting.hooks.batch_arcs);
        if !in_spans && arcs + VERTEX_COST * u64::from(members) <= 2 * least_cost {
            let positions =
                if let Visit::Listed(_, list) = visit { list.len() as u32 } else { vertices };
            return Ok(Progress::Inline(pass, whole(0..positions)));
        }

        let cutter = Cutter {
            index: side.map(|side| &*side.index),
            even_degree,
            splits_hubs: pushes,
            least_cost,
            passes: 1,
        };
        let partials = match side.zip(self.stream.as_mut()) {
            Some((side, stream)) => {
                let passes = Passes::plan(visit, side, cutter, stream, &self.setting);
                let read_before = stream.blocks_read;
                let partials =
                    passes.run(kernel, pass, operator == Operator::TwoHops, stream, &self.pool)?;
                let read = stream.blocks_read - read_before;
                self.blocks_skipped += stream.blocks(side.number).saturating_sub(read);
                partials
            }
            None => self.pool.run(kernel, &pass, &visit.cut(cutter, 0..vertices))?,
        };
        Ok(Progress::Done(partials))
    }

    /// As [`Self::run`], for a step over `count` positions that each `cost` so many arcs.
    pub(super) fn run_positions(
        &mut self,
        request: Request,
        count: u32,
        cost: u32,
    ) -> Result<Progress> {
        if request.operator != Operator::Vertices {
            fail!(Plugin, "it follows edges from positions that are not vertices");
        }
        let selection =
            request.selected.map_or(NO_SELECTION, |frontier| frontier.open(Some(count.into())));
        let pass =
            Pass { members: Members::All, near: NO_LISTS, far: NO_LISTS, pull_from: 0, selection };
        let batches = cut_positions(count, cost.into(), self.setting.hooks.batch_arcs.into());
        if batches.len() <= 2 {
            return Ok(Progress::Inline(pass, whole(0..count)));
        }
        self.pool.run(request.kernel, &pass, &batches).map(Progress::Done)
    }

    /// Ends a step: its writes to snapshot arrays become visible.
    pub(super) fn barrier(&mut self) {
        self.status.iter_mut().for_each(StatusArray::commit);
        self.locksteps += 1;
        self.setting.observer.advance(1);
    }
}
