//! Writes the envelope that [`Container`](super::Container) reads.

use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::{Context, Result};
use bytemuck::{Pod, bytes_of, cast_slice};

use super::container::trailer_checksum;
use super::format::{Header, MAGIC, PAGE_BYTES, SECTION_ALIGNMENT, Section, Trailer, VERSION};

/// Writes sections one after another, and checksums them as they pass.
pub struct SectionWriter<'a> {
    file: BufWriter<&'a File>,
    position: u64,
    page: crc32fast::Hasher,
    checksums: Vec<u32>,
}

impl<'a> SectionWriter<'a> {
    pub fn new(file: &'a File) -> Result<Self> {
        let file = BufWriter::with_capacity(PAGE_BYTES, file);
        let mut writer =
            Self { file, position: 0, page: Default::default(), checksums: Vec::new() };
        writer.write(&[Header { magic: MAGIC, version: VERSION }])?;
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

    pub fn array<T: Pod>(&mut self, entries: &[T]) -> Result<Section> {
        self.section(|writer| writer.write(entries))
    }

    pub fn write<T: Pod>(&mut self, entries: &[T]) -> Result<()> {
        let mut bytes: &[u8] = cast_slice(entries);
        self.file.write_all(bytes).context("cannot write the store")?;
        while !bytes.is_empty() {
            let room = PAGE_BYTES - self.position as usize % PAGE_BYTES;
            let (in_page, rest) = bytes.split_at(room.min(bytes.len()));
            self.page.update(in_page);
            self.position += in_page.len() as u64;
            if in_page.len() == room {
                self.checksums.push(std::mem::take(&mut self.page).finalize());
            }
            bytes = rest;
        }
        Ok(())
    }

    pub fn finish(mut self, catalog: &[u8]) -> Result<()> {
        let catalog = self.array(catalog)?;
        if !self.position.is_multiple_of(PAGE_BYTES as u64) {
            self.checksums.push(self.page.finalize());
        }
        let table = cast_slice(&self.checksums);
        let trailer = Trailer { catalog, checksum: trailer_checksum(table, catalog), magic: MAGIC };
        let ending = [table, bytes_of(&trailer)].concat();
        self.file
            .write_all(&ending)
            .and_then(|()| self.file.flush())
            .context("cannot write the store")
    }
}
