//! Recognises a file's format: by its content where that is certain, and otherwise by its name.
//!
//! There are two steps, because decoding would ruin a binary file, while a text cannot be examined
//! until it is decoded. Both see only the head of the source. Text that is recognised as nothing
//! else is an edge list.

use anyhow::{Result, anyhow, bail, ensure};
use memchr::memmem;
use serde::de::IgnoredAny;

use super::bundle::is_zip;
use super::formats::{binary, konect, lgl};
use super::numbers::as_whole;
use super::options::Format;
use super::source::Source;
use super::text::words;

/// The values of `fmt` in a METIS header, read as decimal numbers.
const METIS_CODES: [u64; 8] = [0, 1, 10, 11, 100, 101, 110, 111];

/// The lines in which the lists of LGL are looked for. The last line of a head may be cut short.
const MAX_LGL_LINES: usize = 1000;

/// Settles the format of a graph file, unless the user has `given` it. If that format is text, this
/// turns the source into UTF-8.
pub(crate) fn graph_format(
    source: &mut Source,
    given: Option<Format>,
    encoding: Option<&str>,
) -> Result<Format> {
    let by_name = || {
        let is_named = matches!(&*source.extension(), "bin" | "bel" | "binary");
        (is_named && !is_plain_text(&source.head))
            .then(|| binary::recognise(&source.head).unwrap_or(Format::Binary))
    };
    let known = given.or_else(|| before_decoding(&source.head)).or_else(by_name);
    // A matrix may be held in a table of any format, which is then settled apart.
    if known.is_none_or(|format| is_text(format) && format != Format::Matrix) {
        source.decode(encoding)?;
    }
    known.map_or_else(|| after_decoding(source), Ok)
}

/// As [`graph_format`], for a file that should be a table. Any other text is taken for a delimited one.
pub(crate) fn table_format(source: &mut Source, encoding: Option<&str>) -> Result<Format> {
    if let Some(format) = before_decoding(&source.head) {
        return Ok(format);
    }
    source.decode(encoding)?;
    let head = source.head.trim_ascii_start();
    let graph =
        by_signature(head).filter(|format| matches!(format, Format::Graphml | Format::Gexf));
    Ok(graph.or_else(|| json_format(head, &source.extension())).unwrap_or(Format::Csv))
}

/// Whether a file of this `format` is text.
pub(crate) fn is_text(format: Format) -> bool {
    use Format::{Arrow, Binary, Binary64, BinaryWeighted, Parquet, Xlsx};
    !matches!(format, Parquet | Arrow | Xlsx | Binary | BinaryWeighted | Binary64)
}

/// The format of a table whose first bytes show that it is not text. Any zip that is left by now is
/// a workbook.
pub(crate) fn before_decoding(head: &[u8]) -> Option<Format> {
    // A text may start with `PAR1` too, but has no such control characters.
    if head.starts_with(b"PAR1") && head.iter().any(|&byte| byte < b'\t') {
        return Some(Format::Parquet);
    }
    // A stream of Arrow starts with four ones, the length of its schema, and a small offset in that.
    let is_stream = matches!(head, [0xff, 0xff, 0xff, 0xff, length, _, _, 0, 4 | 16, 0, 0, 0, ..] if length % 8 == 0 && head.len() > 64);
    if head.starts_with(b"ARROW1\0") || is_stream {
        return Some(Format::Arrow);
    }
    is_zip(head).then_some(Format::Xlsx)
}

