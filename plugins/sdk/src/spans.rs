//! Looks up where the lists of a frontier's members are, several dozen at a time.
//!
//! Those lists lie anywhere, and each would stall its loop on a miss in the cache. Wasm cannot
//! prefetch, so their starts are loaded in a loop that does nothing else, where the misses overlap.

use std::mem::MaybeUninit;

use crate::Vertex;
use crate::bindings::pramble::plugin::windows::{self, Batch, Members};
use crate::kernel::fold_members;
use crate::window::Window;

/// The positions of a batch that are looked up together.
const POSITIONS_AHEAD: u32 = 64;

/// A dense frontier is looked up until that many members are found, so up to twice as many may be.
const CAPACITY: usize = 2 * POSITIONS_AHEAD as usize;

/// The list of a vertex, or a part of it.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub source: Vertex,
    pub first_arc: u32,
    pub len: u32,
}

impl Span {
    #[inline(always)]
    pub fn of(source: Vertex, lists: windows::Lists) -> Self {
        let index = Window::<u32>::at(lists.index);
        let first_arc = index.read(source.0);
        Self { source, first_arc, len: index.read(source.0 + 1).wrapping_sub(first_arc) }
    }
}

/// Memory for the spans that are looked up together.
pub(crate) struct Spans([MaybeUninit<Span>; CAPACITY]);

impl Spans {
    #[inline(always)]
    pub fn new() -> Self {
        Self([MaybeUninit::uninit(); CAPACITY])
    }

    /// Takes some members off the start of `rest`, and returns their lists.
    #[inline(never)]
    pub fn look_up(
        &mut self,
        members: Members,
        lists: windows::Lists,
        rest: &mut Batch,
    ) -> &mut [Span] {
        let Batch { skip, take, .. } = *rest;
        let mut count = 0;
        while rest.first < rest.end && count < POSITIONS_AHEAD as usize {
            let part =
                Batch { end: rest.end.min(rest.first.saturating_add(POSITIONS_AHEAD)), ..*rest };
            rest.first = part.end;
            count = fold_members(members, part, count, |count, source| {
                self.0[count % CAPACITY].write(Span::of(source, lists));
                count + 1
            });
        }
        // SAFETY: the loop above has written the first `count` spans.
        let spans = unsafe { self.0[..count].assume_init_mut() };

        let is_part_of_hub = skip != 0 || take != u32::MAX;
        if is_part_of_hub {
            for span in spans.iter_mut() {
                span.first_arc = span.first_arc.wrapping_add(skip.min(span.len));
                span.len = span.len.saturating_sub(skip).min(take);
            }
        }
        // Even the start of an empty list is within the windows.
        for span in spans.iter() {
            Window::<u32>::at(lists.targets).load(span.first_arc);
        }
        spans
    }
}
