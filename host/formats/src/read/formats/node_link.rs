//! Reads a graph in JSON, as NetworkX, D3, Cytoscape, vis.js and graphology write it.
//!
//! ```text
//! {"directed": false,
//!  "nodes": [{"id": "a", "label": "Ann"}, {"id": "b"}],
//!  "links": [{"source": "a", "target": "b", "weight": 2}]}
//! ```
//!
//! The lists may also lie under `elements` or `graph`. Older programs name a node by its position
//! in its list. Only the two lists together show that, and either may come first. So a first pass
//! surveys both, and a second reads them.

use std::io::BufReader;

use anyhow::{Context, Result, bail, ensure};
use serde::de::{self, IgnoredAny, MapAccess, SeqAccess};

use crate::read::attributed::{AttributedGraph, EdgeWeight};
use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::json::{Failure, JsonPart, Record, Scalar, Visit, read_json};
use crate::read::numbers::EXACT_IN_FLOAT;
use crate::read::source::Source;

const ID_KEYS: [&str; 2] = ["id", "key"];
const LABEL_KEYS: [&str; 2] = ["label", "name"];
const SOURCE_KEYS: [&str; 4] = ["source", "from", "src", "start"];
const TARGET_KEYS: [&str; 4] = ["target", "to", "dst", "end"];

pub(crate) fn read(mut source: Source, collector: &Collector) -> Result<Vec<OrientedEdges>> {
    let name = &collector.name;
    let mut parser = NodeLinkParser {
        graph: AttributedGraph::new(collector),
        orientation: Orientation::Directed,
        has_edge_list: false,
        ids: IdSurvey::default(),
        ends: IdSurvey::default(),
        nodes: 0,
        naming: None,
    };
    let failure = Failure::default();
    let mut pass = |parser: &mut NodeLinkParser| {
        let whole = Part { parser, failure: &failure, role: Role::Graph };
        read_json(name, 1, BufReader::new(source.seekable()?), Visit(whole), &failure)
    };

    pass(&mut parser)?;
    ensure!(
        parser.has_edge_list,
        "{name} is JSON without a list of `edges` or `links`; export a node-link graph, an array of \
         records or CSV"
    );
    parser.settle_naming();
    pass(&mut parser)?;
    parser.graph.finish()
}

/// How the edges name their ends.
#[derive(Clone, Copy, PartialEq)]
enum Naming {
    ById,
    ByPosition,
}

/// What some ids are like.
#[derive(Default)]
struct IdSurvey {
    has_text: bool,
    /// The least and the greatest of those that are integers.
    range: Option<(i128, i128)>,
}

impl IdSurvey {
    fn add(&mut self, id: &Scalar) {
        match *id {
            Scalar::Integer(id) => {
                let (least, greatest) = self.range.unwrap_or((id, id));
                self.range = Some((least.min(id), greatest.max(id)));
            }
            // `"7"` and `7` are one id.
            Scalar::Text(ref id) if let Ok(id) = id.parse() => self.add(&Scalar::Integer(id)),
            _ => self.has_text = true,
        }
    }
}

struct NodeLinkParser<'a> {
    graph: AttributedGraph<'a>,
    orientation: Orientation,
    has_edge_list: bool,
    ids: IdSurvey,
    ends: IdSurvey,
    /// The nodes so far in this pass.
    nodes: i128,
    /// It is settled after the first pass.
    naming: Option<Naming>,
}

