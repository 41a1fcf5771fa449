//! Plain serial code that verifies the results of the built-in algorithms.
//!
//! A verifier is worth only as much as it is independent and evidently right. So the verifiers
//! share nothing with the engine or the plugins, and prefer the textbook method to the fast one.
//! Here a vertex is a plain `usize`, which is the rank of its id.
//!
//! Each verifier is a function from a [`Case`] to the first [`Fault`] in it, and is named for its
//! built-in. Where one answer is right, it computes that answer. Where many are, it tests the
//! properties that they all have.

pub(crate) mod centrality;
pub(crate) mod communities;
pub(crate) mod components;
pub(crate) mod cores;
pub(crate) mod counts;
pub(crate) mod covering;
pub(crate) mod forests;
pub(crate) mod paths;
pub(crate) mod ranks;
pub(crate) mod simulation;
pub(crate) mod sparse;
pub(crate) mod walks;

mod case;
mod fault;
mod seeded;
#[cfg(test)]
mod tests;

pub(crate) use case::{Case, OutEdge, Verifier};
pub(crate) use fault::Fault;
