//! The formats other than tables, compression, pipes and several files as one graph.

use std::io::Write;

use crate::support::{Run, Scratch};

/// Four vertices, of which the last is isolated: `1 --5--> 2 --7--> 3    4`.
const DIRECTED: &str = "1>2:5 2>3:7";
const UNDIRECTED: &str = "1>2:5 2>1:5 2>3:7 3>2:7";
const UNWEIGHTED: &str = "1>2:1 2>1:1 2>3:1 3>2:1";

const GRAPHML: &str = r#"<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="edge" attr.name="weight"><default>7</default></key>
  <key id="d1" for="node" attr.name="label"/>
  <graph edgedefault="undirected">
    <node id="1"><data key="d1">R&amp;D</data></node><node id="2"/><node id="3"/><node id="4"/>
    <edge source="1" target="2"><data key="d0"> 5 </data></edge>
    <edge source="2" target="3"/>
  </graph>
</graphml>"#;

const GML: &str = "Creator \"a [ tool\"\ngraph\n[\n directed 1 # so\n \
    node [ id 1 label \"R&amp;D\" graphics [ id 9 ] ]\n node [ id 4 label \"two\nlines\" ]\n \
    edge [ source 1 target 2 weight 5 ]\n edge [ value 7 source 2 target 3]]";

const PAJEK: &str = "*Vertices 4\n1 \"R&D\" 0.1 0.2\n*Arcs\n1 2 5 c Blue\n*Edges\n2 3 7\n\
    *Partition p\n*Vertices 4\n1\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn each_format_is_recognised_by_its_content_however_it_was_saved() {
    for (text, expected) in [
        ("%%MatrixMarket matrix coordinate integer general\n% c\n4 4 2\n1 2 5\n2 3 7\n", DIRECTED),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 2\n", UNWEIGHTED),
        ("%%MatrixMarket matrix coordinate real skew-symmetric\n4 4 1\n2 1 5\n", "1>2:-5 2>1:5"),
        ("%%MatrixMarket matrix coordinate pattern general\n1 3 1\n1 1\n", "row:1>column:1:1"),
        ("% sym posweighted\n% 2 4 4\n1 2 5 1200000000\n2 3 7\n", UNDIRECTED),
        ("% bip unweighted\n% 1 2 2\n1 1\n", "left:1>right:1:1 right:1>left:1:1"),
        ("c roads\np sp 4 2\na 1 2 5\nc\na 2 3 7\n", DIRECTED),
        ("p edge 4 2\ne 1 2\ne 2 3\n", UNWEIGHTED),
        ("4 2\n2\n1 3\n2\n\n", UNWEIGHTED),
        ("AdjacencyGraph\n4\n2\n0\n0\n1\n2\n2\n3\n", "1>2:1 2>3:1"),
        ("WeightedAdjacencyGraph\n4\n2\n0 0 1 2\n2\n3\n5\n7\n", DIRECTED),
        (GRAPHML, UNDIRECTED),
        (GML, DIRECTED),
        (PAJEK, "1>2:5 2>3:7 3>2:7"),
        ("*vertices 4\n*edgeslist\n2 1 3\n", UNWEIGHTED),
        ("*Vertices 4\n*Matrix\n0 5 0 0\n0 0 7 0\n0 0 0 0\n0 0 0 0\n", DIRECTED),
    ] {
        let windows: Vec<u8> = format!("\u{feff}{}", text.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        for bytes in [
            text.into(),
            windows,
            gzip(text.replace('\n', "\r").trim_end().as_bytes()),
            zstd::encode_all(text.as_bytes(), 1).unwrap(),
        ] {
            let scratch = Scratch::with("graph", bytes);
            assert_eq!(scratch.arcs("graph"), expected, "{text}");
            assert_eq!(scratch.info("graph")["vertices"], 4, "{text}");
        }
    }
}

