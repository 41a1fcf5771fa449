//! Reads the envelope of a store: its magic, its version, and the checksums that guard it.
//!
//! Opening a store checks only the two ends of the file. Each page in between is checked once,
//! when a section that touches it is first asked for. So opening is quick whatever the size, and
//! damage is always an error and never a wrong answer.

use std::fmt::Display;
use std::fs::File;
use std::io;
use std::marker::PhantomData;
use std::ops::Deref;
use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use anyhow::{Context, Error, Result, bail, ensure};
use bytemuck::{Pod, cast_slice, pod_collect_to_vec, pod_read_unaligned};
use memmap2::{Mmap, MmapOptions};
use pramble_core::error::ErrorKind;
use pramble_core::extent::Extent;
use pramble_core::{os, shared_file};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::format::{
    MAGIC, PAGE_BYTES, SECTION_ALIGNMENT, Section, StoreHeader, StoreTrailer, Version,
    trailer_checksum,
};

/// The pages that a thread checks at a time.
const PAGES_PER_TASK: usize = 4;

/// Whether a store's bytes need checking before use.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Trust {
    /// They came from a disk.
    Verify,
    /// This program has just written them to memory.
    Fresh,
}

/// What changes when a file is written to.
#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    length: u64,
    modified: SystemTime,
}

impl Stamp {
    fn of(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        Ok(Self { length: metadata.len(), modified: metadata.modified()? })
    }
}

/// How a page is read to be checked.
#[derive(Clone, Copy)]
enum Access {
    /// In the mapping, which is faster, for a page that is about to be used there.
    Mapped,
    /// Through a buffer, which leaves the page unmapped.
    Copied,
}

/// A checked section of a store, seen as a slice. It keeps the store mapped.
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
    stamp: Stamp,
    /// Describing a graph and planning for it leave this empty.
    map: OnceLock<Arc<Mmap>>,
    trust: Trust,
    /// The last section, with which the checksummed body of the file ends.
    catalog: Section,
    /// For each page, its CRC-32.
    checksums: Vec<u32>,
    /// For each page, whether it is known to match its checksum.
    verified: Vec<AtomicBool>,
    bytes_read: AtomicU64,
    low_memory: AtomicBool,
}

impl Container {
    /// Checks the header of `file`, its trailer and its table of checksums.
    pub(crate) fn open(file: File, name: &str, trust: Trust) -> Result<Self> {
        let stamp = Stamp::of(&file).with_context(|| format!("cannot read {name}"))?;
        let read = |offset: u64, length: usize| {
            let mut bytes = vec![0; length];
            match file.read_exact_at(&mut bytes, offset) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
                read => read.map(|()| Some(bytes)).with_context(|| format!("cannot read {name}")),
            }
        };

        let header = read(0, size_of::<StoreHeader>())?.map(|bytes| pod_read_unaligned(&bytes));
        let Some(StoreHeader { magic: MAGIC, version }) = header else {
            return Err(damaged(name, "it does not start as a store does"));
        };
        let oldest = Version::One as u32;
        let newest = Version::Two as u32;
        if !(oldest..=newest).contains(&version) {
            bail!(
                "{name} is a store of format version {version}, but this pramble reads versions \
                 {oldest} to {newest}; upgrade pramble, or import the graph again"
            );
        }

        let trailer_start = stamp.length.saturating_sub(size_of::<StoreTrailer>() as u64);
        let trailer = read(trailer_start, size_of::<StoreTrailer>())?;
        let trailer = trailer.map(|bytes| pod_read_unaligned(&bytes));
        let Some(StoreTrailer { catalog, checksum, magic: MAGIC }) = trailer else {
            return Err(damaged(name, "its end is missing"));
        };

        let table_bytes = 4 * catalog.end().div_ceil(PAGE_BYTES as u64);
        let is_in_place = trailer_start.checked_sub(catalog.end()) == Some(table_bytes);
        let table = if is_in_place { read(catalog.end(), table_bytes as usize)? } else { None };
        let table = table.filter(|table| trailer_checksum(table, catalog) == checksum);
        let table = table.ok_or_else(|| damaged(name, "its table of checksums is wrong"))?;
        let checksums: Vec<u32> = pod_collect_to_vec(&table);
        let verified = checksums.iter().map(|_| AtomicBool::new(trust == Trust::Fresh)).collect();

