//! Reads an edge list: a table with an edge in each row.
//!
//! The sample settles all that a [`RowReader`] needs to know. The rest of the file is then cut into
//! chunks of whole rows, which are read in parallel. Rows of bare numbers take the fast path in
//! [`super::plain`], and any other row is split into fields and checked against the sample.

use std::sync::Once;

use anyhow::{Context, Result, anyhow, bail, ensure};
use memchr::memmem;
use pramble_core::text::quoted;
use pramble_store::import::{EdgeBatch, Key};

use super::comments::{Comments, LineKind};
use super::fields::{BLANKS, Fields, UNCLOSED, Unclosed, whole_rows_length};
use super::header::TableOutline;
use super::plain::PlainParser;
use super::sample::{Sample, mostly};
use super::{ids, lookalikes};
use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::column_names::named_ends;
use crate::read::columns::EdgeColumns;
use crate::read::numbers::{self, WeightReader, as_whole, is_number, proven_mark};
use crate::read::options::{DecimalMark, Format};
use crate::read::text::{Cursor, Text, first_line_length, locate, words};

/// About the length of a row in a large file. It sizes a batch before its chunk is read.
const TYPICAL_ROW_BYTES: usize = 12;

/// Reads an edge list, whose edges are directed.
pub(crate) fn read_edges(
    mut text: Text,
    format: Format,
    collector: &Collector,
) -> Result<OrientedEdges> {
    let promised = promised_edges(text.peek(0)?);
    let sample = Sample::take(&mut text, format, 2, collector.options)?;
    let outline = TableOutline::of(&sample, collector)?;
    let first_line = sample.rows.first().map_or(text.line + 1, |row| row.line);
    let reader = RowReader::new(&sample, &outline, collector)
        .map_err(|error| locate(&text.name, first_line, error))?;
    text.skip_lines(outline.first_line.saturating_sub(text.line + 1))?;

    let cut = |text: &[u8]| whole_rows_length(text, sample.delimiter);
    let chunks = text.chunks_cut_by(collector.importer.chunk_bytes(), cut);
    let batches = collector.parse_chunks(chunks, |cursor, batch| reader.read(cursor, batch))?;
    let edges = OrientedEdges { orientation: Orientation::Directed, batches };

    if let Some(promised) = promised
        && edges.count() < promised
    {
        collector.note(format_args!(
            "a comment says that it has {promised} edges, but only {} are there",
            edges.count()
        ));
    }
    Ok(edges)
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

/// Turns rows into edges, by what the sample settled about the table.
struct RowReader<'a> {
    collector: &'a Collector<'a>,
    delimiter: u8,
    comments: Comments<'a>,
    header: Option<Fields>,
    columns: EdgeColumns,
    /// The number of columns that the table has.
    width: usize,
    /// The text that precedes the weight, where rows end in NetworkX's `{'weight': 4}`.
    weight_attribute: Option<String>,
    weights: WeightReader,
    /// Whether most ids in the sample are whole numbers.
    integer_ids: bool,
    /// Whether ids such as `1.0` are read as integers.
    parses_formatted_ids: bool,
    formatted_id_noted: Once,
}

impl<'a> RowReader<'a> {
    fn new(sample: &Sample, outline: &TableOutline, collector: &'a Collector) -> Result<Self> {
        let options = collector.options;
        let delimiter = sample.delimiter;
        lookalikes::check(sample, outline, collector)?;

        let width = table_width(sample, outline);
        let has_attributes = delimiter == BLANKS
            && mostly(outline.cells(2), |cell| cell == b"{}" || cell.starts_with(b"{'"));
        let weight_attribute = has_attributes
            .then(|| format!("'{}':", options.weight_column.as_deref().unwrap_or("weight")));
        let columns = if has_attributes {
            EdgeColumns { source: 0, target: 1, weight: None }
        } else {
            let names = column_names(sample, outline, width);
            let content: Vec<_> = (0..width).map(|column| outline.content(column)).collect();
            EdgeColumns::choose(names.as_deref(), &content, collector)?
        };

        let id_cells = outline.cells(columns.source).chain(outline.cells(columns.target));
        let parses_formatted_ids = !options.verbatim_ids && ids::are_whole(id_cells.clone());

        let mut number_cells = Vec::new();
        if let Some(column) = columns.weight {
            number_cells.extend(outline.cells(column));
        }
        if parses_formatted_ids {
            number_cells.extend(id_cells.clone());
        }
        let mark = options.decimal.or_else(|| guess_mark(&number_cells, delimiter));

        Ok(Self {
            collector,
            delimiter,
            comments: Comments::new(options),
            header: outline.header.map(|header| header.fields.clone()),
            columns,
            width,
            weight_attribute,
            weights: WeightReader { mark },
            integer_ids: mostly(id_cells, ids::is_whole),
            parses_formatted_ids,
            formatted_id_noted: Once::new(),
        })
    }

    /// Reads all the rows of a chunk.
    fn read(&self, cursor: &mut Cursor, batch: &mut EdgeBatch) -> Result<()> {
        let keys = &self.collector.importer.keys;
        let plain = self.plain_parser();
        let mut fields = Fields::default();
        batch.ends.reserve(cursor.rest.len() / TYPICAL_ROW_BYTES);
        loop {
            if let Some(plain) = plain {
                match self.columns.weight {
                    Some(_) => plain.read_rows::<true>(keys, cursor, batch)?,
                    None => plain.read_rows::<false>(keys, cursor, batch)?,
                }
            }
            if cursor.rest.is_empty() {
                return Ok(());
            }

            let length = self.read_row(cursor.rest, &mut fields, batch)?;
            cursor.advance(length);
        }
    }

