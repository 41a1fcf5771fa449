//! Compiles a component to native code.
//!
//! Each component gets a wasmtime engine of its own, which is set up for windows: the host creates
//! every linear memory, reserves all 4 GiB of it at once, and never moves it. Compiling takes far
//! longer than loading, so the code can be saved as bytes and cached.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use wasmparser::{Operator, Parser, Payload, Validator, WasmFeatures};
use wasmtime::component::Component;
use wasmtime::component::types::ComponentItem;
use wasmtime::{Config, Engine};

use crate::memory::{ADDRESS_SPACE, ReservingCreator};

/// The largest component that the host accepts. Compile time grows with size, and the built-in
/// plugins take under a thousandth of this.
pub const MAX_COMPONENT_BYTES: u64 = 128 << 20;

/// What plugins may use: Wasm 2.0, which has SIMD, and what compilers add to it by default. Every
/// other proposal would be more of the compiler for a stranger to look for faults in.
const FEATURES: WasmFeatures = WasmFeatures::WASM2
    .union(WasmFeatures::THREADS)
    .union(WasmFeatures::EXTENDED_CONST)
    .union(WasmFeatures::COMPONENT_MODEL);

/// A component as native code.
pub struct Compiled {
    pub(crate) engine: Engine,
    pub(crate) component: Component,
}

impl Compiled {
    /// Compiles `wasm`, or fails if it is not a valid component.
    ///
    /// Only `interruptible` code can be stopped by [`Self::interrupter`]. It checks an epoch in
    /// every loop, which makes edge loops several times slower.
    pub fn new(wasm: &[u8], interruptible: bool) -> Result<Self> {
        let engine = engine(interruptible)?;
        check_features(wasm)?;
        let component = Component::from_binary(&engine, wasm)?;
        Ok(Self { engine, component })
    }

    /// The code as bytes for [`Self::from_bytes`]. Fails if wasmtime cannot serialize it.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok([&compatibility_digest(&self.engine)[..], &self.component.serialize()?].concat())
    }

    /// Loads saved code. Fails if it is for another version, processor or `interruptible`.
    ///
    /// # Safety
    /// `code` must be what [`Self::to_bytes`] returned, since it is run as it is.
    pub unsafe fn from_bytes(code: &[u8], interruptible: bool) -> Result<Self> {
        let engine = engine(interruptible)?;
        let code = code.strip_prefix(&compatibility_digest(&engine));
        let code = code.context("the code is from another compiler")?;
        // SAFETY: `deserialize` needs bytes that `serialize` wrote, which the caller vouches for.
        let component = unsafe { Component::deserialize(&engine, code) }?;
        Ok(Self { engine, component })
    }

    /// Whether the component imports the constructor of `lockstep.buckets`. A component imports
    /// only the functions that its code can call.
    pub fn uses_buckets(&self) -> bool {
        let engine = &self.engine;
        self.component.component_type().imports(engine).any(|(_, import)| match import.ty {
            ComponentItem::ComponentInstance(interface) => {
                interface.get_export(engine, "[constructor]buckets").is_some()
            }
            _ => false,
        })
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
        .with_host_memory(Arc::new(ReservingCreator))
        // wasmtime can map a module's initial data only into a memory that it created itself.
        .memory_init_cow(false)
        .memory_reservation(ADDRESS_SPACE as u64)
        .memory_may_move(false)
        .wasm_features(WasmFeatures::all().difference(FEATURES), false)
        // This permits atomic instructions. Instances share windows, and no memory in Wasm's sense.
        .wasm_threads(true)
        .epoch_interruption(interruptible);
    Ok(Engine::new(&config)?)
}

/// Differs between any two releases of wasmtime, and between settings of it. Loading code compares
/// only the major version, so without this, code would outlive a fix to the compiler.
fn compatibility_digest(engine: &Engine) -> [u8; 8] {
    let mut hasher = DefaultHasher::new();
    engine.precompile_compatibility_hash().hash(&mut hasher);
    hasher.finish().to_le_bytes()
}

/// Refuses a component that would be valid if it were not for a proposal that is turned off.
fn check_features(wasm: &[u8]) -> Result<()> {
    if let Err(error) = Validator::new_with_features(FEATURES).validate_all(wasm)
        && Validator::new_with_features(WasmFeatures::all()).validate_all(wasm).is_ok()
    {
        bail!(
            "it uses a Wasm proposal that is turned off ({}); build it with `pramble plugin build`, \
             and without flags that add target features",
            error.message()
        );
    }
    Ok(())
}

/// Whether the code has an atomic addition, disjunction or compare-exchange.
///
/// A compiler that was not told to keep atomics emits plain loads and stores for them, so a plugin
/// that needs them and has none would race. Whatever does not parse counts as having none.
pub fn has_atomics(wasm: &[u8]) -> bool {
    Parser::new(0).parse_all(wasm).map_while(Result::ok).any(|payload| {
        let Payload::CodeSectionEntry(function) = payload else { return false };
        let Ok(operators) = function.get_operators_reader() else { return false };
        operators.into_iter().map_while(Result::ok).any(|operator| is_atomic_update(&operator))
    })
}

/// Whether `operator` is an atomic addition, disjunction or compare-exchange of a whole word.
pub(crate) fn is_atomic_update(operator: &Operator) -> bool {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn code_is_loaded_only_by_the_compiler_that_made_it() {
        let empty_component = wasm_encoder::Component::new().finish();
        let compiled = Compiled::new(&empty_component, false).unwrap();
        let mut code = compiled.to_bytes().unwrap();
        // SAFETY: all that follows the digest is what `to_bytes` returned.
        let loads = |code: &[u8]| unsafe { Compiled::from_bytes(code, false) }.is_ok();
        assert!(loads(&code));

        // Another release of wasmtime has another digest, and release 0.1.0 of pramble wrote none.
        code[0] ^= 1;
        assert!(!loads(&code));
        assert!(!loads(&compiled.component.serialize().unwrap()));
    }
}
