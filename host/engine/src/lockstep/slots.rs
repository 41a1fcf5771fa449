//! Shows spans to the instances by mapping them, so that no arc is copied.
//!
//! A part of the windows is divided into *slots*, each of which can have one span mapped. Mapping
//! another there takes the pages of the first out of the process. So the slots bound both the
//! addresses and the memory that the edges take.

use anyhow::Result;
use pramble_core::extent::Extent;

use super::address_space::AddressSpace;
use super::pool::InstancePool;
use super::spans::{SpanAddresses, SpanId, TARGET_WIDTH};

/// The ranges of files that have the targets and the weights of some arcs.
#[derive(Clone)]
pub struct ArcExtents {
    pub targets: Extent,
    pub weights: Option<Extent>,
}

struct Slot {
    /// The addresses that a span may take.
    space: AddressSpace,
    mapped: Option<(SpanId, SpanAddresses)>,
    /// The number of the lockstep that last used it.
    last_step: u64,
    /// How many uses of any slot came before its last.
    last_use: u64,
}

/// The slots of one stream.
pub struct SpanSlots {
    slots: Vec<Slot>,
    /// The number of the present lockstep.
    step: u64,
    uses: u64,
}

impl SpanSlots {
    /// Sets aside so many slots, each for up to so many `arcs`. Fails if they do not fit in `space`.
    pub fn new(
        count: usize,
        arcs: usize,
        weight_width: usize,
        space: &mut AddressSpace,
    ) -> Result<Self> {
        let mut slots = Vec::new();
        for _ in 0..count {
            let start = space.clone();
            space.set_aside((arcs * TARGET_WIDTH) as u64)?;
            if weight_width > 0 {
                space.set_aside((arcs * weight_width) as u64)?;
            }
            slots.push(Slot { space: start.until(space), mapped: None, last_step: 0, last_use: 0 });
        }
        Ok(Self { slots, step: 1, uses: 0 })
    }

    /// Notes that another lockstep starts.
    pub fn begin_step(&mut self) {
        self.step += 1;
    }

    pub fn has(&self, span: SpanId) -> bool {
        self.position(span).is_some()
    }

    pub fn has_empty_slot(&self) -> bool {
        self.slots.iter().any(|slot| slot.mapped.is_none())
    }

    /// Where a span is, if it is mapped. This counts as a use of it.
    pub fn find(&mut self, span: SpanId) -> Option<SpanAddresses> {
        let position = self.position(span)?;
        self.note_use(position).mapped.map(|(_, addresses)| addresses)
    }

    /// Maps a span in place of any but the one that is `pinned`. `extents` is called once the old
    /// span's memory is free.
    pub fn map(
        &mut self,
        span: SpanId,
        pinned: Option<SpanId>,
        pool: &InstancePool,
        extents: impl FnOnce() -> Result<ArcExtents>,
    ) -> Result<SpanAddresses> {
        let slot = self.note_use(self.victim(pinned));
        if slot.mapped.take().is_some() {
            pool.unmap(slot.space.address(), slot.space.length())?;
        }

        let ArcExtents { targets, weights } = extents()?;
        let mut space = slot.space.clone();
        let addresses = SpanAddresses {
            targets: space.map(&targets, pool)?,
            weights: weights.map_or(Ok(0), |weights| space.map(&weights, pool))?,
        };
        slot.mapped = Some((span, addresses));
        Ok(addresses)
    }

    fn position(&self, span: SpanId) -> Option<usize> {
        self.slots.iter().position(|slot| slot.mapped.is_some_and(|(mapped, _)| mapped == span))
    }

    fn note_use(&mut self, position: usize) -> &mut Slot {
        self.uses += 1;
        let slot = &mut self.slots[position];
        slot.last_step = self.step;
        slot.last_use = self.uses;
        slot
    }

    /// The slot whose span will be needed last.
    ///
    /// A search moves on from a span and does not come back, so one that the last lockstep did not
    /// use goes first. If there is none, the locksteps are scans. Those go through the spans in the
    /// same order each time, so the span that was used last is needed last.
    fn victim(&self, pinned: Option<SpanId>) -> usize {
        let is_pinned = |slot: &Slot| slot.mapped.is_some_and(|(span, _)| Some(span) == pinned);
        let candidates = || self.slots.iter().enumerate().filter(|(_, slot)| !is_pinned(slot));
        let oldest = candidates().min_by_key(|(_, slot)| slot.last_use);
        let idle = oldest.filter(|(_, slot)| slot.last_step + 1 < self.step);
        let victim = idle.or_else(|| candidates().max_by_key(|(_, slot)| slot.last_use));
        victim.expect("there are two slots").0
    }
}
