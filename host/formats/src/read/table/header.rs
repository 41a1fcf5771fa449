//! Finds where the edges of a table start: past any title, and past the header if there is one.
//!
//! A header that is taken for an edge adds two false vertices, and an edge that is taken for a
//! header is lost. Unless the user says which it is, the evidence is weighed in this order:
//!
//! 1. A row with known names, such as `source,target`, is the header. What is above it is a title.
//! 2. A first row that holds a number is an edge.
//! 3. Text above a column of numbers is a header, unless its ids come again.
//! 4. A row whose ids come again, or look like those below, is an edge.
//! 5. Any other row is an edge between blanks. Under another delimiter, the user has to say.

use std::ops::Range;

use anyhow::{Result, bail};
use pramble_core::text::quoted;
use pramble_store::{is_integer, parse_integer};

use super::fields::BLANKS;
use super::sample::{MAX_TITLE_ROWS, Sample, SampleRow, mostly};
use crate::read::collect::Collector;
use crate::read::column_names::named_ends;
use crate::read::columns::ColumnContent;
use crate::read::numbers::is_number;
use crate::read::options::ReadOptions;
use crate::read::text::{at_line, count_lines};

/// Unix times from 1990 to 2040, in seconds.
const UNIX_TIMES: Range<i64> = 631_152_000..2_208_988_800;

/// The ticks in a second, for each unit in which Unix times are written.
const TICKS_PER_SECOND: [i64; 4] = [1, 1_000, 1_000_000, 1_000_000_000];

/// The sample of an edge list, divided into its header and its body.
pub(super) struct TableOutline<'a> {
    pub header: Option<&'a SampleRow>,
    /// The rows that are edges.
    pub body: &'a [SampleRow],
    /// The first line after the title and the header, or 0 if there is neither.
    pub first_line: u64,
}

impl<'a> TableOutline<'a> {
    /// Divides `sample`. Fails if its first row could be either a header or an edge, or if its
    /// header lacks a name.
    pub fn of(sample: &'a Sample, collector: &Collector) -> Result<Self> {
        let rows = &sample.rows[..];
        let named = find_named_header(sample, collector)?;
        let mut start = named.unwrap_or_else(|| count_title_rows(sample));
        let has_header = match (collector.options.header, &rows[start..]) {
            (_, []) => false,
            (Some(given), _) => given,
            (None, [first, body @ ..]) => {
                named.is_some() || looks_like_header(first, body, sample.delimiter, collector)?
            }
        };

        // With text ids and no header, nothing tells a title from a broken row.
        let integer_ids = rows.get(start).is_some_and(|row| row.leading_integers() == 2);
        if !has_header && !integer_ids {
            start = 0;
        }
        note_title(&rows[..start], collector);

        if !has_header {
            let first_line = if start > 0 { rows[start].line } else { 0 };
            return Ok(Self { header: None, body: &rows[start..], first_line });
        }
        let header = &rows[start];
        let header_lines = 1 + header.fields.iter().map(count_lines).sum::<u64>();
        let first_line = header.line + header_lines;
        Ok(Self { header: Some(header), body: &rows[start + 1..], first_line })
    }

    /// The body's cells in `column`, except those that are empty or may be part of a comment.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        cells(self.body, column)
    }

    /// What the body holds in `column`.
    pub fn content(&self, column: usize) -> ColumnContent {
        if holds_only(self.body, column, is_time) {
            ColumnContent::Times
        } else if mostly(self.cells(column), is_number) {
            ColumnContent::Numbers
        } else {
            ColumnContent::Other
        }
    }
}

fn cells(rows: &[SampleRow], column: usize) -> impl Iterator<Item = &[u8]> + Clone {
    rows.iter()
        .filter(move |row| !row.doubtful && column < row.width)
        .map(move |row| row.fields.get(column))
        .filter(|cell| !cell.is_empty())
}

/// Whether `column` has cells, and all of them pass `test`.
fn holds_only(rows: &[SampleRow], column: usize, test: impl Fn(&[u8]) -> bool) -> bool {
    cells(rows, column).next().is_some() && cells(rows, column).all(test)
}

/// The position of the row near the top whose names show it to be the header.
fn find_named_header(sample: &Sample, collector: &Collector) -> Result<Option<usize>> {
    let usual_width = sample.usual_width();
    let is_named = |row: &SampleRow| has_known_names(row, &sample.rows, collector.options);
    let candidates =
        || sample.rows.iter().take(MAX_TITLE_ROWS).take_while(|row| row.leading_integers() < 2);

    // R starts each row with its number, and has no name for that column. Its default name for the
    // next is `V1`.
    let short_header = candidates()
        .filter(|row| !row.doubtful && row.width + 1 == usual_width)
        .find(|row| is_named(row) || row.fields.get(0) == b"V1");
    if let Some(&SampleRow { line, .. }) = short_header {
        let problem = format!(
            "the header has one name fewer than the rows have columns; add it, or if rows start \
             with their number, pass --skip-lines {line} --source-column 2 --target-column 3"
        );
        bail!(at_line(&collector.name, line, problem));
    }

    Ok(candidates().position(|row| row.width >= usual_width && is_named(row)))
}

