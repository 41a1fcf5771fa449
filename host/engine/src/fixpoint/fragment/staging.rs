//! Stages a fragment: writes it into the windows through which a plugin's instances see the graph.
//!
//! A block's lists have the store's numbers for their targets, and a plugin needs the fragment's.
//! So staging copies every arc and renumbers it. A plugin may rely on ascending lists, and
//! renumbering moves the mirrors behind the owned vertices, so staging also restores that order.

use anyhow::Result;
use pramble_core::vertex::{FragmentVertex, Rank, StoreVertex};
use pramble_sandbox::bindings::windows::{Fragment, WeightType};
use rayon::prelude::*;

use super::block::Block;
use super::lists::BlockLists;
use super::local::Local;
use super::source::WeightEncoding;
use crate::fixpoint::context::{ArgumentValues, RunContext, renumber_arguments};
use crate::lockstep::{Engine, StagedLists, whole_fragment};

/// The bits that a few frontiers take for each vertex.
const FRONTIER_BITS: usize = 8;

/// About the number of arcs that a thread renumbers at a time.
const ARCS_PER_CHUNK: u32 = 1 << 15;

/// What the host keeps of a fragment that is on stage.
pub(crate) struct StagedFragment {
    pub local: Local,
    /// The plugin's arguments in that numbering.
    pub arguments: ArgumentValues<FragmentVertex>,
}

/// Stages the fragment that `local` numbers in `engine`, with all status at its initial value.
/// Returns the plugin's arguments in the fragment's numbers.
///
/// `arcs` has the number of arcs on each side. The engine may keep `slack` bytes of the last
/// fragment's memory beyond what this one needs. `fill` must write the rank of each vertex, and
/// [`write_lists`] for each block.
pub(crate) fn stage(
    context: &RunContext,
    engine: &mut Engine,
    local: &Local,
    arcs: &[usize],
    slack: usize,
    fill: impl FnOnce(&mut [Rank], &mut [StagedLists]) -> Result<()>,
) -> Result<ArgumentValues<FragmentVertex>> {
    let plugin = context.plugin;
    let encoding = WeightEncoding::of(context);
    let whole = whole_fragment(context.store, plugin.view);
    let weight_type = match encoding {
        WeightEncoding::Wide { .. } => WeightType::Float64,
        _ => whole.weight_type,
    };
    let vertices = local.vertices.len();
    let fragment = Fragment { vertices: vertices as u32, owned: local.owned, weight_type, ..whole };

    let most_arcs = arcs.iter().copied().max().unwrap_or(0) as u64;
    let workspace_bytes = plugin.workspace.bytes(vertices as u64, most_arcs)? as usize;
    let status_bytes = vertices * (8 * plugin.status_bytes() + FRONTIER_BITS) / 8 + workspace_bytes;

    engine.stage(fragment, arcs, encoding.width(), status_bytes, slack, fill)?;
    engine.allocate_status(&plugin.status)?;
    renumber_arguments(&context.arguments, |vertex| Ok(local.number(vertex)))
}

/// Writes the lists of a loaded block to the `staged` ones on each side. The fragment's earlier
/// blocks must have been written. A weight takes `width` bytes.
pub(crate) fn write_lists(block: &Block, local: &Local, width: usize, staged: &mut [StagedLists]) {
    for (lists, staged) in block.sides().iter().zip(staged) {
        let first = if block.vertices.is_empty() {
            FragmentVertex(0)
        } else {
            local.number(StoreVertex(block.vertices.start))
        };
        write_side(lists, first, local, width, staged);
    }
}

