//! The exchange, by which fragments tell each other what they changed.
//!
//! Whatever crosses a border does so as an `UpdateBatch`: ascending vertices, with an entry of any
//! width for each. A fragment's [`Border`] finds its changes and makes batches of them, and merges
//! the batches that it is given. That is the same whether the fragment is a subgraph or a worker's.
//! Only the *transport* between two borders differs:
//!
//! ```text
//!                               +--> HubTable:  merges in memory ------+
//! status --> Border --batches---+--> UpdateLog: waits on disk ---------+--> Border --> status
//!                               +--> timely:    goes to another worker-+
//! ```
//!
//! Subgraphs are in memory at different times, so they use the first two. Workers use the third.

mod border;
mod hubs;
mod log;

pub(crate) use border::{Baseline, Border};
pub(crate) use hubs::HubTable;
pub(crate) use log::UpdateLog;
