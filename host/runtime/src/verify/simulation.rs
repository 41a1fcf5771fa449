//! Verifies graph simulation, by dropping unsupported pairs until none is left.
//!
//! A vertex *matches* a vertex of the pattern if it has that one's label, and if for each edge
//! that leaves the pattern's vertex, it has an edge to a match of that edge's target. The answer
//! is the largest set of such pairs. It is empty if some vertex of the pattern has no match.

use std::collections::BTreeMap;

use super::case::Case;
use super::fault::{Verification, require};

/// A pattern, with the vertices of the graph that may still match it.
#[derive(Default)]
struct PatternMatches {
    /// For each vertex of the pattern, whether each vertex of the graph may match it.
    candidates: BTreeMap<u32, Vec<bool>>,
    edges: Vec<(u32, u32)>,
}

/// Checks that the rows are exactly the matching pairs, in order, and checks their count.
pub(crate) fn simulation(case: &Case) -> Verification {
    let PatternMatches { mut candidates, edges } = match_labels(case);

    let mut dropped_any = true;
    while dropped_any {
        dropped_any = false;
        for (from, to) in &edges {
            for vertex in 0..case.vertices() {
                let is_unsupported = candidates[from][vertex]
                    && !case.targets(vertex).any(|target| candidates[to][target]);
                if is_unsupported {
                    candidates.entry(*from).and_modify(|matches| matches[vertex] = false);
                    dropped_any = true;
                }
            }
        }
    }
    if candidates.values().any(|matches| !matches.contains(&true)) {
        candidates.clear();
    }

    let mut rows = case.found.chunks(2);
    for vertex in 0..case.vertices() {
        for (&number, _) in candidates.iter().filter(|(_, matches)| matches[vertex]) {
            let is_next = rows.next() == Some(&[vertex as f64, number.into()]);
            require!(is_next, "the next row should match vertex @ with {number}", vertex);
        }
    }
    require!(rows.len() == 0, "it has pairs that are no match");
    case.expect_count("pairs", case.found.len() / 2)
}

/// Parses the pattern, and makes every vertex with the right label a candidate.
///
/// The pattern's lines are `v NUMBER LABEL` and `e FROM TO`, and the label `*` stands for any. The
/// plugin has accepted the pattern, so this need not look for mistakes in it.
fn match_labels(case: &Case) -> PatternMatches {
    let mut pattern = PatternMatches::default();
    for line in case.file.lines().map(str::trim) {
        if !line.starts_with(char::is_alphabetic) {
            continue;
        }
        let (number, rest) = line[1..].trim().split_once(char::is_whitespace).unwrap_or_default();
        let number = number.parse().unwrap_or(0);
        let rest = rest.trim();

        if line.starts_with(['e', 'E']) {
            pattern.edges.push((number, rest.parse().unwrap_or(0)));
        } else {
            let unquoted = rest.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
            let wanted = unquoted.unwrap_or(rest);
            let has_label = case.labels.iter().map(|&label| rest == "*" || label == wanted);
            pattern.candidates.insert(number, has_label.collect());
        }
    }
    pattern
}
