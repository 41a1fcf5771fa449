//! Runs the `pramble` command for a tenant, in a folder of its own and with no way to other files.

use std::fs::{DirBuilder, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};

use anyhow::{Context, Result};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::os::{self, Rights, restrict_files};
use pramble_core::text::size;
use pramble_sandbox::confine::{Limits, Watch};

/// The most that is kept of what the command says, which a plugin's own limit leaves room for.
const MAX_LOG_BYTES: u64 = 8 << 20;

/// What others can see of a task, and do to it.
#[derive(Default)]
pub struct Control {
    pub stop: AtomicBool,
    /// Its stage, and the units of that which are done.
    pub progress: Mutex<Option<(String, u64)>>,
}

pub struct Task<'a> {
    pub executable: &'a Path,
    pub arguments: Vec<String>,
    pub threads: usize,
    pub folder: &'a Path,
    pub cache: PathBuf,
    /// The files that links in the folder lead to.
    pub inputs: Vec<PathBuf>,
    pub limits: Limits,
    pub control: &'a Control,
    pub log: Option<&'a File>,
    /// Where its standard output goes, and how much there may be.
    pub output: Option<(&'a File, u64)>,
}

/// How a task ended, if the server itself did not fail.
pub enum Ending {
    Done,
    Failed(ErrorKind, String),
    Stopped,
}

impl Task<'_> {
    pub fn run(&self) -> Result<Ending> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.cache)?;
        // Landlock binds a thread for good, and the death signal goes by the thread as well.
        std::thread::scope(|scope| {
            scope.spawn(|| self.supervise()).join().expect("a task does not panic")
        })
    }

    fn start(&self) -> Result<Child> {
        let system = os::system_paths().into_iter().chain([self.executable]);
        let readable =
            system.chain(self.inputs.iter().map(PathBuf::as_path)).map(|path| (path, Rights::Read));
        restrict_files(readable.chain(
            [self.folder, &self.cache, Path::new("/dev/null")].map(|path| (path, Rights::Change)),
        ))?;
        let mut command = Command::new(self.executable);
        command.args(&self.arguments).current_dir(self.folder).process_group(0).env_clear();
        command.envs([("TMPDIR", "."), ("PRAMBLE_PROGRESS", "lines")]);
        command.env("XDG_DATA_HOME", self.folder).env("PRAMBLE_CACHE", &self.cache);
        command.env("RAYON_NUM_THREADS", self.threads.to_string());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let child = os::start_supervised(&mut command);
        child.with_context(|| format!("cannot start {}", self.executable.display()))
    }

    fn supervise(&self) -> Result<Ending> {
        let mut child = self.start()?;
        let (stdout, stderr) =
            child.stdout.take().zip(child.stderr.take()).expect("both are piped");
        let (reading, ended) = mpsc::channel::<()>();
        let (excess, error, copied) = std::thread::scope(|scope| {
            let output = scope.spawn(|| self.copy_output(stdout));
            let log = scope.spawn(move || {
                let _reading = reading;
                self.read_log(stderr)
            });
            let mut watch = Watch::new(child.id(), self.limits);
            let excess = loop {
                match watch.check().map(|patience| ended.recv_timeout(patience)) {
                    Ok(Err(RecvTimeoutError::Timeout)) if !self.control.stop.load(Relaxed) => {}
                    Ok(Err(RecvTimeoutError::Disconnected)) => break None,
                    other => {
                        let _ = child.kill();
                        break other.err();
                    }
                }
            };
            (excess, log.join().expect("reading does not panic"), output.join().expect("as above"))
        });
        let (status, error) = (child.wait()?, error?);
        match (excess.or(copied.err()), status.code()) {
            (Some(error), _) if ErrorKind::of(&error) != ErrorKind::Limit => Err(error),
            (Some(limit), _) => Ok(Ending::Failed(ErrorKind::Limit, limit.to_string())),
            (None, Some(0)) => Ok(Ending::Done),
            _ if self.control.stop.load(Relaxed) => Ok(Ending::Stopped),
            (None, Some(code)) => Ok(Ending::Failed(ErrorKind::of_exit_status(code.into()), error)),
            (None, None) => Ok(Ending::Failed(
                ErrorKind::Limit,
                format!("its process died ({status}), probably for lack of memory"),
            )),
        }
    }

    /// Closing the pipe early ends the command.
    fn copy_output(&self, mut stdout: impl Read) -> Result<()> {
        let Some((mut file, room)) = self.output else {
            return Ok(std::io::copy(&mut stdout, &mut std::io::sink()).map(drop)?);
        };
        if std::io::copy(&mut stdout.take(room.saturating_add(1)), &mut file)? > room {
            fail!(
                Limit,
                "its result passed the {} that is left of your storage; delete old jobs or graphs",
                size(room)
            );
        }
        Ok(())
    }

    /// Returns the error that the command ended with. What a plugin logs has another prefix.
    fn read_log(&self, stderr: impl Read) -> Result<String> {
        let (mut error, mut logged) = (None::<String>, 0);
        for line in BufReader::new(stderr).split(b'\n') {
            let line = String::from_utf8_lossy(&line?).into_owned();
            if let Some((done, stage)) =
                line.strip_prefix("progress: ").and_then(|rest| rest.split_once(' '))
            {
                *self.control.progress.lock().unwrap() =
                    Some((stage.into(), done.parse().unwrap_or(0)));
            } else if let Some(error) = &mut error {
                error.extend(["\n", &line]);
            } else if let Some(first) = line.strip_prefix("error: ") {
                error = Some(first.into());
            } else if let Some(mut log) = self.log.filter(|_| logged < MAX_LOG_BYTES) {
                logged += line.len() as u64 + 1;
                log.write_all((line + "\n").as_bytes())?;
            }
        }
        Ok(error.unwrap_or_else(|| "it failed without a message".into()))
    }
}
