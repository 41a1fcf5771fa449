//! Reads GraphML, as a stream of elements.
//!
//! A `key` element declares an attribute, and `data` elements refer to it by its id. Only the
//! attributes for the edges' weights and the nodes' labels are read:
//!
//! ```text
//! <key id="d0" for="edge" attr.name="weight"> <default>1</default> </key>
//! <graph edgedefault="undirected">
//!   <node id="a"/>
//!   <edge source="a" target="b" directed="true"> <data key="d0">0.5</data> </edge>
//! </graph>
//! ```
//!
//! The parser builds no tree. It keeps a stack of the open elements, and adds a node or an edge to
//! the graph when its element ends. Nested graphs are flattened, and no entity is ever fetched.

use std::io::{self, BufReader, Read};

use anyhow::{Context, Result, bail, ensure};
use pramble_core::text::quoted;
use pramble_store::import::Key;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::read::collect::{Collector, Gatherer, Orientation, OrientedEdges};
use crate::read::numbers::weight;
use crate::read::source::{ByteStream, Source};
use crate::read::text::{MAX_LINE_BYTES, count_lines, locate};

/// The most elements that may be open at once.
const MAX_DEPTH: usize = 256;

type XmlReader = Reader<BufReader<LineCounter>>;

/// An element that has started but not ended, with what is known of it so far.
enum OpenElement {
    /// A `graph`, with the orientation that its edges have by default.
    Graph(Orientation),
    Node(Key),
    Edge {
        ends: [Key; 2],
        orientation: Orientation,
        weight: Option<f64>,
    },
    /// The `key` that declares the weights.
    WeightKey,
    /// The `default` in that key, with its text.
    DefaultWeight(String),
    /// The `data` that gives an edge its weight, with its text.
    Weight(String),
    /// The `data` that gives a node its label, with its text.
    Label(String),
    Other,
}

struct GraphmlParser<'a> {
    collector: &'a Collector<'a>,
    /// The open elements, from the outermost.
    open: Vec<OpenElement>,
    /// The ids of the keys for weights. A file may have one for each type of number.
    weight_keys: Vec<String>,
    /// The id of the first key for labels.
    label_key: Option<String>,
    default_weight: Option<f64>,
    /// The default orientation of the outermost graph, once that has started.
    orientation: Option<Orientation>,
    /// The directed edges, if there are any or they are the default. The graph is then directed.
    directed: Option<Gatherer>,
    /// The undirected edges, and all nodes.
    undirected: Gatherer,
}

/// Returns the undirected edges with all vertices, and then the directed edges of a directed graph.
pub(crate) fn read(source: Source, collector: &Collector) -> Result<Vec<OrientedEdges>> {
    let counter = LineCounter { inner: source.into_stream(), line: 1, allowance: 0 };
    let mut reader = Reader::from_reader(BufReader::new(counter));
    reader.config_mut().expand_empty_elements = true;

    let mut parser = GraphmlParser {
        collector,
        open: Vec::new(),
        weight_keys: Vec::new(),
        label_key: None,
        default_weight: None,
        orientation: None,
        directed: None,
        undirected: Gatherer::default(),
    };
    parser.parse(&mut reader).map_err(|error| locate(&collector.name, line_of(&reader), error))?;

    let directed =
        parser.directed.map(|edges| edges.finish(Orientation::Directed, collector)).transpose()?;
    let mut groups = vec![parser.undirected.finish(Orientation::Undirected, collector)?];
    if let Some(directed) = directed {
        groups.push(directed);
    }
    Ok(groups)
}

