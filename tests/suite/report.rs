//! `--report`

use crate::support::Scratch;

fn report(scratch: &Scratch, arguments: &str) -> String {
    scratch.run(&format!("run {arguments} --report page.html")).succeeds();
    String::from_utf8(scratch.read("page.html")).unwrap()
}

#[test]
fn it_shows_the_rounds_and_the_distribution_and_fetches_nothing() {
    let scratch = Scratch::with("graph", "1 2\n1 3\n3 4\n5 1\n");
    let page = report(&scratch, "bfs graph --mode subgraph --subgraphs 2");
    for part in [
        "<th>0<td>1<",
        "<th>1<td>2<",
        "<th>2<td>1<",
        "<th>unreachable<td>1<",
        "Bound by",
        "class=\"load\"",
    ] {
        assert!(page.contains(part), "{part} is not in {page}");
    }
    assert!(["<script", "href", "src=", "url(", "NaN"].iter().all(|part| !page.contains(part)));
    assert!(report(&scratch, "pagerank graph -p iterations=99").contains("40 more rounds"));
}

#[test]
fn the_users_text_stays_text() {
    let scratch = Scratch::with("<b>.txt", "<script>alert(1)</script> x\n&lt y\n");
    for algorithm in ["wcc", "bfs"] {
        let page = report(&scratch, &format!("{algorithm} <b>.txt"));
        assert!(!page.contains("<script") && !page.contains("<b>"), "{page}");
        assert!(page.contains("&lt;b&gt;.txt") && page.contains("&amp;lt"), "{page}");
    }
}
