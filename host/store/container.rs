//! The envelope of a store: magic, version, sections and the checksums that guard them.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use bytemuck::{Pod, bytes_of, cast_slice, pod_collect_to_vec, pod_read_unaligned};
use memmap2::Mmap;
use rayon::prelude::*;

use super::format::{Header, MAGIC, PAGE_BYTES, SECTION_ALIGNMENT, Section, Trailer, VERSION};

/// Whether a store's bytes need checking before use.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Trust {
    /// They came from a disk.
    Verify,
    /// This program has just written them to memory.
    Fresh,
}

/// Checked bytes of a file, for mapping into a window.
#[derive(Clone)]
pub struct Extent {
    pub file: Arc<File>,
    pub offset: u64,
    pub length: u64,
}

impl Extent {
    /// The entries from `first` up to `end`, each `width` bytes wide.
    pub fn entries(&self, first: u64, end: u64, width: u64) -> Self {
        Self {
            file: self.file.clone(),
            offset: self.offset + first * width,
            length: (end - first) * width,
        }
    }
}

/// Checked entries of a store, which keep it mapped.
pub struct Array<T> {
    map: Arc<Mmap>,
    section: Section,
    entry: PhantomData<T>,
}

impl<T: Pod> Deref for Array<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        cast_slice(&self.map[self.section.offset as usize..][..self.section.length as usize])
    }
}

/// A store's file, which hands out only bytes that match their checksums.
pub struct Container {
    name: String,
    file: Arc<File>,
    map: Arc<Mmap>,
    trust: Trust,
    catalog: Section,
    checksums: Vec<u32>,
    verified: Vec<AtomicBool>,
}

impl Container {
    pub fn open(file: File, name: &str, trust: Trust) -> Result<Self> {
        // SAFETY: a store is never written once it has its name; a new import replaces it by
        // renaming, which leaves this mapping on the old file.
        let map = unsafe { Mmap::map(&file) }.with_context(|| format!("cannot map {name}"))?;
        let header = map.get(..size_of::<Header>()).map(pod_read_unaligned::<Header>);
        let Some(Header { magic: MAGIC, version }) = header else {
            return Err(damaged(name, "it does not start as a store does"));
        };
        if version != VERSION {
            bail!(
                "{name} is a store of format version {version}, but this pramble reads version \
                 {VERSION}; upgrade pramble, or import the graph again"
            );
        }
        let end = map.len().saturating_sub(size_of::<Trailer>());
        let trailer = bytemuck::try_pod_read_unaligned::<Trailer>(&map[end..]).ok();
        let Some(Trailer { catalog, checksum, magic: MAGIC }) = trailer else {
            return Err(damaged(name, "its end is missing"));
        };
        let body = catalog.offset.saturating_add(catalog.length) as usize;
        let table = map.get(body..end).filter(|table| {
            table.len() == 4 * body.div_ceil(PAGE_BYTES)
                && trailer_checksum(table, catalog) == checksum
        });
        let table = table.ok_or_else(|| damaged(name, "its table of checksums is wrong"))?;
        let checksums: Vec<u32> = pod_collect_to_vec(table);
        let verified = checksums.iter().map(|_| AtomicBool::new(trust == Trust::Fresh)).collect();
        Ok(Self {
            name: name.into(),
            file: file.into(),
            map: map.into(),
            trust,
            catalog,
            checksums,
            verified,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn trust(&self) -> Trust {
        self.trust
    }

    pub fn catalog(&self) -> Result<&[u8]> {
        self.bytes(self.catalog)
    }

    /// Checks every byte against its checksum.
    pub fn verify(&self) -> Result<()> {
        self.bytes(Section { offset: 0, length: self.catalog.offset + self.catalog.length })
            .map(drop)
    }

    /// The bytes that have been read from disk so far.
    pub fn bytes_read(&self) -> u64 {
        let pages = self
            .verified
            .iter()
            .filter(|verified| self.trust == Trust::Verify && verified.load(Relaxed));
        (pages.count() * PAGE_BYTES).min(self.map.len()) as u64
    }

    /// The error for a store that is not as it was written.
    pub fn damaged(&self, how: impl Display) -> Error {
        damaged(&self.name, how)
    }

    pub fn bytes(&self, section: Section) -> Result<&[u8]> {
        let body = &self.map[..(self.catalog.offset + self.catalog.length) as usize];
        let (start, end) =
            (section.offset as usize, section.offset.saturating_add(section.length) as usize);
        let bytes =
            body.get(start..end).ok_or_else(|| self.damaged("a section is out of bounds"))?;
        let pages = start / PAGE_BYTES..end.div_ceil(PAGE_BYTES);
        let unverified: Vec<_> = pages.filter(|&page| !self.verified[page].load(Relaxed)).collect();
        let verify = |&page: &usize| {
            let first = page * PAGE_BYTES;
            let found = crc32fast::hash(&body[first..body.len().min(first + PAGE_BYTES)]);
            ensure!(
                found == self.checksums[page],
                self.damaged(format!("the checksum at byte {first} is wrong"))
            );
            self.verified[page].store(true, Relaxed);
            Ok(())
        };
        match &unverified[..] {
            [] | [_] | [_, _] => unverified.iter().try_for_each(verify)?,
            many => many.par_iter().try_for_each(verify)?,
        }
        Ok(bytes)
    }

    /// A section that must be an array of exactly `count` entries.
    pub fn array<T: Pod>(&self, section: Section, count: u64) -> Result<&[T]> {
        let entries = bytemuck::try_cast_slice(self.bytes(section)?).ok();
        let entries = entries.filter(|entries| entries.len() as u64 == count);
        entries.ok_or_else(|| self.damaged("a section has the wrong size"))
    }

    /// A section that [`Self::array`] has accepted, free of this borrow.
    pub(super) fn share<T>(&self, section: Section) -> Array<T> {
        Array { map: self.map.clone(), section, entry: PhantomData }
    }

    pub fn extent(&self, section: Section) -> Result<Extent> {
        self.bytes(section)?;
        ensure!(
            section.offset.is_multiple_of(SECTION_ALIGNMENT),
            self.damaged("a section is misaligned")
        );
        Ok(Extent { file: self.file.clone(), offset: section.offset, length: section.length })
    }
}

fn damaged(name: &str, how: impl Display) -> Error {
    anyhow!("{name} is a damaged store: {how}; import the graph again, or restore a copy")
}

fn trailer_checksum(table: &[u8], catalog: Section) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(table);
    hasher.update(bytes_of(&catalog));
    hasher.finalize()
}

/// Writes sections one after another, and checksums them as they pass.
pub struct ContainerWriter<'a> {
    file: BufWriter<&'a File>,
    position: u64,
    page: crc32fast::Hasher,
    checksums: Vec<u32>,
}

impl<'a> ContainerWriter<'a> {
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
