//! Catches text that splits into columns as an edge list does, but means something else.
//!
//! A matrix, names that have spaces, or rows such as `a -> b`, `1: 2 3` and `(a, b)` would be read
//! without an error and give a wrong graph. So they are refused, and milder signs get a note.

use std::collections::HashSet;

use anyhow::{Result, bail};
use pramble_store::is_integer;

use super::column_names::named_ends;
use super::fields::BLANKS;
use super::header::TableOutline;
use super::ids;
use super::profile::{ColumnProfile, mostly};
use super::sample::{Sample, SampleRow};
use crate::read::collect::Collector;
use crate::read::numbers::{Readings, is_number};

const ARROWS: [&[u8]; 5] = [b"->", b"--", b"<-", b"=>", b"<->"];

/// The sample of a matrix that is this wide may end before the matrix does.
const WIDE: usize = 20;

/// What the user is told of names that blanks have split.
pub(super) const SPACES_IN_NAMES: &str = "its names seem to have spaces in them, which also \
    separate the columns; save it with tabs or commas, or pass `--format adjacency` for lists of \
    neighbours";

/// Refuses a sample that is no edge list, unless the user chose the columns and so vouches for it.
pub(super) fn check(sample: &Sample, outline: &TableOutline, collector: &Collector) -> Result<()> {
    let options = collector.options;
    if options.source_column.is_some() || options.target_column.is_some() {
        return Ok(());
    }

    let width = sample.usual_width();
    let rows: Vec<_> = outline.body.iter().filter(|row| !row.doubtful).collect();
    let has_named_ends = outline.names.as_deref().and_then(named_ends).is_some();
    if !has_named_ends
        && width > 2
        && (is_labelled_matrix(outline, &rows, width) || is_bare_matrix(&rows, width))
    {
        bail!(
            "it looks like a matrix; pass `--format matrix`, or `--source-column 1` if it has an \
             edge a row"
        );
    }
    if mostly(outline.cells(1), |cell| ARROWS.contains(&cell)) {
        bail!("column 2 holds arrows; pass --source-column and --target-column, such as 1 and 3");
    }
    if mostly(outline.cells(0), |id| id.strip_suffix(b":").is_some_and(is_integer)) {
        bail!("it looks like lists of neighbours; pass `--format adjacency`");
    }
    if mostly(outline.cells(0), leaves_bracket_open) {
        bail!(
            "its rows are in brackets, which would become part of the ids; remove them, or set \
             --source-column 1 to keep them"
        );
    }

    let is_ragged = rows.iter().any(|row| row.width != width);
    if sample.delimiter == BLANKS && outline.header.is_none() && !has_attributes(outline) {
        if rows.iter().any(|row| row.fields.iter().any(starts_attributes))
            || (is_ragged && has_split_names(&rows))
        {
            bail!(SPACES_IN_NAMES);
        }
        if width > 2 && is_ragged {
            collector
                .note("rows differ in length; if they list neighbours, pass `--format adjacency`");
        }
    }
    Ok(())
}

/// Whether most rows have NetworkX's `{'weight': 4}` after their two ids.
pub(super) fn has_attributes(outline: &TableOutline) -> bool {
    mostly(outline.cells(2), starts_attributes)
}

pub(super) fn starts_attributes(cell: &[u8]) -> bool {
    cell == b"{}" || cell.starts_with(b"{'")
}

/// Whether rows of different lengths have text ids, and either all end in a number or have ids
/// among their further words.
fn has_split_names(rows: &[&SampleRow]) -> bool {
    let ids: HashSet<_> = rows.iter().flat_map(|row| row.fields.iter().take(2)).collect();
    let further = || rows.iter().flat_map(|row| row.fields.iter().take(row.width).skip(2));
    let ends_in_number = |row: &&SampleRow| is_number(row.fields.get(row.width - 1));
    let has_text_third = |row: &&SampleRow| row.width > 2 && !is_number(row.fields.get(2));
    !mostly(ids.iter().copied(), ids::is_whole)
        && rows.iter().any(has_text_third)
        && (rows.iter().all(ends_in_number)
            || further().any(|word| !is_number(word) && ids.contains(word)))
}

