//! Decides whose job runs next. This is policy alone: it has no clock, file or process.
//!
//! Each tenant's jobs start in the order in which they came, as far as its quota allows. Among
//! tenants, the one that holds the fewest threads goes first, and of equals the one that has used
//! least. A tenant's *usage* is the sum, over its past jobs, of their seconds times their threads.
//!
//! If the job whose turn it is does not fit on the server yet, nothing overtakes it. So a large job
//! is never starved by small ones.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use crate::config::{Config, Quota};

/// A part of the server, such as a job holds while it runs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Share {
    /// A number of threads.
    pub threads: usize,
    /// A number of bytes.
    pub memory: u64,
}

impl Share {
    /// What all running jobs may hold together.
    pub fn of_server(config: &Config) -> Self {
        Self { threads: config.threads, memory: config.memory.0 }
    }

    fn plus(self, other: Self) -> Self {
        Self { threads: self.threads + other.threads, memory: self.memory + other.memory }
    }

    fn is_within(self, budget: Self) -> bool {
        self.threads <= budget.threads && self.memory <= budget.memory
    }
}

/// All that the queue knows of a job.
#[derive(Clone, Debug)]
pub(crate) struct Ticket {
    /// The id of the job.
    pub job: String,
    /// The id of its tenant.
    pub tenant: i64,
    /// What the job holds while it runs.
    pub share: Share,
}

/// One tenant's jobs.
struct TenantQueue {
    quota: Quota,
    waiting: VecDeque<Ticket>,
    running: Vec<Ticket>,
    /// The tenant's usage, in seconds of one thread.
    usage: f64,
}

/// Orders the tenants, by one field after another. The least goes first.
#[derive(PartialEq, PartialOrd)]
struct Precedence {
    threads_held: usize,
    usage: f64,
    /// Of two tenants that are otherwise level, the one with more jobs has waited longer.
    waiting: Reverse<usize>,
}

impl TenantQueue {
    fn new(quota: Quota) -> Self {
        Self { quota, waiting: VecDeque::new(), running: Vec::new(), usage: 0.0 }
    }

    fn is_busy(&self) -> bool {
        !self.waiting.is_empty() || !self.running.is_empty()
    }

    fn held(&self) -> Share {
        self.running.iter().fold(Share::default(), |held, ticket| held.plus(ticket.share))
    }

    fn precedence(&self) -> Precedence {
        Precedence {
            threads_held: self.held().threads,
            usage: self.usage,
            waiting: Reverse(self.waiting.len()),
        }
    }

    /// The tenant's first job, unless its quota holds that back.
    fn ready(&self) -> Option<&Ticket> {
        let first = self.waiting.front()?;
        // A job that is alone may run even if the quota has been lowered since it was accepted.
        if self.running.is_empty() {
            return Some(first);
        }
        let budget = Share { threads: self.quota.threads, memory: self.quota.memory };
        let fits = self.running.len() < self.quota.running
            && self.held().plus(first.share).is_within(budget);
        fits.then_some(first)
    }
}

/// The jobs of all tenants, and what those that run hold.
pub(crate) struct FairQueue {
    /// What all running jobs may hold together.
    budget: Share,
    tenants: BTreeMap<i64, TenantQueue>,
}

impl FairQueue {
    /// An empty queue that shares out this `budget`.
    pub fn new(budget: Share) -> Self {
        Self { budget, tenants: BTreeMap::new() }
    }

    /// Adds a job behind the others of its tenant, which has this `quota`. A job that is here
    /// already stays where it is.
    pub fn push(&mut self, ticket: Ticket, quota: Quota) {
        let usage_floor = self.usage_floor();
        let tenant = self.tenants.entry(ticket.tenant).or_insert_with(|| TenantQueue::new(quota));
        tenant.quota = quota;
        tenant.usage = tenant.usage.max(usage_floor);
        if tenant.waiting.iter().chain(&tenant.running).all(|other| other.job != ticket.job) {
            tenant.waiting.push_back(ticket);
        }
    }

    /// Takes out all waiting jobs, and shares out this `budget` from now on. It forgets the usage
    /// of an idle tenant unless that `exists`.
    pub fn reset(&mut self, budget: Share, exists: impl Fn(i64) -> bool) {
        self.budget = budget;
        self.tenants.retain(|&id, tenant| {
            tenant.waiting.clear();
            tenant.is_busy() || exists(id)
        });
    }

    /// The usage that a tenant is raised to when it adds a job, so that idling earns nothing. That
    /// is the least usage of any busy tenant, or the greatest of all if none is busy.
    fn usage_floor(&self) -> f64 {
        let busy = self.tenants.values().filter(|tenant| tenant.is_busy());
        match busy.map(|tenant| tenant.usage).reduce(f64::min) {
            Some(least) => least,
            None => self.tenants.values().map(|tenant| tenant.usage).fold(0.0, f64::max),
        }
    }

