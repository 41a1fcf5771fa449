//! Carries out one round: does what the [`Pipeline`](crate::schedule::Pipeline) says, with the
//! loader, the evaluators and the discharger each on threads of their own.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::Result;
use pramble_core::manifest::{Verdict, merge_scalars};
use pramble_core::timeline::Activity;

use super::lane::Evaluated;
use super::{Subgraphs, Team};
use crate::fixpoint::Progress;
use crate::fixpoint::fragment::Block;
use crate::schedule::{Action, BlockSize, Evaluation, Links};

/// What a thread hands back.
enum Done {
    /// A load or a discharge, with the survey of a block that was read for the first time.
    Transfer(Block, Option<(BlockSize, Links)>),
    Evaluation(Box<Team>, Vec<Block>, Evaluated),
}

type Work<'a> = Box<dyn FnOnce() -> Result<Done> + Send + 'a>;

impl<'a> Subgraphs<'a> {
    /// Evaluates every block that is due, and merges their verdicts.
    pub(super) fn pump(&mut self, progress: &Progress) -> Result<Verdict> {
        let mut verdict = Verdict { again: false, totals: Vec::new() };
        let (sender, ended) = mpsc::channel();
        let timeline = &self.shared.job.setting.timeline;
        // The threads that each running group may use, by its first block.
        let mut allowances = HashMap::<usize, Arc<AtomicUsize>>::new();
        std::thread::scope(|scope| {
            loop {
                let mut started = Vec::new();
                while let Some(action) = self.pipeline.next()? {
                    started.extend(self.prepare(action, progress, &mut allowances)?);
                }
                self.pipeline
                    .allot_threads()
                    .for_each(|(group, threads)| allowances[&group].store(threads, Relaxed));
                for (activity, work) in started {
                    let sender = sender.clone();
                    scope.spawn(move || {
                        let (start, done) = (Instant::now(), catch_unwind(AssertUnwindSafe(work)));
                        // Nobody listens once another thread has failed.
                        let _ = sender.send((done, timeline.record(activity, start)));
                    });
                }
                if !self.pipeline.is_busy() {
                    return Ok(());
                }
                let (done, took) = ended.recv().expect("this function holds a sender");
                self.absorb(
                    done.unwrap_or_else(|panic| resume_unwind(panic))?,
                    took,
                    &mut verdict,
                )?;
            }
        })
        .map(|()| verdict)
    }

    /// Carries out an action that takes no time, or returns the work for a thread.
    fn prepare<'b>(
        &mut self,
        action: Action,
        progress: &'b Progress,
        allowances: &mut HashMap<usize, Arc<AtomicUsize>>,
    ) -> Result<Option<(Activity, Work<'b>)>>
    where
        'a: 'b,
    {
        let shared = self.shared.clone();
        let mut take = |block: usize| self.blocks[block].take().expect("a block is in one place");
        Ok(Some(match action {
            Action::Load(block) => {
                let mut block = take(block);
                let load = move || {
                    block.load(shared.job.sides(progress.round, &shared.shelf), &shared.shelf)?;
                    let survey = (progress.round == 0).then(|| block.survey(&shared.shelf));
                    Ok(Done::Transfer(block, survey))
                };
                (Activity::Load, Box::new(load))
            }
            Action::Discharge(block) => {
                let (mut block, all) = (take(block), !shared.job.setting.hooks.policies.shortcuts);
                let discharge = move || {
                    block.discharge(all, &shared.shelf).map(|()| Done::Transfer(block, None))
                };
                (Activity::Discharge, Box::new(discharge))
            }
            Action::Evaluate { group, slack } => {
                let mut blocks: Vec<_> = group.iter().copied().map(take).collect();
                let mut team = self.team()?;
                team.lane.slack = slack as usize;
                allowances.insert(group[0], team.lane.evaluator.threads.clone());
                let evaluate = move || {
                    let Team { pool, lane } = &mut *team;
                    let evaluated =
                        pool.install(|| lane.evaluate(&mut blocks, progress, &shared))?;
                    Ok(Done::Evaluation(team, blocks, evaluated))
                };
                (Activity::Evaluate, Box::new(evaluate))
            }
            Action::Evict(block) => {
                self.block(block).loaded = None;
                return Ok(None);
            }
            Action::ClearStage => return self.clear_stage().map(|()| None),
        }))
    }

    fn absorb(&mut self, done: Done, took: Duration, verdict: &mut Verdict) -> Result<()> {
        let blocks = match done {
            Done::Transfer(block, survey) => {
                survey
                    .into_iter()
                    .for_each(|(size, links)| self.pipeline.survey(block.number, size, links));
                self.pipeline.transferred(block.number, took);
                vec![block]
            }
            Done::Evaluation(team, mut blocks, Evaluated { verdict: its, surveys, departures }) => {
                // Only one idle stage keeps its memory.
                self.clear_stage()?;
                self.idle.push(team);
                let evaluations = blocks.iter_mut().map(|block| {
                    let loaded = block.in_memory();
                    let changed = loaded.changed_edges || loaded.changed_status.contains(&true);
                    Evaluation { block: block.number, changed, has_new_edges: departures.is_some() }
                });
                self.pipeline.evaluated(&Vec::from_iter(evaluations), took);
                for (block, (size, links)) in blocks.iter().zip(surveys) {
                    self.pipeline.survey(block.number, size, links);
                }
                self.counters.subgraphs += 1;
                verdict.again |= its.again;
                merge_scalars(&mut verdict.totals, its.totals)?;
                departures.map_or(Ok(()), |edges| self.route(&edges))?;
                if self.shared.job.plugin.is_monotone() {
                    self.wake_by_mail();
                }
                blocks
            }
        };
        for block in blocks {
            let number = block.number;
            self.blocks[number] = Some(block);
        }
        Ok(())
    }
}
