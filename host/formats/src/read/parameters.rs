//! Reads the files that a plugin's parameters name: a text, or a number for each vertex.
//!
//! They are opened as graph files are, so they too may be compressed, and a table may have any format.

use std::cell::Cell;
use std::path::Path;

use anyhow::{Result, ensure};
use pramble_core::error::fail;
use pramble_core::machine::scratch_folder;
use pramble_core::progress::Silent;
use pramble_core::text::size;
use pramble_store::Store;

use super::bundle::{Choice, Wanted, for_each_file};
use super::detect;
use super::limits::ReadLimits;
use super::source::{Source, name_of};
use super::table::{self, Table};
use super::text::Text;

/// The longest text. It is limited because it is copied into the plugin's heap for each phase.
const MAX_TEXT_BYTES: usize = 16 << 20;

/// The budget that the decoders of these files go by, since they are read before a job has its own.
const MEMORY_BYTES: u64 = 512 << 20;

/// Returns a file's name without its folder, and its text with every line ended by `\n`.
///
/// # Errors
///
/// Fails if the file cannot be read, is not text, or has more than 16 MiB of it.
pub fn whole_text(path: &Path) -> Result<(String, String)> {
    let mut text = open(path)?;
    let mut content = String::new();
    while let Some(line) = text.next_line()? {
        let Ok(line) = str::from_utf8(line) else {
            return Err(text.error("it is not UTF-8 text; save it as UTF-8"));
        };
        content.push_str(line);
        content.push('\n');
        if content.len() > MAX_TEXT_BYTES {
            let limit = size(MAX_TEXT_BYTES as u64);
            fail!(Limit, "{} is larger than the limit of {limit} for a parameter", text.name);
        }
    }

    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    Ok((file_name.into(), content))
}

/// Reads a text file, which may be compressed, and may have any marked encoding and any line ends.
///
/// # Errors
///
/// Fails as [`whole_text`] does.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    let (_, text) = whole_text(path.as_ref())?;
    Ok(text)
}

/// Reads a table of ids and numbers into `values`, which has a zero for each vertex of `graph`, by
/// rank. A vertex that the table omits keeps its zero.
///
/// # Errors
///
/// Fails if the file cannot be read or has no rows, if an id is unknown or is listed twice, or if a
/// number is missing, ambiguous or not finite.
pub fn vertex_values(path: &Path, graph: &Store, values: &mut [f64]) -> Result<()> {
    let choice = Choice { wanted: Wanted::Vertices, member: Cell::new(None), observer: &Silent };
    let mut is_read = false;
    for_each_file(path, &choice, &limits(), &mut |mut source| {
        ensure!(!is_read, "{} is in several parts; join them in one file", name_of(path));
        let format = detect::table_format(&mut source, None)?;
        is_read = true;
        table::read_values(Table::open(source, format, 0, &choice)?, graph, values)
    })
}

fn limits() -> ReadLimits {
    ReadLimits::new(MEMORY_BYTES, scratch_folder())
}

fn open(path: &Path) -> Result<Text> {
    let mut source = Source::open(path, &limits())?;
    source.decode(None)?;
    Ok(Text::new(source))
}
