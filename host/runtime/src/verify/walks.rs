//! Verifies random walks, by moving one walker at a time.

use std::collections::BTreeMap;

use super::case::Case;
use super::fault::Verification;
use super::seeded;

/// Checks how often the walkers visit each vertex, and the total of their visits.
///
/// The walkers start at the source, or without one, at every vertex. Each stops after its last
/// step, or at a vertex without edges. The seed decides every move, so the counts are exact.
pub(crate) fn random_walk(case: &Case) -> Verification {
    let starts = match case.vertex_argument("source") {
        Some(source) => source..source + 1,
        None => 0..case.vertices(),
    };
    let mut walkers_at: BTreeMap<usize, u64> =
        starts.map(|start| (start, case.arguments["walkers"] as u64)).collect();

    let mut visits = vec![0.0; case.vertices()];
    let mut step = 0;
    while !walkers_at.is_empty() {
        let mut moved_to = BTreeMap::new();
        for (vertex, walkers) in walkers_at {
            visits[vertex] += walkers as f64;

            let mut targets = Vec::from_iter(case.targets(vertex));
            targets.sort_unstable();
            if targets.is_empty() || step >= case.arguments["steps"] as u64 {
                continue;
            }
            for walker in 0..walkers {
                let drawn = seeded::draw(case.arguments["seed"], &[step, vertex as u64, walker]);
                let target = targets[(drawn % targets.len() as u64) as usize];
                *moved_to.entry(target).or_default() += 1;
            }
        }
        walkers_at = moved_to;
        step += 1;
    }

    case.expect_values(visits.iter().copied(), 0.0)?;
    case.expect_summary("visits", visits.iter().sum(), 0.0)
}
