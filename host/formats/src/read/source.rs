//! Opens a file or standard input, and undoes its compression and its text encoding.
//!
//! A pipe cannot be rewound, yet each layer is recognised by its first bytes. So a [`Source`] holds
//! those bytes, its *head*, apart from the rest. To remove a layer, it puts the head back in front
//! of the rest, wraps both in a decoder, and reads a new head from that.
//!
//! ```text
//! file -> count of bytes -> decompression, up to three times -> to UTF-8 -> head + rest
//! ```

use std::fs::File;
use std::io::{self, Read, Seek};
use std::mem;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::memmem;
use pramble_core::error::fail;
use pramble_core::machine::temporary_file;
use pramble_core::text::{printable, quoted};

use super::compression::{self, ByteStream, Compression};
use super::limits::{Expansion, ReadLimits, Unpacked, unreadable};

/// The bytes that are examined to recognise compression, encoding and format.
const HEAD_BYTES: u64 = 1 << 16;

/// The most layers of compression that are removed.
const MAX_LAYERS: usize = 3;

/// The character that some programs put at the start of a text to show its encoding, in UTF-8.
pub(crate) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// The first bytes of files that people bring and pramble cannot read, each with what to do.
const FOREIGN: [(&[u8], &str); 6] = [
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook; save it as .xlsx or CSV"),
    (b"7z\xbc\xaf", "a 7-Zip archive; unpack it"),
    (b"Rar!\x1a\x07", "a RAR archive; unpack it"),
    (b"\0asm", "a Wasm plugin; the algorithm goes before the graph"),
    (b"SQLite format 3\0", "a database; export the table as CSV or Parquet"),
    (b"%PDF-", "a PDF document; give a graph file"),
];

/// Where a source's bytes come from. The members of an archive share it with the archive.
#[derive(Clone)]
pub(crate) struct Origin {
    pub limits: ReadLimits,
    pub expansion: Arc<Expansion>,
}

/// The uncompressed bytes of an input, of which the first can be examined without being consumed.
pub(crate) struct Source {
    /// What messages call the input. It ends as the name of its file does.
    pub name: String,
    /// The first bytes, which [`Self::into_stream`] still delivers.
    pub head: Vec<u8>,
    rest: ByteStream,
    /// The file itself, if it is a regular one and needs no decoder. A reader may then seek in it.
    file: Option<File>,
    pub origin: Origin,
}

impl Source {
    /// Opens `path`, or standard input for `-`, and removes its compression.
    pub fn open(path: &Path, limits: &ReadLimits) -> Result<Self> {
        let name = name_of(path);
        ensure!(!path.is_dir(), "{name} is a folder; name a file in it");
        let file = if path == "-" {
            None
        } else {
            Some(File::open(path).with_context(|| format!("cannot open {name}"))?)
        };

        let raw: ByteStream = match &file {
            Some(file) => Box::new(file.try_clone()?),
            None => Box::new(io::stdin()),
        };
        let file = file.filter(|file| file.metadata().is_ok_and(|metadata| metadata.is_file()));
        let origin = Origin { limits: limits.clone(), expansion: Arc::default() };
        if let Some(file) = &file {
            origin.expansion.packed.store(file.metadata()?.len(), Relaxed);
        }
        let counted = ByteCounter { inner: raw, origin: origin.clone(), bytes: 0 };
        Self::of_stream(name, Box::new(counted), file, origin)
    }

    /// As [`Self::open`], for `bytes` that come out of another source. They may be all of a `file`.
    pub fn of_stream(
        name: String,
        bytes: ByteStream,
        file: Option<File>,
        origin: Origin,
    ) -> Result<Self> {
        let mut source = Self { name, head: Vec::new(), rest: bytes, file, origin };
        source.decompress()?;
        for (magic, what) in FOREIGN {
            ensure!(!source.head.starts_with(magic), "{} is {what}", source.name);
        }
        Ok(source)
    }

    /// The extension of the file's name in lower case, not counting that of its compression.
    pub fn extension(&self) -> String {
        extension_of(&self.name)
    }

    /// Lends the bytes as a file, for a format that is not read from start to end. A pipe or a
    /// compressed file is copied to the scratch folder first. The source is no stream after this.
    pub fn seekable(&mut self) -> Result<File> {
        if self.file.is_none() {
            let mut copy = temporary_file(&self.origin.limits.scratch)?;
            let copied = io::copy(&mut self.head.as_slice().chain(&mut self.rest), &mut copy);
            copied.map_err(|error| unreadable(&self.name, error))?;
            self.file = Some(copy);
        }
        let mut file = self.file.as_ref().expect("it was just made").try_clone()?;
        file.rewind()?;
        Ok(file)
    }

