//! The worker process, from both sides.
//!
//! Ending a process is the only way to stop Wasm that does not tax every loop, and the process is
//! a second wall around the plugin.

use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::process::Signal;

use super::execute::{execute, timed_out};
use super::protocol::{
    Event, Reply, Request, StoreHandle, VERSION, receive, receive_file, send, send_file,
};
use crate::base::machine::return_freed_memory;
use crate::base::text::printable;
use crate::fixpoint::{Input, Sink, Task};
use crate::schedule::Holding;
use crate::store::Store;
use crate::{ErrorKind, Observer};

/// How often a worker reports progress.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Has a new process of `executable` carry out `request`.
pub fn delegate(
    executable: &Path,
    request: &Request,
    input: Option<Input>,
    timeout: Option<Duration>,
    observer: &dyn Observer,
    sink: Sink,
) -> Result<Reply> {
    let (socket, theirs) = UnixStream::pair().context("cannot open a socket to a worker")?;
    let child = Command::new(executable)
        .arg("worker")
        .env_clear()
        .stdin(OwnedFd::from(theirs))
        .stdout(Stdio::null())
        .spawn();
    let mut worker =
        Worker(child.with_context(|| format!("cannot start {}", executable.display()))?);
    let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));

    // A worker that refuses early closes the socket, but its reason is still there to read.
    let _ = send_request(&socket, request, input);
    loop {
        match receive(Deadline { socket: &socket, deadline }) {
            Ok(Event::Note(message)) => observer.note(&printable(&message)),
            Ok(Event::Advance(units)) => observer.advance(units),
            Ok(Event::Cells(bytes)) => sink(&bytes)?,
            Ok(Event::Done(reply)) => return Ok(reply),
            Ok(Event::Failed(kind, message)) => {
                return Err(kind.error(Vec::from_iter(message.lines().map(printable)).join("\n")));
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                return Err(timed_out(timeout.unwrap_or_default()));
            }
            Err(_) => return Err(worker.died()),
        }
    }
}

fn send_request(socket: &UnixStream, request: &Request, input: Option<Input>) -> io::Result<()> {
    send(socket, &VERSION)?;
    send(socket, request)?;
    let Some(Input { store, per_id }) = input else { return Ok(()) };
    let container = store.container();
    send(
        socket,
        &StoreHandle {
            name: container.name().into(),
            trust: container.trust(),
            frugal: container.is_frugal(),
        },
    )?;
    send_file(socket, container.file())?;
    send_file(socket, per_id)
}

/// A worker, which never outlives this value.
struct Worker(Child);

impl Worker {
    fn died(&mut self) -> anyhow::Error {
        use std::os::unix::process::ExitStatusExt;
        match self.0.wait() {
            Ok(status) if status.signal() == Some(Signal::KILL.as_raw()) => {
                ErrorKind::Limit.error("its worker process was killed, probably for lack of memory")
            }
            Ok(status) => ErrorKind::Plugin.error(format!("its worker process died ({status})")),
            Err(error) => error.into(),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Reads that fail with `WouldBlock` once a deadline has passed.
struct Deadline<'a> {
    socket: &'a UnixStream,
    deadline: Option<Instant>,
}

impl Read for Deadline<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        if left == Some(Duration::ZERO) {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.socket.set_read_timeout(left)?;
        self.socket.read(buffer)
    }
}

/// Serves one request on standard input, as a worker process.
///
/// A program that passes itself to [`Runtime::worker`](crate::Runtime::worker) calls this when
/// its only argument is `worker`.
pub fn serve_worker() -> Result<()> {
    rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    ensure!(socket.local_addr().is_ok(), "only pramble itself starts a worker");
    let reporter = Arc::new(Reporter { socket: socket.try_clone()?.into(), unreported: 0.into() });
    let ticking = reporter.clone();
    std::thread::spawn(move || {
        // This also ends a worker whose parent died before the death signal was set.
        while ticking.report(&Event::Advance(ticking.unreported.swap(0, Relaxed))).is_ok() {
            std::thread::sleep(PROGRESS_INTERVAL);
        }
        std::process::exit(1);
    });
    let event = match serve(&socket, reporter.clone()) {
        Ok(reply) => Event::Done(reply),
        Err(error) => Event::Failed(ErrorKind::of(&error), format!("{error:#}")),
    };
    Ok(reporter.report(&event)?)
}

fn serve(socket: &UnixStream, reporter: Arc<Reporter>) -> Result<Reply> {
    let version: String = receive(socket)?;
    ensure!(
        version == VERSION,
        "the worker is pramble {VERSION}, but its caller is {version}; use the same version"
    );
    let request: Request = receive(socket)?;
    if let Some(Task { holding: Holding::Subgraphs(_), .. }) = request.task {
        return_freed_memory();
    }
    let files = request.task.is_some().then(|| {
        let StoreHandle { name, trust, frugal } = receive(socket)?;
        let store = Store::open(receive_file(socket)?, &name, trust)?;
        frugal.then(|| store.container().be_frugal());
        anyhow::Ok((store, receive_file(socket)?))
    });
    let files = files.transpose()?;
    let input = files.as_ref().map(|(store, per_id)| Input { store, per_id });
    let sink = |bytes: &[u8]| Ok(reporter.report(&Event::Cells(bytes.to_vec().into()))?);
    execute(&request, input, None, reporter.clone(), &sink)
}

struct Reporter {
    socket: Mutex<UnixStream>,
    unreported: AtomicU64,
}

impl Reporter {
    fn report(&self, event: &Event) -> io::Result<()> {
        send(&*self.socket.lock().unwrap(), event)
    }
}

impl Observer for Reporter {
    fn advance(&self, units: u64) {
        self.unreported.fetch_add(units, Relaxed);
    }

    fn note(&self, message: &str) {
        // If the parent is gone, so will this process be in a moment.
        let _ = self.report(&Event::Note(message.into()));
    }
}
