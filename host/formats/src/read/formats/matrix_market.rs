//! Reads sparse matrices in Matrix Market's coordinate format.
//!
//! ```text
//! %%MatrixMarket matrix coordinate real general       the banner: the values' type, the symmetry
//! 3 3 2                                               the numbers of rows, columns and entries
//! 1 2 0.5                                             an entry: row, column and value
//! ```
//!
//! Entry (i, j) is an edge from i to j, even if its value is zero. A matrix that is not square is a
//! bipartite graph, with edges from its rows to its columns.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;

use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::numbered::NumberedVertices;
use crate::read::numbers::{weight, whole};
use crate::read::text::{NO_COMMENTS, Text, locate, words};

/// What an entry (i, j) implies about (j, i), which the file then omits.
#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    /// It implies nothing.
    General,
    /// The two are equal, so the edge is undirected.
    Symmetric,
    /// One is the other's negative, so the entry gives two directed edges.
    Skew,
}

/// What the first line says.
struct Banner {
    weighted: bool,
    symmetry: Symmetry,
}

/// What the line of sizes says.
struct MatrixSizes {
    rows: NumberedVertices,
    /// The columns, unless the matrix is square and they are the same vertices as the rows.
    columns: Option<NumberedVertices>,
    entries: u64,
}

pub(crate) fn read(mut text: Text, collector: &mut Collector) -> Result<OrientedEdges> {
    let line = text.next_content(NO_COMMENTS)?.unwrap_or_default().to_ascii_lowercase();
    let Banner { weighted, symmetry } =
        parse_banner(&line, collector.options.unweighted).map_err(|problem| text.error(problem))?;

    let line = text.next_content(b'%')?.unwrap_or_default();
    let header_line = text.line;
    let sizes = parse_sizes(&line, symmetry, collector)
        .map_err(|error| locate(&text.name, header_line, error))?;
    let rows = sizes.rows;
    let columns = sizes.columns.unwrap_or(rows);

    let collector = &*collector;
    let batches = collector.parse_lines(&mut text, |line, batch| {
        if line.first().is_none_or(|&first| first == b'%') {
            return Ok(());
        }
        let mut words = words(line);
        let row = rows.parse(words.next(), collector)?;
        let column = columns.parse(words.next(), collector)?;
        let value = if weighted { Some(weight(words.next())?) } else { None };
        ensure!(
            words.next().is_none() || collector.options.unweighted,
            "it has more values than the banner says; correct that, or pass --unweighted"
        );

        batch.ends.push([row, column]);
        if let Some(value) = value {
            batch.weights.push(value);
        }
        if symmetry == Symmetry::Skew {
            batch.ends.push([column, row]);
            if let Some(value) = value {
                // Unlike `-value`, this never gives -0.
                batch.weights.push(0.0 - value);
            }
        }
        Ok(())
    })?;

    let orientation = match symmetry {
        Symmetry::Symmetric => Orientation::Undirected,
        Symmetry::General | Symmetry::Skew => Orientation::Directed,
    };
    let mut edges = OrientedEdges { orientation, batches };
    let edges_per_entry = if symmetry == Symmetry::Skew { 2 } else { 1 };
    collector.check_count(
        header_line,
        "entries",
        sizes.entries,
        edges.count() / edges_per_entry,
    )?;

    rows.declare(&mut edges, collector)?;
    if let Some(columns) = sizes.columns {
        columns.declare(&mut edges, collector)?;
    }
    Ok(edges)
}

/// Parses the first `line`, which is in lower case.
fn parse_banner(line: &[u8], unweighted: bool) -> Result<Banner> {
    let words: Vec<_> = words(line).collect();
    // Some programs write the banner through printf, which halves the percent signs.
    let [b"%%matrixmarket" | b"%matrixmarket", b"matrix", layout, field, symmetry] = words[..]
    else {
        bail!(
            "a Matrix Market file starts with `%%MatrixMarket matrix coordinate FIELD SYMMETRY`; \
             correct it, or set --format"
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
    let symmetry = match symmetry {
        b"general" => Symmetry::General,
        b"symmetric" | b"hermitian" => Symmetry::Symmetric,
        b"skew-symmetric" => Symmetry::Skew,
        other => bail!(
            "the symmetry {} is unknown; write general, symmetric or skew-symmetric",
            quoted(other)
        ),
    };
    Ok(Banner { weighted, symmetry })
}

fn parse_sizes(line: &[u8], symmetry: Symmetry, collector: &mut Collector) -> Result<MatrixSizes> {
    let mut words = words(line);
    let rows = whole(words.next(), "the number of rows")?;
    let columns = whole(words.next(), "the number of columns")?;
    let entries = whole(words.next(), "the number of entries")?;
    if rows == columns {
        let rows = NumberedVertices::new(1, rows, "", collector)?;
        return Ok(MatrixSizes { rows, columns: None, entries });
    }

    ensure!(symmetry == Symmetry::General, "a symmetric matrix must be square; correct the sizes");
    collector.note(
        "the matrix is not square, so it is a bipartite graph with ids such as `row:1` and \
         `column:1`",
    );
    let rows = NumberedVertices::new(1, rows, "row:", collector)?;
    let columns = NumberedVertices::new(1, columns, "column:", collector)?;
    Ok(MatrixSizes { rows, columns: Some(columns), entries })
}
