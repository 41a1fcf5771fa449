//! Reads an edge list: a table with an edge in each row.
//!
//! The sample settles all that a [`RowReader`] needs to know. The rest of the file is then cut into
//! chunks of whole rows, which are read in parallel. Rows of bare numbers take the fast path in
//! [`super::plain`], and any other row is split into fields and checked against the sample.

use anyhow::{Context, Result, anyhow, bail, ensure};
use memchr::memmem;
use pramble_core::text::quoted;

use super::cell::Cell;
use super::column_names::named_ends;
use super::columnar;
use super::columns::{Columns, EdgeColumns};
use super::comments::{Comments, LineKind};
use super::counts::CountLine;
use super::fields::{BLANKS, Fields, UNCLOSED, Unclosed, whole_rows_length};
use super::header::TableOutline;
use super::lookalikes::{self, SPACES_IN_NAMES, starts_attributes};
use super::memory::{EarlierHeader, TableMemory};
use super::open::Table;
use super::plain::PlainParser;
use super::profile::ColumnProfile;
use super::rules::{EdgeRules, RowEdges};
use super::sample::Sample;
use super::transcript::TextTable;
use crate::read::collect::{Collector, OrientedEdges};
use crate::read::numbers::{self, as_whole, guess_mark, is_number};
use crate::read::text::{Chunk, Cursor, first_line_length, locate, words};

/// About the length of a row in a large file. It sizes a batch before its chunk is read.
const TYPICAL_ROW_BYTES: usize = 12;

/// Reads a table of any format, whose edges are directed unless its rows say otherwise.
pub(crate) fn read_edges(
    table: Table,
    memory: &mut TableMemory,
    collector: &Collector,
) -> Result<Vec<OrientedEdges>> {
    match table {
        Table::Text(table) => read_text(table, memory, collector),
        Table::Columnar(file) => columnar::read_edges(&file, memory, collector),
    }
}

fn read_text(
    mut table: TextTable,
    memory: &mut TableMemory,
    collector: &Collector,
) -> Result<Vec<OrientedEdges>> {
    let options = collector.options;
    let promised = promised_edges(table.text.peek(0)?);
    let sample = Sample::take(&mut table, 2, options)?;
    let outline = match &table.names {
        Some(names) => TableOutline::under(names, &sample),
        None => TableOutline::of(&sample, memory.header.as_ref(), collector)?,
    };
    if let Some(fields) = outline.header.clone().filter(|_| outline.first_line > 0) {
        let stood_alone = outline.body.is_empty();
        memory.header = Some(EarlierHeader { fields, delimiter: sample.delimiter, stood_alone });
    }

    let text = &mut table.text;
    let first_line = sample.rows.first().map_or(text.line + 1, |row| row.line);
    let reader = RowReader::new(&sample, &outline, memory, collector)
        .map_err(|error| locate(&text.name, first_line, error))?;
    text.skip_lines(outline.first_line.saturating_sub(text.line + 1))?;

    let may_count = outline.header.is_none() && options.header.is_none();
    let count_line = CountLine::among(outline.body, outline.width).filter(|_| may_count);
    let mut held_back = None;
    if count_line.is_some() {
        text.skip_lines(outline.body[0].line - (text.line + 1))?;
        held_back = text.chunks_cut_by(0, first_line_length).next().transpose()?;
    }

    let read = |chunk: Chunk, edges: &mut RowEdges| {
        collector.with_cursor(&chunk, |cursor| reader.read(cursor, edges))
    };
    let cut = |text: &[u8]| whole_rows_length(text, sample.delimiter);
    let mut groups =
        reader.rules.collect(text.chunks_cut_by(collector.importer.chunk_bytes(), cut), read)?;
    let count = |groups: &[OrientedEdges]| groups.iter().map(OrientedEdges::count).sum::<u64>();
    if count_line.is_some_and(|line| !line.is_confirmed_by(count(&groups), collector)) {
        let first = reader.rules.collect(held_back.map(Ok).into_iter(), read)?;
        for (group, first) in groups.iter_mut().zip(first) {
            group.batches.splice(..0, first.batches);
        }
    }

    if let Some(promised) = promised
        && count(&groups) < promised
    {
        collector.note(format_args!(
            "a comment says that it has {promised} edges, but only {} are there",
            count(&groups)
        ));
    }
    Ok(reader.rules.finish(groups, "line"))
}

