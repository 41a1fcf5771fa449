//! Compares a table's first row with the rows below it. One that is like them is an edge, and one
//! that is unlike them is a header.

use std::collections::HashMap;

use super::sample::SampleRow;

/// The rows from which it tells that a first row's ids are unlike theirs, and that they alone never
/// come again.
const ROWS_FOR_SHAPE: usize = 3;
const ROWS_FOR_RECURRENCE: usize = 50;

/// The cells of `rows` in `column`, except those that are empty or may be part of a comment.
pub(super) fn cells(rows: &[SampleRow], column: usize) -> impl Iterator<Item = &[u8]> + Clone {
    rows.iter()
        .filter(move |row| !row.doubtful && column < row.width)
        .map(move |row| row.fields.get(column))
        .filter(|cell| !cell.is_empty())
}

/// Whether `column` has cells, and all of them pass `test`.
pub(super) fn holds_only(rows: &[SampleRow], column: usize, test: impl Fn(&[u8]) -> bool) -> bool {
    cells(rows, column).next().is_some() && cells(rows, column).all(test)
}

/// Whether the ids of the `first` row, which do not come again, are unlike all others: they have
/// other kinds of characters, or every other row has an id that does come again.
pub(super) fn stands_out(first: &SampleRow, body: &[SampleRow]) -> bool {
    let mut counts = HashMap::new();
    for id in cells(body, 0).chain(cells(body, 1)) {
        *counts.entry(id).or_insert(0) += 1;
    }
    let has_recurring_id =
        |row: &SampleRow| row.fields.iter().take(2).any(|id| counts.get(id) > Some(&1));
    (body.len() >= ROWS_FOR_SHAPE && (0..2).all(|column| has_own_shape(first, body, column)))
        || (body.len() >= ROWS_FOR_RECURRENCE && body.iter().all(has_recurring_id))
}

/// Whether the `first` row has other kinds of characters in `column` than each row of `body` does.
pub(super) fn has_own_shape(first: &SampleRow, body: &[SampleRow], column: usize) -> bool {
    let kinds = [u8::is_ascii_uppercase, u8::is_ascii_lowercase, u8::is_ascii_digit];
    let shape = |id: &[u8]| kinds.map(|is_of_kind| id.iter().any(is_of_kind));
    cells(body, column).all(|id| shape(id) != shape(first.fields.get(column)))
}

/// Whether either of the first two cells of `row` is an id in a row `below` that is no copy of it.
pub(super) fn recurs(row: &SampleRow, below: &[SampleRow]) -> bool {
    below
        .iter()
        .filter(|other| !other.fields.is_permutation_of(&row.fields))
        .flat_map(|other| other.fields.iter().take(2))
        .any(|id| row.fields.iter().take(2).any(|own| own == id))
}

/// Whether `at_least` so many of the two ids of `row` are numbered, or are single letters, like
/// others in the rows `below`.
pub(super) fn resembles(row: &SampleRow, below: &[SampleRow], at_least: usize) -> bool {
    let is_letter = |id: &[u8]| matches!(id, [letter] if letter.is_ascii_alphabetic());
    let alike = (0..2).filter(|&column| {
        let id = row.fields.get(column);
        let own = pattern(id);
        let is_numbered = own.contains(&b'9');
        cells(below, column).filter(|&other| other != id).any(|other| {
            (is_numbered && pattern(other) == own) || (is_letter(&own) && is_letter(other))
        })
    });
    alike.count() >= at_least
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
