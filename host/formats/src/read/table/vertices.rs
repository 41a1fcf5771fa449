//! Reads a list of vertices: an id a line, perhaps with a label.

use anyhow::{Result, anyhow, ensure};
use memchr::memchr;

use super::header::{MAX_TITLE_ROWS, mostly, names};
use super::ids;
use super::record::{BLANKS, Record, Unclosed, count_lines, whole_rows};
use super::sample::{Comments, Row, Sample, Start, UNCLOSED};
use crate::read::collect::{Collector, Found, Orientation};
use crate::read::columns::simplify;
use crate::read::text::Text;
use crate::read::{Format, ReadOptions};

pub const ID_NAMES: [&str; 6] = ["id", "node", "nodeid", "vertex", "vertexid", "name"];
const LABEL_NAMES: [&str; 2] = ["label", "name"];

/// Stands for the delimiter of a file in which the whole line is the id.
const NO_DELIMITER: u8 = 0;

pub fn read_vertices(mut text: Text, collector: &Collector) -> Result<Found> {
    // The other options describe the edges' file.
    let options =
        ReadOptions { comments: collector.options.comments.clone(), ..ReadOptions::default() };
    let sample = Sample::take(&mut text, Format::Csv, 1, &options)?;
    let first_cells = || sample.certain_rows().map(|row| row.record.get(0));
    let integer_ids = mostly(first_cells(), ids::is_whole);
    let header = find_header(&sample, collector);
    let find = |wanted: &[&str], except| {
        let names = names(&header?.record);
        wanted.iter().find_map(|wanted| {
            (0..names.len())
                .find(|&column| Some(column) != except && simplify(&names[column]) == *wanted)
        })
    };
    let id_column = find(&ID_NAMES, None).unwrap_or(0);
    let label_column = find(&LABEL_NAMES, Some(id_column)).unwrap_or(usize::from(id_column == 0));
    let listed = sample
        .certain_rows()
        .filter(|row| header.is_none_or(|header| row.line > header.line))
        .map(|row| row.record.get(id_column));
    let undresses_ids = !collector.options.verbatim_ids && ids::are_whole(listed);
    text.skip_lines(header.map_or(0, |header| header.line - text.line))?;

    // `New York` is one id, unless the edges show that `New` is.
    let splits = header.map_or(sample.usual_width(), |header| header.width) > 1
        && (sample.delimiter != BLANKS
            || header.is_some()
            || integer_ids
            || mostly(first_cells(), |id| collector.importer.keys.contains(id)));
    let delimiter = if splits {
        sample.delimiter
    } else if integer_ids {
        BLANKS
    } else {
        NO_DELIMITER
    };
    let comments = Comments::new(&options);
    let chunks =
        text.chunks_cut_by(collector.importer.chunk_bytes(), |text| whole_rows(text, delimiter));
    let pieces = collector.parse(chunks.map(|chunk| Ok((chunk?, ()))), |cursor, (), batch| {
        let mut record = Record::default();
        while let Some(line_end) = memchr(b'\n', cursor.rest) {
            let mut length = line_end + 1;
            let start = comments.classify(cursor.rest);
            if start == Start::Content || start == Start::Doubtful && !integer_ids {
                length =
                    record.parse(cursor.rest, delimiter).map_err(|Unclosed| anyhow!(UNCLOSED))?;
                let (id, width) = (record.get(id_column), record.width(delimiter));
                ensure!(
                    !id.is_empty() || width == 0,
                    "the id is missing; complete or remove the row"
                );
                let last = if delimiter == BLANKS && header.is_none() {
                    width
                } else {
                    width.min(label_column + 1)
                };
                let label = Vec::from_iter((label_column..last).map(|column| record.get(column)))
                    .join(&b' ');
                if width > 0 {
                    let integer = if undresses_ids {
                        ids::undress(id, collector.options.decimal)?
                    } else {
                        None
                    };
                    let key = integer.map_or_else(
                        || collector.key(id),
                        |id| collector.importer.keys.of_integer(id),
                    )?;
                    batch.declared.push(key);
                    collector.importer.label(key, &collector.text(&label)?)?;
                }
            }
            let (row, rest) = cursor.rest.split_at(length);
            (cursor.rest, cursor.line) = (rest, cursor.line + count_lines(row));
        }
        Ok(())
    })?;
    Ok(Found { orientation: Orientation::Undirected, pieces })
}

/// A header is named like one or is text above integers, and no edge has its first cell as an id.
/// Any rows above it are a title.
fn find_header<'a>(sample: &'a Sample, collector: &Collector) -> Option<&'a Row> {
    let rows: Vec<_> = sample.certain_rows().collect();
    let &first = rows.first()?;
    if let Some(given) = collector.options.vertices_header {
        return given.then_some(first);
    }
    let is_unknown = |row: &&&Row| {
        !ids::is_whole(row.record.get(0)) && !collector.importer.keys.contains(row.record.get(0))
    };
    let (lead, below) =
        rows.split_at(rows.iter().take(MAX_TITLE_ROWS).take_while(is_unknown).count());
    let above_integers =
        !below.is_empty() && below.iter().all(|row| ids::is_whole(row.record.get(0)));
    let is_named =
        |row: &&Row| names(&row.record).iter().any(|name| ID_NAMES.contains(&&*simplify(name)));
    let titles = lead.iter().take_while(|row| row.width < sample.usual_width()).count();
    let header = match lead {
        [] => return None,
        [.., last] if above_integers && (lead.len() == 1 || is_named(last)) => Some(*last),
        _ => [Some(first), lead.get(titles).copied()].into_iter().flatten().find(is_named),
    };
    match header {
        Some(header) if header.line == first.line => {}
        Some(header) => collector
            .note(format_args!("the lines above line {} are skipped as a title", header.line)),
        None => collector.note(format_args!(
            "line {} is taken as a vertex; `--vertices-header yes` makes it the header",
            first.line
        )),
    }
    header
}