/// The number of edges in SNAP's comment `# Nodes: 7115 Edges: 103689`.
fn promised_edges(head: &[u8]) -> Option<u64> {
    const LABEL: &[u8] = b"Edges:";
    let mut comments = head.split(|&byte| byte == b'\n').take_while(|line| line.starts_with(b"#"));
    comments.find_map(|line| {
        let after_label = &line[memmem::find(line, LABEL)? + LABEL.len()..];
        as_whole(words(after_label).next()?)
    })
}

/// Splits text into rows, and checks them against what the sample settled.
struct RowReader<'a> {
    rules: EdgeRules<'a>,
    delimiter: u8,
    comments: Comments<'a>,
    header: Option<Fields>,
    /// The number of columns that the table has.
    width: usize,
    /// The text that precedes the weight, where rows end in NetworkX's `{'weight': 4}`.
    weight_attribute: Option<String>,
}

impl<'a> RowReader<'a> {
    fn new(
        sample: &Sample,
        outline: &TableOutline,
        memory: &mut TableMemory,
        collector: &'a Collector,
    ) -> Result<Self> {
        let options = collector.options;
        let delimiter = sample.delimiter;
        lookalikes::check(sample, outline, collector)?;

        let width = outline.width;
        let profiles = (0..width).map(|column| ColumnProfile::of(outline.cells(column)));
        let table = Columns { names: outline.names.clone(), profiles: profiles.collect() };
        let has_attributes = delimiter == BLANKS && lookalikes::has_attributes(outline);
        let weight_attribute = has_attributes
            .then(|| format!("'{}':", options.weight_column.as_deref().unwrap_or("weight")));
        let columns = if has_attributes {
            EdgeColumns { source: 0, target: 1, weight: None, orientation: None }
        } else {
            memory.choose_columns(&table, collector)?
        };

        let mut rules = EdgeRules::new(table, columns, memory, collector)?;
        let mut numeric_columns = Vec::from_iter(columns.weight);
        if rules.parses_formatted_ids {
            numeric_columns.extend([columns.source, columns.target]);
        }
        let numbers = numeric_columns.into_iter().flat_map(|column| outline.cells(column));
        rules.weights.mark = options.decimal.or_else(|| guess_mark(numbers, delimiter));

        let comments = Comments::new(options);
        Ok(Self {
            rules,
            delimiter,
            comments,
            header: outline.header.clone(),
            width,
            weight_attribute,
        })
    }

    /// Reads all the rows of a chunk.
    fn read(&self, cursor: &mut Cursor, edges: &mut RowEdges) -> Result<()> {
        let keys = &self.rules.collector.importer.keys;
        let plain = self.plain_parser();
        let mut fields = Fields::default();
        edges.directed.ends.reserve(cursor.rest.len() / TYPICAL_ROW_BYTES);
        loop {
            if let Some(plain) = plain {
                match self.rules.columns.weight {
                    Some(_) => plain.read_rows::<true>(keys, cursor, &mut edges.directed)?,
                    None => plain.read_rows::<false>(keys, cursor, &mut edges.directed)?,
                }
            }
            if cursor.rest.is_empty() {
                return Ok(());
            }

            let length = self.read_row(cursor, &mut fields, edges)?;
            cursor.advance(length);
        }
    }

    /// The fast parser, if the table has integer ids, perhaps a weight after them, and no more.
    fn plain_parser(&self) -> Option<PlainParser> {
        let has_plain_columns = match self.rules.columns {
            EdgeColumns { source: 0, target: 1, weight: None, .. } => self.width < 3,
            EdgeColumns { source: 0, target: 1, weight: Some(2), .. } => self.width == 3,
            _ => false,
        };
        let has_plain_ids = self.rules.integer_ids && self.rules.prefixes[0].is_empty();
        let is_plain = has_plain_columns && has_plain_ids && self.weight_attribute.is_none();
        is_plain.then(|| PlainParser::new(self.delimiter, self.rules.weights.mark))
    }

