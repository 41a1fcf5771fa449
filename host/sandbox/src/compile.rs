//! Compiles a component to native code.

use std::sync::Arc;

use anyhow::Result;
use wasmparser::{Operator, Parser, Payload};
use wasmtime::component::Component;
use wasmtime::{Config, Engine};

use super::memory::Creator;

/// Compile time grows with size, and the built-in plugins take under a thousandth of this.
pub const MAX_COMPONENT_BYTES: u64 = 128 << 20;

/// A component as native code.
pub struct Compiled {
    pub(super) engine: Engine,
    pub(super) component: Component,
}

impl Compiled {
    /// Only `interruptible` code can be stopped by [`Self::interrupter`]. It checks an epoch in
    /// every loop, which makes edge loops several times slower.
    pub fn new(wasm: &[u8], interruptible: bool) -> Result<Self> {
        let engine = engine(interruptible)?;
        Ok(Self { component: Component::from_binary(&engine, wasm)?, engine })
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(self.component.serialize()?)
    }

    /// Fails if the code is for another version or processor.
    ///
    /// # Safety
    /// `code` must be what [`Self::to_bytes`] returned, since it is run as it is.
    pub unsafe fn from_bytes(code: &[u8], interruptible: bool) -> Result<Self> {
        let engine = engine(interruptible)?;
        // SAFETY: the caller vouches for the bytes.
        Ok(Self { component: unsafe { Component::deserialize(&engine, code) }?, engine })
    }

    /// A function that makes every instance of interruptible code trap.
    pub fn interrupter(&self) -> impl FnOnce() + Send + use<> {
        let engine = self.engine.clone();
        move || engine.increment_epoch()
    }
}

fn engine(interruptible: bool) -> Result<Engine> {
    let mut config = Config::new();
    config
        .with_host_memory(Arc::new(Creator))
        .memory_init_cow(false)
        .memory_reservation(1 << 32)
        .memory_may_move(false)
        .wasm_memory64(false)
        .wasm_threads(true)
        .epoch_interruption(interruptible);
    Ok(Engine::new(&config)?)
}

/// Whether the code has an atomic addition, disjunction or compare-exchange.
pub fn has_atomics(wasm: &[u8]) -> bool {
    Parser::new(0).parse_all(wasm).map_while(Result::ok).any(|payload| {
        let Payload::CodeSectionEntry(function) = payload else { return false };
        let operators = function.get_operators_reader().into_iter().flatten();
        operators.map_while(Result::ok).any(|operator| is_atomic_update(&operator))
    })
}

pub(super) fn is_atomic_update(operator: &Operator) -> bool {
    matches!(
        operator,
        Operator::I32AtomicRmwAdd { .. }
            | Operator::I64AtomicRmwAdd { .. }
            | Operator::I32AtomicRmwOr { .. }
            | Operator::I64AtomicRmwOr { .. }
            | Operator::I32AtomicRmwCmpxchg { .. }
            | Operator::I64AtomicRmwCmpxchg { .. }
    )
}
