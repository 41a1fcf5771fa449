//! Carries one status array between the owners of vertices and their mirrors.
//!
//! The border holds a merged value for each vertex. The array's aggregator decides what a subgraph
//! does with that before a phase, and what it merges into it afterwards:
//!
//! | Aggregator | An owned vertex | A mirror |
//! |---|---|---|
//! | `min`, `max` | Merges the value, and sends its own | Starts at the value, and sends its own |
//! | `sum` | Adds the value, which becomes zero | Starts at zero, and sends what it gathered |
//! | `owner` | Sends its own | Starts at the value |

use std::mem::{replace, swap};

use anyhow::Result;
use bytemuck::{bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};
use pramble_core::bits::{Bitmap, ones};
use pramble_core::manifest::{Aggregator, Element, Number, Status};
use pramble_core::vertex::FragmentVertex;

use super::paged::{Access, PagePool, Paged};
use crate::fixpoint::checkpoint::{CheckpointReader, CheckpointWriter};
use crate::fixpoint::fragment::Local;

/// The sets of the store's vertices in which a subgraph marks those that others must look at.
pub(super) struct UpdateSets<'a> {
    /// The vertices whose owner must see what a mirror changed.
    pub to_owners: &'a mut Bitmap,
    /// The vertices whose mirrors must see what the owner changed.
    pub to_mirrors: &'a mut Bitmap,
}

/// The border's side of a status array that has an aggregator, whatever the type of its elements.
///
/// In each method, `entries` is that array in the staged subgraph that `local` numbers.
pub(super) trait BorderArray: Send {
    /// Gives the mirrors the values that they start PEval with.
    fn start(&self, local: &Local, entries: &mut [u8]);

    /// Brings the mirrors up to date, and also the owned vertices that are `updated`.
    fn receive(
        &mut self,
        local: &Local,
        entries: &mut [u8],
        updated: &[FragmentVertex],
        pool: &mut PagePool,
    ) -> Result<()>;

    /// Merges the entries of the mirrors, and those of the owned vertices that `changed`.
    fn send(
        &mut self,
        local: &Local,
        entries: &[u8],
        changed: &Bitmap,
        updates: UpdateSets,
        pool: &mut PagePool,
    ) -> Result<()>;

    /// Lets the next round receive what this one sent.
    fn end_round(&mut self, pool: &mut PagePool) -> Result<()>;

    /// Writes the merged values, between two rounds.
    fn save(&self, checkpoint: &mut CheckpointWriter, pool: &PagePool) -> Result<()>;

    /// Reads what [`Self::save`] wrote.
    fn restore(&mut self, checkpoint: &mut CheckpointReader, pool: &mut PagePool) -> Result<()>;
}

/// The border's side of `status` in a graph of so many `vertices`, if it has an aggregator. For a
/// `monotone` plugin, what is sent can be received in the same round.
pub(super) fn border_array(
    status: &Status,
    vertices: u32,
    monotone: bool,
) -> Option<Box<dyn BorderArray>> {
    let new = match status.element {
        Element::Uint32 | Element::Vertex | Element::Id => TypedBorderArray::<u32>::boxed,
        Element::Uint64 => TypedBorderArray::<u64>::boxed,
        Element::Int64 => TypedBorderArray::<i64>::boxed,
        Element::Float32 => TypedBorderArray::<f32>::boxed,
        Element::Float64 => TypedBorderArray::<f64>::boxed,
    };
    Some(new(status.aggregator?, status.neutral(), vertices, monotone))
}

/// A [`BorderArray`] whose elements are of type `T`.
struct TypedBorderArray<T> {
    aggregator: Aggregator,
    /// What a mirror holds while it has nothing to send.
    neutral: T,
    /// The merged values that this round receives. For a sum, they are what the owners have yet to
    /// add.
    current: Paged<T>,
    /// The merged values that this round sends to. A monotone plugin sends to `current` instead.
    next: Option<Paged<T>>,
}

impl<T: Number> TypedBorderArray<T> {
    fn boxed(
        aggregator: Aggregator,
        neutral_bits: u64,
        vertices: u32,
        monotone: bool,
    ) -> Box<dyn BorderArray> {
        let neutral = pod_read_unaligned(&neutral_bits.to_le_bytes()[..size_of::<T>()]);
        let current = Paged::new(vertices, neutral);
        let next = (!monotone).then(|| Paged::new(vertices, neutral));
        Box::new(Self { aggregator, neutral, current, next })
    }
}

