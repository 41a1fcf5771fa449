//! Reads graph files. `docs/formats.md` says what each format may contain.
//!
//! A source is decompressed and decoded in one place, its format is recognised, and a reader hands
//! its edges to the importer.

mod collect;
mod columns;
mod detect;
mod formats;
mod numbered;
mod numbers;
mod options;
mod parameters;
mod source;
mod table;
mod text;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, bail, ensure};
use pramble_core::error::fail;
use pramble_core::progress::Observer;
use pramble_store::import::{Importer, Shape, SpooledEdges};
use pramble_store::{Layout, MAGIC, Store, Trust};

use collect::{Collector, Found, Orientation};
use formats::graphalytics;
use source::Source;
use text::Text;

pub use options::{DecimalMark, Format, ReadOptions};
pub use parameters::{read_text, vertex_values, whole_text};
pub use source::name_of;
pub use text::at_line;

/// About how much text gzip and zstd pack into a byte.
const COMPRESSION: u64 = 4;

/// Opens `path` as a store, if it is one.
pub fn open_store(path: &Path, options: &ReadOptions) -> Result<Option<Store>> {
    use std::os::unix::fs::FileExt;
    let Some(file) = path.is_file().then(|| File::open(path).ok()).flatten() else {
        return Ok(None);
    };
    let name = name_of(path);
    let (mut start, mut end) = ([0; MAGIC.len()], [0; MAGIC.len()]);
    let read = file.read_at(&mut start, 0)?;
    file.read_at(&mut end, file.metadata()?.len().saturating_sub(MAGIC.len() as u64))?;
    // Either end will do, so that a damaged store is reported as one and not parsed as text.
    if (read == 0 || start[..read] != MAGIC[..read]) && end != MAGIC {
        return Ok(None);
    }
    let store = Store::open(file, &name, Trust::Verify)?;
    ensure!(
        store.catalog().partition.is_none(),
        "{name} is the partition of a store; give the store itself, which lies beside it"
    );
    let undirected = options.undirected && !store.catalog().is_directed();
    if *options != (ReadOptions { undirected, ..ReadOptions::default() }) {
        fail!(
            Usage,
            "{name} is a store, so input options cannot change it; pass them to `pramble import`"
        );
    }
    Ok(Some(store))
}

/// The edges of some files, parsed and spooled.
pub struct Parsed<'a> {
    importer: Importer<'a>,
    pieces: Vec<SpooledEdges>,
    directed: bool,
    options: &'a ReadOptions,
    pub bytes_read: u64,
}

impl<'a> Parsed<'a> {
    /// Reads `paths` as one graph, under `memory` and spilling to the folder `scratch`.
    pub fn read(
        paths: &[&Path],
        options: &'a ReadOptions,
        memory: u64,
        scratch: PathBuf,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let files = graphalytics::pair_up(paths, options)?;
        let sizes =
            files.edges.iter().chain(&files.vertices).map(|path| {
                path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len())
            });
        let total: Option<u64> = sizes.sum();
        observer.stage("reading", total);
        let compressed = paths.iter().any(|path| {
            path.extension()
                .is_some_and(|ending| ending == "gz" || ending == "zst" || ending == "parquet")
        });
        let text_bytes = total.map(|bytes| if compressed { bytes * COMPRESSION } else { bytes });

        let consumed = Arc::new(AtomicU64::new(0));
        let importer = Importer::new(memory, text_bytes, scratch, observer)?;
        let mut collector = Collector::new(importer, options, consumed.clone());
        let mut found = read_edges(&files.edges, &mut collector)?;
        let directed = !options.undirected
            && !files.undirected
            && found.iter().any(|part| part.orientation == Orientation::Directed);
        for path in &files.vertices {
            let text = open_text(path, &mut collector)?;
            found.push(table::read_vertices(text, &collector)?);
        }

