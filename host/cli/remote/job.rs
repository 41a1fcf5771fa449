//! A job on a server, from its submission to its deletion.
//!
//! A server that restarts runs its unfinished jobs again. So once a job is accepted, the client
//! keeps asking for a while if the server goes away.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use pramble::Observer;
use pramble_core::atomic_file::save;
use serde_json::Value;
use tokio::signal::unix::{SignalKind, signal};

use super::client::{Client, printable, reported_error};
use super::download::Download;
use crate::console::Console;
use crate::stdout::Stdout;

/// The status that a shell reports for a command that SIGINT ended.
const INTERRUPTED_STATUS: i32 = 130;

/// A job that a server has accepted.
#[derive(Clone)]
pub struct RemoteJob {
    client: Client,
    id: String,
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
        Ok(Self::with_id(client, &printable(id)))
    }

    /// The job that was submitted earlier, and got this `id`.
    pub fn with_id(client: Client, id: &str) -> Self {
        Self { client, id: id.into() }
    }

    /// What the server calls the job.
    pub fn id(&self) -> &str {
        &self.id
    }

    fn path(&self) -> String {
        format!("jobs/{}", self.id)
    }

    /// The job as the API describes it.
    pub fn details(&self) -> Result<Value> {
        self.client.json("GET", &self.path(), ())
    }

    /// Cancels the job, unless it has ended.
    pub fn cancel(&self) -> Result<()> {
        self.client.json("POST", &format!("{}/cancel", self.path()), "").map(drop)
    }

    /// Has Ctrl-C cancel the job before it ends this process, just as it would end a local run.
    pub fn cancel_on_interrupt(&self) -> Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let mut interrupt = runtime.block_on(async { signal(SignalKind::interrupt()) })?;
        let job = self.clone();
        std::thread::spawn(move || {
            runtime.block_on(interrupt.recv());
            let _ = job.cancel();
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
            let JobUpdate { details, log } = self.client.patiently(|| self.poll(shown_bytes))?;

            let lines = complete_lines(&log);
            for line in String::from_utf8_lossy(lines).lines() {
                console.say(printable(line));
            }
            shown_bytes += lines.len();

            match details["state"].as_str() {
                Some("done") => return Ok(()),
                Some("cancelled") => {
                    bail!(printable(details["error"].as_str().unwrap_or("the job was cancelled")))
                }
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
        let path = self.path();
        let details = self.client.json("GET", &format!("{path}?wait=0.5"), ())?;
        let log = self.client.read_all(&format!("{path}/log?from={log_offset}"))?;
        Ok(JobUpdate { details, log })
    }

    /// Writes the statistics and the result of a job that is done, as a local run would.
    pub fn fetch_outputs(&self, output: Option<&Path>, stats: Option<&Path>) -> Result<()> {
        if let Some(path) = stats {
            let stats = format!("{}/stats", self.path());
            let stats = self.client.patiently(|| self.client.read_all(&stats))?;
            save(path, &stats[..])?;
        }

        let mut result = Download::start(&self.client, format!("{}/result", self.path()))?;
        if let Some(path) = output {
            save(path, result)?;
        } else if io::stdout().is_terminal() {
            let text = io::read_to_string(result).context("cannot show the result; pass -o")?;
            Stdout.write_all(printable(&text).as_bytes())?;
        } else {
            io::copy(&mut result, &mut Stdout)?;
        }
        Ok(())
    }

    /// Asks the server to delete the job. If it does not, the job expires there in time.
    pub fn delete(&self) {
        let _ = self.client.delete(&self.path());
    }
}

/// All of `text` up to its last newline. The next poll gets the rest again.
fn complete_lines(text: &[u8]) -> &[u8] {
    let end = text.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
    &text[..end]
}
