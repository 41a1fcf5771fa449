//! Reads a table that gives a number to some vertices of a graph, for a plugin's parameter.
//!
//! The graph is known, so its ids show which column has them, and tell a row from a title, a header
//! or a comment. The numbers are stored by [`Rank`], which
//! does not depend on how the graph is stored.

use anyhow::{Context, Result, anyhow, bail, ensure};
use pramble_core::bits::Bitmap;
use pramble_core::text::quoted;
use pramble_core::vertex::Rank;
use pramble_store::{Ids, Store};

use super::column_names::simplify;
use super::comments::{Comments, LineKind};
use super::fields::{Fields, UNCLOSED, Unclosed, whole_rows_length};
use super::id_column::IdColumn;
use super::ids::parse_formatted;
use super::open::Table;
use super::profile::mostly;
use super::sample::{MAX_TITLE_ROWS, Sample, SampleRow};
use crate::read::numbers::{Readings, is_number, proven_mark};
use crate::read::options::{DecimalMark, ReadOptions};
use crate::read::text::{Cursor, at_line, first_line_length};

const CHUNK_BYTES: usize = 1 << 18;

/// Reads `table` into `values`, which has an entry for each rank of `graph`.
pub(crate) fn read_values(table: Table, graph: &Store, values: &mut [f64]) -> Result<()> {
    let options = ReadOptions::default();
    let mut table = table.into_text()?;
    let sample = Sample::take(&mut table, 1, &options)?;
    let delimiter = sample.delimiter;
    let mut reader = ValueReader {
        graph,
        ids: graph.ids()?,
        delimiter,
        comments: Comments::new(&options),
        columns: ValueColumns::WITHOUT_HEADER,
        mark: None,
        seen: Bitmap::new(graph.vertices()),
        rows: 0,
        values,
    };

    let text = &mut table.text;
    let mut names = table.names;
    if names.is_none()
        && let Some(header) = reader.find_header(&sample)
    {
        names = Some(header.fields.to_names()[..header.width].into());
        text.skip_lines(header.next_line() - 1 - text.line)?;
    }
    let rows: Vec<_> = sample.certain_rows().filter(|row| row.line > text.line).collect();
    let id = IdColumn::find(names.as_deref(), &rows, |_, id| reader.rank_of(id).is_ok()).position;
    reader.columns =
        ValueColumns::beside(id, names.as_deref(), &rows).map_err(|error| text.error(error))?;
    reader.mark = proven_mark(rows.iter().map(|row| row.fields.get(reader.columns.number)));

    let name = text.name.clone();
    let mut fields = Fields::default();
    for chunk in text.chunks_cut_by(CHUNK_BYTES, |text| whole_rows_length(text, delimiter)) {
        let chunk = chunk?;
        let mut cursor = Cursor::new(&chunk);
        reader
            .read(&mut cursor, &mut fields)
            .map_err(|error| at_line(&name, cursor.line, error))?;
    }
    ensure!(
        reader.rows > 0 || reader.values.is_empty(),
        "{name} has no rows; write an id and a number on each line"
    );
    Ok(())
}

/// The positions of the id and the number, among `width` columns.
#[derive(Clone, Copy)]
struct ValueColumns {
    id: usize,
    number: usize,
    width: usize,
}

impl ValueColumns {
    const WITHOUT_HEADER: Self = Self { id: 0, number: 1, width: 2 };

    /// The numbers are in the other of two columns than `id`. Among more, they are in the one that is
    /// named `value`, or else in the only one that has numbers and a name.
    fn beside(id: usize, names: Option<&[String]>, rows: &[&SampleRow]) -> Result<Self> {
        let Some(names) = names.filter(|names| names.len() > 2) else {
            return Ok(Self { id: id.min(1), number: usize::from(id == 0), width: 2 });
        };
        let others =
            || (0..names.len()).filter(|&column| column != id && !names[column].is_empty());
        let has_numbers =
            |&column: &usize| mostly(rows.iter().map(|row| row.fields.get(column)), is_number);
        let numeric: Vec<_> = others().filter(has_numbers).collect();
        let named = others().find(|&column| simplify(&names[column]) == "value");
        let number = named
            .or(numeric.first().copied().filter(|_| numeric.len() == 1))
            .context("it has more than two columns; name the one with the numbers `value`")?;
        Ok(Self { id, number, width: names.len() })
    }
}