    /// Turns the bytes into UTF-8, if the text itself or the user's `label` says that they are
    /// something else. A byte-order mark overrides the label, and is removed.
    pub fn decode(&mut self, label: Option<&str>) -> Result<()> {
        let is_utf32 =
            self.head.starts_with(b"\xff\xfe\0\0") || self.head.starts_with(b"\0\0\xfe\xff");
        ensure!(!is_utf32, "{} is UTF-32 text; save it as UTF-8", self.name);

        let labelled = label.map(labelled_encoding).transpose()?;
        let marked = Encoding::for_bom(&self.head).map(|(encoding, _)| encoding);
        let encoding = marked
            .or(labelled)
            .or_else(|| unmarked_utf16(&self.head))
            .or_else(|| xml_encoding(&self.head));
        if let Some(encoding) = encoding
            && encoding != UTF_8
        {
            let raw = self.take_stream();
            self.rest =
                Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(raw));
            self.read_head()?;
        }

        while self.head.starts_with(BYTE_ORDER_MARK) {
            self.head.drain(..BYTE_ORDER_MARK.len());
        }
        Ok(())
    }

    /// All the bytes, from the start of the head.
    pub fn into_stream(self) -> ByteStream {
        Box::new(io::Cursor::new(self.head).chain(self.rest))
    }

    /// Removes layers of compression until the head shows none.
    fn decompress(&mut self) -> Result<()> {
        for _ in 0..=MAX_LAYERS {
            self.read_head()?;
            let Some(compression) = Compression::of(&self.head) else { return Ok(()) };
            let decoder = compression.decoder(self.take_stream(), &self.origin.limits)?;
            self.rest = Box::new(Unpacked { decoder, expansion: self.origin.expansion.clone() });
        }
        bail!("{} is compressed more than {MAX_LAYERS} times over; unpack it first", self.name)
    }

    fn read_head(&mut self) -> Result<()> {
        let mut start = self.rest.by_ref().take(HEAD_BYTES);
        start.read_to_end(&mut self.head).map_err(|error| unreadable(&self.name, error))?;
        Ok(())
    }

    /// Takes all the bytes out, for a decoder that then becomes `rest`.
    fn take_stream(&mut self) -> ByteStream {
        self.file = None;
        let head = mem::take(&mut self.head);
        let rest = mem::replace(&mut self.rest, Box::new(io::empty()));
        Box::new(io::Cursor::new(head).chain(rest))
    }
}

/// What messages call the input at `path`, where `-` is standard input.
pub fn name_of(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { printable(&path.to_string_lossy()) }
}

/// The extension of a file's `name` in lower case, not counting that of its compression.
pub(crate) fn extension_of(name: &str) -> String {
    let name = name.rsplit('/').next().unwrap_or(name).to_lowercase();
    let mut extensions = name.split('.').skip(1).collect::<Vec<_>>().into_iter().rev();
    extensions.find(|extension| !compression::ENDINGS.contains(extension)).unwrap_or("").into()
}

fn labelled_encoding(label: &str) -> Result<&'static Encoding> {
    let Some(encoding) = Encoding::for_label_no_replacement(label.as_bytes()) else {
        fail!(
            Usage,
            "--encoding {} is unknown; try utf-8, windows-1252 or shift_jis",
            quoted(label)
        );
    };
    Ok(encoding)
}

/// Recognises UTF-16 that lacks a byte-order mark. It has a zero beside each ASCII character, but
/// unlike binary edges it has no control characters.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let is_text = |unit_of: fn([u8; 2]) -> u16| {
        let (pairs, _) = head.as_chunks();
        let mut units = pairs.iter().map(|&pair| unit_of(pair));
        let ascii = units.clone().filter(|&unit| unit < 0x80).count();
        head.len() >= 6
            && ascii * 10 >= head.len()
            && units.all(|unit| unit >= 0x20 || matches!(unit, 0x09 | 0x0a | 0x0d))
    };

    if is_text(u16::from_le_bytes) {
        Some(UTF_16LE)
    } else if is_text(u16::from_be_bytes) {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// The encoding that a declaration such as `<?xml version="1.0" encoding="latin1"?>` names.
fn xml_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let declaration = head.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let attribute = &declaration[memmem::find(declaration, b"encoding")?..];
    let label = attribute.split(|byte| b"\"'".contains(byte)).nth(1)?;
    let encoding = Encoding::for_label_no_replacement(label)?;

    // A text that could be read this far is not UTF-16, whatever it claims. This maps that claim
    // to UTF-8.
    Some(encoding.output_encoding())
}

/// Counts the bytes of a file that the user named.
struct ByteCounter {
    inner: ByteStream,
    origin: Origin,
    bytes: u64,
}

impl Read for ByteCounter {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.bytes += count as u64;
        self.origin.expansion.packed.fetch_max(self.bytes, Relaxed);
        self.origin.limits.consumed.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}
