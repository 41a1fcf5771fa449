//! Writes a table as TSV, CSV or JSON Lines.

use std::io::Write;
use std::ops::Range;

use anyhow::Result;
use pramble_core::pipeline;
use pramble_store::is_integer;

use super::Value;
use super::table::Table;

const USUAL_CELL_BYTES: usize = 16;

pub fn write_delimited(table: &Table, delimiter: u8, mut out: impl Write + Send) -> Result<()> {
    let names: Vec<_> = table.columns.iter().map(|column| column.name.as_bytes()).collect();
    out.write_all(&[names.join(&delimiter), vec![b'\n']].concat())?;
    write_rows(table, out, |row, line| {
        for column in 0..table.columns.len() {
            match table.value(row, column) {
                Value::Text(text) => push_text(text, delimiter, line),
                other => other.with_text(|text| line.extend_from_slice(text.as_bytes())),
            }
            line.push(if column + 1 < table.columns.len() { delimiter } else { b'\n' });
        }
        Ok(())
    })
}

pub fn write_json_lines(table: &Table, out: impl Write + Send) -> Result<()> {
    write_rows(table, out, |row, line| {
        for (at, column) in table.columns.iter().enumerate() {
            // Column names are plain words, so they need no escaping.
            write!(line, "{}\"{}\":", if at == 0 { '{' } else { ',' }, column.name)?;
            serde_json::to_writer(&mut *line, &table.value(row, at))?;
        }
        line.extend_from_slice(b"}\n");
        Ok(())
    })
}

fn write_rows(
    table: &Table,
    mut out: impl Write + Send,
    push_row: impl Fn(usize, &mut Vec<u8>) -> Result<()> + Sync,
) -> Result<()> {
    let format = |mut rows: Range<usize>| {
        let mut text = Vec::with_capacity(rows.len() * table.columns.len() * USUAL_CELL_BYTES);
        rows.try_for_each(|row| push_row(row, &mut text)).map(|()| text)
    };
    pipeline::ordered(table.chunks().map(Ok), format, |text| Ok(out.write_all(&text)?))?;
    Ok(out.flush()?)
}

/// Quotes as RFC 4180 does. In CSV, which spreadsheets open, an apostrophe also keeps text that
/// looks like a formula from being run as one.
fn push_text(text: &str, delimiter: u8, line: &mut Vec<u8>) {
    let formula = delimiter == b','
        && text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !is_integer(text.as_bytes());
    let special = |byte| {
        [delimiter, b'"', b'\n', b'\r'].contains(&byte)
            || (delimiter == b',' && b";\t".contains(&byte))
    };
    let quote = if text.bytes().any(special) || text.trim() != text { "\"" } else { "" };
    let guard = if formula { "'" } else { "" };
    let text = if quote.is_empty() { text } else { &text.replace('"', "\"\"") };
    [quote, guard, text, quote].iter().for_each(|part| line.extend_from_slice(part.as_bytes()));
}
