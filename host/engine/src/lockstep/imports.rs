//! Answers a plugin's calls to the interfaces `lockstep`, `mutation`, `sampling` and `saving`.
//!
//! All instances of a plugin run the same code and have the same imports, but only the driver may
//! ask for locksteps, frontiers and buckets. While the driver runs a step inline, it counts as
//! running a batch, and may not either. Any instance may add edges.
//!
//! What a plugin passes is untrusted, and is checked here or by the engine. It holds frontiers and
//! buckets by handle, and each handle is a key of one of the driver's slabs.

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use bytemuck::cast_slice;
use pramble_core::bits::Bitmap;
use pramble_core::error::{ErrorKind, fail};
use pramble_core::vertex::FragmentVertex;
use pramble_sandbox::bindings::lockstep::{self, Dispatch, Outcome, Scope, Step};
use pramble_sandbox::bindings::windows::Partial;
use pramble_sandbox::bindings::{Resource, mutation, sampling, saving};
use slab::Slab;

use super::buckets::Buckets;
use super::engine::{Dispatched, Engine};
use super::frontier::{Frontier, check_vertices};
use super::mutation::Mutation;
use super::step_plan::StepRequest;

/// The most that a step's closure may capture, as the interface fixes it.
const MAX_KERNEL_BYTES: usize = 4096;

/// The most queues of buckets that a plugin may hold, since each may have two entries a vertex.
const MAX_BUCKET_QUEUES: usize = 16;

/// The most frontiers that a plugin may hold. On a large graph, its windows are full long before.
const MAX_FRONTIERS: usize = 100_000;

/// What one instance may ask of the host: everything if it is the driver, and otherwise only to add
/// edges.
pub struct Role {
    driver: Option<Driver>,
    mutation: Arc<Mutation>,
}

/// The host's side of the driver instance.
struct Driver {
    engine: Engine,
    frontiers: Slab<Frontier>,
    queues: Slab<Buckets>,
    /// The step that the driver is running inline, if any.
    inline: Option<UnfinishedStep>,
}

/// A step that has not reached its barrier.
struct UnfinishedStep {
    /// The frontier that its batches fill.
    selected: Option<Frontier>,
    /// Whether the plugin wants the partial results of the batches.
    reduces: bool,
}

impl Role {
    /// The role of an instance that runs batches, and whose new edges go to `mutation`.
    pub fn new(mutation: Arc<Mutation>) -> Self {
        Self { driver: None, mutation }
    }

    /// Makes the instance the driver of `engine`.
    pub fn drive(&mut self, engine: Engine) {
        self.driver =
            Some(Driver { engine, frontiers: Slab::new(), queues: Slab::new(), inline: None });
    }

    /// The driver's engine. Fails if the instance is not the driver, or is within an inline step.
    pub fn engine(&mut self) -> Result<&mut Engine> {
        Ok(&mut self.idle_driver()?.engine)
    }

    /// Takes back the frontiers and buckets that the plugin still holds when a phase ends. Fails as
    /// [`Self::engine`] does.
    pub fn end_phase(&mut self) -> Result<()> {
        let Driver { engine, frontiers, queues, .. } = self.idle_driver()?;
        for frontier in frontiers.drain() {
            engine.recycle(frontier);
        }
        queues.clear();
        Ok(())
    }

    /// Hands the driver a frontier of vertices, which must exist. Fails as [`Self::engine`] does,
    /// or if another frontier does not fit in the windows.
    pub fn frontier(
        &mut self,
        members: impl IntoIterator<Item = FragmentVertex>,
    ) -> Result<Resource<lockstep::Frontier>> {
        let driver = self.idle_driver()?;
        let mut frontier = driver.engine.empty_frontier()?;
        frontier.extend(members);
        driver.hand_over(frontier)
    }

    /// As [`Self::frontier`], for vertices that came from the plugin and so may not exist.
    fn checked_frontier(
        &mut self,
        members: &[FragmentVertex],
    ) -> Result<Resource<lockstep::Frontier>> {
        check_vertices(members, self.engine()?.fragment().vertices)?;
        self.frontier(members.iter().copied())
    }

    /// Adds the members of a frontier to those that the phase passes on to the next round.
    fn pass_on(&mut self, vertices: &Resource<lockstep::Frontier>) -> Result<()> {
        let Driver { engine, frontiers, .. } = self.idle_driver()?;
        let count = engine.fragment().vertices;
        let passed_on = engine.passed_on.get_or_insert_with(|| Bitmap::new(count));
        for vertex in entry(frontiers, vertices)?.members()? {
            passed_on.set(vertex.0);
        }
        Ok(())
    }

