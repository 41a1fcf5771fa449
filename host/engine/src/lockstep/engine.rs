//! The engine, which holds a fragment with its status and runs one lockstep after another on it.
//!
//! An engine's fragment is either a whole store that is mapped into the windows, or a subgraph that
//! the host writes there; `staged.rs` has the methods for the second kind. A lockstep takes one of
//! three paths:
//!
//! - A small step goes back to the driver as a single batch.
//! - If the edges are mapped, the pool runs all batches in one pass.
//! - If they are streamed, the pool runs a pass for each span of them.

use std::sync::Arc;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::error::fail;
use pramble_core::manifest::{Description, Status, View};
use pramble_core::os::Sharing;
use pramble_core::vertex::FragmentVertex;
use pramble_sandbox::bindings::lockstep::Operator;
use pramble_sandbox::bindings::windows::{Batch, Fragment, Members, Partial, Pass, WeightType};
use pramble_store::Store;

use super::address_space::AddressSpace;
use super::arena::{Arena, SharedArray};
use super::batches::{cut_positions, whole};
use super::frontier::{Frontier, NO_SELECTION};
use super::graph::{GraphWindows, NO_LISTS};
use super::passes::Passes;
use super::pool::InstancePool;
use super::setting::Setting;
use super::status::{Numbers, StatusArray};
use super::step_plan::{StepPlan, StepRequest};
use super::stream::EdgeStream;
use super::two_hops::SecondHops;
use super::workspace::WorkspaceWindow;
use crate::schedule::WholeBudget;

/// The addresses that a graph whose edges were replaced may need beyond those of the original.
const GROWTH_BYTES: u64 = 256 << 20;

/// A step with no more than this many batches' worth of work runs inline.
const INLINE_BATCHES: usize = 2;

/// Who runs the batches of a step.
pub(super) enum Dispatched {
    /// The pool has run them. These are their partial results, in order.
    Done(Vec<Partial>),
    /// The driver is to run the step as this one batch.
    Inline(Pass, Batch),
}

/// Where an engine's graph comes from.
pub(super) enum GraphSource {
    /// A store, which is mapped at these addresses.
    Store(AddressSpace),
    /// The host writes one subgraph after another into this arena.
    Stage(Arena),
}

/// A fragment and its status, as the locksteps of one driver see them.
pub struct Engine {
    pool: InstancePool,
    pub(super) source: GraphSource,
    pub(super) graph: GraphWindows,
    /// Present if the edges are streamed instead of mapped.
    stream: Option<EdgeStream>,
    /// Holds the status arrays, the workspace and the frontiers.
    pub(super) arena: Arena,
    /// The status arrays, in the order in which the plugin declares them.
    pub status: Vec<StatusArray>,
    pub(super) workspace: WorkspaceWindow,
    /// The address at which instances see [`Setting::per_id`], or zero.
    pub per_id: u32,
    /// Empty frontiers that wait to be reused, since an arena frees no single array.
    pub(super) spare_frontiers: Vec<Frontier>,
    /// Where a step over two hops lists the members of each pass, if the edges are streamed.
    pass_members: Option<SharedArray<FragmentVertex>>,
    /// The vertices that the phase has carried over or completed, if it has any.
    pub passed_on: Option<Bitmap>,
    pub(super) setting: Arc<Setting>,
    /// The number of locksteps so far.
    pub locksteps: u64,
    /// The blocks that streaming locksteps did not read, because they were inactive or cached.
    pub blocks_skipped: u64,
}

impl Engine {
    /// Maps the plugin's view of `store` into the pool's instances. Fails if the store cannot be
    /// read or does not fit in the windows.
    pub fn on_store(
        pool: InstancePool,
        store: &Store,
        plugin: &Description,
        budget: WholeBudget,
        setting: Arc<Setting>,
    ) -> Result<Self> {
        let mut space = AddressSpace::new(pool.base);
        let start = space.clone();
        let (graph, stream) = GraphWindows::map(store, plugin.view, budget, &mut space, &pool)?;
        if plugin.mutation.is_some() {
            space.take(GROWTH_BYTES);
        }

        let heap_bytes =
            u64::from(plugin.workspace.heap_bytes_per_vertex) * u64::from(store.vertices());
        if budget.is_paged && heap_bytes > 0 {
            pool.page_heaps(heap_bytes, &setting.scratch)?;
        }

        let source = GraphSource::Store(start.until(&space));
        Ok(Self { stream, ..Self::new(pool, source, graph, space, budget.is_paged, setting)? })
    }

