//! Picks the source, target and weight among the columns of a table, in text or in Parquet.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;

use super::ReadOptions;
use super::collect::Collector;

/// The names that tools give the two ends, in order of preference and reduced by [`simplify`].
const ENDS: [(&str, &str); 22] = [
    ("source", "target"),
    ("startid", "endid"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("source", "destination"),
    ("source", "dest"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("start", "end"),
    ("outv", "inv"),
    ("grapharsrcindex", "graphardstindex"),
    ("node1", "node2"),
    ("vertex1", "vertex2"),
    ("id1", "id2"),
    ("nodea", "nodeb"),
    ("parent", "child"),
    ("follower", "followee"),
    ("sender", "receiver"),
    ("u", "v"),
];

/// Endings that do not change which end a name means, as in `FromNodeId` and `source_id`.
const ENDINGS: [&str; 6] = ["", "id", "node", "nodeid", "vertex", "name"];

const TIMES: [&str; 5] = ["time", "date", "timestamp", "year", "edat"];

const WEIGHTS: [&str; 9] =
    ["weight", "weights", "edgeweight", "cost", "distance", "length", "w", "wt", "value"];

/// Words in the names of numeric columns that measure nothing about an edge.
const NOT_WEIGHTS: [&str; 19] = [
    "port",
    "id",
    "index",
    "key",
    "unnamed",
    "date",
    "datetime",
    "timestamp",
    "ts",
    "time",
    "year",
    "month",
    "day",
    "since",
    "created",
    "at",
    "type",
    "label",
    "code",
];

/// What a column holds, as far as a sample shows.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Numbers,
    /// Whole numbers that all could be dates or Unix times.
    Times,
    Other,
}

/// The positions of the columns that make an edge.
#[derive(Clone, Copy)]
pub struct Roles {
    pub source: usize,
    pub target: usize,
    pub weight: Option<usize>,
}

/// Lower-case letters and digits, without Neo4j's id space or a `:type` suffix.
pub fn simplify(name: &str) -> String {
    let name = name.split('(').next().unwrap_or(name).to_lowercase();
    let name = match name.rsplit_once(':') {
        Some((_, role @ ("start_id" | "end_id" | "id" | "label" | "type"))) => role,
        Some((name, _)) => name,
        None => &name,
    };
    name.chars().filter(|character| character.is_alphanumeric()).collect()
}

/// The columns whose names say that they are the source and the target.
pub fn named_ends(names: &[String]) -> Option<(usize, usize)> {
    let simple: Vec<_> = names.iter().map(|name| simplify(name)).collect();
    let find = |stem: &str, ending: &str| {
        simple.iter().position(|name| name.strip_prefix(stem) == Some(ending))
    };
    let pair = |(source, target): &(&str, &str), ending: &str| {
        find(source, ending).zip(find(target, ending))
    };
    let usual = ENDS.iter().find_map(|stems| ENDINGS.iter().find_map(|ending| pair(stems, ending)));
    // `start_station_id` and `end_station_id`, but not `start_time` and `end_time`.
    usual.or_else(|| {
        ENDS.iter().filter(|(source, _)| source.len() > 2).find_map(|stems| {
            let endings = simple.iter().filter_map(|name| name.strip_prefix(stems.0));
            endings
                .filter(|ending| !TIMES.iter().any(|time| ending.ends_with(time)))
                .find_map(|ending| pair(stems, ending))
        })
    })
}

/// The position that an option gives by name, or by number from 1.
pub fn find(option: &str, wanted: &str, names: Option<&[String]>, count: usize) -> Result<usize> {
    let names = names.unwrap_or_default();
    let exact = names.iter().position(|name| name == wanted);
    let by_name = exact
        .or_else(|| names.iter().position(|name| name.to_lowercase() == wanted.to_lowercase()));
    let by_number = wanted.parse::<usize>().ok().filter(|number| (1..=count).contains(number));
    by_name.or(by_number.map(|number| number - 1)).ok_or_else(|| {
        let listed: String =
            names.iter().take(20).map(|name| format!("{}, ", quoted(name))).collect();
        let listed = if listed.is_empty() { listed } else { format!("one of {listed}or ") };
        anyhow::anyhow!(
            "there is no column {}; set {option} to {listed}a number from 1 to {count}",
            quoted(wanted)
        )
    })
}

impl Roles {
    /// Chooses among columns with this `content`, and these `names` if there is a header.
    pub fn choose(
        names: Option<&[String]>,
        content: &[Content],
        collector: &Collector,
    ) -> Result<Self> {
        let ReadOptions { source_column, target_column, weight_column, .. } = collector.options;
        let given = |option, wanted: &Option<String>| {
            wanted.as_deref().map(|wanted| find(option, wanted, names, content.len())).transpose()
        };
        let (source, target) =
            (given("--source-column", source_column)?, given("--target-column", target_column)?);
        let weight = given("--weight-column", weight_column)?;

        let named = names.and_then(named_ends);
        let taken = [source, target, weight];
        let is_end = |&column: &usize| !names.is_some_and(|names| is_bookkeeping(names, column));
        let mut free =
            (0..content.len()).filter(|&column| !taken.contains(&Some(column))).filter(is_end);
        let source = source.or(named.map(|(source, _)| source)).or_else(|| free.next());
        let target = target.or(named.map(|(_, target)| target)).or_else(|| free.next());
        let (Some(source), Some(target)) = (source, target) else {
            bail!(
                "an edge needs a source and a target column; set --delimiter, or --source-column and --target-column"
            );
        };
        ensure!(
            source != target,
            "the source and the target are the same column; set --source-column and --target-column"
        );
        if let Some(names) =
            names.filter(|names| named.is_none() && names.len() > 2 && taken[..2].contains(&None))
        {
            let (source, target) = (quoted(&names[source]), quoted(&names[target]));
            collector.note(format_args!("edges lead from {source} to {target}; --source-column and --target-column choose others"));
        }

        let mut roles = Self { source, target, weight };
        if weight.is_none() && !collector.options.unweighted {
            roles.weight = roles.guess_weight(names, content, collector);
        }
        Ok(roles)
    }

    fn guess_weight(
        self,
        names: Option<&[String]>,
        content: &[Content],
        collector: &Collector,
    ) -> Option<usize> {
        let mut others =
            (0..content.len()).filter(|&column| column != self.source && column != self.target);
        let Some(names) = names else {
            let third = others.next().filter(|&column| column == 2)?;
            if content[third] != Content::Numbers {
                let what = if content[third] == Content::Times { "dates" } else { "text" };
                collector.note(format_args!(
                    "column 3 holds {what}, so edges have no weights; --weight-column names theirs"
                ));
                return None;
            }
            return Some(third);
        };
        let by_name = WEIGHTS.iter().enumerate().find_map(|(preference, weight)| {
            // A column with a plain name is the weight whatever it holds, and then its faults are errors.
            others.clone().find(|&column| {
                simplify(&names[column]) == *weight
                    && (preference < 6 || content[column] == Content::Numbers)
            })
        });
        let numeric: Vec<_> = others
            .filter(|&column| content[column] == Content::Numbers && could_weigh(&names[column]))
            .collect();
        match (by_name, &numeric[..]) {
            (Some(_), _) | (None, []) => by_name,
            (None, &[only]) => {
                collector.note(format_args!(
                    "{} is the weight; --unweighted ignores it",
                    quoted(&names[only])
                ));
                Some(only)
            }
            (None, [first, ..]) => {
                collector.note(format_args!(
                    "edges have no weights; --weight-column picks one, such as {}",
                    quoted(&names[*first])
                ));
                None
            }
        }
    }
}

/// The row number that pandas or a database puts first, or a weight or date before the ends.
fn is_bookkeeping(names: &[String], column: usize) -> bool {
    let name = simplify(&names[column]);
    name == "weight"
        || names.len() > 2 && TIMES.iter().any(|time| name == *time)
        || names.len() > 2 && column == 0 && ["", "unnamed", "index", "edgeid"].contains(&&*name)
}

fn could_weigh(name: &str) -> bool {
    let mut spaced = String::new();
    for (previous, character) in " ".chars().chain(name.chars()).zip(name.chars()) {
        spaced.extend((previous.is_lowercase() && character.is_uppercase()).then_some(' '));
        spaced.extend(character.to_lowercase());
    }
    !name.is_empty()
        && !spaced
            .split(|character: char| !character.is_alphabetic())
            .any(|word| NOT_WEIGHTS.contains(&word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_are_found_under_the_names_that_tools_give_them() {
        for (header, expected) in [
            ("Id,Source,Target,Type", Some((1, 2))),
            (":END_ID(User),role,user:START_ID(User),:TYPE", Some((2, 0))),
            ("~id,~from,~to,~label", Some((1, 2))),
            ("FromNodeId,ToNodeId", Some((0, 1))),
            ("dst_id,src_id", Some((1, 0))),
            ("start_time,end_time,start_station_id,end_station_id", Some((2, 3))),
            ("Source IP,Source Port,Destination IP,Destination Port", Some((0, 2))),
            ("source,amount", None),
        ] {
            assert_eq!(
                named_ends(&Vec::from_iter(header.split(',').map(String::from))),
                expected,
                "{header}"
            );
        }
    }

    #[test]
    fn dates_and_ids_are_not_weights_by_their_names() {
        assert!(["amount", "rating", "paid", "update count"].into_iter().all(could_weigh));
        assert!(
            !["creationDate", "created_at", "~id", "edgeId", "since:int", ""]
                .into_iter()
                .any(could_weigh)
        );
    }
}
