//! The command line's contract: options, messages and exit statuses.

use std::collections::HashSet;

use serde_json::json;

use crate::support::Scratch;

#[test]
fn mistakes_are_named_and_have_their_exit_status() {
    let scratch = Scratch::with("graph.txt", "1 2 5\n2 3 -1\n");
    std::fs::create_dir(scratch.path("empty")).unwrap();
    for (arguments, status, phrases) in [
        ("run nosuch graph.txt", 2, &["nosuch", "pagerank"][..]),
        ("run bfs graph.txt -p sauce=1", 2, &["sauce", "source"]),
        ("run bfs graph.txt -p source", 2, &["NAME=VALUE"]),
        ("run bfs graph.txt -p source=1 -p source=2", 2, &["twice"]),
        ("run pagerank graph.txt -p damping=1.5", 2, &["damping", "from 0.0 to 1.0", "1.5"]),
        ("run pagerank graph.txt -p damping=NaN", 2, &["damping"]),
        ("run cdlp graph.txt -p iterations=-1", 2, &["iterations"]),
        ("run wcc graph.txt --threads 0", 2, &["--threads"]),
        ("run wcc graph.txt --timeout soon", 2, &["30s"]),
        ("run wcc graph.txt --memory lots", 2, &["512M"]),
        ("run wcc graph.txt -o result.xlsx", 2, &["result.xlsx", ".csv"]),
        ("run wcc graph.txt --stats graph.txt", 2, &["is an input"]),
        ("generate grid --scale 40 -o grid", 2, &["--scale"]),
        ("run bfs graph.txt -p source=99", 1, &["graph.txt", "`99`", "source"]),
        ("run sssp graph.txt", 1, &["graph.txt", "negative", "-1"]),
        ("run wcc missing.txt", 1, &["missing.txt"]),
        ("run wcc empty", 1, &["empty has no file of data"]),
        ("run wcc graph.txt -o nowhere/result.tsv", 1, &["nowhere/result.tsv"]),
        ("run pagerank graph.txt -p damping=1", 3, &["iterations"]),
        ("run wcc graph.txt --memory 1M", 4, &["--memory", "at least"]),
        ("generate uniform --scale 31 --degree 4000000000 -o huge", 4, &["memory"]),
    ] {
        scratch.run(arguments).fails(status, phrases);
    }
    assert_eq!(scratch.files(), ["empty", "graph.txt"]);
}

#[test]
fn statistics_and_the_summary_say_what_happened() {
    let text = "1 2\n2 3\n1 2\n7 7\n";
    let scratch = Scratch::with("graph", text);
    let run = scratch.run("run wcc graph --stats stats.json");
    assert!(
        run.stderr.contains("parallel edges merged: 1") && run.stderr.contains("components 2"),
        "{run:?}"
    );
    assert_eq!(run.succeeds(), "id\tcomponent\n1\t1\n2\t1\n3\t1\n7\t7\n");
    let stats = scratch.json("stats.json");
    assert!(
        stats["load_seconds"].as_f64() > Some(0.0) && stats["compute_seconds"].as_f64() > Some(0.0)
    );
    assert_eq!(
        [&stats["rounds"], &stats["bytes_read"], &stats["summary"]],
        [&json!(1), &json!(text.len()), &json!({"components": 2})]
    );
}

#[test]
fn generated_files_list_each_edge_once_and_follow_their_seed() {
    let scratch = Scratch::new();
    for topology in ["kronecker", "uniform", "grid"] {
        let generate = |options: &str| {
            scratch
                .run(&format!("generate {topology} --scale 9 --weighted -o graph {options}"))
                .succeeds();
            String::from_utf8(scratch.read("graph")).unwrap()
        };
        let text = generate("--seed 5");
        assert!(text == generate("--seed 5") && text != generate("--seed 6"));
        let mut pairs = HashSet::new();
        for line in text.lines() {
            let [source, target, weight] =
                Vec::from_iter(line.split(' ').map(|word| word.parse::<u32>().unwrap()))[..]
            else {
                panic!("{line}")
            };
            assert!(
                source != target && source.max(target) < 512 && (1..=255).contains(&weight),
                "{line}"
            );
            assert!(pairs.insert((source.min(target), source.max(target))), "{line}");
        }
        let busiest = scratch.info("graph --undirected")["max_degree"].as_u64().unwrap();
        match topology {
            "grid" => assert_eq!((pairs.len(), busiest), (31 * 16 + 32 * 15, 4)),
            "uniform" => assert!(pairs.len() > 15 * 512 && busiest < 64),
            _ => assert!(pairs.len() > 8 * 512 && busiest > 128),
        }
    }
}

#[test]
fn every_command_has_examples_and_completions() {
    let scratch = Scratch::new();
    let script = scratch.run("completions bash").succeeds();
    for command in ["run", "import", "info", "generate", "plugin", "serve", "tenant", "completions"]
    {
        let help = scratch.run(&format!("{command} --help")).succeeds();
        assert!(
            help.split_once("Example").unwrap().1.contains(&format!("  pramble {command} ")),
            "{help}"
        );
        assert!(script.contains(&format!("pramble,{command})")), "{command}");
    }
    assert!(scratch.run("completions fish").succeeds().contains("-l granularity"));
}

#[test]
fn an_option_that_has_no_effect_says_so() {
    let scratch = Scratch::with("graph", "1 2\n2 3\n");
    scratch.write("graph.gml", "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]");
    for (arguments, noted) in [
        ("bfs graph --checkpoint saved", Some("--checkpoint had no effect")),
        ("pagerank graph --checkpoint saved", None),
        ("bfs graph --mode async --subgraphs 2", Some("--subgraphs has no effect")),
        ("bfs graph --subgraphs 2", Some("--subgraphs has no effect")),
        ("bfs graph --partitioner branch", Some("--partitioner has no effect")),
        ("bfs graph --mode subgraph --subgraphs 2 --partitioner branch", None),
        ("bfs graph --mode memory --processes 2", Some("--mode has no effect")),
        ("bfs graph --explain -o depths.tsv", Some("--explain runs nothing")),
        ("bfs graph.gml --delimiter tab", Some("--delimiter has no effect")),
        ("bfs graph --delimiter space --header no", None),
    ] {
        let run = scratch.run(&format!("run {arguments}"));
        assert_eq!(run.stderr.contains("no effect"), noted.is_some(), "{run:?}");
        assert!(run.stderr.contains(noted.unwrap_or_default()), "{run:?}");
        run.succeeds();
    }
}