/// Whether each row has a label of its own and then numbers, in the pattern of a matrix.
fn is_labelled_matrix(outline: &TableOutline, rows: &[&SampleRow], width: usize) -> bool {
    let labels = ColumnProfile::of(outline.cells(0));
    let entries = || rows.iter().flat_map(|row| (1..width).map(|column| row.fields.get(column)));
    if rows.is_empty()
        || !labels.is_unique()
        || !entries().all(|cell| cell.is_empty() || is_entry(cell))
    {
        return false;
    }

    let names = outline.names.as_deref().unwrap_or_default();
    let heads = names.iter().skip(1).map(String::as_bytes);
    let has_labels_as_heads =
        names.len() > 2 && heads.zip(labels.iter()).all(|(head, label)| head == label);
    let has_blank_corner = names.first().is_some_and(String::is_empty);
    // In an edge list, the second column would have ids, which are not often 0 or blank.
    let is_mostly_zero = |column| {
        3 * rows.iter().filter(|row| is_zero(row.fields.get(column))).count() >= rows.len()
    };
    let is_sparse = entries().all(is_bit) || (width > 3 && (1..3).all(is_mostly_zero));

    let has_text_labels = !labels.is_numeric();
    // A weighted star is sparse too, so it takes two more signs.
    let signs = [has_text_labels, width > 3, !names.is_empty()];
    let has_two_signs = signs.into_iter().filter(|&sign| sign).count() >= 2;
    has_labels_as_heads
        || (has_text_labels && has_blank_corner && width > 3)
        || (rows.len() > 1 && is_sparse && has_two_signs)
}

/// Whether the rows are all numbers, in the pattern of a matrix.
fn is_bare_matrix(rows: &[&SampleRow], width: usize) -> bool {
    let cell = |row: usize, column: usize| rows[row].fields.get(column);
    let cells = || rows.iter().flat_map(|row| row.fields.iter().take(width));
    if rows.is_empty() || rows.iter().any(|row| row.width != width) || !cells().all(is_entry) {
        return false;
    }

    let side = rows.len();
    let is_square = side == width || (side < width && width >= WIDE);
    let has_zero_diagonal = || (0..side).all(|at| is_zero(cell(at, at)));
    let is_symmetric =
        || (0..side).all(|row| (0..row).all(|column| cell(row, column) == cell(column, row)));
    let all_bits = cells().all(is_bit);
    if width == 3 {
        return is_square && has_zero_diagonal() && (all_bits || is_symmetric());
    }

    let has_no_ids = |column: usize| {
        let cells = rows.iter().map(|row| row.fields.get(column));
        mostly(cells, |cell| is_zero(cell) || !ids::is_whole(cell))
    };
    let starts_with_bits = rows.iter().all(|row| row.fields.iter().take(2).all(is_bit));
    (side > 2 && (all_bits || (0..2).all(has_no_ids)))
        || (is_square && (starts_with_bits || has_zero_diagonal() || (side > 2 && is_symmetric())))
}

/// Whether `cell` could be an entry of a matrix, where a diagonal is often `NA` or a dash.
fn is_entry(cell: &[u8]) -> bool {
    is_number(cell) || cell == b"NA" || cell == b"-"
}

fn is_zero(cell: &[u8]) -> bool {
    let Readings { point, comma } = Readings::of(cell);
    point.or(comma).is_none_or(|number| number == 0.0)
}

fn is_bit(cell: &[u8]) -> bool {
    is_zero(cell) || Readings::of(cell).point == Some(1.0)
}

fn leaves_bracket_open(id: &[u8]) -> bool {
    matches!(id, [b'(' | b'[', rest @ ..] if !rest.ends_with(b")") && !rest.ends_with(b"]"))
}
