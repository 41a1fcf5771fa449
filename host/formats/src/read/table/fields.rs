//! Splits a row into fields.
//!
//! Quoting follows RFC 4180: a field in double quotes may hold delimiters and line ends, and a
//! quote inside it is doubled. A row can thus span lines. Real files are less strict, so a quote
//! counts only if it encloses the whole field: those in `5" nail` and `"Weird" Al` are plain text.
//! Spark and R put a backslash before a quote instead, which is understood where RFC 4180 fails.

use memchr::{memchr, memchr2, memchr2_iter};

use crate::read::source::BYTE_ORDER_MARK;
use crate::read::text::whole_lines_length;

/// As a delimiter, a space stands for any run of spaces and tabs.
pub(super) const BLANKS: u8 = b' ';

/// What the user is told of an [`Unclosed`] quote.
pub(super) const UNCLOSED: &str =
    "a quote opens here and is never closed; close it, or double it inside a quoted field";

/// The blanks that spreadsheets and web pages leave around values.
const PADDING: [&str; 5] = [" ", "\t", "\u{a0}", "\u{200b}", "\u{feff}"];

/// The most columns in a table.
pub(super) const MAX_COLUMNS: usize = 1 << 16;

/// The most fields that are compared regardless of their order, which takes quadratic time.
const MAX_COMPARED_FIELDS: usize = 256;

/// The error that a text ends inside a quoted field.
pub(super) struct Unclosed;

/// The fields of a row, without their quotes and padding. A reader parses row after row into the
/// same value, which saves allocating for each.
#[derive(Clone, Default)]
pub(super) struct Fields {
    /// The fields, one after another.
    text: Vec<u8>,
    /// Where each field ends in `text`.
    ends: Vec<usize>,
}

impl Fields {
    /// Replaces the fields by those of the row that `text` starts with, and returns that row's
    /// length. `text` must end with a newline.
    pub fn parse(&mut self, text: &[u8], delimiter: u8) -> Result<usize, Unclosed> {
        self.text.clear();
        self.ends.clear();

        // Files that were joined end to end have byte-order marks in the middle.
        let mut at = if text.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
        loop {
            at = after_blanks(text, at, delimiter);
            if delimiter == BLANKS && text[at] == b'\n' {
                return Ok(at + 1);
            }

            if text[at] == b'"'
                && let Some(end) = after_backslashed_field(text, at, delimiter)
            {
                self.append_unbackslashed(&text[at + 1..end - 1]);
                at = after_blanks(text, end, delimiter);
            } else if text[at] == b'"'
                && let Some(end) = after_closing_quote(text, at, delimiter)?
                && ends_field(text, end, delimiter)
            {
                self.append_unescaped(&text[at + 1..end - 1]);
                at = after_blanks(text, end, delimiter);
            } else {
                let rest = &text[at..];
                let length = match delimiter {
                    BLANKS => rest.iter().position(|byte| b" \t\n".contains(byte)),
                    _ => memchr2(delimiter, b'\n', rest),
                };
                let length = length.ok_or(Unclosed)?;
                self.text.extend_from_slice(unpadded(&rest[..length]));
                at += length;
            }
            // Any fields past the first that is too many join that one.
            self.ends.truncate(MAX_COLUMNS);
            self.ends.push(self.text.len());

            if text[at] == b'\n' {
                return Ok(at + 1);
            }
            if delimiter != BLANKS {
                at += 1;
            }
        }
    }

    /// Appends what stood between a field's quotes, with each doubled quote made single.
    #[inline]
    fn append_unescaped(&mut self, escaped: &[u8]) {
        let mut parts = escaped.split(|&byte| byte == b'"');
        self.text.extend_from_slice(parts.next().unwrap_or_default());
        // Every other part is the empty one between the two quotes of a pair.
        for part in parts.skip(1).step_by(2) {
            self.text.push(b'"');
            self.text.extend_from_slice(part);
        }
    }

