//! Runs a lockstep over streamed edges.
//!
//! The instances see one span of the edges at a time, so the lockstep takes a *pass* for each span
//! that has vertices to visit. A pass loads the lists that its vertices need and runs its batches,
//! while the kernel reads ahead for the next. A step over two hops also needs the lists of the
//! neighbours, which may be anywhere, so it runs each *near* span against every *far* span.

use std::ops::Range;
use std::slice;
use std::time::Instant;

use anyhow::Result;
use pramble_core::timeline::Activity;
use pramble_sandbox::bindings::windows::{Batch, Lists, Partial, Pass};

use super::batches::Cutter;
use super::graph::Side;
use super::pool::InstancePool;
use super::setting::Setting;
use super::stream::{EdgeStream, Slot};
use super::visit_set::VisitSet;

/// The work in one span.
struct PlannedPass {
    span: usize,
    batches: Vec<Batch>,
    /// The ranges of vertices whose lists must be read.
    reads: Vec<Range<u32>>,
}

/// The passes of a lockstep. All are planned before any runs, because running batches may write to
/// the frontier.
pub struct Passes<'a> {
    side: &'a Side,
    /// The vertices of every span of that side.
    spans: Vec<Range<u32>>,
    planned: Vec<PlannedPass>,
    setting: &'a Setting,
}

impl<'a> Passes<'a> {
    /// Plans the batches and the reads of each span.
    pub fn plan(
        visited: VisitSet,
        side: &'a Side,
        cutter: Cutter,
        stream: &EdgeStream,
        setting: &'a Setting,
    ) -> Self {
        let spans = stream.spans(side.number);
        let cutter = Cutter { passes: spans.len() as u64, ..cutter };

        let mut planned = Vec::new();
        for (span, vertices) in spans.iter().enumerate() {
            let batches = visited.cut(cutter, vertices.clone());
            if batches.is_empty() {
                continue;
            }
            let reads = if stream.is_cached(side.number, span) {
                Vec::new()
            } else if setting.hooks.policies.selective_reads {
                visited.reads(vertices.clone(), &side.index, &stream.cost)
            } else {
                vec![vertices.clone()]
            };
            planned.push(PlannedPass { span, batches, reads });
        }
        Self { side, spans, planned, setting }
    }

    /// Runs the passes, and returns the partial results of all their batches in order. Fails if
    /// the store cannot be read or the plugin traps.
    pub fn run(
        &self,
        kernel: &[u8],
        mut pass: Pass,
        two_hops: bool,
        stream: &mut EdgeStream,
        pool: &InstancePool,
    ) -> Result<Vec<Partial>> {
        let evaluate = |pass: &Pass, batches| {
            let started = Instant::now();
            let partials = pool.run(kernel, pass, batches);
            self.setting.timeline.record(Activity::Evaluate, started);
            partials
        };

        let mut partials = Vec::new();
        for (at, PlannedPass { span, batches, reads }) in self.planned.iter().enumerate() {
            pass.near = self.load(stream, *span, reads, Slot::Near)?;

            // Only a single range is prefetched. Small reads cost less than advice about them
            // does, when they are in the page cache.
            if self.setting.hooks.policies.overlap
                && let Some(next) = self.planned.get(at + 1)
                && let [vertices] = &next.reads[..]
            {
                stream.prefetch(self.side.number, vertices.clone());
            }

            if two_hops {
                for (far, vertices) in self.spans.iter().enumerate() {
                    pass.far = self.load(stream, far, slice::from_ref(vertices), Slot::Far)?;
                    partials.extend(evaluate(&pass, batches)?);
                }
            } else {
                partials.extend(evaluate(&pass, batches)?);
            }
        }
        Ok(partials)
    }

    fn load(
        &self,
        stream: &mut EdgeStream,
        span: usize,
        reads: &[Range<u32>],
        slot: Slot,
    ) -> Result<Lists> {
        let started = Instant::now();
        let lists = stream.load(self.side.number, span, reads, slot)?;
        self.setting.timeline.record(Activity::Load, started);
        Ok(Lists { index: self.side.index_address, ..lists })
    }
}
