//! Reads text a line or a chunk at a time, and keeps count of its lines for error messages.
//!
//! A reader takes a file's header from a [`Text`] line by line. It takes the body in [`Chunk`]s of
//! whole lines, which threads parse independently, each with a [`Cursor`]. Every kind of line end
//! has become `\n` by then, and the last line has one too, so parsers know no other case.
//!
//! The text stays bytes. Only ids and labels are checked to be UTF-8.

use std::fmt::Display;
use std::io::Read;
use std::{iter, mem};

use anyhow::{Error, Result, anyhow};
use memchr::{memchr, memchr_iter, memrchr};
use pramble_core::error::ErrorKind;

use super::compression::ByteStream;
use super::limits::unreadable;
use super::source::Source;

/// The longest line, or quoted field. A hub's line in an adjacency format can be long.
pub(crate) const MAX_LINE_BYTES: usize = 64 << 20;

/// Tells [`Text::next_content`] that the format has no comments.
pub(crate) const NO_COMMENTS: u8 = 0;

/// The fewest bytes that are fetched from the stream at a time.
const READ_BYTES: usize = 1 << 16;

/// The byte that ends a text file from DOS.
const END_OF_FILE_MARK: u8 = 0x1a;

/// An error that blames a `problem` on a `line` of the file that is called `name`.
pub fn at_line(name: &str, line: u64, problem: impl Display) -> Error {
    anyhow!("{name}, line {line}: {problem:#}")
}

/// As [`at_line`], but keeps the [`ErrorKind`] of `error`.
pub(crate) fn locate(name: &str, line: u64, error: Error) -> Error {
    let kind = ErrorKind::of(&error);
    kind.error(at_line(name, line, error).to_string())
}

/// Some whole lines of a text, each of which ends with `\n`.
pub(crate) struct Chunk {
    pub bytes: Vec<u8>,
    /// The number of the first line in its file, from 1.
    pub first_line: u64,
}

/// A buffered text, which is consumed from the front.
pub(crate) struct Text {
    /// What messages call the file.
    pub name: String,
    stream: ByteStream,
    buffer: Vec<u8>,
    /// Where the unconsumed part of `buffer` starts.
    start: usize,
    /// The carriage returns that ended the last read. They are held back from `buffer`, since
    /// their meaning depends on what follows.
    pending_returns: usize,
    /// Whether the stream has no more bytes.
    ended: bool,
    /// The number of lines that have been consumed, which is also the number of the last one.
    pub line: u64,
}

impl Text {
    pub fn new(source: Source) -> Self {
        Self::of_stream(source.name.clone(), source.into_stream())
    }

    /// The text in a `stream` of UTF-8, which messages call `name`.
    pub fn of_stream(name: String, stream: ByteStream) -> Self {
        Self {
            name,
            stream,
            buffer: Vec::new(),
            start: 0,
            pending_returns: 0,
            ended: false,
            line: 0,
        }
    }

    /// An error about the line that was consumed last.
    pub fn error(&self, problem: impl Display) -> Error {
        at_line(&self.name, self.line.max(1), problem)
    }

    /// Returns about `bytes` of whole lines, or more, without consuming them. There is at least one
    /// line unless the text is over.
    pub fn peek(&mut self, bytes: usize) -> Result<&[u8]> {
        let length = self.fill_until_cut(bytes, whole_lines_length)?;
        Ok(&self.buffer[self.start..][..length])
    }

