//! Reads a number for each of some vertices: the id and then the number, unless a header says otherwise.

use anyhow::{Context, Result, anyhow, bail, ensure};
use memchr::memchr;
use pramble_core::bits::Bitmap;
use pramble_core::text::quoted;
use pramble_store::{Ids, Store};

use super::header::{MAX_TITLE_ROWS, names};
use super::ids::undress;
use super::record::{Record, Unclosed, count_lines, whole_rows};
use super::sample::{Comments, Row, Sample, Start, UNCLOSED};
use super::vertices::ID_NAMES;
use crate::read::columns::simplify;
use crate::read::numbers::{WeightReader, localized};
use crate::read::text::{Text, at_line};
use crate::read::{DecimalMark, Format, ReadOptions};

const CHUNK_BYTES: usize = 1 << 18;

struct Reader<'a> {
    graph: &'a Store,
    ids: Ids<'a>,
    mark: Option<DecimalMark>,
    /// Those of the id and the number, among so many.
    columns: [usize; 2],
    width: usize,
    seen: Bitmap,
    values: &'a mut [f64],
}

pub fn read_values(mut text: Text, graph: &Store, values: &mut [f64]) -> Result<()> {
    let options = ReadOptions::default();
    let sample = Sample::take(&mut text, Format::Csv, 1, &options)?;
    let (ids, seen) = (graph.ids()?, Bitmap::new(graph.vertices()));
    let mut reader = Reader { graph, ids, mark: None, columns: [0, 1], width: 2, seen, values };

    // A title and a header have no id of the graph, and no number.
    let is_heading = |row: &&Row| {
        reader.rank_of(row.record.get(0)).is_err() && !WeightReader::is_number(row.record.get(1))
    };
    let mut headings = sample.certain_rows().take(MAX_TITLE_ROWS).take_while(is_heading);
    let header = headings.find(|row| row.width >= sample.usual_width().max(2));
    if let Some(header) = header {
        let columns =
            find_columns(header).map_err(|error| at_line(&text.name, header.line, error))?;
        (reader.columns, reader.width) = (columns, header.width);
    }
    reader.mark =
        WeightReader::proven_by(sample.certain_rows().map(|row| row.record.get(reader.columns[1])));
    text.skip_lines(header.map_or(0, |header| header.line - text.line))?;

    let (name, delimiter, comments) =
        (text.name.clone(), sample.delimiter, Comments::new(&options));
    let (mut record, mut rows) = (Record::default(), 0u64);
    for chunk in text.chunks_cut_by(CHUNK_BYTES, |text| whole_rows(text, delimiter)) {
        let chunk = chunk?;
        let (mut rest, mut line) = (&chunk.bytes[..], chunk.first_line);
        while let Some(end) = memchr(b'\n', rest) {
            let (start, mut length) = (comments.classify(rest), end + 1);
            let is_row = start == Start::Content
                || start == Start::Doubtful
                    && record.parse(&rest[..length], delimiter).is_ok()
                    && reader.rank_of(record.get(reader.columns[0])).is_ok();
            if is_row {
                length = record
                    .parse(rest, delimiter)
                    .map_err(|Unclosed| at_line(&name, line, UNCLOSED))?;
                if let width @ 1.. = record.width(delimiter) {
                    reader.read_row(&record, width).map_err(|error| at_line(&name, line, error))?;
                    rows += 1;
                }
            }
            (line, rest) = (line + count_lines(&rest[..length]), &rest[length..]);
        }
    }
    ensure!(
        rows > 0 || values.is_empty(),
        "{name} has no rows; write an id and a number on each line"
    );
    Ok(())
}

/// The ids are in the column that is named so, or else the first.
fn find_columns(header: &Row) -> Result<[usize; 2]> {
    let names = Vec::from_iter(names(&header.record).iter().map(|name| simplify(name)));
    let id = names.iter().position(|name| ID_NAMES.contains(&&**name)).unwrap_or(0);
    let number = match header.width {
        2 => Some(usize::from(id == 0)),
        _ => names.iter().position(|name| name == "value"),
    };
    Ok([id, number.context("it has more than two columns; name the one with the numbers `value`")?])
}

impl Reader<'_> {
    fn read_row(&mut self, row: &Record, width: usize) -> Result<()> {
        let (wanted, [id, number]) = (self.width, self.columns.map(|column| row.get(column)));
        ensure!(
            width <= wanted && !number.is_empty(),
            "it has {width} of {wanted} columns; write an id and then a number"
        );
        let (rank, value) = (self.rank_of(id)?.0, self.number(number)?);
        ensure!(!self.seen.get(rank), "the id {} is listed twice; keep one row", quoted(id));
        self.seen.set(rank);
        self.values[rank as usize] = value;
        Ok(())
    }

    fn rank_of(&self, id: &[u8]) -> Result<pramble_core::vertex::Rank> {
        let as_written = str::from_utf8(id).ok().and_then(|id| self.ids.rank_of(id));
        let undressed = || match self.ids {
            Ids::Integers(_) => self.ids.rank_of(&undress(id, self.mark).ok()??.to_string()),
            _ => None,
        };
        as_written.or_else(undressed).with_context(|| {
            let graph = self.graph.container().name();
            format!("{graph} has no vertex {}; correct the id, or remove the row", quoted(id))
        })
    }

    fn number(&self, text: &[u8]) -> Result<f64> {
        let [point, comma] =
            [DecimalMark::Point, DecimalMark::Comma].map(|mark| localized(text, mark));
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
