//! The surroundings of a job, which are the same for each of its engines.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use pramble_core::extent::Extent;
use pramble_core::progress::Observer;
use pramble_core::timeline::Timeline;
use pramble_core::vertex::StoreVertex;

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
    /// The vertices that the plugin's arguments name.
    pub named: Vec<StoreVertex>,
    /// Whether the plugin can pull in a fragment that has mirrors.
    pub pulls_in_fragments: bool,
    /// The arcs that each list is cut to until the plugin completes it, if the run samples.
    pub sampled_arcs: Option<u32>,
    /// When the present phase should end at a save point, if it ever should.
    pub save_due: Mutex<Option<Instant>>,
}
