//! Takes the first rows of a table, and finds the delimiter that splits them best.
//!
//! Unless the user or the file names the delimiter, the same text is split by each candidate, and
//! the sample with the greatest [`Merit`] wins. Its rows are not consumed, so the reader meets them
//! again.

use anyhow::{Result, bail};
use memchr::memchr;
use pramble_core::text::quoted;

use super::column_names::{named_ends, named_id};
use super::comments::{Comments, LineKind};
use super::fields::{BLANKS, Fields, MAX_COLUMNS};
use super::ids;
use super::transcript::TextTable;
use crate::read::numbers::is_number;
use crate::read::options::{Format, ReadOptions};
use crate::read::text::{Cursor, Text, at_line, count_lines, first_line_length};

/// A title and its subtitles take no more rows than this.
pub(super) const MAX_TITLE_ROWS: usize = 10;

/// A sample ends after about this much text, or after [`SAMPLE_ROWS`] if that is sooner.
const SAMPLE_BYTES: usize = 1 << 16;
pub(super) const SAMPLE_ROWS: usize = 1000;

/// The candidates, in order of preference: each is less likely than the next to occur in a value.
const DELIMITERS: [u8; 5] = [b'\t', b';', b'|', b',', BLANKS];

/// A row of a sample.
pub(super) struct SampleRow {
    /// The line on which the row starts.
    pub line: u64,
    pub fields: Fields,
    /// The row's [`Fields::width`], which is never zero.
    pub width: usize,
    /// Whether the row may be a comment.
    pub doubtful: bool,
    /// Whether it starts with a quote.
    pub is_quoted: bool,
}

impl SampleRow {
    /// The line after the row, which may span several.
    pub fn next_line(&self) -> u64 {
        self.line + 1 + self.fields.iter().map(count_lines).sum::<u64>()
    }

    /// How many of the first two fields are whole numbers.
    pub fn leading_integers(&self) -> usize {
        self.fields.iter().take(2).filter(|field| ids::is_whole(field)).count()
    }
}

/// The first rows of a table that are neither blank nor certain to be comments.
pub(super) struct Sample {
    pub delimiter: u8,
    pub rows: Vec<SampleRow>,
    /// The last comment above the rows, split like them. SNAP and NumPy name the columns there.
    pub caption: Fields,
}

/// How well a delimiter splits a sample. Merits are compared field by field.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    /// Whether at least half of the rows are split.
    splits_most: bool,
    /// Whether it splits the first row into the known names of columns.
    has_known_names: bool,
    /// The split rows whose ids are integers.
    integer_rows: usize,
    /// The split rows that have the usual width.
    regular_rows: usize,
}

impl Sample {
    /// Consumes the comments at the top of `table`, and samples the rows below. Each row is expected
    /// to start with `id_columns` ids: two for an edge, and one for a vertex.
    pub fn take(table: &mut TextTable, id_columns: usize, options: &ReadOptions) -> Result<Self> {
        let TextTable { text, format, delimiter, .. } = table;
        let comments = Comments::new(options);
        let preamble = Preamble::consume(text, comments)?;
        let first_line = text.line + 1;
        let head = text.peek(SAMPLE_BYTES)?;
        let split = |delimiter| Self {
            delimiter,
            rows: split_rows(Cursor { rest: head, line: first_line }, delimiter, comments),
            caption: preamble.caption(delimiter),
        };
        if let Some(delimiter) = delimiter.or(options.delimiter).or(preamble.delimiter) {
            return split(delimiter).within_limits(&table.text.name);
        }

        // `max_by_key` takes the last of equals, so the preferred delimiter must come last.
        let best =
            DELIMITERS.into_iter().rev().map(split).max_by_key(|sample| sample.merit(id_columns));
        let best = best.expect("there are delimiters to choose from");
        if best.delimiter == b',' && *format != Format::Csv && split(BLANKS).has_decimal_commas() {
            let problem = "columns may be separated by commas, or by spaces with decimal commas; \
                           pass --delimiter , or --delimiter space";
            bail!(at_line(&text.name, first_line, problem));
        }
        best.within_limits(&table.text.name)
    }

    fn within_limits(self, name: &str) -> Result<Self> {
        let Some(wide) = self.rows.iter().find(|row| row.width > MAX_COLUMNS) else {
            return Ok(self);
        };
        let problem = format!(
            "it has more than the limit of {MAX_COLUMNS} columns; set --delimiter, or pass \
             `--format adjacency` for lists of neighbours"
        );
        bail!(at_line(name, wide.line, problem))
    }

    /// The rows that are surely no comments, or all rows if each is doubtful.
    pub fn certain_rows(&self) -> impl Iterator<Item = &SampleRow> + Clone {
        let all_doubtful = self.rows.iter().all(|row| row.doubtful);
        self.rows.iter().filter(move |row| all_doubtful || !row.doubtful)
    }

