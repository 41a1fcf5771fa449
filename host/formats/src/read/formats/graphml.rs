//! Reads GraphML.
//!
//! A `key` element declares an attribute, and `data` elements refer to it by its id. Only the edges'
//! weights and the nodes' labels are read, and nested graphs are flattened.
//!
//! ```text
//! <key id="d0" for="edge" attr.name="weight"> <default>1</default> </key>
//! <graph edgedefault="undirected">
//!   <node id="a"/>
//!   <edge source="a" target="b" directed="true"> <data key="d0">0.5</data> </edge>
//! </graph>
//! ```

use std::collections::HashMap;

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;
use pramble_store::import::Key;
use quick_xml::events::BytesStart;

use crate::read::attributed::{AttributedGraph, EdgeWeight};
use crate::read::collect::{Collector, MAX_ID_BYTES, Orientation, OrientedEdges};
use crate::read::source::Source;
use crate::read::xml::{XmlFormat, attribute, read_xml, required_attribute};

/// The most keys that are remembered, and the longest id or name of one.
const MAX_KEYS: usize = 1 << 12;
const MAX_KEY_BYTES: usize = 1 << 10;

/// An element that has started but not ended, with what is known of it so far.
enum OpenElement {
    /// A `graph`, with the orientation that its edges have by default.
    Graph(Orientation),
    Node {
        key: Key,
        label: String,
    },
    Edge {
        ends: [Key; 2],
        orientation: Orientation,
        weight: EdgeWeight,
    },
    /// The `key` of an attribute that edges may have, with its name.
    EdgeKey(String),
    /// A value of that attribute: an edge's `data`, or the key's `default`.
    Value {
        name: String,
        text: String,
    },
    /// An element whose text is a node's label.
    Label(String),
    Other,
}

struct GraphmlParser<'a> {
    graph: AttributedGraph<'a>,
    /// The name of each attribute, by the id of its key.
    names: HashMap<String, String>,
    /// The id of the first key for labels.
    label_key: Option<String>,
    default_weight: EdgeWeight,
    has_graph: bool,
}

pub(crate) fn read(source: Source, collector: &Collector) -> Result<Vec<OrientedEdges>> {
    let mut parser = GraphmlParser {
        graph: AttributedGraph::new(collector),
        names: HashMap::new(),
        label_key: None,
        default_weight: EdgeWeight::default(),
        has_graph: false,
    };
    read_xml(&collector.name, source.into_stream(), &mut parser)?;
    ensure!(parser.has_graph, "{} has no <graph> element; set --format", collector.name);
    parser.graph.finish()
}

impl XmlFormat for GraphmlParser<'_> {
    type Element = OpenElement;

    fn start(&mut self, element: &BytesStart, open: &mut [OpenElement]) -> Result<OpenElement> {
        use OpenElement::{Edge, EdgeKey, Graph, Label, Node, Other, Value};
        Ok(match (element.local_name().as_ref(), open.last()) {
            ("key", _) => self.start_key(element)?,
            ("graph", _) => self.start_graph(element, open)?,
            ("node", Some(Graph(_))) => {
                Node { key: self.vertex(element, "id")?, label: String::new() }
            }
            ("edge", Some(&Graph(default))) => self.start_edge(element, default)?,
            ("hyperedge", _) => {
                bail!("hyperedges are not read; replace each by a vertex with edges")
            }
            ("default", Some(EdgeKey(name))) => Value { name: name.clone(), text: String::new() },
            // Cytoscape declares an edge's attribute for nodes, and some programs not at all.
            ("data", Some(Edge { .. })) => {
                let key = attribute(element, "key")?.unwrap_or_default();
                Value { name: self.names.get(&key).cloned().unwrap_or(key), text: String::new() }
            }
            ("data", Some(Node { .. }))
                if self.label_key.is_some() && attribute(element, "key")? == self.label_key =>
            {
                Label(String::new())
            }
            // yEd keeps a label within its description of how to draw the node.
            ("NodeLabel", _) => Label(String::new()),
            _ => Other,
        })
    }

    fn text(&mut self, more: &str, element: &mut OpenElement) -> Result<()> {
        // One byte too many is kept, so that a label or a weight of that length is refused.
        if let OpenElement::Value { text, .. } | OpenElement::Label(text) = element {
            let room = (MAX_ID_BYTES + 1).saturating_sub(text.len());
            text.push_str(&more[..more.ceil_char_boundary(room)]);
        }
        Ok(())
    }

    fn end(&mut self, element: OpenElement, open: &mut [OpenElement]) -> Result<()> {
        use OpenElement::{Edge, Label, Node, Value};
        match (element, open) {
            (Value { name, text }, [.., Edge { weight, .. }]) => {
                self.graph.offer(weight, &name, text.as_bytes())
            }
            (Value { name, text }, _) => {
                self.graph.offer(&mut self.default_weight, &name, text.as_bytes())
            }
            (Label(text), open) => {
                let owner = open.iter_mut().rfind(|open| matches!(open, Node { .. } | Edge { .. }));
                if let Some(Node { label, .. }) = owner
                    && label.is_empty()
                {
                    *label = text.trim().into();
                }
                Ok(())
            }
            (Node { key, label }, _) => self.graph.add_vertex(key, &label),
            (Edge { ends, orientation, weight }, _) => {
                self.graph.add_edge(ends, orientation, weight)
            }
            _ => Ok(()),
        }
    }
}

