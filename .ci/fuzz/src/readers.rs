//! Feeds arbitrary bytes to the reader that `FORMAT` names: a value of `--format`, or `vertices`.
//! Without it, the format is recognised from the bytes.

#![no_main]

use std::sync::LazyLock;

use clap::ValueEnum;
use pramble::{Format, ReadOptions, Runtime};
use tempfile::NamedTempFile;

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut path = FILE.path();
    std::fs::write(path, bytes).unwrap();
    let mut options = ReadOptions::default();
    match std::env::var("FORMAT").as_deref() {
        Ok("vertices") => (options.vertices, path) = (Some(path.into()), "/dev/null".as_ref()),
        Ok(name) => options.format = Some(Format::from_str(name, true).unwrap()),
        Err(_) => {}
    }
    // The small budget refuses a header that declares millions of vertices, which would be slow.
    if let Ok(graph) = Runtime::new().threads(1).memory(32 << 20).open(path, &options) {
        graph.check().expect("a store that was just written is sound");
    }
});
