//! What the earlier tables of a graph have settled for those that follow.
//!
//! A large table often comes in parts. Only the first may have the header, or it may be in a file of
//! its own. All parts must take the same columns, whatever their own samples would suggest.

use anyhow::Result;

use super::column_names::EndColumns;
use super::columns::{Columns, EdgeColumns};
use super::fields::Fields;
use super::id_spaces::IdSpaces;
use crate::read::collect::Collector;

/// The header of an earlier file.
#[derive(Clone)]
pub(super) struct EarlierHeader {
    pub fields: Fields,
    pub delimiter: u8,
    /// Whether that file had nothing else.
    pub stood_alone: bool,
}

/// What one graph's tables share.
#[derive(Default)]
pub(crate) struct TableMemory {
    pub(super) header: Option<EarlierHeader>,
    pub(super) id_spaces: IdSpaces,
    /// The last table that had rows, with the ends that it took.
    last: Option<(Columns, EndColumns)>,
}

impl TableMemory {
    /// Chooses the columns of `table`, with the same ends as the last one if it has the same columns.
    pub(super) fn choose_columns(
        &self,
        table: &Columns,
        collector: &Collector,
    ) -> Result<EdgeColumns> {
        let is_alike = |last: &Columns| {
            let kinds =
                |table: &Columns| Vec::from_iter(table.profiles.iter().map(|it| it.is_numeric()));
            last.names == table.names && (table.names.is_some() || kinds(last) == kinds(table))
        };
        let earlier = self.last.as_ref().filter(|(last, _)| is_alike(last));
        table.choose(earlier.map(|&(_, ends)| ends), collector)
    }

    pub(super) fn remember(
        &mut self,
        table: Columns,
        EdgeColumns { source, target, .. }: EdgeColumns,
    ) {
        if !table.profiles[source].cells.is_empty() {
            self.last = Some((table, EndColumns { source, target }));
        }
    }
}
