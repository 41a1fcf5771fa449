//! Reads Cytoscape's simple interaction format, in which a line has a source, a type, and targets.
//!
//! ```text
//! a pp b c        edges from a to b and to c, of the type `pp`
//! d               a vertex alone
//! ```
//!
//! If the file has tabs, only they separate the words, and names may have spaces.

use anyhow::{Result, ensure};

use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::text::Text;

/// The text in which a tab is looked for.
const SAMPLE_BYTES: usize = 1 << 16;

pub(crate) fn read(mut text: Text, collector: &Collector) -> Result<OrientedEdges> {
    let has_tabs = text.peek(SAMPLE_BYTES)?.contains(&b'\t');
    let delimiter = if has_tabs { b'\t' } else { b' ' };

    let batches = collector.parse_lines(&mut text, |line, batch| {
        ensure!(
            has_tabs || !line.contains(&b'\t'),
            "it has a tab, but the first lines have none; separate all words alike"
        );
        let words = line.split(|&byte| byte == delimiter).map(<[u8]>::trim_ascii);
        let mut words = words.filter(|word| !word.is_empty()).peekable();
        let Some(source) = words.next() else { return Ok(()) };
        let source = collector.key(source)?;
        batch.declared.push(source);

        let has_type = words.next().is_some();
        ensure!(
            !has_type || words.peek().is_some(),
            "it has two words, but an edge is `source type target`; correct it, or set --format"
        );
        for target in words {
            batch.ends.push([source, collector.key(target)?]);
        }
        Ok(())
    })?;
    Ok(OrientedEdges { orientation: Orientation::Directed, batches })
}
