//! KONECT: `% FORMAT WEIGHTS`, perhaps `% edges left right`, then `from to [weight [time]]` lines.

use anyhow::{Result, bail};

use crate::read::collect::{Collector, Found, Orientation};
use crate::read::numbered::Numbered;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Text, locate, words};

const SIDES: [&str; 2] = ["left:", "right:"];

pub fn is_header(line: &[u8]) -> bool {
    let words = Vec::from_iter(words(line.strip_prefix(b"%").unwrap_or_default()));
    matches!(words[..], [b"sym" | b"asym" | b"bip"] | [b"sym" | b"asym" | b"bip", _])
}

pub fn read(mut text: Text, collector: &mut Collector) -> Result<Found> {
    let header = text.next_content(0)?.unwrap_or_default();
    if !is_header(&header) {
        bail!(text.error(
            "a KONECT file starts with `% sym`, `% asym` or `% bip`; add that, or set --format"
        ));
    }
    let mut header = words(&header[1..]);
    let (structure, weights) =
        (header.next().unwrap_or_default(), header.next().unwrap_or(b"unweighted"));
    if weights == b"dynamic" {
        bail!(text.error("its lines add and remove edges over time; pass `--format edge-list --unweighted` for every edge that ever was"));
    }
    let prefixes = if structure == b"bip" { SIDES } else { [""; 2] };
    if structure == b"bip" {
        collector.note("the graph is bipartite, so its ids are such as `left:1` and `right:1`");
    }

    let counts_line = text.line + 1;
    let mut lines = text.peek(1 << 16)?.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let counts = lines.clone().next().and_then(|line| line.strip_prefix(b"%")).unwrap_or_default();
    let counts: Vec<u64> =
        words(counts).map(|word| whole(Some(word), "")).collect::<Result<_>>().unwrap_or_default();
    let has_third_column = lines
        .find(|line| line.first().is_some_and(|&first| first != b'%'))
        .is_some_and(|line| words(line).count() > 2);
    let weighted = has_third_column && weights != b"unweighted" && !collector.options.unweighted;
    let declared = match counts[..] {
        [_, left, right] if structure == b"bip" => vec![(left, SIDES[0]), (right, SIDES[1])],
        [_, left, right] => vec![(left.max(right), "")],
        _ => Vec::new(),
    };
    let declared =
        declared.into_iter().map(|(count, prefix)| Numbered::new(1, count, prefix, collector));
    let declared: Vec<_> =
        declared.collect::<Result<_>>().map_err(|error| locate(&text.name, counts_line, error))?;

    let collector = &*collector;
    let pieces =
        collector.parse_lines(text.chunks(collector.importer.chunk_bytes()), |line, batch| {
            if line.first().is_none_or(|&first| first == b'%') {
                return Ok(());
            }
            let mut words = words(line);
            let mut key = |end: usize| match declared.get(end).or(declared.first()) {
                Some(side) => side.parse(words.next(), collector),
                None if prefixes[end].is_empty() => {
                    collector.importer.keys.of_unsigned(whole(words.next(), "a vertex")?)
                }
                None => collector.key(
                    format!("{}{}", prefixes[end], whole(words.next(), "a vertex")?).as_bytes(),
                ),
            };
            batch.ends.push([key(0)?, key(1)?]);
            batch.weights.extend(weighted.then(|| weight(words.next())).transpose()?);
            Ok(())
        })?;
    let orientation =
        if structure == b"asym" { Orientation::Directed } else { Orientation::Undirected };
    let mut found = Found { orientation, pieces };
    if let Some(&promised) = counts.first().filter(|_| !declared.is_empty()) {
        collector.check_count(counts_line, "edges", promised, found.edges())?;
    }
    declared.iter().try_for_each(|side| side.declare(&mut found, collector)).map(|()| found)
}