    fn idle_driver(&mut self) -> Result<&mut Driver> {
        match &mut self.driver {
            Some(driver) if driver.inline.is_none() => Ok(driver),
            _ => fail!(
                Plugin,
                "it used a lockstep, a frontier or buckets outside of the driver's sequential code"
            ),
        }
    }
}

impl From<Arc<Mutation>> for Role {
    fn from(mutation: Arc<Mutation>) -> Self {
        Self::new(mutation)
    }
}

impl Driver {
    /// Keeps `frontier` for the plugin, and returns its handle.
    fn hand_over(&mut self, frontier: Frontier) -> Result<Resource<lockstep::Frontier>> {
        if self.frontiers.len() == MAX_FRONTIERS {
            fail!(
                Limit,
                "it holds more than the limit of {MAX_FRONTIERS} frontiers; drop old ones"
            );
        }
        Ok(Resource::new_own(self.frontiers.insert(frontier) as u32))
    }

    /// Takes a step whose batches have all run through its barrier.
    fn finish(&mut self, step: UnfinishedStep, partials: Vec<Partial>) -> Result<Outcome> {
        self.engine.barrier();

        let mut selected = None;
        if let Some(mut frontier) = step.selected {
            frontier.close()?;
            selected = Some(self.hand_over(frontier)?);
        }
        let partials = if step.reduces { partials } else { Vec::new() };
        Ok(Outcome { partials, selected })
    }
}

