//! Recognises gzip, zstd, bzip2 and xz by their first bytes, and decodes them.
//!
//! Each decoder reads on through files that were joined end to end.

use std::io::{self, BufRead, BufReader, Read};

use bzip2::read::MultiBzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::read::XzDecoder;
use liblzma::stream::{self, CONCATENATED, Stream};
use pramble_core::text::size;

use super::limits::{ReadLimits, past_limit};

/// The endings that compression adds to a file's name.
pub(crate) const ENDINGS: [&str; 5] = ["gz", "zst", "zstd", "bz2", "xz"];

/// The window of zstd has at most 2 to this power of bytes.
const MAX_WINDOW_LOG: u32 = 31;

/// The bytes of an input, behind any number of decoders.
pub(crate) type ByteStream = Box<dyn Read + Send>;

/// A kind of compression.
#[derive(Clone, Copy)]
pub(crate) enum Compression {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Compression {
    /// The compression of a file that starts with `head`, if it has any.
    pub fn of(head: &[u8]) -> Option<Self> {
        Some(match head {
            [0x1f, 0x8b, 8, ..] => Self::Gzip,
            // zstd starts with a frame of data, or with a skippable one.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            // After the level comes a block, or the end of an empty file.
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, 0x26, ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, 0x38, ..] => Self::Bzip2,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            _ => return None,
        })
    }

    /// Decodes `packed`. A file says how long its *window* is: how much of the output the decoder
    /// must keep. One whose window is beyond the `limits` fails when it is read.
    pub fn decoder(self, packed: ByteStream, limits: &ReadLimits) -> io::Result<ByteStream> {
        let limit = limits.decoder_bytes;
        Ok(match self {
            Self::Gzip => {
                Box::new(Gzip(Some(GzDecoder::new(BufReader::with_capacity(1 << 16, packed)))))
            }
            Self::Bzip2 => Box::new(MultiBzDecoder::new(packed)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(packed)?;
                decoder.window_log_max(limit.ilog2().min(MAX_WINDOW_LOG))?;
                Box::new(Windowed { decoder, limit })
            }
            Self::Xz => {
                let stream = Stream::new_stream_decoder(limit, CONCATENATED)?;
                Box::new(Windowed { decoder: XzDecoder::new_stream(packed, stream), limit })
            }
        })
    }
}

/// Decodes the members of a gzip file. Zeros may follow one, as tapes and some servers add them.
struct Gzip(Option<GzDecoder<BufReader<ByteStream>>>);

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let has_more = skip_zeros(member.get_mut())?;
            self.0 =
                self.0.take().filter(|_| has_more).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}

/// Consumes zeros, and says whether anything follows them.
fn skip_zeros(bytes: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let buffered = bytes.fill_buf()?;
        let zeros = buffered.iter().take_while(|&&byte| byte == 0).count();
        if zeros == 0 {
            return Ok(!buffered.is_empty());
        }
        bytes.consume(zeros);
    }
}

/// Tells a decoder's refusal of a long window from damage.
struct Windowed<R> {
    decoder: R,
    limit: u64,
}

impl<R: Read> Read for Windowed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| {
            let xz_error = error.get_ref().and_then(|cause| cause.downcast_ref::<stream::Error>());
            // zstd gives its errors only as text.
            let is_refusal = xz_error == Some(&stream::Error::MemLimit)
                || error.to_string().contains("too much memory");
            if !is_refusal {
                return error;
            }
            past_limit(format!(
                "it was compressed with a window that is too long for the {} that a decoder may \
                 take; raise --memory to four times the window, or unpack it yourself",
                size(self.limit)
            ))
        })
    }
}
