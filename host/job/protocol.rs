//! What a runtime and its worker process say to each other, over a Unix socket.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::ErrorKind;
use crate::confine::Limits;
use crate::fixpoint::{RawResult, Task};
use crate::sandbox::description::Descriptions;
use crate::store::Trust;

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
        self.task.as_ref().is_some_and(|task| task.tuning.turns.is_some())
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

pub fn send_file(socket: &UnixStream, file: &File) -> io::Result<()> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let (mut control, descriptors) = (SendAncillaryBuffer::new(&mut space), [file.as_fd()]);
    control.push(SendAncillaryMessage::ScmRights(&descriptors));
    rustix::net::sendmsg(socket, &[IoSlice::new(&[0])], &mut control, SendFlags::NOSIGNAL)?;
    Ok(())
}

pub fn receive_file(socket: &UnixStream) -> io::Result<File> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    rustix::net::recvmsg(
        socket,
        &mut [IoSliceMut::new(&mut [0])],
        &mut control,
        RecvFlags::CMSG_CLOEXEC,
    )?;
    let descriptor = control.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut descriptors) => descriptors.next(),
        _ => None,
    });
    descriptor.map(File::from).ok_or_else(|| io::Error::other("no file came with the request"))
}
