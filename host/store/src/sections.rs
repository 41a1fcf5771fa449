//! Writes the envelope that a [`Container`](crate::Container) reads, in one pass over the file.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use anyhow::{Context, Result};
use bytemuck::{Pod, bytes_of, cast_slice};
use pramble_core::os::HUGE_PAGE;

use crate::format::{
    MAGIC, PAGE_BYTES, SECTION_ALIGNMENT, Section, StoreHeader, StoreTrailer, Version,
    trailer_checksum,
};

const CANNOT_WRITE: &str = "cannot write the store";

/// Writes sections one after another, and checksums their pages as they pass.
pub(crate) struct SectionWriter<'a> {
    file: HugePageWriter<'a>,
    written: Bookmark,
}

/// How far a writer has come, which is all that another needs to go on from there.
#[derive(Clone, Default)]
pub(crate) struct Bookmark {
    /// The bytes written so far.
    position: u64,
    /// The running checksum of the page that `position` is in.
    page: crc32fast::Hasher,
    /// The checksums of the pages before that one.
    checksums: Vec<u32>,
}

impl<'a> SectionWriter<'a> {
    /// Starts a store in `file`, with its header.
    pub fn new(file: &'a File, version: Version) -> Result<Self> {
        let mut writer = Self::resume(file, Bookmark::default())?;
        writer.write(&[StoreHeader { magic: MAGIC, version: version as u32 }])?;
        Ok(writer)
    }

    /// Goes back to a bookmark of the store in `file`, to write over what follows it.
    pub fn resume(mut file: &'a File, written: Bookmark) -> Result<Self> {
        file.seek(SeekFrom::Start(written.position)).context(CANNOT_WRITE)?;
        Ok(Self {
            file: HugePageWriter { file, position: written.position, buffer: Vec::new() },
            written,
        })
    }

    pub fn bookmark(&self) -> Bookmark {
        self.written.clone()
    }

    /// Makes a section of whatever `fill` writes.
    pub fn section(&mut self, fill: impl FnOnce(&mut Self) -> Result<()>) -> Result<Section> {
        let padding =
            self.written.position.next_multiple_of(SECTION_ALIGNMENT) - self.written.position;
        self.write(&[0u8; SECTION_ALIGNMENT as usize][..padding as usize])?;

        let offset = self.written.position;
        fill(self)?;
        Ok(Section { offset, length: self.written.position - offset })
    }

    /// Makes a section of a slice.
    pub fn array<T: Pod>(&mut self, entries: &[T]) -> Result<Section> {
        self.section(|writer| writer.write(entries))
    }

    /// Appends to the current section.
    pub fn write<T: Pod>(&mut self, entries: &[T]) -> Result<()> {
        let mut bytes: &[u8] = cast_slice(entries);
        self.file.write_all(bytes).context(CANNOT_WRITE)?;

        while !bytes.is_empty() {
            let left_in_page = PAGE_BYTES - self.written.position as usize % PAGE_BYTES;
            let (in_page, rest) = bytes.split_at(left_in_page.min(bytes.len()));
            self.written.page.update(in_page);
            self.written.position += in_page.len() as u64;
            if in_page.len() == left_in_page {
                self.written.checksums.push(std::mem::take(&mut self.written.page).finalize());
            }
            bytes = rest;
        }
        Ok(())
    }

    /// Ends the store with the `catalog`, the checksums and the trailer.
    pub fn finish(mut self, catalog: &[u8]) -> Result<()> {
        let catalog = self.array(catalog)?;
        if !self.written.position.is_multiple_of(PAGE_BYTES as u64) {
            self.written.checksums.push(self.written.page.finalize());
        }

        let table = cast_slice(&self.written.checksums);
        let checksum = trailer_checksum(table, catalog);
        let trailer = StoreTrailer { catalog, checksum, magic: MAGIC };
        self.file.write_all(&[table, bytes_of(&trailer)].concat()).context(CANNOT_WRITE)?;
        self.file.finish().context(CANNOT_WRITE)
    }
}

/// Writes a file in pieces that end where huge pages do.
///
/// The kernel sizes the pages of its cache by the writes that fill them. A store that is cached in
/// huge pages maps at almost no cost, and a search through it misses the TLB less.
struct HugePageWriter<'a> {
    file: &'a File,
    /// Where in the file the `buffer` goes.
    position: u64,
    buffer: Vec<u8>,
}

impl HugePageWriter<'_> {
    fn write_all(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        loop {
            let end = self.position + self.buffer.len() as u64;
            let left_in_page = u64::from(HUGE_PAGE) - end % u64::from(HUGE_PAGE);
            let Some((in_page, rest)) = bytes.split_at_checked(left_in_page as usize) else {
                self.buffer.extend_from_slice(bytes);
                return Ok(());
            };
            if self.buffer.is_empty() {
                self.file.write_all(in_page)?;
            } else {
                self.buffer.extend_from_slice(in_page);
                self.file.write_all(&self.buffer)?;
                self.buffer.clear();
            }
            self.position = end + left_in_page;
            bytes = rest;
        }
    }

    /// Writes the rest. A store that was written over may have been longer, so it is cut there.
    fn finish(mut self) -> io::Result<()> {
        self.file.write_all(&self.buffer)?;
        self.file.set_len(self.position + self.buffer.len() as u64)
    }
}
