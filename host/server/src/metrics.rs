//! What the server tells Prometheus.

use anyhow::Result;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::database::State;
use super::dispatch::Floor;

type Counters = Family<[(&'static str, String); 1], Counter>;

pub struct Metrics {
    endings: Counters,
    responses: Counters,
    pub job_seconds: Histogram,
}

impl Metrics {
    pub fn new() -> Self {
        let job_seconds = Histogram::new(exponential_buckets(0.025, 4.0, 10));
        Self { endings: Family::default(), responses: Family::default(), job_seconds }
    }

    pub fn count_ending(&self, state: State) {
        self.endings.get_or_create(&[("state", state.name())]).inc();
    }

    pub fn count_response(&self, status: u16) {
        self.responses.get_or_create(&[("status", status.to_string())]).inc();
    }

    /// In the OpenMetrics text format.
    pub fn render(&self, floor: &Floor) -> Result<String> {
        let (mut registry, mut text, held) =
            (Registry::with_prefix("pramble"), String::new(), floor.queue.held());
        registry.register(
            "jobs_ended",
            "Jobs that ended, by their last state",
            self.endings.clone(),
        );
        registry.register("job_seconds", "How long jobs ran", self.job_seconds.clone());
        registry.register("responses", "HTTP responses, by their status", self.responses.clone());
        for (name, help, value) in [
            ("jobs_queued", "Jobs that wait", floor.queue.waiting(None) as i64),
            ("jobs_running", "Jobs that run", floor.running.len() as i64),
            ("threads_held", "Threads that running jobs hold", held.threads as i64),
            ("memory_held_bytes", "Memory that running jobs hold", held.memory as i64),
        ] {
            let gauge: Gauge = Gauge::default();
            gauge.set(value);
            registry.register(name, help, gauge);
        }
        prometheus_client::encoding::text::encode(&mut text, &registry)?;
        Ok(text)
    }
}
