//! The files that parameters name, and other input that a built-in refuses.

use crate::support::{Scratch, values};

fn graph() -> Scratch {
    let scratch = Scratch::with("graph", "1 2 2\n1 3 1\n3 1 -1\n");
    scratch.write("labels", "id,label\n1,buyer\n2,green tea\n3,buyer\n");
    scratch
}

#[test]
fn a_vector_is_read_as_people_save_it() {
    let scratch = graph();
    for text in [
        "1 0.5\n2 1000\n",
        "value,id\n0.5,1\n1000,2\n",
        "note,id,value\nx,1,0.5\ny,2,1000\n",
        "id,value\r\n2,\"1,000.0\"\r\n1,0.5",
        "\u{feff}Prices\nNode;Price\n1;0,5\n2;1.000\n\n",
        "# from a data frame\n1.0\t5e-1\n2.0\t1e3\n3.0\t0\n",
    ] {
        scratch.write("x", text);
        let result = scratch.run("run spmv graph -p vector=x --verify").succeeds();
        assert_eq!(values(&result).concat(), [2000.0, 0.0, -0.5], "{text}");
    }
}

#[test]
fn a_faulty_vector_is_refused_at_its_line() {
    let scratch = graph();
    for (text, phrases) in [
        ("1 1\n9 1\n", &["x, line 2", "no vertex `9`"][..]),
        ("9 1\n1 1\n", &["x, line 1", "no vertex `9`"]),
        ("1 1\n2 2\n1 3\n", &["x, line 3", "twice"]),
        ("1 one\n2 2\n", &["x, line 1", "not a finite number"]),
        ("1 1\n2 inf\n", &["x, line 2", "not a finite number"]),
        ("1 1\n2 2 2\n3 3\n", &["x, line 2", "3 of 2 columns"]),
        ("0.5\n0.25\n", &["x, line 1", "an id and then a number"]),
        ("1;1,234\n", &["x, line 1", "1234 or 1.234"]),
        ("id,a,b\n1,2,3\n", &["x, line 1", "`value`"]),
        ("id,value\n", &["x has no rows"]),
    ] {
        scratch.write("x", text);
        scratch.run("run spmv graph -p vector=x").fails(1, phrases);
    }
    scratch.run("run spmv graph -p vector=missing").fails(1, &["cannot open missing"]);
}

#[test]
fn a_pattern_is_matched_or_refused_at_its_line() {
    let scratch = graph();
    let run = |pattern: &[u8]| {
        scratch.write("p", pattern);
        scratch.run("run simulation graph --vertices labels -p pattern=p --verify")
    };
    let found = run(b"\xef\xbb\xbf# tea\r\nv 7 buyer\r\nv 5 green tea\r\n\r\ne 7 5").succeeds();
    assert_eq!(found, "id\tmatch\n1\t7\n2\t5\n");
    run(b"v 0 a\ne 0 1\n").fails(1, &["p, line 2", "not declared"]);
    run(b"v 0 a\nv 0 b\n").fails(1, &["p, line 2", "twice"]);
    run(b"v 0\n").fails(1, &["p, line 1", "no label"]);
    run(b"0 -> 1\n").fails(1, &["p, line 1", "v NUMBER LABEL"]);
    run(b"v 0 a\nv 1 caf\xe9\n").fails(1, &["p, line 2", "UTF-8"]);
    run(b"").fails(1, &["no vertex"]);
    let many = String::from_iter((0..65).map(|number| format!("v {number} *\n")));
    run(many.as_bytes()).fails(1, &["p, line 65", "at most 64"]);
    run(&b"# filler\n".repeat(2 << 20)).fails(4, &["limit of 16MiB"]);
}

#[test]
fn what_an_algorithm_cannot_do_is_refused_with_what_can() {
    let scratch = graph();
    scratch.run("run sssp graph").fails(1, &["weight -1", "bellman-ford"]);
    scratch.run("run k-paths graph -p k=4").fails(1, &["walks=true"]);
    scratch.run("run betweenness graph -p source=1 -p samples=2").fails(1, &["exclude each other"]);
}