        Ok(Self {
            name: name.into(),
            file: file.into(),
            stamp,
            map: OnceLock::new(),
            trust,
            catalog,
            checksums,
            verified,
            bytes_read: 0.into(),
            low_memory: false.into(),
        })
    }

    /// What messages call the store.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The open file, which another process can be handed.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// The trust that the store was opened with.
    pub fn trust(&self) -> Trust {
        self.trust
    }

    /// Tells this store from others, going by the checksums of all its pages.
    pub fn fingerprint(&self) -> String {
        format!("{:x}", Sha256::digest(cast_slice(&self.checksums)))
    }

    /// The bytes that have been read from disk so far. Those that were read twice count twice.
    pub fn bytes_read(&self) -> u64 {
        match self.trust {
            Trust::Verify => self.bytes_read.load(Relaxed),
            Trust::Fresh => 0,
        }
    }

    /// The error for a store that is not as it was written.
    pub fn damaged(&self, how: impl Display) -> Error {
        damaged(&self.name, how)
    }

    /// Makes [`Self::release_pages`] take effect. This mode is for a budget so small that keeping
    /// the index or the ids in memory would strain it.
    pub fn enter_low_memory_mode(&self) {
        self.low_memory.store(true, Relaxed);
    }

    /// Whether [`Self::enter_low_memory_mode`] has been called.
    #[inline]
    pub fn is_low_memory(&self) -> bool {
        self.low_memory.load(Relaxed)
    }

    /// Calls [`Self::release`], but only in low-memory mode. A long scan of the mapping calls this
    /// now and then, so that it need not leave all that it read in memory.
    #[inline]
    pub fn release_pages(&self) {
        if self.is_low_memory() {
            self.release();
        }
    }

    /// Takes the mapping's pages out of memory until they are next read.
    pub fn release(&self) {
        if let Some(map) = self.map.get() {
            shared_file::release(map);
        }
    }

    /// Whether the file has been written to since it was opened, as by `cp`. A file that is renamed
    /// over it does no harm, and does not count.
    pub fn was_modified(&self) -> bool {
        Stamp::of(&self.file).is_ok_and(|stamp| stamp != self.stamp)
    }

    /// Fails if the file's contents have changed since it was opened. Pages are checked only once,
    /// so whoever has used them asks this before trusting the outcome.
    pub fn ensure_unchanged(&self) -> Result<()> {
        let all_pages = || Vec::from_iter(0..self.checksums.len());
        if self.was_modified() && self.verify_pages(&all_pages(), Access::Copied).is_err() {
            return Err(self.overwritten());
        }
        Ok(())
    }

    /// The error for a store that [was modified](Self::was_modified).
    pub fn overwritten(&self) -> Error {
        ErrorKind::Input.error(format!(
            "{} was overwritten while it was in use; run again, and replace a store with `mv`, \
             not with `cp`",
            self.name
        ))
    }

    /// The mapping of the whole file, which is made when it is first needed.
    fn map(&self) -> Result<&Arc<Mmap>> {
        if let Some(map) = self.map.get() {
            return Ok(map);
        }
        self.ensure_unchanged()?;
        // SAFETY: pramble never writes to a store that has its name; a new import replaces it by
        // renaming, which leaves this mapping on the old file.
        let map = unsafe { MmapOptions::new().len(self.stamp.length as usize).map(&*self.file) };
        let map = map.with_context(|| format!("cannot map {}", self.name))?;
        // The kernel then reads the file into huge pages, which later map many times faster.
        // Ordinary pages serve if it declines.
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(self.map.get_or_init(|| map.into()))
    }

    /// The JSON of the catalog.
    pub(crate) fn catalog(&self) -> Result<Vec<u8>> {
        self.copy(self.catalog)
    }

    /// Whether `section` lies within the checksummed body of the file.
    pub(crate) fn contains(&self, section: Section) -> bool {
        section.end() <= self.catalog.end()
    }

    /// A copy of a small section, which leaves the file unmapped.
    pub(crate) fn copy(&self, section: Section) -> Result<Vec<u8>> {
        ensure!(self.contains(section), self.damaged("a section is out of bounds"));
        let mut bytes = vec![0; section.length as usize];
        self.read(section.offset, &mut bytes)?;
        Ok(bytes)
    }

    /// The bytes of a section, in the mapping.
    pub(crate) fn bytes(&self, section: Section) -> Result<&[u8]> {
        let access = if self.is_low_memory() { Access::Copied } else { Access::Mapped };
        let verified_bytes = self.verify_section(section, access)?;
        self.bytes_read.fetch_add(verified_bytes, Relaxed);
        Ok(&self.map()?[section.offset as usize..][..section.length as usize])
    }

    /// A section that must be an array of exactly `count` entries.
    pub(crate) fn array<T: Pod>(&self, section: Section, count: u64) -> Result<&[T]> {
        match bytemuck::try_cast_slice(self.bytes(section)?) {
            Ok(entries) if entries.len() as u64 == count => Ok(entries),
            _ => Err(self.damaged("a section has the wrong size")),
        }
    }

    /// As [`Self::array`], but the result does not borrow the container.
    pub(crate) fn shared_array<T: Pod>(&self, section: Section, count: u64) -> Result<Array<T>> {
        self.array::<T>(section, count)?;
        Ok(Array { map: self.map()?.clone(), section, entry: PhantomData })
    }

    /// A section as a range of the file, for the sandbox to map.
    pub(crate) fn extent(&self, section: Section) -> Result<Extent> {
        self.bytes(section)?;
        let is_aligned = section.offset.is_multiple_of(SECTION_ALIGNMENT);
        ensure!(is_aligned, self.damaged("a section is misaligned"));
        Ok(Extent { file: self.file.clone(), offset: section.offset, length: section.length })
    }

    /// As [`Self::extent`], for a part of a section that is mapped only for a while, and of which
    /// `wanted` bytes will be read. It leaves none mapped here.
    pub(crate) fn passing_extent(&self, section: Section, wanted: u64) -> Result<Extent> {
        let verified_bytes = self.verify_section(section, Access::Mapped)?;
        if verified_bytes > 0 {
            self.release();
        }
        self.bytes_read.fetch_add(verified_bytes.max(wanted), Relaxed);
        Ok(Extent { file: self.file.clone(), offset: section.offset, length: section.length })
    }

    /// Copies the bytes at `offset` into `buffer`. Unlike [`Self::bytes`], it leaves none mapped.
    pub(crate) fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let length = buffer.len() as u64;
        let verified_bytes = self.verify_section(Section { offset, length }, Access::Copied)?;
        self.bytes_read.fetch_add(verified_bytes.max(length), Relaxed);
        self.file.read_exact_at(buffer, offset).map_err(|error| self.unreadable(error))
    }

    /// Asks the kernel to read a section in the background.
    pub(crate) fn prefetch(&self, section: Section) {
        os::prefetch(&self.file, section.offset, section.length);
    }

    /// Checks every page against its checksum.
    pub(crate) fn verify(&self) -> Result<()> {
        let body = Section { offset: 0, length: self.catalog.end() };
        self.bytes_read.fetch_add(self.verify_section(body, Access::Copied)?, Relaxed);
        Ok(())
    }

    /// Checks the pages of a section that have not been checked before, and returns their size.
    fn verify_section(&self, section: Section, access: Access) -> Result<u64> {
        ensure!(self.contains(section), self.damaged("a section is out of bounds"));

        let first_page = section.offset as usize / PAGE_BYTES;
        let end_page = (section.end() as usize).div_ceil(PAGE_BYTES);
        let unverified: Vec<_> =
            (first_page..end_page).filter(|&page| !self.verified[page].load(Relaxed)).collect();
        if unverified.len() <= PAGES_PER_TASK {
            self.verify_pages(&unverified, access)
        } else {
            unverified
                .par_chunks(PAGES_PER_TASK)
                .map(|pages| self.verify_pages(pages, access))
                .sum()
        }
    }

    /// Checks `pages`, and returns their size.
    fn verify_pages(&self, pages: &[usize], access: Access) -> Result<u64> {
        let body_bytes = self.catalog.end() as usize;
        let mut buffer = Vec::new();
        let mut total = 0;
        for &page in pages {
            let start = page * PAGE_BYTES;
            let length = PAGE_BYTES.min(body_bytes - start);
            let bytes = match access {
                Access::Mapped => &self.map()?[start..start + length],
                Access::Copied => {
                    buffer.resize(length, 0);
                    let read = self.file.read_exact_at(&mut buffer, start as u64);
                    read.map_err(|error| self.unreadable(error))?;
                    &buffer
                }
            };
            ensure!(
                crc32fast::hash(bytes) == self.checksums[page],
                self.damaged(format!("the checksum at byte {start} is wrong"))
            );
            self.verified[page].store(true, Relaxed);
            total += length as u64;
        }
        Ok(total)
    }

    fn unreadable(&self, error: io::Error) -> Error {
        ErrorKind::Input.error(format!("cannot read {}: {error}", self.name))
    }
}

fn damaged(name: &str, how: impl Display) -> Error {
    // Streaming reads the store during a plugin's call. Without an explicit kind, the error would
    // be blamed on the plugin.
    ErrorKind::Input.error(format!(
        "{name} is a damaged store: {how}; import the graph again, or restore a copy"
    ))
}
