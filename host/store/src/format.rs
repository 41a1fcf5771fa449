//! The envelope of a store's file. Changing a record here changes what users have on disk.
//!
//! ```text
//! | header | section | section | ... | catalog | checksums | trailer |
//! |<------------------- body ----------------->|
//! ```
//!
//! The body is cut into pages without regard to its sections, and each page has a CRC-32. A reader
//! starts at the trailer, which locates the catalog, which locates the other sections. Because
//! those records come last, a store can be written in one pass.

use bytemuck::{Pod, Zeroable, bytes_of};
use serde::{Deserialize, Serialize};

const _: () = assert!(cfg!(target_endian = "little"), "stores and windows are little-endian");

/// Starts and ends a store. The first byte and the line ends catch a transfer in text mode.
pub const MAGIC: [u8; 12] = *b"\x89pramble\r\n\x1a\n";

/// The versions of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// Vertices fall by their edge ends in the input, repeats included. The catalog names no order,
    /// and the delta encoding has no sparse frames.
    ///
    /// A checkpoint names its store by a digest. So to resume a run that release 0.1.0 saved, its
    /// temporary stores must be written again in this version, with exactly the same bytes.
    One = 1,
    /// The present version.
    Two = 2,
}

/// The bytes that one checksum covers.
pub(crate) const PAGE_BYTES: usize = 1 << 18;

/// Sections start at multiples of this, so that arrays are aligned wherever they are mapped.
pub(crate) const SECTION_ALIGNMENT: u64 = 64;

/// The start of the file.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct StoreHeader {
    pub magic: [u8; 12],
    pub version: u32,
}

/// The end of the file. The checksums of the pages lie between the catalog and this.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct StoreTrailer {
    pub catalog: Section,
    /// The [`trailer_checksum`].
    pub checksum: u32,
    pub magic: [u8; 12],
}

/// Guards what no page covers: the `table` of the pages' checksums, and the catalog's place.
pub(crate) fn trailer_checksum(table: &[u8], catalog: Section) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(table);
    hasher.update(bytes_of(&catalog));
    hasher.finalize()
}

/// A range of the file's bytes.
#[derive(Clone, Copy, Debug, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Section {
    /// Where the range starts, in bytes from the start of the file.
    pub offset: u64,
    /// The bytes in the range.
    pub length: u64,
}

impl Section {
    /// `length` bytes, from `start` bytes into this section.
    pub(crate) fn part(self, start: u64, length: u64) -> Self {
        Self { offset: self.offset.saturating_add(start), length }
    }

    /// Where the section ends. The sum saturates, since a damaged file may hold any numbers.
    pub(crate) fn end(self) -> u64 {
        self.offset.saturating_add(self.length)
    }
}
