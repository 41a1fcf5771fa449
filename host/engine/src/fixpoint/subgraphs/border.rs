//! What subgraphs know of each other: the merged status of border vertices, and who must hear of it.

use std::mem::swap;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::manifest::{Aggregator, Description};
use pramble_core::spool::Spool;
use pramble_store::Store;

use super::exchange::{self, Exchange, Notices};
use super::paged::{PAGE_ENTRIES, Paged, Pages, Touch};
use crate::fixpoint::checkpoint::{Reader, Writer};
use crate::fixpoint::fragment::Local;
use crate::lockstep::StatusArray;

pub struct Border {
    pages: Pages,
    ids: Paged<u32>,
    /// Each with the number of its status array.
    exchanges: Vec<(usize, Box<dyn Exchange>)>,
    /// The vertices whose owners have yet to hear from a mirror.
    mail: Bitmap,
    /// The same for the next round, unless this one sees changes at once.
    next_mail: Option<Bitmap>,
    /// The vertices that their owners changed in the last round, and in this one. Both are empty
    /// unless an array has the aggregator `owner`.
    news: [Bitmap; 2],
}

impl Border {
    /// What it takes for each vertex to have all of it in memory.
    pub fn bytes_per_vertex(plugin: &Description) -> u64 {
        let aggregated = plugin.status.iter().filter(|status| status.aggregator.is_some());
        let copies = if plugin.is_monotone() { 1 } else { 2 };
        4 + aggregated.map(|status| copies * status.element.width() as u64).sum::<u64>()
    }

    pub fn new(plugin: &Description, store: &Store, bytes: u64, disk: Arc<Spool>) -> Result<Self> {
        let (vertices, monotone) = (store.vertices(), plugin.is_monotone());
        let all_fit = u64::from(vertices) * Self::bytes_per_vertex(plugin) <= bytes;
        let (mut pages, mut ids) =
            (Pages { disk, bytes_left: bytes, all_fit }, Paged::new(vertices, 0));
        for (page, first) in (0..vertices).step_by(PAGE_ENTRIES).enumerate() {
            let end = first.saturating_add(PAGE_ENTRIES as u32).min(vertices);
            ids.set_page(
                page,
                bytemuck::cast_slice::<_, u32>(&store.read_ranks(first..end)?),
                &mut pages,
            )?;
        }
        let exchanges = plugin.status.iter().enumerate().filter_map(|(at, status)| {
            Some((at, exchange::for_status(status, vertices, monotone)?))
        });
        let has_news =
            plugin.status.iter().any(|status| status.aggregator == Some(Aggregator::Owner));
        Ok(Self {
            pages,
            ids,
            exchanges: exchanges.collect(),
            mail: Bitmap::new(vertices),
            next_mail: (!monotone).then(|| Bitmap::new(vertices)),
            news: [(); 2].map(|()| Bitmap::new(if has_news { vertices } else { 0 })),
        })
    }

    pub fn read_ids(&mut self, local: &Local, ids: &mut [u32]) -> Result<()> {
        let (owned, mirrors) = ids.split_at_mut(local.owned as usize);
        let copy = |_, id: &mut u32, held: &mut u32| {
            *id = *held;
            false
        };
        self.ids.visit(
            local.vertices.iter().copied().zip(owned),
            Touch::Owner,
            &mut self.pages,
            copy,
        )?;
        self.ids.visit(local.mirrors().zip(mirrors), Touch::Mirror, &mut self.pages, copy)
    }

    /// Readies a subgraph for PEval.
    pub fn start(&self, local: &Local, status: &mut [StatusArray]) {
        for (at, exchange) in &self.exchanges {
            status[*at].edit(|entries| exchange.start(local, entries));
        }
    }

    /// Readies a subgraph for IncEval, and returns its vertices that may have changed.
    pub fn receive(&mut self, local: &Local, status: &mut [StatusArray]) -> Result<Vec<u32>> {
        let mail = local.ranges().flat_map(|range| self.mail.ones(range));
        let mut changed: Vec<_> = mail.map(|vertex| local.number(vertex)).collect();
        local.ranges().for_each(|range| self.mail.clear(range));
        for (at, exchange) in &mut self.exchanges {
            status[*at]
                .edit(|entries| exchange.receive(local, entries, &changed, &mut self.pages))?;
        }
        // An owned vertex counts too: its neighbours here may have been in another subgraph then.
        if !self.news[0].0.is_empty() {
            let news = (0..).zip(&local.vertices).filter(|&(_, &vertex)| self.news[0].get(vertex));
            changed.extend(news.map(|(at, _)| at));
        }
        Ok(changed)
    }

    /// Merges what a phase left in a subgraph, given the owned entries of each array that `changed`.
    pub fn send(
        &mut self,
        local: &Local,
        status: &[StatusArray],
        changed: &[Bitmap],
    ) -> Result<()> {
        self.exchanges.iter_mut().try_for_each(|(at, exchange)| {
            let mail = self.next_mail.as_mut().unwrap_or(&mut self.mail);
            let notices = Notices { mail, news: &mut self.news[1] };
            exchange.send(local, status[*at].bytes(), &changed[*at], notices, &mut self.pages)
        })
    }

    pub fn end_round(&mut self) -> Result<()> {
        // Every block that had mail has taken it, so the next round's starts empty.
        self.next_mail.iter_mut().for_each(|next| swap(next, &mut self.mail));
        self.news.swap(0, 1);
        self.news[1].0.fill(0);
        self.exchanges.iter_mut().try_for_each(|(_, exchange)| exchange.end_round(&mut self.pages))
    }

    /// Has the owner of `vertex` find it changed, between rounds.
    pub fn notify(&mut self, vertex: u32) {
        self.mail.set(vertex);
    }

    pub fn mail_for(&self, vertices: Range<u32>) -> u32 {
        self.mail.count(vertices)
    }

    pub fn has_news_of(&self, vertices: Range<u32>) -> bool {
        !self.news[0].0.is_empty() && self.news[0].ones(vertices).next().is_some()
    }

    pub fn save(&self, checkpoint: &mut Writer) -> Result<()> {
        checkpoint.array(&self.mail.0)?;
        checkpoint.array(&self.news[0].0)?;
        self.exchanges.iter().try_for_each(|(_, exchange)| exchange.save(checkpoint, &self.pages))
    }

    pub fn restore(&mut self, checkpoint: &mut Reader) -> Result<()> {
        checkpoint.fill(&mut self.mail.0)?;
        checkpoint.fill(&mut self.news[0].0)?;
        self.exchanges
            .iter_mut()
            .try_for_each(|(_, exchange)| exchange.restore(checkpoint, &mut self.pages))
    }
}
