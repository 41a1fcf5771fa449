//! Reads the files that a plugin's parameters name.

use std::path::Path;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::text::size;
use pramble_store::Store;

use super::source::Source;
use super::table;
use super::text::Text;

/// A text file is copied into the plugin's heap for each phase.
const MAX_TEXT_BYTES: usize = 16 << 20;

fn open(path: &Path) -> Result<Text> {
    let mut source = Source::open(path, &Default::default())?;
    source.decode(None)?;
    Ok(Text::new(source))
}

/// A file's name without its folder, and its text with every line ended by `\n`.
pub fn whole_text(path: &Path) -> Result<(String, String)> {
    let (mut text, mut all) = (open(path)?, String::new());
    while let Some(line) = text.next_line()? {
        let Ok(line) = str::from_utf8(line) else {
            return Err(text.error("it is not UTF-8 text; save it as UTF-8"));
        };
        all.extend([line, "\n"]);
        if all.len() > MAX_TEXT_BYTES {
            let limit = size(MAX_TEXT_BYTES as u64);
            fail!(Limit, "{} is larger than the limit of {limit} for a parameter", text.name);
        }
    }
    Ok((path.file_name().unwrap_or_default().to_string_lossy().into(), all))
}

/// Reads a text file as one that a parameter names is read: in any marked encoding, with any line
/// ends, perhaps compressed, and up to 16 MiB.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    whole_text(path.as_ref()).map(|(_, text)| text)
}

/// Reads a table of ids and numbers into `values`, which has a zero for each id of `graph`.
pub fn vertex_values(path: &Path, graph: &Store, values: &mut [f64]) -> Result<()> {
    table::read_values(open(path)?, graph, values)
}