    /// Makes an engine whose arrays by id and arena take the `rest` of the windows.
    pub(super) fn new(
        pool: InstancePool,
        source: GraphSource,
        graph: GraphWindows,
        mut rest: AddressSpace,
        is_paged: bool,
        setting: Arc<Setting>,
    ) -> Result<Self> {
        let per_id = match &setting.per_id {
            Some(extent) => rest.map(extent, &pool)?,
            None => 0,
        };
        let arena = if is_paged {
            Arena::paged(rest.address(), rest.length(), &setting.scratch)?
        } else {
            Arena::new(rest.address(), rest.length())?
        };
        pool.map(arena.address, &arena.extent, Sharing::Shared)?;

        Ok(Self {
            pool,
            source,
            graph,
            stream: None,
            arena,
            status: Vec::new(),
            workspace: WorkspaceWindow::default(),
            per_id,
            spare_frontiers: Vec::new(),
            pass_members: None,
            passed_on: None,
            setting,
            locksteps: 0,
            blocks_skipped: 0,
        })
    }

    /// Maps `store`, which has the same vertices, in place of the one before. The status stays, and
    /// so do the figures that describe the original graph. Fails as [`Self::on_store`] does.
    pub fn remap(&mut self, store: &Store, view: View, budget: WholeBudget) -> Result<()> {
        let mut space = self.release_store()?;
        let before = self.graph.fragment;
        (self.graph, self.stream) = GraphWindows::map(store, view, budget, &mut space, &self.pool)?;

        let fragment = &mut self.graph.fragment;
        fragment.all_arcs = before.all_arcs;
        // With a constant weight, the plugin takes the mean for the weight of every edge.
        if fragment.weight_type != WeightType::Constant {
            fragment.mean_weight = before.mean_weight;
        }
        Ok(())
    }

    /// Makes the graph directed and without in-edges, as it is to a plugin that has mutated it.
    pub fn drop_in_edges(&mut self) {
        self.graph.sides.truncate(1);
        self.graph.fragment.directed = true;
        self.graph.fragment.in_index = 0;
    }

    /// The fragment, as it is described to the plugin.
    pub fn fragment(&self) -> Fragment {
        self.graph.fragment
    }

    /// The number of arcs that the owned vertices have, in all directions.
    pub fn arcs(&self) -> u64 {
        self.graph.sides.iter().map(|side| side.arcs).sum()
    }

    /// Whether the instances see the edges a span at a time.
    pub fn is_streaming(&self) -> bool {
        self.stream.is_some()
    }

    /// Unmaps the store and frees its buffer, after the last lockstep on it. Returns the addresses
    /// that they had. Panics if the engine is on a stage.
    pub fn release_store(&mut self) -> Result<AddressSpace> {
        let GraphSource::Store(space) = &self.source else { unreachable!("a stage has no store") };
        self.graph.sides.clear();
        self.stream = None;
        self.pool.unmap(space.address(), space.length())?;
        Ok(space.clone())
    }

    /// Allocates the `declared` status arrays with their initial values. Fails if they do not fit.
    pub fn allocate_status(&mut self, declared: &[Status]) -> Result<()> {
        let vertices = self.fragment().vertices;
        self.status = declared
            .iter()
            .map(|status| StatusArray::new(status, vertices, &mut self.arena))
            .collect::<Result<_>>()?;
        Ok(())
    }

