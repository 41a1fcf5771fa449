//! Splits a row into fields.

use memchr::{memchr, memchr_iter, memchr2, memchr2_iter, memrchr};

/// As a delimiter, any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Blanks that spreadsheets and web pages leave around values.
const PADDING: [&str; 5] = [" ", "\t", "\u{a0}", "\u{200b}", "\u{feff}"];

/// Comparing fields in any order takes quadratic time.
const MAX_COMPARED_FIELDS: usize = 256;

/// The text ends inside a quoted field.
pub struct Unclosed;

/// The fields of a row, without their quotes and padding.
#[derive(Clone, Default)]
pub struct Record {
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl Record {
    /// Reads the row that `text` starts with, and returns its length. `text` ends with a newline.
    pub fn parse(&mut self, text: &[u8], delimiter: u8) -> Result<usize, Unclosed> {
        self.text.clear();
        self.ends.clear();
        let is_blank = |byte: &u8| *byte == b' ' || (*byte == b'\t' && delimiter != b'\t');
        let after_blanks =
            |at: usize| at + text[at..].iter().take_while(|byte| is_blank(byte)).count();
        // Files that were joined end to end have such marks in the middle.
        let mut at = if text.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
        loop {
            at = after_blanks(at);
            if delimiter == BLANKS && text[at] == b'\n' {
                return Ok(at + 1);
            }
            let ends_field = |end: &usize| {
                let next = after_blanks(*end);
                text[next] == b'\n'
                    || text[next] == delimiter
                    || (delimiter == BLANKS && next > *end)
            };
            let quoted_end = if text[at] == b'"' {
                closing_quote(text, at, delimiter)?.filter(ends_field)
            } else {
                None
            };
            if let Some(end) = quoted_end {
                let mut parts = text[at + 1..end - 1].split(|&byte| byte == b'"');
                // Quotes inside come in pairs, so every other part is the empty one between them.
                self.text.extend_from_slice(parts.next().unwrap_or_default());
                for part in parts.skip(1).step_by(2) {
                    self.text.push(b'"');
                    self.text.extend_from_slice(part);
                }
                at = after_blanks(end);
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
            self.ends.push(self.text.len());
            if text[at] == b'\n' {
                return Ok(at + 1);
            }
            at += usize::from(delimiter != BLANKS);
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The field in `column`, which is empty past the end of the row.
    pub fn get(&self, column: usize) -> &[u8] {
        let start = column
            .checked_sub(1)
            .and_then(|previous| self.ends.get(previous))
            .map_or(0, |&end| end);
        self.ends.get(column).map_or(&[], |&end| &self.text[start..end])
    }

    pub fn fields(&self) -> impl Iterator<Item = &[u8]> + Clone {
        (0..self.len()).map(|column| self.get(column))
    }

    /// Whether both have the same fields, in any order.
    pub fn has_fields_of(&self, other: &Self) -> bool {
        self.text.len() == other.text.len()
            && self.len() == other.len()
            && self.len() <= MAX_COMPARED_FIELDS
            && self.fields().all(|field| other.fields().any(|theirs| theirs == field))
    }

    /// The number of fields up to the last that is not empty, and before any `# remark`.
    pub fn width(&self, delimiter: u8) -> usize {
        let remark = |&column: &usize| {
            delimiter == BLANKS && matches!(self.get(column), [b'#', ..] | b"%" | b"//")
        };
        let end = (2..self.len()).find(remark).unwrap_or(self.len());
        (0..end).rfind(|&column| !self.get(column).is_empty()).map_or(0, |last| last + 1)
    }
}

/// Where the field that opens with the quote at `open` ends. Between blanks, a quote that its own
/// line does not close is part of an id.
fn closing_quote(text: &[u8], open: usize, delimiter: u8) -> Result<Option<usize>, Unclosed> {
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

fn unpadded(mut field: &[u8]) -> &[u8] {
    if field
        .first()
        .zip(field.last())
        .is_some_and(|(first, last)| first.is_ascii_graphic() && last.is_ascii_graphic())
    {
        return field;
    }
    let strip = |field: &'_ [u8], padding: &&str| {
        let padding = padding.as_bytes();
        (field.starts_with(padding).then_some(padding.len()..field.len()))
            .or(field.ends_with(padding).then(|| 0..field.len() - padding.len()))
    };
    while let Some(kept) = PADDING.iter().find_map(|padding| strip(field, padding)) {
        field = &field[kept];
    }
    field
}

/// The length of the whole rows in `text`, given that a quoted field may hold line ends.
pub fn whole_rows(text: &[u8], delimiter: u8) -> Option<usize> {
    let text = &text[..=memrchr(b'\n', text)?];
    if delimiter == BLANKS || memchr(b'"', text).is_none() {
        return Some(text.len());
    }
    // Only a line with an odd number of quotes needs parsing to see where its row ends.
    let (mut row_start, mut quotes) = (0, 0);
    for at in memchr2_iter(b'"', b'\n', text) {
        if at < row_start {
        } else if text[at] == b'"' {
            quotes += 1;
        } else if std::mem::take(&mut quotes) % 2 == 0 {
            row_start = at + 1;
        } else {
            match Record::default().parse(&text[row_start..], delimiter) {
                Ok(length) => row_start += length,
                Err(Unclosed) => break,
            }
        }
    }
    Some(row_start).filter(|&length| length > 0)
}

pub fn count_lines(text: &[u8]) -> u64 {
    memchr_iter(b'\n', text).count() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(text: &str, delimiter: u8) -> Option<Vec<String>> {
        let mut record = Record::default();
        assert_eq!(record.parse(text.as_bytes(), delimiter).ok()?, text.len());
        Some(record.fields().map(|field| String::from_utf8_lossy(field).into()).collect())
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
        assert_eq!(split("a,\"never closed\n", b','), None);
    }

    #[test]
    fn a_chunk_is_never_cut_inside_quotes() {
        let whole = "a,b\n\"c\nd\",5\" nail\n";
        assert_eq!(whole_rows(format!("{whole}e,\"f\ng\n").as_bytes(), b','), Some(whole.len()));
        assert_eq!(whole_rows(b"\"a\nb\n", b','), None);
    }
}
