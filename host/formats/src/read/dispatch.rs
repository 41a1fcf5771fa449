//! Goes through the files of a graph, settles the format of each, and calls its reader.

use std::cell::Cell;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use pramble_store::MAGIC;

use super::bundle::{Choice, Wanted, for_each_file};
use super::collect::{Collector, OrientedEdges};
use super::detect::{self, is_text};
use super::formats::{
    adjacency, binary, dimacs, dot, gexf, gml, graphml, konect, lgl, ligra, matrix_market, metis,
    node_link, pajek, sif,
};
use super::options::Format;
use super::reading::Reading;
use super::source::Source;
use super::table::{self, Table, TableMemory};
use super::text::Text;

/// A graph whose files are being read.
pub(crate) struct GraphReader<'a> {
    pub collector: Collector<'a>,
    /// The edges and vertices so far. A file gives two groups if it mixes directed and undirected edges.
    pub groups: Vec<OrientedEdges>,
    /// How the first file that has edges was read.
    pub reading: Option<Reading>,
    tables: TableMemory,
    /// The first file whose edges have weights, and the first whose edges have none.
    first_weighted: Option<String>,
    first_unweighted: Option<String>,
}

impl<'a> GraphReader<'a> {
    pub fn new(collector: Collector<'a>) -> Self {
        Self {
            collector,
            groups: Vec::new(),
            reading: None,
            tables: TableMemory::default(),
            first_weighted: None,
            first_unweighted: None,
        }
    }

    /// Reads what is `wanted` from a file, a folder or an archive.
    pub fn read(&mut self, path: &Path, wanted: Wanted) -> Result<()> {
        let Collector { options, ref limits, ref importer, .. } = self.collector;
        let member = Cell::new(options.member.as_deref().filter(|_| wanted == Wanted::Edges));
        let choice = Choice { wanted, member, observer: importer.observer };
        self.collector.notes.lock().unwrap().clear();

        for_each_file(path, &choice, &limits.clone(), &mut |source| {
            self.collector.name.clone_from(&source.name);
            match wanted {
                Wanted::Edges => self.read_edges(source, &choice),
                Wanted::Vertices => self.read_vertices(source, &choice),
            }
        })?;
        if choice.member.get().is_some() {
            self.collector.note("--member has no effect on a file that is no archive or workbook");
        }
        Ok(())
    }

    fn read_vertices(&mut self, mut source: Source, choice: &Choice) -> Result<()> {
        let format = detect::table_format(&mut source, self.collector.options.encoding.as_deref())?;
        let table = Table::open(source, format, 0, choice)?;
        let vertices = table::read_vertices(table, &self.groups, &self.tables, &self.collector)?;
        self.groups.push(vertices);
        Ok(())
    }

    /// Reads a graph file, and refuses a mix of weighted and unweighted ones.
    fn read_edges(&mut self, mut source: Source, choice: &Choice) -> Result<()> {
        let options = self.collector.options;
        let name = source.name.clone();
        ensure!(
            !source.head.starts_with(&MAGIC),
            "{name} is a store; give it alone, as a file that is not compressed"
        );
        let format =
            detect::graph_format(&mut source, options.format, options.encoding.as_deref())?;
        note_unused_options(format, Table::is_one(&source, format), &self.collector);

        *self.collector.reading.lock().unwrap() = Some(Reading::new(name.clone(), format));
        let groups = self.call_reader(source, format, choice)?;
        if self.groups.iter().all(|group| group.count() == 0) {
            self.reading = self.collector.reading.lock().unwrap().take();
        }

        if groups.iter().any(|group| group.count() > 0) {
            let is_weighted = groups.iter().any(OrientedEdges::is_weighted);
            let first =
                if is_weighted { &mut self.first_weighted } else { &mut self.first_unweighted };
            first.get_or_insert(name);
        }
        if let (Some(with), Some(without)) = (&self.first_weighted, &self.first_unweighted) {
            bail!("{with} has weights but {without} has none; add them, or pass --unweighted");
        }
        self.groups.extend(groups);
        Ok(())
    }