    /// The most common width of a row, and the larger on a tie.
    pub fn usual_width(&self) -> usize {
        let mut widths: Vec<_> = self.certain_rows().map(|row| row.width).collect();
        widths.sort_unstable();
        widths.chunk_by(usize::eq).max_by_key(|equal| equal.len()).map_or(0, |equal| equal[0])
    }

    fn merit(&self, id_columns: usize) -> Merit {
        let split_rows = || self.certain_rows().filter(|row| row.width >= id_columns.max(2));
        let splits_most = 2 * split_rows().count() >= self.certain_rows().count().max(1);
        let integer_rows = split_rows()
            .filter(|row| row.fields.iter().take(id_columns).all(ids::is_whole))
            .count();
        let has_known_names = self.delimiter != BLANKS
            && self.rows.first().is_some_and(|first| {
                let names = first.fields.to_names();
                first.width > 1 && (named_ends(&names).is_some() || named_id(&names).is_some())
            });

        // Spaces inside values are so common that rows of equal width prove nothing for blanks.
        let usual_width = self.usual_width();
        let regular_rows = match self.delimiter {
            BLANKS => 0,
            _ => split_rows().filter(|row| row.width == usual_width).count(),
        };
        Merit { splits_most, has_known_names, integer_rows, regular_rows }
    }

    /// Whether every row looks like `a b 0,5`.
    fn has_decimal_commas(&self) -> bool {
        let fits = |row: &SampleRow| {
            let weight = row.fields.get(2);
            row.width == 3 && weight.contains(&b',') && is_number(weight)
        };
        !self.rows.is_empty() && self.certain_rows().all(fits)
    }
}

fn split_rows(mut cursor: Cursor, delimiter: u8, comments: Comments) -> Vec<SampleRow> {
    let mut rows = Vec::new();
    while rows.len() < SAMPLE_ROWS
        && let Some(line_length) = first_line_length(cursor.rest)
    {
        let kind = comments.classify(cursor.rest);
        let mut fields = Fields::default();
        let parsed = match kind {
            LineKind::Comment => Ok(line_length),
            LineKind::Doubtful => fields.parse(&cursor.rest[..line_length], delimiter),
            LineKind::Content => fields.parse(cursor.rest, delimiter),
        };

        let width = fields.width(delimiter);
        if width > 0 {
            let doubtful = kind == LineKind::Doubtful;
            let is_quoted = cursor.rest.starts_with(b"\"");
            rows.push(SampleRow { line: cursor.line, fields, width, doubtful, is_quoted });
        }
        // An open quote may close beyond the sample. If it does not, the reader will report it.
        cursor.advance(parsed.unwrap_or(line_length));
    }
    rows
}

/// What the lines above the first row say.
#[derive(Default)]
struct Preamble {
    /// The delimiter that Excel's `sep=;` line declares.
    delimiter: Option<u8>,
    /// The last comment, without its mark but with a line end. It is empty if there is none.
    last_comment: Vec<u8>,
}

impl Preamble {
    /// Consumes the blank lines, comments and `sep=` lines that `text` starts with.
    fn consume(text: &mut Text, comments: Comments) -> Result<Self> {
        let mut preamble = Self::default();
        loop {
            let head = text.peek(0)?;
            let Some(end) = memchr(b'\n', head) else { return Ok(preamble) };
            let line = &head[..end];

            if let Some(delimiter) = declared_delimiter(line) {
                if !can_delimit(delimiter) {
                    let problem = format!("{} names no delimiter; remove the line", quoted(line));
                    bail!(at_line(&text.name, text.line + 1, problem));
                }
                preamble.delimiter = Some(delimiter);
            } else if let [_mark, comment @ ..] = line.trim_ascii() {
                if comments.classify(line) != LineKind::Comment {
                    return Ok(preamble);
                }
                preamble.last_comment = [comment, b"\n"].concat();
            }
            text.next_line()?;
        }
    }

    /// The fields of the last comment. There are none if it cannot be split.
    fn caption(&self, delimiter: u8) -> Fields {
        let mut fields = Fields::default();
        if self.last_comment.is_empty() || fields.parse(&self.last_comment, delimiter).is_err() {
            return Fields::default();
        }
        fields
    }
}

/// The character that a `sep=` line names. A spreadsheet that saves such a line again may quote it,
/// and pad it with empty cells.
fn declared_delimiter(line: &[u8]) -> Option<u8> {
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, rest @ ..] = line else {
        return None;
    };
    rest.iter().all(|byte| byte == delimiter || *byte == b'"').then_some(*delimiter)
}

fn can_delimit(byte: u8) -> bool {
    byte != b'"' && (byte.is_ascii_punctuation() || b" \t".contains(&byte))
}
