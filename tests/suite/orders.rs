//! The order of a store's vertices changes nothing that a user or an older plugin can see.

use crate::releases::fixture;
use crate::support::{Scratch, values};

const ORDERS: [&str; 3] = ["file", "degree", "locality"];

/// The ids of a result, in the order of the numbers in its first column.
fn ids_by_number(result: &str) -> Vec<&str> {
    let ids = result.lines().skip(1).map(|row| row.split('\t').next().unwrap());
    let mut rows = Vec::from_iter(values(result).iter().map(|row| row[0] as u32).zip(ids));
    rows.sort();
    rows.into_iter().map(|(_, id)| id).collect()
}

#[test]
fn every_order_holds_the_same_graph_and_is_named_by_info() {
    for direction in ["", "--undirected"] {
        let scratch = Scratch::with_store("kronecker --scale 9", direction);
        let arcs = scratch.arcs("store");
        assert!(ORDERS.contains(&scratch.info("store")["order"].as_str().unwrap()));
        for order in ORDERS {
            scratch.run(&format!("import graph {direction} --order {order} -o {order}")).succeeds();
            assert_eq!(scratch.info(&format!("{order} --check"))["order"], order);
            assert_eq!(scratch.arcs(order), arcs);
            assert_eq!(scratch.arcs(&format!("graph {direction} --order {order}")), arcs);
        }
    }
}

#[test]
fn a_store_refuses_an_order_that_it_does_not_have() {
    let scratch = Scratch::with_store("grid --scale 6", "--order file");
    scratch.run("run wcc store --order file").succeeds();
    scratch.run("run wcc store --order degree").fails(2, &["store", "import"]);
}

#[test]
fn a_store_of_the_first_release_is_in_degree_order() {
    let scratch = Scratch::new();
    std::fs::copy(fixture("ring.pramble"), scratch.path("ring")).unwrap();
    assert_eq!(scratch.info("ring")["order"], "degree");
}

#[test]
fn a_plugin_that_does_not_take_any_order_gets_more_edges_first() {
    let scratch = Scratch::with("graph", "a b\n".repeat(10) + "c d\nc e\nc f\nf g\n");
    for order in ORDERS {
        for options in ["", "--undirected", "--mode stream"] {
            let job = format!("run @probe graph -p case=numbers --order {order} {options}");
            let result = scratch.run(&job).succeeds();
            assert_eq!(ids_by_number(&result)[..2], ["c", "f"], "{job}");
        }
    }
}

#[test]
fn the_undirected_view_counts_opposite_edges_once() {
    // `a` has four directed edges and two neighbours. `x` has three of each.
    let scratch = Scratch::with("graph", "a b\nb a\na c\nc a\nx p\nx q\nx r\n");
    for order in ORDERS {
        let run = |plugin| scratch.run(&format!("run {plugin} graph --order {order}")).succeeds();
        assert_eq!(ids_by_number(&run("@numbers"))[..2], ["x", "a"]);
        assert_eq!(ids_by_number(&run("@probe -p case=numbers"))[..2], ["a", "x"]);
    }
}
