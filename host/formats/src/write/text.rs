//! Writes a table as TSV, CSV or JSON Lines.
//!
//! Threads turn chunks of rows into text at the same time, and the chunks are written in order.

use std::io::Write;
use std::ops::Range;

use anyhow::Result;
use pramble_core::pipeline;
use pramble_store::is_integer;

use super::digits;
use super::table::{PlainColumn, Table};
use super::value::Value;

/// A guess at the text of a cell, by which the buffer of a chunk is sized.
const USUAL_CELL_BYTES: usize = 16;

/// Writes a header, and then the rows, with `delimiter` between their cells.
pub(super) fn write_delimited(
    table: &Table,
    delimiter: u8,
    mut out: impl Write + Send,
) -> Result<()> {
    let names: Vec<_> = table.columns.iter().map(|column| column.name.as_bytes()).collect();
    let mut header = names.join(&delimiter);
    header.push(b'\n');
    out.write_all(&header)?;

    let columns = (0..table.columns.len()).map(|at| table.plain_column(at));
    if let Some(columns) = columns.collect::<Option<Vec<_>>>() {
        return write_chunks(table, out, |rows| Ok(format_plain(&columns, delimiter, rows)));
    }
    write_rows(table, out, |row, line| {
        for at in 0..table.columns.len() {
            push_value(table.value(row, at), delimiter, line);
            line.push(if at + 1 < table.columns.len() { delimiter } else { b'\n' });
        }
        Ok(())
    })
}

/// The text of some `rows`. The length of a plain cell has a bound, so it is written in place.
fn format_plain(columns: &[PlainColumn], delimiter: u8, rows: Range<usize>) -> Vec<u8> {
    let longest_row = columns.len() * (digits::MOST_BYTES + 1);
    let mut text = vec![0; rows.len() * columns.len() * USUAL_CELL_BYTES];
    let mut length = 0;
    for row in rows {
        if text.len() - length < longest_row {
            text.resize(2 * text.len() + longest_row, 0);
        }
        for &column in columns {
            length += write_plain(column, row, &mut text[length..]);
            text[length] = delimiter;
            length += 1;
        }
        text[length - 1] = b'\n';
    }
    text.truncate(length);
    text
}

/// Writes a cell at the start of `text`, and counts its bytes.
#[inline(always)]
fn write_plain(column: PlainColumn, row: usize, text: &mut [u8]) -> usize {
    match column {
        PlainColumn::Integers(integers) => write_id(integers[row], text),
        PlainColumn::Reals(reals) => digits::write_real(reals[row], text),
        PlainColumn::Unsigned { numbers, is_distance } => match numbers[row] {
            u32::MAX if is_distance => digits::write_real(f64::INFINITY, text),
            number => digits::write_integer(number, text),
        },
        PlainColumn::Counts(counts) => match u32::try_from(counts[row]) {
            Ok(small) => digits::write_integer(small, text),
            Err(_) => digits::write_integer(counts[row], text),
        },
        // No vertex is an empty cell.
        PlainColumn::Vertices { ranks, ids } => {
            ids.get(ranks[row].index()).map_or(0, |&id| write_id(id, text))
        }
    }
}

/// Most ids fit in 32 bits, whose digits are quicker to find.
#[inline(always)]
fn write_id(id: i64, text: &mut [u8]) -> usize {
    match u32::try_from(id) {
        Ok(small) => digits::write_integer(small, text),
        Err(_) => digits::write_integer(id, text),
    }
}

#[inline(always)]
fn push_value(value: Value, delimiter: u8, line: &mut Vec<u8>) {
    match value {
        Value::Text(text) => push_escaped(text, delimiter, line),
        other => other.with_text(|text| line.extend_from_slice(text.as_bytes())),
    }
}

/// Writes each row as a JSON object on a line of its own.
pub(super) fn write_json_lines(table: &Table, out: impl Write + Send) -> Result<()> {
    write_rows(table, out, |row, line| {
        for (at, column) in table.columns.iter().enumerate() {
            let before = if at == 0 { '{' } else { ',' };
            // Column names are plain words, so they need no escaping.
            write!(line, "{before}\"{}\":", column.name)?;
            serde_json::to_writer(&mut *line, &table.value(row, at))?;
        }
        line.extend_from_slice(b"}\n");
        Ok(())
    })
}

/// Writes the text that `push_row` appends for each row.
fn write_rows(
    table: &Table,
    out: impl Write + Send,
    push_row: impl Fn(usize, &mut Vec<u8>) -> Result<()> + Sync,
) -> Result<()> {
    write_chunks(table, out, |rows| {
        let mut text = Vec::with_capacity(rows.len() * table.columns.len() * USUAL_CELL_BYTES);
        for row in rows {
            push_row(row, &mut text)?;
        }
        Ok(text)
    })
}

/// Writes the text that `format` makes of each chunk of rows.
fn write_chunks(
    table: &Table,
    mut out: impl Write + Send,
    format: impl Fn(Range<usize>) -> Result<Vec<u8>> + Sync,
) -> Result<()> {
    pipeline::ordered(table.chunks().map(Ok), format, |text| Ok(out.write_all(&text)?))?;
    Ok(out.flush()?)
}

/// Appends a cell of text, quoted as in RFC 4180 if it needs to be.
///
/// Spreadsheets open CSV, so it gets two more guards. Semicolons and tabs are quoted, since a
/// spreadsheet may split at them. An apostrophe keeps text that looks like a formula from being
/// run as one.
fn push_escaped(text: &str, delimiter: u8, line: &mut Vec<u8>) {
    let is_csv = delimiter == b',';
    let looks_like_formula = is_csv
        && text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !is_integer(text.as_bytes());
    let is_special = |byte| {
        [delimiter, b'"', b'\n', b'\r'].contains(&byte) || (is_csv && b";\t".contains(&byte))
    };
    let needs_quotes = text.bytes().any(is_special) || text.trim() != text;

    if needs_quotes {
        line.push(b'"');
    }
    if looks_like_formula {
        line.push(b'\'');
    }
    if needs_quotes {
        line.extend_from_slice(text.replace('"', "\"\"").as_bytes());
        line.push(b'"');
    } else {
        line.extend_from_slice(text.as_bytes());
    }
}
