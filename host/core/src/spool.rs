//! Holds intermediate arrays in memory while a budget lasts, and then in one scratch file.
//!
//! Importing, sorting and streaming make many arrays that they need again only later. They put each
//! in a [`Spool`], and get back a handle that reads alike wherever the array went. So one code path
//! serves both a graph that fits in memory and one that does not.
//!
//! The scratch file is made when the first array does not fit. Arrays are appended to it, and one
//! that is freed leaves a hole, whose disk blocks the file system takes back. The file has no name,
//! so it goes away however the process ends.

use std::borrow::Cow;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, anyhow};
use bytemuck::{Pod, cast_slice, cast_slice_mut, zeroed_vec};

use crate::error::{ErrorKind, Failure};
use crate::{machine, os};

/// Arrays start at multiples of this in the file, so that freeing one frees whole disk blocks.
const ALIGNMENT: u64 = 4096;

/// The handle of an array in a [`Spool`].
///
/// Dropping a handle gives nothing back to the spool. [`Spool::free`] and [`Spool::take`] do.
pub enum Spooled<T> {
    /// The array is in memory, and the handle owns it.
    Memory(Vec<T>),
    /// The array is in the spool's scratch file.
    Disk {
        /// Where it starts in the file, in bytes.
        offset: u64,
        /// The number of its entries.
        len: usize,
    },
}

impl<T> Spooled<T> {
    /// The number of entries in the array.
    pub fn len(&self) -> usize {
        match self {
            Self::Memory(entries) => entries.len(),
            Self::Disk { len, .. } => *len,
        }
    }

    /// Whether the array has no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

/// A memory budget for arrays, and a scratch file for those that exceed it. Threads may share one.
///
/// Every method that returns a `Result` fails if the scratch file cannot be made, read or written.
pub struct Spool {
    /// The bytes that more arrays may still take in memory.
    budget: AtomicU64,
    /// Where the scratch file is made.
    folder: PathBuf,
    file: OnceLock<Result<File>>,
    /// Where in the file the next array goes.
    end: AtomicU64,
    bytes_read: AtomicU64,
    bytes_written: AtomicU64,
}

impl Spool {
    /// A spool that keeps up to `budget` bytes in memory, and the rest in a file in `folder`.
    pub fn new(budget: u64, folder: PathBuf) -> Self {
        Self {
            budget: budget.into(),
            folder,
            file: OnceLock::new(),
            end: 0.into(),
            bytes_read: 0.into(),
            bytes_written: 0.into(),
        }
    }

    /// The bytes read from the scratch file so far.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Relaxed)
    }

    /// The bytes written to the scratch file so far.
    pub fn bytes_written(&self) -> u64 {
        self.bytes_written.load(Relaxed)
    }

    /// Keeps an array: in memory if what is left of the budget covers it, and otherwise on disk.
    pub fn put<T: Pod>(&self, mut entries: Vec<T>) -> Result<Spooled<T>> {
        let Some(offset) = self.place(size_of_val(&entries[..])) else {
            entries.shrink_to_fit();
            return Ok(Spooled::Memory(entries));
        };
        self.write_at(&entries, offset)?;
        Ok(Spooled::Disk { offset, len: entries.len() })
    }

    /// Makes an array of `len` zeros for [`Self::write`] to fill, which may exceed the memory.
    pub fn zeroed<T: Pod>(&self, len: usize) -> Result<Spooled<T>> {
        let bytes = len * size_of::<T>();
        let Some(offset) = self.place(bytes) else { return Ok(Spooled::Memory(zeroed_vec(len))) };
        // The last byte makes the file long enough. Those before it are a hole.
        self.write_at(&[0u8], offset + bytes as u64 - 1)?;
        Ok(Spooled::Disk { offset, len })
    }

