//! Finds where the edges of a table start: past any title, and past the header if there is one.
//!
//! A header that is taken for an edge adds two false vertices, and an edge that is taken for a
//! header is lost. Unless the user says which it is, the evidence is weighed in this order:
//!
//! 1. A row with known names, such as `source,target` or `gene1,gene2`, is the header. What is
//!    above it is a title.
//! 2. After a file that has only a header, the first row is an edge.
//! 3. A first row that holds a number or a date is an edge, unless it is pandas' `0,1,2` above other things.
//! 4. Text above a column of numbers is a header, unless its ids come again.
//! 5. A row whose ids come again, or look like those below, is an edge.
//! 6. A row of words such as `user` and `item`, or of ids unlike all below, is a header.
//! 7. Any other row is an edge between blanks. Under another delimiter, the user has to say.

use anyhow::{Result, bail};
use pramble_core::text::quoted;
use pramble_store::is_integer;

use super::column_names::{has_column_word, named_ends, paired_names};
use super::fields::{BLANKS, Fields};
use super::likeness::{cells, has_own_shape, holds_only, recurs, resembles, stands_out};
use super::memory::EarlierHeader;
use super::profile::{ColumnProfile, is_date};
use super::sample::{MAX_TITLE_ROWS, Sample, SampleRow};
use crate::read::collect::Collector;
use crate::read::numbers::is_number;
use crate::read::options::ReadOptions;
use crate::read::text::at_line;

/// The sample of an edge list, divided into its header and its body.
pub(super) struct TableOutline<'a> {
    /// The header, which may be that of an earlier file.
    pub header: Option<Fields>,
    /// The name of each column, from the header or from a comment above the rows.
    pub names: Option<Vec<String>>,
    /// The number of columns.
    pub width: usize,
    /// The rows that are edges.
    pub body: &'a [SampleRow],
    /// The first line after the title and the header, or 0 if there is neither.
    pub first_line: u64,
}

impl<'a> TableOutline<'a> {
    /// All of a `sample` whose columns have these `names` apart from it.
    pub fn under(names: &[String], sample: &'a Sample) -> Self {
        let header = Some(Fields::of_names(names));
        Self {
            header,
            names: Some(names.into()),
            width: names.len(),
            body: &sample.rows,
            first_line: 0,
        }
    }

    /// Divides `sample`, which may follow a file with an `earlier` header. Fails if its first row
    /// could be either a header or an edge, or if its header lacks a name.
    pub fn of(
        sample: &'a Sample,
        earlier: Option<&EarlierHeader>,
        collector: &Collector,
    ) -> Result<Self> {
        let rows = &sample.rows[..];
        let earlier = earlier.filter(|earlier| fits(earlier, sample));
        let named = find_named_header(sample, collector)?;
        let title_rows = count_title_rows(sample);
        let mut start = named.unwrap_or(title_rows);
        let has_header = match (collector.options.header, &rows[start..]) {
            (_, []) => false,
            _ if named.is_none() && earlier.is_some_and(|earlier| earlier.stood_alone) => false,
            (Some(given), _) => given,
            (None, [first, body @ ..]) => {
                let or_edge = sample.delimiter == BLANKS || earlier.is_some();
                named.is_some()
                    || looks_like_header(first, body, sample.delimiter, or_edge, collector)?
            }
        };

        // With text ids and no header, nothing tells a title from a broken row.
        let integer_ids = rows.get(start).is_some_and(|row| row.leading_integers() == 2);
        if !has_header && !integer_ids {
            start = 0;
        }
        note_title(&rows[..start], collector);

        if has_header {
            let header = &rows[start];
            let mut names = header.fields.to_names();
            names.truncate(header.width);
            if lacks_first_name(header, sample) {
                names.insert(0, String::new());
            }
            let outline = Self::under(&names, sample);
            let header_fields = Some(header.fields.clone());
            return Ok(Self {
                header: header_fields,
                body: &rows[start + 1..],
                first_line: header.next_line(),
                ..outline
            });
        }

        let body = &rows[start..];
        let first_line = if start > 0 { rows[start].line } else { 0 };
        if let Some(EarlierHeader { fields, delimiter, .. }) = earlier {
            collector.note("it has no header, so its columns are named by that of the file before");
            let names = &fields.to_names()[..fields.width(*delimiter)];
            return Ok(Self { body, first_line, ..Self::under(names, sample) });
        }
        let width = width_without_header(sample, body);
        let names = names_in_comment(sample, &rows[..start], width);
        Ok(Self { header: None, names, width, body, first_line })
    }

    /// The body's cells in `column`, except those that are empty or may be part of a comment.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        cells(self.body, column)
    }
}

