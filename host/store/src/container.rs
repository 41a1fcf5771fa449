//! The envelope of a store: magic, version, sections and the checksums that guard them.

use std::fmt::Display;
use std::fs::File;
use std::marker::PhantomData;
use std::ops::Deref;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use anyhow::{Context, Error, Result, bail, ensure};
use bytemuck::{Pod, bytes_of, cast_slice, pod_collect_to_vec, pod_read_unaligned};
use memmap2::Mmap;
use pramble_core::error::ErrorKind;
use pramble_core::extent::Extent;
use pramble_core::{os, shared_file};
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::format::{Header, MAGIC, PAGE_BYTES, SECTION_ALIGNMENT, Section, Trailer, VERSION};

/// The pages that a thread checks at a time.
const PAGES_PER_TASK: usize = 16;

/// Whether a store's bytes need checking before use.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Trust {
    /// They came from a disk.
    Verify,
    /// This program has just written them to memory.
    Fresh,
}

/// Checked entries of a store, which keep it mapped.
#[derive(Clone)]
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
    bytes_read: AtomicU64,
    frugal: AtomicBool,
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
            bytes_read: 0.into(),
            frugal: false.into(),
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

    /// Tells this store from others, going by the checksums of all its pages.
    pub fn fingerprint(&self) -> String {
        format!("{:x}", Sha256::digest(cast_slice(&self.checksums)))
    }

    /// Makes [`Self::release_pages`] take effect, for a budget that the index or the ids would strain.
    pub fn enter_low_memory_mode(&self) {
        self.frugal.store(true, Relaxed);
    }

    pub fn is_low_memory(&self) -> bool {
        self.frugal.load(Relaxed)
    }

    /// Called during long scans of the mapping, so that they need not leave it all in memory.
    pub fn release_pages(&self) {
        if self.is_low_memory() {
            self.release();
        }
    }

    /// Takes the mapping's pages out of memory until they are next read.
    pub fn release(&self) {
        shared_file::release(&self.map);
    }

    /// Checks every byte against its checksum.
    pub fn verify(&self) -> Result<()> {
        self.bytes(Section { offset: 0, length: self.catalog.offset + self.catalog.length })
            .map(drop)
    }

    /// The bytes that have been read from disk so far, each time they were.
    pub fn bytes_read(&self) -> u64 {
        if self.trust == Trust::Verify { self.bytes_read.load(Relaxed) } else { 0 }
    }

    /// The error for a store that is not as it was written.
    pub fn damaged(&self, how: impl Display) -> Error {
        damaged(&self.name, how)
    }

    fn unreadable(&self, error: std::io::Error) -> Error {
        ErrorKind::Input.error(format!("cannot read {}: {error}", self.name))
    }

    pub fn bytes(&self, section: Section) -> Result<&[u8]> {
        self.bytes_read.fetch_add(self.verify_section(section)?, Relaxed);
        Ok(&self.map[section.offset as usize..][..section.length as usize])
    }

    /// Copies the bytes at `offset` into `buffer`. Unlike [`Self::bytes`], it leaves none mapped.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let verified = self.verify_section(Section { offset, length: buffer.len() as u64 })?;
        self.bytes_read.fetch_add(verified.max(buffer.len() as u64), Relaxed);
        self.file.read_exact_at(buffer, offset).map_err(|error| self.unreadable(error))
    }

    /// Asks the kernel to read a section in the background.
    pub fn prefetch(&self, section: Section) {
        os::prefetch(&self.file, section.offset, section.length);
    }

    /// Checks the pages of a section that have not been checked before, and returns their size.
    fn verify_section(&self, section: Section) -> Result<u64> {
        let body = (self.catalog.offset + self.catalog.length) as usize;
        let (start, end) =
            (section.offset as usize, section.offset.saturating_add(section.length) as usize);
        ensure!(end <= body, self.damaged("a section is out of bounds"));
        let pages = start / PAGE_BYTES..end.div_ceil(PAGE_BYTES);
        let unverified: Vec<_> = pages.filter(|&page| !self.verified[page].load(Relaxed)).collect();
        let verify = |pages: &[usize]| {
            let mut buffer = Vec::new();
            pages.iter().try_fold(0, |total, &page| {
                let first = page * PAGE_BYTES;
                buffer.resize(PAGE_BYTES.min(body - first), 0);
                self.file
                    .read_exact_at(&mut buffer, first as u64)
                    .map_err(|error| self.unreadable(error))?;
                ensure!(
                    crc32fast::hash(&buffer) == self.checksums[page],
                    self.damaged(format!("the checksum at byte {first} is wrong"))
                );
                self.verified[page].store(true, Relaxed);
                Ok(total + buffer.len() as u64)
            })
        };
        if unverified.len() <= PAGES_PER_TASK {
            verify(&unverified)
        } else {
            unverified.par_chunks(PAGES_PER_TASK).map(verify).sum()
        }
    }

    /// A section that must be an array of exactly `count` entries.
    pub fn array<T: Pod>(&self, section: Section, count: u64) -> Result<&[T]> {
        let entries = bytemuck::try_cast_slice(self.bytes(section)?).ok();
        let entries = entries.filter(|entries| entries.len() as u64 == count);
        entries.ok_or_else(|| self.damaged("a section has the wrong size"))
    }

    /// As [`Self::array`], but free of this borrow.
    pub fn shared_array<T: Pod>(&self, section: Section, count: u64) -> Result<Array<T>> {
        self.array::<T>(section, count)?;
        Ok(Array { map: self.map.clone(), section, entry: PhantomData })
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
    // The kind is explicit so that it survives a plugin's call, in which streaming reads happen.
    ErrorKind::Input.error(format!(
        "{name} is a damaged store: {how}; import the graph again, or restore a copy"
    ))
}

pub(super) fn trailer_checksum(table: &[u8], catalog: Section) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(table);
    hasher.update(bytes_of(&catalog));
    hasher.finalize()
}
