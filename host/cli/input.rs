//! The options that say how to read a graph file, which `run`, `import` and `info` share.
//!
//! They mirror the library's [`ReadOptions`], so that its fields need not carry the text of
//! `--help`.

use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::{Args, ValueEnum};
use pramble::{DecimalMark, Duplicates, Format, Order, ReadOptions};

use crate::parse::parse_delimiter;

/// How to read a graph file. The defaults work everything out from the file.
#[derive(Clone, Args)]
#[command(next_help_heading = "Input options", about = None, long_about = None)]
pub struct InputOptions {
    /// The file's format [default: recognised by its content and name]
    #[arg(long, value_enum, hide_possible_values = true, long_help = format_help())]
    pub format: Option<Format>,

    /// Make every edge join both ways
    #[arg(long)]
    pub undirected: bool,

    /// Keep the ids of the sources apart from those of the targets, as left:1 and right:1
    #[arg(long)]
    pub bipartite: bool,

    /// The file to read in an archive or a folder, or the sheet in a workbook
    #[arg(long, value_name = "NAME", visible_alias = "sheet")]
    pub member: Option<String>,

    /// A table of vertices, with their ids and perhaps labels, for those that no edge names
    #[arg(long, value_name = "FILE")]
    pub vertices: Option<PathBuf>,

    /// Whether the first row of that file names its columns: yes or no
    #[arg(
        long,
        value_name = "YES|NO",
        requires = "vertices",
        value_parser = BoolishValueParser::new(),
        hide_possible_values = true
    )]
    pub vertices_header: Option<bool>,

    /// The weight that parallel edges merge into
    #[arg(long, value_enum, value_name = "RULE", default_value_t)]
    pub duplicates: Duplicates,

    /// How to number the vertices, which affects only speed and size
    #[arg(long, value_enum, default_value_t)]
    pub order: Order,

    /// The column of sources, by name or by number from 1
    #[arg(long, value_name = "COLUMN")]
    pub source_column: Option<String>,

    /// The column of targets
    #[arg(long, value_name = "COLUMN")]
    pub target_column: Option<String>,

    /// The column of weights, or their attribute in formats such as GraphML
    #[arg(long, value_name = "COLUMN")]
    pub weight_column: Option<String>,

    /// Ignore weights
    #[arg(long, conflicts_with = "weight_column")]
    pub unweighted: bool,

    /// Whether the first row of an edge list names its columns: yes or no
    #[arg(
        long,
        value_name = "YES|NO",
        value_parser = BoolishValueParser::new(),
        hide_possible_values = true
    )]
    pub header: Option<bool>,

    /// What separates columns: a character, `tab`, or `space` for any run of blanks
    #[arg(long, value_name = "CHARACTER", value_parser = parse_delimiter)]
    pub delimiter: Option<u8>,

    /// The decimal mark of weights
    #[arg(long, value_enum, value_name = "MARK")]
    pub decimal: Option<DecimalMark>,

    /// Keep every id as it is written, even 1.0 among whole numbers, NA, or a second Unicode form
    #[arg(long)]
    pub verbatim_ids: bool,

    /// The characters that start a comment line, or `none`; by default # and %
    #[arg(long, value_name = "CHARACTERS")]
    pub comments: Option<String>,

    /// Skip this many lines at the start of each file
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub skip_lines: u64,

    /// The text's encoding, such as windows-1251 or shift_jis [default: UTF-8, or UTF-16 if marked]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,

    /// Accept a file with other numbers of entries than its header promises
    #[arg(long)]
    pub ignore_counts: bool,
}

impl InputOptions {
    /// The same options, as the library takes them.
    pub fn to_read_options(&self) -> ReadOptions {
        let given = self.clone();
        let mut options = ReadOptions::default();
        options.format = given.format;
        options.undirected = given.undirected;
        options.bipartite = given.bipartite;
        options.member = given.member;
        options.vertices = given.vertices;
        options.vertices_header = given.vertices_header;
        options.duplicates = given.duplicates;
        options.order = given.order;
        options.source_column = given.source_column;
        options.target_column = given.target_column;
        options.weight_column = given.weight_column;
        options.unweighted = given.unweighted;
        options.header = given.header;
        options.delimiter = given.delimiter;
        options.decimal = given.decimal;
        options.verbatim_ids = given.verbatim_ids;
        options.comments = given.comments;
        options.skip_lines = given.skip_lines;
        options.encoding = given.encoding;
        options.ignore_counts = given.ignore_counts;
        options
    }
}

/// The long help of `--format`, which has the many formats in one line instead of a list.
fn format_help() -> String {
    let values = Format::value_variants().iter().filter_map(Format::to_possible_value);
    let names: Vec<_> = values.map(|value| value.get_name().to_owned()).collect();
    format!(
        "The file's format [default: recognised by its content and name]\n\nOne of: {}",
        names.join(", ")
    )
}
