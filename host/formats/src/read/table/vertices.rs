//! Reads a table of vertices: an id a row, perhaps with a label.
//!
//! The table adds the vertices that no edge names. It is read after the edges, whose ids help to
//! settle what the table itself leaves open: which column has the ids, whether its first row is a
//! header, and whether `New York` is one id or an id and a label.

use anyhow::{Result, anyhow, ensure};
use pramble_core::bits::Bitmap;
use pramble_core::text::quoted;
use pramble_store::import::{EdgeBatch, Key};

use super::column_names::{LABEL_NAMES, named_id, simplify};
use super::comments::{Comments, LineKind};
use super::fields::{BLANKS, Fields, UNCLOSED, Unclosed, whole_rows_length};
use super::id_column::IdColumn;
use super::ids;
use super::memory::TableMemory;
use super::open::Table;
use super::profile::mostly;
use super::sample::{MAX_TITLE_ROWS, Sample, SampleRow};
use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::options::ReadOptions;
use crate::read::text::{Cursor, first_line_length};

/// Stands for the delimiter of a file in which the whole line is the id.
const NO_DELIMITER: u8 = 0;

/// Reads a table of vertices, and gives the importer their labels. `edges` are those of the graph.
/// The result has none.
pub(crate) fn read_vertices(
    table: Table,
    edges: &[OrientedEdges],
    memory: &TableMemory,
    collector: &Collector,
) -> Result<OrientedEdges> {
    // The other options of a table describe the edges' file.
    let options =
        ReadOptions { comments: collector.options.comments.clone(), ..ReadOptions::default() };
    let mut table = table.into_text()?;
    let sample = Sample::take(&mut table, 1, &options)?;

    let mut names = table.names.take();
    if names.is_none()
        && let Some(header) = find_header(&sample, collector)
    {
        names = Some(header.fields.to_names()[..header.width].into());
        table.text.skip_lines(header.next_line() - 1 - table.text.line)?;
    }
    let rows: Vec<_> = sample.certain_rows().filter(|row| row.line > table.text.line).collect();
    let mut reader = VertexReader::new(&sample, &rows, names.as_deref(), collector);
    reader.choose_columns(names.as_deref(), &rows, edges, memory)?;

    let cut = |text: &[u8]| whole_rows_length(text, reader.delimiter);
    let chunks = table.text.chunks_cut_by(collector.importer.chunk_bytes(), cut);
    let batches = collector.parse_chunks(chunks, |cursor, batch| reader.read(cursor, batch))?;
    Ok(OrientedEdges { orientation: Orientation::Undirected, batches })
}

/// Turns rows into vertices, by what the sample settled about the table.
struct VertexReader<'a> {
    collector: &'a Collector<'a>,
    delimiter: u8,
    comments: Comments<'a>,
    id_column: usize,
    /// What precedes each id.
    prefix: String,
    label_column: usize,
    /// Whether the label is all the words to the end of the row, and not one field.
    label_takes_rest: bool,
    /// Whether most rows start with a whole number, so that a doubtful line is a comment.
    integer_ids: bool,
    /// Whether ids such as `1.0` are read as integers.
    parses_formatted_ids: bool,
}

impl<'a> VertexReader<'a> {
    /// A reader of ids and labels in the first two columns of `rows`.
    fn new(
        sample: &Sample,
        rows: &[&SampleRow],
        names: Option<&[String]>,
        collector: &'a Collector,
    ) -> Self {
        let first_cells = rows.iter().map(|row| row.fields.get(0));
        let integer_ids = mostly(first_cells.clone(), ids::is_whole);

        // `New York` is one id, unless the edges show that `New` is.
        let is_first_word_an_id =
            integer_ids || mostly(first_cells, |id| collector.importer.keys.contains(id));
        let width = names.map_or(sample.usual_width(), <[_]>::len);
        let has_columns =
            width > 1 && (sample.delimiter != BLANKS || names.is_some() || is_first_word_an_id);
        let delimiter = if has_columns {
            sample.delimiter
        } else if integer_ids {
            BLANKS
        } else {
            NO_DELIMITER
        };

        Self {
            collector,
            delimiter,
            comments: Comments::new(collector.options),
            id_column: 0,
            prefix: String::new(),
            label_column: 1,
            label_takes_rest: delimiter == BLANKS && names.is_none(),
            integer_ids,
            parses_formatted_ids: false,
        }
    }

    /// Finds the ids and the labels among columns that may have `names`.
    fn choose_columns(
        &mut self,
        names: Option<&[String]>,
        rows: &[&SampleRow],
        edges: &[OrientedEdges],
        memory: &TableMemory,
    ) -> Result<()> {
        let collector = self.collector;
        let prefix = |column: usize| {
            names.map(|names| memory.id_spaces.prefix_of(&names[column])).unwrap_or_default()
        };
        let has_choice = self.delimiter != NO_DELIMITER
            && !self.label_takes_rest
            && rows.iter().any(|row| row.width > 1);
        if has_choice {
            let ends = ends_of(edges, collector)?;
            let is_vertex = |column: usize, id: &[u8]| {
                let integer = ids::parse_formatted(id, collector.options.decimal).ok().flatten();
                let plain = integer.map_or(id.to_vec(), |integer| integer.to_string().into());
                let key =
                    collector.importer.keys.find(&[prefix(column).as_bytes(), &plain].concat());
                key.is_some_and(|key| key as usize / 64 < ends.0.len() && ends.get(key))
            };
            let found = IdColumn::find(names, rows, is_vertex);
            let name = names
                .map_or((found.position + 1).to_string(), |names| quoted(&names[found.position]));
            if found.is_by_values {
                collector.note(format_args!(
                    "column {name} has the ids of the edges, so it is taken for the ids"
                ));
            } else if found.known_ids == 0 && !ends.0.is_empty() {
                collector.note(format_args!(
                    "none of the first ids in column {name} is in an edge; if that is wrong, check \
                     how they are spelled, or name the right column `id`"
                ));
            }
            self.id_column = found.position;
        }

        let is_label = |column: &usize, wanted: &str| {
            *column != self.id_column
                && names.is_some_and(|names| simplify(&names[*column]) == wanted)
        };
        let columns = 0..names.map_or(0, <[_]>::len);
        let named = LABEL_NAMES
            .iter()
            .find_map(|wanted| columns.clone().find(|column| is_label(column, wanted)));
        self.label_column = named.unwrap_or(usize::from(self.id_column == 0));
        self.prefix = prefix(self.id_column);
        let ids = rows.iter().map(|row| row.fields.get(self.id_column));
        self.parses_formatted_ids = !collector.options.verbatim_ids && ids::are_whole(ids);
        Ok(())
    }

