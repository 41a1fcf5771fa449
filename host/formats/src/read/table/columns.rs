//! Picks the source, the target and the weight among the columns of a table of any format.
//!
//! The user's options come first, then what the columns' names say, and then their values and
//! positions: [`super::ends`] finds the ends, and a table without a header has its weights after
//! them. Where a choice could surprise the user, a note names the option that changes it.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;
use unicode_normalization::UnicodeNormalization;

use super::column_names::{
    CERTAIN_WEIGHTS, EndColumns, LIKELY_WEIGHTS, could_weigh, is_bookkeeping, named_ends,
    paired_names, simplify,
};
use super::ends;
use super::profile::{ColumnContent, ColumnProfile};
use crate::read::collect::{Collector, Orientation};

/// The most names that an error lists.
const MAX_LISTED_NAMES: usize = 20;

/// What is known of a table's columns.
pub(super) struct Columns {
    /// Their names, if there is a header.
    pub names: Option<Vec<String>>,
    pub profiles: Vec<ColumnProfile>,
}

/// The positions of the columns that make an edge, from 0.
#[derive(Clone, Copy)]
pub(super) struct EdgeColumns {
    pub source: usize,
    pub target: usize,
    pub weight: Option<usize>,
    /// The column that says of each edge whether it is directed, as Gephi's `Type` does.
    pub orientation: Option<usize>,
}

impl Columns {
    /// Chooses the columns. The ends are the `earlier` ones if another part of the table has settled
    /// them. Fails if an option names no column, or if there are not two different ones for the ends.
    pub fn choose(
        &self,
        earlier: Option<EndColumns>,
        collector: &Collector,
    ) -> Result<EdgeColumns> {
        let options = collector.options;
        let names = self.names.as_deref();
        let given_weight = self.given("--weight-column", &options.weight_column)?;
        let EndColumns { source, target } = match earlier {
            Some(ends) => ends,
            None => self.choose_ends(given_weight, collector)?,
        };

        let mut others: Vec<_> = (0..self.profiles.len()).collect();
        others.retain(|&column| column != source && column != target);
        let orientation = others.iter().copied().find(|&column| self.says_orientation(column));
        let weight = match names {
            _ if given_weight.is_some() || options.unweighted => given_weight,
            Some(names) => {
                // A column that was passed over as the rows' own id is no weight either.
                let is_judged = named_ends(names).is_none() && options.source_column.is_none();
                let is_row_id = |column: usize| {
                    let profile = &self.profiles[column];
                    is_judged
                        && column < source
                        && !is_bookkeeping(names, column)
                        && !profile.has_fractions()
                };
                others.retain(|&column| Some(column) != orientation && !is_row_id(column));
                weight_by_name(&others, names, &self.profiles, collector)
            }
            None => weight_by_position(&others, source.max(target), &self.profiles, collector),
        };

        collector.record(|reading| {
            reading.source_column = Some(self.name(source));
            reading.target_column = Some(self.name(target));
            reading.weight_column = weight.map(|weight| self.name(weight));
        });
        let orientation = orientation.filter(|_| !options.undirected);
        Ok(EdgeColumns { source, target, weight, orientation })
    }

    /// A column's name, or its number from 1.
    fn name(&self, column: usize) -> String {
        self.names.as_ref().map_or_else(|| (column + 1).to_string(), |names| names[column].clone())
    }

    /// Whether `column` has neither a name nor cells, in a table that has rows.
    fn is_margin(&self, column: usize) -> bool {
        self.profiles[column].cells.is_empty()
            && self.names.as_ref().is_none_or(|names| names[column].is_empty())
            && self.profiles.iter().any(|profile| !profile.cells.is_empty())
    }

    fn given(&self, flag: &str, wanted: &Option<String>) -> Result<Option<usize>> {
        let find = |wanted| find(flag, wanted, self.names.as_deref(), self.profiles.len());
        wanted.as_deref().map(find).transpose()
    }

    fn choose_ends(
        &self,
        given_weight: Option<usize>,
        collector: &Collector,
    ) -> Result<EndColumns> {
        let names = self.names.as_deref();
        let given_source = self.given("--source-column", &collector.options.source_column)?;
        let given_target = self.given("--target-column", &collector.options.target_column)?;
        let named = names.and_then(named_ends);

        let taken = [given_source, given_target, given_weight];
        let free: Vec<_> = (0..self.profiles.len())
            .filter(|&column| !taken.contains(&Some(column)))
            .filter(|&column| !names.is_some_and(|names| is_bookkeeping(names, column)))
            // A table in a sheet need not start in its first column.
            .skip_while(|&column| column + 2 < self.profiles.len() && self.is_margin(column))
            .collect();
        if named.is_none() && given_source.or(given_target).is_none() && free.len() >= 2 {
            let ends =
                ends::judge(&ends::candidates(&free, &self.profiles), names, &self.profiles)?;
            self.explain(ends, collector);
            return Ok(ends);
        }

        let mut free = free.into_iter();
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
        let ends = EndColumns { source, target };
        if named.is_none() && given_source.and(given_target).is_none() {
            self.explain(ends, collector);
        }
        Ok(ends)
    }