    /// Consumes a line, and returns it without its end.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>> {
        let length = self.fill_until_cut(0, first_line_length)?;
        self.start += length;
        self.line += u64::from(length > 0);
        Ok(self.buffer[self.start - length..self.start].strip_suffix(b"\n"))
    }

    /// Consumes lines up to one that is neither blank nor starts with `comment`. Returns that line
    /// without the blanks around it.
    pub fn next_content(&mut self, comment: u8) -> Result<Option<Vec<u8>>> {
        while let Some(line) = self.next_line()? {
            let line = line.trim_ascii();
            if line.first().is_some_and(|&first| first != comment) {
                return Ok(Some(line.to_vec()));
            }
        }
        Ok(None)
    }

    /// Consumes so many `lines`, or all if there are fewer.
    pub fn skip_lines(&mut self, lines: u64) -> Result<()> {
        for _ in 0..lines {
            if self.next_line()?.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// Consumes the rest in chunks of about `bytes`, cut between lines.
    pub fn chunks(&mut self, bytes: usize) -> impl Iterator<Item = Result<Chunk>> + Send {
        self.chunks_cut_by(bytes, whole_lines_length)
    }

    /// As [`Self::chunks`], for records that may span lines. `cut` gives the length of the whole
    /// records that some text starts with, or `None` if the first is incomplete.
    pub fn chunks_cut_by(
        &mut self,
        bytes: usize,
        cut: impl Fn(&[u8]) -> Option<usize> + Send,
    ) -> impl Iterator<Item = Result<Chunk>> + Send {
        iter::from_fn(move || self.next_chunk(bytes, &cut).transpose())
    }

    fn next_chunk(
        &mut self,
        bytes: usize,
        cut: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Option<Chunk>> {
        let length = self.fill_until_cut(bytes, cut)?;
        self.discard_consumed();

        // The chunk takes over the buffer, so that only the short remainder is copied.
        let remainder = self.buffer.split_off(length);
        let bytes = mem::replace(&mut self.buffer, remainder);

        let first_line = self.line + 1;
        self.line += count_lines(&bytes);
        Ok((length > 0).then_some(Chunk { bytes, first_line }))
    }

    /// Buffers `at_least` bytes, and then more until `cut` finds a length in them. Returns that
    /// length, or the length of all that is left if the stream ends first.
    fn fill_until_cut(
        &mut self,
        mut at_least: usize,
        cut: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<usize> {
        loop {
            while !self.ended && self.unconsumed().len() < at_least {
                self.fill(at_least - self.unconsumed().len())?;
            }

            let text = self.unconsumed();
            if let Some(length) = cut(text) {
                return Ok(length);
            }
            if self.ended {
                return Ok(text.len());
            }
            if text.len() > MAX_LINE_BYTES {
                let problem = "it is longer than the limit of 64MiB; look for a quote that is \
                               never closed, or set --format";
                return Err(at_line(&self.name, self.line + 1, problem));
            }

            // `cut` searches from the start each time, so doubling keeps the total work linear.
            at_least = (2 * text.len()).clamp(1, MAX_LINE_BYTES + 1);
        }
    }

    /// Reads `bytes` or more from the stream into the buffer, and unifies their line ends.
    fn fill(&mut self, bytes: usize) -> Result<()> {
        self.discard_consumed();
        let fresh = self.buffer.len();
        let wanted = bytes.max(READ_BYTES);
        self.buffer.reserve(wanted + self.pending_returns + 1);
        self.buffer.resize(fresh + mem::take(&mut self.pending_returns), b'\r');

        let mut next = self.stream.by_ref().take(wanted as u64);
        let read =
            next.read_to_end(&mut self.buffer).map_err(|error| unreadable(&self.name, error))?;
        self.ended = read < wanted;

        if self.ended {
            self.buffer.pop_if(|last| *last == END_OF_FILE_MARK);
        } else {
            let last_two = self.buffer[fresh..].iter().rev().take(2);
            self.pending_returns = last_two.take_while(|&&byte| byte == b'\r').count();
            self.buffer.truncate(self.buffer.len() - self.pending_returns);
        }

        unify_line_ends(&mut self.buffer, fresh);
        if self.ended && self.buffer.last().is_some_and(|&last| last != b'\n') {
            self.buffer.push(b'\n');
        }
        Ok(())
    }

    #[inline]
    fn unconsumed(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    fn discard_consumed(&mut self) {
        self.buffer.drain(..self.start);
        self.start = 0;
    }
}

/// From `start` on, turns each CR LF, bare CR, and CR CR LF into `\n`. The last comes of converting
/// a file's line ends twice.
fn unify_line_ends(buffer: &mut Vec<u8>, start: usize) {
    let mut read = start;
    let mut written = start;
    while let Some(length) = memchr(b'\r', &buffer[read..]) {
        buffer.copy_within(read..read + length, written);
        read += length;
        read += match buffer[read..] {
            [b'\r', b'\n', ..] => 2,
            [b'\r', b'\r', b'\n', ..] => 3,
            _ => 1,
        };
        buffer[written + length] = b'\n';
        written += length + 1;
    }
    buffer.drain(written..read);
}

/// A position in a chunk. It knows its line, on which a parser's error is blamed.
pub(crate) struct Cursor<'a> {
    /// The text from the position to the end of the chunk.
    pub rest: &'a [u8],
    /// The number of the line that `rest` starts with.
    pub line: u64,
}

impl<'a> Cursor<'a> {
    pub fn new(chunk: &'a Chunk) -> Self {
        Self { rest: &chunk.bytes, line: chunk.first_line }
    }

    /// Moves past `length` bytes, which may span lines.
    #[inline]
    pub fn advance(&mut self, length: usize) {
        let (passed, rest) = self.rest.split_at(length);
        self.rest = rest;
        self.line += count_lines(passed);
    }

    /// Moves past one line, which has `length` bytes with its end.
    #[inline]
    pub fn advance_line(&mut self, length: usize) {
        self.rest = &self.rest[length..];
        self.line += 1;
    }

    /// Hands each line to `parse`, without its end or the blanks around it. If `parse` fails, the
    /// cursor stays at that line.
    #[inline]
    pub fn parse_lines(&mut self, mut parse: impl FnMut(&'a [u8]) -> Result<()>) -> Result<()> {
        while let Some(end) = memchr(b'\n', self.rest) {
            parse(self.rest[..end].trim_ascii())?;
            self.advance_line(end + 1);
        }
        Ok(())
    }
}

/// The length of the first line of `text` with its end, if it has one.
#[inline]
pub(crate) fn first_line_length(text: &[u8]) -> Option<usize> {
    memchr(b'\n', text).map(|end| end + 1)
}

/// The length of `text` up to and with its last line end, if it has one.
pub(crate) fn whole_lines_length(text: &[u8]) -> Option<usize> {
    memrchr(b'\n', text).map(|end| end + 1)
}

#[inline]
pub(crate) fn count_lines(text: &[u8]) -> u64 {
    memchr_iter(b'\n', text).count() as u64
}

/// The parts of a line between blanks.
#[inline]
pub(crate) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_end_becomes_one_newline() {
        let mut text = b"kept\r|a\r\nb\rc\r\r\nd\r\re\n".to_vec();
        unify_line_ends(&mut text, 5);
        assert_eq!(text, b"kept\r|a\nb\nc\nd\n\ne\n");
    }
}
