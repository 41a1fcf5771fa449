//! Opens one file, settles its format, and calls the reader of that format.

use std::path::Path;

use anyhow::{Result, ensure};
use pramble_store::MAGIC;

use super::collect::{Collector, OrientedEdges};
use super::formats::{
    adjacency, binary, dimacs, gml, graphml, konect, ligra, matrix_market, metis, pajek, parquet,
};
use super::options::{Format, ReadOptions};
use super::source::Source;
use super::text::Text;
use super::{detect, table};

/// Reads a graph file. The result has two entries if the file mixes directed and undirected edges,
/// as GraphML and Pajek allow.
pub(crate) fn read_edge_file(path: &Path, collector: &mut Collector) -> Result<Vec<OrientedEdges>> {
    let options = collector.options;
    let mut source = open(path, collector)?;
    ensure!(
        !source.head.starts_with(&MAGIC),
        "{} is a store; give it alone, as a file that is not compressed",
        source.name
    );
    let format = recognise_and_decode(&mut source, options)?;

    note_unused_options(format, collector);

    let text = |source| -> Result<Text> {
        let mut text = Text::new(source);
        text.skip_lines(options.skip_lines)?;
        Ok(text)
    };
    let edges = match format {
        Format::EdgeList | Format::Csv | Format::Tsv => {
            table::read_edges(text(source)?, format, collector)?
        }
        Format::Adjacency => adjacency::read(text(source)?, collector)?,
        Format::Konect => konect::read(text(source)?, collector)?,
        Format::MatrixMarket => matrix_market::read(text(source)?, collector)?,
        Format::Dimacs => dimacs::read(text(source)?, collector)?,
        Format::Metis => metis::read(text(source)?, collector)?,
        Format::Ligra => ligra::read(text(source)?, collector)?,
        Format::Parquet => parquet::read(source, collector)?,
        Format::Binary | Format::BinaryWeighted | Format::Binary64 => {
            binary::read(source, format, collector)?
        }
        Format::Gml => gml::read(text(source)?, collector)?,
        Format::Graphml => return graphml::read(source, collector),
        Format::Pajek => return pajek::read(text(source)?, collector),
    };
    Ok(vec![edges])
}

/// Tells the user of each option that a file of this `format` makes no use of.
fn note_unused_options(format: Format, collector: &Collector) {
    let options = collector.options;
    let is_table = matches!(format, Format::EdgeList | Format::Csv | Format::Tsv);
    let has_columns = is_table || format == Format::Parquet;
    let has_attributes = matches!(format, Format::Gml | Format::Graphml);
    let has_counts = matches!(
        format,
        Format::Konect
            | Format::MatrixMarket
            | Format::Dimacs
            | Format::Metis
            | Format::Ligra
            | Format::Pajek
    );
    // A file of vertices is a table, whatever the edges are.
    let reads_table = is_table || options.vertices.is_some();

    let unused = [
        ("--source-column", options.source_column.is_some() && !has_columns),
        ("--target-column", options.target_column.is_some() && !has_columns),
        ("--weight-column", options.weight_column.is_some() && !has_columns && !has_attributes),
        ("--header", options.header.is_some() && !is_table),
        ("--delimiter", options.delimiter.is_some() && !reads_table && format != Format::Adjacency),
        ("--decimal", options.decimal.is_some() && !reads_table && !has_columns),
        ("--verbatim-ids", options.verbatim_ids && !reads_table),
        ("--comments", options.comments.is_some() && !reads_table),
        ("--skip-lines", options.skip_lines > 0 && (!is_text(format) || format == Format::Graphml)),
        ("--encoding", options.encoding.is_some() && !reads_table && !is_text(format)),
        ("--ignore-counts", options.ignore_counts && !has_counts),
    ];
    for (flag, _) in unused.into_iter().filter(|&(_, is_unused)| is_unused) {
        collector.note(format_args!("{flag} has no effect on a file of this format"));
    }
}

/// Reads a list of vertices. The result declares them, and has no edges.
pub(crate) fn read_vertex_file(path: &Path, collector: &mut Collector) -> Result<OrientedEdges> {
    let mut source = open(path, collector)?;
    source.decode(collector.options.encoding.as_deref())?;
    table::read_vertices(Text::new(source), collector)
}

/// Opens `path`, and makes it the file that the collector's messages name.
fn open(path: &Path, collector: &mut Collector) -> Result<Source> {
    let source = Source::open(path, &collector.consumed)?;
    collector.name.clone_from(&source.name);
    Ok(source)
}

/// Settles the format of `source`, and turns the source into UTF-8 if that format is text.
fn recognise_and_decode(source: &mut Source, options: &ReadOptions) -> Result<Format> {
    let known = options.format.or_else(|| detect::before_decoding(source));
    if known.is_none_or(is_text) {
        source.decode(options.encoding.as_deref())?;
    }
    match known {
        Some(format) => Ok(format),
        None => detect::after_decoding(source),
    }
}

fn is_text(format: Format) -> bool {
    !matches!(format, Format::Parquet | Format::Binary | Format::BinaryWeighted | Format::Binary64)
}