/// Looks up a handle. wasmtime has checked it, so this fails only if the slab disagrees with
/// wasmtime, as it does when a plugin keeps a handle past the end of its phase.
fn entry<'a, T, R: 'static>(slab: &'a mut Slab<T>, handle: &Resource<R>) -> Result<&'a mut T> {
    slab.get_mut(handle.rep() as usize)
        .ok_or_else(|| ErrorKind::Plugin.error("it used a handle that is gone"))
}

impl lockstep::Host for Role {
    fn run(&mut self, step: Step) -> Result<Dispatch> {
        let driver = self.idle_driver()?;
        if step.kernel.len() > MAX_KERNEL_BYTES {
            fail!(
                Plugin,
                "a closure captures {} bytes, but at most {MAX_KERNEL_BYTES} can travel",
                step.kernel.len()
            );
        }

        let mut selected = if step.selects { Some(driver.engine.empty_frontier()?) } else { None };
        let request = StepRequest {
            operator: step.operator,
            direction: step.direction,
            with_mirrors: matches!(step.scope, Scope::Local),
            among: match &step.scope {
                Scope::Among(handle) => Some(entry(&mut driver.frontiers, handle)?),
                Scope::Owned | Scope::Local | Scope::Positions(_) => None,
            },
            selected: selected.as_mut(),
            kernel: &step.kernel,
        };
        let dispatched = match step.scope {
            Scope::Positions((count, cost)) => driver.engine.run_positions(request, count, cost)?,
            _ => driver.engine.run(request)?,
        };

        let unfinished = UnfinishedStep { selected, reduces: step.reduces };
        match dispatched {
            Dispatched::Done(partials) => driver.finish(unfinished, partials).map(Dispatch::Done),
            Dispatched::Inline(pass, batch) => {
                driver.inline = Some(unfinished);
                Ok(Dispatch::Inline((pass, batch)))
            }
        }
    }

    fn finish(&mut self, partial: Partial) -> Result<Outcome> {
        let Some(step) = self.driver.as_mut().and_then(|driver| driver.inline.take()) else {
            fail!(Plugin, "it finished a lockstep that it was not running")
        };
        self.idle_driver()?.finish(step, vec![partial])
    }

    fn end_step(
        &mut self,
        status: u32,
        done: Resource<lockstep::Frontier>,
        next: Resource<lockstep::Frontier>,
    ) -> Result<Resource<lockstep::Frontier>> {
        let Driver { engine, frontiers, .. } = self.idle_driver()?;
        let keys = [done.rep() as usize, next.rep() as usize];
        let Ok([done, active]) = frontiers.get_disjoint_mut(keys) else {
            fail!(Plugin, "it ended a step without two frontiers of its own")
        };
        engine.end_step(status as usize, done, active)?;
        Ok(next)
    }
}

impl mutation::Host for Role {
    fn replace(&mut self) -> Result<()> {
        self.mutation.replace()
    }

    fn add(&mut self, sources: Vec<u32>, targets: Vec<u32>, weights: Vec<f64>) -> Result<()> {
        self.mutation.add(&sources, &targets, &weights)
    }
}

impl sampling::Host for Role {
    fn is_sampled(&mut self) -> Result<bool> {
        Ok(self.engine()?.setting.sampled_arcs.is_some())
    }

    fn complete(&mut self, vertices: Resource<lockstep::Frontier>) -> Result<()> {
        if self.is_sampled()? { self.pass_on(&vertices) } else { Ok(()) }
    }
}

impl saving::Host for Role {
    fn is_wanted(&mut self) -> Result<bool> {
        Ok(self.engine()?.setting.save_due.lock().unwrap().is_some())
    }

    fn is_due(&mut self) -> Result<bool> {
        let due = *self.engine()?.setting.save_due.lock().unwrap();
        Ok(due.is_some_and(|due| due <= Instant::now()))
    }

    fn carry_over(&mut self, vertices: Resource<lockstep::Frontier>) -> Result<()> {
        if !self.is_wanted()? {
            fail!(Plugin, "it carries vertices over to another round, but no save is wanted");
        }
        self.pass_on(&vertices)
    }
}

impl lockstep::HostFrontier for Role {
    fn new(&mut self, members: Vec<u32>) -> Result<Resource<lockstep::Frontier>> {
        self.checked_frontier(cast_slice(&members))
    }

    fn size(&mut self, handle: Resource<lockstep::Frontier>) -> Result<u32> {
        Ok(entry(&mut self.idle_driver()?.frontiers, &handle)?.len())
    }

    fn members(&mut self, handle: Resource<lockstep::Frontier>) -> Result<Vec<u32>> {
        let frontier = entry(&mut self.idle_driver()?.frontiers, &handle)?;
        let members = frontier.listing()?.into_owned();
        // The two types have one layout, so this reuses the vector.
        Ok(members.into_iter().map(|vertex| vertex.0).collect())
    }

    fn drop(&mut self, handle: Resource<lockstep::Frontier>) -> Result<()> {
        let driver = self.idle_driver()?;
        if let Some(frontier) = driver.frontiers.try_remove(handle.rep() as usize) {
            driver.engine.recycle(frontier);
        }
        Ok(())
    }
}

impl lockstep::HostBuckets for Role {
    fn new(&mut self, status: u32, width: f64) -> Result<Resource<lockstep::Buckets>> {
        let driver = self.idle_driver()?;
        driver.engine.priorities(status as usize)?;
        if width == 0.0 || !width.is_finite() {
            fail!(Plugin, "the width of its buckets must be finite and not zero, not {width}");
        }
        if driver.queues.len() == MAX_BUCKET_QUEUES {
            fail!(Limit, "it holds more than the limit of {MAX_BUCKET_QUEUES} bucket queues");
        }

        let buckets = Buckets::new(status as usize, width, driver.engine.fragment().vertices);
        Ok(Resource::new_own(driver.queues.insert(buckets) as u32))
    }

    fn insert(
        &mut self,
        handle: Resource<lockstep::Buckets>,
        vertices: Resource<lockstep::Frontier>,
    ) -> Result<()> {
        let Driver { engine, frontiers, queues, .. } = self.idle_driver()?;
        let buckets = entry(queues, &handle)?;
        let priorities = engine.priorities(buckets.status)?;
        entry(frontiers, &vertices)?.for_each_slice(|slice| buckets.insert(slice, priorities))
    }

    fn pop(
        &mut self,
        handle: Resource<lockstep::Buckets>,
    ) -> Result<Option<Resource<lockstep::Frontier>>> {
        let driver = self.idle_driver()?;
        let buckets = entry(&mut driver.queues, &handle)?;
        let priorities = driver.engine.priorities(buckets.status)?;
        let Some(members) = buckets.pop(priorities) else { return Ok(None) };
        self.checked_frontier(&members).map(Some)
    }

    fn drop(&mut self, handle: Resource<lockstep::Buckets>) -> Result<()> {
        self.idle_driver()?.queues.try_remove(handle.rep() as usize);
        Ok(())
    }
}
