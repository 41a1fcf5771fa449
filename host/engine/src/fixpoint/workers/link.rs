//! A socket to another process, as timely's threads see it.
//!
//! timely answers a broken link with a panic that names nobody. The parents of the worker processes
//! know which one failed and why, and they end the rest. So a link that breaks only waits for that,
//! and none is shut down before then.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use timely::communication::allocator::zero_copy::stream::Stream;

/// Longer than the parents take to notice a process that is cut off.
const PATIENCE: Duration = Duration::from_secs(25);

#[derive(Clone)]
pub struct Link {
    socket: Arc<File>,
    process: usize,
}

impl Link {
    /// The `socket` leads to that `process`.
    pub fn new(socket: &File, process: usize) -> Result<Self> {
        Ok(Self { socket: socket.try_clone()?.into(), process })
    }

    fn patiently(&self, mut transfer: impl FnMut(&File) -> io::Result<usize>) -> io::Result<usize> {
        loop {
            match transfer(&self.socket) {
                Ok(bytes @ 1..) => return Ok(bytes),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                _ => {
                    std::thread::sleep(PATIENCE);
                    return Err(io::Error::other(format!(
                        "the connection to process {} broke",
                        self.process
                    )));
                }
            }
        }
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.patiently(|mut socket| socket.read(buffer))
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.patiently(|mut socket| socket.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(self.clone())
    }

    /// It blocks already, as timely wants it to.
    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        Ok(())
    }
}
