//! Runs the `pramble` command for a tenant, in a folder of its own and with no way to other files.
//!
//! Jobs and imports both run this way, so neither can crash the server or see another's files.
//! Three threads look after a subprocess:
//!
//! - One restricts itself with Landlock, and starts the command, which inherits the restriction. It
//!   then meters the command, and kills it if it passes a limit or is told to stop.
//! - One copies the command's standard output to a file.
//! - One sorts the lines of its standard error into progress, the log and the final error.

use std::fs::{DirBuilder, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};

use anyhow::{Context, Result};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::os::{self, Rights};
use pramble_core::text::size;
use pramble_sandbox::confine::{Limits, Watch};

use crate::checksum::{Checksum, copy_with_checksum};
use crate::disk::{is_low, tells_of_full_disk};

/// The most that is kept of a command's log. A plugin's own limit on logging is below this.
const MAX_LOG_BYTES: u64 = 8 << 20;

/// What other threads can see of a subprocess, and do to it.
#[derive(Default)]
pub(crate) struct SubprocessControl {
    stop: AtomicBool,
    progress: Mutex<Option<SubprocessProgress>>,
}

impl SubprocessControl {
    /// Has the subprocess killed when it is next metered.
    pub fn request_stop(&self) {
        self.stop.store(true, Relaxed);
    }

    /// Whether [`Self::request_stop`] has been called.
    pub fn stop_requested(&self) -> bool {
        self.stop.load(Relaxed)
    }

    /// The last progress that the command reported, if any.
    pub fn progress(&self) -> Option<SubprocessProgress> {
        self.progress.lock().unwrap().clone()
    }
}

/// How far the command is.
#[derive(Clone)]
pub(crate) struct SubprocessProgress {
    /// What it is doing.
    pub stage: String,
    /// The units of that stage which are done.
    pub done: u64,
}

impl SubprocessProgress {
    /// Reads a line of the form `progress: DONE STAGE`, which `PRAMBLE_PROGRESS=lines` asks for.
    fn parse(line: &str) -> Option<Self> {
        let (done, stage) = line.strip_prefix("progress: ")?.split_once(' ')?;
        Some(Self { stage: stage.into(), done: done.parse().unwrap_or(0) })
    }
}

/// How a subprocess ended, if the server itself did not fail.
pub(crate) enum SubprocessExit {
    /// The command succeeded, and its standard output has this checksum.
    Done(Checksum),
    /// The command failed, or passed a limit.
    Failed {
        /// Whose fault that is.
        kind: ErrorKind,
        /// What the tenant is told.
        message: String,
    },
    /// The command was told to stop.
    Stopped,
}

impl SubprocessExit {
    /// A failure for having passed a limit.
    pub fn over_limit(message: impl Into<String>) -> Self {
        Self::Failed { kind: ErrorKind::Limit, message: message.into() }
    }
}

/// A file that takes the command's standard output.
#[derive(Clone, Copy)]
pub(crate) struct BoundedOutput<'a> {
    /// The file, which is open for writing.
    pub file: &'a File,
    /// What is left of the tenant's storage. The command fails if it writes more.
    pub max_bytes: u64,
}

/// One run of the `pramble` command, with all that it may touch and use.
pub(crate) struct Subprocess<'a> {
    /// The `pramble` command.
    pub executable: &'a Path,
    /// Its arguments, from the subcommand on.
    pub arguments: Vec<String>,
    /// The size of its global pool of threads.
    pub threads: usize,
    /// The folder that it runs in, and may change.
    pub folder: &'a Path,
    /// The tenant's cache of compiled code, if it runs a plugin. It may change that too.
    pub cache: Option<PathBuf>,
    /// The files that links in the folder lead to, which it may read.
    pub inputs: Vec<PathBuf>,
    /// What it is killed for exceeding.
    pub limits: Limits,
    /// The handle by which other threads follow and stop it.
    pub control: &'a SubprocessControl,
    /// Where its log goes, if that is kept.
    pub log: Option<&'a File>,
    /// Where its standard output goes, if that is kept.
    pub output: Option<BoundedOutput<'a>>,
}

