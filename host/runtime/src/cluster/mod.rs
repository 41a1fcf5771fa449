//! Runs one job in several sandbox processes, on this machine or on several.
//!
//! The workers in those processes talk only through timely, over sockets that are called *links*.
//! A sandbox process cannot open a socket, so the parents make the links and hand them over. The
//! parents also end all the processes, once process 0 has the result or any process has failed.
//! They do not leave that to timely, which answers a broken link with a panic that names nobody,
//! and a silent one not at all.
//!
//! ```text
//!      parent 0  <-- control connection -->  parent 1
//!         |                                     |
//!  sandbox process 0  <------ link ------>  sandbox process 1
//! ```
//!
//! | Module | Job |
//! |---|---|
//! | [`conclusion`] | How the job ended |
//! | [`local`] | A cluster on this machine, where the parents are threads of one process |
//! | [`hosts`] | The file that lists a cluster across machines |
//! | [`mesh`] | Connects each pair of those machines |
//! | [`fingerprint`] | What they must agree on |
//! | [`peers`] | What the parents say over their control connections |

mod conclusion;
mod fingerprint;
mod hosts;
mod local;
mod mesh;
mod peers;

pub(crate) use conclusion::ConclusionLatch;
pub(crate) use fingerprint::JobFingerprint;
pub(crate) use local::{MAX_LOCAL_PROCESSES, run_locally};
pub(crate) use peers::Peers;