#[test]
fn every_metis_code_is_read() {
    for (code, about_vertex) in [
        ("0", ""),
        ("10", "9"),
        ("010 2", "9 9"),
        ("100", "9"),
        ("110", "9 9"),
        ("1", ""),
        ("11 3", "9 9 9"),
        ("101", "9"),
        ("111", "9 9"),
    ] {
        let weighted = code.split(' ').next().unwrap().ends_with('1');
        let lists = if weighted { ["2 5", "1 5 3 7", "2 7", ""] } else { ["2", "1 3", "2", ""] };
        let lines = lists.map(|list| format!("{about_vertex} {list}\n% between\n")).concat();
        let scratch = Scratch::with("mesh.graph", format!("% about\n4 2 {code}\n{lines}"));
        assert_eq!(
            scratch.arcs("mesh.graph"),
            if weighted { UNDIRECTED } else { UNWEIGHTED },
            "{code}"
        );
        assert_eq!(scratch.info("mesh.graph")["vertices"], 4);
    }
}

#[test]
fn binary_pairs_of_each_width() {
    let words = |words: &[u32]| Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
    for (bytes, expected) in [
        (words(&[1, 2, 2, 3]), "1>2:1 2>3:1"),
        (words(&[1, 0, 2, 0, 2, 0, 3, 0]), "1>2:1 2>3:1"),
        (words(&[1, 2, 5f32.to_bits(), 2, 3, 7f32.to_bits()]), DIRECTED),
    ] {
        assert_eq!(Scratch::with("graph", bytes).arcs("graph"), expected);
    }
    assert_eq!(
        Scratch::with("graph.bin", words(&[u32::MAX, 0])).arcs("graph.bin"),
        "4294967295>0:1"
    );
    Scratch::with("graph.bin", words(&[1, 2, 3]))
        .run("info graph.bin")
        .fails(1, &["graph.bin", "middle", "--format"]);
}

#[test]
fn parquet_comes_back_from_a_file_or_a_pipe_and_damage_is_an_error() {
    for (text, arcs) in [("1 2 5\n2 3 7\n", DIRECTED), ("a é 0.1\n", "a>é:0.1")] {
        let scratch = Scratch::with("graph", text);
        scratch.run("run @edges graph -o edges.parquet").succeeds();
        assert_eq!(scratch.arcs("edges.parquet"), arcs);
        let piped = Run::of(
            scratch
                .command("run @edges -")
                .stdin(std::fs::File::open(scratch.path("edges.parquet")).unwrap()),
        );
        assert_eq!(piped.succeeds(), scratch.run("run @edges graph").succeeds());
        scratch.write("cut.parquet", &scratch.read("edges.parquet")[..60]);
        scratch.run("info cut.parquet").fails(1, &["cut.parquet"]);
    }
}

#[test]
fn no_damage_to_a_parquet_file_shows_as_a_panic() {
    let scratch = Scratch::with("graph", "a b 5\nb c 7\n");
    scratch.run("run @edges graph -o edges.parquet").succeeds();
    let sound = scratch.read("edges.parquet");
    let mut contained = 0;
    for at in 4..sound.len() - 4 {
        let mut damaged = sound.clone();
        damaged[at] ^= 1;
        scratch.write("damaged.parquet", damaged);
        let run = scratch.run("info damaged.parquet");
        assert!(matches!(run.status, Some(0 | 1)) && !run.stderr.contains("panicked"), "{run:?}");
        contained += usize::from(run.stderr.contains("data is malformed"));
    }
    assert!(contained > 0, "no byte made the decoder panic, so this test checks nothing");
}

#[test]
fn labels_come_from_the_formats_that_have_them() {
    for text in [GRAPHML, GML, PAJEK] {
        assert!(
            Scratch::with("graph", text)
                .run("run wcc graph --labels")
                .succeeds()
                .starts_with("id\tcomponent\tlabel\n1\t1\tR&D\n2\t1\t\n")
        );
    }
}

#[test]
fn several_files_make_one_graph() {
    let scratch = Scratch::with("a.csv", "source,target,weight\n1,2,5\n");
    scratch.write("b.gz", [gzip(b"2 3 "), gzip(b"7\n")].concat());
    scratch
        .write("c.mtx", "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n3 1 2\n3 3 1\n");
    scratch.write("d.txt", "4 5\n");
    scratch.run("import a.csv b.gz c.mtx -o store").succeeds();
    assert_eq!(scratch.arcs("store"), "1>2:5 1>3:2 2>3:7 3>1:2 3>3:1");
    scratch.run("import a.csv d.txt -o other").fails(1, &["a.csv", "d.txt", "--unweighted"]);
}

