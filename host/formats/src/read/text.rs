//! Text a line or a chunk at a time, with every kind of line end turned into `\n`.

use std::fmt::Display;
use std::io::Read;

use anyhow::{Context, Error, Result};
use memchr::{memchr, memchr_iter, memrchr};
use pramble_core::error::ErrorKind;

use super::source::{Source, Stream, unreadable};

/// The longest line, or quoted field. A hub's line in an adjacency format can be long.
pub const MAX_LINE_BYTES: usize = 64 << 20;

/// What sequential reading fetches at a time.
const READ_BYTES: usize = 1 << 16;

/// Ends a text file from DOS.
const END_OF_FILE_MARK: u8 = 0x1a;

/// An error that names its file and line.
pub fn at_line(name: &str, line: u64, problem: impl Display) -> Error {
    anyhow::anyhow!("{name}, line {line}: {problem:#}")
}

/// Adds the place to an error, and keeps its kind.
pub fn locate(name: &str, line: u64, error: Error) -> Error {
    ErrorKind::of(&error).error(at_line(name, line, error).to_string())
}

/// Whole lines, the last of which ends with `\n` too.
pub struct Chunk {
    pub bytes: Vec<u8>,
    pub first_line: u64,
}

pub struct Text {
    pub name: String,
    stream: Stream,
    buffer: Vec<u8>,
    start: usize,
    /// Carriage returns at the end of the last read, whose meaning depends on what follows.
    pending_returns: usize,
    ended: bool,
    /// The lines that have been consumed.
    pub line: u64,
}

impl Text {
    pub fn new(source: Source) -> Self {
        let name = source.name.clone();
        Self {
            name,
            stream: source.into_stream(),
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

    /// The next whole lines, about `bytes` of them, which stay unconsumed.
    pub fn peek(&mut self, bytes: usize) -> Result<&[u8]> {
        let length = self.measure(bytes, |text| memrchr(b'\n', text).map(|last| last + 1))?;
        Ok(&self.buffer[self.start..][..length])
    }

    /// Consumes a line, and returns it without its end.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>> {
        let length = self.measure(0, |text| memchr(b'\n', text).map(|end| end + 1))?;
        self.start += length;
        self.line += u64::from(length > 0);
        Ok(self.buffer[self.start - length..self.start].strip_suffix(b"\n"))
    }

    /// Consumes lines up to one that is neither blank nor starts with `comment`, and returns that.
    pub fn next_content(&mut self, comment: u8) -> Result<Option<Vec<u8>>> {
        while let Some(line) = self.next_line()? {
            if line.trim_ascii().first().is_some_and(|&first| first != comment) {
                return Ok(Some(line.trim_ascii().to_vec()));
            }
        }
        Ok(None)
    }

    pub fn skip_lines(&mut self, lines: u64) -> Result<()> {
        let last = self.line.saturating_add(lines);
        while self.line < last && self.next_line()?.is_some() {}
        Ok(())
    }

    /// Consumes the rest in chunks of about `bytes`, cut between lines.
    pub fn chunks(&mut self, bytes: usize) -> impl Iterator<Item = Result<Chunk>> + Send {
        self.chunks_cut_by(bytes, |text| memrchr(b'\n', text).map(|last| last + 1))
    }

    /// As [`Self::chunks`], where `cut` gives the length of the whole records in some text.
    pub fn chunks_cut_by(
        &mut self,
        bytes: usize,
        cut: impl Fn(&[u8]) -> Option<usize> + Send,
    ) -> impl Iterator<Item = Result<Chunk>> + Send {
        std::iter::from_fn(move || self.next_chunk(bytes, &cut).transpose())
    }

    fn next_chunk(
        &mut self,
        bytes: usize,
        cut: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Option<Chunk>> {
        let length = self.measure(bytes, cut)?;
        self.buffer.drain(..std::mem::take(&mut self.start));
        let rest = self.buffer.split_off(length);
        let chunk =
            Chunk { bytes: std::mem::replace(&mut self.buffer, rest), first_line: self.line + 1 };
        self.line += memchr_iter(b'\n', &chunk.bytes).count() as u64;
        Ok((length > 0).then_some(chunk))
    }

    /// Reads `at_least` bytes, and on until `cut` finds a length; at the end, that is all the rest.
    fn measure(
        &mut self,
        mut at_least: usize,
        cut: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<usize> {
        loop {
            while !self.ended && self.buffer.len() - self.start < at_least {
                self.fill(at_least - (self.buffer.len() - self.start))?;
            }
            let text = &self.buffer[self.start..];
            match cut(text) {
                Some(length) => return Ok(length),
                None if self.ended => return Ok(text.len()),
                None if text.len() <= MAX_LINE_BYTES => {
                    at_least = (2 * text.len()).clamp(1, MAX_LINE_BYTES + 1)
                }
                None => {
                    let problem = "it is longer than the limit of 64MiB; look for a quote that is never closed, or set --format";
                    return Err(at_line(&self.name, self.line + 1, problem));
                }
            }
        }
    }

    fn fill(&mut self, bytes: usize) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let (fresh, wanted) = (self.buffer.len(), bytes.max(READ_BYTES));
        self.buffer.reserve(wanted + self.pending_returns + 1);
        self.buffer.resize(fresh + std::mem::take(&mut self.pending_returns), b'\r');
        let read = self.stream.by_ref().take(wanted as u64).read_to_end(&mut self.buffer);
        self.ended = read.with_context(|| unreadable(&self.name))? < wanted;
        if self.ended {
            self.buffer.pop_if(|last| *last == END_OF_FILE_MARK);
        } else {
            self.pending_returns = self.buffer[fresh..]
                .iter()
                .rev()
                .take(2)
                .take_while(|&&byte| byte == b'\r')
                .count();
            self.buffer.truncate(self.buffer.len() - self.pending_returns);
        }
        unify_line_ends(&mut self.buffer, fresh);
        if self.ended && self.buffer.last().is_some_and(|&last| last != b'\n') {
            self.buffer.push(b'\n');
        }
        Ok(())
    }
}

/// Rewrites CR LF, bare CR, and the CR CR LF of a double conversion, from `start` on.
fn unify_line_ends(buffer: &mut Vec<u8>, start: usize) {
    let (mut read, mut written) = (start, start);
    while let Some(length) = memchr(b'\r', &buffer[read..]) {
        buffer.copy_within(read..read + length, written);
        read += length
            + [&b"\r\n"[..], b"\r\r\n"]
                .iter()
                .find(|end| buffer[read + length..].starts_with(end))
                .map_or(1, |end| end.len());
        buffer[written + length] = b'\n';
        written += length + 1;
    }
    buffer.drain(written..read);
}

/// A position in a chunk, which knows its line.
pub struct Cursor<'a> {
    pub rest: &'a [u8],
    /// The line that is being parsed.
    pub line: u64,
}

impl<'a> Cursor<'a> {
    pub fn new(chunk: &'a Chunk) -> Self {
        Self { rest: &chunk.bytes, line: chunk.first_line }
    }

    /// Hands each line to `parse`, without its end or the blanks around it.
    #[inline]
    pub fn lines(&mut self, mut parse: impl FnMut(&'a [u8]) -> Result<()>) -> Result<()> {
        while let Some(end) = memchr(b'\n', self.rest) {
            parse(self.rest[..end].trim_ascii())?;
            self.rest = &self.rest[end + 1..];
            self.line += 1;
        }
        Ok(())
    }
}

/// The parts of a line between blanks.
#[inline]
pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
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