/// Whether the rows of `sample` could stand under an `earlier` header.
fn fits(earlier: &EarlierHeader, sample: &Sample) -> bool {
    let width = earlier.fields.width(earlier.delimiter);
    let has_width = |row: &SampleRow| row.width <= width && width <= row.fields.len();
    earlier.delimiter == sample.delimiter && sample.certain_rows().next().is_some_and(has_width)
}

fn width_without_header(sample: &Sample, body: &[SampleRow]) -> usize {
    let mut width = sample.usual_width().max(2);
    // Under a delimiter, empty cells keep their places. So the first row has a field for every
    // column, and one that most rows leave empty counts if any row fills it.
    if sample.delimiter != BLANKS {
        for row in body {
            width = width.max(row.width.min(body[0].fields.len()));
        }
    }
    width
}

/// The names that the last comment above the body gives to so many columns. The `skipped` rows may
/// end in one that has no blank after its mark. Unless the names are known ones, the comment must be
/// delimited in a way that prose is not.
fn names_in_comment(sample: &Sample, skipped: &[SampleRow], width: usize) -> Option<Vec<String>> {
    let marked = skipped.last().filter(|row| row.doubtful);
    let fields = marked.map_or(&sample.caption, |row| &row.fields);
    let mut names = fields.to_names();
    let is_delimited = match sample.delimiter {
        BLANKS => false,
        b',' | b';' => marked.is_some(),
        _ => true,
    };
    let are_names = (is_delimited && !fields.iter().any(is_number))
        || named_ends(&names).or(paired_names(&names)).is_some();
    if marked.is_some() {
        names[0] = names[0].trim_start_matches(['#', '%']).into();
    }
    (names.len() == width && are_names).then_some(names)
}

/// The position of the row near the top whose names show it to be the header.
fn find_named_header(sample: &Sample, collector: &Collector) -> Result<Option<usize>> {
    let usual_width = sample.usual_width();
    let is_named = |row: &SampleRow| has_known_names(row, &sample.rows, collector.options);
    let candidates =
        || sample.rows.iter().take(MAX_TITLE_ROWS).take_while(|row| row.leading_integers() < 2);

    // R's default name for its first column is `V1`.
    let is_short_header = |row: &SampleRow| {
        let is_from_r =
            row.fields.get(0) == b"V1" || (row.is_quoted && lacks_first_name(row, sample));
        !row.doubtful && row.width + 1 == usual_width && (is_named(row) || is_from_r)
    };
    let Some(at) = candidates().position(is_short_header) else {
        return Ok(candidates().position(|row| row.width >= usual_width && is_named(row)));
    };

    let header = &sample.rows[at];
    let line = header.line;
    if !lacks_first_name(header, sample) {
        let problem = format!(
            "the header has one name fewer than the rows have columns; add it, or if rows start \
             with their number, pass --skip-lines {line} --source-column 2 --target-column 3"
        );
        bail!(at_line(&collector.name, line, problem));
    }
    collector.note(format_args!(
        "the header in line {line} has one name fewer than the rows have columns, so each row is \
         taken to start with its number, as R writes it"
    ));
    Ok(Some(at))
}

/// Whether each row below `header` starts with its own number, in a column that has no name. R
/// writes that number in quotes, unless it quotes nothing. It then tells only before text.
fn lacks_first_name(header: &SampleRow, sample: &Sample) -> bool {
    let body = below(header, &sample.rows);
    let numbers = ColumnProfile::of(cells(body, 0));
    let is_from_r = |row: &SampleRow| row.is_quoted || !is_number(row.fields.get(1));
    header.width > 1
        && header.width + 1 == sample.usual_width()
        && numbers.range().is_some()
        && numbers.is_unique()
        && body.iter().all(is_from_r)
}

fn below<'a>(row: &SampleRow, rows: &'a [SampleRow]) -> &'a [SampleRow] {
    &rows[rows.partition_point(|other| other.line <= row.line)..]
}

/// Whether `row`, which is one of `rows`, names the ends of an edge or a column of the `options`.
fn has_known_names(row: &SampleRow, rows: &[SampleRow], options: &ReadOptions) -> bool {
    let names = row.fields.to_names();

    // `u v` or `node1 node2` is an edge if those ids come again, or others like them.
    let below = below(row, rows);
    if named_ends(&names).is_some() && !recurs(row, below) && !resembles(row, below, 2) {
        return true;
    }
    // A marked row could not be found as a header in any other way.
    if row.doubtful
        && paired_names(&names).is_some()
        && !recurs(row, below)
        && !resembles(row, below, 1)
    {
        return below.first().is_some_and(|next| next.leading_integers() < 2);
    }

    let chosen = [&options.source_column, &options.target_column, &options.weight_column];
    let is_chosen =
        |name: &str| chosen.into_iter().flatten().any(|wanted| wanted.eq_ignore_ascii_case(name));
    names.iter().any(|name| is_chosen(name) && !is_integer(name.as_bytes()))
}

