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

pub struct Link(Arc<File>);

impl Link {
    pub fn new(socket: &File) -> Result<Self> {
        Ok(Self(socket.try_clone()?.into()))
    }
}

fn patiently(mut transfer: impl FnMut() -> io::Result<usize>) -> io::Result<usize> {
    loop {
        match transfer() {
            Ok(bytes @ 1..) => return Ok(bytes),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            broken => {
                std::thread::sleep(PATIENCE);
                return broken;
            }
        }
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        patiently(|| (&*self.0).read(buffer))
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        patiently(|| (&*self.0).write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Self(self.0.clone()))
    }

    /// It blocks already, as timely wants it to.
    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        Ok(())
    }
}