    /// Reads all the rows of a chunk.
    fn read(&self, cursor: &mut Cursor, batch: &mut EdgeBatch) -> Result<()> {
        let mut fields = Fields::default();
        while let Some(line_length) = first_line_length(cursor.rest) {
            let is_row = match self.comments.classify(cursor.rest) {
                LineKind::Content => true,
                LineKind::Comment => false,
                LineKind::Doubtful => !self.integer_ids,
            };
            if !is_row {
                cursor.advance_line(line_length);
                continue;
            }

            let length =
                fields.parse(cursor.rest, self.delimiter).map_err(|Unclosed| anyhow!(UNCLOSED))?;
            self.read_row(&fields, batch)?;
            cursor.advance(length);
        }
        Ok(())
    }

    fn read_row(&self, fields: &Fields, batch: &mut EdgeBatch) -> Result<()> {
        let width = fields.width(self.delimiter);
        if width == 0 {
            return Ok(());
        }

        let key = self.key(fields.get(self.id_column))?;
        batch.declared.push(key);

        let end = if self.label_takes_rest { width } else { width.min(self.label_column + 1) };
        let words: Vec<_> = (self.label_column..end).map(|column| fields.get(column)).collect();
        let label = words.join(&b' ');
        self.collector.importer.label(key, &self.collector.text(&label)?)?;
        Ok(())
    }

    fn key(&self, id: &[u8]) -> Result<Key> {
        ensure!(!id.is_empty(), "the id is missing; complete or remove the row");
        ensure!(
            !self.collector.options.bipartite || !self.prefix.is_empty() || id.contains(&b':'),
            "with --bipartite, {} does not say which kind of vertex it is; write ids such as \
             `left:1` and `right:1`",
            quoted(id)
        );
        if self.parses_formatted_ids
            && let Some(integer) = ids::parse_formatted(id, self.collector.options.decimal)?
        {
            return self.collector.prefixed_key(&self.prefix, integer.to_string().as_bytes());
        }
        self.collector.prefixed_key(&self.prefix, id)
    }
}

/// Whether each key is an end of one of `edges`, up to the last that is.
fn ends_of(edges: &[OrientedEdges], collector: &Collector) -> Result<Bitmap> {
    let mut is_end = Bitmap::default();
    for batch in edges.iter().flat_map(|group| &group.batches) {
        for &key in collector.importer.read(batch)?.ends.as_flattened() {
            if is_end.0.len() <= key as usize / 64 {
                is_end.0.resize(key as usize / 64 + 1, 0);
            }
            is_end.set(key);
        }
    }
    Ok(is_end)
}

/// Finds the header, above which any rows are a title. A header is named like one or is text above
/// integers, and no edge has its first cell as an id.
fn find_header<'a>(sample: &'a Sample, collector: &Collector) -> Option<&'a SampleRow> {
    let rows: Vec<_> = sample.certain_rows().collect();
    let &first = rows.first()?;
    if let Some(given) = collector.options.vertices_header {
        return given.then_some(first);
    }

    // Only the rows above the first known vertex can be a title or a header.
    let is_vertex = |id: &[u8]| ids::is_whole(id) || collector.importer.keys.contains(id);
    let has_vertex = |row: &SampleRow| {
        is_vertex(row.fields.get(0))
            || (sample.delimiter != BLANKS && row.fields.iter().any(is_vertex) && !names_ids(row))
    };
    let unknown = rows.iter().take(MAX_TITLE_ROWS).take_while(|row| !has_vertex(row));
    let (candidates, below) = rows.split_at(unknown.count());
    let &last = candidates.last()?;

    let above_integers = !below.is_empty()
        && (0..last.width)
            .any(|column| below.iter().all(|row| ids::is_whole(row.fields.get(column))));
    let header = if above_integers && (candidates.len() == 1 || names_ids(last)) {
        Some(last)
    } else if names_ids(first) {
        Some(first)
    } else {
        let usual_width = sample.usual_width();
        let below_title = candidates.iter().copied().find(|row| row.width >= usual_width);
        below_title.filter(|row| names_ids(row))
    };

    match header {
        Some(header) if header.line == first.line => {}
        Some(&SampleRow { line, .. }) => {
            collector.note(format_args!("the lines above line {line} are skipped as a title"));
        }
        None => collector.note(format_args!(
            "line {} is taken as a vertex; `--vertices-header yes` makes it the header",
            first.line
        )),
    }
    header
}

/// Whether `row` has a name for a column of ids.
fn names_ids(row: &SampleRow) -> bool {
    named_id(&row.fields.to_names()).is_some()
}
