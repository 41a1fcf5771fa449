//! The end of a step of a fixpoint iteration, where messages can pass in the midst of a phase.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;

use super::frontier::Frontier;
use super::{Engine, StatusArray};
use crate::base::error::fail;

/// A step that has just ended. Its vertices all exist.
pub struct Step<'a> {
    pub status: &'a mut [StatusArray],
    /// The array that converges.
    pub variable: usize,
    /// That of the out-lists, if there are any.
    pub index: Option<&'a [u32]>,
    pub done: &'a [u32],
    pub next: &'a [u32],
}

/// Passes messages between the steps of a fragment.
pub trait Courier {
    /// Returns the owned vertices that messages changed.
    fn end_step(&mut self, step: Step) -> Result<Vec<u32>>;
}

thread_local! {
    /// A courier is bound to its thread, as timely's workers are, and an instance's state is not.
    static COURIER: RefCell<Option<Rc<RefCell<dyn Courier>>>> = const { RefCell::new(None) };
}

/// Has `courier` end the steps that this thread's driver takes during `phase`.
pub fn with_courier<T>(courier: Rc<RefCell<dyn Courier>>, phase: impl FnOnce() -> T) -> T {
    COURIER.set(Some(courier));
    let answer = phase();
    COURIER.take();
    answer
}

impl Engine {
    /// Leaves in `next` the owned vertices that are active.
    pub(super) fn end_step(
        &mut self,
        variable: usize,
        done: &mut Frontier,
        next: &mut Frontier,
    ) -> Result<()> {
        if variable >= self.status.len() {
            fail!(Plugin, "it has no status array number {variable} to end a step with");
        }
        let (owned, members) = (self.fragment().owned, next.listing()?.into_owned());
        if members.iter().any(|&vertex| vertex >= owned) {
            next.clear();
            next.extend(members.iter().copied().filter(|&vertex| vertex < owned));
        }
        let Some(courier) = COURIER.with_borrow(Clone::clone) else { return Ok(()) };
        let woken = courier.borrow_mut().end_step(Step {
            status: &mut self.status,
            variable,
            index: self.graph.sides.first().map(|side| &*side.index),
            done: &done.listing()?,
            next: &members,
        })?;
        if !woken.is_empty() {
            next.extend(woken);
        }
        Ok(())
    }
}
