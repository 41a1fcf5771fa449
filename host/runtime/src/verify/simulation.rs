//! Checks graph simulation by dropping unsupported pairs until none is left.

use std::collections::BTreeMap;

use super::{Case, Verdict, require};

/// The plugin has accepted the pattern, so this need not look for mistakes in it.
pub fn simulation(case: &Case) -> Verdict {
    let (mut matches, mut edges) = (BTreeMap::<u32, Vec<bool>>::new(), Vec::new());
    for line in
        case.file.lines().map(str::trim).filter(|line| line.starts_with(char::is_alphabetic))
    {
        let (number, rest) = line[1..].trim().split_once(char::is_whitespace).unwrap_or_default();
        let (number, rest) = (number.parse().unwrap_or(0), rest.trim());
        if line.starts_with(['e', 'E']) {
            edges.push((number, rest.parse().unwrap_or(0)));
        } else {
            let wanted = rest.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(rest);
            matches.insert(
                number,
                case.labels.iter().map(|&it| rest == "*" || it == wanted).collect(),
            );
        }
    }
    let mut dropped = true;
    while std::mem::take(&mut dropped) {
        for (from, to) in &edges {
            for vertex in 0..case.edges.len() {
                if matches[from][vertex] && !case.targets(vertex).any(|target| matches[to][target])
                {
                    matches.entry(*from).and_modify(|matches| matches[vertex] = false);
                    dropped = true;
                }
            }
        }
    }
    if matches.values().any(|matches| !matches.contains(&true)) {
        matches.clear();
    }
    let mut rows = case.found.chunks(2);
    for vertex in 0..case.edges.len() {
        for (&number, _) in matches.iter().filter(|(_, matches)| matches[vertex]) {
            let is_next = rows.next() == Some(&[vertex as f64, number.into()]);
            require!(is_next, "the next row should match vertex @ with {number}", vertex);
        }
    }
    require!(rows.len() == 0, "it has pairs that are no match");
    case.expect_count("pairs", case.found.len() / 2)
}
