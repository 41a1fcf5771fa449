//! Adjacency lists: `vertex neighbour neighbour ...` a line. A lone id is a vertex without out-edges.

use anyhow::Result;

use crate::read::collect::{Collector, Found, Orientation};
use crate::read::table::{Comments, Start};
use crate::read::text::Text;

pub fn read(mut text: Text, collector: &Collector) -> Result<Found> {
    let comments = Comments::new(collector.options);
    let delimiters = collector
        .options
        .delimiter
        .map_or(*b" \t,", |given| if given == b' ' { *b" \t " } else { [given; 3] });
    let pieces =
        collector.parse_lines(text.chunks(collector.importer.chunk_bytes()), |line, batch| {
            let mut ids = line
                .split(|byte| delimiters.contains(byte))
                .map(<[u8]>::trim_ascii)
                .filter(|id| !id.is_empty());
            let Some(source) = ids.next().filter(|_| comments.classify(line) == Start::Content)
            else {
                return Ok(());
            };
            // Some tools write `7: 1 2`.
            let source = collector.key(
                source
                    .strip_suffix(b":")
                    .filter(|id| pramble_store::is_integer(id))
                    .unwrap_or(source),
            )?;
            batch.declared.push(source);
            for target in ids.take_while(|&id| id != b"#") {
                batch.ends.push([source, collector.key(target)?]);
            }
            Ok(())
        })?;
    Ok(Found { orientation: Orientation::Directed, pieces })
}
