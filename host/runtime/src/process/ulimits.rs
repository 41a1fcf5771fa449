//! Tells a failure that `ulimit` caused from a fault of the plugin.
//!
//! Each instance of a plugin reserves 4 GiB of addresses, and they share a sparse file in memory of
//! nearly that size. Little of either is ever touched, but `ulimit -v`, `-d` and `-f` count it all.

use anyhow::Error;
use pramble_core::error::ErrorKind;
use pramble_core::os::{self, OUT_OF_RESOURCES, mentions_error};

/// What to tell a user whose processes have such limits, or nothing if they have none.
pub(crate) fn size_limits_advice() -> Option<String> {
    let commands = os::finite_size_limits().into_iter().map(|option| format!("`ulimit {option}`"));
    let commands = Vec::from_iter(commands).join(" and ");
    (!commands.is_empty()).then(|| {
        format!(
            "lift {commands}, which counts the 4GiB that each thread reserves and hardly uses, \
             and limit the run with --memory"
        )
    })
}

/// Blames such limits for an `error`, if there are some and the system refused a resource.
pub(crate) fn blame_size_limits(error: Error) -> Error {
    let message = format!("{error:#}");
    let is_refusal = OUT_OF_RESOURCES.iter().any(|&code| mentions_error(&message, code));
    match size_limits_advice().filter(|_| is_refusal) {
        Some(advice) => {
            // A backtrace of the plugin would only mislead.
            let cause = message.lines().next().unwrap_or_default();
            ErrorKind::Limit.error(format!("{cause}; {advice}"))
        }
        None => error,
    }
}