    /// Takes so many `bytes` from the budget, or else returns where in the file they go.
    fn place(&self, bytes: usize) -> Option<u64> {
        let bytes = bytes as u64;
        let taken = self.budget.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes));
        taken.is_err().then(|| self.end.fetch_add(bytes.next_multiple_of(ALIGNMENT), Relaxed))
    }

    /// Reads the entries in `range`, which must lie within the array. Those in memory are borrowed.
    pub fn read<'a, T: Pod>(
        &self,
        array: &'a Spooled<T>,
        range: Range<usize>,
    ) -> Result<Cow<'a, [T]>> {
        if let Spooled::Memory(entries) = array {
            return Ok(entries[range].into());
        }
        let mut entries = zeroed_vec(range.len());
        self.read_into(array, range.start, &mut entries)?;
        Ok(entries.into())
    }

    /// Fills `entries` with those of the array from `start` on, which must exist.
    pub fn read_into<T: Pod>(
        &self,
        array: &Spooled<T>,
        start: usize,
        entries: &mut [T],
    ) -> Result<()> {
        assert!(start + entries.len() <= array.len(), "a read is within its array");
        match array {
            Spooled::Memory(held) => entries.copy_from_slice(&held[start..][..entries.len()]),
            Spooled::Disk { offset, .. } => {
                self.bytes_read.fetch_add(size_of_val(entries) as u64, Relaxed);
                self.file()?
                    .read_exact_at(cast_slice_mut(entries), offset + bytes_of::<T>(start))
                    .with_context(|| self.failure())?;
            }
        }
        Ok(())
    }

    /// Overwrites the entries of the array from `start` on, which must exist.
    pub fn write<T: Pod>(&self, array: &mut Spooled<T>, start: usize, entries: &[T]) -> Result<()> {
        assert!(start + entries.len() <= array.len(), "a write is within its array");
        match array {
            Spooled::Memory(held) => held[start..][..entries.len()].copy_from_slice(entries),
            Spooled::Disk { offset, .. } => {
                self.write_at(entries, *offset + bytes_of::<T>(start))?
            }
        }
        Ok(())
    }

    /// Reads a whole array, which stays in the spool.
    pub fn read_all<'a, T: Pod>(&self, array: &'a Spooled<T>) -> Result<Cow<'a, [T]>> {
        self.read(array, 0..array.len())
    }

    /// Changes an array in place. One that is on disk is read, changed and written back.
    pub fn update<T: Pod>(
        &self,
        array: &mut Spooled<T>,
        change: impl FnOnce(&mut [T]),
    ) -> Result<()> {
        match *array {
            Spooled::Memory(ref mut entries) => change(entries),
            Spooled::Disk { offset, .. } => {
                let mut entries = self.read_all(array)?.into_owned();
                change(&mut entries);
                self.write_at(&entries, offset)?;
            }
        }
        Ok(())
    }

    /// Reads a whole array, and frees it.
    pub fn take<T: Pod>(&self, array: Spooled<T>) -> Result<Vec<T>> {
        match array {
            Spooled::Memory(entries) => {
                self.budget.fetch_add(size_of_val(&entries[..]) as u64, Relaxed);
                Ok(entries)
            }
            Spooled::Disk { .. } => {
                let entries = self.read_all(&array)?.into_owned();
                self.free(array);
                Ok(entries)
            }
        }
    }

    /// Gives an array's memory back to the budget, or its disk blocks back to the file system.
    pub fn free<T>(&self, array: Spooled<T>) {
        let bytes = bytes_of::<T>(array.len());
        if let Spooled::Disk { offset, .. } = array
            && let Some(Ok(file)) = self.file.get()
        {
            os::punch_hole(file, offset, bytes.next_multiple_of(ALIGNMENT));
        } else {
            self.budget.fetch_add(bytes, Relaxed);
        }
    }

    fn write_at<T: Pod>(&self, entries: &[T], offset: u64) -> Result<()> {
        self.bytes_written.fetch_add(size_of_val(entries) as u64, Relaxed);
        self.file()?.write_all_at(cast_slice(entries), offset).with_context(|| self.failure())
    }

    /// The scratch file, which the first call makes. If that fails, so does every later call.
    fn file(&self) -> Result<&File> {
        let file = self.file.get_or_init(|| machine::temporary_file(&self.folder));
        file.as_ref().map_err(|error| anyhow!("{}", error.root_cause()).context(self.failure()))
    }

    fn failure(&self) -> Failure {
        // New edges are spooled during a call from a plugin. An error that left such a call without
        // a kind would be blamed on the plugin.
        let message = format!("cannot use scratch space in {}", self.folder.display());
        Failure::new(ErrorKind::Input, message)
    }
}

fn bytes_of<T>(entries: usize) -> u64 {
    (entries * size_of::<T>()) as u64
}