    /// The fast parser, if the table has integer ids, perhaps a weight after them, and no more.
    fn plain_parser(&self) -> Option<PlainParser> {
        let has_plain_columns = match self.columns {
            EdgeColumns { source: 0, target: 1, weight: None } => self.width < 3,
            EdgeColumns { source: 0, target: 1, weight: Some(2) } => self.width == 3,
            _ => false,
        };
        let is_plain = has_plain_columns && self.integer_ids && self.weight_attribute.is_none();
        is_plain.then(|| PlainParser::new(self.delimiter, self.weights.mark))
    }

    /// Reads the row or the comment that `text` starts with, and returns its length.
    fn read_row(&self, text: &[u8], fields: &mut Fields, batch: &mut EdgeBatch) -> Result<usize> {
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
            // Files that were joined end to end repeat their header.
            if header.iter().eq(fields.iter()) {
                return Ok(length);
            }
            ensure!(
                !header.is_permutation_of(fields),
                "another header starts here, in another order; give the files to `pramble import` \
                 one by one"
            );
        }
        if width > self.width && !self.ignores_extra_fields() {
            bail!(
                "it has {width} columns where the others have {}; correct it or quote the value \
                 that holds a delimiter, set --delimiter or --unweighted, or pass `--format \
                 adjacency` for lists of neighbours",
                self.width
            );
        }

        let source = self.key(fields.get(self.columns.source), "source")?;
        let target = self.key(fields.get(self.columns.target), "target")?;
        batch.ends.push([source, target]);

        if let Some(attribute) = &self.weight_attribute
            && !self.collector.options.unweighted
        {
            batch.weigh_last(weight_in_attributes(fields, attribute)?);
        } else if let Some(column) = self.columns.weight {
            let cell = if column < width { fields.get(column) } else { b"" };
            batch.weights.push(self.weights.read(cell)?);
        }
        Ok(length)
    }

    /// Whether a row may be wider than the table. Between blanks, an unused last column may be free
    /// text or a time of day, in any number of words. Under another delimiter, an extra field means
    /// that some value has shifted the others.
    fn ignores_extra_fields(&self) -> bool {
        let EdgeColumns { source, target, weight } = self.columns;
        let used = source.max(target).max(weight.unwrap_or(0)) + 1;
        self.delimiter == BLANKS && (self.collector.options.unweighted || self.width > used)
    }

    /// Whether a doubtful `line` such as `#rust,#go` is an edge and not a comment. Fails if it
    /// could be either, which is so in a table without a header.
    fn is_edge(&self, line: &[u8], fields: &mut Fields) -> Result<bool> {
        let has_shape = fields.parse(line, self.delimiter).is_ok()
            && (2..=self.width).contains(&fields.width(self.delimiter))
            && self.columns.weight.is_none_or(|column| is_number(fields.get(column)));
        if self.integer_ids || !has_shape || named_ends(&fields.to_names()).is_some() {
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

    /// The key of an end of an edge. `role` says in an error which end it is.
    fn key(&self, id: &[u8], role: &str) -> Result<Key> {
        ensure!(
            !id.is_empty(),
            "the {role} is missing; complete or remove the row, set --delimiter or --skip-lines, \
             or pass `--format adjacency` for lists of neighbours"
        );
        if self.parses_formatted_ids
            && let Some(integer) = ids::parse_formatted(id, self.weights.mark)?
        {
            self.formatted_id_noted.call_once(|| {
                self.collector.note(format_args!(
                    "ids such as {} are read as integers; --verbatim-ids keeps them as text",
                    quoted(id)
                ));
            });
            return self.collector.importer.keys.of_integer(integer);
        }
        self.collector.key(id)
    }
}

/// The number of columns that the table has.
fn table_width(sample: &Sample, outline: &TableOutline) -> usize {
    if let Some(header) = outline.header {
        return header.width;
    }

    let mut width = sample.usual_width().max(2);
    // Under a delimiter, empty cells keep their places. So the first row has a field for every
    // column, and one that most rows leave empty counts if any row fills it.
    if sample.delimiter != BLANKS {
        for row in outline.body {
            width = width.max(row.width.min(outline.body[0].fields.len()));
        }
    }
    width
}

/// The names of the `width` columns, from the header or else from the comment above the rows.
fn column_names(sample: &Sample, outline: &TableOutline, width: usize) -> Option<Vec<String>> {
    if let Some(header) = outline.header {
        let mut names = header.fields.to_names();
        names.truncate(width);
        return Some(names);
    }
    let names = sample.caption.to_names();
    (names.len() == width && named_ends(&names).is_some()).then_some(names)
}

/// The decimal mark that a sample's numeric `cells` prove, or else the customary one: locales that
/// separate columns by semicolons write decimal commas.
fn guess_mark(cells: &[&[u8]], delimiter: u8) -> Option<DecimalMark> {
    let suggests_comma = delimiter == b';' && cells.iter().any(|cell| cell.contains(&b','));
    proven_mark(cells.iter().copied()).or(suggests_comma.then_some(DecimalMark::Comma))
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