/// Writes `lists` as those of the vertices from `first` on.
fn write_side(
    lists: &BlockLists,
    first: FragmentVertex,
    local: &Local,
    width: usize,
    staged: &mut StagedLists,
) {
    // The block before this one wrote where its own lists end.
    let first_arc = if first.0 == 0 { 0 } else { staged.index[first.index()] };
    let (index, later_index) = staged.index[first.index()..].split_at_mut(lists.index.len());
    for (entry, arc) in index.iter_mut().zip(&lists.index) {
        *entry = first_arc + arc;
    }

    // The mirrors follow the last block, and their lists are empty.
    let is_last_block = first.index() + lists.index.len() > local.owned as usize;
    if is_last_block {
        later_index.fill(first_arc + lists.targets.len() as u32);
    }

    let targets = &mut staged.targets[first_arc as usize..];
    let weights = &mut staged.weights[first_arc as usize * width..];
    cut_into_chunks(&lists.index, targets, weights, width)
        .into_par_iter()
        .for_each(|chunk| chunk.write(lists, local, width));
}

/// Some consecutive lists of a block, with the place on stage that one thread writes them to.
struct ListChunk<'a> {
    /// The part of the block's index that bounds the lists.
    index: &'a [u32],
    targets: &'a mut [u32],
    weights: &'a mut [u8],
}

/// Cuts the lists that `index` bounds into chunks of about [`ARCS_PER_CHUNK`] arcs, and gives each
/// its part of `targets` and `weights`. No list is split.
fn cut_into_chunks<'a>(
    mut index: &'a [u32],
    mut targets: &'a mut [u32],
    mut weights: &'a mut [u8],
    width: usize,
) -> Vec<ListChunk<'a>> {
    let mut chunks = Vec::new();
    while index.len() > 1 {
        let lists = index.partition_point(|&arc| arc - index[0] < ARCS_PER_CHUNK);
        let lists = lists.clamp(1, index.len() - 1);
        let arcs = (index[lists] - index[0]) as usize;
        chunks.push(ListChunk {
            index: &index[..=lists],
            targets: targets.split_off_mut(..arcs).expect("each arc has room"),
            weights: weights.split_off_mut(..arcs * width).expect("each arc has room"),
        });
        index = &index[lists..];
    }
    chunks
}

impl ListChunk<'_> {
    /// Copies the chunk's arcs from the block's `lists`, renumbered and in ascending order.
    fn write(self, lists: &BlockLists, local: &Local, width: usize) {
        let Self { index, targets, weights } = self;
        let arcs = index[0] as usize..index[index.len() - 1] as usize;
        let stored_weights = &lists.weights[arcs.start * width..arcs.end * width];
        for (staged, &target) in targets.iter_mut().zip(&lists.targets[arcs]) {
            *staged = local.number(StoreVertex(target)).0;
        }
        weights.copy_from_slice(stored_weights);

        let mut scratch = Vec::new();
        for bounds in index.array_windows() {
            let [start, end] = bounds.map(|arc| (arc - index[0]) as usize);
            let list = &mut targets[start..end];
            let bytes = start * width..end * width;
            let stored_weights = &stored_weights[bytes.clone()];
            sort_list(list, stored_weights, &mut weights[bytes], local, width, &mut scratch);
        }
    }
}

/// Makes a renumbered `list` ascend again, and moves its `weights` along. `stored_weights` is a
/// copy of those.
///
/// The owned targets still ascend among themselves, as do the mirrors. So it is enough to move the
/// runs of owned targets to the front, and there are few such runs.
fn sort_list(
    list: &mut [u32],
    stored_weights: &[u8],
    weights: &mut [u8],
    local: &Local,
    width: usize,
    scratch: &mut Vec<u32>,
) {
    let is_owned = |&target: &u32| local.owns(FragmentVertex(target));
    let owned = list.iter().filter(|target| is_owned(target)).count();
    if list[..owned].iter().all(is_owned) {
        return;
    }

    scratch.clear();
    scratch.extend_from_slice(list);
    let mut from = 0;
    let mut next_owned = 0;
    let mut next_mirror = owned;
    for run in scratch.chunk_by(|one, other| is_owned(one) == is_owned(other)) {
        let to = if is_owned(&run[0]) { &mut next_owned } else { &mut next_mirror };
        let bytes = run.len() * width;
        list[*to..][..run.len()].copy_from_slice(run);
        weights[*to * width..][..bytes].copy_from_slice(&stored_weights[from * width..][..bytes]);
        from += run.len();
        *to += run.len();
    }
}
