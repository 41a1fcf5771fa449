//! Runs a lockstep over streamed edges.
//!
//! The instances see one span of the edges at a time, so the lockstep takes a *pass* for each span
//! that has vertices to visit. A pass shows the lists that its vertices need and runs its batches,
//! while the kernel reads ahead for the next. A step over two hops also needs the lists of the
//! neighbours, so it takes a pass for each *far* span that has some.

use std::ops::Range;
use std::time::Instant;

use anyhow::Result;
use pramble_core::timeline::Activity;
use pramble_sandbox::bindings::windows::{Batch, Lists, Partial, Pass};

use super::batches::Cutter;
use super::buffer::Hop;
use super::graph::Side;
use super::pool::InstancePool;
use super::setting::Setting;
use super::spans::SpanId;
use super::stream::EdgeStream;
use super::two_hops::SecondHops;
use super::visit_set::VisitSet;

/// The work in one span.
struct PlannedPass {
    span: SpanId,
    batches: Vec<Batch>,
    /// The ranges of vertices whose lists must be shown.
    reads: Vec<Range<u32>>,
}

/// The passes of a lockstep. All are planned before any runs, because running batches may write to
/// the frontier.
///
/// Running them returns the partial results of all their batches in order. It fails if the store
/// cannot be read or the plugin traps.
pub struct Passes<'a> {
    side: &'a Side,
    cutter: Cutter<'a>,
    planned: Vec<PlannedPass>,
    pool: &'a InstancePool,
    setting: &'a Setting,
}

impl<'a> Passes<'a> {
    /// Plans the batches and the reads of each span.
    pub fn plan(
        visited: VisitSet,
        side: &'a Side,
        cutter: Cutter<'a>,
        stream: &mut EdgeStream,
        pool: &'a InstancePool,
        setting: &'a Setting,
    ) -> Self {
        stream.begin_step();
        let spans = Vec::from_iter(stream.side(side.number).spans());
        let cutter = Cutter { passes: spans.len() as u64, ..cutter };
        let mut passes = Self { side, cutter, planned: Vec::new(), pool, setting };

        for (number, vertices) in spans.into_iter().enumerate() {
            let batches = visited.cut(cutter, vertices);
            if !batches.is_empty() {
                let span = SpanId { side: side.number, number };
                let reads = passes.reads(visited, span, stream);
                passes.planned.push(PlannedPass { span, batches, reads });
            }
        }
        passes
    }

    /// Runs a step that needs only the lists of its members.
    pub fn run(
        &self,
        kernel: &[u8],
        mut pass: Pass,
        stream: &mut EdgeStream,
    ) -> Result<Vec<Partial>> {
        let mut partials = Vec::new();
        for (at, planned) in self.planned.iter().enumerate() {
            pass.near = self.show_near(at, stream)?;
            partials.extend(self.evaluate(kernel, &pass, &planned.batches)?);
        }
        Ok(partials)
    }

    /// Runs a step that also needs the lists of its members' neighbours.
    pub fn run_two_hops(
        &self,
        kernel: &[u8],
        mut pass: Pass,
        mut hops: SecondHops,
        stream: &mut EdgeStream,
    ) -> Result<Vec<Partial>> {
        let mut partials = Vec::new();
        for (at, planned) in self.planned.iter().enumerate() {
            let members_by_span =
                hops.follow(stream.side(self.side.number), planned.span.number)?;
            pass.near = self.show_near(at, stream)?;

            for (number, members) in members_by_span.into_iter().enumerate() {
                if members.is_empty() {
                    continue;
                }
                let far = SpanId { number, ..planned.span };
                let reads = self.reads(hops.reached(), far, stream);
                pass.far = self.show(far, &reads, Hop::Far, stream)?;
                pass.members = hops.list(&members);
                let batches = self.cutter.cut_list(&members, 0..members.len() as u32);
                partials.extend(self.evaluate(kernel, &pass, &batches)?);
            }
        }
        Ok(partials)
    }

    /// The ranges of a span to show, so that the `wanted` vertices have their lists.
    fn reads(&self, wanted: VisitSet, span: SpanId, stream: &EdgeStream) -> Vec<Range<u32>> {
        let vertices = stream.side(span.side).vertices(span.number);
        if stream.is_at_hand(span) || !self.setting.hooks.policies.selective_reads {
            return vec![vertices];
        }
        wanted.reads(vertices, &self.side.index, stream.cost())
    }

    /// Shows the lists of the pass `at` this position, and has the kernel read those of the next.
    fn show_near(&self, at: usize, stream: &mut EdgeStream) -> Result<Lists> {
        let PlannedPass { span, reads, .. } = &self.planned[at];
        let lists = self.show(*span, reads, Hop::Near, stream)?;

        // Only a single range is prefetched. Small reads cost less than advice about them does,
        // when they are in the page cache.
        if self.setting.hooks.policies.overlap
            && let Some(next) = self.planned.get(at + 1)
            && let [vertices] = &next.reads[..]
            && !stream.is_at_hand(next.span)
        {
            stream.prefetch(self.side.number, vertices.clone());
        }
        Ok(lists)
    }

    fn show(
        &self,
        span: SpanId,
        reads: &[Range<u32>],
        hop: Hop,
        stream: &mut EdgeStream,
    ) -> Result<Lists> {
        let started = Instant::now();
        let lists = stream.show(span, reads, hop, self.pool)?;
        self.setting.timeline.record(Activity::Load, started);
        Ok(Lists { index: self.side.index_address, ..lists })
    }

    fn evaluate(&self, kernel: &[u8], pass: &Pass, batches: &[Batch]) -> Result<Vec<Partial>> {
        let started = Instant::now();
        let partials = self.pool.run(kernel, pass, batches);
        self.setting.timeline.record(Activity::Evaluate, started);
        partials
    }
}
