//! The surroundings of a job, which are the same for each of its engines.

use std::path::PathBuf;
use std::sync::Arc;

use pramble_core::extent::Extent;
use pramble_core::progress::Observer;
use pramble_core::timeline::Timeline;

use crate::hooks::Hooks;

/// What the engines of one job share. A job has an engine for each fragment that it evaluates at
/// the same time.
pub struct Setting {
    /// How a test or a benchmark disturbs the job.
    pub hooks: Hooks,
    /// The folder for scratch files.
    pub scratch: PathBuf,
    /// Is told of the job's progress.
    pub observer: Arc<dyn Observer>,
    /// Records when the job loads and when it evaluates.
    pub timeline: Timeline,
    /// The labels and the numbers that the user gave for each id, if the plugin takes any.
    pub per_id: Option<Extent>,
}
