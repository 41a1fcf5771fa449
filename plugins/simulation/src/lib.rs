//! Graph simulation: the largest relation in which a vertex matches a pattern vertex if it has that
//! label, and for each pattern edge from there, an out-edge to a match of the other end. If some
//! pattern vertex has no match, the relation is empty (Henzinger, Henzinger and Kopke, 1995).
//!
//! Each vertex holds its candidates as bits, and drops those that its out-neighbours no longer
//! support. Only the in-neighbours of a vertex that dropped one look again. IncEval does the same
//! once mirrors show what other fragments dropped, as in MiniGraph.

mod pattern;

use pattern::Pattern;
use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Frontier, Graph, Id, Iteration, Plugin, Result, Staleness,
    Summary, Table, Total,
};

struct Simulation {
    pattern: Pattern,
    /// Bit i stands for pattern vertex i. A mirror has all until its owner says otherwise.
    candidates: Atomic<u64>,
    /// For each pattern vertex, its matches in all fragments.
    matches: Vec<Total<i64>>,
    pairs: Table<(Id, u32)>,
    iteration: Iteration,
}

impl Simulation {
    /// Drops candidates until the rest are supported, and says whether it dropped any.
    fn refine(&self, graph: Graph) -> bool {
        let candidates = self.candidates;
        let needs = self.pattern.needs;
        let is_open = move |v| graph.owns(v) && candidates.get(v) != 0;
        let mut dropped_any = false;
        self.iteration.run(graph.vertices().filter(is_open), |doubted| {
            let dropped = doubted.vertices().out_lists().filter(move |v, targets| {
                let own = candidates.get(v);
                let mut lacking = ones(own).fold(0, |all, bit| all | needs[bit]);
                for w in targets {
                    lacking &= !candidates.get(w);
                    if lacking == 0 {
                        break;
                    }
                }
                let kept = ones(own).filter(|&bit| needs[bit] & lacking == 0);
                candidates.min(v, kept.fold(0, |all, bit| all | 1 << bit))
            });
            dropped_any |= !dropped.is_empty();
            dropped.vertices().in_edges().select_targets(move |edge| is_open(edge.target))
        });
        for (bit, matches) in self.matches.iter().enumerate() {
            matches.give(graph.vertices().sum(move |v| (candidates.get(v) >> bit & 1) as i64));
        }
        dropped_any
    }
}

#[inline(always)]
fn ones(bits: u64) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(bits), |&rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

impl Algorithm for Simulation {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("simulation", "The vertices that match a labelled pattern, by graph simulation")
            .any_order();
        let help = "A line `v NUMBER LABEL` for each pattern vertex, and `e FROM TO` for each edge";
        let pattern = Pattern::read(&plugin.in_edges().labels().file("pattern", help));
        plugin.sample("pattern", "v 0 a\nv 1 *\ne 0 1\ne 1 1\n");
        let candidates = plugin.atomic("candidates", u64::MAX);
        let iteration = plugin.fixpoint(candidates, Aggregator::Owner, Staleness::Never);
        let total = |number: &u32| plugin.total(&format!("matches-{number}"), Aggregator::Sum);
        let matches = pattern.numbers.iter().map(total).collect();
        Self { pattern, candidates, matches, pairs: plugin.table(["id", "match"]), iteration }
    }

    fn peval(&self, graph: Graph) -> Result {
        let candidates = self.candidates;
        let labels = self.pattern.labels;
        let count = self.matches.len();
        if count == 0 {
            pramble_sdk::refuse("the pattern has no vertex; add a line such as `v 0 person`");
        }
        graph.vertices().for_each(move |v| {
            let own = graph.label(v);
            let fitting = (0..count).filter(|&bit| labels[bit].is_none_or(|label| label == own));
            candidates.set(v, fitting.fold(0, |all, bit| all | 1 << bit));
        });
        self.refine(graph);
        if !graph.is_whole() {
            graph.request_round();
        }
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        // Every fragment must run in the last round, or the totals would lack its matches.
        if self.refine(graph) {
            graph.request_round();
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let Self { candidates, pairs, .. } = *self;
        let matches = self.matches.iter().map(|matches| matches.last().unwrap_or(0));
        let is_match = matches.clone().all(|count| count > 0);
        for (bit, &number) in self.pattern.numbers.iter().enumerate().filter(|_| is_match) {
            graph.vertices().for_each(move |v| {
                (candidates.get(v) >> bit & 1 != 0).then(|| pairs.emit((graph.id(v), number)));
            });
        }
        let counted = self.pattern.numbers.iter().zip(matches.clone());
        let unmatched = Vec::from_iter(
            counted.filter(|&(_, count)| count == 0).map(|(number, _)| number.to_string()),
        );
        if !is_match {
            summary.add("unmatched", &*format!("pattern vertex {}", unmatched.join(" and ")));
        }
        summary.add("pairs", if is_match { matches.sum() } else { 0 });
        Ok(())
    }
}

pramble_sdk::export!(Simulation);
