//! The first rows of a table, and the delimiter that splits them best.

use anyhow::{Result, bail};
use memchr::memchr;
use pramble_core::text::quoted;

use super::ids::is_whole;
use super::record::{BLANKS, Record, count_lines};
use crate::read::numbers::WeightReader;
use crate::read::text::{Text, at_line};
use crate::read::{Format, ReadOptions};

const SAMPLE_BYTES: usize = 1 << 16;
const SAMPLE_ROWS: usize = 1000;

/// In order of preference: each is less likely than the next to occur inside a value.
const DELIMITERS: [u8; 5] = [b'\t', b';', b'|', b',', BLANKS];

/// These start a row whose first cell is broken, which must not vanish as a comment.
const SPREADSHEET_ERRORS: [&[u8]; 6] =
    [b"#N/A", b"#REF!", b"#DIV/0!", b"#VALUE!", b"#NAME?", b"#NUM!"];

pub const UNCLOSED: &str =
    "a quote opens here and is never closed; close it, or double it inside a quoted field";

/// What a line is, going by how it starts.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Content,
    Comment,
    /// `#rust` may be a comment or a hashtag.
    Doubtful,
}

/// The characters that start a comment line.
#[derive(Clone, Copy)]
pub struct Comments<'a>(Option<&'a [u8]>);

impl<'a> Comments<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        Self(
            options
                .comments
                .as_deref()
                .map(|marks| if marks == "none" { &[][..] } else { marks.as_bytes() }),
        )
    }

    pub fn classify(self, line: &[u8]) -> Start {
        let blanks = line.iter().take_while(|byte| b" \t".contains(byte)).count();
        match (self.0, &line[blanks..]) {
            (Some(marks), [first, ..]) if marks.contains(first) => Start::Comment,
            (
                None,
                [b'#' | b'%']
                | [b'#' | b'%', b' ' | b'\t' | b'\n' | b'#' | b'%' | b'-' | b'=' | b'!', ..],
            ) => Start::Comment,
            // Markdown's fences, around a table that was pasted from a chat or a page.
            (None, [b'`', b'`', b'`', ..]) => Start::Comment,
            (None, cell) if SPREADSHEET_ERRORS.iter().any(|error| cell.starts_with(error)) => {
                Start::Content
            }
            (None, [b'#' | b'%', ..]) => Start::Doubtful,
            _ => Start::Content,
        }
    }
}

pub struct Row {
    pub line: u64,
    pub record: Record,
    pub width: usize,
    pub doubtful: bool,
}

impl Row {
    pub fn integers(&self) -> usize {
        self.record.fields().take(2).filter(|field| is_whole(field)).count()
    }
}

/// The first rows that are neither blank nor certain to be comments.
pub struct Sample {
    pub delimiter: u8,
    pub rows: Vec<Row>,
    /// The last comment above the rows, split like them: SNAP and NumPy name the columns there.
    pub caption: Record,
}

impl Sample {
    /// Takes a sample of a table that has at least `least_width` columns.
    pub fn take(
        text: &mut Text,
        format: Format,
        least_width: usize,
        options: &ReadOptions,
    ) -> Result<Self> {
        let comments = Comments::new(options);
        let mut caption = Vec::new();
        let declared = skip_preamble(text, comments, &mut caption)?;
        let first_line = text.line + 1;
        let head = text.peek(SAMPLE_BYTES)?.to_vec();
        let split = |delimiter| {
            let mut sample = Self::split(&head, first_line, delimiter, comments);
            if !caption.is_empty() && sample.caption.parse(&caption, delimiter).is_err() {
                sample.caption = Record::default();
            }
            sample
        };
        if let Some(delimiter) = options.delimiter.or(declared) {
            return Ok(split(delimiter));
        }

        let samples = DELIMITERS.map(split);
        let decimal_commas = samples[4].has_decimal_commas();
        let best = samples.into_iter().rev().max_by_key(|sample| sample.merit(least_width));
        let best = best.expect("there are delimiters to choose from");
        if best.delimiter == b',' && format != Format::Csv && decimal_commas {
            let problem = "columns may be separated by commas, or by spaces with decimal commas; pass --delimiter , or --delimiter space";
            bail!(at_line(&text.name, first_line, problem));
        }
        Ok(best)
    }