/// Compares bit for bit, so that a NaN that stays a NaN is no change.
fn differ<T: Number>(one: &T, other: &T) -> bool {
    bytes_of(one) != bytes_of(other)
}

/// Sets `entry` to `value`, and returns whether that changed it.
fn overwrite<T: Number>(entry: &mut T, value: T) -> bool {
    differ(&replace(entry, value), &value)
}

impl<T: Number> BorderArray for TypedBorderArray<T> {
    fn start(&self, local: &Local, entries: &mut [u8]) {
        if self.aggregator == Aggregator::Sum {
            cast_slice_mut(entries)[local.owned as usize..].fill(self.neutral);
        }
    }

    fn receive(
        &mut self,
        local: &Local,
        entries: &mut [u8],
        updated: &[FragmentVertex],
        pool: &mut PagePool,
    ) -> Result<()> {
        self.start(local, entries);
        let Self { aggregator, neutral, .. } = *self;
        let (owned, mirrors) = cast_slice_mut::<u8, T>(entries).split_at_mut(local.owned as usize);

        if aggregator != Aggregator::Owner {
            // Some other subgraph mirrors each of these vertices, so their pages are worth keeping.
            let updated = updated.iter().map(|&vertex| (local.store_vertex(vertex), vertex));
            self.current.visit(updated, Access::Mirror, pool, |_, vertex, merged| {
                let entry = &mut owned[vertex.index()];
                *entry = aggregator.apply(*entry, *merged);
                // A sum must be delivered only once.
                if aggregator == Aggregator::Sum { overwrite(merged, neutral) } else { false }
            })?;
        }

        if aggregator != Aggregator::Sum {
            let mirrors = local.mirrors().iter().copied().zip(mirrors);
            self.current.visit(mirrors, Access::Mirror, pool, |_, entry, merged| {
                *entry = *merged;
                false
            })?;
        }
        Ok(())
    }

    fn send(
        &mut self,
        local: &Local,
        entries: &[u8],
        changed: &Bitmap,
        updates: UpdateSets,
        pool: &mut PagePool,
    ) -> Result<()> {
        let Self { aggregator, neutral, .. } = *self;
        let (owned, mirrors) = cast_slice::<u8, T>(entries).split_at(local.owned as usize);
        let destination = self.next.as_mut().unwrap_or(&mut self.current);
        let merge = |merged: &mut T, value| overwrite(merged, aggregator.apply(*merged, value));

        // With `min` and `max`, this only keeps a mirror from activating an owner that already has
        // a better value.
        if aggregator != Aggregator::Sum {
            let changed = ones(&changed.0)
                .map(FragmentVertex)
                .map(|vertex| (local.store_vertex(vertex), owned[vertex.index()]));
            destination.visit(changed, Access::Owner, pool, |vertex, value, merged| {
                if aggregator == Aggregator::Owner {
                    updates.to_mirrors.set(vertex.0);
                }
                merge(merged, value)
            })?;
        }

        if aggregator != Aggregator::Owner {
            let mirrors = local.mirrors().iter().copied().zip(mirrors);
            let not_neutral = mirrors.filter(|(_, value)| differ(*value, &neutral));
            destination.visit(not_neutral, Access::Mirror, pool, |vertex, &value, merged| {
                let has_changed = merge(merged, value);
                if has_changed {
                    updates.to_owners.set(vertex.0);
                }
                has_changed
            })?;
        }
        Ok(())
    }

    fn end_round(&mut self, pool: &mut PagePool) -> Result<()> {
        let Some(next) = &mut self.next else { return Ok(()) };
        if self.aggregator == Aggregator::Sum {
            // All of `current` has been delivered, so it is zero again.
            swap(next, &mut self.current);
            return Ok(());
        }
        next.copy_changes_to(&mut self.current, pool)
    }

    fn save(&self, checkpoint: &mut CheckpointWriter, pool: &PagePool) -> Result<()> {
        self.current.save(checkpoint, pool)?;
        if let Some(next) = &self.next {
            next.save(checkpoint, pool)?;
        }
        Ok(())
    }

    fn restore(&mut self, checkpoint: &mut CheckpointReader, pool: &mut PagePool) -> Result<()> {
        self.current.restore(checkpoint, pool)?;
        if let Some(next) = &mut self.next {
            next.restore(checkpoint, pool)?;
        }
        Ok(())
    }
}
