//! The short table of top rows that a terminal shows.
//!
//! The rows are chosen in one scan that keeps only the best so far, so a preview of a large result
//! neither sorts it nor holds it in memory.

use std::fmt::Write;

use pramble_core::manifest::Meaning;
use pramble_core::text::printable;

use super::table::Table;
use super::value::Value;

/// The `count` most interesting rows as aligned text, with a header.
///
/// Rows are ranked by the first column that is not a label: the largest first if it is a score,
/// and otherwise the smallest. Without such a column, the first rows are shown.
pub fn preview(table: &Table, count: usize) -> String {
    let Some(column) = table.columns.iter().position(|column| column.meaning != Meaning::Label)
    else {
        let rows: Vec<usize> = (0..table.len().min(count)).collect();
        return render(table, &rows, "first");
    };

    let largest_first = table.columns[column].meaning == Meaning::Score;
    let rows = least_rows(table, count, |row| {
        let number = table.value(row, column).as_f64().unwrap_or(0.0);
        if largest_first { -number } else { number }
    });
    let extreme = if largest_first { "largest" } else { "smallest" };
    render(table, &rows, &format!("{extreme} {}", table.columns[column].name))
}

/// The `count` rows with the least `key`, in ascending order. The earlier row wins a tie.
fn least_rows(table: &Table, count: usize, key: impl Fn(usize) -> f64) -> Vec<usize> {
    let order = |left: &usize, right: &usize| {
        let by_key = key(*left).total_cmp(&key(*right));
        by_key.then(left.cmp(right))
    };

    let mut best: Vec<usize> = Vec::new();
    for chunk in table.chunks() {
        // Once there are enough rows, a later one must beat the worst of them. Most do not.
        let worst = count.checked_sub(1).and_then(|last| best.get(last)).map(|&row| key(row));
        let is_candidate =
            |&row: &usize| worst.is_none_or(|worst| key(row).total_cmp(&worst).is_lt());
        best.extend(chunk.filter(is_candidate));

        if count < best.len() {
            best.select_nth_unstable_by(count, order);
        }
        best.truncate(count);
        best.sort_unstable_by(order);
    }
    best
}

/// Lays out `rows` in padded columns. If some rows are left out, a last line says that these are
/// `chosen_as`, such as "largest rank".
fn render(table: &Table, rows: &[usize], chosen_as: &str) -> String {
    let columns = 0..table.columns.len();
    let header: Vec<String> = table.columns.iter().map(|column| column.name.clone()).collect();
    let mut lines = vec![header];
    for &row in rows {
        lines.push(columns.clone().map(|column| brief(table.value(row, column))).collect());
    }

    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
    let widths: Vec<usize> = columns.map(|column| width(column).unwrap_or(0)).collect();

    let mut text = String::new();
    for line in &lines {
        let padded: Vec<_> =
            line.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        let _ = writeln!(text, "{}", padded.join("  ").trim_end());
    }

    let shown = rows.len();
    let total = table.len();
    if shown < total {
        let _ = writeln!(text, "({shown} of {total} rows, {chosen_as}; -o FILE saves them all)");
    }
    text
}

/// A value as text that is safe for a terminal. A real below a million is rounded to six
/// significant digits, which are plenty to read.
pub fn brief(value: Value) -> String {
    match value {
        Value::Real(real) if real.abs() < 1e6 => {
            let rounded = format!("{real:.5e}").parse().unwrap_or(real);
            Value::Real(rounded).to_string()
        }
        other => printable(&other.to_string()),
    }
}
