//! The writers.

use std::io::Read;
use std::process::Stdio;

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use crate::support::Scratch;

const AWKWARD: &str = "source,target\n=1+1,\"a,\"\"b\"\"\"\n-5,=1+1\n@x,-5\n";

fn saved(scratch: &Scratch, arguments: &str, name: &str) -> String {
    scratch.run(&format!("run {arguments} -o {name}")).succeeds();
    String::from_utf8(scratch.read(name)).unwrap()
}

#[test]
fn text_formats_quote_ids_and_keep_formulas_inert() {
    let scratch = Scratch::with("graph.csv", AWKWARD);
    let bfs = "bfs graph.csv -p source=-5";
    assert_eq!(
        saved(&scratch, bfs, "out.CSV"),
        "id,depth\n-5,0\n'=1+1,1\n'@x,inf\n\"a,\"\"b\"\"\",2\n"
    );
    assert_eq!(
        saved(&scratch, bfs, "out.tsv"),
        "id\tdepth\n-5\t0\n=1+1\t1\n@x\tinf\n\"a,\"\"b\"\"\"\t2\n"
    );
    let lines = saved(&scratch, bfs, "out.jsonl");
    assert_eq!(
        Vec::from_iter(lines.lines().skip(2)),
        [r#"{"id":"@x","depth":null}"#, r#"{"id":"a,\"b\"","depth":2}"#]
    );
}

#[test]
fn ids_come_back_as_written_and_in_numeric_order_when_all_are_integers() {
    let ids = |text: &str| {
        let result = Scratch::with("graph", text).run("run wcc graph --verbatim-ids").succeeds();
        Vec::from_iter(result.lines().skip(1).filter_map(|row| row.split('\t').next())).join(" ")
    };
    assert_eq!(
        ids("10 9\n-1 4294967295\n9007199254740993 -9223372036854775808\n"),
        "-9223372036854775808 -1 9 10 4294967295 9007199254740993"
    );
    assert_eq!(ids("10 007\n7 18446744073709551616\n"), "007 7 10 18446744073709551616");
    assert_eq!(ids("10 9\nNA null\ninf 1e3\n"), "10 1e3 9 NA inf null");
}

#[test]
fn parquet_has_typed_columns() {
    let scratch = Scratch::with("numbers", "1 2 0.5\n3 1 1\n");
    scratch.write("words", "a b\n");
    let rows = |arguments: &str| {
        scratch.run(&format!("run {arguments} -o out.parquet")).succeeds();
        let reader =
            SerializedFileReader::new(std::fs::File::open(scratch.path("out.parquet")).unwrap())
                .unwrap();
        let rows = reader.get_row_iter(None).unwrap().map(|row| row.unwrap().into_columns());
        Vec::from_iter(rows.flatten().map(|(_, field)| field))
    };
    use Field::{Double, Long, Null, Str};
    assert_eq!(rows("bfs numbers"), [Long(1), Long(0), Long(2), Long(1), Long(3), Null]);
    assert_eq!(
        rows("sssp numbers"),
        [Long(1), Double(0.0), Long(2), Double(0.5), Long(3), Double(f64::INFINITY)]
    );
    assert_eq!(rows("wcc words"), ["a", "a", "b", "a"].map(|id| Str(id.into())));
}

#[test]
fn a_failed_run_leaves_the_old_result() {
    let scratch = Scratch::with("graph", "1 2\n");
    scratch.write("out.tsv", "old");
    scratch.run("run @probe graph -p case=error -o out.tsv").fails(3, &[]);
    assert_eq!((scratch.read("out.tsv"), scratch.files().len()), (b"old".into(), 2));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let scratch = Scratch::new();
    scratch.run("generate grid --scale 17 -o grid").succeeds();
    let mut child = scratch
        .command("run wcc grid")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("error"),
        "{output:?}"
    );
}

#[test]
fn a_preview_shows_the_top_rows() {
    let scratch = Scratch::with("graph", "a hub\nb hub\nhub c\n");
    let runtime = pramble::Runtime::new();
    let graph = runtime.open(scratch.path("graph"), &Default::default()).unwrap();
    let preview = |algorithm| {
        let plugin = runtime.load(algorithm).unwrap();
        runtime.run(&plugin.with(&[]).unwrap(), &graph).unwrap().preview(2)
    };
    assert_eq!(
        preview("bfs"),
        "id   depth\na    0\nhub  1\n(2 of 4 rows, smallest depth; -o FILE saves them all)\n"
    );
    assert!(
        preview("pagerank")
            .lines()
            .map(|line| line.split(' ').next().unwrap())
            .eq(["id", "c", "hub", "(2"])
    );
}
