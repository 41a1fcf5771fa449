//! Reads the rows of an edge list, in parallel.

use std::sync::Once;

use anyhow::{Context, Result, anyhow, bail, ensure};
use memchr::{memchr, memmem};
use pramble_core::text::quoted;
use pramble_store::import::{EdgeBatch, Key};

use super::header::{Parts, mostly, names};
use super::record::{BLANKS, Record, Unclosed, count_lines, whole_rows};
use super::sample::{Comments, Sample, Start, UNCLOSED};
use super::{ids, lookalikes};
use crate::read::collect::{Collector, Found, Orientation};
use crate::read::columns::{Roles, named_ends};
use crate::read::numbers::{self, WeightReader, whole};
use crate::read::text::{Cursor, Text, locate, words};
use crate::read::{DecimalMark, Format};

pub fn read_edges(mut text: Text, format: Format, collector: &Collector) -> Result<Found> {
    let promised = promised_edges(text.peek(0)?);
    let sample = Sample::take(&mut text, format, 2, collector.options)?;
    let parts = Parts::of(&sample, collector)?;
    let first_line = sample.rows.first().map_or(text.line + 1, |row| row.line);
    let reader = RowReader::new(&sample, &parts, collector)
        .map_err(|error| locate(&text.name, first_line, error))?;
    text.skip_lines(parts.first_line.saturating_sub(text.line + 1))?;

    let delimiter = sample.delimiter;
    let chunks =
        text.chunks_cut_by(collector.importer.chunk_bytes(), |text| whole_rows(text, delimiter));
    let pieces = collector.parse(chunks.map(|chunk| Ok((chunk?, ()))), |cursor, (), batch| {
        reader.read(cursor, batch)
    })?;
    let found = Found { orientation: Orientation::Directed, pieces };
    if let Some(promised) = promised.filter(|&promised| found.edges() < promised) {
        collector.note(format_args!(
            "a comment says that it has {promised} edges, but only {} are there",
            found.edges()
        ));
    }
    Ok(found)
}

/// The count in SNAP's `# Nodes: 7115 Edges: 103689`.
fn promised_edges(head: &[u8]) -> Option<u64> {
    let mut comments = head.split(|&byte| byte == b'\n').take_while(|line| line.starts_with(b"#"));
    comments
        .find_map(|line| whole(words(&line[memmem::find(line, b"Edges:")? + 6..]).next(), "").ok())
}

/// What the sample settled about every row.
struct RowReader<'a> {
    collector: &'a Collector<'a>,
    delimiter: u8,
    comments: Comments<'a>,
    header: Option<Record>,
    roles: Roles,
    /// Where rows end in NetworkX's `{'weight': 4}`, the key of the weight.
    attribute: Option<String>,
    columns: usize,
    weights: WeightReader,
    integer_ids: bool,
    undresses_ids: bool,
    undressing_noted: Once,
}

impl<'a> RowReader<'a> {
    fn new(sample: &Sample, parts: &Parts, collector: &'a Collector) -> Result<Self> {
        let (options, delimiter) = (collector.options, sample.delimiter);
        // Under a delimiter, empty cells keep their places, so any row shows how many columns there are.
        let placed = parts
            .body
            .iter()
            .filter(|_| delimiter != BLANKS)
            .map(|row| row.width.min(parts.body[0].record.len()));
        let columns = parts
            .header
            .map_or(placed.max().unwrap_or(0).max(sample.usual_width()).max(2), |header| {
                header.width
            });
        let caption = || {
            Some(names(&sample.caption))
                .filter(|names| names.len() == columns && named_ends(names).is_some())
        };
        let names =
            parts.header.map(|header| names(&header.record)[..columns].to_vec()).or_else(caption);
        lookalikes::check(sample, parts, collector)?;
        let has_attributes = delimiter == BLANKS
            && mostly(parts.cells(2), |cell| cell == b"{}" || cell.starts_with(b"{'"));
        let attribute = has_attributes
            .then(|| format!("'{}':", options.weight_column.as_deref().unwrap_or("weight")));
        let content: Vec<_> = (0..columns).map(|column| parts.content(column)).collect();
        let roles = match has_attributes {
            true => Roles { source: 0, target: 1, weight: None },
            false => Roles::choose(names.as_deref(), &content, collector)?,
        };

        let ids = parts.cells(roles.source).chain(parts.cells(roles.target));
        let undresses_ids = !options.verbatim_ids && ids::are_whole(ids.clone());
        let weights = roles.weight.into_iter().flat_map(|column| parts.cells(column));
        let numbers = weights.chain(ids.clone().filter(|_| undresses_ids));
        let customary = (delimiter == b';' && numbers.clone().any(|cell| cell.contains(&b',')))
            .then_some(DecimalMark::Comma);
        Ok(Self {
            collector,
            delimiter,
            comments: Comments::new(options),
            header: parts.header.map(|header| header.record.clone()),
            roles,
            attribute,
            columns,
            weights: WeightReader(
                options.decimal.or_else(|| WeightReader::proven_by(numbers)).or(customary),
            ),
            integer_ids: mostly(ids, ids::is_whole),
            undresses_ids,
            undressing_noted: Once::new(),
        })
    }

