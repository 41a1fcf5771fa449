//! Rewrites a component so that it offers other threads their turn before each shared write.
//!
//! An offer asks for an impossible amount of memory. That reaches the host without a new import,
//! and changes nothing.

use anyhow::{Result, anyhow};
use pramble_core::os::HUGE_PAGE;
use wasm_encoder::reencode::{self, Reencode, ReencodeComponent};
use wasm_encoder::{BlockType, CodeSection, Component, Function, ValType};
use wasmparser::{FunctionBody, Operator, Parser, Validator, WasmFeatures};

use super::compile::is_atomic_update;

/// The growth, in pages, that stands for an offer.
pub const OFFER_PAGES: usize = 0x1_7075;

/// Each function gets these locals: one for an address, and one for each type that it may store.
const LOCALS: [ValType; 6] =
    [ValType::I32, ValType::I32, ValType::I64, ValType::F32, ValType::F64, ValType::V128];

pub fn with_yield_points(wasm: &[u8]) -> Result<Vec<u8>> {
    let mut component = Component::new();
    let rewritten = Offers::default().parse_component(&mut component, Parser::new(0), wasm);
    rewritten.map(|()| component.finish()).map_err(|error| anyhow!("{error}"))
}

#[derive(Default)]
struct Offers {
    /// The parameters of each function of the module at hand, imported ones first.
    parameters: Vec<u32>,
    /// Where the next body's function is among those.
    next: usize,
}

impl ReencodeComponent for Offers {
    fn parse_component_submodule(
        &mut self,
        component: &mut Component,
        parser: Parser,
        module: &[u8],
    ) -> Result<(), reencode::Error> {
        let types = Validator::new_with_features(WasmFeatures::all()).validate_all(module)?;
        let types = types.as_ref();
        let count =
            |function| types[types.core_function_at(function)].unwrap_func().params().len() as u32;
        self.parameters = (0..types.function_count()).map(count).collect();
        reencode::component_utils::parse_component_submodule(self, component, parser, module)
    }
}

impl Reencode for Offers {
    type Error = std::convert::Infallible;

    fn parse_code_section(
        &mut self,
        code: &mut CodeSection,
        section: wasmparser::CodeSectionReader,
    ) -> Result<(), reencode::Error> {
        self.next = self.parameters.len() - section.count() as usize;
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
        let address =
            self.parameters[self.next] + locals.iter().map(|&(count, _)| count).sum::<u32>();
        self.next += 1;
        locals.extend(LOCALS.map(|kind| (1, kind)));
        let mut function = Function::new(locals);
        for operator in body.get_operators_reader()? {
            let (operator, mut added) = (operator?, function.instructions());
            if let Some(value) = local_for_store(&operator).map(|local| address + local) {
                // No window is below the first huge page, where the stack usually is.
                added.local_set(value).local_tee(address).local_get(value);
                added
                    .local_get(address)
                    .i32_const(HUGE_PAGE as i32)
                    .i32_ge_u()
                    .if_(BlockType::Empty);
                added.i32_const(OFFER_PAGES as i32).memory_grow(0).drop().end();
            } else if is_atomic_update(&operator) {
                added.i32_const(OFFER_PAGES as i32).memory_grow(0).drop();
            }
            function.instruction(&self.instruction(operator)?);
        }
        code.function(&function);
        Ok(())
    }
}

/// Which of the [`LOCALS`] can hold what `operator` stores, if it is a store.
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