/// The format of a source that has been decoded. Fails on a file that is recognised as something
/// which pramble does not read.
fn after_decoding(source: &Source) -> Result<Format> {
    let name = &source.name;
    let head = source.head.trim_ascii_start();
    if head.contains(&0) {
        return binary::recognise(&source.head).ok_or_else(|| {
            anyhow!(
                "{name} is not text, and not in a binary format that pramble recognises; set \
                 --format or --encoding"
            )
        });
    }
    if let Some(format) = by_signature(head) {
        return Ok(format);
    }

    let first = content_lines(head).next().unwrap_or_default().to_ascii_lowercase();
    ensure!(
        !is_markup(&first),
        "{name} is XML or a web page, but neither GraphML nor GEXF; export the graph as one of them"
    );
    if let Some(format) = json_format(head, &source.extension()) {
        return Ok(format);
    }
    if is_dot(head) {
        return Ok(Format::Dot);
    }
    if first.starts_with(b"*vertices") || first.starts_with(b"*network") {
        return Ok(Format::Pajek);
    }
    if is_gml(head) {
        return Ok(Format::Gml);
    }
    if is_dimacs(head) {
        return Ok(Format::Dimacs);
    }

    Ok(match &*source.extension() {
        "graph" | "metis" | "chaco" => Format::Metis,
        "adj" | "adjlist" => Format::Adjacency,
        "sif" => Format::Sif,
        "lgl" => Format::Lgl,
        "tgf" => {
            bail!("{name} is a .tgf file, which pramble does not read; export the edges as CSV")
        }
        "csv" => Format::Csv,
        "tsv" | "tab" => Format::Tsv,
        _ if lgl::is_recognised_in(lines(head).take(MAX_LGL_LINES)) => Format::Lgl,
        _ if is_metis(head) => Format::Metis,
        _ => Format::EdgeList,
    })
}

fn is_plain_text(head: &[u8]) -> bool {
    head.iter().all(|&byte| byte >= b' ' || b"\t\n\r\x0c\x1a".contains(&byte))
}

/// The lines that are not blank, without the blanks around them.
fn lines(head: &[u8]) -> impl Iterator<Item = &[u8]> {
    head.split(|byte| b"\r\n".contains(byte))
        .map(<[u8]>::trim_ascii)
        .filter(|line| !line.is_empty())
}

/// The lines that are neither blank nor comments.
fn content_lines(head: &[u8]) -> impl Iterator<Item = &[u8]> {
    lines(head).filter(|line| !b"#%".contains(&line[0]))
}

/// The format of a file that names it at the start.
fn by_signature(head: &[u8]) -> Option<Format> {
    let first = lines(head).next().unwrap_or_default();
    let banner = first.strip_prefix(b"%%").or(first.strip_prefix(b"%")).unwrap_or_default();
    let has_root = |element: &[u8]| head.starts_with(b"<") && memmem::find(head, element).is_some();
    if banner.to_ascii_lowercase().starts_with(b"matrixmarket") {
        Some(Format::MatrixMarket)
    } else if konect::is_header(first) {
        Some(Format::Konect)
    } else if matches!(words(first).next(), Some(b"AdjacencyGraph" | b"WeightedAdjacencyGraph")) {
        Some(Format::Ligra)
    } else if has_root(b"<graphml") {
        Some(Format::Graphml)
    } else if has_root(b"<gexf") {
        Some(Format::Gexf)
    } else {
        None
    }
}

fn is_markup(line: &[u8]) -> bool {
    line.starts_with(b"<?xml") || line.starts_with(b"<!doctype") || line.starts_with(b"<html")
}