    fn read(&self, cursor: &mut Cursor, batch: &mut EdgeBatch) -> Result<()> {
        let Roles { source, target, weight } = self.roles;
        let numbers_only = (source, target) == (0, 1)
            && weight == (self.columns == 3).then_some(2)
            && self.columns <= 3
            && self.attribute.is_none();
        let mut record = Record::default();
        batch.ends.reserve(cursor.rest.len() / 12);
        loop {
            match (numbers_only && self.integer_ids, weight) {
                (true, None) => self.read_plain_rows::<false>(cursor, batch)?,
                (true, Some(_)) => self.read_plain_rows::<true>(cursor, batch)?,
                (false, _) => {}
            }
            if cursor.rest.is_empty() {
                return Ok(());
            }
            let (row, rest) =
                cursor.rest.split_at(self.read_row(cursor.rest, &mut record, batch)?);
            (cursor.rest, cursor.line) = (rest, cursor.line + count_lines(row));
        }
    }

    /// Reads rows of bare numbers, as nearly all large files have, up to the first that is not.
    fn read_plain_rows<const WEIGHTED: bool>(
        &self,
        cursor: &mut Cursor,
        batch: &mut EdgeBatch,
    ) -> Result<()> {
        let separators =
            [self.delimiter, if self.delimiter == BLANKS { b'\t' } else { self.delimiter }];
        let points = self.weights.0 != Some(DecimalMark::Comma);
        let keys = &self.collector.importer.keys;
        let parse = |row: &'_ [u8]| {
            let (source, mut at) =
                leading_integer(row).filter(|&(_, end)| separators.contains(&row[end]))?;
            let (target, length) = leading_integer(&row[at + 1..])?;
            at += 1 + length;
            let mut weight = 1.0;
            if WEIGHTED {
                let rest = Some(&row[at + 1..]).filter(|_| separators.contains(&row[at]))?;
                let integer = leading_integer(rest).filter(|&(_, end)| rest[end] == b'\n');
                let real = || {
                    fast_float2::parse_partial::<f64, _>(rest)
                        .ok()
                        .filter(|(real, _)| points && real.is_finite())
                };
                let (value, length) =
                    integer.map(|(integer, length)| (integer as f64, length)).or_else(real)?;
                (weight, at) = (value + 0.0, at + 1 + length);
            }
            (row[at] == b'\n').then_some((source, target, weight, at + 1))
        };
        while let Some((source, target, weight, length)) = parse(cursor.rest) {
            batch.ends.push([keys.of_integer(source)?, keys.of_integer(target)?]);
            if WEIGHTED {
                batch.weights.push(weight);
            }
            (cursor.rest, cursor.line) = (&cursor.rest[length..], cursor.line + 1);
        }
        Ok(())
    }

    /// Reads any row, and returns its length.
    fn read_row(&self, text: &[u8], record: &mut Record, batch: &mut EdgeBatch) -> Result<usize> {
        let start = self.comments.classify(text);
        if start != Start::Content {
            let line = &text[..=memchr(b'\n', text).context("the last line has no end")?];
            if start == Start::Comment || !self.is_edge(line, record)? {
                return Ok(line.len());
            }
        }
        let length = record.parse(text, self.delimiter).map_err(|Unclosed| anyhow!(UNCLOSED))?;
        let width = record.width(self.delimiter);
        // Files that were joined end to end repeat their header.
        if width == 0
            || self.header.as_ref().is_some_and(|header| header.fields().eq(record.fields()))
        {
            return Ok(length);
        }
        ensure!(
            self.header.as_ref().is_none_or(|header| !header.has_fields_of(record)),
            "another header starts here, in another order; give the files to `pramble import` one by one"
        );
        let Roles { source, target, weight } = self.roles;
        if width > self.columns && !self.ignores_the_rest() {
            bail!(
                "it has {width} columns where the others have {}; correct it or quote the value that holds a delimiter, \
                 set --delimiter or --unweighted, or pass `--format adjacency` for lists of neighbours",
                self.columns
            );
        }
        batch.ends.push([self.key(record, source, "source")?, self.key(record, target, "target")?]);
        if let Some(key) = self.attribute.as_ref().filter(|_| !self.collector.options.unweighted) {
            let value = record.fields().skip_while(|field| !field.ends_with(key.as_bytes())).nth(1);
            // NumPy's numbers print as `np.float64(4.0)`.
            let number = value.and_then(|value| {
                value.split(|byte| b"(),}".contains(byte)).rfind(|part| !part.is_empty())
            });
            batch.weigh_last(number.map(|number| numbers::weight(Some(number))).transpose()?);
        } else if let Some(column) = weight {
            batch.weights.push(self.weights.read(if column < width {
                record.get(column)
            } else {
                b""
            })?);
        }
        Ok(length)
    }

    /// Between blanks, an unused last column may be free text or a time of day, in any number of
    /// words; with a delimiter, an extra field means that some value has shifted the others.
    fn ignores_the_rest(&self) -> bool {
        let Roles { source, target, weight } = self.roles;
        let used = source.max(target).max(weight.unwrap_or(0)) + 1;
        self.delimiter == BLANKS && (self.collector.options.unweighted || self.columns > used)
    }

    /// Whether a line such as `#rust,#go` is an edge and not a comment.
    fn is_edge(&self, line: &[u8], record: &mut Record) -> Result<bool> {
        let has_shape = record.parse(line, self.delimiter).is_ok()
            && (2..=self.columns).contains(&record.width(self.delimiter))
            && self.roles.weight.is_none_or(|column| WeightReader::is_number(record.get(column)));
        if self.integer_ids || !has_shape || named_ends(&names(record)).is_some() {
            return Ok(false);
        }
        ensure!(
            self.header.is_some(),
            "{} may be a comment or an edge; pass `--comments none` or `--comments '{}'`",
            quoted(line.trim_ascii()),
            char::from(line.trim_ascii()[0])
        );
        Ok(true)
    }

    fn key(&self, record: &Record, column: usize, role: &str) -> Result<Key> {
        let id = record.get(column);
        ensure!(
            !id.is_empty(),
            "the {role} is missing; complete or remove the row, set --delimiter or --skip-lines, or pass `--format adjacency` for lists of neighbours"
        );
        if self.undresses_ids
            && let Some(integer) = ids::undress(id, self.weights.0)?
        {
            self.undressing_noted.call_once(|| {
                self.collector.note(format_args!(
                    "ids such as {} are read as integers; --verbatim-ids keeps them as text",
                    quoted(id)
                ))
            });
            return self.collector.importer.keys.of_integer(integer);
        }
        self.collector.key(id)
    }
}

