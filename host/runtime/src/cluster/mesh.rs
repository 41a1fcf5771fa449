//! Opens two connections between each pair of hosts: one for the parents and one for the workers.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use crate::protocol::{receive, send};

/// A connection starts with this, the caller's number, the number of processes and which of the two
/// connections it is. That must stay as it is, so that two versions can tell that they differ.
const GREETING: &str = "pramble cluster";
type Hello = (String, usize, usize, usize);

const RETRY_INTERVAL: Duration = Duration::from_millis(20);

/// How long one attempt to connect may take, or a caller to say hello.
const ATTEMPT: Duration = Duration::from_secs(2);

/// What messages call a process.
pub fn name(addresses: &[String], process: usize) -> String {
    format!("process {process} ({})", addresses[process])
}

/// The connections to each other process, in order. Each process calls those before it.
pub fn connect(addresses: &[String], me: usize, patience: Duration) -> Result<Vec<[TcpStream; 2]>> {
    let listener = listen(&addresses[me]).with_context(|| {
        format!("cannot listen as {}; check --process and the port", name(addresses, me))
    })?;
    let (started, mut trouble) = (Instant::now(), None);
    let mut streams = Vec::from_iter(addresses.iter().map(|_| [None, None]));
    loop {
        for (other, which) in (0..me).flat_map(|other| [(other, 0), (other, 1)]) {
            if streams[other][which].is_none() {
                let hello = (GREETING.into(), me, addresses.len(), which);
                let called = call(&addresses[other], &hello);
                streams[other][which] = called.map_err(|error| trouble = Some(error)).ok();
                if streams[other][which].is_none() {
                    break;
                }
            }
        }
        // Whoever says anything else is not of this cluster.
        while let Ok((stream, _)) = listener.accept() {
            let Some((_, other, count, which)) = greet(&stream) else { continue };
            ensure!(
                count == addresses.len() && (me + 1..count).contains(&other),
                "a process {other} of {count} called process {me} of {}; give all the same hosts file, and each its own --process",
                addresses.len()
            );
            streams[other][which] = Some(stream);
        }
        let is_missing = |&other: &usize| other != me && streams[other].iter().any(Option::is_none);
        let Some(missing) = (0..addresses.len()).find(is_missing) else { break };
        if started.elapsed() >= patience {
            let why =
                trouble.filter(|_| missing < me).map_or(String::new(), |it| format!(" ({it})"));
            bail!(
                "{} did not join within {}{why}; start it, or raise --wait",
                name(addresses, missing),
                humantime::format_duration(patience)
            );
        }
        std::thread::sleep(RETRY_INTERVAL);
    }
    let pairs = streams.into_iter().filter_map(|[one, other]| Some([one?, other?]));
    Ok(pairs.collect())
}

/// A machine's own name often resolves to loopback there, so only an address or `localhost` narrows
/// where it listens.
fn listen(address: &str) -> io::Result<TcpListener> {
    let mut own = address.to_socket_addrs()?.next().ok_or(io::ErrorKind::AddrNotAvailable)?;
    if address.parse::<SocketAddr>().is_err() && !address.starts_with("localhost:") {
        own.set_ip(match own.ip() {
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        });
    }
    let listener = TcpListener::bind(own)?;
    listener.set_nonblocking(true).map(|()| listener)
}

fn call(address: &str, hello: &Hello) -> io::Result<TcpStream> {
    let unresolved = Err(io::ErrorKind::AddrNotAvailable.into());
    let attempt =
        |last: io::Result<_>, to| last.or_else(|_| TcpStream::connect_timeout(&to, ATTEMPT));
    let stream = address.to_socket_addrs()?.fold(unresolved, attempt)?;
    // Calling a free port of this machine can by chance connect a socket to itself.
    if stream.local_addr()? == stream.peer_addr()? {
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    stream.set_nodelay(true)?;
    send(&stream, hello).map(|()| stream)
}

fn greet(stream: &TcpStream) -> Option<Hello> {
    stream.set_nodelay(true).and(stream.set_read_timeout(Some(ATTEMPT))).ok()?;
    let hello: Hello = receive(stream, 256).ok()?;
    stream.set_read_timeout(None).ok()?;
    (hello.0 == GREETING && hello.3 < 2).then_some(hello)
}
