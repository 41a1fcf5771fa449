//! Reads Gephi's GEXF, of any version.
//!
//! Nested nodes are flattened, and the times at which a node or an edge exists are ignored.
//!
//! ```text
//! <graph defaultedgetype="directed">
//!   <attributes class="edge"> <attribute id="0" title="cost"/> </attributes>
//!   <nodes> <node id="a" label="Ann"/> </nodes>
//!   <edges>
//!     <edge source="a" target="b" weight="2" type="undirected">
//!       <attvalues> <attvalue for="0" value="0.5"/> </attvalues>
//! ```

use std::collections::HashMap;

use anyhow::{Result, ensure};
use pramble_store::import::Key;
use quick_xml::events::BytesStart;

use super::graphml::orientation;
use crate::read::attributed::{AttributedGraph, EdgeWeight};
use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::source::Source;
use crate::read::xml::{XmlFormat, attribute, read_xml, required_attribute};

/// The most attributes of edges, and the longest id or title of one.
const MAX_ATTRIBUTES: usize = 1 << 12;
const MAX_TITLE_BYTES: usize = 1 << 10;

/// An element that has started but not ended, with what is known of it so far.
enum OpenElement {
    Edge {
        ends: [Key; 2],
        orientation: Orientation,
        weight: EdgeWeight,
    },
    /// The list that declares the attributes of edges.
    EdgeAttributes,
    /// One of those, with its title.
    Attribute(String),
    /// Its `default`.
    Default(String),
    Other,
}

struct GexfParser<'a> {
    graph: AttributedGraph<'a>,
    /// The title of each attribute of edges, by its id.
    titles: HashMap<String, String>,
    default_weight: EdgeWeight,
    /// The orientation that edges have by default, once the graph has started.
    orientation: Option<Orientation>,
}

pub(crate) fn read(source: Source, collector: &Collector) -> Result<Vec<OrientedEdges>> {
    let mut parser = GexfParser {
        graph: AttributedGraph::new(collector),
        titles: HashMap::new(),
        default_weight: EdgeWeight::default(),
        orientation: None,
    };
    read_xml(&collector.name, source.into_stream(), &mut parser)?;
    ensure!(
        parser.orientation.is_some(),
        "{} has no <graph> element; set --format",
        collector.name
    );
    parser.graph.finish()
}

impl XmlFormat for GexfParser<'_> {
    type Element = OpenElement;

    fn start(&mut self, element: &BytesStart, open: &mut [OpenElement]) -> Result<OpenElement> {
        use OpenElement::{Attribute, Default, Edge, EdgeAttributes, Other};
        let collector = self.graph.collector;
        match (element.local_name().as_ref(), open) {
            ("graph", _) => self.start_graph(element)?,
            ("attributes", _) if attribute(element, "class")?.as_deref() == Some("edge") => {
                return Ok(EdgeAttributes);
            }
            ("attribute", [.., EdgeAttributes]) => return self.declare(element).map(Attribute),
            ("default", [.., Attribute(title)]) => return Ok(Default(title.clone())),
            ("node", _) => {
                let id = required_attribute(element, "id")?;
                // Most programs repeat the id where a node has no label.
                let label = attribute(element, "label")?.filter(|label| *label != id);
                self.graph.add_vertex(collector.key(id.as_bytes())?, &label.unwrap_or_default())?;
            }
            ("edge", _) => return self.start_edge(element),
            ("attvalue", [.., Edge { weight, .. }, _]) => {
                // Before version 1.1, `for` was called `id`.
                let id =
                    attribute(element, "for")?.or(attribute(element, "id")?).unwrap_or_default();
                let value = attribute(element, "value")?.unwrap_or_default();
                self.graph.offer(weight, self.titles.get(&id).unwrap_or(&id), value.as_bytes())?;
            }
            _ => {}
        }
        Ok(Other)
    }

    fn text(&mut self, text: &str, element: &mut OpenElement) -> Result<()> {
        match element {
            OpenElement::Default(title) => {
                self.graph.offer(&mut self.default_weight, title, text.as_bytes())
            }
            _ => Ok(()),
        }
    }

    fn end(&mut self, element: OpenElement, _: &mut [OpenElement]) -> Result<()> {
        match element {
            OpenElement::Edge { ends, orientation, weight } => {
                self.graph.add_edge(ends, orientation, weight)
            }
            _ => Ok(()),
        }
    }
}

impl GexfParser<'_> {
    fn start_graph(&mut self, element: &BytesStart) -> Result<()> {
        ensure!(
            self.orientation.is_none(),
            "a second graph starts here; save each in a file of its own"
        );
        let default = orientation(element, "defaultedgetype")?.unwrap_or(Orientation::Undirected);
        self.orientation = Some(default);
        if default == Orientation::Directed {
            self.graph.make_directed();
        }
        if attribute(element, "mode")?.as_deref() == Some("dynamic") {
            self.graph.collector.note(
                "the graph changes over time; all its edges are read, each with its last weight",
            );
        }
        Ok(())
    }

    /// Remembers an attribute of edges, and returns its title.
    fn declare(&mut self, element: &BytesStart) -> Result<String> {
        let id = required_attribute(element, "id")?;
        let title = attribute(element, "title")?.unwrap_or_else(|| id.clone());
        ensure!(
            self.titles.len() < MAX_ATTRIBUTES && id.len().max(title.len()) <= MAX_TITLE_BYTES,
            "the attributes are past the limit of {MAX_ATTRIBUTES}, or of 1KiB in a name; remove some"
        );
        self.graph.declare(&title);
        self.titles.insert(id, title.clone());
        Ok(title)
    }

    fn start_edge(&mut self, element: &BytesStart) -> Result<OpenElement> {
        let vertex = |name| self.graph.collector.key(required_attribute(element, name)?.as_bytes());
        let ends = [vertex("source")?, vertex("target")?];
        let orientation = orientation(element, "type")?.or(self.orientation);

        let mut weight = self.default_weight;
        if let Some(value) = attribute(element, "weight")? {
            self.graph.offer(&mut weight, "weight", value.as_bytes())?;
        }
        let orientation = orientation.unwrap_or(Orientation::Undirected);
        Ok(OpenElement::Edge { ends, orientation, weight })
    }
}
