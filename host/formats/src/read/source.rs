//! Opens a file or standard input, and undoes its compression and its text encoding.
//!
//! A pipe cannot be rewound, yet each layer is recognised by its first bytes. So a [`Source`] holds
//! those bytes, its *head*, apart from the rest. To remove a layer, it puts the head back in front
//! of the rest, wraps both in a decoder, and reads a new head from that.
//!
//! ```text
//! file -> count of bytes -> gzip or zstd, up to three times -> to UTF-8 -> head + rest
//! ```

use std::fs::File;
use std::io::{self, Read};
use std::mem;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use memchr::memmem;
use pramble_core::error::fail;
use pramble_core::text::{printable, quoted};

/// The bytes that are examined to recognise compression, encoding and format.
const HEAD_BYTES: u64 = 1 << 16;

/// The most layers of compression that are removed.
const MAX_LAYERS: usize = 3;

/// The character that some programs put at the start of a text to show its encoding, in UTF-8.
pub(crate) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// The first bytes of files that people bring and pramble cannot read, each with what to do.
const FOREIGN: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"BZh91AY", "compressed with bzip2; pipe it in: `bzcat FILE | pramble ... -`"),
    (b"\xfd7zXZ\0", "compressed with xz; pipe it in: `xzcat FILE | pramble ... -`"),
    (b"7z\xbc\xaf", "a 7-Zip archive; unpack it"),
    (b"\0asm", "a Wasm plugin; the algorithm goes before the graph"),
    (b"ARROW1", "an Arrow file; save it as Parquet"),
    (b"%PDF-", "a PDF document; give a graph file"),
];

/// The bytes of an input, behind any number of decoders.
pub(crate) type ByteStream = Box<dyn Read + Send>;

/// The uncompressed bytes of an input, of which the first can be examined without being consumed.
pub(crate) struct Source {
    /// What messages call the input.
    pub name: String,
    path: PathBuf,
    /// The first bytes, which [`Self::into_stream`] still delivers.
    pub head: Vec<u8>,
    rest: ByteStream,
    /// The file itself, if it is a regular one and needs no decoder. A reader may then seek in it.
    pub file: Option<File>,
}

impl Source {
    /// Opens `path`, or standard input for `-`, and removes its compression. The bytes that are
    /// read from it, now and later, are added to `consumed`.
    pub fn open(path: &Path, consumed: &Arc<AtomicU64>) -> Result<Self> {
        let name = name_of(path);
        ensure!(!path.is_dir(), "{name} is a folder; name the files in it");
        let file = if path == "-" {
            None
        } else {
            Some(File::open(path).with_context(|| format!("cannot open {name}"))?)
        };

        let raw: ByteStream = match &file {
            Some(file) => Box::new(file.try_clone()?),
            None => Box::new(io::stdin()),
        };
        let rest = Box::new(ByteCounter { inner: raw, consumed: consumed.clone() });
        let file = file.filter(|file| file.metadata().is_ok_and(|metadata| metadata.is_file()));

        let mut source = Self { name, path: path.into(), head: Vec::new(), rest, file };
        source.decompress()?;
        source.refuse_foreign()?;
        Ok(source)
    }

    /// The extension of the file's name in lower case, not counting that of its compression.
    pub fn extension(&self) -> String {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let uncompressed = [".gz", ".zst", ".zstd"]
            .iter()
            .find_map(|ending| name.strip_suffix(ending))
            .unwrap_or(&name);
        uncompressed.rsplit_once('.').map_or("", |(_, extension)| extension).into()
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

    /// Removes layers of gzip and zstd until the head shows neither.
    fn decompress(&mut self) -> Result<()> {
        for _ in 0..=MAX_LAYERS {
            self.read_head()?;
            self.rest = match self.head[..] {
                [0x1f, 0x8b, 8, ..] => Box::new(MultiGzDecoder::new(self.take_stream())),
                // zstd starts with a frame of data, or with a skippable one.
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    Box::new(zstd::Decoder::new(self.take_stream())?)
                }
                _ => return Ok(()),
            };
        }
        bail!("{} is compressed more than {MAX_LAYERS} times over; unpack it first", self.name)
    }

    fn read_head(&mut self) -> Result<()> {
        let mut start = self.rest.by_ref().take(HEAD_BYTES);
        start.read_to_end(&mut self.head).with_context(|| unreadable(&self.name))?;
        Ok(())
    }

    /// Takes all the bytes out, for a decoder that then becomes `rest`.
    fn take_stream(&mut self) -> ByteStream {
        self.file = None;
        let head = mem::take(&mut self.head);
        let rest = mem::replace(&mut self.rest, Box::new(io::empty()));
        Box::new(io::Cursor::new(head).chain(rest))
    }

    fn refuse_foreign(&self) -> Result<()> {
        // A tar header pads the name of its file with zeros, which tells it from text.
        let is_tar = self.head.get(257..262) == Some(b"ustar") && self.head[..257].contains(&0);
        ensure!(
            !is_tar,
            "{} is a tar archive; unpack it, and name the graph file inside",
            self.name
        );

        for (magic, what) in FOREIGN {
            ensure!(!self.head.starts_with(magic), "{} is {what}", self.name);
        }
        Ok(())
    }
}

/// What messages call the input at `path`, where `-` is standard input.
pub fn name_of(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { printable(&path.to_string_lossy()) }
}

/// The context for an error in reading or decompressing the input that is called `name`.
pub(crate) fn unreadable(name: &str) -> String {
    format!("cannot read {name}; if it is damaged or incomplete, get a new copy")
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

/// Adds the bytes that pass through it to a shared count, from which progress is reported.
struct ByteCounter {
    inner: ByteStream,
    consumed: Arc<AtomicU64>,
}

impl Read for ByteCounter {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.consumed.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}
