//! Picks the source, the target and the weight among the columns of a table, in text or in Parquet.
//!
//! The user's options come first, then what the columns' names say, and then position: the ends are
//! the first two free columns, and a table without a header has its weights in the third. Where a
//! choice could surprise the user, a note names the option that changes it.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;

use super::collect::Collector;
use super::column_names::{
    CERTAIN_WEIGHTS, LIKELY_WEIGHTS, could_weigh, is_bookkeeping, named_ends, simplify,
};

/// The most names that an error lists.
const MAX_LISTED_NAMES: usize = 20;

/// What a column holds, as far as a sample or a schema shows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ColumnContent {
    Numbers,
    /// Numbers that all could be dates or Unix times.
    Times,
    Other,
}

/// The positions of the columns that make an edge, from 0.
#[derive(Clone, Copy)]
pub(crate) struct EdgeColumns {
    pub source: usize,
    pub target: usize,
    pub weight: Option<usize>,
}

impl EdgeColumns {
    /// Chooses among columns with this `content`, and with these `names` if there is a header.
    /// Fails if an option names no column, or if there are not two different ones for the ends.
    pub fn choose(
        names: Option<&[String]>,
        content: &[ColumnContent],
        collector: &Collector,
    ) -> Result<Self> {
        let options = collector.options;
        let given = |flag, wanted: &Option<String>| {
            wanted.as_deref().map(|wanted| find(flag, wanted, names, content.len())).transpose()
        };
        let given_source = given("--source-column", &options.source_column)?;
        let given_target = given("--target-column", &options.target_column)?;
        let given_weight = given("--weight-column", &options.weight_column)?;

        let named = names.and_then(named_ends);
        let taken = [given_source, given_target, given_weight];
        let mut free = (0..content.len())
            .filter(|&column| !taken.contains(&Some(column)))
            .filter(|&column| !names.is_some_and(|names| is_bookkeeping(names, column)));
        let source = given_source.or(named.map(|ends| ends.source)).or_else(|| free.next());
        let target = given_target.or(named.map(|ends| ends.target)).or_else(|| free.next());
        let (Some(source), Some(target)) = (source, target) else {
            bail!(
                "an edge needs a source and a target column; set --delimiter, or --source-column \
                 and --target-column"
            );
        };
        ensure!(
            source != target,
            "the source and the target are the same column; set --source-column and --target-column"
        );

        let by_position = named.is_none() && (given_source.is_none() || given_target.is_none());
        if let Some(names) = names
            && names.len() > 2
            && by_position
        {
            let source = quoted(&names[source]);
            let target = quoted(&names[target]);
            collector.note(format_args!(
                "edges lead from {source} to {target}; --source-column and --target-column choose \
                 others"
            ));
        }

        if given_weight.is_some() || options.unweighted {
            return Ok(Self { source, target, weight: given_weight });
        }
        let others: Vec<_> =
            (0..content.len()).filter(|&column| column != source && column != target).collect();
        let weight = match names {
            Some(names) => weight_by_name(&others, names, content, collector),
            None => weight_by_position(&others, content, collector),
        };
        Ok(Self { source, target, weight })
    }
}

/// The position of the column that the option `flag` gives as `wanted`, which is a name or a number
/// from 1 to `count`.
fn find(flag: &str, wanted: &str, names: Option<&[String]>, count: usize) -> Result<usize> {
    let names = names.unwrap_or_default();
    let by_name = names
        .iter()
        .position(|name| name == wanted)
        .or_else(|| names.iter().position(|name| name.to_lowercase() == wanted.to_lowercase()));
    if let Some(column) = by_name {
        return Ok(column);
    }
    if let Ok(number) = wanted.parse::<usize>()
        && (1..=count).contains(&number)
    {
        return Ok(number - 1);
    }

    let listed: String =
        names.iter().take(MAX_LISTED_NAMES).map(|name| format!("{}, ", quoted(name))).collect();
    let listed = if listed.is_empty() { listed } else { format!("one of {listed}or ") };
    bail!("there is no column {}; set {flag} to {listed}a number from 1 to {count}", quoted(wanted))
}

/// Without a header, the weight is the third column, if the ends precede it and it holds numbers.
/// `others` are the columns that are not ends.
fn weight_by_position(
    others: &[usize],
    content: &[ColumnContent],
    collector: &Collector,
) -> Option<usize> {
    const THIRD: usize = 2;
    if others.first() != Some(&THIRD) {
        return None;
    }

    let what = match content[THIRD] {
        ColumnContent::Numbers => return Some(THIRD),
        ColumnContent::Times => "dates",
        ColumnContent::Other => "text",
    };
    collector.note(format_args!(
        "column 3 holds {what}, so edges have no weights; --weight-column names theirs"
    ));
    None
}

/// Under a header, the weight is the column that is named like one, or else the only numeric column
/// that could be one. `others` are the columns that are not ends.
fn weight_by_name(
    others: &[usize],
    names: &[String],
    content: &[ColumnContent],
    collector: &Collector,
) -> Option<usize> {
    let mut numeric = others.to_vec();
    numeric.retain(|&column| content[column] == ColumnContent::Numbers);

    let find_named = |wanted: &[&str], columns: &[usize]| {
        wanted.iter().find_map(|&wanted| {
            columns.iter().copied().find(|&column| simplify(&names[column]) == wanted)
        })
    };
    let named =
        find_named(&CERTAIN_WEIGHTS, others).or_else(|| find_named(&LIKELY_WEIGHTS, &numeric));
    if named.is_some() {
        return named;
    }

    numeric.retain(|&column| could_weigh(&names[column]));
    match numeric[..] {
        [] => None,
        [only] => {
            let name = quoted(&names[only]);
            collector.note(format_args!("{name} is the weight; --unweighted ignores it"));
            Some(only)
        }
        [first, ..] => {
            let name = quoted(&names[first]);
            collector.note(format_args!(
                "edges have no weights; --weight-column picks one, such as {name}"
            ));
            None
        }
    }
}
