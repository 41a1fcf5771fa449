//! Tables that could be read as a wrong graph: each gives the right one, or stops with its remedy.

use crate::support::Scratch;

/// The file reads as `arcs`, with a note that has `phrase`, or with no note if that is empty.
#[track_caller]
fn reads_as(options: &str, text: &str, arcs: &str, phrase: &str) {
    let (found, notes) = Scratch::with("graph", text).arcs_and_notes(&format!("graph {options}"));
    assert_eq!(found, arcs, "{text:?}");
    assert!(notes.contains(phrase) && notes.is_empty() == phrase.is_empty(), "{text:?}: {notes}");
}

#[track_caller]
fn is_refused(text: &str, phrase: &str) {
    Scratch::with("graph", text).run("info graph").fails(1, &["graph, line", phrase]);
}

#[test]
fn a_row_may_say_that_its_edge_is_undirected() {
    reads_as("", "Source;Target;Type\na;b;undirected\n", "a>b:1 b>a:1", "");
    reads_as("", "u,v,kind\n1,2,Directed\n2,3,Mutual\n", "1>2:1 2>3:1 3>2:1", "");
    reads_as("", "source,target,directed\n1,2,0\n2,3,1\n", "1>2:1 2>1:1 2>3:1", "");
    reads_as("", "u,v,kind\n1,2,Undirected.\n", "1>2:1 2>1:1", "");
    is_refused("u,v,kind\n1,2,Undirected\n2,3,one way\n", "`one way`");
    let scratch = Scratch::with("graph", "Source,Target,Type\n1,2,Undirected\n3,,\n");
    assert_eq!(scratch.info("graph")["directed"], false);
}

#[test]
fn the_ends_are_judged_by_their_values() {
    let ring = "ann>bob:1 bob>cy:1 cy>ann:1";
    let moved = "--source-column";
    reads_as("", "1,ann,bob\n2,bob,cy\n3,cy,ann\n", ring, moved);
    reads_as("", "31.1.2024;ann;bob\n1.2.2024;bob;cy\n1.2.2024;cy;ann\n", ring, moved);
    reads_as("", "id,payer,payee\n7,ann,bob\n8,bob,cy\n9,cy,ann\n", ring, moved);
    reads_as("", "ref,acct1,acct2\nx9,ann,bob\nk2,bob,cy\nm4,cy,ann\n", ring, moved);
    reads_as("", "head\trelation\ttail\nann\tr\tbob\nbob\tr\tcy\ncy\ts\tann\n", ring, "");
    reads_as("", "#Ref\tProtein A\tProtein B\n70\t1\t2\n75\t2\t1\n", "1>2:1 2>1:1", moved);
    is_refused("ann\tknows\tbob\nbob\tknows\tcy\ncy\tlikes\tann\n", "--target-column 3");
    is_refused("20 7 8\n40 8 9\n40 9 7\n60 7 9\n", "--source-column 2");
    is_refused("Ann Lee Bob Ray\nBob Ray Ann Lee\n", "--target-column");

    is_refused("1700000000,11,52\n1700000060,12,53\n", "--source-column 2");
    is_refused("id,fan,idol\n1,501,902\n2,501,777\n", "--source-column 2");
    is_refused("ref,kind,gene1,gene2\nE1,binds,A,B\nE2,binds,B,C\n", "--source-column 3");

    reads_as("", "gene2,gene1\nTP53,MDM2\n", "TP53>MDM2:1", moved);
    reads_as("", "date,u,v\n2024-01-31,1,2\nTotal,1,2\n", "1>2:1", "`Total`");

    // Weights and attributes may coincide with ids and with each other.
    reads_as("", "0 1 1\n0 2 2\n0 3 3\n", "0>1:1 0>2:2 0>3:3", "");
    reads_as("", "patient,code,visits\nann,250.01,2\n", "ann>250.01:2", moved);
    let attributes = "buyer,good,home,made\nann,tea,FR,DE\nbob,jam,DE,FR\n";
    reads_as("--header yes", attributes, "ann>tea:1 bob>jam:1", moved);
}

#[test]
fn headers_are_told_from_edges() {
    let header = "--header no";
    reads_as("", "protein_a,protein_b\nTP53,MDM2\n", "TP53>MDM2:1", header);
    reads_as("", "user item\nann tea\n", "ann>tea:1", header);
    reads_as(
        "",
        "bait,prey\nTP53,MDM2\nCDK4,RB1\nAKT1,GSK3\n",
        "AKT1>GSK3:1 CDK4>RB1:1 TP53>MDM2:1",
        header,
    );
    reads_as("", "#gene1,gene2\nTP53,MDM2\n", "TP53>MDM2:1", "");
    reads_as("", "BRCA1 BRCA2\nTP53 EGFR\n", "BRCA1>BRCA2:1 TP53>EGFR:1", "--header yes");
    is_refused("BRCA1,BRCA2\nTP53,MDM2\n", "--header no");
    reads_as("", "0,1\nann,bob\n", "ann>bob:1", header);
    reads_as("", "0,1,2\n5,6,0.5\n6,7,1.0\n", "5>6:0.5 6>7:1", header);
    reads_as("", "0,1\n8,9\n5,6\n", "0>1:1 5>6:1 8>9:1", "--header yes");
    reads_as("", "0,1\n0,2\n1,2\n", "0>1:1 0>2:1 1>2:1", "");
    reads_as("--header yes", "0,1\n0,1\n1,0\n", "0>1:1 1>0:1", "--bipartite");
    reads_as(
        "",
        "\"a\" \"b\" \"w\"\n\"1\" 10 20 3\n\"2\" 20 30 4\n",
        "10>20:3 20>30:4",
        "as R writes",
    );
    reads_as("", "from to\n4 x y\n9 y z\n", "x>y:1 y>z:1", "as R writes");
}

