//! Carries what the readers find to the importer.
//!
//! A reader turns each id into a [`Key`], the importer's provisional number for that vertex, and
//! puts the edges into an [`EdgeBatch`]. The importer *spools* a batch: it keeps it in memory or in
//! a scratch file until the store is written. What the reader returns is its spooled batches, in
//! the order of the file.
//!
//! Where chunks of a file can be parsed independently, the [`Collector`] makes a batch of each in
//! parallel. A reader that must go through its file in order fills batches with a [`Gatherer`].

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt::Display;
use std::mem;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, Once};

use anyhow::{Result, ensure};
use encoding_rs::WINDOWS_1252;
use pramble_core::pipeline;
use pramble_core::text::quoted;
use pramble_store::import::{EdgeBatch, Importer, Key, SpooledEdges};

use super::limits::ReadLimits;
use super::options::ReadOptions;
use super::reading::Reading;
use super::text::{Chunk, Cursor, Text, locate};

/// The longest id or label.
pub(crate) const MAX_ID_BYTES: usize = 1 << 16;

/// The edges and vertices that a [`Gatherer`] holds before it spools them.
const BATCH_ENTRIES: usize = 1 << 16;

/// Whether some edges have a direction, according to their file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Orientation {
    Directed,
    Undirected,
}

impl Orientation {
    /// The orientation that a `word` names, or that it gives in answer to "directed?".
    pub fn of_word(word: &[u8]) -> Option<Self> {
        let is_any =
            |words: &[&str]| words.iter().any(|own| own.as_bytes().eq_ignore_ascii_case(word));
        if is_any(&["directed", "true", "1"]) {
            Some(Self::Directed)
        } else {
            is_any(&["undirected", "mutual", "false", "0"]).then_some(Self::Undirected)
        }
    }
}

/// The edges of a file that have one orientation, and any vertices that it declares beside them.
pub(crate) struct OrientedEdges {
    pub orientation: Orientation,
    /// The batches, in the order of the file.
    pub batches: Vec<SpooledEdges>,
}

impl OrientedEdges {
    /// The number of edges.
    pub fn count(&self) -> u64 {
        self.batches.iter().map(SpooledEdges::edges).sum()
    }

    /// Whether any of the edges has a weight.
    pub fn is_weighted(&self) -> bool {
        self.batches.iter().any(SpooledEdges::is_weighted)
    }
}

/// What the readers of one graph's files share: the importer, the options, and the way to the user.
pub(crate) struct Collector<'a> {
    pub importer: Importer<'a>,
    pub options: &'a ReadOptions,
    /// What messages call the file that is being read.
    pub name: String,
    pub limits: ReadLimits,
    /// How the file is being read. A reader adds the columns that it takes.
    pub reading: Mutex<Option<Reading>>,
    /// The error for the first edge that lacks its weight. Only a run that needs weights raises it.
    pub missing_weight: Mutex<Option<String>>,
    /// The notes on the files behind the present path. A table's parts all give the same ones.
    pub notes: Mutex<HashSet<String>>,
    /// How many of the bytes that were read have been reported as progress.
    reported: AtomicU64,
    /// Ensures that the user hears only once of text that is not UTF-8.
    legacy_noted: Once,
}

impl<'a> Collector<'a> {
    pub fn new(importer: Importer<'a>, options: &'a ReadOptions, limits: ReadLimits) -> Self {
        Self {
            importer,
            options,
            name: String::new(),
            limits,
            reading: Mutex::default(),
            missing_weight: Mutex::default(),
            notes: Mutex::default(),
            reported: AtomicU64::new(0),
            legacy_noted: Once::new(),
        }
    }

    /// Tells the user of something that was assumed about the file.
    pub fn note(&self, assumption: impl Display) {
        if self.notes.lock().unwrap().insert(assumption.to_string()) {
            self.importer.observer.note(&format!("{}: {assumption}", self.name));
        }
    }

    /// Adds to the record of how the file is read.
    pub fn record(&self, add: impl FnOnce(&mut Reading)) {
        if let Some(reading) = &mut *self.reading.lock().unwrap() {
            add(reading);
        }
    }

    /// The key of the vertex whose id is `id` after a `prefix`, which may be empty.
    #[inline]
    pub fn prefixed_key(&self, prefix: &str, id: &[u8]) -> Result<Key> {
        if prefix.is_empty() {
            return self.key(id);
        }
        self.importer.keys.of_text(&[prefix, &self.text(id)?].concat())
    }

    /// What precedes the ids of the sources and of the targets.
    pub fn prefixes(&self) -> [&'static str; 2] {
        if self.options.bipartite { ["left:", "right:"] } else { ["", ""] }
    }

    /// The key of the vertex whose id the file writes as `id`.
    pub fn key(&self, id: &[u8]) -> Result<Key> {
        self.importer.keys.of_text(&self.text(id)?)
    }

