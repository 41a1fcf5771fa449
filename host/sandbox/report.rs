//! The `report` interface: logs, emitted rows and a plugin's last words.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::Result;

use super::EmittedRows;
use super::bindings::report;
use crate::Observer;
use crate::base::error::fail;
use crate::base::text::{printable, size};

/// The most that a job may log.
const MAX_LOG_BYTES: usize = 1 << 20;

/// A plugin's message is cut after this many characters.
const MAX_MESSAGE: usize = 2000;

/// What the instances of one job report.
pub struct Report {
    observer: Arc<dyn Observer>,
    logged: AtomicUsize,
    /// None if the plugin may not emit.
    pub rows: Option<EmittedRows>,
}

impl Report {
    pub fn new(observer: Arc<dyn Observer>, rows: Option<EmittedRows>) -> Arc<Self> {
        Arc::new(Self { observer, logged: 0.into(), rows })
    }

    /// A plugin's text, fit to show.
    pub fn message(text: &str) -> String {
        printable(&text.chars().take(MAX_MESSAGE).collect::<String>())
    }
}

impl report::Host for Arc<Report> {
    fn log(&mut self, message: String) -> Result<()> {
        let bytes = message.len() + 1;
        if self.logged.fetch_add(bytes, Relaxed) + bytes > MAX_LOG_BYTES {
            fail!(Limit, "it logged more than the limit of {}", size(MAX_LOG_BYTES as u64));
        }
        self.observer.note(&Report::message(&message));
        Ok(())
    }

    fn emit(&mut self, cells: Vec<u64>) -> Result<()> {
        let Some(rows) = &self.rows else {
            fail!(Plugin, "it emitted rows, but its result has a row for each vertex")
        };
        rows.add(&cells)
    }

    fn abort(&mut self, message: String) -> Result<()> {
        fail!(Plugin, "{}", Report::message(&message))
    }

    fn refuse(&mut self, message: String) -> Result<()> {
        fail!(Input, "{}", Report::message(&message))
    }
}