    fn split(mut head: &[u8], mut line: u64, delimiter: u8, comments: Comments) -> Self {
        let mut rows = Vec::new();
        while let Some(line_length) =
            memchr(b'\n', head).map(|end| end + 1).filter(|_| rows.len() < SAMPLE_ROWS)
        {
            let (start, mut record) = (comments.classify(head), Record::default());
            let parsed = match start {
                Start::Comment => Ok(line_length),
                Start::Doubtful => record.parse(&head[..line_length], delimiter),
                Start::Content => record.parse(head, delimiter),
            };
            // An open quote is reported when the rows are read in earnest, if it stays open.
            let length = parsed.unwrap_or(line_length);
            let width = record.width(delimiter);
            if width > 0 {
                rows.push(Row { line, record, width, doubtful: start == Start::Doubtful });
            }
            line += count_lines(&head[..length]);
            head = &head[length..];
        }
        Self { delimiter, rows, caption: Record::default() }
    }

    /// The rows that are surely no comments, or failing that all of them.
    pub fn certain_rows(&self) -> impl Iterator<Item = &Row> + Clone {
        let all_doubtful = self.rows.iter().all(|row| row.doubtful);
        self.rows.iter().filter(move |row| all_doubtful || !row.doubtful)
    }

    /// The most common number of fields, and the larger on a tie.
    pub fn usual_width(&self) -> usize {
        let mut widths: Vec<_> = self.certain_rows().map(|row| row.width).collect();
        widths.sort_unstable();
        widths.chunk_by(usize::eq).max_by_key(|equal| equal.len()).map_or(0, |equal| equal[0])
    }

    /// A delimiter is good if it splits most rows, then if that yields integer ids, and then if it
    /// leaves no other delimiter's traces at the edges of fields.
    fn merit(&self, least_width: usize) -> (bool, usize, usize) {
        let split = self.certain_rows().filter(|row| row.width >= least_width.max(2));
        let most = 2 * split.clone().count() >= self.certain_rows().count().max(1);
        let integers = split.clone().filter(|row| row.integers() >= least_width).count();
        let usual = self.usual_width();
        // Spaces inside values are so common that blanks count only for what they alone explain.
        let regular = if self.delimiter == BLANKS {
            0
        } else {
            split.filter(|row| row.width == usual).count()
        };
        (most, integers, regular)
    }

    /// Whether every row looks like `a b 0,5`.
    fn has_decimal_commas(&self) -> bool {
        let fits = |row: &Row| {
            let weight = row.record.get(2);
            row.width == 3 && weight.contains(&b',') && WeightReader::is_number(weight)
        };
        !self.rows.is_empty() && self.certain_rows().all(fits)
    }
}

/// Consumes leading blank and comment lines, and returns the delimiter of Excel's `sep=` line.
fn skip_preamble(
    text: &mut Text,
    comments: Comments,
    last_comment: &mut Vec<u8>,
) -> Result<Option<u8>> {
    let mut declared = None;
    loop {
        let head = text.peek(0)?;
        let Some(line) = memchr(b'\n', head).map(|end| &head[..end]) else { return Ok(declared) };
        match line.strip_prefix(b"\"").unwrap_or(line) {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, rest @ ..]
                if rest.iter().all(|byte| byte == delimiter || *byte == b'"') =>
            {
                if !delimiter.is_ascii_punctuation() && !b" \t".contains(delimiter)
                    || *delimiter == b'"'
                {
                    let problem = format!("{} names no delimiter; remove the line", quoted(line));
                    bail!(at_line(&text.name, text.line + 1, problem));
                }
                declared = Some(*delimiter);
            }
            _ if line.trim_ascii().is_empty() => {}
            _ if comments.classify(line) == Start::Comment => {
                *last_comment = [&line.trim_ascii()[1..], b"\n"].concat()
            }
            _ => return Ok(declared),
        }
        text.next_line()?;
    }
}