impl GraphmlParser<'_> {
    fn parse(&mut self, reader: &mut XmlReader) -> Result<()> {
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
                    let open = self.start_element(&element)?;
                    self.open.push(open);
                }
                Event::End(_) => self.end_element()?,
                Event::Text(text) => self.append_text(&text)?,
                Event::CData(text) => self.append_text(&text)?,
                Event::GeneralRef(name) => {
                    let reference = format!("&{};", &*name);
                    self.append_text(&unescape(&reference)?)?;
                }
                Event::Eof => break,
                _ => {}
            }
        }

        ensure!(self.open.is_empty(), "the file ends inside an element; get a complete copy");
        ensure!(self.orientation.is_some(), "there is no <graph> element; set --format");
        if let Some(wanted) = &self.collector.options.weight_column
            && self.weight_keys.is_empty()
        {
            bail!("no <key> declares the attribute {}; correct --weight-column", quoted(wanted));
        }
        Ok(())
    }

    /// Works out what `element` is, from its name and its parent.
    fn start_element(&mut self, element: &BytesStart) -> Result<OpenElement> {
        Ok(match (element.local_name().as_ref(), self.open.last()) {
            ("key", _) => self.start_key(element)?,
            ("graph", _) => self.start_graph(element)?,
            ("node", Some(OpenElement::Graph(_))) => OpenElement::Node(self.vertex(element, "id")?),
            ("edge", Some(&OpenElement::Graph(default))) => self.start_edge(element, default)?,
            ("hyperedge", _) => {
                bail!("hyperedges are not read; replace each by a vertex with edges")
            }
            ("default", Some(OpenElement::WeightKey)) => OpenElement::DefaultWeight(String::new()),
            ("data", Some(OpenElement::Edge { .. })) if refers_to(element, &self.weight_keys) => {
                OpenElement::Weight(String::new())
            }
            ("data", Some(OpenElement::Node(_)))
                if refers_to(element, self.label_key.as_slice()) =>
            {
                OpenElement::Label(String::new())
            }
            _ => OpenElement::Other,
        })
    }

    /// Remembers the id of a `key` that declares the weights or the labels.
    fn start_key(&mut self, element: &BytesStart) -> Result<OpenElement> {
        let id = attribute(element, "id")?.unwrap_or_default();
        let name = attribute(element, "attr.name")?.unwrap_or_else(|| id.clone());
        let domain = attribute(element, "for")?.unwrap_or_else(|| "all".into());

        let options = self.collector.options;
        let weight_name = options.weight_column.as_deref().unwrap_or("weight");
        let is_weight =
            name.eq_ignore_ascii_case(weight_name) && matches!(&*domain, "edge" | "all");
        if is_weight && !options.unweighted {
            self.weight_keys.push(id);
            return Ok(OpenElement::WeightKey);
        }

        let is_label = matches!(&*name.to_lowercase(), "label" | "name")
            && !matches!(&*domain, "edge" | "graph");
        if is_label && self.label_key.is_none() {
            self.label_key = Some(id);
        }
        Ok(OpenElement::Other)
    }

    fn start_graph(&mut self, element: &BytesStart) -> Result<OpenElement> {
        let nested = self.open.iter().any(|open| matches!(open, OpenElement::Graph(_)));
        ensure!(
            nested || self.orientation.is_none(),
            "a second graph starts here; save each in a file of its own"
        );

        let orientation = match attribute(element, "edgedefault")?.as_deref() {
            None | Some("directed") => Orientation::Directed,
            Some(_) => Orientation::Undirected,
        };
        let outermost = *self.orientation.get_or_insert(orientation);
        if outermost == Orientation::Directed {
            self.directed.get_or_insert_default();
        }
        Ok(OpenElement::Graph(orientation))
    }

    fn start_edge(&self, element: &BytesStart, default: Orientation) -> Result<OpenElement> {
        let source = self.vertex(element, "source")?;
        let target = self.vertex(element, "target")?;
        let orientation = match attribute(element, "directed")?.as_deref() {
            None => default,
            Some("true" | "1") => Orientation::Directed,
            Some(_) => Orientation::Undirected,
        };
        Ok(OpenElement::Edge { ends: [source, target], orientation, weight: None })
    }

    /// The key of the vertex whose id is in the attribute `name`.
    fn vertex(&self, element: &BytesStart, name: &str) -> Result<Key> {
        let id = attribute(element, name)?
            .filter(|id| !id.is_empty())
            .with_context(|| format!("the element has no `{name}`; add it"))?;
        self.collector.key(id.as_bytes())
    }

    /// Adds to the text of the innermost element, if that is a weight or a label.
    fn append_text(&mut self, more: &str) -> Result<()> {
        use OpenElement::{DefaultWeight, Label, Weight};
        if let Some(DefaultWeight(text) | Weight(text) | Label(text)) = self.open.last_mut() {
            text.push_str(more);
            // This refuses a text as soon as it is too long for a label.
            self.collector.text(text.as_bytes())?;
        }
        Ok(())
    }

    /// Hands what the innermost element holds to its parent, or to the graph.
    fn end_element(&mut self) -> Result<()> {
        let parse_weight = |text: &str| weight(Some(text.trim().as_bytes()));
        let Some(element) = self.open.pop() else { return Ok(()) };
        match (element, self.open.last_mut()) {
            (OpenElement::DefaultWeight(text), _) => {
                self.default_weight = Some(parse_weight(&text)?);
            }
            (OpenElement::Weight(text), Some(OpenElement::Edge { weight, .. })) => {
                *weight = Some(parse_weight(&text)?);
            }
            (OpenElement::Label(text), Some(OpenElement::Node(key))) => {
                self.collector.importer.label(*key, text.trim());
            }
            (OpenElement::Node(key), _) => self.undirected.add_vertex(key, self.collector)?,
            (OpenElement::Edge { ends, orientation, weight }, _) => {
                let gatherer = match orientation {
                    Orientation::Directed => self.directed.get_or_insert_default(),
                    Orientation::Undirected => &mut self.undirected,
                };
                gatherer.add_edge(ends, weight.or(self.default_weight), self.collector)?;
            }
            _ => {}
        }
        Ok(())
    }
}

/// The value of the XML attribute `name`, if `element` has it.
fn attribute(element: &BytesStart, name: &str) -> Result<Option<String>> {
    let Some(attribute) = element.try_get_attribute(name)? else { return Ok(None) };
    Ok(Some(attribute.normalized_value(XmlVersion::Explicit1_0)?.into()))
}

/// Whether a `data` element refers to one of `keys`.
fn refers_to(element: &BytesStart, keys: &[String]) -> bool {
    matches!(attribute(element, "key"), Ok(Some(key)) if keys.contains(&key))
}

/// The line that `reader` has reached. The counter is ahead of it by what is buffered.
fn line_of(reader: &XmlReader) -> u64 {
    let buffered = reader.get_ref();
    buffered.get_ref().line - count_lines(buffered.buffer())
}

/// Counts lines, which the XML parser does not, and keeps it from buffering one endless token.
struct LineCounter {
    inner: ByteStream,
    /// The line of the next byte, from 1.
    line: u64,
    /// The bytes that may still be read for the current token.
    allowance: usize,
}

impl Read for LineCounter {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.line += count_lines(&buffer[..count]);
        if count > self.allowance {
            return Err(io::Error::other("a tag or text is longer than the limit of 64MiB"));
        }
        self.allowance -= count;
        Ok(count)
    }
}
