//! The `lockstep` and `mutation` interfaces: checks what a plugin asks for, and keeps its handles.

use std::sync::Arc;

use anyhow::Result;
use pramble_core::error::{ErrorKind, fail};
use pramble_sandbox::bindings::lockstep::{self, Dispatch, Outcome, Scope, Step};
use pramble_sandbox::bindings::windows::Partial;
use pramble_sandbox::bindings::{Resource, mutation};
use slab::Slab;

use super::buckets::Buckets;
use super::engine::{Progress, Request};
use super::frontier::{Frontier, check_vertices};
use super::{Engine, Mutation};

const MAX_KERNEL_BYTES: usize = 4096;

/// Each may hold two entries for every vertex.
const MAX_BUCKET_QUEUES: usize = 16;

/// What an instance may ask of the host. Only the driver has an engine.
pub struct Role {
    driver: Option<Driver>,
    mutation: Arc<Mutation>,
}

struct Driver {
    engine: Engine,
    frontiers: Slab<Frontier>,
    queues: Slab<Buckets>,
    /// The step that the driver is running inline.
    inline: Option<Unfinished>,
}

struct Unfinished {
    selected: Option<Frontier>,
    reduces: bool,
}

impl Role {
    pub fn new(mutation: Arc<Mutation>) -> Self {
        Self { driver: None, mutation }
    }

    pub fn drive(&mut self, engine: Engine) {
        self.driver =
            Some(Driver { engine, frontiers: Slab::new(), queues: Slab::new(), inline: None });
    }

    /// Takes back the frontiers and buckets that the plugin still holds when a phase ends.
    pub fn end_phase(&mut self) -> Result<()> {
        let Driver { engine, frontiers, queues, .. } = self.idle_driver()?;
        frontiers.drain().for_each(|frontier| engine.recycle(frontier));
        queues.clear();
        Ok(())
    }

    /// Hands the driver a frontier of vertices, which must exist.
    pub fn frontier(
        &mut self,
        members: impl IntoIterator<Item = u32>,
    ) -> Result<Resource<lockstep::Frontier>> {
        let driver = self.idle_driver()?;
        let mut frontier = driver.engine.empty_frontier()?;
        frontier.extend(members);
        Ok(driver.hand_over(frontier))
    }

    pub fn engine(&mut self) -> Result<&mut Engine> {
        Ok(&mut self.idle_driver()?.engine)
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

impl Driver {
    fn hand_over(&mut self, frontier: Frontier) -> Resource<lockstep::Frontier> {
        Resource::new_own(self.frontiers.insert(frontier) as u32)
    }

    fn finish(&mut self, step: Unfinished, partials: Vec<Partial>) -> Result<Outcome> {
        self.engine.barrier();
        let selected =
            step.selected.map(|mut frontier| frontier.close().map(|()| self.hand_over(frontier)));
        Ok(Outcome {
            partials: if step.reduces { partials } else { Vec::new() },
            selected: selected.transpose()?,
        })
    }
}

/// wasmtime has checked the handle; this is for a slab that disagrees with it.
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
        let mut selected = step.selects.then(|| driver.engine.empty_frontier()).transpose()?;
        let request = Request {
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
        let progress = match step.scope {
            Scope::Positions((count, cost)) => driver.engine.run_positions(request, count, cost),
            _ => driver.engine.run(request),
        }?;
        let unfinished = Unfinished { selected, reduces: step.reduces };
        match progress {
            Progress::Done(partials) => driver.finish(unfinished, partials).map(Dispatch::Done),
            Progress::Inline(pass, batch) => {
                driver.inline = Some(unfinished);
                Ok(Dispatch::Inline((pass, batch)))
            }
        }
    }

    fn finish(&mut self, partial: Partial) -> Result<Outcome> {
        let step = self.driver.as_mut().and_then(|driver| driver.inline.take());
        let Some(step) = step else {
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
        let keys = [&done, &next].map(|handle| handle.rep() as usize);
        let Ok([done, active]) = frontiers.get_disjoint_mut(keys) else {
            fail!(Plugin, "it ended a step without two frontiers of its own")
        };
        engine.end_step(status as usize, done, active).map(|()| next)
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

impl lockstep::HostFrontier for Role {
    fn new(&mut self, members: Vec<u32>) -> Result<Resource<lockstep::Frontier>> {
        check_vertices(&members, self.engine()?.fragment().vertices)?;
        self.frontier(members)
    }

    fn size(&mut self, handle: Resource<lockstep::Frontier>) -> Result<u32> {
        Ok(entry(&mut self.idle_driver()?.frontiers, &handle)?.len())
    }

    fn members(&mut self, handle: Resource<lockstep::Frontier>) -> Result<Vec<u32>> {
        Ok(entry(&mut self.idle_driver()?.frontiers, &handle)?.listing()?.into_owned())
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
        } else if driver.queues.len() == MAX_BUCKET_QUEUES {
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
        buckets
            .insert(&entry(frontiers, &vertices)?.listing()?, engine.priorities(buckets.status)?);
        Ok(())
    }

    fn pop(
        &mut self,
        handle: Resource<lockstep::Buckets>,
    ) -> Result<Option<Resource<lockstep::Frontier>>> {
        let driver = self.idle_driver()?;
        let buckets = entry(&mut driver.queues, &handle)?;
        let members = buckets.pop(driver.engine.priorities(buckets.status)?);
        members.map(|members| lockstep::HostFrontier::new(self, members)).transpose()
    }

    fn drop(&mut self, handle: Resource<lockstep::Buckets>) -> Result<()> {
        self.idle_driver()?.queues.try_remove(handle.rep() as usize);
        Ok(())
    }
}
