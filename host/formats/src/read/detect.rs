//! Recognises a file's format: by its content where that is certain, and otherwise by its name.
//!
//! There are two steps, because decoding would ruin a binary file, while a text cannot be examined
//! until it is decoded. Both see only the head of the source. Text that is recognised as nothing
//! else is an edge list.

use anyhow::{Result, anyhow, bail};
use memchr::memmem;

use super::formats::{binary, konect};
use super::numbers::as_whole;
use super::options::Format;
use super::source::Source;
use super::text::words;

/// The values of `fmt` in a METIS header, read as decimal numbers.
const METIS_CODES: [u64; 8] = [0, 1, 10, 11, 100, 101, 110, 111];

/// The format of a source whose first bytes or name show that it is not text.
pub(crate) fn before_decoding(source: &Source) -> Option<Format> {
    let head = &source.head;
    // A text may start with `PAR1` too, but has no such control characters.
    if head.starts_with(b"PAR1") && head.iter().any(|&byte| byte < b'\t') {
        return Some(Format::Parquet);
    }
    if matches!(&*source.extension(), "bin" | "bel" | "binary") && !is_plain_text(head) {
        return Some(binary::recognise(head).unwrap_or(Format::Binary));
    }
    None
}

/// The format of a source that has been decoded. Fails on a file that is recognised as something
/// which pramble does not read.
pub(crate) fn after_decoding(source: &Source) -> Result<Format> {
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
    refuse_foreign(name, &first)?;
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
        extension @ ("sif" | "tgf") => bail!(
            "{name} is a .{extension} file, which pramble does not read; export the edges as CSV"
        ),
        "csv" => Format::Csv,
        "tsv" | "tab" => Format::Tsv,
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
    if first.to_ascii_lowercase().starts_with(b"%%matrixmarket") {
        Some(Format::MatrixMarket)
    } else if konect::is_header(first) {
        Some(Format::Konect)
    } else if matches!(words(first).next(), Some(b"AdjacencyGraph" | b"WeightedAdjacencyGraph")) {
        Some(Format::Ligra)
    } else if head.starts_with(b"<") && memmem::find(head, b"<graphml").is_some() {
        Some(Format::Graphml)
    } else {
        None
    }
}

/// Refuses text that would otherwise be misread as an edge list. `line` is its first line of
/// content, in lower case.
fn refuse_foreign(name: &str, line: &[u8]) -> Result<()> {
    if is_markup(line) {
        bail!("{name} is XML or a web page, but not GraphML; export the graph as GraphML or CSV");
    }
    if is_json(line) {
        bail!("{name} is JSON, which pramble does not read; export the edges as CSV or Parquet");
    }
    if is_dot(line) {
        bail!("{name} is a Graphviz file, which pramble does not read; convert it with gv2gml");
    }
    Ok(())
}

fn is_markup(line: &[u8]) -> bool {
    line.starts_with(b"<?xml") || line.starts_with(b"<!doctype") || line.starts_with(b"<html")
}

fn is_json(line: &[u8]) -> bool {
    matches!(line, b"{" | b"[" | [b'{', b'"', ..] | [b'[', b'{' | b'[', ..])
}

fn is_dot(line: &[u8]) -> bool {
    matches!(words(line).next(), Some(b"digraph" | b"graph" | b"strict")) && line.contains(&b'{')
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
