//! The end of a step of a fixpoint iteration, where messages can pass in the midst of a phase.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use pramble_core::error::fail;

use super::frontier::Frontier;
use super::{Engine, StatusArray};

/// A step that has just ended. Its vertices all exist.
pub struct FinishedStep<'a> {
    pub status: &'a mut [StatusArray],
    /// The array that converges.
    pub variable: usize,
    /// That of the out-lists, if there are any.
    pub index: Option<&'a [u32]>,
    pub done: &'a [u32],
    pub next: &'a [u32],
}

/// Passes messages between the steps of a fragment.
pub trait StepListener {
    /// Returns the owned vertices that messages changed.
    fn end_step(&mut self, step: FinishedStep) -> Result<Vec<u32>>;
}

thread_local! {
    /// A listener is bound to its thread, as timely's workers are, and an instance's state is not.
    static LISTENER: RefCell<Option<Rc<RefCell<dyn StepListener>>>> = const { RefCell::new(None) };
}

/// Has `listener` end the steps that this thread's driver takes during `phase`.
pub fn with_step_listener<T>(
    listener: Rc<RefCell<dyn StepListener>>,
    phase: impl FnOnce() -> T,
) -> T {
    LISTENER.set(Some(listener));
    let answer = phase();
    LISTENER.take();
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
        let Some(listener) = LISTENER.with_borrow(Clone::clone) else { return Ok(()) };
        let woken = listener.borrow_mut().end_step(FinishedStep {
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
