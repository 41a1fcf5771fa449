//! The parent's side of a sandbox process: it starts one, and holds it to its limits.
//!
//! The parent needs no thread for that. It reads the process's events with a short timeout, and
//! meters the process between the reads.
//!
//! The process is trusted until it reports that the plugin is compiled. After that the plugin may
//! have taken it over. So the parent then accepts no code, bounds the size of each message, and
//! makes all text safe to print.

use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, bail};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::machine::temporary_file;
use pramble_core::os::{self, FileIdentity, send_file};
use pramble_core::text::{printable, size};
use pramble_engine::fixpoint::Input;
use pramble_sandbox::confine::{Limits, Watch};
use serde_bytes::ByteBuf;

use super::execute::Outlets;
use super::protocol::{
    InputHeader, PluginReply, PluginRequest, SandboxEvent, VERSION, printable_lines, receive, send,
};
use super::ulimits::size_limits_advice;
use crate::cluster::ConclusionLatch;

/// The memory that compiling and describing a plugin may take even if the budget is smaller. The
/// budget holds again once a job runs.
const COMPILER_MEMORY: u64 = 256 << 20;

/// The longest message that a sandbox process may send once its plugin has run.
const MAX_MESSAGE_BYTES: u64 = 4 << 20;

/// How long to wait for the exit status of a process whose socket has closed. A process closes its
/// files a moment before it ends.
const EXIT_TIMEOUT: Duration = Duration::from_secs(2);

/// Has a new sandbox process of `executable` carry out `request`.
///
/// Fails with the process's own error, or if it dies, passes a limit or breaks the protocol. In a
/// cluster it also fails once there is a `conclusion`. The process has ended when this returns.
pub(crate) fn delegate(
    executable: &Path,
    request: &PluginRequest,
    input: Option<Input>,
    outlets: Outlets,
    conclusion: Option<&ConclusionLatch>,
) -> Result<PluginReply> {
    let limits = request.limits;
    let compiler_limits = Limits { memory: limits.memory.max(COMPILER_MEMORY), ..limits };
    let mut process = SandboxProcess::start(executable, compiler_limits, conclusion)?;
    if let Some(input) = input {
        // A temporary store has no name either, but it must not be metered as a scratch file.
        let store = input.store.container().file().metadata()?;
        process.watch.lent = Some(FileIdentity::of(&store));
    }

    // A process that refuses early closes the socket, but its reason is still there to read.
    let _ = send_request(&process.socket, request, input);

    let mut plugin_has_run = false;
    loop {
        let max_bytes = if plugin_has_run { MAX_MESSAGE_BYTES } else { u64::MAX };
        match process.next_event(max_bytes)? {
            SandboxEvent::Compiled(code) => {
                if plugin_has_run {
                    fail!(Plugin, "its sandbox process offered code after the plugin had run");
                }
                plugin_has_run = true;
                // Describing a plugin comes before the plan, which names the budget that a job
                // needs. A budget that is too small must not keep the user from hearing that.
                if request.task.is_some() {
                    process.watch.limits = limits;
                }
                (outlets.on_compiled)(code.map(ByteBuf::into_vec))?;
            }
            SandboxEvent::WantsScratch => {
                let task = request.task.as_ref();
                let task = task.context("its sandbox process wants a file for no job")?;
                // A process that asks without listening must not block its parent.
                process.socket.set_write_timeout(Some(process.watch.check()?))?;
                if send_file(&process.socket, &temporary_file(&task.scratch)?).is_err() {
                    return Err(process.cause_of_death());
                }
            }
            SandboxEvent::Note(message) => outlets.observer.note(&printable(&message)),
            SandboxEvent::Advance(units) => outlets.observer.advance(units),
            SandboxEvent::Cells(bytes) => (outlets.sink)(&bytes)?,
            SandboxEvent::Done(reply) => return Ok(reply),
            SandboxEvent::Failed(kind, message) => {
                return Err(kind.error(printable_lines(&message)));
            }
        }
    }
}

