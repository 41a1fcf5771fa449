//! The bytes of a result as they arrive: in memory while they fit, and then in a scratch file.
//!
//! The memory is a file too, so a table maps the bytes in the same way wherever they ended up.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use pramble_core::limits::check_result_size;
use pramble_core::machine::temporary_file;
use pramble_core::os::memory_file;

const CANNOT_KEEP: &str = "cannot keep the result; set TMPDIR";

/// The raw bytes of a result's cells, which have not been checked yet.
pub struct Cells {
    pub(super) file: File,
    /// The bytes that may still be added in memory, or `None` if the cells are on disk.
    budget: Option<u64>,
    /// The folder for the file on disk.
    scratch: PathBuf,
    length: u64,
    max_length: u64,
}

impl Cells {
    /// Starts an empty result, which may grow to `max_length` bytes.
    ///
    /// It stays in memory up to `budget` bytes, and then moves to a nameless file in the folder
    /// `scratch`. Without a budget it starts there.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be made.
    pub fn new(budget: Option<u64>, scratch: PathBuf, max_length: u64) -> Result<Self> {
        let file = match budget {
            Some(_) => memory_file("pramble-result")?,
            None => temporary_file(&scratch)?,
        };
        Ok(Self { file, budget, scratch, length: 0, max_length })
    }

    pub(super) fn are_in_memory(&self) -> bool {
        self.budget.is_some()
    }

    /// Adds the next bytes of the result.
    ///
    /// # Errors
    ///
    /// Fails if the result grows past its limit, or if the scratch file cannot be written.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        check_result_size(self.length, self.max_length)?;

        if let Some(budget) = self.budget {
            self.budget = budget.checked_sub(bytes.len() as u64);
            if self.budget.is_none() {
                self.move_to_disk()?;
            }
        }
        self.file.write_all(bytes).context(CANNOT_KEEP)
    }

    fn move_to_disk(&mut self) -> Result<()> {
        let mut in_memory = std::mem::replace(&mut self.file, temporary_file(&self.scratch)?);
        in_memory.rewind()?;
        io::copy(&mut in_memory, &mut self.file).context(CANNOT_KEEP)?;
        Ok(())
    }
}
