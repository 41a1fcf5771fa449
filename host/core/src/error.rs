//! Errors, and whose fault they are.
//!
//! Every error of the host is an [`anyhow::Error`], whose message is written for the user. A
//! program needs to know only its [`ErrorKind`]. Most errors are about a file, so an error is of
//! the kind `Input` unless it says otherwise. It does that by carrying a [`Failure`], as its cause
//! or as its context. The macro [`fail!`] returns such an error.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Whose fault an error is, which decides the command line's exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file is wrong, or could not be read or written.
    Input,
    /// An option or a parameter is wrong.
    Usage,
    /// The plugin trapped, panicked, gave up or broke the interface's rules.
    Plugin,
    /// A limit on time, memory or size was reached.
    Limit,
}

impl ErrorKind {
    /// The kind of an error that pramble returned.
    pub fn of(error: &anyhow::Error) -> Self {
        error.downcast_ref::<Failure>().map_or(Self::Input, |failure| failure.kind)
    }

    /// What the `pramble` command exits with.
    pub fn exit_status(self) -> u8 {
        match self {
            Self::Input => 1,
            Self::Usage => 2,
            Self::Plugin => 3,
            Self::Limit => 4,
        }
    }

    /// The kind that the command reports with this status. Any unknown status gives `Input`.
    #[doc(hidden)]
    pub fn of_exit_status(status: i64) -> Self {
        let kinds = [Self::Usage, Self::Plugin, Self::Limit];
        kinds
            .into_iter()
            .find(|kind| i64::from(kind.exit_status()) == status)
            .unwrap_or(Self::Input)
    }

    /// An error of this kind.
    #[doc(hidden)]
    pub fn error(self, message: impl Into<String>) -> anyhow::Error {
        Failure::new(self, message).into()
    }
}

/// A message with an [`ErrorKind`], which [`ErrorKind::of`] finds under any context added later.
#[derive(Clone, Debug)]
pub struct Failure {
    /// Whose fault the error is.
    pub kind: ErrorKind,
    message: String,
}

impl Failure {
    /// A failure of this kind. As the context of another error, it gives that error its kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

/// Returns an error as [`anyhow::bail`] does, but takes a variant of [`ErrorKind`] first.
#[macro_export]
macro_rules! fail {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::error::ErrorKind::$kind.error(format!($($message)+)))
    };
}

pub use fail;