fn send_request(
    socket: &UnixStream,
    request: &PluginRequest,
    input: Option<Input>,
) -> io::Result<()> {
    send(socket, &VERSION)?;
    send(socket, request)?;
    let Some(Input { store, per_id, links }) = input else { return Ok(()) };

    let container = store.container();
    let header = InputHeader {
        name: container.name().into(),
        trust: container.trust(),
        low_memory: container.is_low_memory(),
        links: links.len(),
    };
    send(socket, &header)?;

    send_file(socket, container.file())?;
    send_file(socket, per_id)?;
    for link in links {
        send_file(socket, link)?;
    }
    Ok(())
}

/// A running sandbox process, which is killed when this value is dropped.
struct SandboxProcess<'a> {
    child: Child,
    socket: UnixStream,
    watch: Watch,
    /// Why a read was given up, such as a limit that the process passed. [`Read`] can return only
    /// an I/O error, so the real one waits here.
    stop_reason: Option<Error>,
    conclusion: Option<&'a ConclusionLatch>,
}

impl<'a> SandboxProcess<'a> {
    /// Starts `executable` with no environment, and with a socket as its standard input.
    fn start(
        executable: &Path,
        limits: Limits,
        conclusion: Option<&'a ConclusionLatch>,
    ) -> Result<Self> {
        let (socket, child_socket) =
            UnixStream::pair().context("cannot open a socket to a sandbox process")?;
        let mut command = Command::new(executable);
        command
            .arg("worker")
            .env_clear()
            .stdin(OwnedFd::from(child_socket))
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let child =
            command.spawn().with_context(|| format!("cannot start {}", executable.display()))?;

        let watch = Watch::new(child.id(), limits);
        Ok(Self { child, socket, watch, stop_reason: None, conclusion })
    }

    /// Waits for the next event, and says what happened if none can come.
    fn next_event(&mut self, max_bytes: u64) -> Result<SandboxEvent> {
        let error = match receive(&mut *self, max_bytes) {
            Ok(event) => return Ok(event),
            Err(error) => error,
        };

        if let Some(reason) = self.stop_reason.take() {
            return Err(reason);
        }
        if error.kind() == io::ErrorKind::FileTooLarge {
            fail!(Limit, "its summary or description passed the limit of {}", size(max_bytes));
        }
        Err(self.cause_of_death())
    }

    /// The error for a process whose socket has closed, or has delivered nonsense.
    fn cause_of_death(&mut self) -> Error {
        let started = Instant::now();
        let status = loop {
            match self.child.try_wait() {
                Ok(Some(status)) => break status,
                Ok(None) if started.elapsed() < EXIT_TIMEOUT => {
                    std::thread::sleep(EXIT_TIMEOUT / 1000);
                }
                _ => return ErrorKind::Plugin.error("its sandbox process broke the protocol"),
            }
        };

        // A process that is refused memory aborts, with no word to its parent.
        if os::was_killed(status) {
            ErrorKind::Limit.error("its sandbox process was killed, probably for lack of memory")
        } else if let Some(advice) = size_limits_advice().filter(|_| os::may_be_refused(status)) {
            ErrorKind::Limit.error(format!("its sandbox process died ({status}); {advice}"))
        } else {
            ErrorKind::Plugin.error(format!("its sandbox process died ({status})"))
        }
    }

    /// Fails if the process must be stopped, and otherwise says how soon to check again.
    fn check(&mut self) -> Result<Duration> {
        if self.conclusion.is_some_and(ConclusionLatch::is_set) {
            bail!("its cluster has ended");
        }
        self.watch.check()
    }
}

/// Reads from the socket, and meters the process while it waits.
impl Read for SandboxProcess<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let timeout = match self.check() {
                Ok(timeout) => timeout,
                Err(reason) => {
                    self.stop_reason = Some(reason);
                    return Err(io::ErrorKind::Other.into());
                }
            };

            self.socket.set_read_timeout(Some(timeout))?;
            match self.socket.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => continue,
                result => return result,
            }
        }
    }
}

impl Drop for SandboxProcess<'_> {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
