//! Reads Graphviz's DOT.
//!
//! ```text
//! digraph {
//!   edge [weight=2]           the default for the edges that follow in these braces
//!   a [label="Ann"]           a node
//!   a -> b -> {c d}           edges from a to b, and from b to c and to d
//! }
//! ```
//!
//! The crates that parse DOT build a tree of the whole file, which no memory budget could bound.
//! This parser holds only the statement that it is in, and the nodes of the open subgraphs.

mod lexer;

use std::mem;

use anyhow::{Result, bail, ensure};
use pramble_store::import::Key;

use self::lexer::{Lexer, Token};
use crate::read::attributed::{AttributedGraph, EdgeWeight};
use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::text::{Text, locate};

/// The most subgraphs that may be open at once.
const MAX_DEPTH: usize = 64;

/// The most edges that one statement may stand for.
const MAX_STATEMENT_EDGES: usize = 1 << 20;

/// The nodes of a subgraph, unless they are too many to be an end of an edge.
type Members = Option<Vec<Key>>;

struct DotParser<'a> {
    lexer: Lexer,
    /// The token that comes next.
    token: Token,
    graph: AttributedGraph<'a>,
    orientation: Orientation,
    /// The number of open subgraphs.
    depth: usize,
}

pub(crate) fn read(text: Text, collector: &Collector) -> Result<Vec<OrientedEdges>> {
    let mut parser = DotParser {
        lexer: Lexer::new(text),
        token: Token::End,
        graph: AttributedGraph::new(collector),
        orientation: Orientation::Undirected,
        depth: 0,
    };
    let parsed = parser.parse_graph();
    parsed.map_err(|error| locate(&collector.name, parser.lexer.text.line.max(1), error))?;
    parser.graph.finish()
}

