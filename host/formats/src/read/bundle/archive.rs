//! Lists the files in a zip or tar archive, and opens them.
//!
//! All names must be known before a member is chosen, so the archive is read as a file that can
//! seek. A member of a zip is unpacked to a nameless file, which checks its CRC before it is parsed.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Result, bail, ensure};
use pramble_core::machine::temporary_file;
use zip::ZipArchive;
use zip::result::ZipError;

use crate::read::limits::{Unpacked, guarded, past_limit, unreadable};
use crate::read::source::{Origin, Source};

/// The most files in an archive or a folder.
pub(super) const MAX_MEMBERS: usize = 1 << 16;

/// The most bytes of a tar that may describe one file, with its long name and extended attributes.
const MAX_HEADER_BYTES: u64 = 1 << 16;

/// The longest name of a member.
const MAX_NAME_BYTES: usize = 1 << 10;

/// An archive whose files have been listed.
pub(super) struct Archive {
    /// The paths of its files.
    pub names: Vec<String>,
    members: Members,
}

/// Where each of the files is.
enum Members {
    Zip { zip: ZipArchive<BufReader<File>>, indices: Vec<usize> },
    Tar { file: File, places: Vec<Range<u64>> },
}

/// Whether a file that starts with `head` is a zip, which a workbook is too.
pub(crate) fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

/// A tar header pads the name of its file with zeros, which tells it from text.
fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar") && head[..257].contains(&0)
}

impl Archive {
    /// Lists `source`, unless it is no archive or is a workbook.
    pub fn open(source: &mut Source) -> Result<Option<Self>> {
        let list = match &source.head {
            head if is_zip(head) => Self::list_zip,
            head if is_tar(head) => Self::list_tar,
            _ => return Ok(None),
        };
        let file = source.seekable()?;
        let archive = guarded(&source.name, || list(file))?;

        let has = |name: &str| archive.names.iter().any(|own| own == name);
        ensure!(
            !(has("xl/workbook.bin") || has("content.xml") && has("mimetype")),
            "{} is a workbook of a kind that pramble does not read; save it as .xlsx or CSV",
            source.name
        );
        let is_workbook = is_zip(&source.head) && has("[Content_Types].xml");
        Ok((!is_workbook).then_some(archive))
    }

    fn list_zip(file: File) -> Result<Self> {
        let zip = ZipArchive::new(BufReader::new(file))?;
        ensure!(!zip.has_duplicate_names(), "two of its files have one name");
        let mut names = Vec::new();
        let mut indices = Vec::new();
        for (index, name) in zip.file_names().enumerate() {
            // Some programs on Windows write its separator.
            let name = name?.replace('\\', "/");
            if !name.ends_with('/') {
                add_name(&mut names, name)?;
                indices.push(index);
            }
        }
        Ok(Self { names, members: Members::Zip { zip, indices } })
    }

    fn list_tar(file: File) -> Result<Self> {
        let length = file.metadata()?.len();
        let allowance = Cell::new(MAX_HEADER_BYTES);
        let mut tar = tar::Archive::new(TarHeaders { file: &file, allowance: &allowance });
        let mut names = Vec::new();
        let mut places = Vec::new();
        for entry in tar.entries_with_seek()? {
            let entry = entry?;
            allowance.set(MAX_HEADER_BYTES);
            let kind = entry.header().entry_type();
            ensure!(!kind.is_gnu_sparse(), "it has a sparse file, which only tar can unpack");

            let start = entry.raw_file_position();
            let end = start.saturating_add(entry.size());
            ensure!(end <= length, "it ends inside a file");
            if kind.is_file() || kind.is_contiguous() {
                add_name(&mut names, String::from_utf8_lossy(&entry.path_bytes()).into())?;
                places.push(start..end);
            }
        }
        Ok(Self { names, members: Members::Tar { file, places } })
    }

    /// Opens the file at this position among the names. Messages call it `name`.
    pub fn open_member(&mut self, member: usize, name: String, origin: &Origin) -> Result<Source> {
        match &mut self.members {
            Members::Tar { file, places } => {
                let Range { start, end } = places[member];
                let mut file = file.try_clone()?;
                file.seek(SeekFrom::Start(start))?;
                Source::of_stream(name, Box::new(file.take(end - start)), None, origin.clone())
            }
            Members::Zip { zip, indices } => {
                let decoder = match zip.by_index(indices[member]) {
                    Ok(decoder) => decoder,
                    Err(ZipError::Io(error)) => return Err(unreadable(&name, error)),
                    Err(error) => bail!("cannot unpack {name} ({error}); unpack it yourself"),
                };
                let mut copy = temporary_file(&origin.limits.scratch)?;
                let mut unpacked = Unpacked { decoder, expansion: origin.expansion.clone() };
                guarded(&name, || Ok(io::copy(&mut unpacked, &mut copy)?))?;
                copy.rewind()?;
                Source::of_stream(name, Box::new(copy.try_clone()?), Some(copy), origin.clone())
            }
        }
    }
}

fn add_name(names: &mut Vec<String>, name: String) -> io::Result<()> {
    if names.len() == MAX_MEMBERS || name.len() > MAX_NAME_BYTES {
        return Err(past_limit(format!(
            "it is past the limit of {MAX_MEMBERS} files, or of {MAX_NAME_BYTES} bytes in a name; \
             unpack it yourself"
        )));
    }
    names.push(name);
    Ok(())
}

/// A tar of which only headers are read. The library keeps one in memory however long it claims to be.
struct TarHeaders<'a> {
    file: &'a File,
    allowance: &'a Cell<u64>,
}

impl Read for TarHeaders<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        let Some(left) = self.allowance.get().checked_sub(count as u64) else {
            return Err(past_limit(
                "a header is longer than the limit of 64KiB; unpack it yourself",
            ));
        };
        self.allowance.set(left);
        Ok(count)
    }
}

impl Seek for TarHeaders<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}
