//! Runs a lockstep over streamed edges: a pass for each span that has an active vertex.

use std::ops::Range;

use anyhow::Result;

use super::Crew;
use super::batches::Cutter;
use super::graph::Side;
use super::stream::{Slot, Stream};
use super::visit::Visit;
use crate::sandbox::bindings::windows::{Batch, Lists, Partial, Pass};

/// The work in one span.
struct Planned {
    span: usize,
    batches: Vec<Batch>,
    reads: Vec<Range<u32>>,
}

/// A lockstep whose passes are planned. That is done before any runs, because running batches may
/// write to the frontier.
pub struct Passes<'a> {
    side: &'a Side,
    spans: Vec<Range<u32>>,
    planned: Vec<Planned>,
}

impl<'a> Passes<'a> {
    pub fn plan(visit: Visit, side: &'a Side, cutter: Cutter, stream: &Stream) -> Self {
        let spans = stream.spans(side.number);
        let cutter = Cutter { passes: spans.len() as u64, ..cutter };
        let planned = spans.iter().enumerate().filter_map(|(span, vertices)| {
            let batches =
                Some(visit.cut(cutter, vertices.clone())).filter(|cut| !cut.is_empty())?;
            let reads = match stream.is_cached(side.number, span) {
                true => Vec::new(),
                false => visit.reads(vertices.clone(), &side.index, &stream.cost),
            };
            Some(Planned { span, batches, reads })
        });
        Self { side, planned: planned.collect(), spans }
    }

    /// With `two_hops`, each span meets every other.
    pub fn run(
        &self,
        kernel: &[u8],
        mut pass: Pass,
        two_hops: bool,
        stream: &mut Stream,
        crew: &Crew,
    ) -> Result<Vec<Partial>> {
        let (side, read_before) = (self.side.number, stream.blocks_read);
        let with_index = |lists| Lists { index: self.side.index_address, ..lists };
        let mut partials = Vec::new();
        for (at, Planned { span, batches, reads }) in self.planned.iter().enumerate() {
            pass.near = with_index(stream.load(side, *span, reads, Slot::Near)?);
            // Small reads cost less than advice about them does, when they are in the page cache.
            if let Some(next) = self.planned.get(at + 1).filter(|next| next.reads.len() == 1) {
                stream.prefetch(side, next.reads[0].clone());
            }
            if !two_hops {
                partials.extend(crew.run(kernel, &pass, batches)?);
                continue;
            }
            for (far, whole) in self.spans.chunks(1).enumerate() {
                pass.far = with_index(stream.load(side, far, whole, Slot::Far)?);
                partials.extend(crew.run(kernel, &pass, batches)?);
            }
        }
        stream.blocks_skipped +=
            stream.blocks(side).saturating_sub(stream.blocks_read - read_before);
        Ok(partials)
    }
}
