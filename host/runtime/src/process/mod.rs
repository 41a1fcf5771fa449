//! Carries out a request to a plugin, in this process or in a *sandbox process*.
//!
//! A sandbox process is a child that serves one request. The kernel confines it, so code that
//! breaks out of WebAssembly can reach only the files that the process was handed. Its *parent*
//! meters it, and kills it when it passes a limit. Killing a process is the only way to stop
//! WebAssembly that does not slow down every loop.
//!
//! ```text
//!   parent                                  sandbox process
//!   delegate --- request and files --->  serve --> execute --> the engine
//!            <-- events, then reply ----
//! ```
//!
//! [`protocol`] defines those messages. A runtime without sandbox processes calls [`execute`]
//! directly. Either way, [`cache`] saves compiling a plugin twice.

pub(crate) mod cache;
pub(crate) mod delegate;
pub(crate) mod execute;
pub(crate) mod protocol;
pub(crate) mod serve;
pub(crate) mod ulimits;