    /// Zeroes the workspace that `plugin` declares, and returns its address. Fails if it does not
    /// fit.
    pub fn begin_workspace(&mut self, plugin: &Description) -> Result<u32> {
        let Fragment { vertices, arcs, .. } = self.fragment();
        let bytes = plugin.workspace.bytes(vertices.into(), arcs)?;
        self.workspace.zeroed(bytes, &mut self.arena)
    }

    /// The entries of the status array that a plugin named as the priorities of its buckets.
    pub(super) fn priorities(&self, status: usize) -> Result<Numbers<'_>> {
        let Some(numbers) = self.status.get(status).and_then(StatusArray::numbers) else {
            fail!(Plugin, "it has no numeric status array number {status} to order buckets by")
        };
        Ok(numbers)
    }

    /// Reuses a spare frontier, or else allocates one.
    pub(super) fn empty_frontier(&mut self) -> Result<Frontier> {
        match self.spare_frontiers.pop() {
            Some(frontier) => Ok(frontier),
            None => Frontier::new(self.fragment().vertices, &mut self.arena),
        }
    }

    /// Keeps a frontier that the plugin is done with, for [`Self::empty_frontier`].
    pub(super) fn recycle(&mut self, mut frontier: Frontier) {
        frontier.clear();
        self.spare_frontiers.push(frontier);
    }

    /// Runs a step over vertices up to its barrier, unless it is small enough for the driver.
    pub(super) fn run(&mut self, request: StepRequest) -> Result<Dispatched> {
        let StepRequest { operator, kernel, .. } = request;
        let plan = StepPlan::new(request, &self.graph, self.setting.pulls_in_fragments)?;

        let least_cost = u64::from(self.setting.hooks.batch_arcs);
        if !plan.is_streamed && plan.cost <= INLINE_BATCHES as u64 * least_cost {
            return Ok(Dispatched::Inline(plan.pass, plan.single_batch()));
        }

        let cutter = plan.cutter(least_cost);
        let Some((side, stream)) = plan.side.zip(self.stream.as_mut()) else {
            let batches = plan.batches(cutter);
            return self.pool.run(kernel, &plan.pass, &batches).map(Dispatched::Done);
        };

        let passes = Passes::plan(plan.visited, side, cutter, stream, &self.pool, &self.setting);
        let read_before = stream.blocks_read;
        let partials = if operator == Operator::TwoHops {
            let room = stream.most_vertices_in_a_span();
            let list = match &mut self.pass_members {
                Some(list) if list.len() >= room => list,
                list => list.insert(self.arena.allocate(room, "the members of a pass")?),
            };
            let hops = SecondHops::new(plan.visited, plan.vertices, &self.setting.named, list);
            passes.run_two_hops(kernel, plan.pass, hops, stream)?
        } else {
            passes.run(kernel, plan.pass, stream)?
        };
        let read = stream.blocks_read - read_before;
        self.blocks_skipped += stream.blocks(side.number).saturating_sub(read);
        Ok(Dispatched::Done(partials))
    }

    /// As [`Self::run`], for a step over `count` positions that each `cost` so many arcs.
    pub(super) fn run_positions(
        &mut self,
        request: StepRequest,
        count: u32,
        cost: u32,
    ) -> Result<Dispatched> {
        if request.operator != Operator::Vertices {
            fail!(Plugin, "it follows edges from positions that are not vertices");
        }

        let selection = match request.selected {
            Some(frontier) => frontier.open(Some(count.into())),
            None => NO_SELECTION,
        };
        let pass =
            Pass { members: Members::All, near: NO_LISTS, far: NO_LISTS, pull_from: 0, selection };

        let batches = cut_positions(count, cost.into(), self.setting.hooks.batch_arcs.into());
        if batches.len() <= INLINE_BATCHES {
            return Ok(Dispatched::Inline(pass, whole(0..count)));
        }
        self.pool.run(request.kernel, &pass, &batches).map(Dispatched::Done)
    }

    /// Ends a step, so that its writes to snapshot arrays become visible.
    pub(super) fn barrier(&mut self) {
        for array in &mut self.status {
            array.commit();
        }
        self.locksteps += 1;
        self.setting.observer.advance(1);
    }
}
