//! Checks random walks by moving one walker at a time.

use std::collections::BTreeMap;

use super::{Case, Verdict, seeded};

pub fn random_walk(case: &Case) -> Verdict {
    let vertices = case.edges.len();
    let starts = case.vertex("source").map_or(0..vertices, |source| source..source + 1);
    let mut here =
        BTreeMap::from_iter(starts.map(|start| (start, case.arguments["walkers"] as u64)));
    let (mut visits, mut step) = (vec![0.0; vertices], 0);
    while !here.is_empty() {
        let mut next = BTreeMap::new();
        for (vertex, walkers) in here {
            visits[vertex] += walkers as f64;
            let mut targets = Vec::from_iter(case.targets(vertex));
            targets.sort_unstable();
            let moves = !targets.is_empty() && step < case.arguments["steps"] as u64;
            for walker in (0..walkers).take_while(|_| moves) {
                let drawn = seeded::draw(case.arguments["seed"], &[step, vertex as u64, walker]);
                *next.entry(targets[(drawn % targets.len() as u64) as usize]).or_default() += 1;
            }
        }
        (here, step) = (next, step + 1);
    }
    case.expect(visits.iter().copied(), 0.0)?;
    case.expect_summary("visits", visits.iter().sum(), 0.0)
}