/// The number that `text` starts with and its length, if it has 1 to 15 digits and no zero in
/// front. It reads eight bytes at a time, so it declines near the end of a chunk.
#[inline(always)]
fn leading_integer(text: &[u8]) -> Option<(i64, usize)> {
    let (high, high_digits) = leading_digits(*text.first_chunk()?);
    if high_digits == 0 || (text[0] == b'0' && high_digits > 1) {
        return None;
    } else if high_digits < 8 {
        return Some((high as i64, high_digits));
    }
    let (low, low_digits) = leading_digits(*text[8..].first_chunk()?);
    (low_digits < 8).then(|| ((high * 10u64.pow(low_digits as u32) + low) as i64, 8 + low_digits))
}

/// The value and the count of the digits that `bytes` start with, without a branch on either.
#[inline(always)]
fn leading_digits(bytes: [u8; 8]) -> (u64, usize) {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let values = u64::from_le_bytes(bytes) ^ (0x30 * EACH);
    let above_nine = (values.wrapping_add(0x76 * EACH) | values) & (0x80 * EACH);
    let digits = above_nine.trailing_zeros() / 8;
    let value = values.unbounded_shl(64 - 8 * digits);
    let pairs = (value.wrapping_mul(10) + (value >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    ((fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff, digits as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_of_every_length_are_read_and_the_rest_declined() {
        for length in 1..=15 {
            let digits = &"987654321098765"[..length];
            for end in [" ", "/", ":", "é"] {
                let text = format!("{digits}{end}77777777777777777");
                assert_eq!(
                    leading_integer(text.as_bytes()),
                    Some((digits.parse().unwrap(), length))
                );
            }
        }
        for other in ["007 11111111", "-1 11111111", "1234567890123456 1", "12"] {
            assert_eq!(leading_integer(other.as_bytes()), None, "{other}");
        }
    }
}
