//! What the names of a table's columns say about their meaning.
//!
//! Every tool has its own names for the ends of an edge: Gephi writes `Source`, Neo4j
//! `:START_ID(User)`, and SNAP `FromNodeId`. A name is first reduced by [`simplify`], and then
//! looked up in the lists here.

/// The simplified names that tools give the source and the target, in order of preference.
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

/// The names of columns that say when an edge was made.
const TIMES: [&str; 5] = ["time", "date", "timestamp", "year", "edat"];

/// The names that make a column the weight whatever it holds, in order of preference. A value in it
/// that is no number is then an error.
pub(crate) const CERTAIN_WEIGHTS: [&str; 6] =
    ["weight", "weights", "edgeweight", "cost", "distance", "length"];

/// The names that make a column the weight only if it holds numbers, in order of preference.
pub(crate) const LIKELY_WEIGHTS: [&str; 3] = ["w", "wt", "value"];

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

/// The simplified names of the ids' column in a table of vertices, in order of preference.
pub(crate) const ID_NAMES: [&str; 6] = ["id", "node", "nodeid", "vertex", "vertexid", "name"];

/// The simplified names of the labels' column in a table of vertices, in order of preference.
pub(crate) const LABEL_NAMES: [&str; 2] = ["label", "name"];

/// The positions of the two columns that hold the ends of edges.
#[derive(Clone, Copy)]
pub(crate) struct EndColumns {
    pub source: usize,
    pub target: usize,
}

/// Reduces a name to its letters and digits, in lower case.
///
/// Neo4j's `name:type(id space)` becomes the name, unless the type is itself a role, as in
/// `user:START_ID(User)`.
pub(crate) fn simplify(name: &str) -> String {
    let name = name.split('(').next().unwrap_or(name).to_lowercase();
    let name = match name.rsplit_once(':') {
        Some((_, role @ ("start_id" | "end_id" | "id" | "label" | "type"))) => role,
        Some((name, _)) => name,
        None => &name,
    };
    name.chars().filter(|character| character.is_alphanumeric()).collect()
}

/// The columns whose names say that they are the source and the target.
pub(crate) fn named_ends(names: &[String]) -> Option<EndColumns> {
    let names: Vec<_> = names.iter().map(|name| simplify(name)).collect();
    let find = |stem: &str, ending: &str| {
        names.iter().position(|name| name.strip_prefix(stem) == Some(ending))
    };

    for (source, target) in ENDS {
        for ending in ENDINGS {
            if let (Some(source), Some(target)) = (find(source, ending), find(target, ending)) {
                return Some(EndColumns { source, target });
            }
        }
    }

    // Failing that, any ending that both share will do, as in `start_station_id` and
    // `end_station_id`, unless it makes them times, as in `start_time` and `end_time`. A stem as
    // short as `u` would start too many words.
    for (source, target) in ENDS.into_iter().filter(|(source, _)| source.len() > 2) {
        for ending in names.iter().filter_map(|name| name.strip_prefix(source)) {
            if !TIMES.iter().any(|time| ending.ends_with(time))
                && let (Some(source), Some(target)) = (find(source, ending), find(target, ending))
            {
                return Some(EndColumns { source, target });
            }
        }
    }
    None
}

/// Whether `column` is no end of an edge, although it may come first. It is then a weight, a date,
/// or the row number that pandas or a database adds.
pub(crate) fn is_bookkeeping(names: &[String], column: usize) -> bool {
    let name = simplify(&names[column]);
    let is_time = TIMES.contains(&&*name);
    let is_row_number = column == 0 && ["", "unnamed", "index", "edgeid"].contains(&&*name);
    name == "weight" || (names.len() > 2 && (is_time || is_row_number))
}

/// Whether a numeric column with this `name` could be a weight, and is not a date or an id.
pub(crate) fn could_weigh(name: &str) -> bool {
    // `creationDate` becomes `creation date`.
    let mut spaced = String::new();
    let mut after_lowercase = false;
    for character in name.chars() {
        if after_lowercase && character.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(character.to_lowercase());
        after_lowercase = character.is_lowercase();
    }

    let mut words = spaced.split(|character: char| !character.is_alphabetic());
    !name.is_empty() && !words.any(|word| NOT_WEIGHTS.contains(&word))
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
            let names: Vec<_> = header.split(',').map(String::from).collect();
            let ends = named_ends(&names).map(|ends| (ends.source, ends.target));
            assert_eq!(ends, expected, "{header}");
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