impl GraphmlParser<'_> {
    fn start_key(&mut self, element: &BytesStart) -> Result<OpenElement> {
        let id = attribute(element, "id")?.unwrap_or_default();
        let name = attribute(element, "attr.name")?.unwrap_or_else(|| id.clone());
        let domain = attribute(element, "for")?.unwrap_or_else(|| "all".into());
        ensure!(
            self.names.len() < MAX_KEYS && id.len().max(name.len()) <= MAX_KEY_BYTES,
            "the keys are past the limit of {MAX_KEYS}, or of 1KiB in a name; remove some"
        );

        let is_label = matches!(&*name.to_lowercase(), "label" | "name")
            && !matches!(&*domain, "edge" | "graph");
        if is_label && self.label_key.is_none() {
            self.label_key = Some(id.clone());
        }
        if !matches!(&*domain, "edge" | "all") {
            self.names.entry(id).or_insert(name);
            return Ok(OpenElement::Other);
        }
        self.graph.declare(&name);
        self.names.insert(id, name.clone());
        Ok(OpenElement::EdgeKey(name))
    }

    fn start_graph(&mut self, element: &BytesStart, open: &[OpenElement]) -> Result<OpenElement> {
        let is_nested = open.iter().any(|open| matches!(open, OpenElement::Graph(_)));
        ensure!(
            is_nested || !self.has_graph,
            "a second graph starts here; save each in a file of its own"
        );
        self.has_graph = true;

        let orientation = orientation(element, "edgedefault")?.unwrap_or(Orientation::Directed);
        if orientation == Orientation::Directed && !is_nested {
            self.graph.make_directed();
        }
        Ok(OpenElement::Graph(orientation))
    }

    fn start_edge(&self, element: &BytesStart, default: Orientation) -> Result<OpenElement> {
        Ok(OpenElement::Edge {
            ends: [self.vertex(element, "source")?, self.vertex(element, "target")?],
            orientation: orientation(element, "directed")?.unwrap_or(default),
            weight: self.default_weight,
        })
    }

    /// The key of the vertex whose id is in the attribute `name`.
    fn vertex(&self, element: &BytesStart, name: &str) -> Result<Key> {
        self.graph.collector.key(required_attribute(element, name)?.as_bytes())
    }
}

/// What the XML attribute `name` says of direction, if `element` has it. GEXF has the same words.
pub(super) fn orientation(element: &BytesStart, name: &str) -> Result<Option<Orientation>> {
    let Some(word) = attribute(element, name)? else { return Ok(None) };
    match Orientation::of_word(word.trim().as_bytes()) {
        Some(orientation) => Ok(Some(orientation)),
        None => bail!(
            "`{name}` is {}, which says neither directed nor undirected; correct it",
            quoted(word)
        ),
    }
}
