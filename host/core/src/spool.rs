//! Holds intermediate arrays in memory while an allowance lasts, and then in one scratch file.

use std::borrow::Cow;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use bytemuck::{Pod, cast_slice, cast_slice_mut, zeroed_vec};

use super::error::{ErrorKind, Failure};
use crate::os;

/// Arrays start at multiples of this in the file, so that freeing one frees whole disk blocks.
const ALIGNMENT: u64 = 4096;

/// An array that a [`Spool`] holds.
pub enum Spooled<T> {
    Memory(Vec<T>),
    Disk { offset: u64, len: usize },
}

impl<T> Spooled<T> {
    pub fn len(&self) -> usize {
        match self {
            Self::Memory(entries) => entries.len(),
            Self::Disk { len, .. } => *len,
        }
    }
}

/// The scratch file has no name, so it goes away however the process ends.
pub struct Spool {
    allowance: AtomicU64,
    folder: PathBuf,
    file: OnceLock<Result<File>>,
    end: AtomicU64,
    bytes_read: AtomicU64,
    bytes_written: AtomicU64,
}

impl Spool {
    pub fn new(allowance: u64, folder: PathBuf) -> Self {
        Self {
            allowance: allowance.into(),
            folder,
            file: OnceLock::new(),
            end: 0.into(),
            bytes_read: 0.into(),
            bytes_written: 0.into(),
        }
    }

    /// The bytes read from the scratch file so far, and those written to it.
    pub fn traffic(&self) -> (u64, u64) {
        (self.bytes_read.load(Relaxed), self.bytes_written.load(Relaxed))
    }

    pub fn put<T: Pod>(&self, mut entries: Vec<T>) -> Result<Spooled<T>> {
        let bytes = size_of_val(&entries[..]) as u64;
        if self.allowance.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).is_ok() {
            entries.shrink_to_fit();
            return Ok(Spooled::Memory(entries));
        }
        let offset = self.end.fetch_add(bytes.next_multiple_of(ALIGNMENT), Relaxed);
        self.write_at(&entries, offset)?;
        Ok(Spooled::Disk { offset, len: entries.len() })
    }

    pub fn read<'a, T: Pod>(
        &self,
        array: &'a Spooled<T>,
        range: Range<usize>,
    ) -> Result<Cow<'a, [T]>> {
        match array {
            Spooled::Memory(entries) => Ok(entries[range].into()),
            Spooled::Disk { offset, .. } => {
                let mut entries = zeroed_vec(range.len());
                let offset = offset + (range.start * size_of::<T>()) as u64;
                let read = self.file()?.read_exact_at(cast_slice_mut(&mut entries), offset);
                read.with_context(|| self.trouble())?;
                self.bytes_read.fetch_add(size_of_val(&entries[..]) as u64, Relaxed);
                Ok(entries.into())
            }
        }
    }

    pub fn read_all<'a, T: Pod>(&self, array: &'a Spooled<T>) -> Result<Cow<'a, [T]>> {
        self.read(array, 0..array.len())
    }

    /// Changes an array in its place.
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

    /// Puts `entries` in `place`, reusing the room on disk of an array as long.
    pub fn replace<T: Pod>(&self, place: &mut Option<Spooled<T>>, entries: &[T]) -> Result<()> {
        match *place {
            Some(Spooled::Disk { offset, len }) if len == entries.len() => {
                self.write_at(entries, offset)
            }
            _ => {
                place.take().into_iter().for_each(|old| self.free(old));
                self.put(entries.to_vec()).map(|new| *place = Some(new))
            }
        }
    }

    /// Reads a whole array, and frees its room.
    pub fn take<T: Pod>(&self, mut array: Spooled<T>) -> Result<Vec<T>> {
        let entries = match &mut array {
            Spooled::Memory(entries) => {
                self.allowance.fetch_add(size_of_val(&entries[..]) as u64, Relaxed);
                return Ok(std::mem::take(entries));
            }
            disk => self.read_all(disk)?.into_owned(),
        };
        self.free(array);
        Ok(entries)
    }

    pub fn free<T>(&self, array: Spooled<T>) {
        let bytes = (array.len() * size_of::<T>()) as u64;
        match (array, self.file.get()) {
            (Spooled::Disk { offset, .. }, Some(Ok(file))) => {
                os::punch_hole(file, offset, bytes.next_multiple_of(ALIGNMENT));
            }
            _ => drop(self.allowance.fetch_add(bytes, Relaxed)),
        }
    }

    fn write_at<T: Pod>(&self, entries: &[T], offset: u64) -> Result<()> {
        self.bytes_written.fetch_add(size_of_val(entries) as u64, Relaxed);
        self.file()?.write_all_at(cast_slice(entries), offset).with_context(|| self.trouble())
    }

    fn file(&self) -> Result<&File> {
        let file = self.file.get_or_init(|| super::machine::temporary_file(&self.folder));
        file.as_ref()
            .map_err(|error| anyhow::anyhow!("{}", error.root_cause()).context(self.trouble()))
    }

    fn trouble(&self) -> Failure {
        // The kind is explicit so that it survives a plugin's call, in which new edges are spooled.
        Failure::new(
            ErrorKind::Input,
            format!("cannot use scratch space in {}", self.folder.display()),
        )
    }
}
