//! A job on a server, from its submission to its deletion.
//!
//! A server that restarts runs its unfinished jobs again. So once a job is accepted, the client
//! keeps asking for a while if the server goes away.

use std::io::{self, Read};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use pramble::Observer;
use serde_json::Value;
use tokio::signal::unix::{SignalKind, signal};

use super::client::{Client, Unreachable, printable, reported_error};
use crate::console::Console;

/// How long to wait for a server that went away in the middle of a job.
const RESTART_TIMEOUT: Duration = Duration::from_secs(120);

/// How often to ask for it meanwhile.
const RETRY_PERIOD: Duration = Duration::from_millis(500);

/// The status that a shell reports for a command that SIGINT ended.
const INTERRUPTED_STATUS: i32 = 130;

/// A job that a server has accepted.
#[derive(Clone)]
pub struct RemoteJob {
    client: Client,
    /// The job's path in the API.
    path: String,
}

/// What one poll learns of a job.
struct JobUpdate {
    /// The job's state and progress, as the API gives them.
    details: Value,
    /// The part of its log that has not been shown.
    log: Vec<u8>,
}

impl RemoteJob {
    /// Submits a job. Fails if the server refuses it, or cannot be reached.
    pub fn submit(client: Client, submission: &Value) -> Result<Self> {
        let details = client.json("POST", "jobs", submission.to_string())?;
        let id = details["id"].as_str().context("the job has no id")?;
        Ok(Self { client, path: format!("jobs/{}", printable(id)) })
    }

    /// Has Ctrl-C cancel the job before it ends this process, just as it would end a local run.
    pub fn cancel_on_interrupt(&self) -> Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let mut interrupt = runtime.block_on(async { signal(SignalKind::interrupt()) })?;
        let job = self.clone();
        std::thread::spawn(move || {
            runtime.block_on(interrupt.recv());
            let _ = job.client.json("POST", &format!("{}/cancel", job.path), "");
            std::process::exit(INTERRUPTED_STATUS);
        });
        Ok(())
    }

    /// Shows the job's log and progress until it is done. If the job fails, this fails as it did.
    pub fn follow(&self, console: &Console) -> Result<()> {
        let mut shown_bytes = 0;
        let mut shown_stage = String::new();
        let mut shown_units = 0;
        loop {
            let JobUpdate { details, log } = retry_through_restarts(|| self.poll(shown_bytes))?;

            let lines = complete_lines(&log);
            for line in String::from_utf8_lossy(lines).lines() {
                console.say(printable(line));
            }
            shown_bytes += lines.len();

            match details["state"].as_str() {
                Some("done") => return Ok(()),
                Some("cancelled") => bail!("the job was cancelled"),
                _ => {}
            }
            if let Some(error) = reported_error(&details) {
                return Err(error);
            }

            let progress = &details["progress"];
            let stage = printable(progress["stage"].as_str().unwrap_or("queued"));
            if stage != shown_stage {
                console.stage(&stage, None);
                shown_stage = stage;
                shown_units = 0;
            }
            let new_units = progress["done"].as_u64().unwrap_or(0).saturating_sub(shown_units);
            console.advance(new_units);
            shown_units += new_units;
        }
    }

    /// Waits a moment for the job to end, and then gets its log from `log_offset` on. In this
    /// order, the log of a job that is seen to be done is complete.
    fn poll(&self, log_offset: usize) -> Result<JobUpdate> {
        let path = &self.path;
        let details = self.client.json("GET", &format!("{path}?wait=0.5"), ())?;
        let mut log = Vec::new();
        self.client.download(&format!("{path}/log?from={log_offset}"))?.read_to_end(&mut log)?;
        Ok(JobUpdate { details, log })
    }

    /// Gets a `part` of a job that is done: its `result` or its `stats`.
    pub fn download(&self, part: &str) -> Result<impl Read + use<>> {
        retry_through_restarts(|| self.client.download(&format!("{}/{part}", self.path)))
    }

    /// Asks the server to delete the job. If it does not, the job expires there in time.
    pub fn delete(&self) {
        let _ = self.client.json("DELETE", &self.path, ());
    }
}

/// All of `text` up to its last newline. The next poll gets the rest again.
fn complete_lines(text: &[u8]) -> &[u8] {
    let end = text.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
    &text[..end]
}

/// Makes a `request`, and repeats it while the server is away, up to [`RESTART_TIMEOUT`].
fn retry_through_restarts<T>(request: impl Fn() -> Result<T>) -> Result<T> {
    let is_outage = |error: &anyhow::Error| error.is::<Unreachable>() || error.is::<io::Error>();
    let started = Instant::now();
    loop {
        match request() {
            Err(error) if is_outage(&error) && started.elapsed() < RESTART_TIMEOUT => {
                std::thread::sleep(RETRY_PERIOD);
            }
            result => return result,
        }
    }
}
