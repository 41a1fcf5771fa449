//! Reads JSON as a stream, within limits, for graphs and for tables.
//!
//! No tree is built. A reader says what it does with each value by a [`JsonPart`], and holds one
//! [`Record`] at a time: the plain values of a node, an edge or a row.

use std::cell::Cell;
use std::fmt;
use std::io::{self, BufReader, Read};

use anyhow::{Error, Result};
use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Deserializer;

use super::collect::MAX_ID_BYTES;
use super::limits::{past_limit, unreadable};
use super::text::{MAX_LINE_BYTES, at_line, locate};

/// The most arrays and objects that may be open at once.
const MAX_DEPTH: usize = 64;

/// The most values in a record, and the most bytes of its names and texts.
pub(crate) const MAX_FIELDS: usize = 1 << 12;
const MAX_RECORD_BYTES: usize = 1 << 22;

/// The keys under which a record keeps more of its own values.
const WRAPPERS: [&str; 4] = ["data", "attributes", "properties", "metadata"];

/// A value that has no parts.
pub(crate) enum Scalar {
    Null,
    Boolean(bool),
    Integer(i128),
    Real(f64),
    Text(String),
}

/// What a reader does with a value. By default it skips it.
pub(crate) trait JsonPart: Sized {
    fn scalar<E: de::Error>(self, _: Scalar) -> Result<(), E> {
        Ok(())
    }

    fn array<'de, A: SeqAccess<'de>>(self, array: A) -> Result<(), A::Error> {
        IgnoredAny.visit_seq(array).map(drop)
    }

    fn object<'de, A: MapAccess<'de>>(self, object: A) -> Result<(), A::Error> {
        IgnoredAny.visit_map(object).map(drop)
    }
}

/// Lets serde hand a value to a [`JsonPart`].
pub(crate) struct Visit<P>(pub P);

impl<'de, P: JsonPart> DeserializeSeed<'de> for Visit<P> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de, P: JsonPart> Visitor<'de> for Visit<P> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("any value")
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.0.scalar(Scalar::Null)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.0.scalar(Scalar::Boolean(value))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.0.scalar(Scalar::Integer(value.into()))
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.0.scalar(Scalar::Integer(value.into()))
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        self.0.scalar(Scalar::Real(value))
    }

    /// A long text is cut, but stays too long to be an id.
    fn visit_str<E: de::Error>(self, value: &str) -> Result<(), E> {
        self.0.scalar(Scalar::Text(value[..value.ceil_char_boundary(MAX_ID_BYTES + 1)].into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, array: A) -> Result<(), A::Error> {
        self.0.array(array)
    }

    fn visit_map<A: MapAccess<'de>>(self, object: A) -> Result<(), A::Error> {
        self.0.object(object)
    }
}

/// The plain values of an object or an array. A lone value is a record with just an `id`.
#[derive(Default)]
pub(crate) struct Record {
    /// Each value with its key, which is empty in an array. The record's own come before those that it
    /// keeps under one of [`WRAPPERS`].
    pub fields: Vec<(String, Scalar)>,
    /// How many of them are wrapped so.
    wrapped: usize,
    bytes: usize,
}

impl Record {
    /// The part that fills this record.
    pub fn filler(&mut self) -> Visit<impl JsonPart> {
        Visit(Field { record: self, key: None, is_wrapped: false })
    }

    /// The value under the first of `keys` that has one, and rather the record's own than a wrapped one.
    pub fn get(&self, keys: &[&str]) -> Option<&Scalar> {
        let (own, wrapped) = self.fields.split_at(self.fields.len() - self.wrapped);
        let candidates =
            [own, wrapped].into_iter().flat_map(|fields| keys.iter().map(move |key| (fields, key)));
        let mut values = candidates.filter_map(|(fields, key)| {
            fields.iter().find(|(own, _)| own.eq_ignore_ascii_case(key))
        });
        values.find(|(_, value)| !matches!(value, Scalar::Null)).map(|(_, value)| value)
    }
}

/// The value under `key` in a record, or without a key, the record itself.
struct Field<'a> {
    record: &'a mut Record,
    key: Option<String>,
    is_wrapped: bool,
}

