//! Opens arbitrary bytes as the body of a store, and reads all of it. The checksums are made to
//! match, so that the bytes reach the code behind them.

#![no_main]

use std::sync::LazyLock;

use pramble_formats::read::{ReadOptions, open_store};
use tempfile::NamedTempFile;

const MAGIC: &[u8] = b"\x89pramble\r\n\x1a\n";
const PAGE_BYTES: usize = 1 << 18;

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let catalog = body.windows(11).rposition(|start| start == b"{\"vertices\"").unwrap_or(0);
    let mut ending: Vec<u8> =
        body.chunks(PAGE_BYTES).flat_map(|page| crc32fast::hash(page).to_le_bytes()).collect();
    ending.extend(
        [catalog, body.len() - catalog].map(|number| (number as u64).to_le_bytes()).as_flattened(),
    );
    ending.extend(crc32fast::hash(&ending).to_le_bytes());
    // Raw bytes exercise the envelope itself.
    let sealed =
        if body.ends_with(MAGIC) { body.to_vec() } else { [body, &ending, MAGIC].concat() };
    std::fs::write(FILE.path(), sealed).unwrap();
    if let Ok(Some(store)) = open_store(FILE.path(), &ReadOptions::default()) {
        store.catalog().edges();
        let _ = store.check();
    }
});
