//! The jobs that wait or run in this process.
//!
//! The database says what must survive a crash. The tracker has the rest: the order of the queue,
//! and a handle on each job's subprocess. A server that starts fills it again from the database.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use tokio::sync::watch;

use crate::config::Config;
use crate::queue::{FairQueue, Share};
use crate::subprocess::SubprocessControl;

/// The jobs that have not ended.
pub(crate) struct ActiveJobs {
    /// Decides which of them runs next.
    pub queue: FairQueue,
    /// A handle on each that runs, by the job's id.
    pub running: HashMap<String, Arc<SubprocessControl>>,
    /// Whether the server is shutting down, and so accepts and starts no more jobs.
    pub draining: bool,
}

/// The [`ActiveJobs`] behind a lock, with a way to wait until they change.
pub(crate) struct JobTracker {
    jobs: Mutex<ActiveJobs>,
    changes: watch::Sender<()>,
}

impl JobTracker {
    /// A tracker without jobs, whose queue shares out the configured threads and memory.
    pub fn new(config: &Config) -> Self {
        let queue = FairQueue::new(Share::of_server(config));
        let jobs = ActiveJobs { queue, running: HashMap::new(), draining: false };
        Self { jobs: Mutex::new(jobs), changes: watch::Sender::new(()) }
    }

    /// Locks the active jobs.
    pub fn lock(&self) -> MutexGuard<'_, ActiveJobs> {
        self.jobs.lock().unwrap()
    }

    /// Tells all subscribers that a job has started or ended.
    pub fn notify(&self) {
        self.changes.send_replace(());
    }

    /// A receiver that wakes whenever any job starts or ends.
    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }
}
