//! Edge lists as people save them: each reads like the clean one, or is refused with its remedy.

use crate::support::Scratch;

const NUMBERS: &str = "1>2:0.5 1>3000:1234.5 2>3000:7";
const NAMES: &str = "Ann Lee>Zoë:1 José>Ann Lee:1 Zoë>José:1";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[track_caller]
fn reads_as(name_and_options: &str, contents: impl AsRef<[u8]>, expected: &str) {
    let scratch = Scratch::with(name_and_options.split(' ').next().unwrap(), &contents);
    assert_eq!(
        scratch.arcs(name_and_options),
        expected,
        "{:?}",
        String::from_utf8_lossy(contents.as_ref())
    );
}

#[test]
fn delimiters_line_ends_titles_and_number_formats() {
    for text in [
        "1 2 0.5\n1 3000 1234.5\n2 3000 7\n",
        "# comment\r\n% another\r\n1\t2\t.5\r\n\r\n  1  3000 1.2345e3  # remark\r\n#1 9 9\r\n\
         2 3000 7",
        "1,2,0.5\r1,3000,1234.5\r2,3000,7\r",
        "\u{feff}source,target,weight\r\r\n1,2,0.5\r\r\n,,\r\r\n1, 3000 , 1234.5\r\r\n\
         2,3000,7,\r\r\n\x1a",
        "\"Source\",\"Target\",\"Weight\"\n\"1\",\"2\",\"0.5\"\n\"1\",\"3000\",\"1,234.5\"\n\
         \"2\",\"3000\",\"7\"\n",
        "sep=;\nvon;nach;Gewicht\n1;2;0,5\n1;3.000;1.234,5\n2;3.000;7\n",
        "Route report;;\n\nfrom;to;cost\n1;2;0,5\n1;3000;1\u{a0}234,5\n2;3000;7\n",
        "My graph, exported on Monday\n1 2 0,5\n1 3000 1234,5\n2 3000 7\n",
        "```\nsrc|dst|date|weight\n1|2|2024-01-31|0.5\n1|3000|2024-02-01|1234.5\n\
         2|3000|2024-02-02|7\n```\n",
        "Id,Target,Type,Source,Weight\n0,2,Directed,1,0.5\n1,3000,Directed,1,1234.5\n\
         2,3000,Directed,2,7\n",
        ":START_ID(City),weight:float,:END_ID(City),:TYPE\n1,0.5,2,TO\n1,1234.5,3000,TO\n\
         2,7,3000,TO\n",
        "~id,~from,~to,~label,weight:Double\ne1,1,2,to,0.5\ne2,1,3000,to,1234.5\ne3,2,3000,to,7\n",
        ",a,b,amount\n0,1,2.0,0.5\n1,1,3000.0,1234.5\n2,2,3e+03,7.0\n",
        "1.000000e+00 2.000000e+00 5.0e-01\n1.000000e+00 3.000000e+03 1.2345e+03\n\
         2.000000e+00 3.000000e+03 7\n",
        "1 2 {'weight': 0.5}\n1 3000 {'kind': 'a b', 'weight': 1234.5, 'x': 1}\n\
         2 3000 {'weight': np.int64(7)}\n",
        "# year weight target source\n2001 0.5 2 1\n2002 1234.5 3000 1\n2003 7 3000 2\n",
        "u,v,w\n1,2,0.5\n\u{feff}u,v,w\n1,3000,1234.5\n2,3000,7\n",
        "source,target,weight,remark\n1,2,0.5,\"two\nlines\"\n1,3000,1234.5\n2,3000,7,5\" nail\n",
    ] {
        reads_as("graph.txt", text, NUMBERS);
    }
}

#[test]
fn encodings() {
    let text = "from\tto\r\nZoë\tJosé\r\nJosé\tAnn Lee\r\nAnn Lee\tZoë\r\n";
    reads_as("graph", text, NAMES);
    reads_as("graph", encoding_rs::WINDOWS_1252.encode(text).0, NAMES);
    reads_as("graph --encoding macintosh", encoding_rs::MACINTOSH.encode(text).0, NAMES);
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        reads_as("graph", utf16(text, order), NAMES);
        reads_as("graph", utf16(&format!("\u{feff}{text}"), order), NAMES);
    }
    let guessed = Scratch::with("graph", b"Zo\xeb x\n").run("info graph");
    assert!(guessed.stderr.contains("--encoding"), "{guessed:?}");
}