    /// Decodes an id or a label. Bytes that are not UTF-8 are read as Windows-1252, the most common
    /// legacy code page. Fails if they are too many, or if one is zero.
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

        let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
        self.legacy_noted.call_once(|| {
            self.note(format_args!(
                "not UTF-8, so read as Windows-1252, as in {}; --encoding names another",
                quoted(&*text)
            ));
        });
        Ok(text)
    }

    /// Hands a batch to the importer, without its weights if the user wants none, and reports the
    /// progress through the files.
    pub fn spool(&self, mut batch: EdgeBatch) -> Result<SpooledEdges> {
        if self.options.unweighted {
            batch.weights.clear();
        }

        let consumed = self.limits.consumed.load(Relaxed);
        let reported = self.reported.fetch_max(consumed, Relaxed);
        self.importer.observer.advance(consumed.saturating_sub(reported));

        self.importer.spool(batch)
    }

    /// Has `fill` turn each item into a batch, in parallel, and spools the batches. They are
    /// returned in the order of the items, and so is the first error.
    pub fn fill_batches<T>(
        &self,
        items: impl Iterator<Item = Result<T>> + Send,
        fill: impl Fn(T, &mut EdgeBatch) -> Result<()> + Sync,
    ) -> Result<Vec<SpooledEdges>> {
        let work = |item| {
            let mut batch = EdgeBatch::default();
            fill(item, &mut batch)?;
            self.spool(batch)
        };

        let mut batches = Vec::new();
        pipeline::ordered(items, work, |batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok(batches)
    }

    /// As [`Self::fill_batches`], for chunks of text. An error is blamed on the cursor's line.
    pub fn parse_chunks(
        &self,
        chunks: impl Iterator<Item = Result<Chunk>> + Send,
        parse: impl Fn(&mut Cursor, &mut EdgeBatch) -> Result<()> + Sync,
    ) -> Result<Vec<SpooledEdges>> {
        self.fill_batches(chunks, |chunk, batch| {
            self.with_cursor(&chunk, |cursor| parse(cursor, batch))
        })
    }

    /// As [`Self::parse_chunks`], for the rest of a `text` in which each line stands alone. `parse`
    /// gets a line without the blanks around it.
    pub fn parse_lines(
        &self,
        text: &mut Text,
        parse: impl Fn(&[u8], &mut EdgeBatch) -> Result<()> + Sync,
    ) -> Result<Vec<SpooledEdges>> {
        let chunks = text.chunks(self.importer.chunk_bytes());
        self.parse_chunks(chunks, |cursor, batch| cursor.parse_lines(|line| parse(line, batch)))
    }

    /// Gives `parse` a cursor at the start of `chunk`, and blames its error on the cursor's line.
    pub fn with_cursor(
        &self,
        chunk: &Chunk,
        parse: impl FnOnce(&mut Cursor) -> Result<()>,
    ) -> Result<()> {
        let mut cursor = Cursor::new(chunk);
        parse(&mut cursor).map_err(|error| locate(&self.name, cursor.line, error))
    }

    /// Refuses a file whose header `promised` another number of `what` than was `found`, unless the
    /// user allows that.
    pub fn check_count(
        &self,
        header_line: u64,
        what: &str,
        promised: u64,
        found: u64,
    ) -> Result<()> {
        ensure!(
            promised == found || self.options.ignore_counts,
            "{}, line {header_line}: the header promises {promised} {what}, but the file has \
             {found}; get a complete copy, or pass --ignore-counts",
            self.name
        );
        Ok(())
    }
}

/// Gathers edges and vertices one at a time, and spools them whenever they fill a batch.
#[derive(Default)]
pub(crate) struct Gatherer {
    current: EdgeBatch,
    spooled: Vec<SpooledEdges>,
}

impl Gatherer {
    /// Adds an edge. One without a weight weighs 1, if others have weights.
    pub fn add_edge(
        &mut self,
        ends: [Key; 2],
        weight: Option<f64>,
        collector: &Collector,
    ) -> Result<()> {
        self.current.ends.push(ends);
        self.current.weigh_last(weight);
        self.spool_if_full(collector)
    }

    /// Declares a vertex, which then exists even if no edge names it.
    pub fn add_vertex(&mut self, key: Key, collector: &Collector) -> Result<()> {
        self.current.declared.push(key);
        self.spool_if_full(collector)
    }

    /// Spools the last batch, and returns them all.
    pub fn finish(
        mut self,
        orientation: Orientation,
        collector: &Collector,
    ) -> Result<OrientedEdges> {
        self.spooled.push(collector.spool(self.current)?);
        Ok(OrientedEdges { orientation, batches: self.spooled })
    }

    fn spool_if_full(&mut self, collector: &Collector) -> Result<()> {
        if self.current.ends.len() + self.current.declared.len() >= BATCH_ENTRIES {
            self.spooled.push(collector.spool(mem::take(&mut self.current))?);
        }
        Ok(())
    }
}
