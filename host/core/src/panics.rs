//! Contains the panics with which a dependency answers some malformed input.
//!
//! A damaged file should give the user an error, and no report of a crash. Catching the panic is
//! not enough for that, because the panic hook prints before the stack unwinds. So the first use
//! wraps the program's hook in one that is silent on a thread where a panic is expected.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    /// Whether this thread is inside [`contain`].
    static EXPECTED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`, and returns nothing if it panics. Such a panic is not printed, and others still
/// reach whatever hook the program had.
pub fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !EXPECTED.get() {
                report(panic);
            }
        }));
    });

    EXPECTED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    EXPECTED.set(false);
    outcome.ok()
}
