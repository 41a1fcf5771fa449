//! What the server tells Prometheus.
//!
//! Counters and the histogram are updated as things happen. Gauges are read from the active jobs at
//! the moment that Prometheus asks, so they cannot drift from the truth.

use anyhow::Result;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::database::JobState;
use crate::tracker::ActiveJobs;

/// A counter for each value of one label.
type LabelledCounters = Family<[(&'static str, String); 1], Counter>;

/// What has happened since the server started, over all tenants.
pub(crate) struct Metrics {
    jobs_ended: LabelledCounters,
    responses: LabelledCounters,
    job_seconds: Histogram,
}

impl Metrics {
    /// Metrics that have counted nothing yet.
    pub fn new() -> Self {
        Self {
            jobs_ended: Family::default(),
            responses: Family::default(),
            job_seconds: Histogram::new(exponential_buckets(0.025, 4.0, 10)),
        }
    }

    /// Counts a job that has ended in this `state`.
    pub fn count_ended_job(&self, state: JobState) {
        self.jobs_ended.get_or_create(&[("state", state.name())]).inc();
    }

    /// Counts a response with this HTTP `status`.
    pub fn count_response(&self, status: u16) {
        self.responses.get_or_create(&[("status", status.to_string())]).inc();
    }

    /// Notes how long a job ran.
    pub fn observe_job_seconds(&self, seconds: f64) {
        self.job_seconds.observe(seconds);
    }

    /// All metrics, in the OpenMetrics text format.
    pub fn render(&self, jobs: &ActiveJobs) -> Result<String> {
        let mut registry = Registry::with_prefix("pramble");
        let jobs_ended = self.jobs_ended.clone();
        registry.register("jobs_ended", "Jobs that ended, by their last state", jobs_ended);
        registry.register("job_seconds", "How long jobs ran", self.job_seconds.clone());
        registry.register("responses", "HTTP responses, by their status", self.responses.clone());

        let mut register_gauge = |name: &str, help: &str, value: i64| {
            let gauge: Gauge = Gauge::default();
            gauge.set(value);
            registry.register(name, help, gauge);
        };
        let held = jobs.queue.held();
        register_gauge("jobs_queued", "Jobs that wait", jobs.queue.waiting() as i64);
        register_gauge("jobs_running", "Jobs that run", jobs.running.len() as i64);
        register_gauge("threads_held", "Threads that running jobs hold", held.threads as i64);
        register_gauge("memory_held_bytes", "Memory that running jobs hold", held.memory as i64);

        let mut text = String::new();
        encode(&mut text, &registry)?;
        Ok(text)
    }
}
