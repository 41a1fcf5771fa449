//! A driver with its pool, which runs one phase at a time on whatever its engine holds.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use anyhow::{Context, Result};
use pramble_core::error::ErrorKind;
use pramble_core::manifest::{self, Scalar, Value, Verdict};
use pramble_core::spool::Spool;
use pramble_core::text::plugin_message;
use pramble_core::vertex::FragmentVertex;
use pramble_sandbox::bindings::Visit;
use pramble_sandbox::bindings::windows::Fragment;
use pramble_sandbox::{DeterministicScheduler, Instance};

use super::{Job, Progress};
use crate::lockstep::{Engine, InstancePool, Mutation, NewEdges, Role, whole_fragment};

pub struct Evaluator {
    driver: Instance<Role>,
    mutation: Arc<Mutation>,
    /// The most threads that its locksteps use.
    pub threads: Arc<AtomicUsize>,
}

/// What a phase is told, besides what the engine holds.
#[derive(Clone, Copy)]
pub struct Phase<'a> {
    pub job: &'a Job<'a>,
    pub progress: &'a Progress,
    /// With the engine's numbers for vertices.
    pub arguments: &'a [Option<Value<FragmentVertex>>],
}

impl Evaluator {
    /// Makes instances for the threads of the current pool.
    pub fn new(job: &Job, engine: impl FnOnce(InstancePool) -> Result<Engine>) -> Result<Self> {
        let (mutation, report) = (Arc::<Mutation>::default(), &job.report);
        let mut driver = job.linked.instantiate(Role::new(mutation.clone()), report)?;
        let mut pool = InstancePool::new(&job.linked, report, &mutation, &mut driver)?;
        pool.turns = job.setting.hooks.schedule_seed.map(DeterministicScheduler::new);
        let threads = pool.threads.clone();
        driver.lockstep().drive(engine(pool)?);
        Ok(Self { driver, mutation, threads })
    }

    /// As [`Self::new`], for fragments that are yet to be staged.
    pub fn on_stage(job: &Job) -> Result<Self> {
        let whole = whole_fragment(job.store, job.plugin.view);
        Self::new(job, |pool| Engine::on_stage(pool, whole, job.setting.clone()))
    }

    pub fn engine(&mut self) -> Result<&mut Engine> {
        self.driver.lockstep().engine()
    }

    /// Runs IncEval on the `changed` vertices, or PEval if there is no such set. If the plugin
    /// replaces its edges, the new ones wait in `spool`.
    pub fn evaluate(
        &mut self,
        phase: Phase,
        changed: Option<impl IntoIterator<Item = u32>>,
        spool: &Arc<Spool>,
    ) -> Result<(Verdict, Option<NewEdges>)> {
        let (plugin, visit) = (phase.job.plugin, self.begin(phase)?);
        if plugin.mutation.is_some() {
            let arcs = self.engine()?.arcs();
            self.mutation.permit(
                NewEdges::new(plugin, spool.clone()),
                visit.fragment.vertices,
                arcs,
            );
        }
        let verdict = match changed
            .map(|changed| self.driver.lockstep().frontier(changed))
            .transpose()?
        {
            None => answer(self.driver.call(|exports, store| exports.call_peval(store, &visit)))
                .context("in PEval"),
            Some(changed) => answer(
                self.driver.call(|exports, store| exports.call_inc_eval(store, &visit, changed)),
            )
            .context("in IncEval"),
        }?;
        self.driver.lockstep().end_phase()?;
        Ok((verdict.into(), self.mutation.finish()))
    }

    pub fn assemble(&mut self, phase: Phase) -> Result<Vec<Scalar<FragmentVertex>>> {
        let visit = self.begin(phase)?;
        let summary = self.driver.call(|exports, store| exports.call_assemble(store, &visit));
        let summary = answer(summary).context("in Assemble")?;
        manifest::check_names("summary", summary.iter().map(|scalar| &*scalar.name))?;
        self.driver.lockstep().end_phase().map(|()| summary.into_iter().map(Scalar::from).collect())
    }

    fn begin(&mut self, Phase { job, progress, arguments }: Phase) -> Result<Visit> {
        let engine = self.engine()?;
        let per_id = engine.per_id;
        let placed = |argument: &Option<Value<FragmentVertex>>| match *argument {
            Some(Value::PerId(offset)) => Some(Value::PerId(per_id + offset)),
            _ => argument.clone(),
        };
        let labels = if job.plugin.view.labels { per_id } else { 0 };
        Ok(Visit {
            fragment: Fragment { labels, ..engine.fragment() },
            workspace: engine.begin_workspace(job.plugin)?,
            round: progress.round,
            asynchronous: job.asynchronous,
            arguments: arguments.iter().map(|argument| placed(argument).map(Into::into)).collect(),
            status: engine.status.iter_mut().map(|array| array.begin_phase()).collect(),
            totals: progress.totals.iter().cloned().map(Into::into).collect(),
        })
    }
}

fn answer<T>(call: Result<Result<T, String>>) -> Result<T> {
    call?.map_err(|message| ErrorKind::Plugin.error(plugin_message(&message)))
}
