//! The instances that run batches, one for each thread of the rayon pool.
//!
//! A WebAssembly instance has one stack, so each thread needs an instance of its own. They share
//! data only through the windows, which the pool maps at the same address in all of them and in the
//! driver.

use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use pramble_core::error::fail;
use pramble_core::extent::Extent;
use pramble_core::machine::{reserve_disk, temporary_file};
use pramble_core::os::{HUGE_PAGE, Reservation, Sharing};
use pramble_sandbox::bindings::EngineImports;
use pramble_sandbox::bindings::windows::{Batch, Partial, Pass};
use pramble_sandbox::{DeterministicScheduler, Instance, Linked, Report};

use super::mutation::Mutation;

/// The instances of a plugin that run the batches of one driver's locksteps.
pub struct InstancePool {
    /// The instance of each rayon thread, which only that thread locks.
    instances: Vec<Mutex<Box<dyn BatchRunner>>>,
    /// The linear memories of those instances, and then the driver's.
    memories: Vec<Arc<Reservation>>,
    /// The address at which the windows start in all of them.
    pub(super) base: u32,
    /// If present, this scheduler runs the threads one at a time, in an order that can be repeated.
    pub scheduler: Option<Arc<DeterministicScheduler>>,
}

impl InstancePool {
    /// Makes an instance for each thread of the current rayon pool. An `H` answers the imports of
    /// each, and passes the edges that it adds on to `mutation`.
    ///
    /// Fails if the plugin traps, or does not reserve the same windows in every instance.
    pub fn new<H>(
        linked: &Linked<H>,
        report: &Arc<Report>,
        mutation: &Arc<Mutation>,
        driver: &mut Instance<H>,
    ) -> Result<Self>
    where
        H: From<Arc<Mutation>> + EngineImports + Send + 'static,
    {
        let base = driver.reserve_windows()?;

        let mut instances: Vec<Mutex<Box<dyn BatchRunner>>> = Vec::new();
        let mut memories = Vec::new();
        for _ in 0..rayon::current_num_threads() {
            let mut instance = linked.instantiate(H::from(mutation.clone()), report)?;
            if instance.reserve_windows()? != base {
                fail!(Plugin, "`reserve` returned different addresses in different instances");
            }
            memories.push(instance.memory().clone());
            instances.push(Mutex::new(Box::new(instance)));
        }
        memories.push(driver.memory().clone());

        Ok(Self { instances, memories, base, scheduler: None })
    }

    /// Maps a window into every instance and the driver.
    pub(super) fn map(&self, address: u32, extent: &Extent, sharing: Sharing) -> Result<()> {
        for memory in &self.memories {
            let bytes = extent.offset..extent.offset + extent.length;
            memory.map(address, &extent.file, bytes, sharing)?;
        }
        Ok(())
    }

    /// Replaces the windows in a range with zeros that take no memory, so that their files can go.
    pub(super) fn unmap(&self, address: u32, length: u32) -> Result<()> {
        for memory in &self.memories {
            memory.clear(address, length.into())?;
        }
        Ok(())
    }

    /// Has the next so many `bytes` of each instance's heap be paged from the folder `scratch`.
    pub(super) fn page_heaps(&self, bytes: u64, scratch: &Path) -> Result<()> {
        let bytes = bytes.next_multiple_of(HUGE_PAGE.into());
        let length = bytes * self.memories.len() as u64;
        let file = temporary_file(scratch)?;
        reserve_disk(&file, length, scratch)?;
        file.set_len(length)?;
        for (number, memory) in (0..).zip(&self.memories) {
            memory.back_growth(&file, number * bytes..(number + 1) * bytes)?;
        }
        Ok(())
    }

    /// Has each thread fill its instance's page tables for a window.
    pub(super) fn populate(&self, address: u32, length: u64) {
        rayon::broadcast(|thread| self.memories[thread.index()].populate(address, length));
    }

    /// Runs the batches of a pass, and returns their partial results in order. The first failure
    /// is returned, and cancels the batches that have not started.
    ///
    /// Threads take batches from a shared counter. The calling thread starts at once, and never
    /// waits for another to wake up: if it finishes first, it runs the spawned tasks itself, and
    /// they find nothing to do.
    pub(super) fn run(
        &self,
        kernel: &[u8],
        pass: &Pass,
        batches: &[Batch],
    ) -> Result<Vec<Partial>> {
        let queue = BatchQueue { kernel, pass, batches, next: AtomicUsize::new(0) };
        let results = Mutex::new(Ok(vec![Partial::default(); batches.len()]));

        let work = || {
            let outcome = self.run_on_this_thread(&queue);
            let mut results = results.lock().unwrap();
            let Ok(partials) = &mut *results else { return };
            match outcome {
                Ok(finished) => {
                    for FinishedBatch { number, partial } in finished {
                        partials[number] = partial;
                    }
                }
                Err(error) => {
                    queue.next.store(batches.len(), Relaxed);
                    *results = Err(error);
                }
            }
        };

        match &self.scheduler {
            Some(scheduler) => scheduler.share(work),
            None => rayon::in_place_scope(|scope| {
                for _ in 1..self.instances.len().min(batches.len()) {
                    scope.spawn(|_| work());
                }
                work();
            }),
        }
        results.into_inner().unwrap()
    }

    fn run_on_this_thread(&self, queue: &BatchQueue) -> Result<Vec<FinishedBatch>> {
        let thread = rayon::current_thread_index().context("a lockstep runs inside the pool")?;
        self.instances[thread].lock().unwrap().drain(queue)
    }
}

/// The batches of a pass, which the threads take in order.
struct BatchQueue<'a> {
    kernel: &'a [u8],
    pass: &'a Pass,
    batches: &'a [Batch],
    /// The number of the first batch that no thread has taken.
    next: AtomicUsize,
}

struct FinishedBatch {
    number: usize,
    partial: Partial,
}

/// An instance, whatever answers its imports. The pool hides that type, because the driver's owns
/// the engine, which owns the pool. It costs a thread one dynamic call for each pass.
trait BatchRunner: Send {
    /// Runs batches from `queue` until none is left.
    fn drain(&mut self, queue: &BatchQueue) -> Result<Vec<FinishedBatch>>;
}

impl<H: Send> BatchRunner for Instance<H> {
    fn drain(&mut self, queue: &BatchQueue) -> Result<Vec<FinishedBatch>> {
        let BatchQueue { kernel, pass, batches, ref next } = *queue;
        let mut finished = Vec::new();
        loop {
            let number = next.fetch_add(1, Relaxed);
            let Some(&batch) = batches.get(number) else { return Ok(finished) };

            if finished.is_empty() {
                self.call(|exports, store| exports.call_prepare(store, kernel, *pass))?;
            }
            let partial = self.call(|exports, store| exports.call_run_batch(store, batch))?;
            finished.push(FinishedBatch { number, partial });
        }
    }
}