impl JsonPart for Field<'_> {
    fn scalar<E: de::Error>(self, value: Scalar) -> Result<(), E> {
        let Self { record, key, is_wrapped } = self;
        let key = key.unwrap_or_else(|| "id".into());
        record.bytes += key.len() + if let Scalar::Text(text) = &value { text.len() } else { 0 };
        if record.fields.len() == MAX_FIELDS || record.bytes > MAX_RECORD_BYTES {
            return Err(E::custom(format_args!(
                "a record is past the limit of {MAX_FIELDS} values or 4MiB; remove some"
            )));
        }
        let place = record.fields.len() - if is_wrapped { 0 } else { record.wrapped };
        record.fields.insert(place, (key, value));
        record.wrapped += usize::from(is_wrapped);
        Ok(())
    }

    fn array<'de, A: SeqAccess<'de>>(self, mut array: A) -> Result<(), A::Error> {
        if self.key.is_some() {
            IgnoredAny.visit_seq(array)?;
            return self.scalar(Scalar::Null);
        }
        let record = self.record;
        while array
            .next_element_seed(Visit(Field {
                record,
                key: Some(String::new()),
                is_wrapped: false,
            }))?
            .is_some()
        {}
        Ok(())
    }

    fn object<'de, A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        if self.key.as_ref().is_some_and(|key| !WRAPPERS.contains(&key.as_str())) {
            IgnoredAny.visit_map(object)?;
            return self.scalar(Scalar::Null);
        }
        let is_wrapped = self.key.is_some();
        while let Some(key) = object.next_key()? {
            object.next_value_seed(Visit(Field {
                record: self.record,
                key: Some(key),
                is_wrapped,
            }))?;
        }
        Ok(())
    }
}

/// Carries a reader's own error through serde, which can hold only text.
#[derive(Default)]
pub(crate) struct Failure(Cell<Option<Error>>);

impl Failure {
    /// Keeps the error of `outcome`, and gives serde one that makes it stop.
    pub fn pass<E: de::Error>(&self, outcome: Result<()>) -> Result<(), E> {
        outcome.map_err(|error| {
            self.0.set(Some(error));
            E::custom("")
        })
    }
}

/// Hands the one value in `bytes` to `part`. Errors name the file `name` and the line, counting from
/// `first_line`.
pub(crate) fn read_json(
    name: &str,
    first_line: u64,
    bytes: impl Read,
    part: Visit<impl JsonPart>,
    failure: &Failure,
) -> Result<()> {
    const BUFFER_BYTES: usize = 1 << 10;
    let guard = Guard { inner: bytes, place: Place::Outside, depth: 0, token_bytes: 0 };
    let mut parser = Deserializer::from_reader(BufReader::with_capacity(BUFFER_BYTES, guard));
    let Err(error) = part.deserialize(&mut parser).and_then(|()| parser.end()) else {
        return Ok(());
    };

    let line = first_line + (error.line() as u64).saturating_sub(1);
    if let Some(own) = failure.0.take() {
        return Err(locate(name, line, own));
    }
    if error.is_io() {
        return Err(unreadable(name, io::Error::from(error)));
    }
    let problem = error.to_string();
    let problem = problem.rsplit_once(" at line ").map_or(&*problem, |(problem, _)| problem);
    let remedy = if error.is_data() { "" } else { "; correct the JSON, or set --format" };
    Err(at_line(name, line, format_args!("column {}: {problem}{remedy}", error.column())))
}

/// Limits nesting and the length of a token, which serde does not where it skips or buffers.
struct Guard<R> {
    inner: R,
    place: Place,
    depth: usize,
    token_bytes: usize,
}

/// Where a byte is, as to strings.
#[derive(Clone, Copy)]
enum Place {
    Outside,
    InString,
    AfterBackslash,
}

impl<R: Read> Read for Guard<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        for &byte in &buffer[..count] {
            self.token_bytes += 1;
            match (self.place, byte) {
                (Place::AfterBackslash, _) | (Place::Outside, b'"') => self.place = Place::InString,
                (Place::InString, b'\\') => self.place = Place::AfterBackslash,
                (Place::InString, b'"') => self.place = Place::Outside,
                (Place::Outside, b'[' | b'{') if self.depth == MAX_DEPTH => {
                    return Err(past_limit(format!(
                        "its JSON nests deeper than the limit of {MAX_DEPTH}; flatten it"
                    )));
                }
                (Place::Outside, b'[' | b'{') => self.depth += 1,
                (Place::Outside, b']' | b'}') => self.depth = self.depth.saturating_sub(1),
                (Place::Outside, b',' | b':') => self.token_bytes = 0,
                _ => {}
            }
        }
        if self.token_bytes > MAX_LINE_BYTES {
            return Err(past_limit("a value is longer than the limit of 64MiB; remove it"));
        }
        Ok(count)
    }
}
