//! Folders, archives and compression, with their limits.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::support::Scratch;

const EDGES: &str = "from,to\n1,2\n2,3\n";
const ARCS: &str = "1>2:1 2>3:1";

pub fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(*name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        tar.append_data(&mut header, name, *bytes).unwrap();
    }
    tar.into_inner().unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    liblzma::encode_all(bytes, 1).unwrap()
}

#[test]
fn every_compression_is_read_in_pieces_and_refused_when_cut() {
    for pack in [gzip, bzip2, xz] {
        let (start, end) = EDGES.as_bytes().split_at(10);
        let whole = [pack(start), pack(end)].concat();
        assert_eq!(Scratch::with("graph", &whole).arcs("graph"), ARCS);
        Scratch::with("graph", &whole[..whole.len() - 5])
            .run("info graph")
            .fails(1, &["incomplete"]);
    }
    let padded = [gzip(EDGES.as_bytes()), vec![0; 1000]].concat();
    assert_eq!(Scratch::with("graph", padded).arcs("graph"), ARCS);
}

#[test]
fn a_long_window_is_read_within_the_budget_and_refused_past_it() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(28).unwrap();
    encoder.write_all(EDGES.as_bytes()).unwrap();
    encoder.flush().unwrap();
    let scratch = Scratch::with("graph", encoder.finish().unwrap());
    assert_eq!(scratch.arcs("graph --memory 1G"), ARCS);
    scratch.run("info graph --memory 512M").fails(4, &["window", "--memory"]);

    scratch.write("graph", liblzma::encode_all(EDGES.as_bytes(), 7).unwrap());
    scratch.run("info graph --memory 48M --threads 1").fails(4, &["window", "--memory"]);
}

#[test]
fn the_graph_in_an_archive_is_found_or_asked_for() {
    let edges = EDGES.as_bytes();
    let other = &b"7 8\n"[..];
    for pack in [zip, tar, |members: &[(&str, &[u8])]| bzip2(&tar(members))] {
        for members in [
            &[("data/roads.csv", edges), ("README.txt", b"Hello"), ("__MACOSX/._roads.csv", b"\0")]
                [..],
            &[("net/out.net", edges), ("net/meta.net.txt", b"name: Net")],
            &[("day2.csv.gz", &gzip(b"from,to\n2,3\n")), ("day1.csv.gz", &gzip(b"from,to\n1,2\n"))],
            &[("inner.zip", &zip(&[("roads", edges)]))],
        ] {
            assert_eq!(
                Scratch::with("graph", pack(members)).arcs("graph"),
                ARCS,
                "{}",
                members[0].0
            );
        }

        let scratch =
            Scratch::with("graph", pack(&[("x/roads.csv", edges), ("x/rails.txt", other)]));
        scratch.run("info graph").fails(1, &["--member", "`x/rails.txt`, `x/roads.csv`"]);
        scratch.run("info graph --member ferries").fails(1, &["no `ferries`", "`x/roads.csv`"]);
        assert_eq!(scratch.arcs("graph --member roads.csv"), ARCS);

        scratch.write(
            "graph",
            pack(&[("links.csv", other), ("ledger.csv", other), ("ratings.csv", edges)]),
        );
        scratch.run("info graph").fails(1, &["--member"]);
        scratch.write("graph", pack(&[("t/part-0.csv", edges), ("t/_delta_log/0.json", b"{}")]));
        scratch.run("info graph").fails(1, &["Delta"]);

        scratch.write("graph", pack(&[("nodes.csv", b"id\n9\n"), ("edges.csv", edges)]));
        assert_eq!(scratch.info("graph --vertices graph")["vertices"], 4);
        scratch.write("graph", pack(&[("edges.csv", b"1,2\n3\n4,5\n")]));
        scratch.run("info graph").fails(1, &["graph/edges.csv, line 2"]);
    }
}

#[test]
fn a_damaged_archive_is_refused() {
    let long = EDGES.repeat(100);
    let mut flipped = zip(&[("edges", long.as_bytes())]);
    flipped[45] ^= 4;
    for bytes in [flipped, tar(&[("edges", long.as_bytes())])[..1024].into()] {
        Scratch::with("graph", bytes).run("info graph").fails(1, &["graph", "damaged"]);
    }
}

#[test]
fn archives_nest_and_unpack_only_so_far() {
    let nested = (0..3).fold(EDGES.into(), |inner: Vec<u8>, _| zip(&[("a", &inner)]));
    Scratch::with("graph", nested).run("info graph").fails(4, &["2 other archives"]);

    let blanks = zstd::encode_all(&[&[b' '; 1 << 20][..], b"\n"].concat()[..], 1).unwrap();
    Scratch::with("graph", blanks.repeat(300)).run("info graph").fails(4, &["1000 times its size"]);
}

#[test]
fn a_folder_of_parts_is_one_table() {
    let scratch = Scratch::new();
    for (file, text) in [
        ("out/year=2023/part-00000-ab12.csv", "to,from\n2,1\n"),
        ("out/year=2024/part-00000-cd34.csv", "to,from\n3,2\n"),
        ("out/year=2024/part-00001-cd34.csv", ""),
        ("out/.part-00000.csv.crc", "\0"),
        ("out/_SUCCESS", ""),
    ] {
        std::fs::create_dir_all(scratch.path(file).parent().unwrap()).unwrap();
        scratch.write(file, text);
    }
    assert_eq!(scratch.arcs("out"), ARCS);
    assert_eq!(scratch.arcs("out --member year=2024"), "2>3:1");

    std::fs::create_dir(scratch.path("out/_delta_log")).unwrap();
    scratch.run("info out").fails(1, &["Delta"]);
}
