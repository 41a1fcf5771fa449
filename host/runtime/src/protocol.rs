//! What a runtime and its worker process say to each other, over a Unix socket.

use std::io::{self, Read, Write};

use pramble_core::error::ErrorKind;
use pramble_core::manifest::Descriptions;
use pramble_engine::fixpoint::{RawResult, Task};
use pramble_sandbox::confine::Limits;
use pramble_store::Trust;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// Sent first, so that a worker of another version says so instead of misreading the request.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub wasm: ByteBuf,
    /// What it was compiled to before.
    pub code: Option<ByteBuf>,
    pub limits: Limits,
    pub threads: usize,
    /// None to have the plugin describe itself.
    pub task: Option<Task>,
}

impl Request {
    pub fn takes_turns(&self) -> bool {
        self.task.as_ref().is_some_and(|task| task.hooks.schedule_seed.is_some())
    }
}

/// What a worker needs to open the store whose descriptor follows.
#[derive(Serialize, Deserialize)]
pub struct StoreHandle {
    pub name: String,
    pub trust: Trust,
    pub frugal: bool,
    /// The sockets to other processes, which follow the arrays by id.
    pub links: usize,
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Descriptions(Box<Descriptions>),
    Result(Box<RawResult>),
}

#[derive(Serialize, Deserialize)]
pub enum Event {
    /// The plugin is about to run, with this code if that is new.
    Compiled(Option<ByteBuf>),
    /// The answer is the descriptor of an empty file.
    WantsScratch,
    Note(String),
    Advance(u64),
    /// The next bytes of the result's columns.
    Cells(ByteBuf),
    Done(Reply),
    Failed(ErrorKind, String),
}

pub fn send(mut socket: impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut frame = postcard::to_extend(message, vec![0; 8]).map_err(io::Error::other)?;
    let length = frame.len() as u64 - 8;
    frame[..8].copy_from_slice(&length.to_le_bytes());
    socket.write_all(&frame)
}

/// A message of more than `max_bytes` fails with `FileTooLarge`.
pub fn receive<T: DeserializeOwned>(mut socket: impl Read, max_bytes: u64) -> io::Result<T> {
    let mut length = [0; 8];
    socket.read_exact(&mut length)?;
    if u64::from_le_bytes(length) > max_bytes {
        return Err(io::ErrorKind::FileTooLarge.into());
    }
    // The buffer grows with what arrives, not with what the length claims.
    let mut frame = Vec::new();
    socket.take(u64::from_le_bytes(length)).read_to_end(&mut frame)?;
    postcard::from_bytes(&frame).map_err(io::Error::other)
}
