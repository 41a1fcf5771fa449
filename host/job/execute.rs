//! Carries out a request in the current process, whether that is the worker or the caller.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Error, Result};

use super::protocol::{Reply, Request};
use crate::base::error::fail;
use crate::base::machine::thread_pool;
use crate::fixpoint::{Input, Sink};
use crate::sandbox::{Compiled, has_atomics, probe, with_offers};
use crate::{ErrorKind, Observer, fixpoint};

/// A `timeout` here interrupts the plugin by epochs, which slows it down.
pub fn execute(
    request: &Request,
    input: Option<Input>,
    timeout: Option<Duration>,
    observer: Arc<dyn Observer>,
    sink: Sink,
) -> Result<Reply> {
    thread_pool(request.threads)?.install(|| {
        probe(&request.wasm)?;
        let takes_turns = request.task.as_ref().is_some_and(|task| task.tuning.turns.is_some());
        let rewritten = takes_turns.then(|| with_offers(&request.wasm)).transpose()?;
        let wasm = rewritten.as_deref().unwrap_or(&request.wasm);
        let compiled = Compiled::new(wasm, request.cache.as_deref(), timeout.is_some())?;
        with_timeout(timeout, compiled.interrupter(), || match &request.task {
            Some(task) => fixpoint::run(&compiled, task, input.context("a task needs a graph")?, observer, sink).map(|result| Reply::Result(result.into())),
            None => {
                let description = fixpoint::describe(&compiled, observer)?;
                if description.needs_atomics && !has_atomics(&request.wasm) {
                    fail!(Plugin, "it was built without atomics, so its threads would lose updates; build it with `pramble plugin build`");
                }
                Ok(Reply::Description(description))
            }
        })
    })
}

pub fn timed_out(timeout: Duration) -> Error {
    let timeout = humantime::format_duration(timeout);
    ErrorKind::Limit
        .error(format!("it reached the time limit of {timeout}; raise --timeout to let it finish"))
}

fn with_timeout<T>(
    timeout: Option<Duration>,
    interrupt: impl FnOnce() + Send,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let Some(timeout) = timeout else { return work() };
    let (working, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let timer = scope.spawn(move || {
            (finished.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout)).then(interrupt)
        });
        let outcome = work();
        drop(working);
        match timer.join() {
            Ok(Some(())) => Err(timed_out(timeout)),
            _ => outcome,
        }
    })
}
