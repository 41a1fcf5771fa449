//! Keeps the ids of Neo4j's *id spaces* apart, in which `:START_ID(Cook)` 1 is not `:END_ID(Dish)` 1.
//!
//! Ids keep their spelling for as long as they cannot clash. Otherwise each gets the name of its
//! space in front, as in `Cook:1`, in this file and in all that follow.

use anyhow::{Result, bail};
use pramble_core::text::quoted;

use super::column_names::id_space;
use super::columns::{Columns, EdgeColumns};
use crate::read::collect::Collector;

/// How the id spaces of a graph's files have been read so far.
#[derive(Default)]
pub(super) enum IdSpaces {
    #[default]
    Unseen,
    /// The ids of this space have kept their spelling.
    Plain(String),
    Prefixed,
}

impl IdSpaces {
    /// What precedes the ids of the sources and of the targets. Fails if they need a prefix that the
    /// ids of an earlier file did not get.
    pub fn prefixes(
        &mut self,
        table: &Columns,
        columns: EdgeColumns,
        collector: &Collector,
    ) -> Result<[String; 2]> {
        let ends = [columns.source, columns.target];
        let spaces = ends.map(|column| id_space(&table.names.as_ref()?[column]));
        let [Some(source), Some(target)] = spaces else {
            return Ok(collector.prefixes().map(String::from));
        };

        let first = if let Self::Plain(earlier) = &*self { earlier.clone() } else { source.into() };
        let other = [source, target].into_iter().find(|&space| space != first);
        let [sources, targets] = ends.map(|column| &table.profiles[column]);
        let may_clash =
            sources.is_numeric() || targets.is_numeric() || sources.shared_with(targets) > 0;
        let options = collector.options;
        let needs_prefixes =
            options.bipartite || (other.is_some() && may_clash && !options.verbatim_ids);

        match self {
            Self::Plain(_) if needs_prefixes => bail!(
                "its ids in {} may clash with those in {}; --bipartite keeps all id spaces apart, \
                 and --verbatim-ids merges them",
                quoted(other.unwrap_or(source)),
                quoted(first)
            ),
            Self::Unseen if needs_prefixes => {
                let example = quoted(format!("{source}:1"));
                collector.note(format_args!("ids start with their id space, as in {example}"));
                *self = Self::Prefixed;
            }
            Self::Prefixed => {}
            _ => {
                if other.is_some() && !options.verbatim_ids {
                    collector.note(
                        "an id names one vertex in all id spaces; --bipartite keeps them apart",
                    );
                }
                *self = Self::Plain(first);
                return Ok(Default::default());
            }
        }
        Ok([source, target].map(|space| format!("{space}:")))
    }

    /// What precedes the ids in the column of vertices that has this `name`.
    pub fn prefix_of(&self, name: &str) -> String {
        match (self, id_space(name)) {
            (Self::Prefixed, Some(space)) => format!("{space}:"),
            _ => String::new(),
        }
    }
}
