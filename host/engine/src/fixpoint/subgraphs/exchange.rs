//! Carries one aggregated status array between the owners of vertices and their mirrors.

use anyhow::Result;
use bytemuck::{bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};
use pramble_core::bits::{Bitmap, ones};
use pramble_core::manifest::{Aggregator, Element, Number, Status};

use super::paged::{Paged, Pages, Touch};
use crate::fixpoint::checkpoint::{Reader, Writer};
use crate::fixpoint::fragment::Local;

/// The vertices that a subgraph has something to tell others about.
pub struct Notices<'a> {
    /// Those whose owner must hear from a mirror.
    pub mail: &'a mut Bitmap,
    /// Those whose mirrors must hear from the owner.
    pub news: &'a mut Bitmap,
}

/// An [`Aggregated`] array of any type. The `entries` are those of a subgraph on stage.
pub trait Exchange: Send {
    /// Gives the mirrors the values that they start PEval with.
    fn start(&self, local: &Local, entries: &mut [u8]);

    /// Brings the mirrors up to date, and the owned vertices that have `mail`.
    fn receive(
        &mut self,
        local: &Local,
        entries: &mut [u8],
        mail: &[u32],
        pages: &mut Pages,
    ) -> Result<()>;

    /// Merges what the mirrors hold, and the owned vertices that `changed`.
    fn send(
        &mut self,
        local: &Local,
        entries: &[u8],
        changed: &Bitmap,
        notices: Notices,
        pages: &mut Pages,
    ) -> Result<()>;

    /// Shows the next round what this one sent.
    fn end_round(&mut self, pages: &mut Pages) -> Result<()>;

    fn save(&self, checkpoint: &mut Writer, pages: &Pages) -> Result<()>;

    fn restore(&mut self, checkpoint: &mut Reader, pages: &mut Pages) -> Result<()>;
}

/// The exchange for `status`, if it has an aggregator. A `monotone` one shows a change at once.
pub fn for_status(status: &Status, vertices: u32, monotone: bool) -> Option<Box<dyn Exchange>> {
    let new = match status.element {
        Element::Uint32 | Element::Vertex | Element::Id => Aggregated::<u32>::boxed,
        Element::Uint64 => Aggregated::<u64>::boxed,
        Element::Int64 => Aggregated::<i64>::boxed,
        Element::Float32 => Aggregated::<f32>::boxed,
        Element::Float64 => Aggregated::<f64>::boxed,
    };
    Some(new(status.aggregator?, status.neutral(), vertices, monotone))
}

struct Aggregated<T> {
    aggregator: Aggregator,
    /// What a mirror holds while it has nothing to say.
    neutral: T,
    /// The merged values, or for a sum what has not been delivered.
    seen: Paged<T>,
    /// The same for the next round, unless this one sees changes at once.
    next: Option<Paged<T>>,
}

impl<T: Number> Aggregated<T> {
    fn boxed(
        aggregator: Aggregator,
        bits: u64,
        vertices: u32,
        monotone: bool,
    ) -> Box<dyn Exchange> {
        let neutral = pod_read_unaligned(&bits.to_le_bytes()[..size_of::<T>()]);
        let paged = || Paged::new(vertices, neutral);
        Box::new(Self { aggregator, neutral, seen: paged(), next: (!monotone).then(paged) })
    }
}

/// Bit for bit, so that NaN is no change.
fn differ<T: Number>(one: &T, other: &T) -> bool {
    bytes_of(one) != bytes_of(other)
}

impl<T: Number> Exchange for Aggregated<T> {
    fn start(&self, local: &Local, entries: &mut [u8]) {
        if self.aggregator == Aggregator::Sum {
            cast_slice_mut(entries)[local.owned as usize..].fill(self.neutral);
        }
    }

    fn receive(
        &mut self,
        local: &Local,
        entries: &mut [u8],
        mail: &[u32],
        pages: &mut Pages,
    ) -> Result<()> {
        self.start(local, entries);
        let Self { aggregator, neutral, .. } = *self;
        let (owned, mirrors) = cast_slice_mut::<u8, T>(entries).split_at_mut(local.owned as usize);
        if aggregator != Aggregator::Owner {
            let mail = mail.iter().map(|&at| (local.vertices[at as usize], at as usize));
            self.seen.visit(mail, Touch::Mirror, pages, |_, at, merged| {
                owned[at] = aggregator.apply(owned[at], *merged);
                aggregator == Aggregator::Sum
                    && differ(&std::mem::replace(merged, neutral), &neutral)
            })?;
        }
        if aggregator != Aggregator::Sum {
            self.seen.visit(
                local.mirrors().zip(mirrors),
                Touch::Mirror,
                pages,
                |_, mirror, merged| {
                    *mirror = *merged;
                    false
                },
            )?;
        }
        Ok(())
    }

    fn send(
        &mut self,
        local: &Local,
        entries: &[u8],
        changed: &Bitmap,
        notices: Notices,
        pages: &mut Pages,
    ) -> Result<()> {
        let Self { aggregator, neutral, .. } = *self;
        let (owned, mirrors) = cast_slice::<u8, T>(entries).split_at(local.owned as usize);
        let merged = self.next.as_mut().unwrap_or(&mut self.seen);
        let merge = |held: &mut T, offered| {
            let new = aggregator.apply(*held, offered);
            differ(&std::mem::replace(held, new), &new)
        };
        // For min and max, this only keeps mirrors from waking an owner who knows better.
        if aggregator != Aggregator::Sum {
            let changed =
                ones(&changed.0).map(|at| (local.vertices[at as usize], owned[at as usize]));
            merged.visit(changed, Touch::Owner, pages, |vertex, value, held| {
                if aggregator == Aggregator::Owner {
                    notices.news.set(vertex);
                }
                merge(held, value)
            })?;
        }
        if aggregator != Aggregator::Owner {
            let spoken = local.mirrors().zip(mirrors).filter(|(_, value)| differ(*value, &neutral));
            merged.visit(spoken, Touch::Mirror, pages, |vertex, &value, held| {
                merge(held, value).then(|| notices.mail.set(vertex)).is_some()
            })?;
        }
        Ok(())
    }

    fn end_round(&mut self, pages: &mut Pages) -> Result<()> {
        match &mut self.next {
            // All of `seen` has been delivered, so it is zero again.
            Some(next) if self.aggregator == Aggregator::Sum => {
                std::mem::swap(next, &mut self.seen)
            }
            Some(next) => next.publish(&mut self.seen, pages)?,
            None => {}
        }
        Ok(())
    }

    fn save(&self, checkpoint: &mut Writer, pages: &Pages) -> Result<()> {
        [&self.seen]
            .into_iter()
            .chain(&self.next)
            .try_for_each(|paged| paged.save(checkpoint, pages))
    }

    fn restore(&mut self, checkpoint: &mut Reader, pages: &mut Pages) -> Result<()> {
        [&mut self.seen]
            .into_iter()
            .chain(&mut self.next)
            .try_for_each(|paged| paged.restore(checkpoint, pages))
    }
}
