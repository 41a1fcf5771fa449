//! A range of a file's bytes, which is what the store hands to the sandbox to map.
//!
//! A graph is never copied into a plugin. The store says where in a file an array lies, and the
//! engine maps that range into the memory of each instance.

use std::fs::File;
use std::sync::Arc;

use crate::os;

/// A range of an open file.
#[derive(Clone)]
pub struct Extent {
    /// The file, which stays open as long as any extent of it is held.
    pub file: Arc<File>,
    /// Where the range starts, in bytes.
    pub offset: u64,
    /// The bytes in the range.
    pub length: u64,
}

impl Extent {
    /// This extent without its first `start` bytes. It is empty if it has no more than those.
    pub fn after(&self, start: u64) -> Self {
        let start = start.min(self.length);
        Self { file: self.file.clone(), offset: self.offset + start, length: self.length - start }
    }

    /// Some of its `bytes`, counted from its start.
    pub fn part(&self, bytes: std::ops::Range<u64>) -> Self {
        Self { length: bytes.end - bytes.start, ..self.after(bytes.start) }
    }

    /// Gives the pages of a file in memory back to the system. They read as zeros afterwards.
    pub fn discard(&self) {
        os::punch_hole(&self.file, self.offset, self.length);
    }
}
