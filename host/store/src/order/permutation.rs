//! A new order of a store's vertices, and the counting sort that orders are made with.

use anyhow::Result;

use super::workspace::Workspace;
use crate::table::{Table, chunks, numbers_in};

/// Translates the *old* numbers that a store has for its vertices to *new* ones.
pub(crate) struct Permutation<'a> {
    pub new_of_old: Table<'a>,
}

impl<'a> Permutation<'a> {
    /// The permutation that numbers the vertices as they come in `old_of_new`, which has each once.
    pub fn new(old_of_new: &[u32], workspace: &'a Workspace) -> Result<Self> {
        let mut table = Table::zeroed(old_of_new.len(), workspace.windows())?;
        table.write(0, old_of_new)?;
        Ok(Self { new_of_old: table.inverted()? })
    }

    /// The permutation that leaves so many `vertices` as they are.
    pub fn identity(vertices: u32, workspace: &'a Workspace) -> Result<Self> {
        let mut new_of_old = Table::zeroed(vertices as usize, workspace.windows())?;
        for chunk in chunks(vertices as usize) {
            new_of_old.write(chunk.start, &numbers_in(chunk))?;
        }
        Ok(Self { new_of_old })
    }
}

/// Fills `places` with the place that each number has in `order`.
pub(super) fn invert(order: &[u32], places: &mut [u32]) {
    for (place, &number) in (0..).zip(order) {
        places[number as usize] = place;
    }
}

/// Sorts `vertices` by `key`, which is below `keys`. Those with equal keys keep their order.
pub(super) fn sort_by_small_key(
    vertices: impl ExactSizeIterator<Item = u32> + Clone,
    keys: usize,
    key: impl Fn(u32) -> usize,
) -> Vec<u32> {
    let mut places = vec![0u32; keys];
    for vertex in vertices.clone() {
        places[key(vertex)] += 1;
    }
    let mut start = 0;
    for place in &mut places {
        start += std::mem::replace(place, start);
    }

    let mut sorted = vec![0; vertices.len()];
    for vertex in vertices {
        let place = &mut places[key(vertex)];
        sorted[*place as usize] = vertex;
        *place += 1;
    }
    sorted
}
