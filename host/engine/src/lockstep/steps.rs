//! The ends of a plugin's steps, at which messages can pass in the midst of a phase.
//!
//! A plugin that iterates to a fixpoint tells the host when it has finished a step of that
//! iteration, which vertices it updated, and which it would update next. A worker without barriers
//! listens for this. It may then send changed values to other fragments and merge in theirs, which
//! adds vertices to the next step. With no listener, the next step only loses its mirrors.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::vertex::FragmentVertex;

use super::engine::Engine;
use super::frontier::Frontier;
use super::status::StatusArray;

/// A step that has just ended. Its vertices are known to exist.
pub struct FinishedStep<'a> {
    /// The fragment's status arrays, which the listener may change.
    pub status: &'a mut [StatusArray],
    /// The number of the status array whose values converge.
    pub variable: usize,
    /// The index of the out-lists, if the fragment has any.
    pub index: Option<&'a [u32]>,
    /// The vertices that the step updated.
    pub done: &'a [FragmentVertex],
    /// The vertices that the plugin would go on with, mirrors included.
    pub next: &'a [FragmentVertex],
}

/// Passes messages between the steps of a fragment.
pub trait StepListener {
    /// Returns the owned vertices that messages changed. An error ends the phase.
    fn end_step(&mut self, step: FinishedStep) -> Result<Vec<FragmentVertex>>;
}

thread_local! {
    /// The listener of this thread's driver. It cannot live in the instance's state, which must be
    /// `Send`, because it is bound to its thread as timely's workers are.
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
    /// Ends a step. `next` loses its mirrors, and gains the vertices that messages changed.
    pub(super) fn end_step(
        &mut self,
        variable: usize,
        done: &mut Frontier,
        next: &mut Frontier,
    ) -> Result<()> {
        if variable >= self.status.len() {
            fail!(Plugin, "it has no status array number {variable} to end a step with");
        }

        let owned = self.fragment().owned;
        let members = next.listing()?.into_owned();
        if members.iter().any(|vertex| vertex.0 >= owned) {
            next.clear();
            next.extend(members.iter().copied().filter(|vertex| vertex.0 < owned));
        }

        let Some(listener) = LISTENER.with_borrow(Clone::clone) else { return Ok(()) };
        let activated = listener.borrow_mut().end_step(FinishedStep {
            status: &mut self.status,
            variable,
            index: self.graph.sides.first().map(|side| &*side.index),
            done: &done.listing()?,
            next: &members,
        })?;
        if !activated.is_empty() {
            next.extend(activated);
        }
        Ok(())
    }
}
