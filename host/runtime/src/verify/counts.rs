//! Checks the numbers of triangles, stars and paths by listing them, or all but their last edge.

use super::{Case, ROUNDING, Verdict};

pub fn triangles(case: &Case) -> Verdict {
    let simple = case.simple();
    let order = |vertex: usize| (simple[vertex].len(), vertex);
    let later = |vertex: usize| {
        Vec::from_iter(simple[vertex].iter().copied().filter(|&other| order(other) > order(vertex)))
    };
    let later = Vec::from_iter((0..simple.len()).map(later));
    let (mut count, mut follows) = (vec![0usize; simple.len()], vec![usize::MAX; simple.len()]);
    for first in 0..simple.len() {
        later[first].iter().for_each(|&other| follows[other] = first);
        for &second in &later[first] {
            for &third in later[second].iter().filter(|&&third| follows[third] == first) {
                [first, second, third].into_iter().for_each(|corner| count[corner] += 1);
            }
        }
    }
    case.expect(count.iter().map(|&count| count as f64), 0.0)?;
    case.expect_count("triangles", count.iter().sum::<usize>() / 3)
}

pub fn k_stars(case: &Case) -> Verdict {
    let (simple, k) = (case.simple(), case.arguments["k"] as usize);
    // The k-th column of Pascal's triangle.
    let mut column = vec![1.0; simple.iter().map(Vec::len).max().unwrap_or(0) + 1];
    for _ in 0..k {
        let above = |sum: &mut f64, entry: &f64| Some(std::mem::replace(sum, *sum + entry));
        column = column.iter().scan(0.0, above).collect();
    }
    let stars = simple.iter().map(|neighbors| column[neighbors.len()]);
    case.expect(stars.clone(), ROUNDING)?;
    case.expect_summary("stars", stars.sum(), ROUNDING)
}

pub fn k_paths(case: &Case) -> Verdict {
    let (simple, k) = (case.simple(), case.arguments["k"] as usize);
    let (counts, ends) = if case.arguments["walks"] == 1.0 {
        let longer = |walks: Vec<f64>, _| {
            simple.iter().map(|neighbors| neighbors.iter().map(|&next| walks[next]).sum()).collect()
        };
        ((0..k).fold(vec![1.0; simple.len()], longer), 1.0)
    } else {
        let paths = |start| extensions(&simple, &mut vec![start], k) as f64;
        ((0..simple.len()).map(paths).collect(), 2.0)
    };
    case.expect(counts.iter().copied(), ROUNDING)?;
    case.expect_summary("paths", counts.iter().sum::<f64>() / ends, ROUNDING)
}

/// The ways to add so many `edges` to `path`.
fn extensions(simple: &[Vec<usize>], path: &mut Vec<usize>, edges: usize) -> usize {
    let neighbors = &simple[path[path.len() - 1]];
    if edges == 1 {
        return neighbors.len()
            - path.iter().filter(|on| neighbors.binary_search(on).is_ok()).count();
    }
    let mut count = 0;
    for &next in neighbors {
        if !path.contains(&next) {
            path.push(next);
            count += extensions(simple, path, edges - 1);
            path.pop();
        }
    }
    count
}
