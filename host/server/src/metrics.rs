//! What the server tells Prometheus.
//!
//! Counters and histograms are updated as things happen. Gauges are read at the
//! moment that Prometheus asks, so they cannot drift from the truth.

use anyhow::Result;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::database::JobState;
use crate::tracker::ActiveJobs;
use crate::usage::TenantUsage;

/// The values of some labels, with their names.
type Labels<const COUNT: usize> = [(&'static str, String); COUNT];

/// A histogram of seconds, over all tenants and for each.
struct Durations {
    all: Histogram,
    by_tenant: Family<Labels<1>, Histogram, fn() -> Histogram>,
}

impl Durations {
    fn new() -> Self {
        let histogram = || Histogram::new(exponential_buckets(0.025, 4.0, 10));
        Self { all: histogram(), by_tenant: Family::new_with_constructor(histogram) }
    }

    fn observe(&self, tenant: &str, seconds: f64) {
        self.all.observe(seconds);
        self.by_tenant.get_or_create(&[("tenant", tenant.into())]).observe(seconds);
    }

    fn register(&self, registry: &mut Registry, name: &str, help: &str) {
        registry.register(name, help, self.all.clone());
        registry.register(format!("tenant_{name}"), help, self.by_tenant.clone());
    }
}

/// What has happened since the server started.
pub(crate) struct Metrics {
    jobs_ended: Family<Labels<1>, Counter>,
    tenant_jobs_ended: Family<Labels<2>, Counter>,
    responses: Family<Labels<1>, Counter>,
    job_seconds: Durations,
    queue_seconds: Durations,
}

impl Metrics {
    /// Metrics that have counted nothing yet.
    pub fn new() -> Self {
        Self {
            jobs_ended: Family::default(),
            tenant_jobs_ended: Family::default(),
            responses: Family::default(),
            job_seconds: Durations::new(),
            queue_seconds: Durations::new(),
        }
    }

    /// Counts a job of the `tenant` of this name that has ended in this `state`.
    pub fn count_ended_job(&self, tenant: &str, state: JobState) {
        self.jobs_ended.get_or_create(&[("state", state.name())]).inc();
        let labels = [("tenant", tenant.into()), ("state", state.name())];
        self.tenant_jobs_ended.get_or_create(&labels).inc();
    }

    /// Counts a response with this HTTP `status`.
    pub fn count_response(&self, status: u16) {
        self.responses.get_or_create(&[("status", status.to_string())]).inc();
    }

    /// Notes how long a job ran.
    pub fn observe_job_seconds(&self, tenant: &str, seconds: f64) {
        self.job_seconds.observe(tenant, seconds);
    }

    /// Notes how long a job waited, from its submission to its start.
    pub fn observe_queue_seconds(&self, tenant: &str, seconds: f64) {
        self.queue_seconds.observe(tenant, seconds);
    }

    /// All metrics, in the OpenMetrics text format.
    pub fn render(
        &self,
        jobs: &ActiveJobs,
        tenants: &[TenantUsage],
        free_disk: Option<u64>,
    ) -> Result<String> {
        let mut registry = Registry::with_prefix("pramble");
        let help = "Jobs that ended, by their last state";
        registry.register("jobs_ended", help, self.jobs_ended.clone());
        registry.register("tenant_jobs_ended", help, self.tenant_jobs_ended.clone());
        registry.register("responses", "HTTP responses, by their status", self.responses.clone());
        self.job_seconds.register(&mut registry, "job_seconds", "How long jobs ran");
        self.queue_seconds.register(
            &mut registry,
            "queue_seconds",
            "How long jobs waited to start",
        );

        let mut register_gauge = |name: &str, help: &str, value: u64| {
            let gauge: Gauge = Gauge::default();
            gauge.set(saturated(value));
            registry.register(name, help, gauge);
        };
        let held = jobs.queue.held();
        register_gauge("jobs_queued", "Jobs that wait", jobs.queue.waiting() as u64);
        register_gauge("jobs_running", "Jobs that run", jobs.running.len() as u64);
        register_gauge("threads_held", "Threads that running jobs hold", held.threads as u64);
        register_gauge("memory_held_bytes", "Memory that running jobs hold", held.memory);
        if let Some(bytes) = free_disk {
            register_gauge("disk_free_bytes", "Free space on the disk of the data", bytes);
        }

        let mut register_by_tenant = |name: &str, help: &str, value: fn(&TenantUsage) -> u64| {
            let gauges = Family::<Labels<1>, Gauge>::default();
            for usage in tenants.iter().filter(|usage| !usage.monitor) {
                gauges
                    .get_or_create(&[("tenant", usage.tenant.clone())])
                    .set(saturated(value(usage)));
            }
            registry.register(format!("tenant_{name}"), help, gauges);
        };
        register_by_tenant("jobs_queued", "Jobs that wait", |usage| usage.queued.into());
        register_by_tenant("jobs_running", "Jobs that run", |usage| usage.running.into());
        register_by_tenant("storage_bytes", "Disk in use", |usage| usage.storage_bytes);
        register_by_tenant("storage_quota_bytes", "Disk allowed", |usage| {
            usage.storage_quota_bytes
        });

        let mut text = String::new();
        encode(&mut text, &registry)?;
        Ok(text)
    }
}

fn saturated(value: u64) -> i64 {
    value.try_into().unwrap_or(i64::MAX)
}
