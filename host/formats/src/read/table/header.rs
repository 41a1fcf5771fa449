//! Finds where the edges of a table start: past any title, and past the header if there is one.

use anyhow::{Result, bail};
use pramble_core::text::quoted;
use pramble_store::{is_integer, parse_integer};

use super::record::{BLANKS, Record};
use super::sample::{Row, Sample};
use crate::read::collect::Collector;
use crate::read::columns::{Content, named_ends};
use crate::read::numbers::WeightReader;
use crate::read::text::at_line;

/// A title and its subtitles take no more rows than this.
pub const MAX_TITLE_ROWS: usize = 10;

/// Unix times from 1990 to 2040, in seconds.
const UNIX_TIMES: std::ops::Range<i64> = 631_152_000..2_208_988_800;

/// The rows of a sample, by what they are.
pub struct Parts<'a> {
    pub header: Option<&'a Row>,
    pub body: &'a [Row],
    /// The lines before this are done with.
    pub first_line: u64,
}

pub fn names(record: &Record) -> Vec<String> {
    record.fields().map(|field| String::from_utf8_lossy(field).into()).collect()
}

impl<'a> Parts<'a> {
    pub fn of(sample: &'a Sample, collector: &Collector) -> Result<Self> {
        let (rows, options) = (&sample.rows[..], collector.options);
        let usual = sample.usual_width();
        let filled = |row: &Row| row.record.fields().filter(|field| !field.is_empty()).count();
        let chosen = [&options.source_column, &options.target_column, &options.weight_column];
        let is_named = |row: &Row| {
            let names = names(&row.record);
            let is_chosen = |name: &String| {
                chosen.iter().copied().flatten().any(|wanted| wanted.eq_ignore_ascii_case(name))
            };
            // `u v` or `node1 node2` is an edge if those ids come again, or others like them.
            let below = &rows[rows.partition_point(|other| other.line <= row.line)..];
            let says_so =
                named_ends(&names).is_some() && !recurs(row, rows) && !is_like(row, below);
            says_so || names.iter().any(|name| is_chosen(name) && !is_integer(name.as_bytes()))
        };

        // A title is text that lacks the table's shape, or anything above a recognised header.
        let lead = &rows[..rows.len().min(MAX_TITLE_ROWS)];
        let above_edges = lead.iter().take_while(|row| row.integers() < 2).count();
        let lacks_one_name =
            |row: &&Row| row.width + 1 == usual && (is_named(row) || row.record.get(0) == b"V1");
        if let Some(header) =
            lead[..above_edges].iter().filter(|row| !row.doubtful).find(lacks_one_name)
        {
            bail!(at_line(
                &collector.name,
                header.line,
                format_args!(
                    "the header has one name fewer than the rows have columns; add it, or if rows start with their number, pass --skip-lines {} --source-column 2 --target-column 3",
                    header.line
                )
            ));
        }
        let named = lead[..above_edges].iter().position(|row| row.width >= usual && is_named(row));
        let shapeless = |row: &&Row| {
            row.doubtful
                || (row.width != usual || filled(row) < 2)
                    && row
                        .record
                        .fields()
                        .find(|field| !field.is_empty())
                        .is_some_and(|first| !is_integer(first))
        };
        let mut start = named.unwrap_or_else(|| lead.iter().take_while(shapeless).count());
        // A header may name more columns than most rows fill.
        if named.is_none()
            && start > 0
            && sample.delimiter != BLANKS
            && !rows[start - 1].doubtful
            && rows[start - 1].width > usual
            && rows.get(start).is_some_and(|next| next.record.len() == rows[start - 1].width)
        {
            start -= 1;
        }
        let is_header = match (options.header, &rows[start..]) {
            (_, []) | (Some(false), _) => false,
            (Some(true), _) => true,
            (None, _) if named.is_some() => true,
            (None, [first, body @ ..]) => {
                looks_like_header(first, body, sample.delimiter, collector)?
            }
        };

        // With text ids and no header, nothing tells a title from a broken row.
        let integer_ids = rows.get(start).is_some_and(|row| row.integers() == 2);
        let start = if is_header || integer_ids { start } else { 0 };
        if let Some(title) = rows[..start].iter().find(|row| !row.doubtful) {
            let text = title
                .record
                .fields()
                .filter(|field| !field.is_empty())
                .collect::<Vec<_>>()
                .join(&b' ');
            collector.note(format_args!(
                "line {}, {}, is skipped as a title",
                title.line,
                quoted(text)
            ));
        }
        let header = rows.get(start).filter(|_| is_header);
        let first_line = match header {
            Some(header) => {
                header.line
                    + 1
                    + header.record.fields().map(super::record::count_lines).sum::<u64>()
            }
            None => rows.get(start).filter(|_| start > 0).map_or(0, |row| row.line),
        };
        Ok(Self { header, body: &rows[start + usize::from(is_header)..], first_line })
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        cells(self.body, column)
    }

