//! Mutation, by which a phase gives its fragment other edges for the rounds that follow.
//!
//! The host permits a phase to mutate if the plugin declares that it does. The plugin first says
//! that it replaces its edges, and then adds new ones from any instance. They are only collected
//! here. The phase goes on seeing the old edges, and the store never changes.

use std::sync::Mutex;

use anyhow::Result;
use pramble_core::error::fail;

use super::new_edges::{NewEdge, NewEdges};

/// The edges that a phase may add for each vertex and arc, as the interface fixes it.
const EDGES_PER_ELEMENT: u64 = 4;

/// What a driver and the instances of its pool have asked of the `mutation` interface in this
/// phase. It is empty while they may not mutate.
#[derive(Default)]
pub struct Mutation(Mutex<Option<Permit>>);

/// The leave to mutate during one phase, and the use that has been made of it.
struct Permit {
    edges: NewEdges,
    /// Whether the plugin has said that it replaces its edges.
    replaces: bool,
    /// The number of vertices in the fragment.
    vertices: u32,
    edges_left: u64,
}

impl Mutation {
    /// Lets the next phase add to `edges`, on a fragment of this size.
    pub fn permit(&self, edges: NewEdges, vertices: u32, arcs: u64) {
        let edges_left = EDGES_PER_ELEMENT * (u64::from(vertices) + arcs);
        *self.0.lock().unwrap() = Some(Permit { edges, replaces: false, vertices, edges_left });
    }

    /// Ends the phase, and returns the new edges if it replaced the old.
    pub fn finish(&self) -> Option<NewEdges> {
        self.0.lock().unwrap().take().filter(|permit| permit.replaces).map(|permit| permit.edges)
    }

    /// Records that the phase replaces its edges. Fails if it has no permit.
    pub(super) fn replace(&self) -> Result<()> {
        let Some(permit) = &mut *self.0.lock().unwrap() else {
            fail!(
                Plugin,
                "it replaces edges, but does not declare mutation, has sampled lists, or is in Assemble"
            )
        };
        permit.replaces = true;
        Ok(())
    }

    /// Checks the edges that the plugin adds, and collects them.
    pub(super) fn add(&self, sources: &[u32], targets: &[u32], weights: &[f64]) -> Result<()> {
        if targets.len() != sources.len() || weights.len() != sources.len() {
            fail!(Plugin, "it adds edges with unequal numbers of sources, targets and weights");
        }

        let mut permit = self.0.lock().unwrap();
        let Some(permit) = permit.as_mut().filter(|permit| permit.replaces) else {
            fail!(Plugin, "it adds edges without having replaced the old ones")
        };
        let Some(left) = permit.edges_left.checked_sub(sources.len() as u64) else {
            fail!(
                Limit,
                "it adds more than the limit of {EDGES_PER_ELEMENT} edges for each vertex and arc"
            )
        };
        permit.edges_left = left;

        for ((&source, &target), &weight) in sources.iter().zip(targets).zip(weights) {
            let greater = source.max(target);
            if greater >= permit.vertices {
                fail!(Plugin, "it adds an edge at vertex {greater}, which does not exist");
            }
            permit.edges.push(NewEdge { source, target, weight })?;
        }
        Ok(())
    }
}
