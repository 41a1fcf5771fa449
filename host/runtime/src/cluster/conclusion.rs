//! How a cluster's job ended.
//!
//! When one process fails, its links break and the others fail too. Only the first failure says
//! what went wrong. Likewise, the others are stopped when process 0 succeeds, and that is no
//! failure. So the first conclusion stands, and later ones are ignored.

use std::sync::OnceLock;

use anyhow::{Error, Result};
use pramble_core::error::ErrorKind;
use serde::{Deserialize, Serialize};

/// How a cluster's job ended, in a form that can be sent to another machine.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Conclusion {
    /// Process 0 has the result.
    Done,
    /// A process has failed. The message starts with its name.
    Failed(ErrorKind, String),
}

impl Conclusion {
    /// The conclusion as every process of the cluster returns it.
    pub fn to_result(&self) -> Result<()> {
        match self {
            Self::Done => Ok(()),
            Self::Failed(kind, message) => Err(kind.error(message)),
        }
    }
}

/// Holds the first [`Conclusion`] that a parent reaches or hears of. Setting it stops the sandbox
/// processes that watch it.
#[derive(Default)]
pub(crate) struct ConclusionLatch(OnceLock<Conclusion>);

impl ConclusionLatch {
    /// Whether the job has ended.
    pub fn is_set(&self) -> bool {
        self.0.get().is_some()
    }

    /// Sets the conclusion, unless there is one already.
    pub(super) fn set(&self, conclusion: Conclusion) {
        let _ = self.0.set(conclusion);
    }

    /// Concludes with the `error` or the success of the process `name`, unless there is a
    /// conclusion already. Returns the one that stands.
    pub(super) fn conclude(&self, name: &str, error: Option<&Error>) -> &Conclusion {
        self.0.get_or_init(|| match error {
            None => Conclusion::Done,
            Some(error) => Conclusion::Failed(ErrorKind::of(error), format!("{name}: {error:#}")),
        })
    }
}
