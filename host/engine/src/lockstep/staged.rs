//! An engine that works on one subgraph after another, each written into its windows by the host.

use std::sync::Arc;

use anyhow::Result;
use pramble_core::os::Sharing;
use pramble_sandbox::bindings::windows::{Fragment, Lists};

use super::arena::{Arena, SharedArray};
use super::engine::Source;
use super::graph::{GraphWindows, Index, Side, Space};
use super::{Engine, InstancePool, Setting};

/// One direction of a subgraph, for the host to fill.
pub struct StagedLists {
    /// An entry for each vertex, mirrors too, and one more.
    pub index: SharedArray<u32>,
    pub targets: SharedArray<u32>,
    pub weights: SharedArray<u8>,
}

impl Engine {
    /// An engine that has no vertices until a part of the `whole` graph is staged.
    pub fn on_stage(pool: InstancePool, whole: Fragment, setting: Arc<Setting>) -> Result<Self> {
        let mut space = Space::new(pool.base);
        let (address, length) = space.take(u64::MAX).rest();
        let stage = Arena::new(address, length)?;
        pool.map(address, &stage.extent, Sharing::Private)?;
        let graph = GraphWindows::of(Fragment { vertices: 0, owned: 0, ..whole }, Vec::new());
        Self::new(pool, Source::Stage(stage), graph, space, setting)
    }

    /// Forgets the subgraph on stage, and keeps memory for this many bytes of graph and of status.
    /// If it holds at most `slack` more, it keeps that too: fresh pages are slow.
    pub fn clear_stage(&mut self, needed: [usize; 2], slack: usize) -> &mut Arena {
        self.graph.sides.clear();
        self.status.clear();
        self.workspace = Default::default();
        self.spare_frontiers.clear();
        let Source::Stage(stage) = &mut self.source else { unreachable!("a store has no stage") };
        let held = [stage.footprint().max(needed[0]), self.arena.footprint().max(needed[1])];
        let [graph, status] =
            if held[0] + held[1] <= needed[0] + needed[1] + slack { held } else { needed };
        self.arena.reset(status);
        stage.reset(graph);
        stage
    }

    /// Leaves the fragment without edges, as Assemble must find it.
    pub fn hide_edges(&mut self) {
        self.graph = GraphWindows::of(self.graph.fragment, Vec::new());
    }

    /// Frees the lists and ids on stage, which no phase will read again. The status stays.
    pub fn release_stage(&mut self) {
        self.graph.sides.clear();
        if let Source::Stage(stage) = &mut self.source {
            stage.reset(0);
        }
    }

    /// Stages `fragment`, whose sides have so many `arcs`, and has `fill` write its ids and lists.
    /// `status_bytes` is about what its status arrays and frontiers will take, and `slack` is as
    /// for [`Self::clear_stage`].
    pub fn stage(
        &mut self,
        mut fragment: Fragment,
        arcs: &[usize],
        weight_width: usize,
        (status_bytes, slack): (usize, usize),
        fill: impl FnOnce(&mut [u32], &mut [StagedLists]) -> Result<()>,
    ) -> Result<()> {
        let (vertices, what) = (fragment.vertices as usize, "a subgraph");
        let lists_bytes = arcs.iter().map(|arcs| 4 * vertices + (4 + weight_width) * arcs + 512);
        let stage = self
            .clear_stage([4 * vertices + 128 + lists_bytes.sum::<usize>(), status_bytes], slack);
        let mut ids = stage.allocate_unzeroed(vertices, what)?;
        let lists = arcs.iter().map(|&arcs| {
            Ok(StagedLists {
                index: stage.allocate_unzeroed(vertices + 1, what)?,
                targets: stage.allocate_unzeroed(arcs, what)?,
                weights: stage.allocate_unzeroed(arcs * weight_width, what)?,
            })
        });
        let mut lists = lists.collect::<Result<Vec<_>>>()?;
        fill(&mut ids, &mut lists)?;

        fragment.ids = ids.address;
        let side = |(number, StagedLists { index, targets, weights }): (usize, StagedLists)| Side {
            number,
            arcs: targets.len() as u64,
            max_degree: index.array_windows().map(|[first, end]| end - first).max().unwrap_or(0),
            index_address: index.address,
            resident: Some(Lists {
                first: 0,
                end: fragment.vertices,
                index: index.address,
                targets: targets.address,
                weights: weights.address,
            }),
            index: Index::Staged(index),
        };
        let sides = lists.into_iter().enumerate().map(side).collect();
        self.graph = GraphWindows::of(fragment, sides);
        Ok(())
    }
}