    /// Reads the row or the comment that `cursor` is at, and returns its length.
    fn read_row(
        &self,
        cursor: &Cursor,
        fields: &mut Fields,
        edges: &mut RowEdges,
    ) -> Result<usize> {
        let text = cursor.rest;
        let kind = self.comments.classify(text);
        if kind != LineKind::Content {
            let line = &text[..first_line_length(text).context("the last line has no end")?];
            if kind == LineKind::Comment || !self.is_edge(line, fields)? {
                return Ok(line.len());
            }
        }

        let length = fields.parse(text, self.delimiter).map_err(|Unclosed| anyhow!(UNCLOSED))?;
        let width = fields.width(self.delimiter);
        if width == 0 {
            return Ok(length);
        }
        if let Some(header) = &self.header {
            // Files that were joined end to end repeat their header. One of numbers could be an edge.
            if header.iter().eq(fields.iter()) && !is_number(header.get(0)) {
                return Ok(length);
            }
            ensure!(
                !header.is_permutation_of(fields) || is_number(header.get(0)),
                "another header starts here, in another order; give the files to `pramble import` \
                 one by one"
            );
        }
        self.check_width(fields, width)?;
        if self.rules.columns.source > 0 && fields.get(0).eq_ignore_ascii_case(b"total") {
            let collector = self.rules.collector;
            collector.note(
                "a row that starts with `Total` is read as an edge; remove it if it is a sum",
            );
        }

        let cell = |column| Cell::of_text(if column < width { fields.get(column) } else { b"" });
        let batch = self.rules.add_row(cursor.line, cell, edges)?;
        if let (Some(batch), Some(attribute)) = (batch, &self.weight_attribute)
            && !self.rules.collector.options.unweighted
        {
            batch.weigh_last(weight_in_attributes(fields, attribute)?);
        }
        Ok(length)
    }

    /// Fails if a row of this `width` is too long, or ends before the cells that an edge needs. An
    /// empty cell is a missing value, but a row that ends early may have been cut off.
    #[inline]
    fn check_width(&self, fields: &Fields, width: usize) -> Result<()> {
        if self.weight_attribute.is_some() {
            ensure!(width <= 2 || starts_attributes(fields.get(2)), SPACES_IN_NAMES);
        }
        if width > self.width && !self.ignores_extra_fields() {
            bail!(
                "it has {width} columns where the others have {}; correct it or quote the value \
                 that holds a delimiter, set --delimiter or --unweighted, or pass `--format \
                 adjacency` for lists of neighbours",
                self.width
            );
        }

        let EdgeColumns { source, target, weight, .. } = self.rules.columns;
        let cells = if self.delimiter == BLANKS { width } else { fields.len() };
        ensure!(
            source.max(target) < cells,
            "the {} is missing; complete or remove the row, set --delimiter or --skip-lines, or \
             pass `--format adjacency` for lists of neighbours",
            if source < cells { "target" } else { "source" }
        );
        ensure!(
            weight.is_none_or(|weight| weight < cells) || self.header.is_some(),
            "the weight is missing; add it, pass --unweighted, or pass `--format adjacency` for \
             lists of neighbours"
        );
        Ok(())
    }

    /// Whether a row may be wider than the table. Between blanks, an unused last column may be free
    /// text or a time of day, in any number of words. Under another delimiter, an extra field means
    /// that some value has shifted the others.
    fn ignores_extra_fields(&self) -> bool {
        let EdgeColumns { source, target, weight, .. } = self.rules.columns;
        let used = source.max(target).max(weight.unwrap_or(0)) + 1;
        let has_free_text = self.width > used || self.weight_attribute.is_some();
        self.delimiter == BLANKS && (self.rules.collector.options.unweighted || has_free_text)
    }

    /// Whether a doubtful `line` such as `#rust,#go` is an edge and not a comment. Fails if it
    /// could be either, which is so in a table without a header.
    fn is_edge(&self, line: &[u8], fields: &mut Fields) -> Result<bool> {
        let has_shape = fields.parse(line, self.delimiter).is_ok()
            && (2..=self.width).contains(&fields.width(self.delimiter))
            && self.rules.columns.weight.is_none_or(|column| is_number(fields.get(column)));
        if self.rules.integer_ids || !has_shape || named_ends(&fields.to_names()).is_some() {
            return Ok(false);
        }

        let line = line.trim_ascii();
        ensure!(
            self.header.is_some(),
            "{} may be a comment or an edge; pass `--comments none` or `--comments '{}'`",
            quoted(line),
            char::from(line[0])
        );
        Ok(true)
    }
}

/// The weight in a row such as `a b {'weight': 4}`, which is in the field after `attribute`.
fn weight_in_attributes(fields: &Fields, attribute: &str) -> Result<Option<f64>> {
    let mut from_attribute =
        fields.iter().skip_while(|field| !field.ends_with(attribute.as_bytes()));
    let Some(value) = from_attribute.nth(1) else { return Ok(None) };

    // NumPy's numbers print as `np.float64(4.0)`.
    let number = value.split(|byte| b"(),}".contains(byte)).rfind(|part| !part.is_empty());
    number.map(|number| numbers::weight(Some(number))).transpose()
}