#[test]
fn ids_keep_their_marks_and_other_columns_are_not_weights() {
    reads_as("graph", "a#1 b#2\nb#2 c%\n", "a#1>b#2:1 b#2>c%:1");
    reads_as("graph.csv", "source,target\n#rust,#go\n# a comment\n#go,c\n", "#go>c:1 #rust>#go:1");
    reads_as("graph --comments none", "#rust #go\n", "#rust>#go:1");
    reads_as("graph", "10.100.200.123 10.100.200.124\n", "10.100.200.123>10.100.200.124:1");
    reads_as("graph", "1.1 1.10\n1.0 1\n", "1.0>1:1 1.1>1.10:1");
    reads_as("graph --verbatim-ids", "1.0 1\n", "1.0>1:1");
    reads_as("graph.csv", "u1,u2\nu3,u44\n", "u1>u2:1 u3>u44:1");
    reads_as("graph", "u v\nw x\n", "u>v:1 w>x:1");
    reads_as("graph", "node1,node2\nnode3,node4\n", "node1>node2:1 node3>node4:1");
    reads_as("graph", "date,buyer,seller\n2024-01-31,1,2\n", "1>2:1");
    for third in ["knows", "2024-01-31", "2024-01-31 12:00:00", "1700000000", "20240131"] {
        reads_as("graph", format!("1 2 {third}\n2 3 {third}\n"), "1>2:1 2>3:1");
    }
    reads_as("graph", "src,dst,year\n1,2,2020\n", "1>2:1");
}

#[test]
fn options_settle_what_the_file_does_not() {
    reads_as(
        "graph --source-column b --target-column 3 --weight-column A",
        "a,b,c\n5,x,y\n",
        "x>y:5",
    );
    reads_as("graph --header yes", "alice,bob\ncarol,dave\n", "carol>dave:1");
    reads_as("graph --header no", "alice,bob\ncarol,dave\n", "alice>bob:1 carol>dave:1");
    reads_as("graph --decimal comma", "1\t2\t1,234\n", "1>2:1.234");
    reads_as("graph --delimiter : --skip-lines 1", "2 1\n1:2\n", "1>2:1");
    reads_as("graph --unweighted", "1 2 NaN\n", "1>2:1");
    for (rule, weight) in [("min", 2), ("max", 9), ("sum", 19), ("first", 5), ("last", 3)] {
        reads_as(
            &format!("graph --undirected --duplicates {rule}"),
            "1 2 5\n2 1 2\n1 2 9\n2 1 3\n",
            &format!("1>2:{weight} 2>1:{weight}"),
        );
    }
}

#[test]
fn faults_name_the_file_the_line_and_the_remedy() {
    for (text, phrases) in [
        ("1 2 1\n2 3 NaN\n", ["line 2", "NaN", "--unweighted"]),
        ("1 2 1\n2 3 1e999\n", ["line 2", "1e999", "--unweighted"]),
        ("1 2 1\n# x\n2 3\n3 4 1\n", ["line 3", "weight is missing", "--unweighted"]),
        ("1 2\n2 3\n3 4 1\n", ["line 3", "3 columns", "--format adjacency"]),
        ("1 2\r\n3\r\n4 5\r\n", ["line 2", "target is missing", "remove the row"]),
        ("source,target\na,b\nSmith, John,c\n", ["line 3", "3 columns", "quote"]),
        ("source,target\na,b\n\"c,d\ne,f\n", ["line 3", "never closed", "close it"]),
        ("source,weight\na,1\n", ["line 1", "a source and a target", "--target-column"]),
        ("from to\n1 10 20\n2 20 30\n", ["line 1", "one name fewer", "--source-column 2"]),
        ("from,to,cost\na,b,$3.50\n", ["line 2", "$3.50", "--unweighted"]),
        (
            "source,target\n1,2\ntarget,source\n3,4\n",
            ["line 3", "another header", "pramble import"],
        ),
        ("0 1 0 1\n1 0 1 0\n0 1 0 0\n1 0 0 0\n", ["line 1", "--format matrix", "an edge a row"]),
        (",a,b\na,0,1\nb,1,0\n", ["line 1", "--format matrix", "an edge a row"]),
        ("a b c d\nb c\nc d a\n", ["line 1", "spaces", "--format adjacency"]),
        ("1: 2 3\n2: 3 4\n", ["line 1", "neighbours", "--format adjacency"]),
        ("(1, 2)\n(2, 3)\n", ["line 1", "brackets", "remove them"]),
        ("A -> B\nB -> C\n", ["line 1", "arrows", "--target-column"]),
        ("alice,bob\ncarol,dave\n", ["line 1", "`alice`", "--header no"]),
        ("1\t2\t1,234\n", ["line 1", "1,234", "--decimal"]),
        ("1;2;0,5\n2;3;0.25\n", ["line 2", "0.25", "--decimal"]),
        ("a b 0,5\n", ["line 1", "decimal commas", "--delimiter"]),
        ("a b\n#c d\n", ["line 2", "#c d", "--comments"]),
        ("1,2\n1.23457E+15,2\n", ["line 2", "rounded", "--verbatim-ids"]),
    ] {
        Scratch::with("graph.txt", text)
            .run("info graph.txt")
            .fails(1, &[&["graph.txt"][..], &phrases].concat());
    }
}

