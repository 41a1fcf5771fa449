//! Opens two TCP connections between each pair of processes: a control connection and a link.
//!
//! Each process calls those with lower numbers, and accepts calls from those with higher ones.
//! They may start in any order, so a process keeps trying until it has all its connections or its
//! time is up. A caller starts with a [`Hello`], which says who it is.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::process::protocol::{receive, send};

const GREETING: &str = "pramble cluster";

const MAX_HELLO_BYTES: u64 = 256;

const RETRY_INTERVAL: Duration = Duration::from_millis(20);

/// How long one attempt to connect may take, and how long a caller may take to say hello.
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(2);

/// The first message on a connection.
///
/// Its encoding must not change, so that two versions of pramble get far enough to tell that they
/// differ.
#[derive(Serialize, Deserialize)]
struct Hello {
    /// Always [`GREETING`].
    greeting: String,
    /// The caller's number.
    process: usize,
    /// The number of processes in the caller's hosts file.
    processes: usize,
    purpose: ConnectionPurpose,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum ConnectionPurpose {
    Control,
    Link,
}

/// The two connections to another process.
pub(super) struct PeerConnections {
    /// The connection between the parents.
    pub control: TcpStream,
    /// The connection between the sandbox processes.
    pub link: TcpStream,
}

/// The connections to another process, as far as they have been made.
#[derive(Default)]
struct PendingConnections {
    control: Option<TcpStream>,
    link: Option<TcpStream>,
}

impl PendingConnections {
    fn slot(&mut self, purpose: ConnectionPurpose) -> &mut Option<TcpStream> {
        match purpose {
            ConnectionPurpose::Control => &mut self.control,
            ConnectionPurpose::Link => &mut self.link,
        }
    }

    fn is_complete(&self) -> bool {
        self.control.is_some() && self.link.is_some()
    }

    fn complete(self) -> Option<PeerConnections> {
        Some(PeerConnections { control: self.control?, link: self.link? })
    }
}

/// What messages call a process.
pub(super) fn process_name(addresses: &[String], process: usize) -> String {
    format!("process {process} ({})", addresses[process])
}

/// Connects the process `me` to each of the others, and returns the connections in their order.
///
/// Fails if it cannot listen, if a caller has another idea of the cluster, or after `timeout`.
pub(super) fn connect(
    addresses: &[String],
    me: usize,
    timeout: Duration,
) -> Result<Vec<PeerConnections>> {
    let listener = listen(&addresses[me]).with_context(|| {
        format!("cannot listen as {}; check --process and the port", process_name(addresses, me))
    })?;

    let started = Instant::now();
    let mut last_call_error = None;
    let mut pending: Vec<_> = addresses.iter().map(|_| PendingConnections::default()).collect();
    loop {
        if let Err(error) = call_earlier(addresses, me, &mut pending) {
            last_call_error = Some(error);
        }
        accept_later(&listener, me, &mut pending)?;

        let is_missing = |&other: &usize| other != me && !pending[other].is_complete();
        let Some(missing) = (0..addresses.len()).find(is_missing) else { break };
        if started.elapsed() >= timeout {
            let why = match last_call_error {
                Some(error) if missing < me => format!(" ({error})"),
                _ => String::new(),
            };
            bail!(
                "{} did not join within {}{why}; start it, or raise --wait",
                process_name(addresses, missing),
                humantime::format_duration(timeout)
            );
        }
        std::thread::sleep(RETRY_INTERVAL);
    }
    Ok(pending.into_iter().filter_map(PendingConnections::complete).collect())
}

/// Makes the missing connections to the processes before `me`, until a call fails.
fn call_earlier(
    addresses: &[String],
    me: usize,
    pending: &mut [PendingConnections],
) -> io::Result<()> {
    let processes = addresses.len();
    for (address, connections) in addresses[..me].iter().zip(pending) {
        for purpose in [ConnectionPurpose::Control, ConnectionPurpose::Link] {
            let slot = connections.slot(purpose);
            if slot.is_none() {
                let hello = Hello { greeting: GREETING.into(), process: me, processes, purpose };
                *slot = Some(call(address, &hello)?);
            }
        }
    }
    Ok(())
}

/// Accepts the calls that are waiting, which come from the processes after `me`.
fn accept_later(
    listener: &TcpListener,
    me: usize,
    pending: &mut [PendingConnections],
) -> Result<()> {
    while let Ok((stream, _)) = listener.accept() {
        // A caller that says anything else is not a pramble, and is ignored.
        let Some(Hello { process, processes, purpose, .. }) = receive_hello(&stream) else {
            continue;
        };
        ensure!(
            processes == pending.len() && (me + 1..processes).contains(&process),
            "a process {process} of {processes} called process {me} of {}; \
             give all the same hosts file, and each its own --process",
            pending.len()
        );
        *pending[process].slot(purpose) = Some(stream);
    }
    Ok(())
}

/// Listens on the port of `address`, without blocking.
///
/// A machine's own name often resolves to loopback on that machine, where no other could reach it.
/// So for a name other than `localhost`, it listens on all interfaces.
fn listen(address: &str) -> io::Result<TcpListener> {
    let mut own = address.to_socket_addrs()?.next().ok_or(io::ErrorKind::AddrNotAvailable)?;
    if address.parse::<SocketAddr>().is_err() && !address.starts_with("localhost:") {
        own.set_ip(match own.ip() {
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        });
    }

    let listener = TcpListener::bind(own)?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

fn call(address: &str, hello: &Hello) -> io::Result<TcpStream> {
    let stream = connect_to_any(address)?;
    // Calling a free port of this machine can by chance connect a socket to itself.
    if stream.local_addr()? == stream.peer_addr()? {
        return Err(io::ErrorKind::ConnectionRefused.into());
    }

    stream.set_nodelay(true)?;
    send(&stream, hello)?;
    Ok(stream)
}

/// Tries all that `address` resolves to, in turn. If none answers, the error is that of the last.
fn connect_to_any(address: &str) -> io::Result<TcpStream> {
    let mut last_error = io::ErrorKind::AddrNotAvailable.into();
    for resolved in address.to_socket_addrs()? {
        match TcpStream::connect_timeout(&resolved, ATTEMPT_TIMEOUT) {
            Ok(stream) => return Ok(stream),
            Err(error) => last_error = error,
        }
    }
    Err(last_error)
}

fn receive_hello(stream: &TcpStream) -> Option<Hello> {
    stream.set_nodelay(true).ok()?;
    stream.set_read_timeout(Some(ATTEMPT_TIMEOUT)).ok()?;
    let hello: Hello = receive(stream, MAX_HELLO_BYTES).ok()?;
    stream.set_read_timeout(None).ok()?;
    (hello.greeting == GREETING).then_some(hello)
}
