//! Finds the column of ids in a table that has a vertex in each row.
//!
//! It is the one that is named so, or else the first. But the graph's own ids are known by now, and
//! if another column has far more of them, that is the one.

use super::column_names::named_id;
use super::profile::ColumnProfile;
use super::sample::SampleRow;

/// The most columns that are searched.
const MAX_COLUMNS: usize = 64;

/// The column of ids, and how sure that is.
pub(super) struct IdColumn {
    pub position: usize,
    /// Whether its values overruled the names and the order of the columns.
    pub is_by_values: bool,
    /// The number of sampled rows in which it has one of the graph's ids.
    pub known_ids: usize,
}

impl IdColumn {
    /// Chooses among the columns of `rows`, which may have `names`.
    pub fn find(
        names: Option<&[String]>,
        rows: &[&SampleRow],
        is_vertex: impl Fn(usize, &[u8]) -> bool,
    ) -> Self {
        let profile =
            |column: usize| ColumnProfile::of(rows.iter().map(|row| row.fields.get(column)));
        let known_ids =
            |column: usize| profile(column).iter().filter(|id| is_vertex(column, id)).count();
        let usual = names.and_then(named_id).unwrap_or(0);
        let usual = Self { position: usual, is_by_values: false, known_ids: known_ids(usual) };

        // A list of lone vertices has none of the graph's ids, and its labels may be small numbers.
        // So numbers under the name `id` give way to other numbers only if they count the rows.
        let usual_ids = profile(usual.position);
        let is_named = names.and_then(named_id).is_some();
        let counts_rows =
            usual_ids.counts_rows() && usual_ids.range().is_some_and(|range| *range.start() <= 1);
        let gives_way = names.is_some() && (!is_named || counts_rows || !usual_ids.is_numeric());
        let may_be_ids = |&column: &usize| {
            let profile = profile(column);
            profile.is_unique() && (gives_way || profile.is_numeric() != usual_ids.is_numeric())
        };
        let width = names.map_or(rows.iter().map(|row| row.width).max().unwrap_or(0), <[_]>::len);
        let rivals = (0..width.min(MAX_COLUMNS)).filter(may_be_ids);
        let rivals = rivals.map(|position| Self {
            position,
            is_by_values: true,
            known_ids: known_ids(position),
        });
        let best = rivals.rev().max_by_key(|rival| rival.known_ids);
        best.filter(|best| {
            best.known_ids > 2 * usual.known_ids && best.known_ids >= rows.len().min(2)
        })
        .unwrap_or(usual)
    }
}
