//! The `report` interface: logs, emitted rows and a plugin's last words.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::bindings::report;
use crate::Observer;
use crate::base::error::fail;
use crate::base::text::{printable, size};

/// The most that a job may log.
const MAX_LOG_BYTES: usize = 1 << 20;

/// The most that a job may emit.
const MAX_EMITTED_BYTES: usize = 8 << 30;

/// A plugin's message is cut after this many characters.
const MAX_MESSAGE: usize = 2000;

/// What the instances of one job report, or those of one of its drivers.
pub struct Report {
    observer: Arc<dyn Observer>,
    /// The cells in an emitted row, or zero if the plugin may not emit.
    row_width: usize,
    /// The bytes of the whole job, which the limits apply to.
    logged: Arc<AtomicUsize>,
    emitted_bytes: Arc<AtomicUsize>,
    emitted: Mutex<Vec<u64>>,
}

impl Report {
    pub fn new(observer: Arc<dyn Observer>, row_width: usize) -> Arc<Self> {
        let (logged, emitted_bytes) = Default::default();
        Arc::new(Self { observer, row_width, logged, emitted_bytes, emitted: Mutex::default() })
    }

    /// A report under the same limits whose rows stay apart, for a driver that numbers vertices
    /// in its own way.
    pub fn fork(&self) -> Arc<Self> {
        Arc::new(Self {
            observer: self.observer.clone(),
            row_width: self.row_width,
            logged: self.logged.clone(),
            emitted_bytes: self.emitted_bytes.clone(),
            emitted: Mutex::default(),
        })
    }

    /// Lends the cells emitted so far, for the result or a checkpoint.
    pub fn with_emitted<T>(&self, work: impl FnOnce(&mut Vec<u64>) -> T) -> T {
        work(&mut self.emitted.lock().unwrap())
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
        if self.row_width == 0 || !cells.len().is_multiple_of(self.row_width) {
            fail!(Plugin, "it emitted {} cells, but its rows have {}", cells.len(), self.row_width);
        }
        let bytes = size_of_val(&cells[..]);
        if self.emitted_bytes.fetch_add(bytes, Relaxed) + bytes > MAX_EMITTED_BYTES {
            fail!(Limit, "its result passed the limit of {}", size(MAX_EMITTED_BYTES as u64));
        }
        self.with_emitted(|emitted| emitted.extend(cells));
        Ok(())
    }

    fn abort(&mut self, message: String) -> Result<()> {
        fail!(Plugin, "{}", Report::message(&message))
    }
}
