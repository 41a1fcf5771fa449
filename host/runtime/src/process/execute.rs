//! Carries out a request in the current process: compiles the plugin, and hands it to the engine.
//!
//! The current process is a sandbox process, or the caller's own if its runtime uses none. The two
//! differ only in their [`Outlets`], and in who enforces the time limit.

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

use super::protocol::{PluginReply, PluginRequest};

/// The receivers of all that a request produces before its reply.
pub(crate) struct Outlets<'a> {
    /// Receives progress and the plugin's log.
    pub observer: Arc<dyn Observer>,
    /// Is called once, before any of the plugin runs. It gets the code if that was newly compiled.
    pub on_compiled: &'a (dyn Fn(Option<Vec<u8>>) -> Result<()> + Sync),
    /// Receives the cells of the result.
    pub sink: Sink<'a>,
}

/// Carries out `request`, whose task needs an `input`.
///
/// A `timeout` makes the plugin check an epoch in every loop, which slows it down. A sandbox
/// process passes none, because its parent watches the time.
pub(crate) fn execute(
    request: &PluginRequest,
    input: Option<Input>,
    timeout: Option<Duration>,
    outlets: Outlets,
) -> Result<PluginReply> {
    let Outlets { observer, on_compiled, sink } = outlets;
    thread_pool(request.threads)?.install(|| {
        let (compiled, new_code) = compile(request, timeout.is_some())?;
        on_compiled(new_code)?;

        with_timeout(timeout, compiled.interrupter(), || {
            let Some(task) = &request.task else {
                return describe(&compiled, &request.wasm, observer);
            };
            let input = input.context("a task needs a graph")?;
            let result = fixpoint::run(&compiled, task, input, observer, sink)?;
            Ok(PluginReply::Result(result.into()))
        })
    })
}

/// Has a plugin describe itself, and refuses it if it needs atomics that its `wasm` lacks.
fn describe(compiled: &Compiled, wasm: &[u8], observer: Arc<dyn Observer>) -> Result<PluginReply> {
    let descriptions = fixpoint::describe(compiled, observer)?;
    let needs_atomics = descriptions.usual.needs_atomics || descriptions.asynchronous.needs_atomics;
    if needs_atomics && !has_atomics(wasm) {
        fail!(
            Plugin,
            "it was built without atomics, so its threads would lose updates; \
             build it with `pramble plugin build`"
        );
    }
    Ok(PluginReply::Descriptions(descriptions.into()))
}

/// Loads the request's cached code if that suits this machine. Otherwise it compiles the
/// component, and also returns the new code for the cache.
fn compile(request: &PluginRequest, interruptible: bool) -> Result<(Compiled, Option<Vec<u8>>)> {
    if let Some(code) = &request.code {
        // SAFETY: a request's code is from the cache, which has only what this function returned
        // for the same component, under a checksum and in a folder that no other user can write to.
        let cached = unsafe { Compiled::from_bytes(code, interruptible) };
        if let Ok(compiled) = cached {
            return Ok((compiled, None));
        }
    }

    probe(&request.wasm)?;
    let rewritten = if request.uses_deterministic_scheduler() {
        Some(with_yield_points(&request.wasm)?)
    } else {
        None
    };
    let compiled = Compiled::new(rewritten.as_deref().unwrap_or(&request.wasm), interruptible)?;
    let code = compiled.to_bytes()?;
    Ok((compiled, Some(code)))
}

/// Does `work`. If that outlasts `timeout`, another thread calls `interrupt`, and the result is
/// the error for the time limit, whatever `work` returns.
fn with_timeout<T>(
    timeout: Option<Duration>,
    interrupt: impl FnOnce() + Send,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let Some(timeout) = timeout else { return work() };

    // Nothing is sent on this channel. Dropping the sender wakes the timer.
    let (working, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let timer = scope.spawn(move || {
            let timed_out = finished.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout);
            if timed_out {
                interrupt();
            }
            timed_out
        });
        let result = work();
        drop(working);

        let timed_out = timer.join().unwrap_or(false);
        if timed_out { Err(Limits::timed_out(timeout)) } else { result }
    })
}