#[test]
fn a_line_of_counts_is_skipped_where_that_is_sure() {
    let path = String::from_iter((1..=40).map(|at| format!("{at} {}\n", at + 1)));
    let scratch = Scratch::with("graph", format!("41 40\n{path}"));
    assert_eq!(scratch.info("graph")["edges"], 40);
    assert_eq!(scratch.info("graph --header no")["edges"], 41);
    scratch.write("graph", format!("41 39\n{path}"));
    assert_eq!(scratch.info("graph")["edges"], 41);

    reads_as("", "3 2\n1 2 5\n2 3 7\n", "1>2:5 2>3:7", "is skipped");
    reads_as("", "3 3 2\n1 2\n2 3\n", "1>2:1 2>3:1", "is skipped");
    reads_as("", "3 2\n1 2\n2 3\n", "1>2:1 2>3:1 3>2:1", "--skip-lines 1");
    reads_as("--duplicates first", "9 2 5\n9 2 7\n1 2 1\n1 3 1\n", "1>2:1 1>3:1 9>2:5", "");
}

#[test]
fn a_header_serves_the_files_that_follow() {
    let scratch = Scratch::with("header", "cost;to;from\n");
    scratch.write("one", "5;b;a\n");
    scratch.write("two", "7;c;b\n");
    scratch.write("genes", "gene1,gene2\n");
    scratch.write("pairs", "tp,mdm\n");
    scratch.run("import genes pairs -o store").succeeds();
    assert_eq!(scratch.arcs("store"), "tp>mdm:1");
    for options in ["", "--header yes"] {
        scratch.run(&format!("import header one two -o store --force {options}")).succeeds();
        assert_eq!(scratch.arcs("store"), "a>b:5 b>c:7");
    }
}

#[test]
fn a_missing_end_leaves_a_lone_vertex() {
    for missing in ["", "NA", "NULL", "\\N", "#N/A"] {
        let scratch = Scratch::with(
            "graph",
            format!("from,to,w\nann,bob,2\ncy,{missing},\n{missing},dan,\n"),
        );
        let (arcs, notes) = scratch.arcs_and_notes("graph");
        assert!(arcs == "ann>bob:2" && notes.contains("line 3 and 1 more"), "{arcs} {notes}");
        assert_eq!(scratch.info("graph")["vertices"], 4);
    }
    reads_as("", "from,to\n1,2\n3,None\n", "1>2:1", "missing value");
    reads_as("", "from,to\n1,2\n3,-\n", "1>2:1", "missing value");
    reads_as("", "from,to\nZA,NA\nNA,BW\n", "NA>BW:1 ZA>NA:1", "as a vertex");
    reads_as("", "from,to\nvoid,null\n", "void>null:1", "as a vertex");
    reads_as("--verbatim-ids", "from,to\nann,NA\n", "ann>NA:1", "");
    is_refused("from,to,w\n1,,1\n2,,1\n", "missing in each");
}

#[test]
fn a_missing_weight_stops_only_what_needs_it() {
    let scratch = Scratch::with("graph", "from,to,cost\n1,2,5\n2,3,NA\n3,4,\n");
    assert_eq!(
        scratch.run("run bfs graph -p source=1").succeeds(),
        "id\tdepth\n1\t0\n2\t1\n3\t2\n4\t3\n"
    );
    for command in [
        "run sssp graph -p source=1",
        "run pagerank graph -p weighted=true",
        "import graph -o store",
    ] {
        scratch.run(command).fails(1, &["graph, line 3", "weight is missing", "--unweighted"]);
    }
}

