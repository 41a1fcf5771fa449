//! Gathers the result at the first worker, which alone writes it.
//!
//! The functions here go through barriers, so all workers must call them together.

use anyhow::Result;
use pramble_core::manifest::Element;
use pramble_sandbox::EmittedRows;
use pramble_store::Store;

use super::message::Message;
use super::partition::{BlockPlacement, Partition};
use super::transport::Transport;
use crate::fixpoint::columns::{Sink, write_by_id};

/// Sends the `entries` of this worker's owned vertices to the first worker, which writes those of
/// all workers to `sink` as one column.
pub(super) fn gather_column(
    transport: &mut Transport,
    element: Element,
    entries: &[u8],
    partition: &Partition,
    store: &Store,
    sink: Sink,
) -> Result<()> {
    let envelopes = transport
        .barrier(|transport| transport.send(0, Message::Column(entries.to_vec().into())))?;
    if transport.index() != 0 {
        return Ok(());
    }

    let width = element.width();
    let placements = partition.placements();
    let read_block = |block: usize| {
        let BlockPlacement { vertices, worker, offset } = &placements[block];
        let Message::Column(entries) = &envelopes[*worker].message else {
            unreachable!("each sent one")
        };
        Ok(entries[offset * width..][..vertices.len() * width].into())
    };
    let blocks: Vec<_> = placements.iter().map(|placement| placement.vertices.clone()).collect();
    write_by_id(element, &blocks, read_block, u64::MAX, store, sink)
}

/// Adds the rows that were emitted in all other processes to the `rows` of the first.
///
/// The workers of a process share their rows, so only the one that `is_first_of_process` sends
/// them. It sends one chunk at each barrier, and all workers go on until a barrier passes none.
pub(super) fn gather_rows(
    transport: &mut Transport,
    rows: &EmittedRows,
    is_first_of_process: bool,
) -> Result<()> {
    if is_first_of_process && transport.index() != 0 {
        rows.save(|records| {
            pass_rows(transport, Some(records), rows)?;
            Ok(())
        })?;
    }
    while pass_rows(transport, None, rows)? {}
    Ok(())
}

/// A barrier, at which each worker that has `records` sends them to the first, which adds them to
/// its `rows`. Returns whether any worker had some.
fn pass_rows(
    transport: &mut Transport,
    records: Option<&[u64]>,
    rows: &EmittedRows,
) -> Result<bool> {
    let envelopes = transport.barrier(|transport| {
        if let Some(records) = records {
            transport.send(0, Message::Rows(records.into()));
            for other in 1..transport.workers() {
                transport.send(other, Message::Rows(Vec::new()));
            }
        }
    })?;

    for envelope in &envelopes {
        if let Message::Rows(records) = &envelope.message
            && !records.is_empty()
        {
            rows.add_records(records)?;
        }
    }
    Ok(!envelopes.is_empty())
}
