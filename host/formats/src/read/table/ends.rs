//! Finds the two ends of an edge among columns whose names do not say which they are.
//!
//! The ends are the first two columns that can be: a date or a measurement is none. Since both hold
//! ids of one graph, they usually share some. So if they share none while another pair of columns
//! does, the table has a row's own id in front, or the kind of each edge in the middle:
//!
//! ```text
//! 1,ann,bob          oak,is_a,tree
//! 2,bob,cy           tree,is_a,plant
//! ```
//!
//! The other pair is taken where that is sure, and otherwise the user has to choose.

use anyhow::{Result, bail};

use super::column_names::{CERTAIN_WEIGHTS, EndColumns, LIKELY_WEIGHTS, paired_names, simplify};
use super::profile::{ColumnContent, ColumnProfile};

/// The most columns that are compared with each other.
const MAX_CANDIDATES: usize = 12;

/// Small integers of any meaning coincide, so two columns of numbers must overlap this much.
const NUMERIC_OVERLAP: f64 = 0.3;

/// A sorted column with more rows than this for each value holds sources, and not times.
const MOST_ROWS_AT_ONE_TIME: usize = 20;

/// In fewer rows, a column may count them by chance.
const TELLING_ROWS: usize = 12;

/// Those of two or more `free` columns that can hold ids, or all of them if fewer than two can.
pub(super) fn candidates(free: &[usize], profiles: &[ColumnProfile]) -> Vec<usize> {
    let can_hold_ids = |column: &usize| {
        let profile = &profiles[*column];
        profile.content != ColumnContent::Dates && !profile.has_fractions()
    };
    let able: Vec<_> = free.iter().copied().filter(can_hold_ids).take(MAX_CANDIDATES).collect();
    // Ids such as `1.5` look like measurements. The first two columns stay if they share such ids,
    // or if the second has them and is followed by numbers that are unlike the first's ids.
    let [one, two] = [free[0], free[1]].map(|column| &profiles[column]);
    let precedes_measure = two.has_fractions()
        && able.get(1).is_some_and(|&next| {
            profiles[next].is_numeric() && one.shared_with(&profiles[next]) == 0
        });
    if able.len() < 2 || one.shared_with(two) > 0 || precedes_measure {
        free.iter().copied().take(MAX_CANDIDATES).collect()
    } else {
        able
    }
}

/// The ends among two or more `candidates`. Fails if their values leave that in doubt.
pub(super) fn judge(
    candidates: &[usize],
    names: Option<&[String]>,
    profiles: &[ColumnProfile],
) -> Result<EndColumns> {
    let first = EndColumns { source: candidates[0], target: candidates[1] };
    let paired = names.and_then(paired_names);
    if paired == Some(first) {
        return Ok(first);
    }
    let leading = &profiles[first.source];
    let overlap = |ends: EndColumns| profiles[ends.source].overlap_with(&profiles[ends.target]);

    // Names such as `Person1` and `Person2`, after a column that tells the rows apart.
    if let Some(paired) = paired.filter(|paired| paired.source == first.target)
        && candidates.contains(&paired.target)
        && (leading.is_unique() || leading.content == ColumnContent::Times)
        && (overlap(first) <= overlap(paired) || leading.counts_rows() && overlap(paired) > 0.0)
    {
        return Ok(paired);
    }

    let is_weight = |column: usize| {
        let name = names.map(|names| simplify(&names[column])).unwrap_or_default();
        CERTAIN_WEIGHTS.contains(&&*name) || LIKELY_WEIGHTS.contains(&&*name)
    };
    let pairs = candidates.iter().enumerate().flat_map(|(at, &source)| {
        candidates[at + 1..].iter().map(move |&target| EndColumns { source, target })
    });
    let rivals = pairs.filter(|&rival| {
        rival != first && !is_weight(rival.target) && contradicts(rival, first, profiles)
    });
    // `max_by` takes the last of equals, and the first is wanted.
    let sharing = rivals.rev().max_by(|&one, &other| overlap(one).total_cmp(&overlap(other)));

    // A column of text is no weight, so nothing else could explain the table.
    if let Some(rival) = sharing
        && leading.counts_rows()
        && rival.source == first.target
        && !profiles[rival.target].is_numeric()
    {
        return Ok(rival);
    }

    let shares_none = overlap(first) == 0.0;
    let later_pair =
        paired.filter(|&paired| shares_none && leading.is_unique() && overlap(paired) > 0.0);
    let next_two = candidates
        .get(2)
        .map(|&target| EndColumns { source: first.target, target })
        .filter(|next| {
            let is_named_id = names.is_some_and(|names| simplify(&names[first.source]) == "id");
            let are_alike =
                profiles[next.source].is_numeric() == profiles[next.target].is_numeric();
            let is_no_end =
                (is_named_id && leading.is_unique()) || are_times(leading, &profiles[next.source]);
            shares_none && are_alike && is_no_end && !is_weight(next.target)
        });
    let Some(rival) = sharing.or(later_pair).or(next_two) else { return Ok(first) };

    let [source, target, rival_source, rival_target] =
        [first.source, first.target, rival.source, rival.target].map(|column| column + 1);
    bail!(
        "the ends of the edges seem to be in columns {rival_source} and {rival_target}, and not \
         {source} and {target}; pass `--source-column {rival_source} --target-column \
         {rival_target}`, or `--source-column {source} --target-column {target}`"
    )
}

/// Whether `column` has dates or Unix times, and not ids that only look so. Those would be of the
/// size of the ids in the `next` column.
fn are_times(column: &ColumnProfile, next: &ColumnProfile) -> bool {
    let longest = |profile: &ColumnProfile| profile.iter().map(<[u8]>::len).max().unwrap_or(0);
    column.content == ColumnContent::Times
        && (!next.is_numeric() || longest(next) + 1 < longest(column))
}

/// Whether the `rival` columns look like the ends, and the `first` ones do not.
fn contradicts(rival: EndColumns, first: EndColumns, profiles: &[ColumnProfile]) -> bool {
    let [leading, second] = [first.source, first.target].map(|column| &profiles[column]);
    let [one, other] = [rival.source, rival.target].map(|column| &profiles[column]);
    let shared = one.shared_with(other);
    let first_share_none = leading.shared_with(second) == 0;

    if !one.is_numeric() {
        // Two attributes of one kind share values too, as the countries of a user and an item do.
        let is_apart = rival.source > first.target;
        let is_telling = shared > 1 || (shared == 1 && one.cells.len() < TELLING_ROWS);
        return first_share_none && is_telling && (!is_apart || leading.counts_rows());
    }

    let overlap = one.overlap_with(other);
    if rival.source != first.target || shared < 2 || overlap < NUMERIC_OVERLAP {
        return false;
    }
    let rows = leading.cells.len();
    // Rows may share a time, but not as many as share a source in a sorted list.
    let has_many_values = leading.distinct_values() > (rows / MOST_ROWS_AT_ONE_TIME).max(2);
    let may_number_rows = has_many_values && (leading.is_unique() || leading.is_sorted());
    let counts_many = leading.counts_rows() && rows >= TELLING_ROWS;
    (first_share_none && may_number_rows)
        || (counts_many && overlap > 2.0 * leading.overlap_with(second))
}
