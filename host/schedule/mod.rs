//! Decides what a run keeps in memory, and what it reads and when. These are policies alone: they
//! touch neither files nor instances.

mod plan;
mod reads;

pub use plan::{Demand, Mode, Plan};
pub use reads::ReadCost;