/// Whether text is JSON, and then whether it has a value on each line or is one value.
fn json_format(mut head: &[u8], extension: &str) -> Option<Format> {
    // JSON has neither fences nor comments, but it must not pass for an edge list because of one.
    while matches!(head, [b'`' | b'#' | b'/', ..]) {
        head = head[head.iter().position(|byte| b"\r\n".contains(byte))?..].trim_ascii_start();
    }
    let mut tokens = head.iter().filter(|byte| !byte.is_ascii_whitespace());
    let is_json = match (tokens.next()?, tokens.next()?) {
        (b'{', b'"' | b'}') | (b'[', b'{' | b'[' | b']') => true,
        (b'[' | b'{', _) => matches!(extension, "json" | "jsonl" | "ndjson"),
        _ => false,
    };

    let mut lines = lines(head);
    let first = lines.next().filter(|_| is_json)?;
    let has_list = [&b"\"edges\""[..], b"\"links\"", b"\"elements\"", b"\"nodes\""]
        .iter()
        .any(|key| memmem::find(first, key).is_some());
    let is_whole_value = serde_json::from_slice::<IgnoredAny>(first).is_ok();
    let is_record = lines.next().is_some()
        || (first.starts_with(b"{") && !has_list && !first[1..].contains(&b'{'));
    let is_cut_record = matches!(extension, "jsonl" | "ndjson") && first.starts_with(b"{\"");
    Some(if (is_whole_value && is_record) || is_cut_record {
        Format::JsonLines
    } else {
        Format::Json
    })
}

/// Whether `graph {` or `digraph {` comes first, perhaps with `strict`, a name and comments.
fn is_dot(mut head: &[u8]) -> bool {
    while let Some(end) = [(&b"/*"[..], &b"*/"[..]), (b"//", b"\n"), (b"#", b"\n")].iter().find_map(
        |(open, close)| {
            Some(memmem::find(head.strip_prefix(*open)?, close)? + open.len() + close.len())
        },
    ) {
        head = head[end..].trim_ascii_start();
    }
    let Some(brace) = head.iter().position(|&byte| byte == b'{') else { return false };
    let before = head[..brace].to_ascii_lowercase();
    let mut words = words(&before).skip_while(|&word| word == b"strict");
    // An edge list of NetworkX may start `graph theory {'weight': 4}`.
    matches!(words.next(), Some(b"graph" | b"digraph"))
        && (words.count() <= 1 || before.contains(&b'"'))
        && !head[brace..].starts_with(b"{'")
}

/// Whether `graph [` is in the first few lines. `Creator` and `Version` may precede it.
fn is_gml(head: &[u8]) -> bool {
    let start: Vec<_> = content_lines(head).take(6).flat_map(words).take(64).collect();
    start.iter().any(|word| word.starts_with(b"graph["))
        || start.array_windows().any(|[word, next]| *word == b"graph" && next.starts_with(b"["))
}

/// Whether a problem line such as `p sp 4 5` follows the `c` lines, which are comments.
fn is_dimacs(head: &[u8]) -> bool {
    let line = lines(head).find(|line| words(line).next() != Some(b"c")).unwrap_or_default();
    let [b"p", kind, vertices, edges] = Vec::from_iter(words(line))[..] else { return false };
    kind.iter().all(u8::is_ascii_alphabetic)
        && as_whole(vertices).is_some()
        && as_whole(edges).is_some()
}

/// Whether a short header stands over numeric lines of several lengths, which no edge list has. The
/// METIS reader checks counts and symmetry, so a wrong guess is refused and never misread.
fn is_metis(head: &[u8]) -> bool {
    if !content_lines(head).flat_map(words).flatten().all(u8::is_ascii_digit) {
        return false;
    }

    let mut lines = content_lines(head);
    let header: Vec<_> = words(lines.next().unwrap_or_default()).filter_map(as_whole).collect();
    let mut lengths: Vec<_> = lines.map(|line| words(line).count()).collect();
    let rows = lengths.len() as u64;
    let entries = lengths.iter().sum::<usize>() as u64;
    lengths.sort_unstable();
    lengths.dedup();
    let distinct_lengths = lengths.len();

    match header[..] {
        [vertices, edges] => {
            let lists_each_edge_twice = edges.checked_mul(2) == Some(entries);
            rows <= vertices
                && (distinct_lengths > 3 || (distinct_lengths > 1 && lists_each_edge_twice))
        }
        [vertices, _, code] | [vertices, _, code, _] => {
            rows <= vertices && distinct_lengths > 2 && METIS_CODES.contains(&code)
        }
        _ => false,
    }
}
