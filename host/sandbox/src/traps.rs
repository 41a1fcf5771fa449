//! What the failure of a call into a plugin means, and where in the plugin it happened.

use anyhow::Error;
use pramble_core::error::{ErrorKind, Failure};
use pramble_core::text::plugin_message;
use wasmtime::{Trap, WasmBacktrace};

/// The most frames that a backtrace shows.
const FRAMES: usize = 16;
const NAME_WIDTH: usize = 140;

const HEADING: &str = "\nWasm backtrace:";

/// How the names of the frames start that lie between the plugin's own.
const PLUMBING: [&str; 6] = [
    "core::",
    "std::",
    "pramble_sdk::bounds::",
    "pramble_sdk::kernel::",
    "pramble_sdk::bindings::",
    "pramble_sdk::algorithm::",
];

/// How the names of the frames start that only carry a panic to the host.
const PANIC_FRAMES: [&str; 7] = [
    "core::panicking::",
    "std::panicking::",
    "std::sys::backtrace::",
    "__rustc::",
    "rust_begin_unwind",
    "pramble_sdk::algorithm::report_panics",
    "pramble_sdk::bindings::pramble::plugin::report::abort",
];

#[cold]
pub fn explain(error: wasmtime::Error) -> Error {
    let failure = error.chain().find_map(|cause| cause.downcast_ref::<Failure>());
    let (kind, message) =
        match (error.downcast_ref::<Trap>(), failure.or_else(|| error.downcast_ref())) {
            (Some(Trap::Interrupt), _) => return ErrorKind::Limit.error("it was interrupted"),
            (Some(trap), _) => (ErrorKind::Plugin, trap.to_string()),
            (None, Some(failure)) => (failure.kind, failure.to_string()),
            (None, None) => (ErrorKind::Plugin, plugin_message(&error.root_cause().to_string())),
        };
    let trace = error.downcast_ref().filter(|_| kind == ErrorKind::Plugin).map(backtrace);
    // A batch's failure passes through the driver, which has a stack of its own.
    let heading = if message.contains(HEADING) {
        "\nin a lockstep that the driver started from:"
    } else {
        HEADING
    };
    match trace.filter(|frames| !frames.is_empty()) {
        Some(frames) => kind.error(message + heading + &frames),
        None => kind.error(message),
    }
}

fn backtrace(trace: &WasmBacktrace) -> String {
    let names = trace.frames().iter().filter_map(|frame| frame.func_name());
    let names = names.map(|name| plugin_message(&format!("{:#}", rustc_demangle::demangle(name))));
    let mut names = Vec::from_iter(names.filter(|name| !name.starts_with("indirect-")));
    let is_machinery = |name: &String| PANIC_FRAMES.iter().any(|start| name.starts_with(start));
    names.drain(..names.iter().rposition(is_machinery).map_or(0, |last| last + 1));
    let is_plumbing = |name: &String| {
        PLUMBING.iter().any(|start| name.trim_start_matches('<').starts_with(start))
    };
    if !names.iter().all(is_plumbing) {
        names.retain(|name| !is_plumbing(name));
    }
    names.dedup();
    names
        .iter()
        .take(FRAMES)
        .enumerate()
        .map(|(at, name)| format!("\n{at:4}: {name:.NAME_WIDTH$}"))
        .collect()
}
