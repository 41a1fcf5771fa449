//! Text that splits into columns as an edge list does, but means something else.

use anyhow::{Result, bail};
use pramble_store::is_integer;

use super::header::{Parts, mostly};
use super::record::BLANKS;
use super::sample::Sample;
use crate::read::collect::Collector;
use crate::read::numbers::WeightReader;

const ARROWS: [&[u8]; 5] = [b"->", b"--", b"<-", b"=>", b"<->"];

/// Refuses the shapes that would silently give a wrong graph, unless the user chose the columns.
pub fn check(sample: &Sample, parts: &Parts, collector: &Collector) -> Result<()> {
    let options = collector.options;
    if options.source_column.is_some() || options.target_column.is_some() {
        return Ok(());
    }
    let (first, second, width) = (parts.cells(0), parts.cells(1), sample.usual_width());
    let is_square = parts.body.len() == width
        && width > 3
        && parts
            .body
            .iter()
            .all(|row| row.record.fields().take(2).all(|cell| cell == b"0" || cell == b"1"));
    let names_rows = parts
        .header
        .is_some_and(|header| width > 2 && header.record.fields().skip(1).eq(first.clone()));
    let in_brackets = |id: &[u8]| matches!(id, [b'(' | b'[', rest @ ..] if !rest.ends_with(b")") && !rest.ends_with(b"]"));
    if names_rows
        || is_square
            && (2..width).all(|column| mostly(parts.cells(column), WeightReader::is_number))
    {
        bail!(
            "it looks like an adjacency matrix; save an edge a row, or set --source-column 1 if it is that already"
        );
    } else if mostly(second, |cell| ARROWS.contains(&cell)) {
        bail!("column 2 holds arrows; pass --source-column and --target-column, such as 1 and 3");
    } else if mostly(first.clone(), |id| id.strip_suffix(b":").is_some_and(is_integer)) {
        bail!("it looks like lists of neighbours; pass `--format adjacency`");
    } else if mostly(first, in_brackets) {
        bail!(
            "its rows are in brackets, which would become part of the ids; remove them, or set --source-column 1 to keep them"
        );
    }

    if sample.delimiter == BLANKS
        && parts.header.is_none()
        && width > 2
        && parts.body.iter().any(|row| !row.doubtful && row.width != width)
    {
        collector.note("rows differ in length; if they list neighbours, pass `--format adjacency`");
    }
    if !options.undirected
        && (2..width)
            .any(|column| parts.cells(column).any(|cell| cell.eq_ignore_ascii_case(b"undirected")))
    {
        collector.note("some rows say Undirected, but an edge list is directed; --undirected makes all edges so");
    }
    Ok(())
}