    /// The job to start now, if any. It holds its share until it is [released](Self::release).
    pub fn next(&mut self) -> Option<Ticket> {
        let held = self.held();
        let ready = self.tenants.values_mut().filter(|tenant| tenant.ready().is_some());
        let tenant = ready.min_by(|one, other| {
            one.precedence().partial_cmp(&other.precedence()).expect("times are numbers")
        })?;

        // A job that is alone may run even if the budget has been lowered since it was accepted.
        let is_alone = held == Share::default();
        if !is_alone && !held.plus(tenant.ready()?.share).is_within(self.budget) {
            return None;
        }
        let ticket = tenant.waiting.pop_front()?;
        tenant.running.push(ticket.clone());
        Some(ticket)
    }

    /// Takes out a job that ran for so many `seconds`, and adds those to its tenant's usage.
    pub fn release(&mut self, ticket: &Ticket, seconds: f64) {
        if let Some(tenant) = self.tenants.get_mut(&ticket.tenant) {
            tenant.running.retain(|other| other.job != ticket.job);
            tenant.usage += seconds * ticket.share.threads as f64;
        }
    }

    /// Undoes [`Self::next`], for a job that could not be started.
    pub fn put_back(&mut self, ticket: Ticket) {
        self.release(&ticket, 0.0);
        if let Some(tenant) = self.tenants.get_mut(&ticket.tenant) {
            tenant.waiting.push_front(ticket);
        }
    }

    /// Takes out a job if it is waiting.
    pub fn withdraw(&mut self, tenant: i64, job: &str) {
        if let Some(tenant) = self.tenants.get_mut(&tenant)
            && let Some(position) = tenant.waiting.iter().position(|ticket| ticket.job == job)
        {
            tenant.waiting.remove(position);
        }
    }

    /// How many jobs wait, over all tenants.
    pub fn waiting(&self) -> usize {
        self.tenants.values().map(|tenant| tenant.waiting.len()).sum()
    }

    /// How many of one tenant's jobs wait.
    pub fn waiting_of(&self, tenant: i64) -> usize {
        self.tenants.get(&tenant).map_or(0, |tenant| tenant.waiting.len())
    }

    /// What all running jobs hold together.
    pub fn held(&self) -> Share {
        self.tenants.values().fold(Share::default(), |held, tenant| held.plus(tenant.held()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A job with this share runs alone.
    const ALL_THREADS: Share = Share { threads: 4, memory: 1 };

    /// A queue in which each of the `tenants` has `count` jobs with this `share`.
    fn queue_with(tenants: &[i64], count: usize, share: Share) -> FairQueue {
        let mut queue = FairQueue::new(Share { threads: 4, memory: 100 });
        for &tenant in tenants {
            add(&mut queue, tenant, count, share);
        }
        queue
    }

    fn add(queue: &mut FairQueue, tenant: i64, count: usize, share: Share) {
        let quota = Quota { running: 3, threads: 4, memory: 90, ..Config::default().quota("") };
        for number in 0..count {
            queue.push(Ticket { job: format!("{tenant}-{number}"), tenant, share }, quota);
        }
    }

    fn start_all(queue: &mut FairQueue) -> Vec<Ticket> {
        std::iter::from_fn(|| queue.next()).collect()
    }

    #[test]
    fn each_quota_and_the_machine_bound_what_runs() {
        let started = |tenants: &[i64], share| start_all(&mut queue_with(tenants, 9, share)).len();
        assert_eq!(started(&[1], Share { threads: 1, memory: 1 }), 3);
        assert_eq!(started(&[1], Share { threads: 1, memory: 40 }), 2);
        assert_eq!(started(&[1], Share { threads: 3, memory: 1 }), 1);
        assert_eq!(started(&[1, 2], Share { threads: 1, memory: 1 }), 4);
        assert_eq!(started(&[1, 2], Share { threads: 1, memory: 30 }), 3);
    }

    #[test]
    fn a_large_job_behind_a_backlog_of_small_ones_starts_once_those_that_run_have_ended() {
        let mut queue = queue_with(&[1], 1000, Share { threads: 1, memory: 20 });
        let running = start_all(&mut queue);
        add(&mut queue, 2, 1, Share { threads: 4, memory: 90 });
        for ticket in &running {
            assert!(queue.next().is_none());
            queue.release(ticket, 1.0);
        }
        assert_eq!(queue.next().unwrap().tenant, 2);
    }

    #[test]
    fn tenants_that_keep_coming_back_with_one_job_do_not_starve_a_backlog() {
        let mut queue = queue_with(&[0], 1000, ALL_THREADS);
        for tenant in 1..=3 {
            add(&mut queue, tenant, 1, ALL_THREADS);
        }
        for _ in 0..400 {
            let ticket = queue.next().unwrap();
            queue.release(&ticket, 1.0);
            if ticket.tenant > 0 {
                add(&mut queue, ticket.tenant, 1, ticket.share);
            }
        }
        assert_eq!(queue.waiting_of(0), 900);
    }

    #[test]
    fn tenants_get_equal_time_however_long_their_jobs_are() {
        let mut queue = queue_with(&[0, 1], 1000, ALL_THREADS);
        let mut seconds = [0.0f64; 2];
        for _ in 0..500 {
            let ticket = queue.next().unwrap();
            let took = [1.0, 10.0][ticket.tenant as usize];
            seconds[ticket.tenant as usize] += took;
            queue.release(&ticket, took);
            assert!((seconds[0] - seconds[1]).abs() <= 10.0);
        }
    }
}
