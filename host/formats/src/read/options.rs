//! What the user can say about a graph file, where the readers would otherwise guess.
//!
//! The comments of the enums' variants are also the command's help text.

use std::path::PathBuf;

use pramble_store::import::Duplicates;
use pramble_store::order::Order;
use serde::Serialize;

/// The formats of graph files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Format {
    /// An edge a row, with any delimiter: SNAP, GAP, CSV, TSV and Graphalytics files.
    #[cfg_attr(
        feature = "clap",
        value(aliases = ["edgelist", "edges", "snap", "gap", "graphalytics"])
    )]
    EdgeList,
    /// An edge list with commas or semicolons.
    Csv,
    /// An edge list with tabs.
    Tsv,
    /// `vertex neighbour neighbour ...` a line.
    Adjacency,
    /// Apache Parquet, with an edge a row.
    Parquet,
    /// KONECT's `out.*` files.
    Konect,
    /// Matrix Market coordinates.
    #[cfg_attr(feature = "clap", value(alias = "mtx"))]
    MatrixMarket,
    /// DIMACS shortest-path, flow and colouring problems.
    Dimacs,
    /// METIS and Chaco.
    Metis,
    /// Ligra's AdjacencyGraph and WeightedAdjacencyGraph.
    Ligra,
    /// Pairs of little-endian u32.
    Binary,
    /// Pairs of little-endian u32, each followed by an f32 weight.
    BinaryWeighted,
    /// Pairs of little-endian u64.
    Binary64,
    /// GraphML.
    Graphml,
    /// Graph Modelling Language.
    Gml,
    /// Pajek's `.net` files.
    Pajek,
    /// An adjacency or incidence matrix, as a table with or without labels.
    Matrix,
    /// An Arrow IPC file or stream, with an edge a row.
    #[cfg_attr(feature = "clap", value(alias = "feather"))]
    Arrow,
    /// An Excel workbook, with an edge a row.
    Xlsx,
    /// A graph as NetworkX, D3 and Cytoscape write it, or an array with an edge in each entry.
    Json,
    /// A JSON object a line, each an edge.
    #[cfg_attr(feature = "clap", value(alias = "jsonl"))]
    JsonLines,
    /// Gephi's GEXF.
    Gexf,
    /// Graphviz's DOT.
    Dot,
    /// Cytoscape's simple interaction format.
    Sif,
    /// The Large Graph Layout's lists.
    Lgl,
}

/// The character between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1,234.5
    #[cfg_attr(feature = "clap", value(alias = "."))]
    Point,
    /// 1.234,5
    #[cfg_attr(feature = "clap", value(alias = ","))]
    Comma,
}

/// How to read a graph file.
///
/// The defaults work everything out from the file, and each field that is set overrides one such
/// guess. Messages call a field by its flag in the command, such as `--weight-column`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The file's format. By default it is recognised by the file's content and name.
    pub format: Option<Format>,

    /// Whether to make every edge undirected, whatever the file says.
    pub undirected: bool,

    /// Whether sources and targets are two kinds of vertex, whose ids are to be kept apart. They
    /// then become such as `left:1` and `right:1`.
    pub bipartite: bool,

    /// The file to read in an archive or a folder, or the sheet in a workbook.
    pub member: Option<String>,

    /// A table that adds vertices which no edge names. It has their ids, and perhaps their labels.
    pub vertices: Option<PathBuf>,

    /// Whether the first row of [`vertices`](Self::vertices) names its columns.
    pub vertices_header: Option<bool>,

    /// Which weight an edge gets when parallel edges merge into it.
    pub duplicates: Duplicates,

    /// The order in which to number the vertices. It affects only speed and size.
    pub order: Order,

    /// The column that holds the edges' sources, by name or by number from 1.
    pub source_column: Option<String>,

    /// The column that holds the edges' targets, by name or by number from 1.
    pub target_column: Option<String>,

    /// The column that holds the weights, by name or by number from 1. In formats such as
    /// GraphML, it is the name of their attribute.
    pub weight_column: Option<String>,

    /// Whether to ignore the file's weights.
    pub unweighted: bool,

    /// Whether the first row of an edge list names its columns.
    pub header: Option<bool>,

    /// The character that separates columns. A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,

    /// The decimal mark of the weights.
    pub decimal: Option<DecimalMark>,

    /// Whether to keep every id as it is written. By default `1.0` among whole numbers is an
    /// integer, `NA` is a missing value, and two Unicode forms of a name are one vertex.
    pub verbatim_ids: bool,

    /// The characters that start a comment line, or `"none"`. By default they are `#` and `%`.
    pub comments: Option<String>,

    /// The number of lines to skip at the start of each file of edges.
    pub skip_lines: u64,

    /// The text's encoding, by its WHATWG label, such as `windows-1251` or `shift_jis`. By default
    /// UTF-8 and UTF-16 are recognised. A byte-order mark overrides this field.
    pub encoding: Option<String>,

    /// Whether to accept a file that has other numbers of entries than its header promises.
    pub ignore_counts: bool,
}
