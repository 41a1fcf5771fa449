//! GraphML, as a stream of elements. Nested graphs are flattened, and no entity is ever fetched.

use std::io::{self, BufReader, Read};

use anyhow::{Context, Result, bail, ensure};
use memchr::memchr_iter;
use pramble_core::text::quoted;
use pramble_store::import::Key;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::read::collect::{Collector, Found, Gatherer, Orientation};
use crate::read::numbers::weight;
use crate::read::source::Source;
use crate::read::text::{MAX_LINE_BYTES, locate};

const MAX_DEPTH: usize = 256;

/// An open element, with what is known of it so far.
enum Open {
    Graph(Orientation),
    Node(Key),
    Edge([Key; 2], Orientation, Option<f64>),
    WeightKey,
    DefaultWeight(String),
    Weight(String),
    Label(String),
    Other,
}

struct Document<'a> {
    collector: &'a Collector<'a>,
    open: Vec<Open>,
    /// The ids of the `key` elements for weights and labels. A file may have one for each type.
    weight_keys: Vec<String>,
    label_keys: Vec<String>,
    default_weight: Option<f64>,
    /// The default orientation of the outermost graph.
    orientation: Option<Orientation>,
    directed: Option<Gatherer>,
    undirected: Gatherer,
}

pub fn read(source: Source, collector: &Collector) -> Result<Vec<Found>> {
    let tally = Tally { inner: source.into_stream(), lines: 1, allowance: 0 };
    let mut reader = Reader::from_reader(BufReader::new(tally));
    reader.config_mut().expand_empty_elements = true;
    let mut document = Document {
        collector,
        open: Vec::new(),
        weight_keys: Vec::new(),
        label_keys: Vec::new(),
        default_weight: None,
        orientation: None,
        directed: None,
        undirected: Gatherer::default(),
    };
    document.read(&mut reader).map_err(|error| {
        let unread = memchr_iter(b'\n', reader.get_ref().buffer()).count() as u64;
        locate(&collector.name, reader.get_ref().get_ref().lines - unread, error)
    })?;
    let directed = document
        .directed
        .map(|edges| edges.finish(Orientation::Directed, collector))
        .transpose()?;
    Ok([document.undirected.finish(Orientation::Undirected, collector)?]
        .into_iter()
        .chain(directed)
        .collect())
}