    /// Tells the user what may be wrong with `ends` that neither they nor the names chose.
    fn explain(&self, ends: EndColumns, collector: &Collector) {
        let [sources, targets] = [ends.source, ends.target].map(|column| &self.profiles[column]);
        let [source, target] = [ends.source, ends.target].map(|column| match &self.names {
            Some(names) => quoted(&names[column]),
            None => format!("column {}", column + 1),
        });

        let are_first = (ends.source, ends.target) == (0, 1);
        let may_number_rows = sources.counts_rows() && sources.overlap_with(targets) < 0.1;
        let is_backwards = self.names.as_ref().is_some_and(|names| {
            let [source, target] = [ends.source, ends.target].map(|column| names[column].clone());
            source != target && paired_names(&[target, source]).is_some()
        });
        let had_choice =
            self.profiles.len() > 2 && (self.names.is_some() || !are_first || may_number_rows);
        if had_choice || is_backwards {
            collector.note(format_args!(
                "edges lead from {source} to {target}; --source-column and --target-column choose \
                 others"
            ));
        }

        if let Some(names) = &self.names
            && paired_names(names) != Some(ends)
            && !collector.options.bipartite
            && let (Some(one), Some(other)) = (sources.range(), targets.range())
            && one.start() <= other.end()
            && other.start() <= one.end()
        {
            collector.note(format_args!(
                "a number names one vertex in both {source} and {target}; if they are two kinds of \
                 thing, --bipartite keeps them apart"
            ));
        }
    }

    /// Whether `column` has `Undirected` or only such words, or truth values under the name `directed`.
    fn says_orientation(&self, column: usize) -> bool {
        let is_named = matches!(&*simplify(&self.name(column)), "directed" | "isdirected");
        let says = |cell: &[u8]| {
            orientation_in(cell).is_some() && (is_named || cell.len() > "false".len())
        };
        let profile = &self.profiles[column];
        !profile.cells.is_empty()
            && (profile.iter().all(says)
                || profile.iter().any(|cell| cell.eq_ignore_ascii_case(b"undirected")))
    }
}

/// The orientation that a cell names, however it is typed.
pub(super) fn orientation_in(cell: &[u8]) -> Option<Orientation> {
    Orientation::of_word(cell).or_else(|| {
        let letters = str::from_utf8(cell).ok()?.nfkc().filter(char::is_ascii_alphabetic);
        Orientation::of_word(letters.collect::<String>().as_bytes())
    })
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

/// Without a header, the weight is the third column if the ends precede it and it holds numbers.
/// `others` are the columns that are not ends, and `last_end` is the later of those that are.
fn weight_by_position(
    others: &[usize],
    last_end: usize,
    profiles: &[ColumnProfile],
    collector: &Collector,
) -> Option<usize> {
    const THIRD: usize = 2;
    if others.first() != Some(&THIRD) {
        let is_weight =
            |column: usize| column > last_end && profiles[column].content == ColumnContent::Numbers;
        if let Some(column) = others.iter().find(|&&column| is_weight(column)) {
            collector.note(format_args!(
                "edges have no weights; --weight-column picks one, such as {}",
                column + 1
            ));
        }
        return None;
    }

    let (what, or_targets) = match profiles[THIRD].content {
        ColumnContent::Numbers => return Some(THIRD),
        ColumnContent::Times | ColumnContent::Dates => ("dates", ""),
        ColumnContent::Other => ("text", ", and `--target-column 3` makes it the targets"),
    };
    collector.note(format_args!(
        "column 3 holds {what}, so edges have no weights; --weight-column names theirs{or_targets}"
    ));
    None
}

/// Under a header, the weight is the column that is named like one, or else the only numeric column
/// that could be one. `others` are the columns that are not ends.
fn weight_by_name(
    others: &[usize],
    names: &[String],
    profiles: &[ColumnProfile],
    collector: &Collector,
) -> Option<usize> {
    let mut numeric = others.to_vec();
    numeric.retain(|&column| profiles[column].content == ColumnContent::Numbers);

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
