//! Catches text that splits into columns as an edge list does, but means something else.
//!
//! An adjacency matrix, or rows such as `a -> b`, `1: 2 3` and `(a, b)`, would be read without an
//! error and give a wrong graph. So they are refused, and milder signs of a mistake get a note.

use anyhow::{Result, bail};
use pramble_store::is_integer;

use super::fields::BLANKS;
use super::header::TableOutline;
use super::sample::{Sample, SampleRow, mostly};
use crate::read::collect::Collector;
use crate::read::numbers::is_number;

const ARROWS: [&[u8]; 5] = [b"->", b"--", b"<-", b"=>", b"<->"];

/// Refuses a sample that is no edge list, unless the user chose the columns and so vouches for it.
pub(super) fn check(sample: &Sample, outline: &TableOutline, collector: &Collector) -> Result<()> {
    let options = collector.options;
    if options.source_column.is_some() || options.target_column.is_some() {
        return Ok(());
    }

    let width = sample.usual_width();
    if is_labelled_matrix(outline, width) || is_bare_matrix(outline, width) {
        bail!(
            "it looks like an adjacency matrix; save an edge a row, or set --source-column 1 if it \
             is that already"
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

    let is_ragged = outline.body.iter().any(|row| !row.doubtful && row.width != width);
    if sample.delimiter == BLANKS && outline.header.is_none() && width > 2 && is_ragged {
        collector.note("rows differ in length; if they list neighbours, pass `--format adjacency`");
    }

    // Gephi has a column for the type of each edge.
    let mut attributes = (2..width).flat_map(|column| outline.cells(column));
    if !options.undirected && attributes.any(|cell| cell.eq_ignore_ascii_case(b"undirected")) {
        collector.note(
            "some rows say Undirected, but an edge list is directed; --undirected makes all edges \
             so",
        );
    }
    Ok(())
}

/// Whether the header lists the same ids as the first column.
fn is_labelled_matrix(outline: &TableOutline, width: usize) -> bool {
    let Some(header) = outline.header else { return false };
    width > 2 && header.fields.iter().skip(1).eq(outline.cells(0))
}

/// Whether the body is a square of numbers, with only zeros and ones where the ids would be.
fn is_bare_matrix(outline: &TableOutline, width: usize) -> bool {
    let starts_with_bits =
        |row: &SampleRow| row.fields.iter().take(2).all(|cell| cell == b"0" || cell == b"1");
    outline.body.len() == width
        && width > 3
        && outline.body.iter().all(starts_with_bits)
        && (2..width).all(|column| mostly(outline.cells(column), is_number))
}

fn leaves_bracket_open(id: &[u8]) -> bool {
    matches!(id, [b'(' | b'[', rest @ ..] if !rest.ends_with(b")") && !rest.ends_with(b"]"))
}
