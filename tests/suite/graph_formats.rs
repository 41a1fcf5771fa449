//! The formats in which edges have attributes, and the writing of a result as one of them.

use serde_json::json;

use crate::support::Scratch;

const DIRECTED: &str = "a>b:5 b>c:7";
const UNDIRECTED: &str = "a>b:5 b>a:5 b>c:7 c>b:7";

fn graphml(keys: &str, body: &str) -> String {
    format!("<graphml>{keys}<graph edgedefault='directed'>{body}</graph></graphml>")
}

#[test]
fn each_gives_its_edges_weights_and_lone_vertex() {
    for (name, text, expected) in [
        (
            "graph",
            "<gexf><graph defaultedgetype='Directed'><attributes class='edge'>\
             <attribute id='0' title='cost'><default>7</default></attribute></attributes>\
             <nodes><node id='d'/></nodes><edges><edge source='a' target='b'><attvalues>\
             <attvalue for='0' value='5'/></attvalues></edge><edge source='b' target='c'/></edges></graph></gexf>",
            DIRECTED,
        ),
        (
            "graph",
            "<gexf><graph><nodes><node id='d'/></nodes><edges><edge source='a' target='b' weight='5'/>\
             <edge source='b' target='c' weight='7' type='directed'/></edges></graph></gexf>",
            "a>b:5 b>a:5 b>c:7",
        ),
        (
            "graph",
            r#"{"links": [{"source": "a", "target": "b", "value": 5}, {"source": "b", "target": "c", "value": "7"}],
                "graph": {"nodes": 4}, "nodes": [{"name": "d", "at": [1, {"id": 2}]}], "directed": false}"#,
            UNDIRECTED,
        ),
        (
            "graph",
            r#"{"elements": {"nodes": [{"data": {"id": "d"}}], "edges": [{"data": {"source": "a",
                "target": "b", "weight": 5}}, {"data": {"source": "b", "target": "c", "weight": 7}}]}}"#,
            DIRECTED,
        ),
        (
            "graph",
            r#"[{"data": {"id": "d"}}, {"data": {"id": "e1", "source": "a", "target": "b", "weight": 5}},
                {"data": {"source": "b", "target": "c", "weight": 7}}]"#,
            DIRECTED,
        ),
        (
            "graph",
            "{\"from\": \"a\", \"to\": \"b\", \"km\": 5}\n\n{\"km\": 7, \"tags\": [], \"to\": \"c\", \"from\": \"b\"}\n{\"from\": \"d\"}\n",
            DIRECTED,
        ),
        (
            "graph",
            r#"{"nodes": [{"attributes": {"id": 7}, "key": "d"}], "edges": [{"metadata": {"source": "x"},
                "source": "a", "target": "b", "weight": 5, "undirected": true}, ["b", "c", 7]]}"#,
            "a>b:5 b>a:5 b>c:7",
        ),
        ("graph", r#"[["a", "b", 5], ["b", "c", 7], ["d", null, null]]"#, DIRECTED),
        (
            "graph",
            "/* a map */ strict Graph \"my map\"\n{ rankdir=LR; node [shape=box] d\n edge [weight=7]\n\
             \"a\":n -- b [color=red, weight=\"5\"] // first\n subgraph s { b -- c } }",
            UNDIRECTED,
        ),
        ("graph", "digraph{d; a->{b c}->e}", "a>b:1 a>c:1 b>e:1 c>e:1"),
        ("graph.sif", "a\tbinds to\tb\tc\nd e\n", "a>b:1 a>c:1"),
        ("graph", "# a\nb 5\n# b\nc 7\n# d\n", UNDIRECTED),
        (
            "graph",
            "graph [ node [ id 4 ] edge [ source +1 target 02 dist 5 ] edge [ source 2 target 3 dist 7 ] directed 1 ]",
            "1>2:5 2>3:7",
        ),
        ("graph", "%MatrixMarket matrix coordinate integer general\n4 4 1\n1 2 5\n", "1>2:5"),
    ] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        for bytes in
            [text.into(), Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes))]
        {
            let scratch = Scratch::with(name, bytes);
            assert_eq!(scratch.arcs(name), expected, "{text}");
            let vertices = if expected.contains('e') { 5 } else { 4 };
            assert_eq!(scratch.info(name)["vertices"], vertices, "{text}");
        }
    }
}

#[test]
fn text_that_only_starts_like_one_stays_an_edge_list() {
    for (text, expected) in [
        ("# first\n1 2\n# second\n2 3\n", "1>2:1 2>3:1"),
        ("# 1\n1 2\n# 2\n2 3\n", "1>2:1 2>3:1"),
        ("graph theory {'weight': 2}\ntheory x {'weight': 3}\n", "graph>theory:2 theory>x:3"),
    ] {
        assert_eq!(Scratch::with("graph", text).arcs("graph"), expected);
    }
}

#[test]
fn json_edges_may_name_nodes_by_position() {
    let text = r#"{"nodes": [{"id": "Ann"}, {"id": "Bo"}], "links": [{"source": 1, "target": 0}]}"#;
    let result = Scratch::with("graph", text).run("run wcc graph --labels").succeeds();
    assert_eq!(result, "id\tcomponent\tlabel\n0\t0\tAnn\n1\t0\tBo\n");
}

