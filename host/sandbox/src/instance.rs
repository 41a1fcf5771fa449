//! Instances of a plugin.
//!
//! A Wasm instance runs on one thread at a time. So a job has several of the same code: the
//! *driver*, which runs the sequential parts, and one for each thread that runs batches. A
//! component is [`Linked`] to the host's imports once, and each [`Instance`] is then cheap to make.
//!
//! The type parameter `H` is the engine's implementation of its [imports](EngineImports).
//! This crate knows nothing else of graphs.

use std::sync::Arc;

use anyhow::{Context, Error, Result};
use pramble_core::error::{ErrorKind, Failure, fail};
use pramble_core::manifest::Description;
use pramble_core::os::{HUGE_PAGE, Reservation};
use wasmtime::component::{HasSelf, Linker};
use wasmtime::{ResourceLimiter, Store};

use crate::bindings::{
    EngineImports, Exports, ExportsPre, declare, lockstep, mutation, report, sampling, saving,
};
use crate::compile::Compiled;
use crate::memory::{self, ADDRESS_SPACE, WINDOW_BYTES};
use crate::probe::accepted_worlds;
use crate::report::Report;
use crate::scheduler;
use crate::traps::explain;
use crate::yield_points::YIELD_PAGES;

/// The bytes in a page of Wasm, which is the unit that a memory grows by.
const WASM_PAGE: u32 = 1 << 16;

const MAX_TABLE_ENTRIES: usize = 1 << 20;

/// The most core instances in one component, and the most tables. Its adapters add a few of each to
/// the plugin's own.
const MAX_PARTS: usize = 32;

/// The most that one call may pass to the host, which is more than a plugin's heap holds. wasmtime's
/// default would refuse a frontier that is made from 34 million vertices.
const MAX_CALL_BYTES: usize = 512 << 20;

/// The most handles that an instance may hold. The engine has lower limits, with better messages.
const MAX_HANDLES: usize = 1 << 20;

/// The host's data for one instance, which its imports work on.
pub struct InstanceData<H> {
    lockstep: H,
    report: Arc<Report>,
    declarations: Declarations,
    limiter: InstanceLimiter,
}

/// What a plugin has declared through imports, since it was last asked to describe itself.
#[derive(Default)]
struct Declarations {
    any_order: bool,
    weights_flag: Option<u32>,
    sampled_arcs: Option<u32>,
    pulls_in_fragments: bool,
}

impl declare::Host for Declarations {
    fn any_order(&mut self) -> Result<()> {
        self.any_order = true;
        Ok(())
    }

    fn weights_if(&mut self, parameter: u32) -> Result<()> {
        self.weights_flag = Some(parameter);
        Ok(())
    }

    fn sample_lists(&mut self, arcs: u32) -> Result<()> {
        self.sampled_arcs = Some(arcs);
        Ok(())
    }

    fn pulls_in_fragments(&mut self) -> Result<()> {
        self.pulls_in_fragments = true;
        Ok(())
    }
}

/// A component whose imports are resolved, ready to instantiate many times.
pub struct Linked<H: 'static>(ExportsPre<InstanceData<H>>);

impl<H: EngineImports + Send> Linked<H> {
    /// Resolves the imports. Fails if they or the exports are not those of the interface.
    pub fn new(compiled: &Compiled) -> Result<Self> {
        let mut linker = Linker::<InstanceData<H>>::new(&compiled.engine);
        lockstep::add_to_linker::<_, HasSelf<H>>(&mut linker, |data| &mut data.lockstep)?;
        mutation::add_to_linker::<_, HasSelf<H>>(&mut linker, |data| &mut data.lockstep)?;
        sampling::add_to_linker::<_, HasSelf<H>>(&mut linker, |data| &mut data.lockstep)?;
        saving::add_to_linker::<_, HasSelf<H>>(&mut linker, |data| &mut data.lockstep)?;
        declare::add_to_linker::<_, HasSelf<_>>(&mut linker, |data| &mut data.declarations)?;
        report::add_to_linker::<_, HasSelf<_>>(&mut linker, |data| &mut data.report)?;

        let linked = linker
            .instantiate_pre(&compiled.component)
            .and_then(ExportsPre::new)
            .map_err(Error::from)
            .with_context(|| format!("it does not fit the interface; {}", accepted_worlds()))?;
        Ok(Self(linked))
    }

