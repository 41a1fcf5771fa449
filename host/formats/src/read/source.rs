//! Opens a file or standard input, and undoes its compression and its text encoding.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::memmem;
use pramble_core::error::fail;
use pramble_core::text::{printable, quoted};

/// The bytes that are examined to recognise compression, encoding and format.
const HEAD_BYTES: u64 = 1 << 16;

/// Archives inside archives are unpacked this deep.
const MAX_LAYERS: usize = 3;

/// What starts the files that people bring and pramble cannot read, and what to do about them.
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

pub type Stream = Box<dyn Read + Send>;

/// The uncompressed bytes of an input.
pub struct Source {
    /// What messages call it.
    pub name: String,
    pub path: PathBuf,
    /// The first bytes, which [`Self::into_stream`] still delivers.
    pub head: Vec<u8>,
    rest: Stream,
    /// The file itself, if it is a regular one that is not compressed.
    pub file: Option<File>,
}

impl Source {
    /// Opens `path`, or standard input for `-`. Bytes are added to `consumed` as they are read.
    pub fn open(path: &Path, consumed: &Arc<AtomicU64>) -> Result<Self> {
        let name = name_of(path);
        ensure!(!path.is_dir(), "{name} is a folder; name the files in it");
        let file = (path != "-")
            .then(|| File::open(path))
            .transpose()
            .with_context(|| format!("cannot open {name}"))?;
        let raw: Stream = match &file {
            Some(file) => Box::new(file.try_clone()?),
            None => Box::new(io::stdin()),
        };
        let rest = Box::new(Counted { inner: raw, consumed: consumed.clone() });
        let file = file.filter(|file| file.metadata().is_ok_and(|metadata| metadata.is_file()));
        let mut source = Self { name, path: path.into(), head: Vec::new(), rest, file };
        for _ in 0..=MAX_LAYERS {
            source.read_head()?;
            match source.head[..] {
                [0x1f, 0x8b, 8, ..] => {
                    source.wrap(|stream| Ok(Box::new(flate2::read::MultiGzDecoder::new(stream))))?
                }
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    source.wrap(|stream| Ok(Box::new(zstd::Decoder::new(stream)?)))?;
                }
                _ => return source.refuse_foreign(),
            }
        }
        bail!("{} is compressed more than {MAX_LAYERS} times over; unpack it first", source.name)
    }

    /// The file's name in lower case, without the extension of its compression.
    pub fn file_name(&self) -> String {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        [".gz", ".zst", ".zstd"]
            .iter()
            .find_map(|ending| name.strip_suffix(ending))
            .unwrap_or(&name)
            .into()
    }

    pub fn extension(&self) -> String {
        self.file_name().rsplit_once('.').map_or("", |(_, extension)| extension).into()
    }

    /// Turns the bytes into UTF-8 if `label` or the text itself says that they are something else.
    pub fn decode(&mut self, label: Option<&str>) -> Result<()> {
        let named = label.map(|label| match Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(encoding) => Ok(encoding),
            None => fail!(
                Usage,
                "--encoding {} is unknown; try utf-8, windows-1252 or shift_jis",
                quoted(label)
            ),
        });
        let utf32 =
            self.head.starts_with(b"\xff\xfe\0\0") || self.head.starts_with(b"\0\0\xfe\xff");
        ensure!(!utf32, "{} is UTF-32 text; save it as UTF-8", self.name);
        let marked = Encoding::for_bom(&self.head).map(|(encoding, _)| encoding);
        let encoding = marked
            .or(named.transpose()?)
            .or_else(|| unmarked_utf16(&self.head))
            .or_else(|| xml_encoding(&self.head));
        if let Some(encoding) = encoding.filter(|&encoding| encoding != UTF_8) {
            self.wrap(|stream| {
                Ok(Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream)))
            })?;
            self.read_head()?;
        }
        while self.head.starts_with(b"\xef\xbb\xbf") {
            self.head.drain(..3);
        }
        Ok(())
    }

    pub fn into_stream(self) -> Stream {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    fn read_head(&mut self) -> Result<()> {
        let read = self.rest.by_ref().take(HEAD_BYTES).read_to_end(&mut self.head);
        read.map(drop).with_context(|| unreadable(&self.name))
    }

    fn wrap(&mut self, wrapper: impl FnOnce(Stream) -> io::Result<Stream>) -> Result<()> {
        let rest = std::mem::replace(&mut self.rest, Box::new(io::empty()));
        self.rest = wrapper(Box::new(Cursor::new(std::mem::take(&mut self.head)).chain(rest)))?;
        self.file = None;
        Ok(())
    }

    fn refuse_foreign(self) -> Result<Self> {
        let tar = self.head.get(257..262) == Some(b"ustar") && self.head[..257].contains(&0);
        ensure!(!tar, "{} is a tar archive; unpack it, and name the graph file inside", self.name);
        match FOREIGN.iter().find(|(magic, _)| self.head.starts_with(magic)) {
            Some((_, what)) => bail!("{} is {what}", self.name),
            None => Ok(self),
        }
    }
}

/// What messages call the input at `path`.
pub fn name_of(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { printable(&path.to_string_lossy()) }
}

pub fn unreadable(name: &str) -> String {
    format!("cannot read {name}; if it is damaged or incomplete, get a new copy")
}

/// UTF-16 without a mark has a zero beside nearly every byte, but no control characters.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let is_text = |unit: fn([u8; 2]) -> u16| {
        let mut units = head.as_chunks().0.iter().map(|&pair| unit(pair));
        let ascii = units.clone().filter(|&unit| unit < 0x80).count();
        head.len() >= 6
            && ascii * 10 >= head.len()
            && units.all(|unit| unit >= 0x20 || matches!(unit, 0x09 | 0x0a | 0x0d))
    };
    [(UTF_16LE, u16::from_le_bytes as fn(_) -> _), (UTF_16BE, u16::from_be_bytes)]
        .into_iter()
        .find_map(|(encoding, unit)| is_text(unit).then_some(encoding))
}

fn xml_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let declaration = head.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let value = &declaration[memmem::find(declaration, b"encoding")?..];
    // Text that claims to be UTF-16 and could be read this far is not.
    Some(
        Encoding::for_label_no_replacement(value.split(|byte| b"\"'".contains(byte)).nth(1)?)?
            .output_encoding(),
    )
}

struct Counted {
    inner: Stream,
    consumed: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.consumed.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}
