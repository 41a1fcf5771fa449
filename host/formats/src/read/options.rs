//! What the user can say about a graph file.

use std::path::PathBuf;

use pramble_store::import::Duplicates;

/// The formats of graph files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// An edge a row, with any delimiter: SNAP, GAP, CSV, TSV and Graphalytics files.
    #[cfg_attr(feature = "clap", value(aliases = ["edgelist", "edges", "snap", "gap", "graphalytics"]))]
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

/// How to read a graph file. The defaults work everything out from the file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The file's format [default: recognised by its content and name]
    pub format: Option<Format>,

    /// Make every edge join both ways
    pub undirected: bool,

    /// A file of vertices, `id [label]` a line, for those that no edge names
    pub vertices: Option<PathBuf>,

    /// Whether the first row of that file names its columns: yes or no
    pub vertices_header: Option<bool>,

    /// The weight that parallel edges merge into
    pub duplicates: Duplicates,

    /// The column of sources, by name or by number from 1
    pub source_column: Option<String>,

    /// The column of targets
    pub target_column: Option<String>,

    /// The column of weights, or their attribute in GraphML and GML
    pub weight_column: Option<String>,

    /// Ignore weights
    pub unweighted: bool,

    /// Whether the first row of an edge list names its columns: yes or no
    pub header: Option<bool>,

    /// What separates columns: a character, `tab`, or `space` for any run of blanks
    pub delimiter: Option<u8>,

    /// The decimal mark of weights
    pub decimal: Option<DecimalMark>,

    /// Keep ids such as 1.0 and 1,234 as text, even if all ids are whole numbers
    pub verbatim_ids: bool,

    /// The characters that start a comment line, or `none`; by default # and %
    pub comments: Option<String>,

    /// Skip this many lines at the start of each file
    pub skip_lines: u64,

    /// The text's encoding, such as windows-1251 or shift_jis [default: UTF-8, or UTF-16 if marked]
    pub encoding: Option<String>,

    /// Accept a file with other numbers of entries than its header promises
    pub ignore_counts: bool,
}
