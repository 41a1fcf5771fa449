//! `pramble run`: loads a plugin, opens a graph, plans the job, runs it, and writes its result.
//!
//! Reading a graph may take minutes, so whatever can be refused is refused before that.

pub mod arguments;
mod outputs;

use std::io::Write;

use anyhow::Result;
use pramble::{Observer, Outcome, Plugin, Runtime};
use pramble_core::error::fail;

use self::arguments::RunArguments;
use crate::console::{Console, describe};
use crate::parse::parameter_pairs;
#[cfg(feature = "server")]
use crate::remote;
use crate::stdout::Stdout;

/// Runs the job here, or on the server that the `arguments` name.
pub fn run(arguments: RunArguments, console: &Console) -> Result<()> {
    outputs::check(&arguments)?;
    let runtime = arguments.runtime(console)?;

    #[cfg(feature = "server")]
    if let Some(url) = &arguments.server {
        return remote::run(url, &arguments, &runtime, console);
    }
    run_locally(&arguments, runtime, console)
}

fn run_locally(arguments: &RunArguments, mut runtime: Runtime, console: &Console) -> Result<()> {
    let plugin = runtime.load(&arguments.algorithm)?;
    let mut job = plugin.with(&parameter_pairs(&arguments.parameters))?;
    if let Some(folder) = &arguments.checkpoint {
        job = job.checkpoint(folder);
    }
    if arguments.verify && !plugin.can_be_verified() {
        fail!(Usage, "--verify checks only built-in algorithms; leave it out");
    }
    if let Some(hosts) = &arguments.hosts
        && let Some(process) = arguments.process
    {
        runtime = runtime.join(hosts, process, arguments.wait)?;
    }

    let graph = runtime.open(&arguments.graph, &arguments.input.to_read_options())?;
    console.say(format_args!("graph: {}", describe(&graph.info())));

    let plan = runtime.plan(&job, &graph)?;
    arguments.note_unused(&plan, console);
    if arguments.explain {
        console.clear();
        return Ok(writeln!(Stdout, "plan: {plan}")?);
    }
    console.say(format_args!("plan: {plan}"));

    // In a cluster, only process 0 gets an outcome.
    if arguments.process.is_some_and(|process| process != 0) {
        runtime.assist(&job, &graph)?;
        console.say("done: process 0 has the result");
        return Ok(());
    }
    let mut outcome = runtime.run(&job, &graph)?;
    if arguments.labels {
        outcome.add_labels()?;
    }
    console.say(summary_line(&plugin, &outcome));

    if arguments.verify {
        console.stage("verifying", None);
        outcome.verify()?;
        console.say("verified against serial code");
    }
    console.clear();

    // The checkpoint goes last, so that a failure to write does not lose the run's work.
    outputs::write(&outcome, arguments)?;
    outcome.discard_checkpoint()
}

/// The plugin's summary and the run's timings, in one line.
fn summary_line(plugin: &Plugin, outcome: &Outcome) -> String {
    let scalars: String =
        outcome.summary().map(|(name, value)| format!("{name} {value}, ")).collect();
    let stats = outcome.stats();
    format!(
        "{}: {scalars}loaded in {:.3} s, computed in {:.3} s",
        plugin.name(),
        stats.load_seconds,
        stats.compute_seconds
    )
}
