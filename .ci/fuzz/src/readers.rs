//! Feeds arbitrary bytes to the reader that `FORMAT` names: a value of `--format`, or `vertices`.
//! Without it, the format is recognised from the bytes, and archives are unpacked.
//!
//! A zip's checksums would keep changed bytes from the code behind them. So for `xlsx`, the bytes
//! are the files of a workbook, each a line with its name and a line with its XML.

#![no_main]

use std::io::{Cursor, Write};
use std::path::Path;
use std::sync::LazyLock;

use clap::ValueEnum;
use pramble_core::machine::{scratch_folder, thread_pool};
use pramble_core::os::memory_file;
use pramble_core::progress::Silent;
use pramble_formats::read::{Format, Parsed, ReadOptions};
use pramble_store::{Layout, Store, Trust};
use rayon::ThreadPool;
use tempfile::NamedTempFile;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

/// So small a budget refuses a header that declares millions of vertices, which would be slow.
const MEMORY: u64 = 32 << 20;

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());
static EDGES: LazyLock<NamedTempFile> = LazyLock::new(|| {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(b"a 1\nb 2\n").unwrap();
    file
});
static POOL: LazyLock<ThreadPool> = LazyLock::new(|| thread_pool(1).unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut path = FILE.path();
    let mut options = ReadOptions::default();
    match std::env::var("FORMAT").as_deref() {
        Ok("vertices") => {
            options.vertices = Some(path.into());
            path = EDGES.path();
        }
        Ok(name) => options.format = Some(Format::from_str(name, true).unwrap()),
        Err(_) => {}
    }
    let contents = if options.format == Some(Format::Xlsx) { zip_of(bytes) } else { bytes.into() };
    std::fs::write(FILE.path(), contents).unwrap();
    POOL.install(|| import(path, &options));
});

fn import(path: &Path, options: &ReadOptions) {
    let Ok(parsed) = Parsed::read(&[path], options, MEMORY, scratch_folder(), &Silent) else {
        return;
    };
    let file = memory_file("store").unwrap();
    if parsed.write(Layout::default(), true, &file).is_ok() {
        let checked = Store::open(file, "store", Trust::Verify).and_then(|store| store.check());
        checked.expect("a store that was just written is sound");
    }
}

fn zip_of(bytes: &[u8]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let lines: Vec<_> = bytes.split(|&byte| byte == b'\n').collect();
    for [name, xml] in lines.as_chunks().0 {
        if zip.start_file(String::from_utf8_lossy(name), stored).is_ok() {
            zip.write_all(xml).unwrap();
        }
    }
    zip.finish().map(Cursor::into_inner).unwrap_or_default()
}
