//! The instances that run batches, one for each thread of the rayon pool.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use pramble_core::error::fail;
use pramble_core::extent::Extent;
use pramble_core::os::{Reservation, Sharing};
use pramble_sandbox::bindings::windows::{Batch, Partial, Pass};
use pramble_sandbox::{DeterministicScheduler, Instance, Linked, Report};

use super::{Mutation, Role};

pub struct InstancePool {
    instances: Vec<Mutex<Instance<Role>>>,
    /// Those of the instances, then the driver's.
    memories: Vec<Arc<Reservation>>,
    /// Where the windows start in all of them.
    pub base: u32,
    /// The most threads that a lockstep may use, which a scheduler can change at any time.
    pub threads: Arc<AtomicUsize>,
    pub turns: Option<Arc<DeterministicScheduler>>,
}

impl InstancePool {
    /// Makes an instance for each thread of the current pool, with its windows where `driver`'s are.
    pub fn new(
        linked: &Linked<Role>,
        report: &Arc<Report>,
        mutation: &Arc<Mutation>,
        driver: &mut Instance<Role>,
    ) -> Result<Self> {
        let base = driver.reserve_windows()?;
        let mut instances = Vec::new();
        let mut memories = Vec::new();
        for _ in 0..rayon::current_num_threads() {
            let mut instance = linked.instantiate(Role::new(mutation.clone()), report)?;
            if instance.reserve_windows()? != base {
                fail!(Plugin, "`reserve` returned different addresses in different instances");
            }
            memories.push(instance.memory().clone());
            instances.push(Mutex::new(instance));
        }
        memories.push(driver.memory().clone());
        Ok(Self {
            threads: Arc::new(instances.len().into()),
            instances,
            memories,
            base,
            turns: None,
        })
    }

    /// Maps a window into every instance.
    pub fn map(&self, address: u32, extent: &Extent, sharing: Sharing) -> Result<()> {
        self.memories.iter().try_for_each(|memory| {
            memory.map(address, &extent.file, extent.offset..extent.offset + extent.length, sharing)
        })
    }

    /// Replaces the windows in a range with zeros that take no memory, so that their files can go.
    pub fn map_nothing(&self, (address, length): (u32, u32)) -> Result<()> {
        self.memories.iter().try_for_each(|memory| memory.clear(address, length.into()))
    }

    /// Has each thread fill its instance's page tables for a window.
    pub fn populate(&self, address: u32, length: u64) {
        rayon::broadcast(|thread| self.memories[thread.index()].populate(address, length));
    }

    /// Runs the batches of a pass, and returns their partial results in order.
    ///
    /// Threads take batches from a shared counter. The calling thread starts at once, and never
    /// waits for another to wake up: if it finishes first, it takes back the invitations.
    pub fn run(&self, kernel: &[u8], pass: &Pass, batches: &[Batch]) -> Result<Vec<Partial>> {
        let next = AtomicUsize::new(0);
        let results = Mutex::new(Ok(vec![Partial::default(); batches.len()]));
        let work = || match (self.work(kernel, pass, batches, &next), &mut *results.lock().unwrap())
        {
            (Ok(done), Ok(partials)) => {
                done.into_iter().for_each(|(at, partial)| partials[at] = partial)
            }
            (Err(error), results @ Ok(_)) => {
                next.store(batches.len(), Relaxed);
                *results = Err(error);
            }
            (_, Err(_)) => {}
        };
        match &self.turns {
            Some(turns) => turns.share(work),
            None => rayon::in_place_scope(|scope| {
                for _ in 1..self.threads.load(Relaxed).min(batches.len()) {
                    scope.spawn(|_| work());
                }
                work();
            }),
        }
        results.into_inner().unwrap()
    }

    fn work(
        &self,
        kernel: &[u8],
        pass: &Pass,
        batches: &[Batch],
        next: &AtomicUsize,
    ) -> Result<Vec<(usize, Partial)>> {
        let thread = rayon::current_thread_index().context("a lockstep runs inside the pool")?;
        let mut instance = self.instances[thread].lock().unwrap();
        let mut done = Vec::new();
        loop {
            let at = next.fetch_add(1, Relaxed);
            let Some(&batch) = batches.get(at) else { return Ok(done) };
            if done.is_empty() {
                instance.call(|exports, store| exports.call_prepare(store, kernel, *pass))?;
            }
            done.push((at, instance.call(|exports, store| exports.call_run_batch(store, batch))?));
        }
    }
}