impl DotParser<'_> {
    fn advance(&mut self) -> Result<Token> {
        Ok(mem::replace(&mut self.token, self.lexer.next()?))
    }

    /// Consumes the next token if it is this `symbol`.
    fn take_symbol(&mut self, symbol: u8) -> Result<bool> {
        Ok(self.token == Token::Symbol(symbol) && self.advance().map(|_| true)?)
    }

    fn is_keyword(&self, keyword: &str) -> bool {
        matches!(&self.token, Token::Word(word) if word.eq_ignore_ascii_case(keyword.as_bytes()))
    }

    fn take_keyword(&mut self, keyword: &str) -> Result<bool> {
        Ok(self.is_keyword(keyword) && self.advance().map(|_| true)?)
    }

    /// Consumes a name, a number, or strings that are joined by `+`.
    fn take_id(&mut self) -> Result<Vec<u8>> {
        let mut id = Vec::new();
        loop {
            match &self.token {
                Token::Word(text) | Token::String(text) => id.extend_from_slice(text),
                Token::End => bail!("the file ends inside the graph; get a complete copy"),
                _ => bail!("a name is missing here; add it, or set --format"),
            }
            self.advance()?;
            if !self.take_symbol(b'+')? {
                return Ok(id);
            }
            self.graph.collector.text(&id)?;
        }
    }

    fn parse_graph(&mut self) -> Result<()> {
        self.advance()?;
        self.take_keyword("strict")?;
        if self.take_keyword("digraph")? {
            self.orientation = Orientation::Directed;
            self.graph.make_directed();
        } else {
            ensure!(
                self.take_keyword("graph")?,
                "DOT starts with `graph` or `digraph`; set --format"
            );
        }
        self.parse_body(EdgeWeight::default())?;
        self.take_symbol(b';')?;
        ensure!(self.token == Token::End, "more follows the graph; save each in a file of its own");
        Ok(())
    }

    /// Parses an optional name and the statements in braces, whose edges have this `weight` by default.
    fn parse_body(&mut self, mut weight: EdgeWeight) -> Result<Members> {
        if self.token != Token::Symbol(b'{') {
            self.take_id()?;
        }
        ensure!(self.take_symbol(b'{')?, "a `{{` is missing here; add it");

        // The whole graph is never an end of an edge, so its nodes need not be kept.
        let mut members = (self.depth > 0).then(Vec::new);
        while !self.take_symbol(b'}')? {
            if self.take_keyword("edge")? {
                self.parse_weight(&mut weight)?;
            } else if self.take_keyword("node")? || self.take_keyword("graph")? {
                self.parse_attributes(|_, _, _| Ok(()))?;
            } else if !self.take_symbol(b';')? {
                self.parse_statement(weight, &mut members)?;
            }
        }
        Ok(members.map(distinct))
    }

    /// Parses a setting, some nodes, or a chain of edges, and adds its nodes to `members`.
    fn parse_statement(&mut self, mut weight: EdgeWeight, members: &mut Members) -> Result<()> {
        let mut edges = Vec::new();
        let mut end = self.parse_end(weight, members)?;
        let mut is_chain = false;
        while matches!(self.token, Token::Arrow | Token::Dashes) {
            ensure!(
                (self.advance()? == Token::Arrow) == (self.orientation == Orientation::Directed),
                "a `digraph` has `->` and a `graph` has `--`; correct one or the other"
            );
            let next = self.parse_end(weight, members)?;
            let ends = end.as_ref().zip(next.as_ref()).filter(|(sources, targets)| {
                sources.len().saturating_mul(targets.len()) <= MAX_STATEMENT_EDGES - edges.len()
            });
            let Some((sources, targets)) = ends else {
                bail!("the statement is past the limit of {MAX_STATEMENT_EDGES} edges; split it");
            };
            for &source in sources {
                edges.extend(targets.iter().map(|&target| [source, target]));
            }
            end = next;
            is_chain = true;
        }

        if !is_chain {
            return self.parse_label(&end.unwrap_or_default());
        }
        self.parse_weight(&mut weight)?;
        for ends in edges {
            self.graph.add_edge(ends, self.orientation, weight)?;
        }
        Ok(())
    }

    /// Parses a subgraph, or nodes with commas between them, and adds the nodes to `members`.
    /// A setting such as `rankdir=LR` starts alike, and has no nodes.
    fn parse_end(&mut self, weight: EdgeWeight, members: &mut Members) -> Result<Members> {
        let nodes = if self.take_keyword("subgraph")? || self.token == Token::Symbol(b'{') {
            ensure!(
                self.depth < MAX_DEPTH,
                "subgraphs nest deeper than the limit of {MAX_DEPTH}; flatten them"
            );
            self.depth += 1;
            let nodes = self.parse_body(weight)?;
            self.depth -= 1;
            nodes
        } else {
            self.parse_nodes()?
        };
        add_members(members, nodes.as_deref());
        Ok(nodes)
    }

    fn parse_nodes(&mut self) -> Result<Members> {
        let mut nodes = Some(Vec::new());
        loop {
            let id = self.take_id()?;
            if self.take_symbol(b'=')? {
                self.take_id()?;
                return Ok(nodes);
            }
            // A port says where on the node an edge is drawn.
            while self.take_symbol(b':')? {
                self.take_id()?;
            }
            ensure!(!id.is_empty(), "a node's name is empty; give it one");
            let key = self.graph.collector.key(&id)?;
            self.graph.add_vertex(key, "")?;
            add_members(&mut nodes, Some(&[key]));
            if !self.take_symbol(b',')? {
                return Ok(nodes);
            }
        }
    }

    /// Parses any lists such as `[a=1, b=2]`, and hands each name and value to `take`.
    fn parse_attributes(
        &mut self,
        mut take: impl FnMut(&mut AttributedGraph, &str, &[u8]) -> Result<()>,
    ) -> Result<()> {
        while self.take_symbol(b'[')? {
            while !self.take_symbol(b']')? {
                let name = self.take_id()?;
                if self.take_symbol(b'=')? {
                    let value = self.take_id()?;
                    take(&mut self.graph, &String::from_utf8_lossy(&name), &value)?;
                }
                while self.take_symbol(b',')? || self.take_symbol(b';')? {}
            }
        }
        Ok(())
    }

    fn parse_weight(&mut self, weight: &mut EdgeWeight) -> Result<()> {
        self.parse_attributes(|graph, name, value| graph.offer(weight, name, value))
    }

    /// Parses the attributes of `nodes`. The label `\N` stands for a node's own name.
    fn parse_label(&mut self, nodes: &[Key]) -> Result<()> {
        self.parse_attributes(|graph, name, value| {
            if name == "label" && value != b"\\N" {
                let label = graph.collector.text(value)?;
                for &node in nodes {
                    graph.add_vertex(node, &label)?;
                }
            }
            Ok(())
        })
    }
}

/// Adds `more` nodes, which are `None` if they are too many already.
fn add_members(members: &mut Members, more: Option<&[Key]>) {
    match (members.as_mut(), more) {
        (Some(own), Some(more)) if own.len() + more.len() <= MAX_STATEMENT_EDGES => {
            own.extend_from_slice(more);
        }
        _ => *members = None,
    }
}

fn distinct(mut nodes: Vec<Key>) -> Vec<Key> {
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}