    /// As [`Self::append_unescaped`], where a backslash escapes a quote or another backslash.
    fn append_unbackslashed(&mut self, mut escaped: &[u8]) {
        while let [b'\\', byte @ (b'"' | b'\\'), rest @ ..] | [byte, rest @ ..] = escaped {
            self.text.push(*byte);
            escaped = rest;
        }
    }

    /// The fields that have these `names`.
    pub fn of_names(names: &[String]) -> Self {
        let mut fields = Self::default();
        for name in names {
            fields.text.extend_from_slice(name.as_bytes());
            fields.ends.push(fields.text.len());
        }
        fields
    }

    /// The number of fields, with any empty ones at the end.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of fields up to the last that is not empty. Between blanks, a `# remark` after
    /// the first two does not count.
    pub fn width(&self, delimiter: u8) -> usize {
        let starts_remark = |&column: &usize| {
            delimiter == BLANKS && matches!(self.get(column), [b'#', ..] | b"%" | b"//")
        };
        let end = (2..self.len()).find(starts_remark).unwrap_or(self.len());
        (0..end).rfind(|&column| !self.get(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// The field in `column`, which is empty past the end of the row.
    pub fn get(&self, column: usize) -> &[u8] {
        let Some(&end) = self.ends.get(column) else { return &[] };
        let start = if column == 0 { 0 } else { self.ends[column - 1] };
        &self.text[start..end]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        (0..self.len()).map(|column| self.get(column))
    }

    /// The fields that are not empty.
    pub fn filled(&self) -> impl Iterator<Item = &[u8]> {
        self.iter().filter(|field| !field.is_empty())
    }

    /// The fields as the names of columns.
    pub fn to_names(&self) -> Vec<String> {
        self.iter().map(|field| String::from_utf8_lossy(field).into()).collect()
    }

    /// Whether `other` has the same fields, in any order.
    pub fn is_permutation_of(&self, other: &Self) -> bool {
        self.text.len() == other.text.len()
            && self.len() == other.len()
            && self.len() <= MAX_COMPARED_FIELDS
            && self.iter().all(|field| other.iter().any(|theirs| theirs == field))
    }
}

/// The first position from `at` on that holds no blank. A tab is none where it is the delimiter.
#[inline]
fn after_blanks(text: &[u8], at: usize, delimiter: u8) -> usize {
    let is_blank = |byte: u8| byte == b' ' || (byte == b'\t' && delimiter != b'\t');
    at + text[at..].iter().take_while(|&&byte| is_blank(byte)).count()
}

/// Whether a field can end at `end`, because a delimiter or the row's end comes next.
#[inline]
fn ends_field(text: &[u8], end: usize, delimiter: u8) -> bool {
    let next = after_blanks(text, end, delimiter);
    text[next] == b'\n' || text[next] == delimiter || (delimiter == BLANKS && next > end)
}

/// The position after the quote that closes the one at `open`. Between blanks, a quote that its own
/// line does not close is part of an id, and the result is `None`.
fn after_closing_quote(text: &[u8], open: usize, delimiter: u8) -> Result<Option<usize>, Unclosed> {
    let mut at = open + 1;
    loop {
        let next = if delimiter == BLANKS {
            memchr2(b'"', b'\n', &text[at..])
        } else {
            memchr(b'"', &text[at..])
        };
        at += next.ok_or(Unclosed)?;
        match text[at..] {
            [b'"', b'"', ..] => at += 2,
            [b'"', ..] => return Ok(Some(at + 1)),
            _ => return Ok(None),
        }
    }
}

/// The position after the field whose quote is at `open`, if the field has a quote behind a
/// backslash, ends on its line by that rule, and does not by RFC 4180.
#[inline]
fn after_backslashed_field(text: &[u8], open: usize, delimiter: u8) -> Option<usize> {
    let first_stop = open + 1 + memchr2(b'"', b'\n', &text[open + 1..])?;
    if text[first_stop - 1] != b'\\' {
        return None;
    }
    // Between blanks, a field never leaves its line.
    if let Ok(Some(end)) = after_closing_quote(text, open, BLANKS)
        && ends_field(text, end, delimiter)
    {
        return None;
    }

    let mut at = open + 1;
    loop {
        match text[at..] {
            [b'\\', b'"' | b'\\', ..] => at += 2,
            [b'"', ..] => return ends_field(text, at + 1, delimiter).then_some(at + 1),
            [b'\n', ..] | [] => return None,
            _ => at += 1,
        }
    }
}

/// Strips all [`PADDING`] from both ends of `field`.
pub(super) fn unpadded(mut field: &[u8]) -> &[u8] {
    // Nearly all fields have none.
    if field.first().is_some_and(u8::is_ascii_graphic)
        && field.last().is_some_and(u8::is_ascii_graphic)
    {
        return field;
    }
    while let Some(shorter) = PADDING.iter().find_map(|padding| strip_either_end(field, padding)) {
        field = shorter;
    }
    field
}

#[inline]
fn strip_either_end<'a>(field: &'a [u8], padding: &str) -> Option<&'a [u8]> {
    let padding = padding.as_bytes();
    field.strip_prefix(padding).or_else(|| field.strip_suffix(padding))
}

/// The length of the whole rows that `text` starts with, if there are any. A chunk is cut there,
/// since a line may end inside a quoted field.
pub(super) fn whole_rows_length(text: &[u8], delimiter: u8) -> Option<usize> {
    let text = &text[..whole_lines_length(text)?];
    if delimiter == BLANKS || memchr(b'"', text).is_none() {
        return Some(text.len());
    }

    let mut row_start = 0;
    let mut quotes = 0;
    for at in memchr2_iter(b'"', b'\n', text) {
        if at < row_start {
            continue;
        }
        if text[at] == b'"' {
            quotes += 1;
            continue;
        }

        // Only a line with an odd number of quotes needs parsing to see where its row ends.
        if quotes % 2 == 0 {
            row_start = at + 1;
        } else {
            match Fields::default().parse(&text[row_start..], delimiter) {
                Ok(length) => row_start += length,
                Err(Unclosed) => break,
            }
        }
        quotes = 0;
    }
    (row_start > 0).then_some(row_start)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(text: &str, delimiter: u8) -> Option<Vec<String>> {
        let mut fields = Fields::default();
        assert_eq!(fields.parse(text.as_bytes(), delimiter).ok()?, text.len());
        Some(fields.to_names())
    }

    #[test]
    fn quotes_and_padding_come_off() {
        assert_eq!(
            split(" a , \"b,\"\"c\"\"\n\" ,,5\" nail\u{a0}\n", b',').unwrap(),
            ["a", "b,\"c\"\n", "", "5\" nail"]
        );
        assert_eq!(
            split("\t\"New York\"  \"open 3 \n", BLANKS).unwrap(),
            ["New York", "\"open", "3"]
        );
        assert_eq!(split("\"Weird\" Al\t\tx\n", b'\t').unwrap(), ["\"Weird\" Al", "", "x"]);
        assert_eq!(
            split(concat!(r#""say \"hi\"","C:\dir\","5\"""#, "\n"), b',').unwrap(),
            [r#"say "hi""#, r"C:\dir\", r#"5""#]
        );
        assert_eq!(split("a,\"never closed\n", b','), None);
    }

    #[test]
    fn a_chunk_is_never_cut_inside_quotes() {
        let whole = "a,b\n\"c\nd\",5\" nail\n";
        let text = format!("{whole}e,\"f\ng\n");
        assert_eq!(whole_rows_length(text.as_bytes(), b','), Some(whole.len()));
        assert_eq!(whole_rows_length(b"\"a\nb\n", b','), None);
    }
}
