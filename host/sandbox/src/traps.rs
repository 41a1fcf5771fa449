//! What the failure of a call into a plugin means, and where in the plugin it happened.
//!
//! wasmtime returns one type of error whether the plugin trapped, an import failed or the host
//! interrupted the call. This module tells those apart, and gives the error its [`ErrorKind`]. If
//! the plugin is at fault, it adds a backtrace that is trimmed to the frames that its author wrote.

use std::io;

use anyhow::Error;
use pramble_core::error::{ErrorKind, Failure};
use pramble_core::text::plugin_message;
use wasmtime::{Trap, WasmBacktrace};

/// The most frames that a backtrace shows.
const MAX_FRAMES: usize = 16;

/// The most characters that it shows of a frame's name.
const NAME_WIDTH: usize = 140;

const HEADING: &str = "\nWasm backtrace:";

/// A batch's failure passes through the driver, whose own stack is then shown under this heading.
const DRIVER_HEADING: &str = "\nin a lockstep that the driver started from:";

/// The prefixes of the names of library frames, which lie between the plugin's own.
const LIBRARY_FRAMES: [&str; 6] = [
    "core::",
    "std::",
    "pramble_sdk::bounds::",
    "pramble_sdk::kernel::",
    "pramble_sdk::bindings::",
    "pramble_sdk::algorithm::",
];

/// The prefixes of the names of the frames that only carry a panic to the host.
const PANIC_FRAMES: [&str; 7] = [
    "core::panicking::",
    "std::panicking::",
    "std::sys::backtrace::",
    "__rustc::",
    "rust_begin_unwind",
    "pramble_sdk::algorithm::report_panics",
    "pramble_sdk::bindings::pramble::plugin::report::abort",
];

/// Turns the error of a call into one for the user.
#[cold]
pub(crate) fn explain(error: wasmtime::Error) -> Error {
    // An import's failure may be one of the causes, or the context of one.
    let failure = error
        .chain()
        .find_map(|cause| cause.downcast_ref::<Failure>())
        .or_else(|| error.downcast_ref());
    let (kind, mut message) = match (error.downcast_ref::<Trap>(), failure) {
        (Some(Trap::Interrupt), _) => return ErrorKind::Limit.error("it was interrupted"),
        (Some(trap), _) => (ErrorKind::Plugin, trap.to_string()),
        (None, Some(failure)) => (failure.kind, failure.to_string()),
        // The host failed to do what an import asked, as when its disk is full.
        (None, None) if error.root_cause().is::<io::Error>() => {
            (ErrorKind::Input, error.root_cause().to_string())
        }
        (None, None) => (ErrorKind::Plugin, plugin_message(&error.root_cause().to_string())),
    };

    if kind == ErrorKind::Plugin
        && let Some(trace) = error.downcast_ref::<WasmBacktrace>()
    {
        append_backtrace(&mut message, &frame_names(trace));
    }
    kind.error(message)
}

fn append_backtrace(message: &mut String, names: &[String]) {
    if names.is_empty() {
        return;
    }

    let heading = if message.contains(HEADING) { DRIVER_HEADING } else { HEADING };
    message.push_str(heading);
    for (depth, name) in names.iter().take(MAX_FRAMES).enumerate() {
        message.push_str(&format!("\n{depth:4}: {name:.NAME_WIDTH$}"));
    }
}

/// The names of the frames that are worth showing, innermost first and safe to print.
fn frame_names(trace: &WasmBacktrace) -> Vec<String> {
    let mut names: Vec<String> = trace
        .frames()
        .iter()
        .filter_map(|frame| frame.func_name())
        .map(|name| plugin_message(&format!("{:#}", rustc_demangle::demangle(name))))
        // These are the shims through which a component calls its imports.
        .filter(|name| !name.starts_with("indirect-"))
        .collect();

    if let Some(outermost) = names.iter().rposition(|name| is_panic_frame(name)) {
        names.drain(..=outermost);
    }
    // If all of the plugin's own frames were inlined, those of the libraries are better than none.
    if !names.iter().all(|name| is_library_frame(name)) {
        names.retain(|name| !is_library_frame(name));
    }
    names.dedup();
    names
}

fn is_panic_frame(name: &str) -> bool {
    PANIC_FRAMES.iter().any(|prefix| name.starts_with(prefix))
}

fn is_library_frame(name: &str) -> bool {
    // A trait's method is named as in `<core::ops::Range as Iterator>::next`.
    let name = name.trim_start_matches('<');
    LIBRARY_FRAMES.iter().any(|prefix| name.starts_with(prefix))
}
