//! Sampling: a run by subgraph that starts with only the first few edges of each list.

use crate::bindings::pramble::plugin::sampling;
use crate::{Frontier, Graph, Plugin};

impl Plugin {
    /// Lets a run by subgraph cut each list to its first so many `arcs`, until the plugin
    /// [completes](Frontier::complete_lists) it. Subgraphs then have far fewer mirrors. That suits an
    /// algorithm that learns from a few edges which others it can skip.
    pub fn sample_lists(&mut self, arcs: u32) -> &mut Self {
        self.sampled_arcs = Some(arcs);
        self
    }
}

impl Graph {
    /// Whether the host has [cut the lists](Plugin::sample_lists), which holds for a whole run.
    ///
    /// The plugin then cannot replace edges. After the first round, a mirror with `Min` or `Max`
    /// starts from its owner's value of the round before, or a better one.
    pub fn is_sampled(self) -> bool {
        sampling::is_sampled()
    }
}

impl Frontier {
    /// In a run that [samples](Graph::is_sampled), gives these vertices their whole lists from the
    /// next round on.
    pub fn complete_lists(&self) {
        sampling::complete(&self.handle);
    }
}
