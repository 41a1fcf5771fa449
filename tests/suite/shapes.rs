//! Every built-in on graphs of telling shapes, from the command line and under its own checker.

use pramble::Plugin;

use crate::support::{ROOT, Scratch};

/// Runs every built-in on the `store`, verified, with each of `options` that its modes allow.
/// Returns its name and its results.
pub fn run_all(scratch: &Scratch, options: &[&str]) -> Vec<(&'static str, Vec<String>)> {
    scratch.write("pattern", "v 0 *\nv 1 *\nv 2 *\ne 0 1\ne 1 2\n");
    let run = |name| {
        let parameters = match name {
            "betweenness" => "-p samples=3",
            "simulation" => "-p pattern=pattern",
            _ => "",
        };
        let manual = scratch.run(&format!("plugin inspect {name}")).succeeds();
        let allowed = options
            .iter()
            .filter(|option| manual.contains(", subgraph") || !option.contains("subgraph"));
        let run = |options| {
            scratch.run(&format!("run {name} store {parameters} --verify {options}")).succeeds()
        };
        (name, allowed.map(run).collect())
    };
    Plugin::built_in().map(run).collect()
}

/// A store of `edges` in which one vertex has a label, as `simulation` needs.
pub fn import(scratch: &Scratch, edges: &str) {
    scratch.write("labels", "id,label\n30,first\n");
    scratch.run(&format!("import {edges} --vertices labels --force -o store")).succeeds();
}

#[test]
fn generated_graphs_verify_and_do_not_depend_on_threads_or_streaming() {
    let scratch = Scratch::new();
    for (topology, import_as) in [("kronecker", ""), ("uniform", ""), ("grid", "--undirected")] {
        scratch
            .run(&format!("generate {topology} --scale 13 --degree 6 --weighted -o graph"))
            .succeeds();
        import(&scratch, &format!("graph {import_as} --block-arcs 8000"));
        let options = [
            "--threads 1",
            "--threads 5",
            "--mode stream --edge-window 0",
            "--mode subgraph --subgraphs 3",
        ];
        for (name, results) in run_all(&scratch, &options) {
            // Threads race for the edges of a forest, and a stream's sums round in another order.
            let compared = match name {
                "spanning-forest" => 1,
                "pagerank" | "betweenness" => 2,
                _ => 3,
            };
            assert!(
                results[..compared].iter().all(|result| *result == results[0]),
                "{name} on {topology}"
            );
        }
    }
}

#[test]
fn a_long_path_and_a_large_star_verify() {
    for parent in [|vertex| vertex - 1, |_| 0] as [fn(u32) -> u32; 2] {
        let edges =
            (1..10_000).map(|vertex| format!("{} {vertex} {}\n", parent(vertex), vertex % 3));
        let scratch = Scratch::with("graph", String::from_iter(edges));
        import(&scratch, "graph");
        let results = run_all(&scratch, &["--threads 3", "--mode subgraph --subgraphs 2"]);
        assert!(results.iter().all(|(_, results)| !results.is_empty()));
    }
}

#[test]
fn an_empty_graph_has_an_empty_result_or_no_source() {
    let scratch = Scratch::with("empty.txt", "# nothing\n");
    scratch.write("pattern", "v 0 *");
    for name in Plugin::built_in() {
        let manual = scratch.run(&format!("plugin inspect {name}")).succeeds();
        let run = |options| scratch.run(&format!("run {name} empty.txt --verify {options}"));
        if manual.contains("the least id)") {
            run("").fails(1, &["empty.txt", "source", "empty"]);
        } else if name == "simulation" {
            run("-p pattern=pattern").fails(1, &["empty.txt has none", "--vertices"]);
        } else {
            let by_subgraph =
                ["--mode subgraph --subgraphs 3", "--mode subgraph --partitioner branch"];
            let by_subgraph = by_subgraph.into_iter().filter(|_| manual.contains(", subgraph"));
            for options in by_subgraph.chain(["", "--mode stream"]) {
                assert_eq!(run(options).succeeds().lines().count(), 1, "{name} {options}");
            }
        }
    }
}

#[test]
fn more_shortest_paths_than_a_float_can_count_still_share_out() {
    // Each of 1,100 diamonds doubles the paths.
    let diamond = |at: u32| {
        format!("{0} {1}\n{0} {2}\n{1} {3}\n{2} {3}\n", 3 * at, 3 * at + 1, 3 * at + 2, 3 * at + 3)
    };
    let scratch = Scratch::with("graph", String::from_iter((0..1100).map(diamond)));
    let rows = crate::support::values(
        &scratch.run("run betweenness graph -p source=0 --verify").succeeds(),
    );
    assert!((rows[3298][0] - 0.5).abs() < 1e-9 && (rows[3][0] - 3297.0).abs() < 1e-6);
}

#[test]
fn a_large_table_of_edges_is_sorted_on_disk_under_the_least_budget() {
    let scratch = Scratch::with_store("uniform --scale 15", "--undirected");
    let run = "run biconnectivity store --threads 2";
    let tight =
        scratch.run(&format!("{run} --memory {} --verify", scratch.least_memory(run))).succeeds();
    assert!(tight.lines().count() > 500_000 && tight == scratch.run(run).succeeds());
}

#[test]
fn the_manual_says_what_each_plugin_says_of_itself() {
    let scratch = Scratch::new();
    let page = std::fs::read_to_string(format!("{ROOT}/docs/algorithms.md")).unwrap();
    let sections = Vec::from_iter(
        page.split("\n### `").skip(1).map(|section| section.split_once('`').unwrap()),
    );
    let mut documented = Vec::from_iter(sections.iter().map(|&(name, _)| name));
    documented.sort_unstable();
    assert_eq!(documented, Vec::from_iter(Plugin::built_in()));
    for (name, section) in sections {
        let section = section.split("\n## ").next().unwrap();
        let manual = scratch.run(&format!("plugin inspect {name}")).succeeds();
        let field = |text: &str, key: &str| {
            let line = text.lines().find_map(|line| line.strip_prefix(key));
            line.unwrap_or_else(|| panic!("{name} has no {key}")).trim().replace('`', "")
        };
        for key in ["Columns:", "Modes:"] {
            assert_eq!(field(section, &format!("- {key}")), field(&manual, key), "{name}");
        }
        field(section, "- Cost:");
        let declared = manual.lines().filter_map(|line| {
            let (parameter, rest) = line.strip_prefix("  -p ")?.split_once('=')?;
            let default = rest.rsplit_once("; ")?.1.strip_suffix(')')?;
            Some((parameter, default.trim_start_matches("default").trim_start_matches([':', ' '])))
        });
        let listed = section.lines().filter_map(|line| {
            let (parameter, rest) = line.strip_prefix("| `")?.split_once("` | ")?;
            Some((parameter, rest.split_once(" |")?.0))
        });
        assert_eq!(Vec::from_iter(listed), Vec::from_iter(declared), "{name}");
    }
}
