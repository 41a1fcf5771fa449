//! One instance of a plugin.

use std::sync::Arc;

use anyhow::{Context, Error, Result};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::os::{HUGE_PAGE, Reservation};
use wasmtime::component::{HasSelf, Linker};
use wasmtime::{ResourceLimiter, Store};

use super::bindings::{Exports, ExportsPre, lockstep, mutation, report};
use super::memory::{self, WINDOW_BYTES};
use super::traps::explain;
use super::{Compiled, Report, probe, scheduler, yield_points};

const WASM_PAGE: u32 = 1 << 16;
const MAX_TABLE_ENTRIES: usize = 1 << 20;

/// The core instances and tables of one component; adapters add a few to the plugin's own.
const MAX_PARTS: usize = 32;

/// What the imports of an instance work on. `H` answers `lockstep` and `mutation`.
pub struct State<H> {
    lockstep: H,
    report: Arc<Report>,
    limits: Limits,
}

/// A component whose imports are resolved, ready to instantiate many times.
pub struct Linked<H: 'static>(ExportsPre<State<H>>);

impl<H: lockstep::Host + mutation::Host + Send> Linked<H> {
    pub fn new(compiled: &Compiled) -> Result<Self> {
        let mut linker = Linker::<State<H>>::new(&compiled.engine);
        lockstep::add_to_linker::<_, HasSelf<H>>(&mut linker, |state| &mut state.lockstep)?;
        mutation::add_to_linker::<_, HasSelf<H>>(&mut linker, |state| &mut state.lockstep)?;
        report::add_to_linker::<_, HasSelf<_>>(&mut linker, |state| &mut state.report)?;
        let linked = linker.instantiate_pre(&compiled.component).and_then(ExportsPre::new);
        linked
            .map(Self)
            .map_err(Error::from)
            .with_context(|| format!("it does not fit the interface; {}", probe::accepted()))
    }

    pub fn instantiate(&self, lockstep: H, report: &Arc<Report>) -> Result<Instance<H>> {
        let state = State { lockstep, report: report.clone(), limits: Limits };
        let mut store = Store::new(self.0.engine(), state);
        store.limiter(|state| &mut state.limits);
        store.set_epoch_deadline(1);
        let exports = self.0.instantiate(&mut store);
        let memory = memory::take_last_created();
        let exports = exports.map_err(explain)?;
        let Some(memory) = memory else { fail!(Plugin, "it has no linear memory") };
        Ok(Instance { store, exports, memory })
    }
}

/// An instance, with a stack and heap of its own.
pub struct Instance<H: 'static> {
    store: Store<State<H>>,
    exports: Exports,
    memory: Arc<Reservation>,
}

impl<H: Send> Instance<H> {
    /// Calls the plugin, and turns a trap into an error of the right kind.
    #[inline]
    pub fn call<T>(
        &mut self,
        call: impl FnOnce(&Exports, &mut Store<State<H>>) -> wasmtime::Result<T>,
    ) -> Result<T> {
        call(&self.exports, &mut self.store).map_err(explain)
    }

    pub fn lockstep(&mut self) -> &mut H {
        &mut self.store.data_mut().lockstep
    }

    pub fn memory(&self) -> &Arc<Reservation> {
        &self.memory
    }

    /// Has the plugin give up [`WINDOW_BYTES`], and returns where they start: on a huge page.
    pub fn reserve_windows(&mut self) -> Result<u32> {
        let pages = (WINDOW_BYTES + HUGE_PAGE) / WASM_PAGE;
        let address = self.call(|exports, store| exports.call_reserve(store, pages))?;
        let start = (u64::from(address) + 1).next_multiple_of(HUGE_PAGE.into());
        if start + u64::from(WINDOW_BYTES) > self.memory.size() as u64 {
            fail!(Plugin, "`reserve` did not grow its memory by {pages} pages");
        }
        Ok(start as u32)
    }
}

struct Limits;

impl ResourceLimiter for Limits {
    fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        if desired - current == yield_points::OFFER_PAGES * WASM_PAGE as usize {
            scheduler::offer();
            return Ok(false);
        } else if desired > 1 << 32 {
            let message = "its heap passed the limit of about 500MiB for each thread; keep large data in status arrays";
            return Err(wasmtime::Error::from_anyhow(ErrorKind::Limit.error(message)));
        }
        Ok(true)
    }

    fn table_growing(
        &mut self,
        _: usize,
        desired: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(desired <= MAX_TABLE_ENTRIES)
    }

    fn instances(&self) -> usize {
        MAX_PARTS
    }

    fn tables(&self) -> usize {
        MAX_PARTS
    }

    /// The windows go in the one memory.
    fn memories(&self) -> usize {
        1
    }
}
