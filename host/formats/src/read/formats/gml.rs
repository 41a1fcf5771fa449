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

use std::borrow::Cow;
use std::mem;

use anyhow::{Context, Result, bail, ensure};
use memchr::memchr;
use pramble_core::text::quoted;
use pramble_store::import::Key;
use quick_xml::escape::unescape;

use crate::read::collect::{Collector, Gatherer, Orientation, OrientedEdges};
use crate::read::numbers::weight;
use crate::read::text::{Text, locate};

/// The most lists that may be open at once.
const MAX_DEPTH: usize = 64;

/// The longest string, which may span lines.
const MAX_STRING_BYTES: usize = 1 << 20;

/// What is known so far of the node or edge that is open.
#[derive(Default)]
struct NodeOrEdge {
    id: Option<Key>,
    label: String,
    source: Option<Key>,
    target: Option<Key>,
    weight: Option<f64>,
    /// The number under the key `value`. It is the weight, unless there is a `weight` too.
    value: Option<f64>,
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
    weight_seen: bool,
    orientation: Orientation,
    gatherer: Gatherer,
}

pub(crate) fn read(mut text: Text, collector: &Collector) -> Result<OrientedEdges> {
    let mut parser = GmlParser {
        collector,
        path: Vec::new(),
        key: None,
        open_string: None,
        item: NodeOrEdge::default(),
        graph_seen: false,
        weight_seen: false,
        orientation: Orientation::Undirected,
        gatherer: Gatherer::default(),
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
    if let Some(wanted) = &collector.options.weight_column
        && !parser.weight_seen
    {
        bail!(
            "no edge of {} has the attribute {}; correct --weight-column",
            text.name,
            quoted(wanted)
        );
    }
    parser.gatherer.finish(parser.orientation, collector)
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
                self.take_value(&string)?;
                rest = &rest[end + 1..];
            }

            let Some((token, after)) = split_token(rest) else { return Ok(()) };
            match token {
                [b'#', ..] => return Ok(()),
                b"\"" => self.open_string = Some(Vec::new()),
                b"[" => self.open_list()?,
                b"]" => self.close_list()?,
                word if self.key.is_some() => self.take_value(word)?,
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
                let key = item.id.context("the node has no id; add one")?;
                self.collector.importer.label(key, &item.label);
                self.gatherer.add_vertex(key, self.collector)
            }
            b"edge" => {
                let (Some(source), Some(target)) = (item.source, item.target) else {
                    bail!("the edge lacks a source or a target; add it");
                };
                self.gatherer.add_edge([source, target], item.weight.or(item.value), self.collector)
            }
            _ => Ok(()),
        }
    }

    /// Takes a word or a string as the value of the key before it.
    fn take_value(&mut self, value: &[u8]) -> Result<()> {
        let key = self.key.take().with_context(|| {
            format!("the string {} has no key before it; add one", quoted(value))
        })?;

        match &self.path[..] {
            [graph] if graph == b"graph" && key == b"directed" => {
                self.orientation =
                    if value == b"0" { Orientation::Undirected } else { Orientation::Directed };
            }
            [graph, list] if graph == b"graph" => match &list[..] {
                b"node" => self.set_in_node(&key, value)?,
                b"edge" => self.set_in_edge(&key, value)?,
                _ => {}
            },
            _ => {}
        }
        Ok(())
    }

    fn set_in_node(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        match key {
            b"id" => self.item.id = Some(self.vertex(value)?),
            b"label" => self.item.label = self.text(value)?,
            _ => {}
        }
        Ok(())
    }

    fn set_in_edge(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let options = self.collector.options;
        let weight_key = options.weight_column.as_deref().unwrap_or("weight");
        let is_number = || fast_float2::parse::<f64, _>(value).is_ok();
        match key {
            b"source" => self.item.source = Some(self.vertex(value)?),
            b"target" => self.item.target = Some(self.vertex(value)?),
            _ if options.unweighted => {}
            _ if key == weight_key.as_bytes() => {
                self.item.weight = Some(weight(Some(value))?);
                self.weight_seen = true;
            }
            b"value" if options.weight_column.is_none() && is_number() => {
                self.item.value = Some(weight(Some(value))?);
            }
            _ => {}
        }
        Ok(())
    }

    fn vertex(&self, id: &[u8]) -> Result<Key> {
        self.collector.key(self.text(id)?.as_bytes())
    }

    /// Decodes a value, and its entities such as `&amp;` if they are all valid.
    fn text(&self, value: &[u8]) -> Result<String> {
        let text = self.collector.text(value)?;
        Ok(unescape(&text).map_or_else(|_| text.to_string(), Cow::into_owned))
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
