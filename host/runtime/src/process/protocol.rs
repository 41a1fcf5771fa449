//! What a sandbox process and its parent say to each other, over a Unix socket.
//!
//! A message is its length as eight little-endian bytes, and then its postcard encoding. postcard
//! goes by the order of fields and variants, and not by their names. The parent sends:
//!
//! 1. [`VERSION`];
//! 2. a [`PluginRequest`];
//! 3. if that has a task, an [`InputHeader`], and then the descriptors of the store, of the per-id
//!    arrays, and of each link to another process of the cluster.
//!
//! The sandbox process then sends [`SandboxEvent`]s, of which the last is `Done` or `Failed`.

use std::io::{self, Read, Write};

use pramble_core::error::ErrorKind;
use pramble_core::manifest::Descriptions;
use pramble_core::text::printable;
use pramble_engine::fixpoint::{RawResult, Task};
use pramble_sandbox::confine::Limits;
use pramble_store::Trust;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// The version of pramble. It is sent first, so that a sandbox process of another version says so
/// instead of misreading the request.
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The size of the length that starts a message.
const LENGTH_BYTES: usize = size_of::<u64>();

/// A request that a plugin run a task, or describe itself.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PluginRequest {
    /// The plugin's component.
    pub wasm: ByteBuf,
    /// The native code that the cache has for the component.
    pub code: Option<ByteBuf>,
    /// What a sandbox process may use.
    pub limits: Limits,
    /// The threads to compile and run with.
    pub threads: usize,
    /// The task to run, or none to have the plugin describe itself.
    pub task: Option<Task>,
}

impl PluginRequest {
    /// Whether the task runs under the deterministic scheduler, which needs code that has yield
    /// points.
    pub fn uses_deterministic_scheduler(&self) -> bool {
        self.task.as_ref().is_some_and(|task| task.hooks.schedule_seed.is_some())
    }
}

/// What a sandbox process needs to know about the descriptors of a task's input.
#[derive(Serialize, Deserialize)]
pub(super) struct InputHeader {
    /// What messages call the store.
    pub name: String,
    /// Whether the store is to be verified as it is read.
    pub trust: Trust,
    /// Whether the store is in low-memory mode.
    pub low_memory: bool,
    /// The number of links to other processes.
    pub links: usize,
}

/// The answer to a [`PluginRequest`]. Nothing in it has been checked.
#[derive(Serialize, Deserialize)]
pub(crate) enum PluginReply {
    /// What the plugin says of itself.
    Descriptions(Box<Descriptions>),
    /// What a task produced, besides the cells that were sent before.
    Result(Box<RawResult>),
}

/// A message from a sandbox process to its parent.
#[derive(Serialize, Deserialize)]
pub(super) enum SandboxEvent {
    /// The plugin is about to run. If it had to be compiled, this is its code.
    Compiled(Option<ByteBuf>),
    /// The process needs a scratch file. The parent answers with the descriptor of an empty one.
    WantsScratch,
    /// A line for the user, such as one of the plugin's log.
    Note(String),
    /// The units of progress since the last such event.
    Advance(u64),
    /// The next bytes of the result's columns.
    Cells(ByteBuf),
    /// The request has been carried out.
    Done(PluginReply),
    /// The request has failed with this error.
    Failed(ErrorKind, String),
}

/// Sends a message in a single write.
pub(crate) fn send(mut socket: impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut frame =
        postcard::to_extend(message, vec![0; LENGTH_BYTES]).map_err(io::Error::other)?;
    let length = (frame.len() - LENGTH_BYTES) as u64;
    frame[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
    socket.write_all(&frame)
}

/// Receives a message. One of more than `max_bytes` fails with `FileTooLarge`.
pub(crate) fn receive<T: DeserializeOwned>(mut socket: impl Read, max_bytes: u64) -> io::Result<T> {
    let mut length = [0; LENGTH_BYTES];
    socket.read_exact(&mut length)?;
    let length = u64::from_le_bytes(length);
    if length > max_bytes {
        return Err(io::ErrorKind::FileTooLarge.into());
    }

    // The buffer grows with what arrives, not with what the length claims.
    let mut frame = Vec::new();
    socket.take(length).read_to_end(&mut frame)?;
    postcard::from_bytes(&frame).map_err(io::Error::other)
}

/// Makes another process's error message safe to print, and keeps its line breaks.
pub(crate) fn printable_lines(message: &str) -> String {
    Vec::from_iter(message.lines().map(printable)).join("\n")
}