/// Turns rows into the values of a graph's vertices.
struct ValueReader<'a> {
    graph: &'a Store,
    ids: Ids<'a>,
    delimiter: u8,
    comments: Comments<'a>,
    columns: ValueColumns,
    /// The decimal mark, if the sample proves one.
    mark: Option<DecimalMark>,
    /// The ranks that have been given a value.
    seen: Bitmap,
    /// The number of rows that have been read.
    rows: u64,
    values: &'a mut [f64],
}

impl ValueReader<'_> {
    /// The header is the first row of full width among those at the top that have neither an id of
    /// the graph nor a number. Any rows above it are a title.
    fn find_header<'s>(&self, sample: &'s Sample) -> Option<&'s SampleRow> {
        let is_heading = |fields: &Fields| {
            self.rank_of(fields.get(0)).is_err() && !fields.iter().take(2).any(is_number)
        };
        let full_width = sample.usual_width().max(2);
        sample
            .certain_rows()
            .take(MAX_TITLE_ROWS)
            .take_while(|row| is_heading(&row.fields))
            .find(|row| row.width >= full_width)
    }

    /// Reads all the rows of a chunk. On an error, the cursor stays at the row that caused it.
    fn read(&mut self, cursor: &mut Cursor, fields: &mut Fields) -> Result<()> {
        while let Some(line_length) = first_line_length(cursor.rest) {
            let is_row = match self.comments.classify(cursor.rest) {
                LineKind::Content => true,
                LineKind::Comment => false,
                LineKind::Doubtful => {
                    fields.parse(&cursor.rest[..line_length], self.delimiter).is_ok()
                        && self.rank_of(fields.get(self.columns.id)).is_ok()
                }
            };
            if !is_row {
                cursor.advance_line(line_length);
                continue;
            }

            let length =
                fields.parse(cursor.rest, self.delimiter).map_err(|Unclosed| anyhow!(UNCLOSED))?;
            self.read_row(fields)?;
            cursor.advance(length);
        }
        Ok(())
    }

    fn read_row(&mut self, fields: &Fields) -> Result<()> {
        let width = fields.width(self.delimiter);
        if width == 0 {
            return Ok(());
        }

        let id = fields.get(self.columns.id);
        let number = fields.get(self.columns.number);
        let wanted = self.columns.width;
        ensure!(
            width <= wanted && !number.is_empty(),
            "it has {width} of {wanted} columns; write an id and then a number"
        );

        let rank = self.rank_of(id)?;
        let value = self.number(number)?;
        ensure!(!self.seen.get(rank.0), "the id {} is listed twice; keep one row", quoted(id));
        self.seen.set(rank.0);
        self.values[rank.index()] = value;
        self.rows += 1;
        Ok(())
    }

    /// The vertex that `id` names. Among integer ids, it may be formatted, as in `1.0`.
    fn rank_of(&self, id: &[u8]) -> Result<Rank> {
        let as_written = str::from_utf8(id).ok().and_then(|id| self.ids.rank_of(id));
        let as_integer = || {
            let Ids::Integers(_) = self.ids else { return None };
            let Ok(Some(integer)) = parse_formatted(id, self.mark) else { return None };
            self.ids.rank_of(&integer.to_string())
        };
        as_written.or_else(as_integer).with_context(|| {
            let graph = self.graph.container().name();
            format!("{graph} has no vertex {}; correct the id, or remove the row", quoted(id))
        })
    }

    fn number(&self, text: &[u8]) -> Result<f64> {
        let Readings { point, comma } = Readings::of(text);
        let number = match (self.mark, point, comma) {
            (None, Some(one), Some(other)) if text.contains(&b',') => {
                bail!("{} may be {one} or {other}; write it without a comma", quoted(text))
            }
            (Some(DecimalMark::Comma), ..) => comma,
            _ => point,
        };
        number.filter(|number| number.is_finite()).ok_or_else(|| {
            anyhow!(
                "{} is not a finite number with the decimal mark of the first rows; correct it",
                quoted(text)
            )
        })
    }
}
