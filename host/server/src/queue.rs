//! Decides whose job runs next. This is policy alone: it has no clock, file or process.
//!
//! The tenant that holds the fewest threads goes first, and of equals the one that has used least.
//! If its job does not fit yet, nothing overtakes it, so a large job is never starved by small ones.

use std::collections::{BTreeMap, VecDeque};

use super::config::Quota;

/// What a job holds while it runs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Share {
    pub threads: usize,
    pub memory: u64,
}

impl Share {
    fn plus(self, other: Self) -> Self {
        Self { threads: self.threads + other.threads, memory: self.memory + other.memory }
    }

    fn is_within(self, room: Self) -> bool {
        self.threads <= room.threads && self.memory <= room.memory
    }
}

#[derive(Clone, Debug)]
pub struct Ticket {
    pub job: String,
    pub tenant: i64,
    pub share: Share,
}

/// One tenant's jobs.
struct Line {
    quota: Quota,
    waiting: VecDeque<Ticket>,
    running: Vec<Ticket>,
    /// In seconds of one thread.
    used: f64,
}

impl Line {
    fn held(&self) -> Share {
        self.running.iter().fold(Share::default(), |held, ticket| held.plus(ticket.share))
    }

    /// Its first job, unless its quota holds that back. A job that is alone always may run, even
    /// if the quota has been lowered since it was accepted.
    fn ready(&self) -> Option<&Ticket> {
        let room = Share { threads: self.quota.threads, memory: self.quota.memory };
        let fits = |next: &&Ticket| {
            self.running.len() < self.quota.running && self.held().plus(next.share).is_within(room)
        };
        self.waiting.front().filter(|next| self.running.is_empty() || fits(next))
    }
}

pub struct Queue {
    room: Share,
    lines: BTreeMap<i64, Line>,
}

impl Queue {
    pub fn new(room: Share) -> Self {
        Self { room, lines: BTreeMap::new() }
    }

    pub fn push(&mut self, ticket: Ticket, quota: Quota) {
        // One that was idle starts no lower than those that were not, so idling earns nothing.
        let busy =
            self.lines.values().filter(|line| !line.waiting.is_empty() || !line.running.is_empty());
        let level = busy.map(|line| line.used).reduce(f64::min);
        let level =
            level.unwrap_or_else(|| self.lines.values().map(|line| line.used).fold(0.0, f64::max));
        let new = || Line { quota, waiting: VecDeque::new(), running: Vec::new(), used: 0.0 };
        let line = self.lines.entry(ticket.tenant).or_insert_with(new);
        line.used = line.used.max(level);
        line.waiting.push_back(ticket);
    }

    /// The job to start now, if any. It holds its share until it is [released](Self::release).
    pub fn next(&mut self) -> Option<Ticket> {
        let held = self.held();
        // Of two that are level, the one with the longer line has waited longer.
        let order = |line: &Line| (line.held().threads, line.used, usize::MAX - line.waiting.len());
        let ready = self.lines.values_mut().filter(|line| line.ready().is_some());
        let line = ready.min_by(|one, other| {
            order(one).partial_cmp(&order(other)).expect("times are numbers")
        })?;
        let fits = held == Share::default() || held.plus(line.ready()?.share).is_within(self.room);
        let ticket = fits.then(|| line.waiting.pop_front())??;
        line.running.push(ticket.clone());
        Some(ticket)
    }

    /// Takes out a job that ran for so many `seconds`.
    pub fn release(&mut self, ticket: &Ticket, seconds: f64) {
        if let Some(line) = self.lines.get_mut(&ticket.tenant) {
            line.running.retain(|other| other.job != ticket.job);
            line.used += seconds * ticket.share.threads as f64;
        }
    }

    /// Undoes [`Self::next`].
    pub fn put_back(&mut self, ticket: Ticket) {
        self.release(&ticket, 0.0);
        self.lines.entry(ticket.tenant).and_modify(|line| line.waiting.push_front(ticket));
    }

    /// Takes out a job if it is waiting, and says whether it was.
    pub fn withdraw(&mut self, tenant: i64, job: &str) -> bool {
        let line = self.lines.get_mut(&tenant);
        let found = line.and_then(|line| {
            line.waiting.remove(line.waiting.iter().position(|it| it.job == job)?)
        });
        found.is_some()
    }

    /// Those of one tenant, or of all.
    pub fn waiting(&self, tenant: Option<i64>) -> usize {
        let lines = self.lines.iter().filter(|&(&id, _)| tenant.is_none_or(|tenant| tenant == id));
        lines.map(|(_, line)| line.waiting.len()).sum()
    }

    pub fn held(&self) -> Share {
        self.lines.values().fold(Share::default(), |held, line| held.plus(line.held()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    fn queue(jobs: &[(i64, usize, u64, usize)]) -> Queue {
        let mut queue = Queue::new(Share { threads: 4, memory: 100 });
        jobs.iter().for_each(|&(tenant, count, memory, threads)| {
            add(&mut queue, tenant, count, Share { threads, memory })
        });
        queue
    }

    fn add(queue: &mut Queue, tenant: i64, count: usize, share: Share) {
        let quota = Quota { running: 3, threads: 4, memory: 90, ..Config::default().quota("") };
        (0..count).for_each(|at| {
            queue.push(Ticket { job: format!("{tenant}-{at}"), tenant, share }, quota)
        });
    }

    fn start_all(queue: &mut Queue) -> Vec<Ticket> {
        std::iter::from_fn(|| queue.next()).collect()
    }

    #[test]
    fn each_quota_and_the_machine_bound_what_runs() {
        assert_eq!(start_all(&mut queue(&[(1, 9, 1, 1)])).len(), 3);
        assert_eq!(start_all(&mut queue(&[(1, 9, 40, 1)])).len(), 2);
        assert_eq!(start_all(&mut queue(&[(1, 9, 1, 3)])).len(), 1);
        assert_eq!(start_all(&mut queue(&[(1, 9, 1, 1), (2, 9, 1, 1)])).len(), 4);
        assert_eq!(start_all(&mut queue(&[(1, 9, 30, 1), (2, 9, 30, 1)])).len(), 3);
    }

    #[test]
    fn a_large_job_behind_a_backlog_of_small_ones_starts_once_those_that_run_have_ended() {
        let mut queue = queue(&[(1, 1000, 20, 1)]);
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
        let mut queue = queue(&[(0, 1000, 1, 4), (1, 1, 1, 4), (2, 1, 1, 4), (3, 1, 1, 4)]);
        for _ in 0..400 {
            let ticket = queue.next().unwrap();
            queue.release(&ticket, 1.0);
            add(&mut queue, ticket.tenant, usize::from(ticket.tenant > 0), ticket.share);
        }
        assert_eq!(queue.waiting(Some(0)), 900);
    }

    #[test]
    fn tenants_get_equal_time_however_long_their_jobs_are() {
        let (mut queue, mut seconds) = (queue(&[(0, 1000, 1, 4), (1, 1000, 1, 4)]), [0.0f64; 2]);
        for _ in 0..500 {
            let ticket = queue.next().unwrap();
            let took = [1.0, 10.0][ticket.tenant as usize];
            seconds[ticket.tenant as usize] += took;
            queue.release(&ticket, took);
            assert!((seconds[0] - seconds[1]).abs() <= 10.0);
        }
    }
}
