//! Lets an engine work on one subgraph after another.
//!
//! A subgraph has its own numbering, so it cannot be mapped from the store. The host writes its ids
//! and lists into the *stage*, an arena that takes half of the windows. Instances see the stage
//! copy-on-write, so a plugin cannot change the lists that the host reads. The instances and their
//! mappings serve all subgraphs, and so do the pages of the stage where the budget allows.

use std::sync::Arc;

use anyhow::Result;
use pramble_core::os::Sharing;
use pramble_sandbox::bindings::windows::{Fragment, Lists};

use super::address_space::AddressSpace;
use super::arena::{Arena, SharedArray};
use super::engine::{Engine, GraphSource};
use super::graph::{GraphWindows, Index, Side};
use super::pool::InstancePool;
use super::setting::Setting;
use super::workspace::WorkspaceWindow;

/// One direction of a subgraph in compressed sparse rows.
pub struct StagedLists {
    /// The number of each vertex's first arc, mirrors included, and then the number of arcs.
    pub index: SharedArray<u32>,
    /// The vertex of the fragment that each arc leads to.
    pub targets: SharedArray<u32>,
    /// The encoded weight of each arc. It is empty if all arcs weigh the same.
    pub weights: SharedArray<u8>,
    /// The number of arcs that lead to mirrors.
    pub arcs_to_mirrors: u64,
}

impl StagedLists {
    /// Makes the lists side `number` of `fragment`.
    fn into_side(self, number: usize, fragment: Fragment) -> Side {
        let Self { index, targets, weights, arcs_to_mirrors } = self;
        let degrees =
            index[..=fragment.owned as usize].array_windows().map(|[first, end]| end - first);
        Side {
            number,
            all_batches: Default::default(),
            arcs: targets.len() as u64,
            arcs_to_mirrors,
            max_degree: degrees.fold(0, u32::max),
            index_address: index.address,
            resident: Some(Lists {
                first: 0,
                end: fragment.vertices,
                index: index.address,
                targets: targets.address,
                weights: weights.address,
            }),
            index: Index::Staged(index),
        }
    }
}

impl Engine {
    /// Makes an engine that has no vertices until a part of the `whole` graph is staged. Fails if
    /// its windows cannot be mapped.
    pub fn on_stage(pool: InstancePool, whole: Fragment, setting: Arc<Setting>) -> Result<Self> {
        let mut space = AddressSpace::new(pool.base);
        let half = space.take(u64::MAX);
        let stage = Arena::new(half.address(), half.length())?;
        pool.map(stage.address, &stage.extent, Sharing::Private)?;

        let graph = GraphWindows::new(Fragment { vertices: 0, owned: 0, ..whole }, Vec::new());
        Self::new(pool, GraphSource::Stage(stage), graph, space, false, setting)
    }

    /// Forgets the subgraph on stage and its status, and returns the empty stage. Panics if the
    /// engine is on a store.
    ///
    /// The next subgraph takes `graph_needed` bytes, and its status `status_needed`.
    /// The engine keeps that much memory. If it holds at most `slack` more, it keeps that too,
    /// because fresh pages are slow.
    pub fn clear_stage(
        &mut self,
        graph_needed: usize,
        status_needed: usize,
        slack: usize,
    ) -> &mut Arena {
        self.graph.sides.clear();
        self.status.clear();
        self.workspace = WorkspaceWindow::default();
        self.spare_frontiers.clear();

        let GraphSource::Stage(stage) = &mut self.source else {
            unreachable!("a store has no stage")
        };
        let graph_held = stage.footprint().max(graph_needed);
        let status_held = self.arena.footprint().max(status_needed);
        if graph_held + status_held <= graph_needed + status_needed + slack {
            self.arena.reset(status_held);
            stage.reset(graph_held);
        } else {
            self.arena.reset(status_needed);
            stage.reset(graph_needed);
        }
        stage
    }

    /// Leaves the fragment without edges, as Assemble must find it.
    pub fn hide_edges(&mut self) {
        self.graph = GraphWindows::new(self.graph.fragment, Vec::new());
    }

    /// Frees the lists and ids on stage, which no phase will read again. The status stays.
    pub fn release_stage(&mut self) {
        self.graph.sides.clear();
        if let GraphSource::Stage(stage) = &mut self.source {
            stage.reset(0);
        }
    }

    /// Makes the `lists` that were written on stage those of `fragment`.
    pub fn present(&mut self, fragment: Fragment, lists: Vec<StagedLists>) {
        let sides = lists.into_iter().enumerate();
        let sides = sides.map(|(number, lists)| lists.into_side(number, fragment)).collect();
        self.graph = GraphWindows::new(fragment, sides);
    }
}
