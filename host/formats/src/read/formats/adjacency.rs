//! Reads adjacency lists, in which a line names a vertex and then the targets of its edges.
//!
//! ```text
//! a b c       edges from a to b and to c
//! 7: 1 2      some tools put a colon after an integer id
//! d           a vertex without outgoing edges
//! ```

use anyhow::Result;
use pramble_store::is_integer;

use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::table::comments::{Comments, LineKind};
use crate::read::text::Text;

pub(crate) fn read(mut text: Text, collector: &Collector) -> Result<OrientedEdges> {
    let comments = Comments::new(collector.options);
    // Every byte is compared with these, so their number is fixed, and they repeat where needed.
    let delimiters: [u8; 3] = match collector.options.delimiter {
        None => *b" \t,",
        Some(b' ') => *b" \t ",
        Some(given) => [given; 3],
    };
    let [source_prefix, target_prefix] = collector.prefixes();

    let batches = collector.parse_lines(&mut text, |line, batch| {
        let mut ids = line
            .split(|byte| delimiters.contains(byte))
            .map(<[u8]>::trim_ascii)
            .filter(|id| !id.is_empty());
        let Some(source) = ids.next() else { return Ok(()) };
        if comments.classify(line) != LineKind::Content {
            return Ok(());
        }

        let source = source.strip_suffix(b":").filter(|id| is_integer(id)).unwrap_or(source);
        let source = collector.prefixed_key(source_prefix, source)?;
        batch.declared.push(source);
        for target in ids.take_while(|&id| id != b"#") {
            batch.ends.push([source, collector.prefixed_key(target_prefix, target)?]);
        }
        Ok(())
    })?;
    Ok(OrientedEdges { orientation: Orientation::Directed, batches })
}