    fn call_reader(
        &mut self,
        mut source: Source,
        format: Format,
        choice: &Choice,
    ) -> Result<Vec<OrientedEdges>> {
        let collector = &mut self.collector;
        let options = collector.options;
        if format == Format::Matrix {
            let holder = detect::table_format(&mut source, options.encoding.as_deref())?;
            let table = Table::open(source, holder, options.skip_lines, choice)?;
            return Ok(vec![table::read_matrix(table, collector)?]);
        }

        let text = |source| -> Result<Text> {
            let mut text = Text::new(source);
            text.skip_lines(options.skip_lines)?;
            Ok(text)
        };
        let edges = match format {
            Format::Adjacency => adjacency::read(text(source)?, collector)?,
            Format::Konect => konect::read(text(source)?, collector)?,
            Format::MatrixMarket => matrix_market::read(text(source)?, collector)?,
            Format::Dimacs => dimacs::read(text(source)?, collector)?,
            Format::Metis => metis::read(text(source)?, collector)?,
            Format::Ligra => ligra::read(text(source)?, collector)?,
            Format::Sif => sif::read(text(source)?, collector)?,
            Format::Binary | Format::BinaryWeighted | Format::Binary64 => {
                binary::read(source, format, collector)?
            }
            Format::Gml => return gml::read(text(source)?, collector),
            Format::Dot => return dot::read(text(source)?, collector),
            Format::Lgl => return lgl::read(text(source)?, collector),
            Format::Pajek => return pajek::read(text(source)?, collector),
            Format::Graphml => return graphml::read(source, collector),
            Format::Gexf => return gexf::read(source, collector),
            Format::Json if !Table::is_one(&source, format) => {
                return node_link::read(source, collector);
            }
            _ => {
                let table = Table::open(source, format, options.skip_lines, choice)?;
                return table::read_edges(table, &mut self.tables, collector);
            }
        };
        Ok(vec![edges])
    }
}

/// Tells the user of each option that a file of this `format` makes no use of.
fn note_unused_options(format: Format, is_table: bool, collector: &Collector) {
    use Format::*;
    let options = collector.options;
    let is_delimited = matches!(format, EdgeList | Csv | Tsv | Matrix);
    let has_columns = is_table && format != Matrix;
    let has_attributes = matches!(format, Gml | Graphml | Gexf | Dot | Json);
    let has_counts = matches!(format, Konect | MatrixMarket | Dimacs | Metis | Ligra | Pajek);
    let has_lines = format == Xlsx || (is_text(format) && !matches!(format, Graphml | Gexf | Json));
    // A file of vertices is a table, whatever the edges are.
    let has_vertices = options.vertices.is_some();
    let splits_lines = is_delimited || has_vertices || format == Adjacency;

    let unused = [
        ("--source-column", options.source_column.is_some() && !has_columns),
        ("--target-column", options.target_column.is_some() && !has_columns),
        ("--weight-column", options.weight_column.is_some() && !has_columns && !has_attributes),
        ("--bipartite", options.bipartite && !is_table && format != Adjacency),
        ("--header", options.header.is_some() && !is_delimited && format != Xlsx),
        ("--delimiter", options.delimiter.is_some() && !splits_lines),
        ("--decimal", options.decimal.is_some() && !is_table && !has_vertices),
        ("--comments", options.comments.is_some() && !splits_lines),
        ("--skip-lines", options.skip_lines > 0 && !has_lines),
        ("--encoding", options.encoding.is_some() && !has_vertices && !is_text(format)),
        ("--ignore-counts", options.ignore_counts && !has_counts),
    ];
    for (flag, _) in unused.into_iter().filter(|&(_, is_unused)| is_unused) {
        collector.note(format_args!("{flag} has no effect on a file of this format"));
    }
}
