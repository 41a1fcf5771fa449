//! Turns status arrays into the columns of a result.
//!
//! A status array is in the order of the store, which depends on how the graph was imported and
//! partitioned. A result must not. So a column has its rows in the order of the ids, and a cell
//! that names a vertex holds its [`Rank`].

use std::borrow::Cow;
use std::ops::Range;

use anyhow::{Result, ensure};
use pramble_core::error::fail;
use pramble_core::manifest::Element;
use pramble_core::vertex::{Rank, StoreVertex};
use pramble_store::Store;

/// The most rows that are read or written at a time.
const ROWS_PER_CHUNK: usize = 1 << 16;

/// Receives the bytes of a result in chunks: column after column, or row after row if the plugin
/// emits its rows.
pub type Sink<'a> = &'a (dyn Fn(&[u8]) -> Result<()> + Sync);

/// The rank of `vertex`, or [`Rank::NONE`] if the store has no such vertex.
pub(crate) fn rank_of(vertex: StoreVertex, store: &Store) -> Result<Rank> {
    if vertex.0 >= store.vertices() {
        return Ok(Rank::NONE);
    }
    Ok(store.read_ranks(vertex.0..vertex.0 + 1)?[0])
}

/// Writes a status array to `sink` as a column, in the order of the ids.
///
/// The `parts` are ranges that cover the store's vertices, and `read_part` returns the entries of
/// the part with a given number. About `budget` bytes of the column are put in order at a time, and
/// each time takes a pass over all parts.
pub(crate) fn write_by_id<'a>(
    element: Element,
    parts: &[Range<u32>],
    read_part: impl Fn(usize) -> Result<Cow<'a, [u8]>>,
    budget: u64,
    store: &Store,
    sink: Sink,
) -> Result<()> {
    let width = element.width();
    let rows = store.vertices() as usize;
    let rows_per_pass = (budget as usize / width).max(ROWS_PER_CHUNK);

    for first_row in (0..rows).step_by(rows_per_pass) {
        let mut cells = vec![0; width * rows_per_pass.min(rows - first_row)];
        let mut placed = 0;
        for (part, vertices) in parts.iter().enumerate() {
            let entries = read_part(part)?;
            let firsts = vertices.clone().step_by(ROWS_PER_CHUNK);
            for (first, chunk) in firsts.zip(entries.chunks(width * ROWS_PER_CHUNK)) {
                let ranks = store.read_ranks(first..first + (chunk.len() / width) as u32)?;
                placed += match width {
                    4 => scatter::<4>(&ranks, chunk, first_row, &mut cells),
                    _ => scatter::<8>(&ranks, chunk, first_row, &mut cells),
                };
            }
        }

        ensure!(
            placed * width == cells.len(),
            store.container().damaged("two vertices share an id")
        );
        write_cells(element, &mut cells, store, sink)?;
    }
    Ok(())
}

/// Copies each entry to the row of its rank, if that is among the `cells`, which start at
/// `first_row`. Returns how many it copied.
fn scatter<const WIDTH: usize>(
    ranks: &[Rank],
    entries: &[u8],
    first_row: usize,
    cells: &mut [u8],
) -> usize {
    let cells = cells.as_chunks_mut::<WIDTH>().0;
    let mut placed = 0;
    for (rank, entry) in ranks.iter().zip(entries.as_chunks::<WIDTH>().0) {
        if let Some(cell) = cells.get_mut(rank.index().wrapping_sub(first_row)) {
            *cell = *entry;
            placed += 1;
        }
    }
    placed
}

/// Hands `cells` to the sink. If they are vertices, it first replaces each by its rank.
fn write_cells(element: Element, cells: &mut [u8], store: &Store, sink: Sink) -> Result<()> {
    if element == Element::Vertex {
        let ranks = store.ranks()?;
        for cell in cells.as_chunks_mut().0 {
            let vertex = StoreVertex(u32::from_le_bytes(*cell));
            *cell = checked_rank(vertex, ranks)?.0.to_le_bytes();
        }
    }

    for chunk in cells.chunks(element.width() * ROWS_PER_CHUNK) {
        sink(chunk)?;
    }
    Ok(())
}

/// The rank of a vertex that the plugin wrote, and that may therefore not exist.
fn checked_rank(vertex: StoreVertex, ranks: &[Rank]) -> Result<Rank> {
    match ranks.get(vertex.index()) {
        Some(&rank) => Ok(rank),
        None if vertex == StoreVertex::NONE => Ok(Rank::NONE),
        None => {
            fail!(Plugin, "its result names vertex {}, which the graph does not have", vertex.0)
        }
    }
}