/// Whether `row`, which is one of `rows`, names the ends of an edge or a column of the `options`.
fn has_known_names(row: &SampleRow, rows: &[SampleRow], options: &ReadOptions) -> bool {
    let names = row.fields.to_names();

    // `u v` or `node1 node2` is an edge if those ids come again, or others like them.
    let below = &rows[rows.partition_point(|other| other.line <= row.line)..];
    if named_ends(&names).is_some() && !recurs(row, below) && !resembles(row, below) {
        return true;
    }

    let chosen = [&options.source_column, &options.target_column, &options.weight_column];
    let is_chosen =
        |name: &str| chosen.into_iter().flatten().any(|wanted| wanted.eq_ignore_ascii_case(name));
    names.iter().any(|name| is_chosen(name) && !is_integer(name.as_bytes()))
}

/// The number of rows at the top that may be a title, being text that lacks the table's shape.
fn count_title_rows(sample: &Sample) -> usize {
    let rows = &sample.rows;
    let usual_width = sample.usual_width();
    let may_be_title = |row: &SampleRow| {
        let lacks_shape = row.width != usual_width || row.fields.filled().count() < 2;
        let starts_with_text = row.fields.filled().next().is_some_and(|first| !is_integer(first));
        row.doubtful || (lacks_shape && starts_with_text)
    };
    let count = rows.iter().take(MAX_TITLE_ROWS).take_while(|row| may_be_title(row)).count();

    // The last of them may instead be a header that names more columns than most rows fill.
    if let Some(last) = rows[..count].last()
        && sample.delimiter != BLANKS
        && !last.doubtful
        && last.width > usual_width
        && rows.get(count).is_some_and(|next| next.fields.len() == last.width)
    {
        return count - 1;
    }
    count
}

/// Tells the user that the `skipped` rows are a title, unless they all may be comments.
fn note_title(skipped: &[SampleRow], collector: &Collector) {
    if let Some(title) = skipped.iter().find(|row| !row.doubtful) {
        let text = quoted(Vec::from_iter(title.fields.filled()).join(&b' '));
        collector.note(format_args!("line {}, {text}, is skipped as a title", title.line));
    }
}

/// Whether the `first` row, which has no known names, is the header of `body` all the same.
fn looks_like_header(
    first: &SampleRow,
    body: &[SampleRow],
    delimiter: u8,
    collector: &Collector,
) -> Result<bool> {
    // pandas leaves its index without a name. Only that gives away the header of a bare array,
    // whose columns it names 0, 1 and so on.
    let has_unnamed_index = first.fields.get(0).is_empty() && first.width > 2;
    if first.fields.iter().take(first.width).any(is_number) || body.is_empty() {
        return Ok(has_unnamed_index);
    }

    let is_above_numbers = (0..first.width).any(|column| holds_only(body, column, is_number));
    if has_unnamed_index || (is_above_numbers && !recurs(first, body)) {
        collector.note(format_args!(
            "line {} is taken as the header; `--header no` makes it an edge",
            first.line
        ));
        return Ok(true);
    }
    if recurs(first, body) || resembles(first, body) {
        return Ok(false);
    }
    if delimiter == BLANKS {
        collector.note(format_args!(
            "line {} is taken as an edge; `--header yes` makes it the header",
            first.line
        ));
        return Ok(false);
    }

    let problem = format!(
        "{} and {} may name columns or vertices; pass `--header yes` or `--header no`",
        quoted(first.fields.get(0)),
        quoted(first.fields.get(1))
    );
    bail!(at_line(&collector.name, first.line, problem))
}

/// Whether either of the first two cells of `row` is an id in a row `below` that is no copy of it.
fn recurs(row: &SampleRow, below: &[SampleRow]) -> bool {
    below
        .iter()
        .filter(|other| !other.fields.is_permutation_of(&row.fields))
        .flat_map(|other| other.fields.iter().take(2))
        .any(|id| row.fields.iter().take(2).any(|own| own == id))
}

/// Whether both ids of `row` are numbered, or are single letters, like others in the rows `below`.
fn resembles(row: &SampleRow, below: &[SampleRow]) -> bool {
    let is_letter = |id: &[u8]| matches!(id, [letter] if letter.is_ascii_alphabetic());
    (0..2).all(|column| {
        let id = row.fields.get(column);
        let own = pattern(id);
        let is_numbered = own.contains(&b'9');
        cells(below, column).filter(|&other| other != id).any(|other| {
            (is_numbered && pattern(other) == own) || (is_letter(&own) && is_letter(other))
        })
    })
}

/// Turns each digit of `id` into a 9, and each run of equal bytes into one. `user17` and `user204`
/// then have the same pattern, and so do two UUIDs or two addresses.
fn pattern(id: &[u8]) -> Vec<u8> {
    let hexadecimal =
        id.len() >= 16 && id.iter().all(|byte| byte.is_ascii_hexdigit() || b"x-:".contains(byte));
    let is_digit =
        |byte: u8| if hexadecimal { byte.is_ascii_hexdigit() } else { byte.is_ascii_digit() };

    let mut pattern: Vec<u8> =
        id.iter().map(|&byte| if is_digit(byte) { b'9' } else { byte }).collect();
    pattern.dedup();
    pattern
}

/// Whether `cell` could be a date such as 20240131, or a Unix time in seconds or finer.
fn is_time(cell: &[u8]) -> bool {
    let whole_part = cell.split(|&byte| byte == b'.').next().unwrap_or(cell);
    let Some(number) = parse_integer(whole_part) else { return false };

    let is_date = (1900..2100).contains(&(number / 10_000))
        && (1..=12).contains(&(number / 100 % 100))
        && (1..=31).contains(&(number % 100));
    is_date || TICKS_PER_SECOND.iter().any(|ticks| UNIX_TIMES.contains(&(number / ticks)))
}