    pub fn content(&self, column: usize) -> Content {
        if self.cells(column).next().is_some() && self.cells(column).all(is_time) {
            Content::Times
        } else if mostly(self.cells(column), WeightReader::is_number) {
            Content::Numbers
        } else {
            Content::Other
        }
    }
}

fn cells(rows: &[Row], column: usize) -> impl Iterator<Item = &[u8]> + Clone {
    let rows = rows.iter().filter(move |row| !row.doubtful && column < row.width);
    rows.map(move |row| row.record.get(column)).filter(|cell| !cell.is_empty())
}

/// Whether there are cells, and at least half of them pass `test`.
pub fn mostly<'a>(
    cells: impl Iterator<Item = &'a [u8]> + Clone,
    test: impl Fn(&[u8]) -> bool,
) -> bool {
    2 * cells.clone().filter(|cell| test(cell)).count() >= cells.count().max(1)
}

/// Whether either of the first two cells of `row` is an id in a later row that is no copy of it.
fn recurs(row: &Row, rows: &[Row]) -> bool {
    let later = rows
        .iter()
        .filter(|other| other.line > row.line && !other.record.has_fields_of(&row.record));
    later
        .flat_map(|other| other.record.fields().take(2))
        .any(|id| row.record.fields().take(2).any(|own| own == id))
}

fn looks_like_header(
    first: &Row,
    body: &[Row],
    delimiter: u8,
    collector: &Collector,
) -> Result<bool> {
    let own = || first.record.fields().take(first.width);
    let unnamed_index = first.record.get(0).is_empty() && first.width > 2;
    if own().any(WeightReader::is_number) || body.is_empty() {
        // pandas names the columns of a bare array 0, 1 and so on, which only its index gives away.
        return Ok(unnamed_index);
    }
    let over_numbers = |column| {
        cells(body, column).next().is_some() && cells(body, column).all(WeightReader::is_number)
    };
    if unnamed_index || (0..first.width).any(over_numbers) && !recurs(first, body) {
        collector.note(format_args!(
            "line {} is taken as the header; `--header no` makes it an edge",
            first.line
        ));
        return Ok(true);
    }
    if recurs(first, body) || is_like(first, body) {
        return Ok(false);
    } else if delimiter == BLANKS {
        collector.note(format_args!(
            "line {} is taken as an edge; `--header yes` makes it the header",
            first.line
        ));
        return Ok(false);
    }
    let ends = [0, 1].map(|column| quoted(first.record.get(column))).join(" and ");
    bail!(at_line(
        &collector.name,
        first.line,
        format_args!("{ends} may name columns or vertices; pass `--header yes` or `--header no`")
    ))
}

/// Whether both ids of `row` are numbered, or single letters, like some in the rows `below`.
fn is_like(row: &Row, below: &[Row]) -> bool {
    (0..2).all(|column| {
        let own = shape(row.record.get(column));
        let is_letter = |id: &[u8]| matches!(id, [letter] if letter.is_ascii_alphabetic());
        cells(below, column).filter(|&cell| cell != row.record.get(column)).any(|cell| {
            own.contains(&b'9') && shape(cell) == own || is_letter(&own) && is_letter(cell)
        })
    })
}

/// `user17` and `user204` have the same shape, and so do two UUIDs or two addresses.
fn shape(id: &[u8]) -> Vec<u8> {
    let hexadecimal =
        id.len() >= 16 && id.iter().all(|byte| byte.is_ascii_hexdigit() || b"x-:".contains(byte));
    let is_digit =
        |byte: u8| if hexadecimal { byte.is_ascii_hexdigit() } else { byte.is_ascii_digit() };
    let mut shape: Vec<u8> =
        id.iter().map(|&byte| if is_digit(byte) { b'9' } else { byte }).collect();
    shape.dedup();
    shape
}

/// A Unix time in seconds or finer, or a date as 20240131.
fn is_time(cell: &[u8]) -> bool {
    let whole_part = cell.split(|&byte| byte == b'.').next().unwrap_or(cell);
    let Some(number) = parse_integer(whole_part) else { return false };
    let date = (1900..2100).contains(&(number / 10_000))
        && (1..=12).contains(&(number / 100 % 100))
        && (1..=31).contains(&(number % 100));
    date || [1, 1_000, 1_000_000, 1_000_000_000]
        .iter()
        .any(|unit| UNIX_TIMES.contains(&(number / unit)))
}
