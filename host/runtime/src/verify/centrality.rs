//! Checks betweenness by Brandes' algorithm, with a queue and with counts as logarithms.

use super::{Case, Verdict, seeded};

/// Logarithms of large counts keep fewer digits than the counts would.
const ROUNDING: f64 = 1e-7;

pub fn betweenness(case: &Case) -> Verdict {
    let vertices = case.edges.len();
    let (sources, scale) =
        case.vertex("source").map_or_else(|| sample(case), |one| (vec![one], 1.0));
    let mut centrality = vec![0.0; vertices];
    for &source in &sources {
        let (mut depth, mut paths) =
            (vec![usize::MAX; vertices], vec![f64::NEG_INFINITY; vertices]);
        (depth[source], paths[source]) = (0, 0.0);
        let (mut queue, mut next) = (vec![source], 0);
        while let Some(&vertex) = queue.get(next) {
            next += 1;
            for target in case.targets(vertex) {
                if depth[target] == usize::MAX {
                    depth[target] = depth[vertex] + 1;
                    queue.push(target);
                }
                if depth[target] == depth[vertex] + 1 {
                    let (one, other) = (paths[target], paths[vertex]);
                    paths[target] = one.max(other) + (-(one - other).abs()).exp().ln_1p();
                }
            }
        }
        let mut dependency = vec![0.0; vertices];
        for &vertex in queue[1..].iter().rev() {
            let below = case.targets(vertex).filter(|&target| depth[target] == depth[vertex] + 1);
            let share =
                |target: usize| (paths[vertex] - paths[target]).exp() * (1.0 + dependency[target]);
            dependency[vertex] = below.map(share).sum();
            centrality[vertex] += scale * dependency[vertex];
        }
    }
    case.expect(centrality, ROUNDING)?;
    case.expect_count("sources", sources.len())
}

/// The sources, and what each counts for.
fn sample(case: &Case) -> (Vec<usize>, f64) {
    let mut sources = Vec::from_iter(0..case.edges.len());
    sources.sort_by_cached_key(|&vertex| seeded::draw(case.arguments["seed"], &[vertex as u64]));
    sources.truncate(case.arguments.get("samples").map_or(usize::MAX, |&samples| samples as usize));
    let ends = if case.directed { 1.0 } else { 2.0 };
    let scale = case.edges.len() as f64 / sources.len() as f64 / ends;
    (sources, scale)
}
