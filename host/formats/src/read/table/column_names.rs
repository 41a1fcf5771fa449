//! What the names of a table's columns say about their meaning.
//!
//! Every tool has its own names for the ends of an edge: Gephi writes `Source`, Neo4j
//! `:START_ID(User)`, and SNAP `FromNodeId`. A name is first reduced by [`simplify`], and then
//! looked up in the lists here.

/// The simplified names that tools give the source and the target, in order of preference.
const ENDS: [(&str, &str); 28] = [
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
    ("subject", "object"),
    ("head", "tail"),
    ("sender", "recipient"),
    ("caller", "callee"),
    ("citing", "cited"),
    ("regulator", "target"),
    ("u", "v"),
];

/// Endings that do not change which end a name means, as in `FromNodeId` and `source_id`.
const ENDINGS: [&str; 6] = ["", "id", "node", "nodeid", "vertex", "name"];

/// The names of columns that say when an edge was made.
const TIMES: [&str; 5] = ["time", "date", "timestamp", "year", "edat"];

/// The names that make a column the weight whatever it holds, in order of preference. A value in it
/// that is no number is then an error.
pub(super) const CERTAIN_WEIGHTS: [&str; 6] =
    ["weight", "weights", "edgeweight", "cost", "distance", "length"];

/// The names that make a column the weight only if it holds numbers, in order of preference.
pub(super) const LIKELY_WEIGHTS: [&str; 4] = ["w", "wt", "value", "dist"];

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
const ID_NAMES: [&str; 6] = ["id", "node", "nodeid", "vertex", "vertexid", "name"];

/// The simplified names of the labels' column in a table of vertices, in order of preference.
pub(super) const LABEL_NAMES: [&str; 2] = ["label", "name"];

/// Words for the things that graphs are made of.
const COLUMN_WORDS: [&str; 24] = [
    "id",
    "name",
    "node",
    "vertex",
    "source",
    "target",
    "user",
    "item",
    "gene",
    "protein",
    "tf",
    "person",
    "author",
    "paper",
    "actor",
    "movie",
    "customer",
    "product",
    "drug",
    "disease",
    "account",
    "character",
    "friend",
    "employee",
];

/// The most columns that are searched for a pair, which takes quadratic time.
const MAX_PAIRED_COLUMNS: usize = 32;

/// The positions of the two columns that hold the ends of edges.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct EndColumns {
    pub source: usize,
    pub target: usize,
}

/// Reduces a name to its letters and digits, in lower case.
///
/// Neo4j's `name:type(id space)` becomes the name, unless the type is itself a role, as in
/// `user:START_ID(User)`.
pub(super) fn simplify(name: &str) -> String {
    let name = name.split('(').next().unwrap_or(name).to_lowercase();
    let name = match name.rsplit_once(':') {
        Some((_, role @ ("start_id" | "end_id" | "id" | "label" | "type"))) => role,
        Some((name, _)) => name,
        None => &name,
    };
    name.chars().filter(|character| character.is_alphanumeric()).collect()
}

/// The columns whose names say that they are the source and the target.
pub(super) fn named_ends(names: &[String]) -> Option<EndColumns> {
    let names: Vec<_> = names.iter().map(|name| simplify(name)).collect();
    let find = |stem: &str, ending: &str| {
        names.iter().position(|name| name.strip_prefix(stem) == Some(ending))
    };

    for (source, target) in ENDS {
        for ending in ENDINGS {
            if let (Some(source), Some(target)) = (find(source, ending), find(target, ending)) {
                // An arc leads from its tail to its head, but a triple from its head to its tail.
                // Either comes in the order of its columns.
                let is_reversed = names[source].starts_with("head") && target < source;
                let [source, target] =
                    if is_reversed { [target, source] } else { [source, target] };
                return Some(EndColumns { source, target });
            }
        }
    }

    // Failing that, any ending that both share will do, as in `start_station_id` and
    // `end_station_id`, unless it makes them times, as in `start_time` and `end_time`. A stem as
    // short as `u` would start too many words.
    for (source, target) in
        ENDS.into_iter().filter(|&(source, _)| source.len() > 2 && source != "head")
    {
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

/// The first two columns whose names are the same but for a 1 and a 2, or an A and a B, such as
/// `gene1` and `gene2`. They hold two things of one kind, which need not be vertices.
pub(super) fn paired_names(names: &[String]) -> Option<EndColumns> {
    let names: Vec<_> = names.iter().take(MAX_PAIRED_COLUMNS).map(|name| simplify(name)).collect();
    let are_paired = |one: &str, other: &str| {
        let mut differences = one.chars().zip(other.chars()).filter(|(one, other)| one != other);
        let is_word = one.chars().any(char::is_alphabetic) && one.len() > 1;
        let marks = (differences.next(), differences.next());
        is_word
            && one.len() == other.len()
            && match marks {
                (None | Some(('1', '2')), None) => true,
                (Some(('a', 'b') | ('x', 'y')), None) => one.ends_with(['a', 'x']) && one.len() > 3,
                _ => false,
            }
    };
    (0..names.len()).find_map(|source| {
        let target =
            (source + 1..names.len()).find(|&at| are_paired(&names[source], &names[at]))?;
        Some(EndColumns { source, target })
    })
}

/// The column whose name says that it has the ids, in a table of vertices.
pub(super) fn named_id(names: &[String]) -> Option<usize> {
    let names: Vec<_> = names.iter().map(|name| simplify(name)).collect();
    ID_NAMES.iter().find_map(|wanted| names.iter().position(|name| name == wanted))
}

/// Whether `name` has a word that names a column far more often than a vertex.
pub(super) fn has_column_word(name: &str) -> bool {
    let words = words_of(name);
    let mut words = words.split(|character: char| !character.is_alphabetic());
    words.any(|word| COLUMN_WORDS.contains(&word))
}

/// The id space in Neo4j's `:START_ID(User)`.
pub(super) fn id_space(name: &str) -> Option<&str> {
    let (role, space) = name.strip_suffix(')')?.rsplit_once('(')?;
    (role.contains(':') && role.to_lowercase().ends_with("id")).then_some(space)
}

/// Whether `column` is no end of an edge, although it may come first. It is then a weight, a date,
/// or the row number that pandas or a database adds.
pub(super) fn is_bookkeeping(names: &[String], column: usize) -> bool {
    let name = simplify(&names[column]);
    let is_time = TIMES.contains(&&*name);
    let is_row_number = column == 0 && ["", "unnamed", "index", "edgeid"].contains(&&*name);
    name == "weight" || (names.len() > 2 && (is_time || is_row_number))
}

/// Whether a numeric column with this `name` could be a weight, and is not a date or an id.
pub(super) fn could_weigh(name: &str) -> bool {
    let words = words_of(name);
    let mut words = words.split(|character: char| !character.is_alphabetic());
    !name.is_empty() && !words.any(|word| NOT_WEIGHTS.contains(&word))
}

/// Turns `creationDate` into `creation date`.
fn words_of(name: &str) -> String {
    let mut spaced = String::new();
    let mut after_lowercase = false;
    for character in name.chars() {
        if after_lowercase && character.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(character.to_lowercase());
        after_lowercase = character.is_lowercase();
    }
    spaced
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
            ("tail,head,cost", Some((0, 1))),
            ("head,relation,tail", Some((0, 2))),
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