#[test]
fn suspicious_rows_are_pointed_out() {
    for (text, phrase) in [
        ("#N/A,2\n2,3\n3,4\n4,2\n", "`#N/A`"),
        ("1 2\n2 3\nTotal 2\n", "`Total`"),
        ("mentor pupil\nAlice Bob\n", "--header yes"),
        ("a b some words\nb c x\nc d more of them\n", "--format adjacency"),
        ("# Nodes: 3 Edges: 2\n1 2\n", "only 1"),
    ] {
        let run = Scratch::with("graph", text).run("info graph");
        assert!(run.status == Some(0) && run.stderr.contains(phrase), "{run:?}");
    }
}

#[test]
fn lines_are_counted_and_quotes_honoured_across_chunks() {
    const ROWS: usize = 150_000;
    let rows = String::from_iter((0..ROWS).map(|row| format!("{row},{},\"a\r\nb\"\r\n", row + 1)));
    let scratch = Scratch::with("good.csv", format!("source,target,remark\r\n{rows}"));
    scratch.write("bad.csv", format!("source,target,remark\r\n{rows}7\r\n{rows}8\r\n"));
    assert_eq!(scratch.info("good.csv --threads 3 --memory 48M")["edges"], ROWS);
    scratch
        .run("info bad.csv --threads 3 --memory 48M")
        .fails(1, &[&format!("line {}:", 2 * ROWS + 2)]);
}

#[test]
fn endless_lines_and_ids_are_refused() {
    Scratch::with("graph", vec![b'7'; 65 << 20]).run("info graph").fails(1, &["line 1", "64MiB"]);
    Scratch::with("graph", "7,".repeat(70_000)).run("info graph").fails(1, &["line 1", "65536"]);
    Scratch::with("graph", format!("a b\nb {}\n", "c".repeat(70_000)))
        .run("info graph")
        .fails(1, &["line 2", "64KiB"]);
}

#[test]
fn a_list_of_vertices_adds_isolated_ones_and_labels() {
    for (edges, vertices, expected) in [
        ("1 2\n", "1\n2\n9\n", "1 1 |2 1 |9 9 "),
        ("1 2\n", "Staff,\nDetails,Values\nid,label\n9,Bo\n", "1 1 |2 1 |9 9 Bo"),
        ("a b\n", "Staff list\nid,label\nc,Bo\n", "a a |b a |c c Bo"),
        ("1.0 2.0\n", "1.0\n9.0\n", "1 1 |2 1 |9 9 "),
        ("1 2\n", "# cities\n1 New York\n9 Oslo\n", "1 1 New York|2 1 |9 9 Oslo"),
        ("1 2\n", "Label,Id\r\n\"Lee, Ann\",2\r\nBo,9\r\n", "1 1 |2 1 Lee, Ann|9 9 Bo"),
        ("a b\n", "a red\nb blue\nc red\n", "a a red|b a blue|c c red"),
        (
            "from,to\nNew York,San Jose\n",
            "name\nNew York\nLos Angeles\n",
            "Los Angeles Los Angeles |New York New York |San Jose New York ",
        ),
    ] {
        let scratch = Scratch::with("edges", edges);
        scratch.write("vertices", vertices);
        scratch.run("import edges --vertices vertices -o store").succeeds();
        let labelled = scratch.info("store")["labelled"] == true;
        let result = scratch
            .run(if labelled { "run wcc store --labels" } else { "run wcc store" })
            .succeeds();
        let rows = result
            .lines()
            .skip(1)
            .map(|row| row.replace('\t', " ") + if labelled { "" } else { " " });
        assert_eq!(Vec::from_iter(rows).join("|"), expected);
    }
}
