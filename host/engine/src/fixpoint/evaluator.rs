//! Calls a plugin's PEval, IncEval and Assemble.
//!
//! A plugin's sequential code runs in one instance, the *driver*. The driver asks an [`Engine`] for
//! locksteps, which a pool of further instances runs in parallel. An [`Evaluator`] owns all three.
//! Its user puts a fragment and its status into the engine, and then runs a phase on them.
//!
//! A plugin keeps nothing in its own heap from one phase to the next, so any evaluator can take any
//! fragment.

use std::sync::Arc;

use anyhow::{Context, Result};
use pramble_core::error::ErrorKind;
use pramble_core::manifest::{Scalar, Value, Verdict, check_names};
use pramble_core::spool::Spool;
use pramble_core::text::plugin_message;
use pramble_core::vertex::FragmentVertex;
use pramble_sandbox::bindings::Visit;
use pramble_sandbox::bindings::windows::Fragment;
use pramble_sandbox::{DeterministicScheduler, Instance};

use super::context::RunContext;
use super::rounds::RoundState;
use crate::lockstep::{Engine, InstancePool, Mutation, NewEdges, Role, whole_fragment};

/// Runs one phase at a time, on whatever fragment its engine holds.
pub(crate) struct Evaluator {
    driver: Instance<Role>,
    /// Collects the edges that any of the instances adds in a phase.
    mutation: Arc<Mutation>,
}

/// What a phase is told, besides the fragment and the status that the engine holds.
#[derive(Clone, Copy)]
pub(crate) struct PhaseInput<'a> {
    pub context: &'a RunContext<'a>,
    pub state: &'a RoundState,
    pub arguments: &'a [Option<Value<FragmentVertex>>],
}

/// What PEval or IncEval produced, besides changes to status.
pub(crate) struct PhaseOutput {
    pub verdict: Verdict,
    /// The edges that take the place of the fragment's, if the plugin replaced them. Their ends
    /// have the fragment's numbers.
    pub new_edges: Option<NewEdges>,
}

impl Evaluator {
    /// Makes a driver, and an instance for each thread of the current rayon pool. `make_engine`
    /// builds the engine around those instances.
    pub fn new(
        context: &RunContext,
        make_engine: impl FnOnce(InstancePool) -> Result<Engine>,
    ) -> Result<Self> {
        let RunContext { linked, report, setting, .. } = context;
        let mutation = Arc::<Mutation>::default();
        let mut driver = linked.instantiate(Role::new(mutation.clone()), report)?;

        let mut pool = InstancePool::new(linked, report, &mutation, &mut driver)?;
        pool.scheduler = setting.hooks.schedule_seed.map(DeterministicScheduler::new);

        driver.lockstep().drive(make_engine(pool)?);
        Ok(Self { driver, mutation })
    }

    /// As [`Self::new`], with an engine that is empty until a fragment is staged in it.
    pub fn on_stage(context: &RunContext) -> Result<Self> {
        let whole = whole_fragment(context.store, context.plugin.view);
        Self::new(context, |pool| Engine::on_stage(pool, whole, context.setting.clone()))
    }

    /// The engine, which holds the fragment and its status.
    pub fn engine(&mut self) -> Result<&mut Engine> {
        self.driver.lockstep().engine()
    }

    /// Runs IncEval on the `changed` vertices, or PEval if that is `None`. If the plugin replaces
    /// its edges, `spool` holds the new ones.
    pub fn evaluate(
        &mut self,
        input: PhaseInput,
        changed: Option<impl IntoIterator<Item = FragmentVertex>>,
        spool: &Arc<Spool>,
    ) -> Result<PhaseOutput> {
        let plugin = input.context.plugin;
        let visit = self.begin_phase(input)?;
        if input.context.may_mutate() {
            let arcs = self.engine()?.arcs();
            let no_edges = NewEdges::new(plugin, spool.clone());
            self.mutation.permit(no_edges, visit.fragment.vertices, arcs);
        }

        let verdict = match changed {
            None => {
                let call = self.driver.call(|exports, store| exports.call_peval(store, &visit));
                plugin_answer(call).context("in PEval")?
            }
            Some(changed) => {
                let changed = self.driver.lockstep().frontier(changed)?;
                let call = self
                    .driver
                    .call(|exports, store| exports.call_inc_eval(store, &visit, changed));
                plugin_answer(call).context("in IncEval")?
            }
        };

        self.driver.lockstep().end_phase()?;
        Ok(PhaseOutput { verdict: verdict.into(), new_edges: self.mutation.finish() })
    }

    /// Runs Assemble, and returns the fragment's summary.
    pub fn assemble(&mut self, input: PhaseInput) -> Result<Vec<Scalar<FragmentVertex>>> {
        let visit = self.begin_phase(input)?;
        let call = self.driver.call(|exports, store| exports.call_assemble(store, &visit));
        let summary = plugin_answer(call).context("in Assemble")?;
        check_names("summary", summary.iter().map(|scalar| &*scalar.name))?;

        self.driver.lockstep().end_phase()?;
        Ok(summary.into_iter().map(Scalar::from).collect())
    }

    /// Readies the workspace and the status arrays, and returns the record that tells the plugin
    /// where everything is.
    fn begin_phase(&mut self, input: PhaseInput) -> Result<Visit> {
        let PhaseInput { context, state, arguments } = input;
        let engine = self.engine()?;

        // An argument names a per-id array by its offset in their file, but the plugin needs its
        // address. The labels come first in that file.
        let per_id = engine.per_id;
        let with_address = |argument: &Option<Value<FragmentVertex>>| match *argument {
            Some(Value::PerId(offset)) => Some(Value::PerId(per_id + offset)),
            _ => argument.clone(),
        };
        let arguments = arguments.iter().map(|argument| with_address(argument).map(Into::into));
        let labels = if context.plugin.view.labels { per_id } else { 0 };

        Ok(Visit {
            fragment: Fragment { labels, ..engine.fragment() },
            workspace: engine.begin_workspace(context.plugin)?,
            round: state.round,
            asynchronous: context.asynchronous,
            arguments: arguments.collect(),
            status: engine.status.iter_mut().map(|array| array.begin_phase()).collect(),
            totals: state.totals.iter().cloned().map(Into::into).collect(),
        })
    }
}

/// Flattens the two ways in which a call can fail: it traps, or the plugin returns an error.
fn plugin_answer<T>(call: Result<Result<T, String>>) -> Result<T> {
    call?.map_err(|message| ErrorKind::Plugin.error(plugin_message(&message)))
}
