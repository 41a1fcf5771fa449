//! GML: nested lists of keys and values, of which `graph [ node [ ... ] edge [ ... ] ]` matter.

use anyhow::{Context, Result, bail, ensure};
use memchr::memchr;
use pramble_core::text::quoted;
use pramble_store::import::Key;

use crate::read::collect::{Collector, Found, Gatherer, Orientation};
use crate::read::numbers::weight;
use crate::read::text::{Text, locate};

const MAX_DEPTH: usize = 64;

/// The longest string, which may span lines.
const MAX_STRING_BYTES: usize = 1 << 20;

/// The node or edge that is open.
#[derive(Default)]
struct Item {
    id: Option<Key>,
    label: String,
    source: Option<Key>,
    target: Option<Key>,
    weight: Option<f64>,
    /// `value` is the weight, unless there is a `weight` too.
    value: Option<f64>,
}

struct Parser<'a> {
    collector: &'a Collector<'a>,
    /// The keys of the open lists.
    path: Vec<Vec<u8>>,
    key: Option<Vec<u8>>,
    open_string: Option<Vec<u8>>,
    item: Item,
    graphs: usize,
    directed: bool,
    weight_seen: bool,
    gatherer: Gatherer,
}

pub fn read(mut text: Text, collector: &Collector) -> Result<Found> {
    let mut parser = Parser {
        collector,
        path: Vec::new(),
        key: None,
        open_string: None,
        item: Item::default(),
        graphs: 0,
        directed: false,
        weight_seen: false,
        gatherer: Gatherer::default(),
    };
    while let Some(line) = text.next_line()? {
        parser.line(line).map_err(|error| locate(&text.name, text.line, error))?;
    }
    if !parser.path.is_empty() || parser.open_string.is_some() {
        bail!(text.error("the file ends inside a list or a string; get a complete copy"));
    } else if parser.graphs == 0 {
        bail!(text.error("there is no `graph [`; set --format"));
    } else if let Some(wanted) =
        collector.options.weight_column.as_ref().filter(|_| !parser.weight_seen)
    {
        bail!(
            "no edge of {} has the attribute {}; correct --weight-column",
            text.name,
            quoted(wanted)
        );
    }
    parser.gatherer.finish(
        if parser.directed { Orientation::Directed } else { Orientation::Undirected },
        collector,
    )
}

impl Parser<'_> {
    fn line(&mut self, mut rest: &[u8]) -> Result<()> {
        loop {
            if let Some(mut string) = self.open_string.take() {
                let end = memchr(b'"', rest);
                string.extend_from_slice(&rest[..end.unwrap_or(rest.len())]);
                ensure!(
                    string.len() <= MAX_STRING_BYTES,
                    "a string is longer than the limit of 1MiB; look for a quote that is never closed"
                );
                let Some(end) = end else {
                    string.push(b'\n');
                    self.open_string = Some(string);
                    return Ok(());
                };
                self.value(&string)?;
                rest = &rest[end + 1..];
            }
            rest = rest.trim_ascii_start();
            let length = rest
                .iter()
                .position(|byte| byte.is_ascii_whitespace() || b"[]\"".contains(byte))
                .unwrap_or(rest.len());
            let Some((token, after)) = rest.split_at_checked(length.max(1)) else { return Ok(()) };
            match token {
                [b'#', ..] => return Ok(()),
                b"\"" => self.open_string = Some(Vec::new()),
                b"[" => self.open()?,
                b"]" => self.close()?,
                word if self.key.is_some() => self.value(word)?,
                word => self.key = Some(word.to_vec()),
            }
            rest = after;
        }
    }

    fn open(&mut self) -> Result<()> {
        ensure!(
            self.path.len() < MAX_DEPTH,
            "lists nest deeper than the limit of {MAX_DEPTH}; flatten them"
        );
        let key = self.key.take().context("a list has no key before it; add one")?;
        self.graphs += usize::from(self.path.is_empty() && key == b"graph");
        ensure!(self.graphs <= 1, "a second graph starts here; save each in a file of its own");
        self.path.push(key);
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        ensure!(self.key.is_none(), "the last key of the list has no value; add one");
        let closed = self.path.pop().context("`]` closes no list; remove it")?;
        if self.path != [b"graph"] {
            return Ok(());
        }
        let item = std::mem::take(&mut self.item);
        match &closed[..] {
            b"node" => {
                let key = item.id.context("the node has no id; add one")?;
                self.collector.importer.label(key, &item.label)?;
                self.gatherer.vertex(key, self.collector)
            }
            b"edge" => {
                let (source, target) = item
                    .source
                    .zip(item.target)
                    .context("the edge lacks a source or a target; add it")?;
                self.gatherer.edge([source, target], item.weight.or(item.value), self.collector)
            }
            _ => Ok(()),
        }
    }

    fn value(&mut self, value: &[u8]) -> Result<()> {
        let key = self.key.take().with_context(|| {
            format!("the string {} has no key before it; add one", quoted(value))
        })?;
        let (collector, options) = (self.collector, self.collector.options);
        let text = || {
            collector
                .text(value)
                .map(|text| quick_xml::escape::unescape(&text).map_or(text.to_string(), Into::into))
        };
        let id = || text().and_then(|id| collector.key(id.as_bytes())).map(Some);
        let is_weight = key == options.weight_column.as_deref().unwrap_or("weight").as_bytes();
        let item = match &self.path[..] {
            [graph] if graph == b"graph" => &b""[..],
            [graph, item] if graph == b"graph" => item,
            _ => return Ok(()),
        };
        match (item, &key[..]) {
            (b"", b"directed") => self.directed = value != b"0",
            (b"node", b"id") => self.item.id = id()?,
            (b"node", b"label") => self.item.label = text()?,
            (b"edge", b"source") => self.item.source = id()?,
            (b"edge", b"target") => self.item.target = id()?,
            (b"edge", _) if options.unweighted => {}
            (b"edge", _) if is_weight => {
                (self.item.weight, self.weight_seen) = (Some(weight(Some(value))?), true)
            }
            (b"edge", b"value")
                if options.weight_column.is_none()
                    && fast_float2::parse::<f64, _>(value).is_ok() =>
            {
                self.item.value = Some(weight(Some(value))?);
            }
            _ => {}
        }
        Ok(())
    }
}
