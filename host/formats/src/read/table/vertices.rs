//! Reads a list of vertices: an id a line, perhaps with a label.
//!
//! The list adds the vertices that no edge names. It is read after the edges, whose ids help to
//! settle what the list itself leaves open: whether its first row is a header, and whether
//! `New York` is one id or an id and a label.

use anyhow::{Result, anyhow, ensure};
use pramble_store::import::{EdgeBatch, Key};

use super::comments::{Comments, LineKind};
use super::fields::{BLANKS, Fields, UNCLOSED, Unclosed, whole_rows_length};
use super::ids;
use super::sample::{MAX_TITLE_ROWS, Sample, SampleRow, mostly};
use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::column_names::{ID_NAMES, LABEL_NAMES, simplify};
use crate::read::options::{Format, ReadOptions};
use crate::read::text::{Cursor, Text, first_line_length};

/// Stands for the delimiter of a file in which the whole line is the id.
const NO_DELIMITER: u8 = 0;

/// Reads a list of vertices, and gives the importer their labels. The result has no edges.
pub(crate) fn read_vertices(mut text: Text, collector: &Collector) -> Result<OrientedEdges> {
    // The other options of a table describe the edges' file.
    let options =
        ReadOptions { comments: collector.options.comments.clone(), ..ReadOptions::default() };
    let sample = Sample::take(&mut text, Format::Csv, 1, &options)?;
    let header = find_header(&sample, collector);
    let reader = VertexReader::new(&sample, header, collector);
    if let Some(header) = header {
        text.skip_lines(header.line - text.line)?;
    }

    let delimiter = reader.delimiter;
    let cut = |text: &[u8]| whole_rows_length(text, delimiter);
    let chunks = text.chunks_cut_by(collector.importer.chunk_bytes(), cut);
    let batches = collector.parse_chunks(chunks, |cursor, batch| reader.read(cursor, batch))?;
    Ok(OrientedEdges { orientation: Orientation::Undirected, batches })
}

/// Turns rows into vertices, by what the sample settled about the list.
struct VertexReader<'a> {
    collector: &'a Collector<'a>,
    delimiter: u8,
    comments: Comments<'a>,
    id_column: usize,
    label_column: usize,
    /// Whether the label is all the words to the end of the row, and not one field.
    label_takes_rest: bool,
    /// Whether most rows start with a whole number, so that a doubtful line is a comment.
    integer_ids: bool,
    /// Whether ids such as `1.0` are read as integers.
    parses_formatted_ids: bool,
}

impl<'a> VertexReader<'a> {
    fn new(sample: &Sample, header: Option<&SampleRow>, collector: &'a Collector) -> Self {
        let names = header.map(simplified_names).unwrap_or_default();
        let find = |wanted: &[&str], except: Option<usize>| {
            wanted.iter().find_map(|&wanted| {
                (0..names.len()).find(|&column| Some(column) != except && names[column] == wanted)
            })
        };
        let id_column = find(&ID_NAMES, None).unwrap_or(0);
        let first_other_column = if id_column == 0 { 1 } else { 0 };
        let label_column = find(&LABEL_NAMES, Some(id_column)).unwrap_or(first_other_column);

        let first_cells = sample.certain_rows().map(|row| row.fields.get(0));
        let integer_ids = mostly(first_cells.clone(), ids::is_whole);
        let id_cells = sample
            .certain_rows()
            .filter(|row| header.is_none_or(|header| row.line > header.line))
            .map(|row| row.fields.get(id_column));
        let parses_formatted_ids = !collector.options.verbatim_ids && ids::are_whole(id_cells);

        // `New York` is one id, unless the edges show that `New` is.
        let width = header.map_or(sample.usual_width(), |header| header.width);
        let has_columns = width > 1
            && (sample.delimiter != BLANKS
                || header.is_some()
                || integer_ids
                || mostly(first_cells, |id| collector.importer.keys.contains(id)));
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
            id_column,
            label_column,
            label_takes_rest: delimiter == BLANKS && header.is_none(),
            integer_ids,
            parses_formatted_ids,
        }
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
        self.collector.importer.label(key, &self.collector.text(&label)?);
        Ok(())
    }

    fn key(&self, id: &[u8]) -> Result<Key> {
        ensure!(!id.is_empty(), "the id is missing; complete or remove the row");
        if self.parses_formatted_ids
            && let Some(integer) = ids::parse_formatted(id, self.collector.options.decimal)?
        {
            return self.collector.importer.keys.of_integer(integer);
        }
        self.collector.key(id)
    }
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
    let unknown = rows.iter().take(MAX_TITLE_ROWS).take_while(|row| !is_vertex(row.fields.get(0)));
    let (candidates, below) = rows.split_at(unknown.count());
    let &last = candidates.last()?;

    let above_integers =
        !below.is_empty() && below.iter().all(|row| ids::is_whole(row.fields.get(0)));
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
    simplified_names(row).iter().any(|name| ID_NAMES.contains(&name.as_str()))
}

fn simplified_names(row: &SampleRow) -> Vec<String> {
    row.fields.to_names().iter().map(|name| simplify(name)).collect()
}
