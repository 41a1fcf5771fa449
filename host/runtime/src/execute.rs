//! Carries out a request in the current process, whether that is the worker or the caller.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result};
use pramble_core::error::fail;
use pramble_core::machine::thread_pool;
use pramble_core::progress::Observer;
use pramble_engine::fixpoint::{self, Input, Sink};
use pramble_sandbox::confine::Limits;
use pramble_sandbox::{Compiled, has_atomics, probe, with_yield_points};

use super::protocol::{Reply, Request};

/// Where what a request produces goes.
#[derive(Clone)]
pub struct Outlets<'a> {
    pub observer: Arc<dyn Observer>,
    /// Called once, before any of the plugin runs: with its code, unless the request's would do.
    pub compiled: &'a (dyn Fn(Option<Vec<u8>>) -> Result<()> + Sync),
    pub sink: Sink<'a>,
}

/// A `timeout` here interrupts the plugin by epochs, which slows it down.
pub fn execute(
    request: &Request,
    input: Option<Input>,
    timeout: Option<Duration>,
    outlets: Outlets,
) -> Result<Reply> {
    let Outlets { observer, sink, .. } = outlets;
    thread_pool(request.threads)?.install(|| {
        let (compiled, code) = compile(request, timeout.is_some())?;
        (outlets.compiled)(code)?;
        with_timeout(timeout, compiled.interrupter(), || {
            let Some(task) = &request.task else {
                let descriptions = fixpoint::describe(&compiled, observer)?;
                let needs_atomics = descriptions.usual.needs_atomics || descriptions.asynchronous.needs_atomics;
                if needs_atomics && !has_atomics(&request.wasm) {
                    fail!(Plugin, "it was built without atomics, so its threads would lose updates; build it with `pramble plugin build`");
                }
                return Ok(Reply::Descriptions(descriptions.into()));
            };
            let input = input.context("a task needs a graph")?;
            Ok(Reply::Result(fixpoint::run(&compiled, task, input, observer, sink)?.into()))
        })
    })
}

/// Also returns the code, if it is new.
fn compile(request: &Request, interruptible: bool) -> Result<(Compiled, Option<Vec<u8>>)> {
    // SAFETY: a request's code is from the cache, which has only what this function returned for
    // the same component, under a checksum and in a folder that no other user can write to.
    let cached =
        request.code.as_ref().map(|code| unsafe { Compiled::from_bytes(code, interruptible) });
    if let Some(Ok(compiled)) = cached {
        return Ok((compiled, None));
    }
    probe(&request.wasm)?;
    let rewritten = request.takes_turns().then(|| with_yield_points(&request.wasm)).transpose()?;
    let compiled = Compiled::new(rewritten.as_deref().unwrap_or(&request.wasm), interruptible)?;
    let code = compiled.to_bytes()?;
    Ok((compiled, Some(code)))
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
            Ok(Some(())) => Err(Limits::timed_out(timeout)),
            _ => outcome,
        }
    })
}
