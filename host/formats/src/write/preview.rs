//! The short table of top rows that a terminal shows.

use std::fmt::Write;

use pramble_core::manifest::Meaning;
use pramble_core::text::printable;

use super::Value;
use super::table::Table;

/// The `count` most interesting rows by the first numeric column, or else the first rows.
pub fn preview(table: &Table, count: usize) -> String {
    let mut rows: Vec<usize> = (0..table.len().min(count)).collect();
    let ranked = table.columns.iter().position(|column| column.meaning != Meaning::Label);
    let mut heading = "first".to_owned();
    if let Some(column) = ranked {
        let largest_first = table.columns[column].meaning == Meaning::Score;
        let key = |row: usize| {
            let number = table.value(row, column).as_f64().unwrap_or(0.0);
            if largest_first { -number } else { number }
        };
        let order =
            |left: &usize, right: &usize| key(*left).total_cmp(&key(*right)).then(left.cmp(right));
        rows.clear();
        for chunk in table.chunks() {
            // A later row loses a tie, so most need only be compared with the last of the best.
            let last = rows.get(count.wrapping_sub(1)).map(|&row| key(row));
            rows.extend(
                chunk.filter(|&row| last.is_none_or(|last| key(row).total_cmp(&last).is_lt())),
            );
            if count < rows.len() {
                rows.select_nth_unstable_by(count, order);
            }
            rows.truncate(count);
            rows.sort_unstable_by(order);
        }
        heading = format!(
            "{} {}",
            if largest_first { "largest" } else { "smallest" },
            table.columns[column].name
        );
    }

    let header = table.columns.iter().map(|column| column.name.clone()).collect();
    let cells = rows.iter().map(|&row| {
        (0..table.columns.len()).map(|column| brief(table.value(row, column))).collect()
    });
    let lines: Vec<Vec<String>> = std::iter::once(header).chain(cells).collect();
    let width =
        |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
    let mut text = String::new();
    for line in &lines {
        let padded =
            line.iter().enumerate().map(|(column, cell)| format!("{cell:0$}", width(column)));
        let _ = writeln!(text, "{}", padded.collect::<Vec<_>>().join("  ").trim_end());
    }
    if rows.len() < table.len() {
        let _ = writeln!(
            text,
            "({} of {} rows, {heading}; -o FILE saves them all)",
            rows.len(),
            table.len()
        );
    }
    text
}

/// Six significant digits are plenty to read.
pub fn brief(value: Value) -> String {
    match value {
        Value::Real(real) if real.abs() < 1e6 => {
            Value::Real(format!("{real:.5e}").parse().unwrap_or(real)).to_string()
        }
        other => printable(&other.to_string()),
    }
}
