//! The host's side of the `report` interface, through which a plugin logs, emits rows or gives up.
//!
//! Any instance may call it at any time, so all instances of a job share one [`Report`], and its
//! limits hold for them together. A plugin's text is cut and escaped before anyone sees it.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::progress::Observer;
use pramble_core::text::{plugin_message, size};

use crate::bindings::report;
use crate::rows::EmittedRows;

/// The most that a job may log.
const MAX_LOG_BYTES: usize = 1 << 20;

/// Receives what the instances of one job report.
pub struct Report {
    observer: Arc<dyn Observer>,
    /// The bytes logged so far, with one for the end of each line.
    logged: AtomicUsize,
    /// The rows emitted so far. There are none if the plugin may not emit.
    pub rows: Option<EmittedRows>,
}

impl Report {
    /// A report that passes log lines to `observer`, and adds emitted rows to `rows`.
    pub fn new(observer: Arc<dyn Observer>, rows: Option<EmittedRows>) -> Arc<Self> {
        Arc::new(Self { observer, logged: 0.into(), rows })
    }
}

impl report::Host for Arc<Report> {
    fn log(&mut self, message: String) -> Result<()> {
        let bytes = message.len() + 1;
        if self.logged.fetch_add(bytes, Relaxed) + bytes > MAX_LOG_BYTES {
            fail!(Limit, "it logged more than the limit of {}", size(MAX_LOG_BYTES as u64));
        }
        self.observer.note(&plugin_message(&message));
        Ok(())
    }

    fn emit(&mut self, cells: Vec<u64>) -> Result<()> {
        let Some(rows) = &self.rows else {
            fail!(Plugin, "it emitted rows, but its result has a row for each vertex")
        };
        rows.add(&cells)
    }

    fn abort(&mut self, message: String) -> Result<()> {
        fail!(Plugin, "{}", plugin_message(&message))
    }

    fn refuse(&mut self, message: String) -> Result<()> {
        fail!(Input, "{}", plugin_message(&message))
    }
}
