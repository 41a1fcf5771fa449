//! The validation cases of LDBC Graphalytics, and real files in many formats.

use std::collections::HashMap;
use std::process::Command;

use crate::support::{PRAMBLE, Run, Scratch, shared};

/// The rows of a TSV file, by the names in its header.
fn table(name: &str) -> Vec<HashMap<String, String>> {
    let text = std::fs::read_to_string(shared(name)).unwrap();
    let cells = |line: &str| Vec::from_iter(line.split('\t').map(String::from));
    let header = cells(text.lines().next().unwrap());
    text.lines().skip(1).map(|line| header.iter().cloned().zip(cells(line)).collect()).collect()
}

fn by_id<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<(u64, f64)> {
    let parse = |line: &str| {
        let (id, value) = line.split_once([' ', '\t']).unwrap();
        (id.parse().unwrap(), value.replace("9223372036854775807", "inf").parse().unwrap())
    };
    let mut rows: Vec<_> = lines.filter(|line| !line.is_empty()).map(parse).collect();
    rows.sort_by_key(|&(id, _)| id);
    rows
}

fn graphalytics_arguments(case: &HashMap<String, String>) -> String {
    let algorithm = if case["algorithm"] == "pr" { "pagerank" } else { &case["algorithm"] };
    let mut arguments = format!("run {algorithm} $shared/graphalytics/{}", case["input"]);
    arguments += &match &*case["vertex_file"] {
        "-" => " --format adjacency".into(),
        file => format!(" --vertices $shared/graphalytics/{file}"),
    };
    for parameter in
        ["source", "damping", "iterations"].into_iter().filter(|&name| case[name] != "-")
    {
        arguments += &format!(" -p {parameter}={}", case[parameter]);
    }
    arguments + if case["directedness"] == "undirected" { " --undirected" } else { "" }
}

#[test]
#[ignore = "needs ../shared/data"]
fn graphalytics_cases_pass_at_1_2_and_7_threads_and_in_every_mode() {
    let scratch = Scratch::new();
    let cases = table("graphalytics/cases.tsv");
    assert_eq!(cases.len(), 24);
    for case in cases {
        let expected = by_id(
            std::fs::read_to_string(shared("graphalytics").join(&case["expected"]))
                .unwrap()
                .lines(),
        );
        // These graphs are so small that only tiny batches make the threads take part.
        for options in [
            "--threads 1",
            "--threads 2",
            "--threads 7",
            "--threads 2 --batch-arcs 1",
            "--threads 7 --batch-arcs 1",
            "--threads 2 --mode stream",
            "--threads 2 --mode subgraph --subgraphs 3",
            "--threads 7 --mode subgraph --subgraphs 2 --partitioner branch --batch-arcs 1",
        ] {
            if options.contains("subgraph") && ["cdlp", "lcc"].contains(&&*case["algorithm"]) {
                continue;
            }
            let arguments = format!("{} {options}", graphalytics_arguments(&case));
            let found = by_id(scratch.run(&arguments).succeeds().lines().skip(1));
            assert!(
                found.iter().map(|row| row.0).eq(expected.iter().map(|row| row.0)),
                "{arguments}"
            );
            let pairs: Vec<_> = found
                .iter()
                .zip(&expected)
                .map(|(found, expected)| (found.1, expected.1))
                .collect();
            let right = pairs.iter().all(|&(found, expected)| match &*case["rule"] {
                "exact" => found == expected,
                "epsilon" => found == expected || (found / expected - 1.0).abs() <= 1e-4,
                _ => pairs.iter().all(|other| (other.0 == found) == (other.1 == expected)),
            });
            assert!(right, "{arguments}: found and expected are {pairs:?}");
        }
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_algorithm_verifies_on_wiki_vote() {
    let scratch = Scratch::new();
    crate::shapes::import(&scratch, "$shared/formats/wiki-Vote.txt");
    for (name, results) in crate::shapes::run_all(&scratch, &[""]) {
        let has_all_vertices = results[0].lines().count() == 1 + 7115;
        assert!(
            has_all_vertices || !results[0].starts_with("id") || name == "simulation",
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn real_files_read_as_expected_directly_and_through_a_store() {
    let scratch = Scratch::new();
    let files = table("formats/expected.tsv");
    assert!(!files.is_empty());
    for file in files {
        let path = format!("$shared/formats/{}", file["file"]);
        // An import may spend more on choosing an order than a single run does.
        let info = |graph: &str| {
            let mut info = scratch.info(graph);
            info["order"].take();
            info["read"].take();
            info
        };
        let direct = info(&path);
        let arcs = scratch.arcs(&path);
        for fact in ["vertices", "edges", "directed"] {
            assert_eq!(direct[fact].to_string(), file[fact], "{fact} of {path}");
        }
        for compression in ["none", "delta"] {
            scratch
                .run(&format!("import {path} -o store --force --compression {compression}"))
                .succeeds();
            assert_eq!(info("store --check"), direct, "{path}");
            assert!(
                scratch.arcs("store") == arcs && scratch.arcs("store -p incoming=true") == arcs,
                "{path}"
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_kind_of_file_that_was_misread_or_refused_is_read_or_explained() {
    let check = shared("../cases/check");
    let run = Run::of(Command::new("python3").arg(check).arg(PRAMBLE));
    assert!(run.status == Some(0) && run.stdout.contains(" hold"), "{run:?}");
}
