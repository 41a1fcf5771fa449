//! Writes the envelope that a [`Container`](crate::Container) reads, in one pass over the file.

use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::{Context, Result};
use bytemuck::{Pod, bytes_of, cast_slice};

use crate::format::{
    MAGIC, PAGE_BYTES, SECTION_ALIGNMENT, Section, StoreHeader, StoreTrailer, VERSION,
    trailer_checksum,
};

const CANNOT_WRITE: &str = "cannot write the store";

/// Writes sections one after another, and checksums their pages as they pass.
pub(crate) struct SectionWriter<'a> {
    file: BufWriter<&'a File>,
    /// The bytes written so far.
    position: u64,
    /// The running checksum of the page that `position` is in.
    page: crc32fast::Hasher,
    /// The checksums of the pages before that one.
    checksums: Vec<u32>,
}

impl<'a> SectionWriter<'a> {
    /// Starts a store in `file`, with its header.
    pub fn new(file: &'a File) -> Result<Self> {
        let mut writer = Self {
            file: BufWriter::with_capacity(PAGE_BYTES, file),
            position: 0,
            page: crc32fast::Hasher::default(),
            checksums: Vec::new(),
        };
        writer.write(&[StoreHeader { magic: MAGIC, version: VERSION }])?;
        Ok(writer)
    }

    /// Makes a section of whatever `fill` writes.
    pub fn section(&mut self, fill: impl FnOnce(&mut Self) -> Result<()>) -> Result<Section> {
        let padding = self.position.next_multiple_of(SECTION_ALIGNMENT) - self.position;
        self.write(&[0u8; SECTION_ALIGNMENT as usize][..padding as usize])?;

        let offset = self.position;
        fill(self)?;
        Ok(Section { offset, length: self.position - offset })
    }

    /// Makes a section of a slice.
    pub fn array<T: Pod>(&mut self, entries: &[T]) -> Result<Section> {
        self.section(|writer| writer.write(entries))
    }

    /// Makes a section of the entries that an iterator yields.
    pub fn sequence<T: Pod>(&mut self, entries: impl Iterator<Item = T>) -> Result<Section> {
        self.section(|writer| {
            for entry in entries {
                writer.write(&[entry])?;
            }
            Ok(())
        })
    }

    /// Appends to the current section.
    pub fn write<T: Pod>(&mut self, entries: &[T]) -> Result<()> {
        let mut bytes: &[u8] = cast_slice(entries);
        self.file.write_all(bytes).context(CANNOT_WRITE)?;

        while !bytes.is_empty() {
            let left_in_page = PAGE_BYTES - self.position as usize % PAGE_BYTES;
            let (in_page, rest) = bytes.split_at(left_in_page.min(bytes.len()));
            self.page.update(in_page);
            self.position += in_page.len() as u64;
            if in_page.len() == left_in_page {
                self.checksums.push(std::mem::take(&mut self.page).finalize());
            }
            bytes = rest;
        }
        Ok(())
    }

    /// Ends the store with the `catalog`, the checksums and the trailer.
    pub fn finish(mut self, catalog: &[u8]) -> Result<()> {
        let catalog = self.array(catalog)?;
        if !self.position.is_multiple_of(PAGE_BYTES as u64) {
            self.checksums.push(self.page.finalize());
        }

        let table = cast_slice(&self.checksums);
        let checksum = trailer_checksum(table, catalog);
        let trailer = StoreTrailer { catalog, checksum, magic: MAGIC };
        self.file.write_all(&[table, bytes_of(&trailer)].concat()).context(CANNOT_WRITE)?;
        self.file.flush().context(CANNOT_WRITE)
    }
}
