//! What the processes of a cluster across machines must agree on.
//!
//! Each process is started by its own command, on its own copy of the graph. If those differed,
//! the workers would misread each other's messages. So the parents compare fingerprints first.

use pramble_engine::fixpoint::Identity;
use pramble_engine::schedule::Strategy;
use serde::{Deserialize, Serialize};

use crate::process::protocol::VERSION;

/// A digest of each thing that a job depends on.
///
/// Its encoding must not change, so that two versions of pramble can tell that they differ.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct JobFingerprint(Vec<NamedDigest>);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct NamedDigest {
    /// The words that complete "the other process has another ...".
    name: String,
    digest: String,
}

impl JobFingerprint {
    /// The fingerprint of the job that has this `identity` and runs by this `strategy`.
    pub fn new(identity: Identity, strategy: Strategy) -> Self {
        let Identity { graph, plugin, parameters, layout } = identity;
        let spread = if let Strategy::Spread(spread) = strategy { Some(spread) } else { None };

        let named = |name: &str, digest: String| NamedDigest { name: name.into(), digest };
        Self(vec![
            named("version of pramble", VERSION.into()),
            named("graph", graph),
            named("plugin", plugin),
            named("value of some parameter", parameters),
            named("--mode or --granularity", format!("{spread:?}")),
            named("partition", layout),
        ])
    }

    /// The name of the first thing on which `other` does not agree.
    pub(super) fn first_difference(&self, other: &Self) -> Option<&str> {
        self.0.iter().find(|part| !other.0.contains(part)).map(|part| &*part.name)
    }
}
