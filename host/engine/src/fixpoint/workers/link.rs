//! Connects the workers: by channels within a process, and by a *link* to each other process.
//!
//! A link is a socket that is already connected, on which timely's own threads read and write.
//!
//! timely answers a broken link with a panic that names nobody. But the parents of a cluster's
//! sandbox processes know which one failed and why, and they end the rest. So a link that breaks
//! only waits to be ended, and no link is ever shut down from here.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::Arc;
use std::time::Duration;
use std::{mem, thread};

use anyhow::Result;
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::{Allocator, Hooks};

/// The buffers of 1 MiB that timely keeps for each link, once they are empty.
const SPARE_BUFFERS: usize = 2;

/// How long a broken link waits before it reports that. This is longer than the parents take to
/// notice a process that is cut off.
const BROKEN_LINK_TIMEOUT: Duration = Duration::from_secs(25);

/// Makes a worker's end of timely's channels. It must be called on the thread that will use them.
pub(super) type MakeAllocator = Box<dyn FnOnce() -> Allocator + Send>;

/// Connects so many `workers` of this `process` to each other, and through `sockets` to those of
/// the other processes, in order. Returns an end for each of the workers.
pub(super) fn connect(
    workers: usize,
    process: usize,
    sockets: &[File],
) -> Result<Vec<MakeAllocator>> {
    let mut hooks = Hooks::default();
    hooks.refill.limit = Some(SPARE_BUFFERS);
    let in_process = ProcessBuilder::new_typed_vector(workers, hooks.refill.clone(), None);

    let mut allocators = Vec::<MakeAllocator>::new();
    if sockets.is_empty() {
        for builder in in_process {
            allocators.push(Box::new(|| Allocator::Process(builder.build())));
        }
        return Ok(allocators);
    }

    // timely wants an entry for each process, with `None` for this one.
    let mut links = Vec::new();
    let other_processes = (0..).filter(|&other| other != process);
    for (socket, other) in sockets.iter().zip(other_processes) {
        links.push(Some(Link { socket: socket.try_clone()?.into(), process: other }));
    }
    links.insert(process, None);

    let (builders, network_threads) =
        initialize_networking_from_sockets(in_process, links, process, workers, hooks)?;
    // Dropping this would wait for the links to shut down. The threads end with the process.
    mem::forget(network_threads);

    for builder in builders {
        allocators.push(Box::new(|| Allocator::Tcp(builder.build())));
    }
    Ok(allocators)
}

/// A socket to another process, as timely's threads see it.
#[derive(Clone)]
struct Link {
    socket: Arc<File>,
    /// The number of the process at the other end.
    process: usize,
}

impl Link {
    /// Reads or writes some bytes through `attempt`. If the link has failed or was closed, it waits
    /// for this process to be ended before it says so.
    fn transfer(&self, mut attempt: impl FnMut(&File) -> io::Result<usize>) -> io::Result<usize> {
        loop {
            match attempt(&self.socket) {
                Ok(bytes @ 1..) => return Ok(bytes),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Ok(0) | Err(_) => {
                    thread::sleep(BROKEN_LINK_TIMEOUT);
                    let message = format!("the connection to process {} broke", self.process);
                    return Err(io::Error::other(message));
                }
            }
        }
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.transfer(|mut socket| socket.read(buffer))
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.transfer(|mut socket| socket.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(self.clone())
    }

    /// Does nothing, because the socket already blocks, which is all that timely asks for.
    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    /// Does nothing, because the other process would take a closed link for a broken one.
    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        Ok(())
    }
}