#[test]
fn a_graphalytics_file_brings_its_siblings() {
    let scratch = Scratch::with("g.e", "1 2 5\n2 3 7\n");
    scratch.write("g.v", "1\n2\n3\n4\n");
    assert_eq!(
        (scratch.arcs("g.v"), &scratch.info("g.e")["vertices"]),
        (DIRECTED.into(), &4.into())
    );
    scratch.write("g.properties", "graph.g.directed = false\n");
    assert_eq!(scratch.arcs("g.e"), UNDIRECTED);
}

#[test]
fn adjacency_lists_keep_lone_vertices() {
    let scratch = Scratch::with("graph", "# lists\n1 2 3\n4\n2: 3\n");
    assert_eq!(scratch.arcs("graph --format adjacency"), "1>2:1 1>3:1 2>3:1");
    assert_eq!(scratch.info("graph --format adjacency")["vertices"], 4);
}

#[test]
fn broken_files_are_refused_with_their_line() {
    let deep_gml = format!("graph [{}", " a [".repeat(100));
    let deep_xml = format!("<graphml>{}", "<a>".repeat(1000));
    for (text, status, phrases) in [
        (
            "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n",
            1,
            ["line 2", "--ignore-counts"],
        ),
        (
            "%%MatrixMarket matrix coordinate pattern general\n3 3 1\n0 2\n",
            1,
            ["line 3", "no vertex 0"],
        ),
        (
            "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 nan\n",
            1,
            ["line 3", "--unweighted"],
        ),
        ("%%MatrixMarket matrix coordinate complex general\n", 1, ["line 1", "--unweighted"]),
        (
            "%%MatrixMarket matrix coordinate pattern general\n99999999999 99999999999 0\n",
            4,
            ["line 2", "limit"],
        ),
        ("% asym unweighted\n% 5 2 2\n1 2\n", 1, ["line 2", "--ignore-counts"]),
        ("p sp 3 2\na 1 2 5\n", 1, ["line 1", "--ignore-counts"]),
        ("p sp 3 2\na 1 2 5\na 2 3\n", 1, ["line 3", "weight is missing"]),
        ("3 2\n2\n1 3\n", 1, ["line 1", "both of its ends"]),
        ("3 3\n2\n1 3\n", 1, ["line 1", "--ignore-counts"]),
        ("1 0\n\n1\n", 1, ["line 3", "--format edge-list"]),
        ("AdjacencyGraph\n2\n2\n0\n1\n1\n", 1, ["line 3", "--ignore-counts"]),
        ("AdjacencyGraph\n2\n1\n0\n1\n\n2\n", 1, ["line 7", "no vertex 2"]),
        ("*Vertices 2\n*Arcs\n1 3\n", 1, ["line 3", "no vertex 3"]),
        ("graph [\nedge [ source 1 ]\n]", 1, ["line 2", "target"]),
        ("graph [\nnode [ id 1 ]\n", 1, ["line 2", "ends inside"]),
        (&deep_gml, 1, ["line 1", "limit of 64"]),
        ("<graphml>\n<graph>\n<edge source='a'/>", 1, ["line 3", "`target`"]),
        ("<graphml>\n<graph>\n<node id='a'/>", 1, ["line 3", "ends inside"]),
        (
            "<!DOCTYPE g [<!ENTITY e SYSTEM 'secret'>]>\n<graphml><graph><node id='&e;'/>",
            1,
            ["line 2", "entity"],
        ),
        (&deep_xml, 1, ["line 1", "limit of 256"]),
        ("{\"nodes\": [1, 2]}", 1, ["JSON", "`edges`"]),
        ("PK\x03\x04", 1, ["damaged", "new copy"]),
    ] {
        Scratch::with("broken.graph", text)
            .run("info broken.graph")
            .fails(status, &[&["broken.graph"][..], &phrases].concat());
    }
    let short = Scratch::with("graph", "p sp 3 2\na 1 2 5\n");
    assert_eq!(short.arcs("graph --ignore-counts"), "1>2:5");
    for whole in [gzip(b"1 2\n2 3\n"), zstd::encode_all(&b"1 2\n2 3\n"[..], 1).unwrap()] {
        Scratch::with("cut", &whole[..whole.len() - 3])
            .run("info cut")
            .fails(1, &["cut", "incomplete"]);
    }
}
