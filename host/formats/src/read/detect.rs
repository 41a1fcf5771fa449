//! Recognises a format: by content where that is certain, and otherwise by name.

use anyhow::{Result, bail};
use memchr::memmem;

use super::Format;
use super::formats::{binary, konect};
use super::numbers::whole;
use super::source::Source;
use super::text::words;

/// The format of a source that may turn out not to be text at all.
pub fn before_decoding(source: &Source) -> Option<Format> {
    let binary_name =
        matches!(&*source.extension(), "bin" | "bel" | "binary") && !is_plain_text(&source.head);
    match source.head.starts_with(b"PAR1") && source.head.iter().any(|&byte| byte < b'\t') {
        true => Some(Format::Parquet),
        false => binary_name.then(|| binary::recognise(&source.head).unwrap_or(Format::Binary)),
    }
}

fn is_plain_text(head: &[u8]) -> bool {
    head.iter().all(|&byte| byte >= b' ' || b"\t\n\r\x0c\x1a".contains(&byte))
}

pub fn after_decoding(source: &Source) -> Result<Format> {
    let (name, head) = (&source.name, source.head.trim_ascii_start());
    if head.contains(&0) {
        return binary::recognise(&source.head)
            .ok_or_else(|| anyhow::anyhow!("{name} is not text, and not in a binary format that pramble recognises; set --format or --encoding"));
    }
    let lines = head
        .split(|byte| b"\r\n".contains(byte))
        .map(<[u8]>::trim_ascii)
        .filter(|line| !line.is_empty());
    let first = lines.clone().next().unwrap_or_default();
    let content = lines.clone().filter(|line| !b"#%".contains(&line[0]));
    let first_content = content.clone().next().unwrap_or_default().to_ascii_lowercase();
    let problem_line =
        lines.clone().find(|line| words(line).next() != Some(b"c")).unwrap_or_default();

    Ok(if first.to_ascii_lowercase().starts_with(b"%%matrixmarket") {
        Format::MatrixMarket
    } else if konect::is_header(first) {
        Format::Konect
    } else if matches!(words(first).next(), Some(b"AdjacencyGraph" | b"WeightedAdjacencyGraph")) {
        Format::Ligra
    } else if head.starts_with(b"<") && memmem::find(head, b"<graphml").is_some() {
        Format::Graphml
    } else if [&b"<?xml"[..], b"<!doctype", b"<html"]
        .iter()
        .any(|start| first_content.starts_with(start))
    {
        bail!("{name} is XML or a web page, but not GraphML; export the graph as GraphML or CSV")
    } else if is_json(&first_content) {
        bail!("{name} is JSON, which pramble does not read; export the edges as CSV or Parquet")
    } else if is_dot(&first_content) {
        bail!("{name} is a Graphviz file, which pramble does not read; convert it with gv2gml")
    } else if first_content.starts_with(b"*vertices") || first_content.starts_with(b"*network") {
        Format::Pajek
    } else if is_gml(content.clone()) {
        Format::Gml
    } else if is_dimacs_problem(problem_line) {
        Format::Dimacs
    } else {
        match &*source.extension() {
            "graph" | "metis" | "chaco" => Format::Metis,
            "adj" | "adjlist" => Format::Adjacency,
            extension @ ("sif" | "tgf") => bail!(
                "{name} is a .{extension} file, which pramble does not read; export the edges as CSV"
            ),
            "csv" => Format::Csv,
            "tsv" | "tab" => Format::Tsv,
            _ if is_metis(content) => Format::Metis,
            _ => Format::EdgeList,
        }
    })
}

fn is_json(line: &[u8]) -> bool {
    matches!(line, b"{" | b"[" | [b'{', b'"', ..] | [b'[', b'{' | b'[', ..])
}

fn is_dot(line: &[u8]) -> bool {
    matches!(words(line).next(), Some(b"digraph" | b"graph" | b"strict")) && line.contains(&b'{')
}

/// `graph [` at the start of one of the first few lines; `Creator` and `Version` may precede it.
fn is_gml<'a>(lines: impl Iterator<Item = &'a [u8]>) -> bool {
    let start: Vec<_> = lines.take(6).flat_map(words).take(64).collect();
    let opens = start.iter().any(|word| word.starts_with(b"graph["));
    opens || start.array_windows().any(|[word, next]| *word == b"graph" && next.starts_with(b"["))
}

fn is_dimacs_problem(line: &[u8]) -> bool {
    let words: Vec<_> = words(line).collect();
    matches!(words[..], [b"p", kind, vertices, edges]
        if kind.iter().all(u8::is_ascii_alphabetic) && [vertices, edges].iter().all(|word| whole(Some(word), "").is_ok()))
}

/// A short header over numeric lines of several lengths, which no edge list has. The METIS reader
/// checks counts and symmetry, so a wrong guess is refused and never misread.
fn is_metis<'a>(mut lines: impl Iterator<Item = &'a [u8]> + Clone) -> bool {
    let numeric = lines.clone().flat_map(words).all(|word| word.iter().all(u8::is_ascii_digit));
    let header: Vec<_> = words(lines.next().unwrap_or_default())
        .filter_map(|word| whole(Some(word), "").ok())
        .collect();
    let mut lengths: Vec<_> = lines.clone().map(|line| words(line).count()).collect();
    let (rows, entries) = (lengths.len() as u64, lengths.iter().sum::<usize>() as u64);
    lengths.sort_unstable();
    lengths.dedup();
    match header[..] {
        [vertices, edges] => {
            numeric
                && rows <= vertices
                && (lengths.len() > 3 || lengths.len() > 1 && edges.checked_mul(2) == Some(entries))
        }
        [vertices, _, code] | [vertices, _, code, _] => {
            numeric
                && rows <= vertices
                && lengths.len() > 2
                && [0, 1, 10, 11, 100, 101, 110, 111].contains(&code)
        }
        _ => false,
    }
}
