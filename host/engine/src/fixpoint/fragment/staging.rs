//! Stages a fragment: puts it in the windows through which a plugin's instances see the graph.
//!
//! The lists are read straight to where the plugin will see them, so they are in memory only once.

use anyhow::Result;
use bytemuck::cast_slice;
use pramble_core::vertex::{FragmentVertex, Rank};
use pramble_sandbox::bindings::windows::{Fragment, WeightType};

use super::block::Block;
use super::local::{Local, Targets};
use super::renumber::renumber;
use super::source::{BlockSource, WeightEncoding};
use crate::fixpoint::context::{ArgumentValues, RunContext, renumber_arguments};
use crate::lockstep::{ALIGNMENT, Arena, Engine, SharedArray, StagedLists, whole_fragment};

/// The bits that a few frontiers take for each vertex.
const FRONTIER_BITS: usize = 8;

/// What an error calls the arrays on stage.
const WHAT: &str = "a subgraph";

/// A fragment to stage.
pub(crate) struct StageRequest<'a> {
    /// The blocks that it owns, in ascending order.
    pub blocks: Vec<&'a Block>,
    /// The number of sides that it has lists on.
    pub sides: usize,
    /// About how many mirrors it has. The engine keeps memory for so many.
    pub mirrors: usize,
    /// The bytes of the last fragment's memory that the engine may keep beyond this one's needs.
    pub slack: usize,
}

/// What the host keeps of a fragment that is on stage.
pub(crate) struct StagedFragment {
    pub local: Local,
    /// The plugin's arguments in that numbering.
    pub arguments: ArgumentValues<FragmentVertex>,
}

/// The arcs of one side on stage, which still have the store's numbers.
struct StagedArcs {
    targets: SharedArray<u32>,
    weights: SharedArray<u8>,
}

/// Stages a fragment in `engine`, with all status at its initial value. `rank_mirrors` must write
/// the rank of each mirror. Fails if the fragment cannot be read, or does not fit in the windows.
pub(crate) fn stage(
    context: &RunContext,
    engine: &mut Engine,
    source: &BlockSource,
    request: &StageRequest,
    rank_mirrors: impl FnOnce(&Local, &mut [Rank]) -> Result<()>,
) -> Result<StagedFragment> {
    let StageRequest { blocks, sides, .. } = request;
    let store = context.store;
    let arcs_on = |side| blocks.iter().map(|block| block.arcs(side, source)).sum();
    let arcs: Vec<usize> = (0..*sides).map(arcs_on).collect();
    let stage = clear_stage(context, engine, source, request, &arcs)?;

    let targets = Targets::new(store);
    targets.add(cast_slice(&context.setting.named), 0..0)?;
    let mut staged_arcs = Vec::new();
    for (side, &arcs) in arcs.iter().enumerate() {
        staged_arcs.push(read_arcs(blocks, side, arcs, source, &targets, stage)?);
    }
    store.container().release_pages();
    let local = Local::new(blocks.iter().map(|block| block.vertices.clone()), targets);

    let mut lists = Vec::new();
    for (side, StagedArcs { targets, weights }) in staged_arcs.into_iter().enumerate() {
        let index = read_index(blocks, side, local.vertices.len(), source, stage)?;
        let mut side = StagedLists { index, targets, weights, arcs_to_mirrors: 0 };
        renumber(&mut side, &local, source.weight_encoding.width());
        lists.push(side);
    }

    let mut ranks = stage.allocate_unzeroed(local.vertices.len(), WHAT)?;
    for (vertices, places) in local.owned_ranges() {
        store.read_ranks_into(vertices.start, &mut ranks[places])?;
    }
    rank_mirrors(&local, &mut ranks[local.owned as usize..])?;

    let whole = whole_fragment(store, context.plugin.view);
    let weight_type = match source.weight_encoding {
        WeightEncoding::Wide { .. } => WeightType::Float64,
        _ => whole.weight_type,
    };
    let vertices = local.vertices.len() as u32;
    let fragment =
        Fragment { vertices, owned: local.owned, weight_type, ids: ranks.address, ..whole };
    engine.present(fragment, lists);
    engine.allocate_status(&context.plugin.status)?;

    let arguments = renumber_arguments(&context.arguments, |vertex| Ok(local.number(vertex)))?;
    Ok(StagedFragment { local, arguments })
}

/// Empties the engine's stage, which keeps memory for a fragment with so many `arcs` on each side.
fn clear_stage<'a>(
    context: &RunContext,
    engine: &'a mut Engine,
    source: &BlockSource,
    request: &StageRequest,
    arcs: &[usize],
) -> Result<&'a mut Arena> {
    let plugin = context.plugin;
    let owned: usize = request.blocks.iter().map(|block| block.vertices.len()).sum();
    let vertices = (owned + request.mirrors).min(context.store.vertices() as usize);

    let arc_bytes = size_of::<u32>() + source.weight_encoding.width();
    let side_bytes = |arcs: &usize| size_of::<u32>() * vertices + arc_bytes * arcs + 4 * ALIGNMENT;
    let rank_bytes = size_of::<Rank>() * vertices + ALIGNMENT;
    let graph_bytes = rank_bytes + arcs.iter().map(side_bytes).sum::<usize>();

    let most_arcs = arcs.iter().copied().max().unwrap_or(0) as u64;
    let workspace_bytes = plugin.workspace.bytes(vertices as u64, most_arcs)? as usize;
    let status_bytes = vertices * (8 * plugin.status_bytes() + FRONTIER_BITS) / 8 + workspace_bytes;
    Ok(engine.clear_stage(graph_bytes, status_bytes, request.slack))
}

/// Reads the `arcs` that `blocks` have on one side, and adds to the `targets` of the fragment.
fn read_arcs(
    blocks: &[&Block],
    side: usize,
    arcs: usize,
    source: &BlockSource,
    targets: &Targets,
    stage: &mut Arena,
) -> Result<StagedArcs> {
    let width = source.weight_encoding.width();
    let mut staged = StagedArcs {
        targets: stage.allocate_unzeroed(arcs, WHAT)?,
        weights: stage.allocate_unzeroed(arcs * width, WHAT)?,
    };

    let mut first = 0;
    for block in blocks {
        let end = first + block.arcs(side, source);
        let own_targets = &mut staged.targets[first..end];
        block.read_arcs(
            side,
            own_targets,
            &mut staged.weights[first * width..end * width],
            source,
        )?;
        targets.add(own_targets, block.vertices.clone())?;
        first = end;
    }
    Ok(staged)
}

/// Reads the index of one side, for a fragment of so many `vertices`.
fn read_index(
    blocks: &[&Block],
    side: usize,
    vertices: usize,
    source: &BlockSource,
    stage: &mut Arena,
) -> Result<SharedArray<u32>> {
    let mut index = stage.allocate_unzeroed(vertices + 1, WHAT)?;
    let mut first = 0;
    let mut arcs = 0;
    for block in blocks {
        let end = first + block.vertices.len();
        block.read_index(side, arcs, &mut index[first..=end], source)?;
        first = end;
        arcs = index[end];
    }
    // The mirrors follow the last block, and their lists are empty.
    index[first..].fill(arcs);
    Ok(index)
}
