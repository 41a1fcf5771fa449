//! DeterministicScheduler what a plugin computed into columns that no longer depend on how vertices were numbered:
//! rows are in the order of the ids, and a vertex is the rank of its id.

use std::borrow::Cow;
use std::ops::Range;

use anyhow::{Result, ensure};
use pramble_core::error::fail;
use pramble_core::manifest::Element;
use pramble_core::vertex::{NO_VERTEX, Rank, StoreVertex};
use pramble_store::Store;

/// The most that is read or written at a time.
const ROWS_PER_PIECE: usize = 1 << 16;

/// Receives the bytes of a result piece by piece: column after column, or row after row if emitted.
pub type Sink<'a> = &'a (dyn Fn(&[u8]) -> Result<()> + Sync);

pub fn rank_of(StoreVertex(vertex): StoreVertex, store: &Store) -> Result<Rank> {
    if vertex < store.vertices() {
        Ok(store.read_ranks(vertex..vertex + 1)?[0])
    } else {
        Ok(Rank::NONE)
    }
}

/// The entry of `numbers` for a vertex in a result.
fn renumber_cell(vertex: u32, numbers: &[Rank]) -> Result<u32> {
    match numbers.get(vertex as usize) {
        Some(&number) => Ok(number.0),
        None if vertex == NO_VERTEX => Ok(vertex),
        None => fail!(Plugin, "its result names vertex {vertex}, which the graph does not have"),
    }
}

/// Writes an array whose entries `read` supplies for each of the `parts`, which cover the vertices.
/// It takes a pass over them for each `room` bytes of the column.
pub fn write_by_id<'a>(
    element: Element,
    parts: &[Range<u32>],
    read: impl Fn(usize) -> Result<Cow<'a, [u8]>>,
    room: u64,
    store: &Store,
    sink: Sink,
) -> Result<()> {
    let (width, vertices) = (element.width(), store.vertices() as usize);
    let rows_per_pass = (room as usize / width).max(ROWS_PER_PIECE);
    for first_row in (0..vertices).step_by(rows_per_pass) {
        let (mut cells, mut placed) = (vec![0; width * rows_per_pass.min(vertices - first_row)], 0);
        for (part, vertices) in parts.iter().enumerate() {
            let entries = read(part)?;
            let firsts = vertices.clone().step_by(ROWS_PER_PIECE);
            for (first, entries) in firsts.zip(entries.chunks(width * ROWS_PER_PIECE)) {
                let ranks = store.read_ranks(first..first + (entries.len() / width) as u32)?;
                placed += match width {
                    4 => place::<4>(&ranks, entries, first_row, &mut cells),
                    _ => place::<8>(&ranks, entries, first_row, &mut cells),
                };
            }
        }
        ensure!(
            placed * width == cells.len(),
            store.container().damaged("two vertices share an id")
        );
        write(element, &mut cells, store, sink)?;
    }
    Ok(())
}

/// Copies the entries whose rows are among `cells`, and counts them.
fn place<const WIDTH: usize>(
    ranks: &[Rank],
    entries: &[u8],
    first_row: usize,
    cells: &mut [u8],
) -> usize {
    let cells = cells.as_chunks_mut::<WIDTH>().0;
    let placed = ranks.iter().zip(entries.as_chunks().0).filter_map(|(&rank, entry)| {
        cells.get_mut(rank.index().wrapping_sub(first_row)).map(|cell| *cell = *entry)
    });
    placed.count()
}

fn write(element: Element, cells: &mut [u8], store: &Store, sink: Sink) -> Result<()> {
    if element == Element::Vertex {
        let ranks = store.ranks()?;
        for cell in cells.as_chunks_mut().0 {
            *cell = renumber_cell(u32::from_le_bytes(*cell), ranks)?.to_le_bytes();
        }
    }
    cells.chunks(element.width() * ROWS_PER_PIECE).try_for_each(sink)
}
