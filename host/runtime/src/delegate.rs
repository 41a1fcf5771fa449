//! Has a worker process carry out a request, and holds it to its limits.
//!
//! Ending a process is the only way to stop Wasm that does not tax every loop. Nothing that a
//! worker says is trusted, once its plugin has run.

use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, anyhow};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::machine::temporary_file;
use pramble_core::os::{self, FileIdentity, send_file};
use pramble_core::text::{printable, size};
use pramble_engine::fixpoint::Input;
use pramble_sandbox::confine::{Limits, Watch};

use super::cluster::Verdict;
use super::execute::Outlets;
use super::protocol::{Event, Reply, Request, StoreHandle, VERSION, receive, send};

/// What the compiler may take under a smaller budget. It is given back before the plugin runs.
const COMPILER_MEMORY: u64 = 256 << 20;

/// The longest message, but for the one with the code.
const MAX_MESSAGE_BYTES: u64 = 4 << 20;

/// A process closes its files a moment before it ends.
const DYING_TIME: Duration = Duration::from_secs(2);

/// In a cluster, it gives up once the `verdict` is in.
pub fn delegate(
    executable: &Path,
    request: &Request,
    input: Option<Input>,
    outlets: Outlets,
    verdict: Option<&Verdict>,
) -> Result<Reply> {
    let (limits, mut has_run) = (request.limits, false);
    let mut worker = Worker::start(
        executable,
        Limits { memory: limits.memory.max(COMPILER_MEMORY), ..limits },
        verdict,
    )?;
    let store = input.map(|input| input.store.container().file().metadata()).transpose()?;
    worker.watch.lent = store.as_ref().map(FileIdentity::of);
    // A worker that refuses early closes the socket, but its reason is still there to read.
    let _ = send_request(&worker.socket, request, input);
    loop {
        match worker.next_event(if has_run { MAX_MESSAGE_BYTES } else { u64::MAX })? {
            Event::Compiled(code) if !has_run => {
                (has_run, worker.watch.limits) = (true, limits);
                (outlets.compiled)(code.map(|code| code.into_vec()))?;
            }
            Event::Compiled(_) => fail!(Plugin, "its worker offered code after the plugin had run"),
            Event::WantsScratch => {
                let task = request.task.as_ref().context("its worker wants a file for no job")?;
                // A worker that asks without listening must not block its parent.
                worker.socket.set_write_timeout(Some(worker.watch.check()?))?;
                send_file(&worker.socket, &temporary_file(&task.scratch)?)?;
            }
            Event::Note(message) => outlets.observer.note(&printable(&message)),
            Event::Advance(units) => outlets.observer.advance(units),
            Event::Cells(bytes) => (outlets.sink)(&bytes)?,
            Event::Done(reply) => return Ok(reply),
            Event::Failed(kind, message) => {
                return Err(kind.error(Vec::from_iter(message.lines().map(printable)).join("\n")));
            }
        }
    }
}

fn send_request(socket: &UnixStream, request: &Request, input: Option<Input>) -> io::Result<()> {
    send(socket, &VERSION)?;
    send(socket, request)?;
    let Some(Input { store, per_id, links }) = input else { return Ok(()) };
    let container = store.container();
    let (name, trust, frugal) =
        (container.name().into(), container.trust(), container.is_low_memory());
    send(socket, &StoreHandle { name, trust, frugal, links: links.len() })?;
    [container.file(), per_id].into_iter().chain(links).try_for_each(|file| send_file(socket, file))
}

/// A worker, which never outlives this value.
struct Worker<'a> {
    process: Child,
    socket: UnixStream,
    watch: Watch,
    /// Why it is given up, such as a limit that it passed.
    excess: Option<Error>,
    verdict: Option<&'a Verdict>,
}

impl<'a> Worker<'a> {
    fn start(executable: &Path, limits: Limits, verdict: Option<&'a Verdict>) -> Result<Self> {
        let (socket, theirs) = UnixStream::pair().context("cannot open a socket to a worker")?;
        let mut command = Command::new(executable);
        command
            .arg("worker")
            .env_clear()
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let process =
            command.spawn().with_context(|| format!("cannot start {}", executable.display()))?;
        Ok(Self { watch: Watch::new(process.id(), limits), process, socket, excess: None, verdict })
    }

    fn next_event(&mut self, max_bytes: u64) -> Result<Event> {
        receive(&mut *self, max_bytes).map_err(|error| match self.excess.take() {
            Some(excess) => excess,
            None if error.kind() == io::ErrorKind::FileTooLarge => ErrorKind::Limit.error(format!(
                "its summary or description passed the limit of {}",
                size(max_bytes)
            )),
            None => self.died(),
        })
    }

    fn died(&mut self) -> Error {
        let started = Instant::now();
        let status = loop {
            match self.process.try_wait() {
                Ok(Some(status)) => break status,
                Ok(None) if started.elapsed() < DYING_TIME => std::thread::sleep(DYING_TIME / 1000),
                _ => return ErrorKind::Plugin.error("its worker process broke the protocol"),
            }
        };
        match os::was_killed(status) {
            true => {
                ErrorKind::Limit.error("its worker process was killed, probably for lack of memory")
            }
            false => ErrorKind::Plugin.error(format!("its worker process died ({status})")),
        }
    }
}

/// Meters the worker while it waits.
impl Read for Worker<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let patience = match self.verdict.is_some_and(Verdict::is_in) {
                true => Err(anyhow!("its cluster has ended")),
                false => self.watch.check(),
            };
            let patience = patience.map_err(|excess| self.excess = Some(excess));
            self.socket.set_read_timeout(Some(patience.map_err(|()| io::ErrorKind::Other)?))?;
            match self.socket.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                read => return read,
            }
        }
    }
}

impl Drop for Worker<'_> {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