    /// Makes an instance whose imports go to `lockstep` and `report`.
    ///
    /// Fails if the plugin traps while it starts, passes a limit, or has no linear memory.
    pub fn instantiate(&self, lockstep: H, report: &Arc<Report>) -> Result<Instance<H>> {
        let data = InstanceData {
            lockstep,
            report: report.clone(),
            declarations: Declarations::default(),
            limiter: InstanceLimiter,
        };
        let mut store = Store::new(self.0.engine(), data);
        store.limiter(|data| &mut data.limiter);
        store.set_hostcall_fuel(MAX_CALL_BYTES);
        store.set_max_component_handles(MAX_HANDLES);
        // Interruptible code traps as soon as the epoch advances.
        store.set_epoch_deadline(1);

        let exports = self.0.instantiate(&mut store);
        // The memory is taken even after a failure, or this thread would keep it alive.
        let memory = memory::take_last_created();
        let exports = exports.map_err(explain)?;
        let Some(memory) = memory else { fail!(Plugin, "it has no linear memory") };
        Ok(Instance { store, exports, memory })
    }
}

/// A running copy of a plugin, with a stack and heap of its own.
pub struct Instance<H: 'static> {
    store: Store<InstanceData<H>>,
    exports: Exports,
    memory: Arc<Reservation>,
}

impl<H: Send> Instance<H> {
    /// Calls the plugin. A trap, or the failure of an import, becomes an error of the right kind.
    #[inline]
    pub fn call<T>(
        &mut self,
        call: impl FnOnce(&Exports, &mut Store<InstanceData<H>>) -> wasmtime::Result<T>,
    ) -> Result<T> {
        call(&self.exports, &mut self.store).map_err(explain)
    }

    /// Asks the plugin what it is, for `--mode async` or for the other modes. Fails if it traps.
    pub fn describe(&mut self, asynchronous: bool) -> Result<Description> {
        let described = self.call(|exports, store| exports.call_describe(store, asynchronous))?;
        let mut description = Description::from(described);
        let declarations = std::mem::take(&mut self.store.data_mut().declarations);
        description.view.any_order = declarations.any_order;
        description.view.weights_flag = declarations.weights_flag;
        description.view.sampled_arcs = declarations.sampled_arcs;
        description.pulls_in_fragments = declarations.pulls_in_fragments;
        Ok(description)
    }

    /// What answers this instance's calls to the engine's imports.
    pub fn lockstep(&mut self) -> &mut H {
        &mut self.store.data_mut().lockstep
    }

    /// The instance's linear memory, which windows are mapped into.
    pub fn memory(&self) -> &Arc<Reservation> {
        &self.memory
    }

    /// Has the plugin give up [`WINDOW_BYTES`], and returns where they start: on a huge page.
    ///
    /// Fails if the plugin traps, or if its memory does not reach to their end.
    pub fn reserve_windows(&mut self) -> Result<u32> {
        // One more huge page pays for the alignment.
        let pages = (WINDOW_BYTES + HUGE_PAGE) / WASM_PAGE;
        let address = self.call(|exports, store| exports.call_reserve(store, pages))?;

        let start = (u64::from(address) + 1).next_multiple_of(HUGE_PAGE.into());
        if start + u64::from(WINDOW_BYTES) > self.memory.size() as u64 {
            fail!(Plugin, "`reserve` did not grow its memory by {pages} pages");
        }
        Ok(start as u32)
    }
}

/// Bounds what an instance may allocate. Yield points reach the host through it too.
struct InstanceLimiter;

impl ResourceLimiter for InstanceLimiter {
    fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        _maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        let is_yield_point = desired - current == YIELD_PAGES * WASM_PAGE as usize;
        if is_yield_point {
            scheduler::yield_now();
            return Ok(false);
        }
        if desired > ADDRESS_SPACE {
            let message = "its heap passed the limit of about 500MiB for each thread; \
                           keep large data in status arrays";
            return Err(wasmtime::Error::from_anyhow(ErrorKind::Limit.error(message)));
        }
        Ok(true)
    }

    /// The memory is within its limit, so the system has refused it. That is not the plugin's doing.
    fn memory_grow_failed(&mut self, error: wasmtime::Error) -> wasmtime::Result<()> {
        if error.root_cause().is::<Failure>() { Err(error) } else { Ok(()) }
    }

    fn table_growing(
        &mut self,
        _current: usize,
        desired: usize,
        _maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(desired <= MAX_TABLE_ENTRIES)
    }

    fn instances(&self) -> usize {
        MAX_PARTS
    }

    fn tables(&self) -> usize {
        MAX_PARTS
    }

    /// With a second memory, the host could not tell which one the windows belong in.
    fn memories(&self) -> usize {
        1
    }
}