impl Document<'_> {
    fn read(&mut self, reader: &mut Reader<BufReader<Tally<impl Read>>>) -> Result<()> {
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            reader.get_mut().get_mut().allowance = MAX_LINE_BYTES;
            let event = reader.read_event_into(&mut buffer);
            match event.context("the XML is malformed; correct it, or set --encoding")? {
                Event::Start(element) => {
                    ensure!(
                        self.open.len() < MAX_DEPTH,
                        "elements nest deeper than the limit of {MAX_DEPTH}; flatten them"
                    );
                    let open = self.start(&element)?;
                    self.open.push(open);
                }
                Event::End(_) => self.end()?,
                Event::Text(text) => self.text(&text)?,
                Event::CData(text) => self.text(&text)?,
                Event::GeneralRef(name) => {
                    self.text(&quick_xml::escape::unescape(&format!("&{};", &*name))?)?
                }
                Event::Eof => break,
                _ => {}
            }
        }
        ensure!(self.open.is_empty(), "the file ends inside an element; get a complete copy");
        ensure!(self.orientation.is_some(), "there is no <graph> element; set --format");
        if let Some(wanted) =
            self.collector.options.weight_column.as_ref().filter(|_| self.weight_keys.is_empty())
        {
            bail!("no <key> declares the attribute {}; correct --weight-column", quoted(wanted));
        }
        Ok(())
    }

    fn start(&mut self, element: &BytesStart) -> Result<Open> {
        let options = self.collector.options;
        let attribute = |name: &str| -> Result<Option<String>> {
            let Some(attribute) = element.try_get_attribute(name)? else { return Ok(None) };
            Ok(Some(attribute.normalized_value(XmlVersion::Explicit1_0)?.into()))
        };
        let vertex = |name: &str| {
            let id = attribute(name)?.filter(|id| !id.is_empty());
            self.collector
                .key(id.with_context(|| format!("the element has no `{name}`; add it"))?.as_bytes())
        };
        let orientation = |name, yes: [&str; 2], default| -> Result<_> {
            Ok(attribute(name)?.map_or(default, |value| {
                if yes.contains(&&*value) { Orientation::Directed } else { Orientation::Undirected }
            }))
        };
        let uses = |keys: &[String]| {
            attribute("key").is_ok_and(|key| key.is_some_and(|key| keys.contains(&key)))
        };

        Ok(match (element.local_name().as_ref(), self.open.last()) {
            ("key", _) => {
                let id = attribute("id")?.unwrap_or_default();
                let (name, domain) = (
                    attribute("attr.name")?.unwrap_or(id.clone()),
                    attribute("for")?.unwrap_or("all".into()),
                );
                let weight_name = options.weight_column.as_deref().unwrap_or("weight");
                if name.eq_ignore_ascii_case(weight_name)
                    && matches!(&*domain, "edge" | "all")
                    && !options.unweighted
                {
                    self.weight_keys.push(id);
                    return Ok(Open::WeightKey);
                } else if matches!(&*name.to_lowercase(), "label" | "name")
                    && self.label_keys.is_empty()
                    && domain != "edge"
                    && domain != "graph"
                {
                    self.label_keys.push(id);
                }
                Open::Other
            }
            ("graph", _) => {
                let nested = self.open.iter().any(|open| matches!(open, Open::Graph(_)));
                ensure!(
                    nested || self.orientation.is_none(),
                    "a second graph starts here; save each in a file of its own"
                );
                let orientation =
                    orientation("edgedefault", ["directed"; 2], Orientation::Directed)?;
                if *self.orientation.get_or_insert(orientation) == Orientation::Directed {
                    self.directed.get_or_insert_default();
                }
                Open::Graph(orientation)
            }
            ("node", Some(Open::Graph(_))) => Open::Node(vertex("id")?),
            ("edge", Some(&Open::Graph(default))) => Open::Edge(
                [vertex("source")?, vertex("target")?],
                orientation("directed", ["true", "1"], default)?,
                None,
            ),
            ("hyperedge", _) => {
                bail!("hyperedges are not read; replace each by a vertex with edges")
            }
            ("default", Some(Open::WeightKey)) => Open::DefaultWeight(String::new()),
            ("data", Some(Open::Edge(..))) if uses(&self.weight_keys) => {
                Open::Weight(String::new())
            }
            ("data", Some(Open::Node(_))) if uses(&self.label_keys) => Open::Label(String::new()),
            _ => Open::Other,
        })
    }

    fn text(&mut self, more: &str) -> Result<()> {
        if let Some(Open::DefaultWeight(text) | Open::Weight(text) | Open::Label(text)) =
            self.open.last_mut()
        {
            text.push_str(more);
            self.collector.text(text.as_bytes())?;
        }
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        let number = |text: String| weight(Some(text.trim().as_bytes())).map(Some);
        match (self.open.pop(), self.open.last_mut()) {
            (Some(Open::DefaultWeight(text)), _) => self.default_weight = number(text)?,
            (Some(Open::Weight(text)), Some(Open::Edge(_, _, weight))) => *weight = number(text)?,
            (Some(Open::Label(text)), Some(Open::Node(key))) => {
                self.collector.importer.label(*key, text.trim())?
            }
            (Some(Open::Node(key)), _) => self.undirected.vertex(key, self.collector)?,
            (Some(Open::Edge(ends, orientation, weight)), _) => {
                let edges = if orientation == Orientation::Directed {
                    self.directed.get_or_insert_default()
                } else {
                    &mut self.undirected
                };
                edges.edge(ends, weight.or(self.default_weight), self.collector)?;
            }
            _ => {}
        }
        Ok(())
    }
}

/// Counts lines, which the XML parser does not, and keeps it from buffering one endless token.
struct Tally<R> {
    inner: R,
    lines: u64,
    allowance: usize,
}

impl<R: Read> Read for Tally<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.lines += memchr_iter(b'\n', &buffer[..count]).count() as u64;
        let left = self.allowance.checked_sub(count);
        self.allowance = left
            .ok_or_else(|| io::Error::other("a tag or text is longer than the limit of 64MiB"))?;
        Ok(count)
    }
}