/// The number of rows at the top that may be a title, being text that lacks the table's shape.
fn count_title_rows(sample: &Sample) -> usize {
    let rows = &sample.rows;
    let usual_width = sample.usual_width();
    let may_be_title = |row: &SampleRow| {
        let lacks_shape = row.width != usual_width || row.fields.filled().count() < 2;
        let starts_with_text = row.fields.filled().next().is_some_and(|first| !is_integer(first));
        row.doubtful || (lacks_shape && starts_with_text)
    };
    let count = rows.iter().take(MAX_TITLE_ROWS).take_while(|row| may_be_title(row)).count();

    // The last of them may instead be a header that names more columns than most rows fill.
    if let Some(last) = rows[..count].last()
        && sample.delimiter != BLANKS
        && !last.doubtful
        && last.width > usual_width
        && rows.get(count).is_some_and(|next| next.fields.len() == last.width)
    {
        return count - 1;
    }
    count
}

/// Tells the user that the `skipped` rows are a title, unless they all may be comments.
fn note_title(skipped: &[SampleRow], collector: &Collector) {
    if let Some(title) = skipped.iter().find(|row| !row.doubtful) {
        let text = quoted(Vec::from_iter(title.fields.filled()).join(&b' '));
        collector.note(format_args!("line {}, {text}, is skipped as a title", title.line));
    }
}

/// Whether the `first` row, which has no known names, is the header of `body` all the same. If
/// nothing tells, it fails, unless it may take the row for an edge (`or_edge`).
fn looks_like_header(
    first: &SampleRow,
    body: &[SampleRow],
    delimiter: u8,
    or_edge: bool,
    collector: &Collector,
) -> Result<bool> {
    let line = first.line;
    let decide = |is_header: bool| {
        collector.note(if is_header {
            format!("line {line} is taken as the header; `--header no` makes it an edge")
        } else {
            format!("line {line} is taken as an edge; `--header yes` makes it the header")
        });
        Ok(is_header)
    };

    // pandas leaves its index without a name, and names the columns of a bare array 0, 1 and so on.
    let has_unnamed_index = first.fields.get(0).is_empty() && first.width > 2;
    if !body.is_empty() && numbers_its_columns(first) {
        let is_unlike =
            |column| cells(body, column).next().is_some() && !cells(body, column).any(is_integer);
        if (0..first.width).any(is_unlike) && (delimiter != BLANKS || is_unlike(0)) {
            return decide(true);
        }
        // `0,1` is also how many a sorted edge list starts.
        let starts_sorted_list =
            ColumnProfile::of(cells(body, 0)).is_sorted() && recurs(first, body);
        if delimiter != BLANKS && (first.width > 2 || !starts_sorted_list) {
            return decide(false);
        }
    }
    if first.fields.iter().take(first.width).any(|cell| is_number(cell) || is_date(cell)) {
        return Ok(has_unnamed_index);
    }
    // The header of a matrix has the labels of its rows, so they come again.
    let mut heads_and_rows = first.fields.iter().skip(1).zip(body);
    let labels_its_row = |(head, row): (&[u8], &SampleRow)| {
        head == row.fields.get(0) && (1..3).any(|column| is_number(row.fields.get(column)))
    };
    if first.width > 2 && body.len() > 1 && heads_and_rows.all(labels_its_row) {
        return Ok(true);
    }
    let names = &first.fields.to_names()[..first.width];
    let has_column_words = names.iter().filter(|name| has_column_word(name)).count() >= 2;
    if body.is_empty() {
        return if has_column_words { decide(true) } else { Ok(has_unnamed_index) };
    }

    let is_above_numbers = (0..first.width).any(|column| holds_only(body, column, is_number));
    if has_unnamed_index || (is_above_numbers && !recurs(first, body)) {
        return decide(true);
    }
    if recurs(first, body) || resembles(first, body, 2) {
        return Ok(false);
    }

    // `BRCA1,BRCA2` is a pair of names too, but has the shape of the ids below it.
    let is_pair =
        paired_names(names).is_some() && (0..2).any(|column| has_own_shape(first, body, column));
    let is_unlike = !or_edge && (is_pair || stands_out(first, body));
    if !resembles(first, body, 1) && (has_column_words || is_unlike) {
        return decide(true);
    }
    if or_edge {
        return decide(false);
    }
    let problem = format!(
        "{} and {} may name columns or vertices; pass `--header yes` or `--header no`",
        quoted(first.fields.get(0)),
        quoted(first.fields.get(1))
    );
    bail!(at_line(&collector.name, line, problem))
}

/// Whether the cells of `row` are 0, 1 and so on.
fn numbers_its_columns(row: &SampleRow) -> bool {
    row.width > 1
        && (0..row.width).all(|column| row.fields.get(column) == column.to_string().as_bytes())
}
