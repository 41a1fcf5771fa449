//! Rewrites a component so that it has a yield point before each write to shared memory.
//!
//! At a *yield point*, the [deterministic scheduler](crate::scheduler) may switch to another
//! thread. A lost update needs a switch between a read and the write that depends on it, so yield
//! points go before stores and atomic updates.
//!
//! A yield point is a `memory.grow` by an impossible amount. That reaches the host's resource
//! limiter without a new import, which would renumber every function. The limiter recognises the
//! amount, yields, and refuses the growth, so nothing changes for the plugin. A store becomes:
//!
//! ```text
//! local.set $value  local.tee $address  local.get $value    ;; copy the store's address
//! local.get $address  i32.const HUGE_PAGE  i32.ge_u         ;; can it be in a window?
//! if  i32.const YIELD_PAGES  memory.grow  drop  end         ;; then yield
//! i32.store
//! ```

use std::convert::Infallible;

use anyhow::{Result, anyhow};
use pramble_core::os::HUGE_PAGE;
use wasm_encoder::reencode::{self, Reencode, ReencodeComponent};
use wasm_encoder::{BlockType, CodeSection, Component, Function, InstructionSink, ValType};
use wasmparser::{CodeSectionReader, FunctionBody, Operator, Parser, Validator, WasmFeatures};

use crate::compile::is_atomic_update;

/// The growth, in Wasm pages, that marks a yield point. A whole memory has only `0x1_0000`.
pub(crate) const YIELD_PAGES: usize = 0x1_7075;

/// Each function gets these locals: one for an address, and one for each type that it may store.
const ADDED_LOCALS: [ValType; 6] =
    [ValType::I32, ValType::I32, ValType::I64, ValType::F32, ValType::F64, ValType::V128];

/// A copy of the component `wasm` with yield points. Fails if the component is not valid.
pub fn with_yield_points(wasm: &[u8]) -> Result<Vec<u8>> {
    let mut component = Component::new();
    YieldPointInserter::default()
        .parse_component(&mut component, Parser::new(0), wasm)
        .map_err(|error| anyhow!("{error}"))?;
    Ok(component.finish())
}

/// Copies a component, and changes only the bodies of its functions.
#[derive(Default)]
struct YieldPointInserter {
    /// The number of parameters of each function of the current module, imported ones first. A
    /// function's locals are numbered after its parameters, which its body does not list.
    parameter_counts: Vec<u32>,
    /// The index of the function whose body comes next.
    next_function: usize,
}

impl ReencodeComponent for YieldPointInserter {
    fn parse_component_submodule(
        &mut self,
        component: &mut Component,
        parser: Parser,
        module: &[u8],
    ) -> Result<(), reencode::Error> {
        let types = Validator::new_with_features(WasmFeatures::all()).validate_all(module)?;
        let types = types.as_ref();
        let parameter_count =
            |function| types[types.core_function_at(function)].unwrap_func().params().len() as u32;
        self.parameter_counts = (0..types.function_count()).map(parameter_count).collect();

        reencode::component_utils::parse_component_submodule(self, component, parser, module)
    }
}

impl Reencode for YieldPointInserter {
    type Error = Infallible;

    fn parse_code_section(
        &mut self,
        code: &mut CodeSection,
        section: CodeSectionReader,
    ) -> Result<(), reencode::Error> {
        // Imported functions have no bodies.
        self.next_function = self.parameter_counts.len() - section.count() as usize;
        reencode::utils::parse_code_section(self, code, section)
    }

    fn parse_function_body(
        &mut self,
        code: &mut CodeSection,
        body: FunctionBody,
    ) -> Result<(), reencode::Error> {
        let mut locals = Vec::new();
        for local in body.get_locals_reader()? {
            let (count, kind) = local?;
            locals.push((count, self.val_type(kind)?));
        }
        let own_locals: u32 = locals.iter().map(|&(count, _)| count).sum();
        let first_added = self.parameter_counts[self.next_function] + own_locals;
        self.next_function += 1;
        locals.extend(ADDED_LOCALS.map(|kind| (1, kind)));

        let mut function = Function::new(locals);
        for operator in body.get_operators_reader()? {
            let operator = operator?;
            if let Some(local) = local_for_store(&operator) {
                yield_before_store(&mut function.instructions(), first_added, first_added + local);
            } else if is_atomic_update(&operator) {
                yield_always(&mut function.instructions());
            }
            function.instruction(&self.instruction(operator)?);
        }
        code.function(&function);
        Ok(())
    }
}

fn yield_always(code: &mut InstructionSink) {
    code.i32_const(YIELD_PAGES as i32).memory_grow(0).drop();
}

/// Adds a yield point that is taken if the store that follows could be to a window. The store's
/// operands pass through the locals `address` and `value`, and end on the stack as they were.
fn yield_before_store(code: &mut InstructionSink, address: u32, value: u32) {
    code.local_set(value).local_tee(address).local_get(value);

    // No window is in the first huge page, where the stack usually is.
    code.local_get(address).i32_const(HUGE_PAGE as i32).i32_ge_u().if_(BlockType::Empty);
    yield_always(code);
    code.end();
}

/// Which of the [`ADDED_LOCALS`] can hold what `operator` stores, if it is a store.
fn local_for_store(operator: &Operator) -> Option<u32> {
    use Operator::*;
    match operator {
        I32Store { .. } | I32Store8 { .. } | I32Store16 { .. } | I32AtomicStore { .. } => Some(1),
        I64Store { .. } | I64Store32 { .. } | I64AtomicStore { .. } => Some(2),
        F32Store { .. } => Some(3),
        F64Store { .. } => Some(4),
        V128Store { .. } => Some(5),
        _ => None,
    }
}
