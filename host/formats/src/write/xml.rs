//! Writes a graph as GraphML or GEXF, with a result as the attributes of its vertices.
//!
//! These are for programs that draw graphs, such as Gephi and Cytoscape. So they have the edges too,
//! and the labels if the graph has any. A cell that is missing or not finite is left out, which is
//! how both formats say that a vertex has no value.

use std::borrow::Cow;
use std::io::{BufWriter, Write};

use anyhow::{Result, ensure};
use pramble_core::error::fail;
use pramble_core::text::quoted;
use pramble_core::vertex::Rank;
use quick_xml::escape::escape;

use super::table::{ColumnType, Table};
use super::value::Value;

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

pub(super) fn write_graphml(table: &Table, out: impl Write) -> Result<()> {
    let graph = AttributedGraph::of(table)?;
    let mut out = BufWriter::new(out);
    writeln!(out, "{DECLARATION}")?;
    writeln!(out, r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#)?;
    for Attribute { column, name, kind } in &graph.attributes {
        writeln!(out, r#"<key id="d{column}" for="node" attr.name="{name}" attr.type="{kind}"/>"#)?;
    }
    if graph.shows_labels {
        writeln!(out, r#"<key id="label" for="node" attr.name="label" attr.type="string"/>"#)?;
    }
    if graph.is_weighted {
        writeln!(out, r#"<key id="weight" for="edge" attr.name="weight" attr.type="double"/>"#)?;
    }
    writeln!(out, r#"<graph edgedefault="{}">"#, graph.orientation)?;

    graph.for_each_node(|Node { id, label, values }| {
        write!(out, r#"<node id="{id}">"#)?;
        for (column, value) in values {
            write!(out, r#"<data key="d{column}">{value}</data>"#)?;
        }
        if let Some(label) = label {
            write!(out, r#"<data key="label">{label}</data>"#)?;
        }
        Ok(writeln!(out, "</node>")?)
    })?;
    graph.for_each_edge(|Edge { source, target, weight }| {
        write!(out, r#"<edge source="{source}" target="{target}">"#)?;
        if let Some(weight) = weight {
            write!(out, r#"<data key="weight">{weight}</data>"#)?;
        }
        Ok(writeln!(out, "</edge>")?)
    })?;
    writeln!(out, "</graph>\n</graphml>")?;
    Ok(out.flush()?)
}

pub(super) fn write_gexf(table: &Table, out: impl Write) -> Result<()> {
    let graph = AttributedGraph::of(table)?;
    let mut out = BufWriter::new(out);
    writeln!(out, "{DECLARATION}")?;
    writeln!(out, r#"<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">"#)?;
    writeln!(out, r#"<graph defaultedgetype="{}">"#, graph.orientation)?;
    writeln!(out, r#"<attributes class="node">"#)?;
    for Attribute { column, name, kind } in &graph.attributes {
        writeln!(out, r#"<attribute id="d{column}" title="{name}" type="{kind}"/>"#)?;
    }

    writeln!(out, "</attributes>\n<nodes>")?;
    graph.for_each_node(|Node { id, label, values }| {
        write!(out, r#"<node id="{id}" label="{}"><attvalues>"#, label.as_ref().unwrap_or(&id))?;
        for (column, value) in values {
            write!(out, r#"<attvalue for="d{column}" value="{value}"/>"#)?;
        }
        Ok(writeln!(out, "</attvalues></node>")?)
    })?;

    writeln!(out, "</nodes>\n<edges>")?;
    let mut number = 0u64;
    graph.for_each_edge(|Edge { source, target, weight }| {
        write!(out, r#"<edge id="{number}" source="{source}" target="{target}""#)?;
        number += 1;
        if let Some(weight) = weight {
            write!(out, r#" weight="{weight}""#)?;
        }
        Ok(writeln!(out, "/>")?)
    })?;
    writeln!(out, "</edges>\n</graph>\n</gexf>")?;
    Ok(out.flush()?)
}

/// A result with its graph, in the terms that both formats share.
struct AttributedGraph<'a> {
    table: &'a Table<'a>,
    attributes: Vec<Attribute<'a>>,
    orientation: &'static str,
    is_weighted: bool,
    /// Whether the graph has labels, and the plugin has no column of that name.
    shows_labels: bool,
}

/// A column of the plugin. Its name is a plain word, which needs no escaping.
struct Attribute<'a> {
    column: usize,
    name: &'a str,
    kind: &'static str,
}

/// A vertex. All its texts are escaped.
struct Node<'a> {
    id: Cow<'a, str>,
    label: Option<Cow<'a, str>>,
    /// The columns in which it has a value, each with that value.
    values: Vec<(usize, Cow<'a, str>)>,
}

/// An edge between two escaped ids.
struct Edge<'a> {
    source: Cow<'a, str>,
    target: Cow<'a, str>,
    weight: Option<Value<'a>>,
}

impl<'a> AttributedGraph<'a> {
    fn of(table: &'a Table<'a>) -> Result<Self> {
        if !table.per_vertex {
            fail!(
                Usage,
                "GraphML and GEXF take a result with a row for each vertex; write this one as a \
                 table, such as .csv"
            );
        }
        let columns = (1..table.columns.len()).filter(|&column| !table.is_labels(column));
        let attributes: Vec<_> = columns
            .map(|column| {
                let kind = match table.column_type(column) {
                    ColumnType::Text => "string",
                    ColumnType::Int64 | ColumnType::Uint64 => "long",
                    ColumnType::Float32 | ColumnType::Float64 => "double",
                };
                Attribute { column, name: &table.columns[column].name, kind }
            })
            .collect();

        let catalog = table.graph.catalog();
        Ok(Self {
            table,
            orientation: if catalog.is_directed() { "directed" } else { "undirected" },
            is_weighted: catalog.out_shard.weights.is_some(),
            shows_labels: catalog.labels.is_some()
                && attributes.iter().all(|attribute| attribute.name != "label"),
            attributes,
        })
    }

    fn for_each_node(&self, mut visit: impl FnMut(Node) -> Result<()>) -> Result<()> {
        let table = self.table;
        let labels = table.graph.labels()?.filter(|_| self.shows_labels);
        for row in table.chunks().flatten() {
            let mut values = Vec::new();
            for &Attribute { column, .. } in &self.attributes {
                let value = table.value(row, column);
                if value != Value::Missing && value.as_f64().is_none_or(f64::is_finite) {
                    values.push((column, escaped(value)?));
                }
            }
            let label = labels.map(|labels| labels.get(row)).filter(|label| !label.is_empty());
            let label = label.map(|label| escaped(Value::Text(label))).transpose()?;
            visit(Node { id: escaped(table.value(row, 0))?, label, values })?;
        }
        Ok(())
    }

    /// Visits an undirected edge only once.
    fn for_each_edge(&self, mut visit: impl FnMut(Edge) -> Result<()>) -> Result<()> {
        let graph = self.table.graph;
        let shard = graph.out_shard()?;
        let ranks = graph.ranks()?;
        let id = |rank: Rank| escaped(self.table.id(rank));

        for [block, next] in shard.blocks.array_windows() {
            self.table.release_pages();
            let lists = shard.read(block.first_vertex as u32, next.first_vertex as u32)?;
            for (vertex, arcs) in lists.ranges() {
                let source = ranks[vertex as usize];
                for arc in arcs {
                    let target = ranks[lists.targets[arc] as usize];
                    if graph.catalog().is_directed() || source.0 <= target.0 {
                        let weight = self.is_weighted.then(|| Value::Real(lists.weight(arc)));
                        visit(Edge { source: id(source)?, target: id(target)?, weight })?;
                    }
                }
            }
        }
        Ok(())
    }
}

/// A value as it can stand in an attribute or an element. Fails on text that XML cannot hold.
fn escaped(value: Value<'_>) -> Result<Cow<'_, str>> {
    // A parser would turn these into spaces.
    const BREAKS: [char; 3] = ['\t', '\n', '\r'];
    let Value::Text(text) = value else { return Ok(value.to_string().into()) };
    let is_forbidden = |character: char| {
        (character < ' ' && !BREAKS.contains(&character))
            || matches!(character, '\u{fffe}' | '\u{ffff}')
    };
    ensure!(
        !text.contains(is_forbidden),
        "{} has a control character, which XML cannot hold; write the result as a table",
        quoted(text)
    );

    let mut text = escape(text);
    for character in BREAKS {
        if text.contains(character) {
            text = text.replace(character, &format!("&#{};", u32::from(character))).into();
        }
    }
    Ok(text)
}
