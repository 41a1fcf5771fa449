//! Prints a list of records, as JSON or as a table for people.

use std::io::Write;

use anyhow::Result;
use pramble_core::text::{printable, size};
use serde_json::Value;

use crate::stdout::Stdout;

/// Prints a JSON array of objects whole, or else their fields named `columns` as a table.
pub fn print_records(records: &Value, columns: &[&str], as_json: bool) -> Result<()> {
    if as_json {
        return Ok(writeln!(Stdout, "{records:#}")?);
    }
    let heading = |column: &&str| column.trim_end_matches("_bytes").replace('_', " ");
    let mut rows = vec![Vec::from_iter(columns.iter().map(heading))];
    for record in records.as_array().into_iter().flatten() {
        rows.push(columns.iter().map(|column| cell(column, &record[column])).collect());
    }

    let width_of = |at: usize| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0);
    let widths = Vec::from_iter((0..columns.len()).map(width_of));
    for row in &rows {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}"));
        writeln!(Stdout, "{}", Vec::from_iter(cells).join("  ").trim_end())?;
    }
    Ok(())
}

fn cell(column: &str, value: &Value) -> String {
    let is_size = column == "memory" || column.ends_with("bytes");
    match value {
        Value::Null => "-".into(),
        Value::Bool(true) => "yes".into(),
        Value::Bool(false) => "no".into(),
        Value::String(text) => printable(text),
        other => {
            other.as_u64().filter(|_| is_size).map_or_else(|| printable(&other.to_string()), size)
        }
    }
}
