//! The bytes of a result as they arrive: in memory while they fit, and then in a scratch file.

use std::fs::File;
use std::io::{Seek, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use pramble_core::limits::check_result_size;
use pramble_core::machine::temporary_file;
use pramble_core::os::memory_file;

pub struct Cells {
    pub(super) file: File,
    /// What is left of the memory, until they have gone to disk.
    room: Option<u64>,
    scratch: PathBuf,
    length: u64,
    max_length: u64,
}

impl Cells {
    pub fn new(room: Option<u64>, scratch: PathBuf, max_length: u64) -> Result<Self> {
        let file =
            room.map_or_else(|| temporary_file(&scratch), |_| memory_file("pramble-result"))?;
        Ok(Self { file, room, scratch, length: 0, max_length })
    }

    pub fn are_in_memory(&self) -> bool {
        self.room.is_some()
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let trouble = "cannot keep the result; set TMPDIR";
        self.length += bytes.len() as u64;
        check_result_size(self.length, self.max_length)?;
        if let Some(room) = self.room {
            self.room = room.checked_sub(bytes.len() as u64);
            if self.room.is_none() {
                let mut held = std::mem::replace(&mut self.file, temporary_file(&self.scratch)?);
                held.rewind()?;
                std::io::copy(&mut held, &mut self.file).context(trouble)?;
            }
        }
        self.file.write_all(bytes).context(trouble)
    }
}
