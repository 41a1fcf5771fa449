//! Runs a lockstep over streamed edges: a pass for each span that has an active vertex.

use std::ops::Range;
use std::time::Instant;

use anyhow::Result;
use pramble_core::timeline::Activity;
use pramble_sandbox::bindings::windows::{Batch, Lists, Partial, Pass};

use super::batches::Cutter;
use super::graph::Side;
use super::stream::{Slot, Stream};
use super::visit::Visit;
use super::{InstancePool, Setting};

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
    setting: &'a Setting,
}

impl<'a> Passes<'a> {
    pub fn plan(
        visit: Visit,
        side: &'a Side,
        cutter: Cutter,
        stream: &Stream,
        setting: &'a Setting,
    ) -> Self {
        let spans = stream.spans(side.number);
        let cutter = Cutter { passes: spans.len() as u64, ..cutter };
        let planned = spans.iter().enumerate().filter_map(|(span, vertices)| {
            let batches =
                Some(visit.cut(cutter, vertices.clone())).filter(|cut| !cut.is_empty())?;
            let reads = match stream.is_cached(side.number, span) {
                true => Vec::new(),
                false if !setting.hooks.policies.selective_reads => vec![vertices.clone()],
                false => visit.reads(vertices.clone(), &side.index, &stream.cost),
            };
            Some(Planned { span, batches, reads })
        });
        Self { side, planned: planned.collect(), spans, setting }
    }

    /// With `two_hops`, each span meets every other.
    pub fn run(
        &self,
        kernel: &[u8],
        mut pass: Pass,
        two_hops: bool,
        stream: &mut Stream,
        pool: &InstancePool,
    ) -> Result<Vec<Partial>> {
        let side = self.side.number;
        let Setting { timeline, hooks, .. } = self.setting;
        let load = |stream: &mut Stream, span, reads: &[_], slot| {
            let (started, lists) = (Instant::now(), stream.load(side, span, reads, slot)?);
            timeline.record(Activity::Load, started);
            anyhow::Ok(Lists { index: self.side.index_address, ..lists })
        };
        let run = |pass: &Pass, batches| {
            let (started, partials) = (Instant::now(), pool.run(kernel, pass, batches));
            timeline.record(Activity::Evaluate, started);
            partials
        };
        let mut partials = Vec::new();
        for (at, Planned { span, batches, reads }) in self.planned.iter().enumerate() {
            pass.near = load(stream, *span, reads, Slot::Near)?;
            // Small reads cost less than advice about them does, when they are in the page cache.
            let next = self.planned.get(at + 1).filter(|_| hooks.policies.overlap);
            if let Some(next) = next.filter(|next| next.reads.len() == 1) {
                stream.prefetch(side, next.reads[0].clone());
            }
            if !two_hops {
                partials.extend(run(&pass, batches)?);
                continue;
            }
            for (far, whole) in self.spans.chunks(1).enumerate() {
                pass.far = load(stream, far, whole, Slot::Far)?;
                partials.extend(run(&pass, batches)?);
            }
        }
        Ok(partials)
    }
}
