//! Where every reader puts what it finds.

use std::borrow::Cow;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Once};

use anyhow::{Result, ensure};
use encoding_rs::WINDOWS_1252;
use pramble_core::pipeline;
use pramble_core::text::quoted;
use pramble_store::import::{EdgeBatch, Importer, Key, SpooledEdges};

use super::ReadOptions;
use super::text::{Chunk, Cursor, locate};

/// The longest id or label.
const MAX_ID_BYTES: usize = 1 << 16;

/// The entries that a sequential reader gathers before it spools them.
const BATCH_ENTRIES: usize = 1 << 16;

/// Whether some edges have a direction, as their file sees it.
#[derive(Clone, Copy, PartialEq)]
pub enum Orientation {
    Directed,
    Undirected,
}

/// What a file holds, in order.
pub struct Found {
    pub orientation: Orientation,
    pub pieces: Vec<SpooledEdges>,
}

impl Found {
    pub fn edges(&self) -> u64 {
        self.pieces.iter().map(SpooledEdges::edges).sum()
    }
}

/// What the readers of one graph share.
pub struct Collector<'a> {
    pub importer: Importer<'a>,
    pub options: &'a ReadOptions,
    /// The file that is being read.
    pub name: String,
    /// Bytes read from all files, and how many of them the observer knows of.
    pub consumed: Arc<AtomicU64>,
    reported: AtomicU64,
    legacy_noted: Once,
}

impl<'a> Collector<'a> {
    pub fn new(importer: Importer<'a>, options: &'a ReadOptions, consumed: Arc<AtomicU64>) -> Self {
        Self {
            importer,
            options,
            name: String::new(),
            consumed,
            reported: 0.into(),
            legacy_noted: Once::new(),
        }
    }

    /// Tells the user of something that was assumed about the file.
    pub fn note(&self, assumption: impl std::fmt::Display) {
        self.importer.observer.note(&format!("{}: {assumption}", self.name));
    }

    /// The key of an id as the file writes it.
    pub fn key(&self, id: &[u8]) -> Result<Key> {
        self.importer.keys.of_text(&self.text(id)?)
    }

    /// An id or label as UTF-8. Anything else is in a legacy code page, most often this one.
    pub fn text<'t>(&self, bytes: &'t [u8]) -> Result<Cow<'t, str>> {
        ensure!(
            bytes.len() <= MAX_ID_BYTES,
            "{} is longer than the limit of 64KiB for an id; check --format and --delimiter",
            quoted(bytes)
        );
        ensure!(
            !bytes.contains(&0),
            "{} has a zero byte, so the file is damaged or not text; set --format or --encoding",
            quoted(bytes)
        );
        if let Ok(text) = str::from_utf8(bytes) {
            return Ok(text.into());
        }
        let text = WINDOWS_1252.decode_without_bom_handling(bytes).0;
        self.legacy_noted.call_once(|| {
            self.note(format_args!(
                "not UTF-8, so read as Windows-1252, as in {}; --encoding names another",
                quoted(&*text)
            ));
        });
        Ok(text)
    }

    pub fn spool(&self, mut batch: EdgeBatch) -> Result<SpooledEdges> {
        if self.options.unweighted {
            batch.weights.clear();
        }
        let consumed = self.consumed.load(Relaxed);
        self.importer
            .observer
            .advance(consumed.saturating_sub(self.reported.fetch_max(consumed, Relaxed)));
        self.importer.spool(batch)
    }

    /// Runs `parse` on chunks in parallel. It gets a value that goes with each chunk, and its
    /// errors are blamed on the cursor's line.
    pub fn parse<T>(
        &self,
        chunks: impl Iterator<Item = Result<(Chunk, T)>> + Send,
        parse: impl Fn(&mut Cursor, T, &mut EdgeBatch) -> Result<()> + Sync,
    ) -> Result<Vec<SpooledEdges>> {
        self.fill(chunks, |(chunk, extra), batch| {
            let mut cursor = Cursor::new(&chunk);
            parse(&mut cursor, extra, batch).map_err(|error| locate(&self.name, cursor.line, error))
        })
    }

    /// As [`Self::parse`], for formats in which each line stands alone.
    pub fn parse_lines(
        &self,
        chunks: impl Iterator<Item = Result<Chunk>> + Send,
        parse: impl Fn(&[u8], &mut EdgeBatch) -> Result<()> + Sync,
    ) -> Result<Vec<SpooledEdges>> {
        self.parse(chunks.map(|chunk| Ok((chunk?, ()))), |cursor, (), batch| {
            cursor.lines(|line| parse(line, batch))
        })
    }

    /// Has `fill` turn each item into a batch, in parallel.
    pub fn fill<T>(
        &self,
        items: impl Iterator<Item = Result<T>> + Send,
        fill: impl Fn(T, &mut EdgeBatch) -> Result<()> + Sync,
    ) -> Result<Vec<SpooledEdges>> {
        let mut pieces = Vec::new();
        let work = |item| {
            let mut batch = EdgeBatch::default();
            fill(item, &mut batch).and_then(|()| self.spool(batch))
        };
        let keep = |piece| {
            pieces.push(piece);
            Ok(())
        };
        pipeline::ordered(items, work, keep).map(|()| pieces)
    }

    /// Refuses a file whose header `promised` another number of `what` than was `found`.
    pub fn check_count(
        &self,
        header_line: u64,
        what: &str,
        promised: u64,
        found: u64,
    ) -> Result<()> {
        ensure!(
            promised == found || self.options.ignore_counts,
            "{}, line {header_line}: the header promises {promised} {what}, but the file has {found}; \
             get a complete copy, or pass --ignore-counts",
            self.name
        );
        Ok(())
    }
}

/// Gathers what a sequential reader finds, one entry at a time.
#[derive(Default)]
pub struct Gatherer {
    batch: EdgeBatch,
    pieces: Vec<SpooledEdges>,
}

impl Gatherer {
    /// An edge without a weight weighs 1, if others have weights.
    pub fn edge(
        &mut self,
        ends: [Key; 2],
        weight: Option<f64>,
        collector: &Collector,
    ) -> Result<()> {
        self.batch.ends.push(ends);
        self.batch.weigh_last(weight);
        self.spool_if_full(collector)
    }

    pub fn vertex(&mut self, key: Key, collector: &Collector) -> Result<()> {
        self.batch.declared.push(key);
        self.spool_if_full(collector)
    }

    fn spool_if_full(&mut self, collector: &Collector) -> Result<()> {
        if self.batch.ends.len() + self.batch.declared.len() >= BATCH_ENTRIES {
            self.pieces.push(collector.spool(std::mem::take(&mut self.batch))?);
        }
        Ok(())
    }

    pub fn finish(mut self, orientation: Orientation, collector: &Collector) -> Result<Found> {
        self.pieces.push(collector.spool(self.batch)?);
        Ok(Found { orientation, pieces: self.pieces })
    }
}
