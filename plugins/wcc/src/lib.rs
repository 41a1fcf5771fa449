//! Weakly connected components: each vertex is labelled with the least id in its component.
//!
//! The whole graph goes through the sampling union-find in `common`, which skips most edges of a
//! giant component.
//!
//! By subgraph it follows Planar: PEval grafts along every edge of the fragment, jumps pointers to
//! the roots, and contracts each tree to a star, so later rounds read an edge or two a vertex.
//! IncEval passes a lowered label to the centre of its star, and from there to the rest.
//! In a dense graph the stars would have too many mirrors, so there the lists are `sampled` instead.

mod labels;
mod sampled;

use labels::Labels;
use pramble_sdk::{
    Aggregator, Algorithm, Execution, Frontier, Graph, Id, Plugin, Result, Staleness, Summary,
};
use sampled::Sampling;

/// A label crosses a star in two steps. One that takes many more has met a chain of stars.
const SPREADING_STEPS: u32 = 8;

struct Wcc {
    labels: Labels,
    sampling: Sampling,
}

impl Algorithm for Wcc {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("wcc", "Weakly connected components, by sampling union-find")
            .any_order()
            .in_edges();
        plugin.execution(Execution::Monotone(Staleness::AcrossFragments)).mutation(Aggregator::Min);
        let sets = plugin.disjoint_sets("parent");
        let component = plugin.atomic("component", Id::NONE);
        plugin.column(component).aggregate(component, Aggregator::Min);
        Self { labels: Labels { sets, component }, sampling: Sampling::declare(plugin) }
    }

    fn peval(&self, graph: Graph) -> Result {
        let labels = self.labels;
        if graph.is_sampled() {
            self.sampling.run(graph, labels);
            return Ok(());
        }
        if graph.is_whole() {
            common::connect(graph, labels.sets, |_, _| ());
        } else {
            labels.graft(graph, graph.is_directed());
            labels.contract(graph);
        }
        labels.relabel(graph, move |v| graph.id(v));
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, mut changed: Frontier) -> Result {
        let labels = self.labels;
        if graph.is_sampled() {
            self.sampling.run(graph, labels);
            return Ok(());
        }
        let component = labels.component;
        for _ in 0..SPREADING_STEPS {
            changed = changed.vertices().out_edges().select_targets(move |edge| {
                component.min(edge.target, component.get(edge.source)) && graph.owns(edge.target)
            });
            if changed.is_empty() {
                return Ok(());
            }
        }
        labels.graft(graph, false);
        labels.relabel(graph, move |v| component.get(v));
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let component = self.labels.component;
        let components = graph.vertices().sum(move |v| u32::from(component.get(v) == graph.id(v)));
        summary.merge("components", components, Aggregator::Sum);
        Ok(())
    }
}

pramble_sdk::export!(Wcc);