impl Subprocess<'_> {
    /// Runs the command to its end. Fails only if the server cannot start or follow it, or if the
    /// disk is full.
    pub fn run(&self) -> Result<SubprocessExit> {
        if let Some(cache) = &self.cache {
            DirBuilder::new().recursive(true).mode(0o700).create(cache)?;
        }
        // Landlock restricts a thread for good, and the kernel kills the command when the thread
        // that started it ends. So each subprocess needs a new thread that lives as long as it.
        std::thread::scope(|scope| {
            scope.spawn(|| self.supervise()).join().expect("supervising does not panic")
        })
    }

    fn supervise(&self) -> Result<SubprocessExit> {
        self.restrict_this_thread()?;
        let mut child = self.start()?;
        let stdout = child.stdout.take().expect("both are piped");
        let stderr = child.stderr.take().expect("both are piped");

        // Nothing is ever sent. The sender is dropped when the command's standard error closes.
        let (stderr_open, stderr_closed) = mpsc::channel::<()>();
        let (metered, message, copied) = std::thread::scope(|scope| {
            let output = scope.spawn(|| self.copy_output(stdout));
            let log = scope.spawn(move || {
                let _stderr_open = stderr_open;
                self.read_log(stderr)
            });
            let metered = self.meter(&mut child, &stderr_closed);
            let message = log.join().expect("reading does not panic");
            let copied = output.join().expect("copying does not panic");
            (metered, message, copied)
        });
        let status = child.wait()?;
        let message = message?;

        // If the server cut the command short, its reason says more than the command's status.
        match metered.and(copied) {
            Err(error) if ErrorKind::of(&error) == ErrorKind::Limit => {
                Ok(SubprocessExit::over_limit(error.to_string()))
            }
            Err(error) => Err(error),
            Ok(output) => self.interpret(status, message, output),
        }
    }

    fn restrict_this_thread(&self) -> Result<()> {
        let readable = os::system_paths()
            .into_iter()
            .chain([self.executable])
            .chain(self.inputs.iter().map(PathBuf::as_path))
            .map(|path| (path, Rights::Read));
        let changeable = [self.folder, Path::new("/dev/null")]
            .into_iter()
            .chain(self.cache.as_deref())
            .map(|path| (path, Rights::Change));
        os::restrict_files(readable.chain(changeable))?;
        Ok(())
    }

    fn start(&self) -> Result<Child> {
        let mut command = Command::new(self.executable);
        command
            .args(&self.arguments)
            .current_dir(self.folder)
            .process_group(0)
            .env_clear()
            .env("TMPDIR", ".")
            .env("PRAMBLE_PROGRESS", "lines")
            .env("XDG_DATA_HOME", self.folder)
            .envs(self.cache.iter().map(|cache| ("PRAMBLE_CACHE", cache)))
            .env("RAYON_NUM_THREADS", self.threads.to_string())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        os::start_supervised(&mut command)
            .with_context(|| format!("cannot start {}", self.executable.display()))
    }

    /// Meters the command until its standard error closes. Kills it if it is told to stop, or if it
    /// passes a limit, which is then the error.
    fn meter(&self, child: &mut Child, stderr_closed: &Receiver<()>) -> Result<()> {
        let mut watch = Watch::new(child.id(), self.limits);
        loop {
            let timeout = match watch.check() {
                Ok(timeout) => timeout,
                Err(error) => {
                    let _ = child.kill();
                    return Err(error);
                }
            };
            if stderr_closed.recv_timeout(timeout) == Err(RecvTimeoutError::Disconnected) {
                return Ok(());
            }
            if self.control.stop_requested() {
                let _ = child.kill();
                return Ok(());
            }
        }
    }

    /// What the `status` of a command means, if the command kept within its limits.
    fn interpret(
        &self,
        status: ExitStatus,
        message: String,
        output: Checksum,
    ) -> Result<SubprocessExit> {
        let full_disk = || Err(io::Error::from(io::ErrorKind::StorageFull).into());
        match status.code() {
            Some(0) => Ok(SubprocessExit::Done(output)),
            _ if self.control.stop_requested() => Ok(SubprocessExit::Stopped),
            Some(_) if tells_of_full_disk(&message) => full_disk(),
            Some(code) => {
                Ok(SubprocessExit::Failed { kind: ErrorKind::of_exit_status(code.into()), message })
            }
            None if is_low(self.folder) => full_disk(),
            None => Ok(SubprocessExit::over_limit(format!(
                "its process died ({status}), probably for lack of memory"
            ))),
        }
    }

    /// Copies standard output. If there is too much, this closes the pipe, which ends the command.
    fn copy_output(&self, stdout: impl Read) -> Result<Checksum> {
        let Some(BoundedOutput { file, max_bytes }) = self.output else {
            return Ok(copy_with_checksum(stdout, io::sink())?);
        };
        let copied = copy_with_checksum(stdout.take(max_bytes.saturating_add(1)), file)?;
        if copied.bytes > max_bytes {
            fail!(
                Limit,
                "its result passed the {} that is left of your storage; delete old jobs or graphs",
                size(max_bytes)
            );
        }
        Ok(copied)
    }

    /// Reads standard error to its end, and returns the message to report if the command failed.
    ///
    /// That message is all that follows `error: ` at the start of a line. A plugin can forge
    /// neither it nor progress, since what a plugin logs has another prefix.
    fn read_log(&self, stderr: impl Read) -> Result<String> {
        let mut message: Option<String> = None;
        let mut logged_bytes = 0;
        let mut logged = Ok(());
        for line in BufReader::new(stderr).split(b'\n') {
            let line = String::from_utf8_lossy(&line?).into_owned();
            if let Some(progress) = SubprocessProgress::parse(&line) {
                *self.control.progress.lock().unwrap() = Some(progress);
            } else if let Some(message) = &mut message {
                message.push('\n');
                message.push_str(&line);
            } else if let Some(first_line) = line.strip_prefix("error: ") {
                message = Some(first_line.into());
            } else if let Some(mut log) = self.log
                && logged_bytes < MAX_LOG_BYTES
            {
                logged_bytes += line.len() as u64 + 1;
                // The command is metered only for as long as this loop reads, so it must go on.
                logged = logged.and_then(|()| log.write_all((line + "\n").as_bytes()));
            }
        }
        logged?;
        Ok(message.unwrap_or_else(|| "it failed without a message".into()))
    }
}
