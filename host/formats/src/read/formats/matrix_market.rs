//! Matrix Market coordinates. Entry (i, j) is an edge from i to j, and a stored zero is one too.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;

use crate::read::collect::{Collector, Found, Orientation};
use crate::read::numbered::Numbered;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Text, locate, words};

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

pub fn read(mut text: Text, collector: &mut Collector) -> Result<Found> {
    let banner = text.next_content(0)?.unwrap_or_default().to_ascii_lowercase();
    let (weighted, symmetry) = parse_banner(&banner, collector.options.unweighted)
        .map_err(|problem| text.error(problem))?;
    let sizes = text.next_content(b'%')?.unwrap_or_default();
    let header_line = text.line;
    let (sides, promised) = parse_sizes(&sizes, symmetry, collector)
        .map_err(|error| locate(&text.name, header_line, error))?;

    let collector = &*collector;
    let (rows, columns) = (sides[0], sides[sides.len() - 1]);
    let pieces =
        collector.parse_lines(text.chunks(collector.importer.chunk_bytes()), |line, batch| {
            if line.first().is_none_or(|&first| first == b'%') {
                return Ok(());
            }
            let mut words = words(line);
            let (row, column) =
                (rows.parse(words.next(), collector)?, columns.parse(words.next(), collector)?);
            let value = weighted.then(|| weight(words.next())).transpose()?;
            ensure!(
                words.next().is_none() || collector.options.unweighted,
                "it has more values than the banner says; correct that, or pass --unweighted"
            );
            batch.ends.push([row, column]);
            batch.weights.extend(value);
            if symmetry == Symmetry::Skew {
                batch.ends.push([column, row]);
                batch.weights.extend(value.map(|value| 0.0 - value));
            }
            Ok(())
        })?;
    let orientation = if symmetry == Symmetry::Symmetric {
        Orientation::Undirected
    } else {
        Orientation::Directed
    };
    let mut found = Found { orientation, pieces };
    let entries = found.edges() / if symmetry == Symmetry::Skew { 2 } else { 1 };
    collector.check_count(header_line, "entries", promised, entries)?;
    sides.iter().try_for_each(|side| side.declare(&mut found, collector)).map(|()| found)
}

fn parse_banner(banner: &[u8], unweighted: bool) -> Result<(bool, Symmetry)> {
    let [b"%%matrixmarket", b"matrix", layout, field, symmetry] = Vec::from_iter(words(banner))[..]
    else {
        bail!(
            "a Matrix Market file starts with `%%MatrixMarket matrix coordinate FIELD SYMMETRY`; correct it, or set --format"
        );
    };
    ensure!(
        layout == b"coordinate",
        "a matrix stored as {} does not say which entries are edges; save it as a sparse one",
        quoted(layout)
    );
    let weighted = match field {
        _ if unweighted => false,
        b"pattern" => false,
        b"real" | b"double" | b"integer" | b"unsigned-integer" => true,
        other => bail!("{} values cannot be weights; pass --unweighted", quoted(other)),
    };
    Ok((
        weighted,
        match symmetry {
            b"general" => Symmetry::General,
            b"symmetric" | b"hermitian" => Symmetry::Symmetric,
            b"skew-symmetric" => Symmetry::Skew,
            other => bail!(
                "the symmetry {} is unknown; write general, symmetric or skew-symmetric",
                quoted(other)
            ),
        },
    ))
}

/// The vertices, in one set or two, and the number of entries.
fn parse_sizes(
    line: &[u8],
    symmetry: Symmetry,
    collector: &mut Collector,
) -> Result<(Vec<Numbered>, u64)> {
    let mut words = words(line);
    let (rows, columns) =
        (whole(words.next(), "the number of rows")?, whole(words.next(), "the number of columns")?);
    let entries = whole(words.next(), "the number of entries")?;
    if rows == columns {
        return Ok((vec![Numbered::new(1, rows, "", collector)?], entries));
    }
    ensure!(symmetry == Symmetry::General, "a symmetric matrix must be square; correct the sizes");
    collector.note("the matrix is not square, so it is a bipartite graph with ids such as `row:1` and `column:1`");
    Ok((
        vec![
            Numbered::new(1, rows, "row:", collector)?,
            Numbered::new(1, columns, "column:", collector)?,
        ],
        entries,
    ))
}