        let mut pieces = Vec::new();
        for part in found {
            for piece in part.pieces {
                let mirrored =
                    directed && part.orientation == Orientation::Undirected && piece.edges() > 0;
                let mirror = mirrored.then(|| collector.importer.mirror(&piece)).transpose()?;
                pieces.extend([piece].into_iter().chain(mirror));
            }
        }
        Ok(Self {
            importer: collector.importer,
            pieces,
            directed,
            options,
            bytes_read: consumed.load(Relaxed),
        })
    }

    /// What the edges take in a plain store, if none repeats and every weight is an f64.
    pub fn store_bytes(&self) -> u64 {
        self.pieces
            .iter()
            .map(|piece| piece.edges() * if piece.is_weighted() { 24 } else { 8 })
            .sum()
    }

    pub fn write(self, layout: Layout, file: &File) -> Result<()> {
        let shape = Shape { directed: self.directed, duplicates: self.options.duplicates, layout };
        self.importer.write(self.pieces, shape, file)
    }
}

fn read_edges(paths: &[PathBuf], collector: &mut Collector) -> Result<Vec<Found>> {
    let mut all = Vec::new();
    // The first file that has edges without weights, and the first that has them with.
    let mut examples = [None, None];
    for path in paths {
        let found = read_file(path, collector)?;
        if found.iter().any(|part| part.edges() > 0) {
            let weighted =
                found.iter().flat_map(|part| &part.pieces).any(SpooledEdges::is_weighted);
            examples[usize::from(weighted)].get_or_insert_with(|| collector.name.clone());
        }
        if let [Some(without), Some(with)] = &examples {
            bail!("{with} has weights but {without} has none; add them, or pass --unweighted");
        }
        all.extend(found);
    }
    Ok(all)
}

fn open_text(path: &Path, collector: &mut Collector) -> Result<Text> {
    let mut source = Source::open(path, &collector.consumed)?;
    collector.name.clone_from(&source.name);
    source.decode(collector.options.encoding.as_deref())?;
    Ok(Text::new(source))
}

fn read_file(path: &Path, collector: &mut Collector) -> Result<Vec<Found>> {
    let options = collector.options;
    let mut source = Source::open(path, &collector.consumed)?;
    collector.name.clone_from(&source.name);
    ensure!(
        !source.head.starts_with(&MAGIC),
        "{} is a store; give it alone, as a file that is not compressed",
        source.name
    );
    let mut format = options.format.or_else(|| detect::before_decoding(&source));
    if !matches!(
        format,
        Some(Format::Parquet | Format::Binary | Format::BinaryWeighted | Format::Binary64)
    ) {
        source.decode(options.encoding.as_deref())?;
        format = Some(format.map_or_else(|| detect::after_decoding(&source), Ok)?);
    }
    let format = format.unwrap_or(Format::EdgeList);
    let text = |source| {
        let mut text = Text::new(source);
        text.skip_lines(options.skip_lines).map(|()| text)
    };
    let found = match format {
        Format::EdgeList | Format::Csv | Format::Tsv => {
            table::read_edges(text(source)?, format, collector)
        }
        Format::Adjacency => formats::adjacency::read(text(source)?, collector),
        Format::Konect => formats::konect::read(text(source)?, collector),
        Format::MatrixMarket => formats::matrix_market::read(text(source)?, collector),
        Format::Dimacs => formats::dimacs::read(text(source)?, collector),
        Format::Metis => formats::metis::read(text(source)?, collector),
        Format::Ligra => formats::ligra::read(text(source)?, collector),
        Format::Parquet => formats::parquet::read(source, collector),
        Format::Binary | Format::BinaryWeighted | Format::Binary64 => {
            formats::binary::read(source, format, collector)
        }
        Format::Gml => formats::gml::read(text(source)?, collector),
        Format::Graphml => return formats::graphml::read(source, collector),
        Format::Pajek => return formats::pajek::read(text(source)?, collector),
    };
    Ok(vec![found?])
}
