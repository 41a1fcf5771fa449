//! The operator's log, which the server writes through `tracing`.
//!
//! Whatever a tenant wrote goes into a field of an event, and never into its message. Both formats
//! quote and escape fields, so a tenant cannot forge a line. Tokens are never logged.
//!
//! A server may be one part of a larger program, so it sets no global subscriber. Each of its
//! threads works within [`Log::scope`] instead.

use std::io;
use std::sync::Arc;

use pramble_core::progress::Observer;
use serde::Deserialize;
use tracing::{Dispatch, Level, error};

/// How an event is written.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    /// A line with the time, the level, the message and the fields.
    Text,
    /// A JSON object on a line.
    Json,
}

/// The least that is logged.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogLevel {
    /// The server's own failures.
    Error,
    /// Also refused tokens, and doubts about the configuration and the machine.
    Warn,
    /// Also requests, jobs and recovery.
    Info,
    /// Also the requests for `/health` and `/metrics`, and connections that fail.
    Debug,
}

impl From<LogLevel> for Level {
    fn from(level: LogLevel) -> Self {
        match level {
            LogLevel::Error => Self::ERROR,
            LogLevel::Warn => Self::WARN,
            LogLevel::Info => Self::INFO,
            LogLevel::Debug => Self::DEBUG,
        }
    }
}

/// Where one server's events go.
pub(crate) struct Log(Dispatch);

impl Log {
    /// A log on standard error, with times.
    pub fn to_standard_error(format: LogFormat, level: LogLevel) -> Self {
        let builder = tracing_subscriber::fmt()
            .with_writer(io::stderr)
            .with_max_level(Level::from(level))
            .with_target(false)
            // A log that cannot be written, as on a full disk, is no reason to stop.
            .log_internal_errors(false);
        Self(match format {
            LogFormat::Text => builder.finish().into(),
            LogFormat::Json => builder.json().flatten_event(true).finish().into(),
        })
    }

    /// A log whose events are notes to an `observer`, without times or levels.
    pub fn to_observer(observer: Arc<dyn Observer>, level: LogLevel) -> Self {
        let builder = tracing_subscriber::fmt()
            .with_writer(move || NoteWriter(observer.clone()))
            .with_max_level(Level::from(level))
            .with_target(false)
            .with_level(false)
            .without_time();
        Self(builder.finish().into())
    }

    /// Does `work`, and takes the events that this thread has meanwhile.
    pub fn scope<T>(&self, work: impl FnOnce() -> T) -> T {
        tracing::dispatcher::with_default(&self.0, work)
    }
}

/// Makes a note of each write, which the subscriber fills with one whole event.
struct NoteWriter(Arc<dyn Observer>);

impl io::Write for NoteWriter {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        self.0.note(String::from_utf8_lossy(event).trim());
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Tells the operator of a failure that no request is waiting for.
pub(crate) fn log_failure(error: &anyhow::Error) {
    error!(cause = format!("{error:#}"), "the server failed");
}
