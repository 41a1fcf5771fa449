//! Reads XML as a stream of elements, within limits, for GraphML, GEXF and workbooks.
//!
//! No tree is built. No entity is ever fetched or expanded, apart from the five that XML defines.

use std::fmt::Display;
use std::io::{self, BufReader, Read};

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::limits::{past_limit, unreadable};
use super::text::{MAX_LINE_BYTES, count_lines, locate};

/// The most elements that may be open at once.
const MAX_DEPTH: usize = 256;

/// The longest name of an element. Those of all open ones are kept.
const MAX_NAME_BYTES: usize = 1 << 10;

/// What a format makes of the elements.
pub(crate) trait XmlFormat {
    /// What is known of an element that has started but not ended.
    type Element;

    /// Works out what `element` is, inside the `open` ones, of which the last is its parent.
    fn start(&mut self, element: &BytesStart, open: &mut [Self::Element]) -> Result<Self::Element>;

    /// Takes some `text` of the innermost element.
    fn text(&mut self, text: &str, element: &mut Self::Element) -> Result<()>;

    /// Hands what `element` holds to those that are still `open`, or to the graph.
    fn end(&mut self, element: Self::Element, open: &mut [Self::Element]) -> Result<()>;
}

type XmlReader<R> = Reader<BufReader<LineCounter<R>>>;

/// Has `format` go through all of `bytes`, which are UTF-8. Errors name the file `name`, and the line.
pub(crate) fn read_xml(name: &str, bytes: impl Read, format: &mut impl XmlFormat) -> Result<()> {
    let counter = LineCounter { inner: bytes, line: 1, allowance: 0, failure: None };
    let mut reader = Reader::from_reader(BufReader::new(counter));
    reader.config_mut().expand_empty_elements = true;

    parse(&mut reader, format).map_err(|error| {
        // The counter is ahead of the parser by what is buffered.
        let line = reader.get_ref().get_ref().line - count_lines(reader.get_ref().buffer());
        match reader.get_mut().get_mut().failure.take() {
            Some(failure) => unreadable(name, failure),
            None => locate(name, line, error),
        }
    })
}

fn parse<F: XmlFormat>(reader: &mut XmlReader<impl Read>, format: &mut F) -> Result<()> {
    let mut open: Vec<F::Element> = Vec::new();
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        reader.get_mut().get_mut().allowance = MAX_LINE_BYTES;
        let event = reader.read_event_into(&mut buffer);
        let event = event.context("the XML is malformed; correct it, or set --encoding")?;
        match (event, open.last_mut()) {
            (Event::Start(element), _) => {
                ensure!(
                    open.len() < MAX_DEPTH,
                    "elements nest deeper than the limit of {MAX_DEPTH}; flatten them"
                );
                ensure!(
                    element.name().as_ref().len() <= MAX_NAME_BYTES,
                    "an element's name is longer than the limit of 1KiB; correct it"
                );
                let started = format.start(&element, &mut open)?;
                open.push(started);
            }
            (Event::End(_), _) => {
                if let Some(ended) = open.pop() {
                    format.end(ended, &mut open)?;
                }
            }
            (Event::Text(text), Some(element)) => format.text(&text, element)?,
            (Event::CData(text), Some(element)) => format.text(&text, element)?,
            (Event::GeneralRef(name), Some(element)) => {
                let reference = format!("&{};", &*name);
                format.text(&unescape(&reference).map_err(unknown_entity)?, element)?;
            }
            (Event::Eof, Some(_)) => bail!("the file ends inside an element; get a complete copy"),
            (Event::Eof, None) => return Ok(()),
            _ => {}
        }
    }
}

/// The value of the XML attribute `name`, if `element` has it.
pub(crate) fn attribute(element: &BytesStart, name: &str) -> Result<Option<String>> {
    let Some(attribute) = element.try_get_attribute(name)? else { return Ok(None) };
    Ok(Some(attribute.normalized_value(XmlVersion::Explicit1_0).map_err(unknown_entity)?.into()))
}

fn unknown_entity(problem: impl Display) -> Error {
    anyhow!("an entity is not one that XML defines ({problem}); write its text instead")
}

/// As [`attribute`], for one that must be there and not be empty.
pub(crate) fn required_attribute(element: &BytesStart, name: &str) -> Result<String> {
    let value = attribute(element, name)?.filter(|value| !value.is_empty());
    value.ok_or_else(|| Error::msg(format!("the element has no `{name}`; add it")))
}

/// Counts lines, which the XML parser does not, and keeps it from buffering one endless token.
struct LineCounter<R> {
    inner: R,
    /// The line of the next byte, from 1.
    line: u64,
    /// The bytes that may still be read for the current token.
    allowance: usize,
    /// Why the stream failed, which is no fault of the XML.
    failure: Option<io::Error>,
}

impl<R: Read> Read for LineCounter<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let failure = match self.inner.read(buffer) {
            Ok(count) if count <= self.allowance => {
                self.allowance -= count;
                self.line += count_lines(&buffer[..count]);
                return Ok(count);
            }
            Ok(_) => past_limit(format!(
                "a tag or text near line {} is longer than the limit of 64MiB; correct it",
                self.line
            )),
            Err(error) => error,
        };
        let kind = self.failure.insert(failure).kind();
        Err(kind.into())
    }
}