impl NodeLinkParser<'_> {
    /// Edges go by position if their ends could all be positions, and cannot all be ids.
    fn settle_naming(&mut self) {
        let ends = self.ends.range.filter(|_| !self.ends.has_text);
        let by_position = ends.is_some_and(|(least, greatest)| {
            let may_be_ids = self.ids.range.is_some_and(|ids| ids.0 <= least && greatest <= ids.1);
            0 <= least && greatest < self.nodes && !may_be_ids
        });
        if by_position {
            self.graph.collector.note(
                "the edges name nodes by their position from 0, so those are the ids; --labels \
                 shows the names",
            );
        }
        self.naming = Some(if by_position { Naming::ByPosition } else { Naming::ById });
        self.nodes = 0;
        if self.orientation == Orientation::Directed {
            self.graph.make_directed();
        }
    }

    fn add_node(&mut self, node: &Record) -> Result<()> {
        let position = Scalar::Integer(self.nodes);
        self.nodes += 1;
        let own_id = node.get(&ID_KEYS).or(node.get(&LABEL_KEYS));
        let id = match self.naming {
            None => {
                if let Some(id) = own_id {
                    self.ids.add(id);
                }
                return Ok(());
            }
            Some(Naming::ByPosition) => &position,
            Some(Naming::ById) => own_id.context("the node has no `id`; add one")?,
        };

        let id = id_text(id)?;
        let label = node.get(&LABEL_KEYS).or(own_id).map(text).filter(|label| *label != id);
        self.graph.add_vertex(self.graph.collector.key(id.as_bytes())?, &label.unwrap_or_default())
    }

    fn add_edge(&mut self, edge: &Record) -> Result<()> {
        // An edge may be an array of its ends and its weight.
        let entry = |at: usize| edge.fields.get(at).filter(|(key, _)| key.is_empty());
        let end = |keys: &[&str], at: usize| {
            edge.get(keys).or(entry(at).map(|(_, id)| id)).with_context(|| {
                format!("the edge has no `{}` that is a number or a text; add one", keys[0])
            })
        };
        let ids = [end(&SOURCE_KEYS, 0)?, end(&TARGET_KEYS, 1)?];
        if self.naming.is_none() {
            for id in ids {
                self.ends.add(id);
            }
            return Ok(());
        }
        let key = |id| self.graph.collector.key(id_text(id)?.as_bytes());
        let ends = [key(ids[0])?, key(ids[1])?];

        let orientation = match (edge.get(&["directed"]), edge.get(&["undirected"])) {
            (Some(Scalar::Boolean(false)), _) | (_, Some(Scalar::Boolean(true))) => {
                Orientation::Undirected
            }
            (Some(Scalar::Boolean(true)), _) => Orientation::Directed,
            _ => self.orientation,
        };
        let mut weight = EdgeWeight::default();
        if let Some((_, value @ (Scalar::Integer(_) | Scalar::Real(_)))) = entry(2) {
            self.graph.offer(&mut weight, "weight", text(value).as_bytes())?;
        }
        let is_end = |key: &str| SOURCE_KEYS.contains(&key) || TARGET_KEYS.contains(&key);
        for (key, value) in edge.fields.iter().filter(|(key, _)| !key.is_empty() && !is_end(key)) {
            self.graph.offer(&mut weight, key, text(value).as_bytes())?;
        }
        self.graph.add_edge(ends, orientation, weight)
    }
}

fn text(value: &Scalar) -> String {
    match value {
        Scalar::Null => String::new(),
        Scalar::Boolean(value) => value.to_string(),
        Scalar::Integer(value) => value.to_string(),
        Scalar::Real(value) => value.to_string(),
        Scalar::Text(value) => value.clone(),
    }
}

fn id_text(id: &Scalar) -> Result<String> {
    if let Scalar::Real(id) = *id
        && id.abs() >= EXACT_IN_FLOAT
    {
        bail!("the id {id:e} is too large to be exact as a number; write the ids as text");
    }
    Some(text(id)).filter(|id| !id.is_empty()).context("an id is empty; fill it in")
}

/// What a value is to the graph.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It has the lists, or is one list of both nodes and edges.
    Graph,
    Nodes,
    Edges,
    /// It says whether the graph is directed.
    Orientation,
}

/// A value with its role.
struct Part<'a, 'b> {
    parser: &'a mut NodeLinkParser<'b>,
    failure: &'a Failure,
    role: Role,
}

impl Part<'_, '_> {
    fn add<E: de::Error>(&mut self, record: &Record) -> Result<(), E> {
        let is_edge = self.role == Role::Edges
            || (self.role == Role::Graph
                && record.get(&["source"]).and(record.get(&["target"])).is_some());
        self.parser.has_edge_list |= is_edge;
        let added =
            if is_edge { self.parser.add_edge(record) } else { self.parser.add_node(record) };
        self.failure.pass(added)
    }
}

impl JsonPart for Part<'_, '_> {
    fn scalar<E: de::Error>(self, value: Scalar) -> Result<(), E> {
        if self.role == Role::Orientation
            && let Some(orientation) = Orientation::of_word(text(&value).as_bytes())
        {
            self.parser.orientation = orientation;
        }
        Ok(())
    }

    fn array<'de, A: SeqAccess<'de>>(mut self, mut array: A) -> Result<(), A::Error> {
        self.parser.has_edge_list |= self.role == Role::Edges;
        loop {
            let mut record = Record::default();
            if array.next_element_seed(record.filler())?.is_none() {
                return Ok(());
            }
            if self.role != Role::Orientation {
                self.add(&record)?;
            }
        }
    }

    fn object<'de, A: MapAccess<'de>>(mut self, mut object: A) -> Result<(), A::Error> {
        while let Some(key) = object.next_key::<String>()? {
            let role = match (self.role, &*key) {
                // The JSON Graph Format keeps each node under its id.
                (Role::Nodes, _) => {
                    let mut record = Record::default();
                    record.fields.push(("id".into(), Scalar::Text(key)));
                    object.next_value_seed(record.filler())?;
                    self.add(&record)?;
                    continue;
                }
                (Role::Graph, "graph" | "elements" | "options") => Role::Graph,
                (Role::Graph, "nodes" | "vertices") => Role::Nodes,
                (Role::Graph, "edges" | "links") => Role::Edges,
                (Role::Graph, "directed" | "type") => Role::Orientation,
                _ => {
                    object.next_value::<IgnoredAny>()?;
                    continue;
                }
            };
            object.next_value_seed(Visit(Part {
                parser: self.parser,
                failure: self.failure,
                role,
            }))?;
        }
        Ok(())
    }
}
