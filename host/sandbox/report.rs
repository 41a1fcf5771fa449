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

/// What the instances of one job report.
pub struct Report {
    observer: Arc<dyn Observer>,
    /// The cells in an emitted row, or zero if the plugin may not emit.
    row_width: usize,
    logged: AtomicUsize,
    emitted: Mutex<Vec<u64>>,
}

impl Report {
    pub fn new(observer: Arc<dyn Observer>, row_width: usize) -> Arc<Self> {
        Arc::new(Self { observer, row_width, logged: 0.into(), emitted: Mutex::default() })
    }

    pub fn take_emitted(&self) -> Vec<u64> {
        std::mem::take(&mut self.emitted.lock().unwrap())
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
        let mut emitted = self.emitted.lock().unwrap();
        if 8 * (emitted.len() + cells.len()) > MAX_EMITTED_BYTES {
            fail!(Limit, "its result passed the limit of {}", size(MAX_EMITTED_BYTES as u64));
        }
        emitted.extend(cells);
        Ok(())
    }

    fn abort(&mut self, message: String) -> Result<()> {
        fail!(Plugin, "{}", Report::message(&message))
    }
}