#[test]
fn graphml_is_read_as_its_writers_mean_it() {
    let edge = |data: &str| format!("<edge source='a' target='b'>{data}</edge>");
    let cost = "<key id='k' for='edge' attr.name='Cost'><default/></key>";
    let weight = "<key id='w' for='edge' attr.name='weight'/>";
    let both = edge("<data key='k'>5</data><data key='w'>7</data>");
    for (text, expected, phrase) in [
        (graphml(cost, &edge("<data key='k'>5</data>")), "a>b:5", "`cost` is the weight"),
        (graphml(&format!("{cost}{weight}"), &both), "a>b:7", ""),
        (graphml("<key id='w' for='node' attr.name='weight'/>", &edge("<data key='w'>7</data>")), "a>b:7", ""),
        (graphml("<key id='m' attr.name='minutes'/>", &edge("<data key='m'>3</data>")), "a>b:1", "`minutes`"),
        ("<graphml><graph edgedefault='undirected'><edge source='a' target='b' directed='True'/></graph></graphml>".into(), "a>b:1", ""),
    ] {
        let (arcs, notes) = Scratch::with("graph", &text).arcs_and_notes("graph");
        assert!(arcs == expected && notes.contains(phrase), "{text}: {arcs} {notes}");
    }
}

#[test]
fn labels_are_decoded() {
    let yed = "<node id='1'><data key='g'><y:ShapeNode><y:NodeLabel>Jörg &amp; Co<y:LabelModel/>\n\
               </y:NodeLabel></y:ShapeNode></data></node>";
    for text in [
        &graphml("", yed),
        "graph [ node [ id 1 label \"J&ouml;rg & Co\" ] ]",
        "*Vertices 1\n1 \"J&#246;rg &amp; Co\"\n",
        "<gexf><graph><nodes><node id='1' label='Jörg &amp; Co'/></nodes></graph></gexf>",
        "graph { 1 [label=\"Jörg \" + \"& Co\"] }",
    ] {
        let result = Scratch::with("graph", text).run("run wcc graph --labels").succeeds();
        assert_eq!(result, "id\tcomponent\tlabel\n1\t1\tJörg & Co\n", "{text}");
    }
    let renumbered = Scratch::with("graph", "graph [ node [ id 0 label \"7\" ] ]");
    assert!(renumbered.arcs_and_notes("graph").1.contains("--labels"));
}

#[test]
fn faults_and_limits_name_their_line() {
    let side = Vec::from_iter((0..1100).map(|at| at.to_string())).join(" ");
    for (text, status, phrases) in [
        ("```json\n{\"edges\": [[1, 2]]}\n```\n".into(), 1, ["line 1", "correct the JSON"]),
        ("digraph {\n a -- b }".into(), 1, ["line 2", "`->`"]),
        ("graph {\n a -- \"b }\n".into(), 1, ["line 2", "ends inside"]),
        ("graph { a -- b-1 }".into(), 1, ["line 1", "in quotes"]),
        (format!("graph {}", "{".repeat(100)), 1, ["line 1", "limit of 64"]),
        (format!("graph {{ {{{side}}} -- {{{side}}} }}"), 1, ["line 1", "limit of 1048576"]),
        ("{\"edges\": [\n{\"source\": 1}]}".into(), 1, ["line 2", "`target`"]),
        ("{\"edges\": [\n{\"source\": 1,".into(), 1, ["line 2", "correct the JSON"]),
        ("{\"u\": 1, \"v\": 2}\n{\"u\": 2, \"v\"}\n".into(), 1, ["line 2", "correct the JSON"]),
        (format!("{{\"x\": {}", "[".repeat(100_000)), 4, ["graph", "limit of 64"]),
        (format!("<gexf>{}", "<a>".repeat(1000)), 1, ["line 1", "limit of 256"]),
        ("<gexf><graph>\n<edge source='a' target='b' type='up'/>".into(), 1, ["line 2", "`up`"]),
        (
            "graph [ edge [ source 1 target 2 length 1 ]\nedge [ source 2 target 3 weight 1 ] ]"
                .into(),
            1,
            ["line 2", "--weight-column"],
        ),
    ] {
        Scratch::with("graph", text).run("info graph").fails(status, &phrases);
    }
    Scratch::with("graph.sif", "a pp b\nc d\n")
        .run("info graph.sif")
        .fails(1, &["line 2", "two words"]);
}

#[test]
fn a_result_is_written_with_its_graph_and_reads_back() {
    let odd = "<\"Lee\" &\tCo>";
    let edges = json!([{"u": odd, "v": "b", "w": 0.5}, {"u": "b", "v": "c", "w": 2}, {"u": "d", "v": "d", "w": 1}]);
    let scratch = Scratch::with("graph", edges.to_string());
    scratch.write("labels", "id,label\nb,R&D\n");
    for (file, value) in [("out.graphml", ">2.0</data>"), ("out.gexf", "value=\"2.0\"")] {
        for options in ["", "--undirected"] {
            let input = format!("graph --vertices labels {options}");
            scratch.run(&format!("run sssp {input} -p source=b -o {file}")).succeeds();
            assert_eq!(scratch.arcs(file), scratch.arcs(&input));
            let labels = |graph: &str| scratch.run(&format!("run wcc {graph} --labels")).succeeds();
            assert_eq!(labels(file), labels(&input));
            let text = String::from_utf8(scratch.read(file)).unwrap();
            assert!(
                text.contains("distance") && text.contains(value) && !text.contains("inf"),
                "{text}"
            );
        }
        scratch.run(&format!("run mst graph -o {file}")).fails(2, &["a row for each vertex"]);
    }
}
