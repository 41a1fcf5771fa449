//! The engine's two entry points: ask a plugin what it is, and run it.

use std::sync::Arc;

use anyhow::Result;
use pramble_core::manifest::{Description, Descriptions};
use pramble_core::progress::Observer;
use pramble_sandbox::{Compiled, Linked, Report};

use super::checkpoint::Saver;
use super::columns::Sink;
use super::context::RunContext;
use super::rounds::{Rounds, run_to_completion};
use super::subgraphs::Subgraphs;
use super::task::{Input, RawResult, Task};
use super::whole::Whole;
#[cfg(feature = "cluster")]
use super::workers::run_workers;
use crate::lockstep::Role;
use crate::schedule::Strategy;

/// Asks a plugin for its descriptions: the usual one, and the one for the asynchronous mode.
///
/// # Errors
///
/// Fails if the plugin cannot be instantiated, if it traps, or if a description is not valid.
pub fn describe(compiled: &Compiled, observer: Arc<dyn Observer>) -> Result<Descriptions> {
    let role = Role::new(Arc::default());
    let report = Report::new(observer, None);
    let mut instance = Linked::new(compiled)?.instantiate(role, &report)?;

    let uses_buckets = compiled.uses_buckets();
    let usual = Description { uses_buckets, ..instance.describe(false)? };
    let asynchronous = Description { uses_buckets, ..instance.describe(true)? };
    Descriptions { usual, asynchronous }.check()
}

/// Runs a plugin to its fixpoint, and writes its columns or rows to `sink`.
///
/// The run uses as many threads as the current rayon pool has. If the task's checkpoint exists, the
/// run resumes from it.
///
/// # Errors
///
/// Fails if the plugin traps, returns an error or passes a limit, if the store or a scratch file
/// cannot be used, if the checkpoint is damaged or belongs to another run, or if `sink` fails. A
/// strategy with workers fails unless the feature `cluster` is on.
pub fn run(
    compiled: &Compiled,
    task: &Task,
    input: Input,
    observer: Arc<dyn Observer>,
    sink: Sink,
) -> Result<RawResult> {
    let context = RunContext::new(compiled, task, input, observer)?;
    let saver = task.checkpoint.as_ref().map(Saver::open).transpose()?;

    let rounds: Box<dyn Rounds> = match task.strategy {
        Strategy::Whole(budget) => Box::new(Whole::new(&context, budget)?),
        Strategy::Subgraphs(budget) => Box::new(Subgraphs::new(&context, &task.cuts, budget)?),
        // Each worker runs the loop over the rounds on a thread of its own.
        #[cfg(feature = "cluster")]
        Strategy::Spread(spread) => return run_workers(&context, task, spread, input.links, sink),
        #[cfg(not(feature = "cluster"))]
        Strategy::Spread(_) => {
            anyhow::bail!("this pramble was built without the `cluster` feature")
        }
    };
    run_to_completion(&context, rounds, saver, sink)
}
