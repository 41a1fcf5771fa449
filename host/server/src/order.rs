//! A job as it was accepted: what to run, and with which resources.
//!
//! Admission makes a [`JobOrder`] of what a tenant submitted. The database keeps the order, so that
//! a job runs alike after a restart, even if the defaults have changed.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use pramble_engine::schedule::Mode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::queue::Share;

// The doc comments of this type are part of `/openapi.json`.
/// The form of a result.
#[derive(Clone, Copy, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ResultFormat {
    #[default]
    Tsv,
    Csv,
    Jsonl,
    Parquet,
    Arrow,
    Graphml,
    Gexf,
    /// The top rows as aligned text, for a person to read.
    Top,
}

/// A job with every default filled in. It is stored as JSON, so a new field needs a default.
#[derive(Serialize, Deserialize)]
pub(crate) struct JobOrder {
    /// The name of a built-in, or of one of the tenant's plugins.
    pub plugin: String,
    /// The name of one of the tenant's graphs, or of one that it is granted.
    pub graph: String,
    /// The parameters that are not files. Files can be large, so they are stored apart.
    pub parameters: BTreeMap<String, String>,
    /// The form of the result.
    pub format: ResultFormat,
    /// Whether the result has the vertices' labels as a last column.
    pub labels: bool,
    /// How to hold the graph.
    pub mode: Mode,
    /// The threads that the job holds while it runs.
    pub threads: usize,
    /// The bytes that the job holds while it runs, and is stopped at.
    pub memory: u64,
    /// How long the plugin may run.
    pub timeout: Duration,
    /// How long the plugin's threads may compute together.
    pub cpu_time: Duration,
}

impl JobOrder {
    /// What the queue sets aside for the job while it runs.
    pub fn share(&self) -> Share {
        Share { threads: self.threads, memory: self.memory }
    }
}

/// Writes a job's file parameters in `folder`. `texts` has the text of each parameter, and the
/// result has the name of its file.
pub(crate) fn write_parameter_files(
    texts: &BTreeMap<String, String>,
    folder: &Path,
) -> Result<BTreeMap<String, String>> {
    let mut files = BTreeMap::new();
    for (parameter, text) in texts {
        let file = format!("{parameter}.txt");
        std::fs::write(folder.join(&file), text)?;
        files.insert(parameter.clone(), file);
    }
    Ok(files)
}
