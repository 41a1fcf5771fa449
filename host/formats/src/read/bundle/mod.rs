//! Finds the files to read in a *bundle*: a folder, or a zip or tar archive.
//!
//! | Module | Job |
//! |---|---|
//! | `choice` | Picks among the names of a bundle's members |
//! | `archive` | Lists an archive, and opens its members |
//!
//! No member is ever written under its own name, so a name such as `../x` can do no harm.

mod archive;
mod choice;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use pramble_core::error::fail;
use pramble_core::text::printable;

pub(crate) use self::archive::is_zip;
use self::archive::{Archive, MAX_MEMBERS};
pub(crate) use self::choice::{Choice, Wanted};
use super::limits::ReadLimits;
use super::source::{Source, name_of};

/// The most archives that may lie one inside another.
const MAX_NESTING: usize = 2;

/// The most folders that may lie one inside another.
const MAX_FOLDER_DEPTH: usize = 16;

/// Hands `read` each file that `path` stands for, which is the file itself unless it is a bundle.
pub(crate) fn for_each_file(
    path: &Path,
    choice: &Choice,
    limits: &ReadLimits,
    read: &mut dyn FnMut(Source) -> Result<()>,
) -> Result<()> {
    if !path.is_dir() {
        return unpack(Source::open(path, limits)?, choice, 0, read);
    }

    let name = name_of(path);
    let mut files = Vec::new();
    list_folder(path, Path::new(""), &mut files).with_context(|| format!("cannot read {name}"))?;
    let names: Vec<_> = files.iter().map(|file| file.to_string_lossy().into_owned()).collect();
    for member in choice.pick_files(&name, &names)? {
        unpack(Source::open(&path.join(&files[member]), limits)?, choice, 0, read)?;
    }
    Ok(())
}

/// Reads `source`, or its members if it is an archive. It lies inside `depth` others.
fn unpack(
    mut source: Source,
    choice: &Choice,
    depth: usize,
    read: &mut dyn FnMut(Source) -> Result<()>,
) -> Result<()> {
    let Some(mut archive) = Archive::open(&mut source)? else { return read(source) };
    if depth == MAX_NESTING {
        fail!(Limit, "{} lies inside {MAX_NESTING} other archives; unpack them", source.name);
    }
    for member in choice.pick_files(&source.name, &archive.names)? {
        let name = format!("{}/{}", source.name, printable(&archive.names[member]));
        unpack(archive.open_member(member, name, &source.origin)?, choice, depth + 1, read)?;
    }
    Ok(())
}

/// Adds the paths, relative to `root`, of the files below its `folder`.
fn list_folder(root: &Path, folder: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    if folder.components().count() > MAX_FOLDER_DEPTH {
        fail!(Limit, "its folders nest deeper than the limit of {MAX_FOLDER_DEPTH}; name a file");
    }
    for entry in fs::read_dir(root.join(folder))? {
        let name = entry?.file_name();
        let path = folder.join(&name);
        let name = name.to_string_lossy();
        if choice::is_hidden(&name) && !choice::is_table_log(&name) {
            continue;
        }
        if root.join(&path).is_dir() && !choice::is_table_log(&name) {
            list_folder(root, &path, files)?;
        } else if files.len() == MAX_MEMBERS {
            fail!(Limit, "it has more than the limit of {MAX_MEMBERS} files; name those to read");
        } else {
            files.push(path);
        }
    }
    Ok(())
}