#[test]
fn two_kinds_of_vertex_are_kept_apart() {
    let ratings = "reader,book\n1,2\n2,1\n";
    reads_as("", ratings, "1>2:1 2>1:1", "--bipartite");
    reads_as("--bipartite", ratings, "left:1>right:2:1 left:2>right:1:1", "--header no");
    reads_as("--bipartite", "1 1\n", "left:1>right:1:1", "");
    reads_as("", ":START_ID(Fan),:END_ID(Band)\n1,1\n", "Fan:1>Band:1:1", "id space");

    let scratch = Scratch::with("knows", ":START_ID(Fan),:END_ID(Fan)\n1,2\n");
    scratch.write("likes", ":START_ID(Fan),:END_ID(Band)\n2,1\n");
    scratch.write("bands", "id:ID(Band),name\n1,Queen\n");
    scratch.write("sideless", "1\n");
    scratch.run("info likes --bipartite --vertices sideless").fails(1, &["line 1", "`left:1`"]);
    scratch.run("import knows likes -o store").fails(1, &["likes", "--bipartite"]);
    for arguments in ["likes knows", "knows likes --bipartite"] {
        scratch.run(&format!("import {arguments} --vertices bands -o store --force")).succeeds();
        assert_eq!(scratch.arcs("store"), "Fan:1>Fan:2:1 Fan:2>Band:1:1");
        assert_eq!(scratch.info("store")["vertices"], 3);
    }
}

#[test]
fn a_matrix_is_read_only_as_one() {
    for (text, arcs) in [
        ("0 1 0\n0 0 1\n1 0 0\n", "1>2:1 2>3:1 3>1:1"),
        ("0;2,5;0\n2,5;0;0\n0;0;0\n", "1>2:2.5 2>1:2.5"),
        ("0 0 0 3\n0 0 0 0\n0 7 0 0\n0 0 0 0\n", "1>4:3 3>2:7"),
        ("a,b,c,d\n0,1,0,0\n0,0,0,0\n0,0,0,1\n0,0,0,0\n", "a>b:1 c>d:1"),
        ("to,x,y\nx,,4\ny,3,\n", "x>y:4 y>x:3"),
        (
            "site,ash,elm,oak\nhill,0,2,0\ndale,5,0,0\n",
            "row:dale>column:ash:5 row:hill>column:elm:2",
        ),
    ] {
        is_refused(text, "--format matrix");
        assert_eq!(Scratch::with("graph", text).arcs("graph --format matrix"), arcs, "{text}");
    }
    reads_as("", "1 0 1\n2 0 1\n3 0 1\n4 0 1\n", "1>0:1 2>0:1 3>0:1 4>0:1", "--source-column");
}

#[test]
fn names_with_spaces_between_blanks_are_refused() {
    is_refused("Oslo Bergen {}\nSan Jose Oslo {}\nOslo Rome {}\n", "spaces");
    is_refused("Rome Oslo 3\nNew York Oslo 4\nSan Jose New York 2\n", "spaces");
}

#[test]
fn the_forms_of_a_name_are_one_vertex() {
    let both = "from,to\na,Zoe\u{308}\nZo\u{eb},b\n";
    reads_as("", both, "Zo\u{eb}>b:1 a>Zo\u{eb}:1", "Unicode");
    reads_as("--verbatim-ids", both, "Zo\u{eb}>b:1 a>Zoe\u{308}:1", "");
    reads_as("", "from,to\na,Zoe\u{308}\n", "a>Zoe\u{308}:1", "");
}

#[test]
fn a_backslash_may_escape_a_quote() {
    let scratch = Scratch::with("graph", "from,to\n\"the \\\"Boss\\\"\",\"C:\\\"\n");
    let edge = &scratch.info("graph")["read"]["first_edges"][0];
    assert_eq!((&edge["source"], &edge["target"]), (&"the \"Boss\"".into(), &"C:\\".into()));
}

#[test]
fn a_table_of_vertices_or_of_values_finds_its_ids() {
    let scratch = Scratch::with("graph", "10 20\n20 30\n");
    for table in [
        "id,town,code\n0,Pier 1,10\n1,Pier 2,20\n2,Pier 3,40\n",
        "Pier 1,10\nPier 2,20\nPier 3,40\n",
    ] {
        scratch.write("table", table);
        assert_eq!(scratch.info("graph --vertices table")["vertices"], 4, "{table}");
    }
    scratch.write("table", "id,rank\n100,10\n101,20\n");
    assert_eq!(scratch.info("graph --vertices table")["vertices"], 5);
    scratch.write("table", "{\"label\": \"Dock 4\", \"id\": 40}\n{\"id\": 10}\n");
    let labelled = scratch.run("run wcc graph --vertices table --labels").succeeds();
    assert!(labelled.ends_with("30\t10\t\n40\t40\tDock 4\n"), "{labelled}");

    scratch.write("table", "town,code,rain\nx,20,0.5\ny,30,2\n");
    let product = scratch.run("run spmv graph -p vector=table").succeeds();
    assert_eq!(crate::support::values(&product).concat(), [0.5, 2.0, 0.0]);
}

#[test]
fn info_shows_how_the_file_was_read() {
    let scratch = Scratch::with("trips.csv", "day,to,from,minutes\nMon,b,a,5\nTue,c,b,7.5\n");
    let shown = scratch.run("info trips.csv").succeeds();
    for line in [
        "format        \"csv\"",
        "source column \"from\"",
        "weight column \"minutes\"",
        "b -> c, weight 7.5",
    ] {
        assert!(shown.contains(line), "{shown}");
    }
    scratch.run("import trips.csv -o store").succeeds();
    assert!(scratch.info("store").get("read").is_none());
}
