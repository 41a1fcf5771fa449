//! Runs a job in several worker processes: on this machine, or one on each of some [`hosts`].
//!
//! The workers talk only through timely. Their parents connect them, and end them all once the
//! first has the result or any has failed.

mod hosts;
mod local;
mod mesh;
mod peers;

use std::sync::OnceLock;

use anyhow::{Error, Result};
use pramble_core::error::ErrorKind;
use serde::{Deserialize, Serialize};

pub use local::{MAX_LOCAL_PROCESSES, run_locally};
pub use peers::Peers;

#[derive(Clone, Serialize, Deserialize)]
enum Ending {
    Done,
    Failed(ErrorKind, String),
}

/// How a cluster's job ended. The first word on that stands, since later failures follow from it.
#[derive(Default)]
pub struct Verdict(OnceLock<Ending>);

impl Verdict {
    pub fn is_in(&self) -> bool {
        self.0.get().is_some()
    }

    /// Gives the word of the process that messages call `name`, and returns the one that stands.
    fn give(&self, name: &str, error: Option<&Error>) -> &Ending {
        self.0.get_or_init(|| match error {
            None => Ending::Done,
            Some(error) => Ending::Failed(ErrorKind::of(error), format!("{name}: {error:#}")),
        })
    }
}

impl Ending {
    fn result(&self) -> Result<()> {
        match self {
            Self::Done => Ok(()),
            Self::Failed(kind, message) => Err(kind.error(message)),
        }
    }
}
