//! Reads the Graph Modelling Language.
//!
//! A file is a list of keys, each followed by a value: a word, a string in quotes, or another list
//! in brackets. These keys matter, and all others are skipped:
//!
//! ```text
//! graph [
//!   directed 1
//!   node [ id 1 label "Ann" ]
//!   edge [ source 1 target 2 weight 0.5 ]
//! ]
//! ```
//!
//! The parser builds no tree. It holds only the keys of the open lists, and the open node or edge.

use std::mem;

use anyhow::{Context, Result, bail, ensure};
use html_escape::decode_html_entities;
use memchr::memchr;
use pramble_core::text::quoted;

use crate::read::attributed::{AttributedGraph, EdgeWeight, note_numeric_label};
use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::text::{Text, locate};

/// The most lists that may be open at once.
const MAX_DEPTH: usize = 64;

/// The longest string, which may span lines.
const MAX_STRING_BYTES: usize = 1 << 20;

/// What is known so far of the node or edge that is open.
#[derive(Default)]
struct NodeOrEdge {
    id: Option<String>,
    label: String,
    source: Option<String>,
    target: Option<String>,
    weight: EdgeWeight,
}

struct GmlParser<'a> {
    collector: &'a Collector<'a>,
    /// The keys of the open lists, from the outermost.
    path: Vec<Vec<u8>>,
    /// The key that awaits its value.
    key: Option<Vec<u8>>,
    /// The text so far of a string whose closing quote is still to come.
    open_string: Option<Vec<u8>>,
    item: NodeOrEdge,
    graph_seen: bool,
    orientation: Orientation,
    graph: AttributedGraph<'a>,
}

pub(crate) fn read(mut text: Text, collector: &Collector) -> Result<Vec<OrientedEdges>> {
    let mut parser = GmlParser {
        collector,
        path: Vec::new(),
        key: None,
        open_string: None,
        item: NodeOrEdge::default(),
        graph_seen: false,
        orientation: Orientation::Undirected,
        graph: AttributedGraph::new(collector),
    };
    while let Some(line) = text.next_line()? {
        parser.parse_line(line).map_err(|error| locate(&text.name, text.line, error))?;
    }

    if !parser.path.is_empty() || parser.open_string.is_some() {
        bail!(text.error("the file ends inside a list or a string; get a complete copy"));
    }
    if !parser.graph_seen {
        bail!(text.error("there is no `graph [`; set --format"));
    }
    parser.graph.finish_as(parser.orientation)
}

impl GmlParser<'_> {
    fn parse_line(&mut self, line: &[u8]) -> Result<()> {
        let mut rest = line;
        loop {
            if let Some(mut string) = self.open_string.take() {
                let end = memchr(b'"', rest);
                string.extend_from_slice(&rest[..end.unwrap_or(rest.len())]);
                ensure!(
                    string.len() <= MAX_STRING_BYTES,
                    "a string is longer than the limit of 1MiB; look for a quote that is never \
                     closed"
                );
                let Some(end) = end else {
                    string.push(b'\n');
                    self.open_string = Some(string);
                    return Ok(());
                };
                self.take_value(&string, true)?;
                rest = &rest[end + 1..];
            }

            let Some((token, after)) = split_token(rest) else { return Ok(()) };
            match token {
                [b'#', ..] => return Ok(()),
                b"\"" => self.open_string = Some(Vec::new()),
                b"[" => self.open_list()?,
                b"]" => self.close_list()?,
                word if self.key.is_some() => self.take_value(word, false)?,
                word => self.key = Some(word.to_vec()),
            }
            rest = after;
        }
    }

    fn open_list(&mut self) -> Result<()> {
        ensure!(
            self.path.len() < MAX_DEPTH,
            "lists nest deeper than the limit of {MAX_DEPTH}; flatten them"
        );
        let key = self.key.take().context("a list has no key before it; add one")?;
        if self.path.is_empty() && key == b"graph" {
            ensure!(!self.graph_seen, "a second graph starts here; save each in a file of its own");
            self.graph_seen = true;
        }
        self.path.push(key);
        Ok(())
    }

    /// Closes a list, and adds it to the graph if it is a node or an edge.
    fn close_list(&mut self) -> Result<()> {
        ensure!(self.key.is_none(), "the last key of the list has no value; add one");
        let closed = self.path.pop().context("`]` closes no list; remove it")?;
        if self.path != [b"graph"] {
            return Ok(());
        }

        let item = mem::take(&mut self.item);
        match &closed[..] {
            b"node" => {
                let id = item.id.context("the node has no id; add one")?;
                note_numeric_label(id.as_bytes(), &item.label, self.collector);
                self.graph.add_vertex(self.collector.key(id.as_bytes())?, &item.label)
            }
            b"edge" => {
                let (Some(source), Some(target)) = (item.source, item.target) else {
                    bail!("the edge lacks a source or a target; add it");
                };
                let key = |id: String| self.collector.key(id.as_bytes());
                // The graph may say that it is directed only after its edges.
                self.graph.add_edge(
                    [key(source)?, key(target)?],
                    Orientation::Undirected,
                    item.weight,
                )
            }
            _ => Ok(()),
        }
    }

    /// Takes a word or a string as the value of the key before it.
    fn take_value(&mut self, value: &[u8], is_string: bool) -> Result<()> {
        let key = self.key.take().with_context(|| {
            format!("the string {} has no key before it; add one", quoted(value))
        })?;

        match &self.path[..] {
            [graph] if graph == b"graph" && key == b"directed" => {
                self.orientation = Orientation::of_word(value).unwrap_or(Orientation::Directed);
            }
            [graph, list] if graph == b"graph" => match (&list[..], &key[..]) {
                (b"node", b"id") => self.item.id = Some(self.id(value, is_string)?),
                (b"node", b"label") => self.item.label = self.text(value)?,
                (b"edge", b"source") => self.item.source = Some(self.id(value, is_string)?),
                (b"edge", b"target") => self.item.target = Some(self.id(value, is_string)?),
                (b"edge", name) => {
                    self.graph.offer(
                        &mut self.item.weight,
                        &String::from_utf8_lossy(name),
                        value,
                    )?;
                }
                _ => {}
            },
            _ => {}
        }
        Ok(())
    }

    /// An id in its usual spelling. Outside quotes, `+2` and `02` are the number 2.
    fn id(&self, value: &[u8], is_string: bool) -> Result<String> {
        let text = self.text(value)?;
        let number = text.parse::<i128>().ok().filter(|_| !is_string);
        Ok(number.map_or(text, |number| number.to_string()))
    }

    /// Decodes a value, and its entities such as `&auml;`.
    fn text(&self, value: &[u8]) -> Result<String> {
        Ok(decode_html_entities(&self.collector.text(value)?).into())
    }
}

/// Splits `text` after its first token, which is a word, a bracket or a quote.
#[inline]
fn split_token(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = text.trim_ascii_start();
    let ends_word = |byte: &u8| byte.is_ascii_whitespace() || b"[]\"".contains(byte);
    let word_length = text.iter().position(ends_word).unwrap_or(text.len());
    text.split_at_checked(word_length.max(1))
}
