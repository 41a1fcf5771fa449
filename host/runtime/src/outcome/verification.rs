//! Hands the outcome of a built-in to its verifier.
//!
//! A verifier knows nothing of stores, tables or ids. So the graph, the arguments and the result
//! are copied into a [`Case`] of plain numbers, and the vertices of a [`Fault`] are turned back
//! into the user's ids.

use std::collections::HashMap;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::manifest::Value;
use pramble_core::shared_file;
use pramble_core::text::printable;
use pramble_core::vertex::Rank;
use pramble_formats::write::names_vertices;
use pramble_store::Store;

use super::Outcome;
use crate::verify::{Case, Fault, OutEdge};

impl Outcome<'_> {
    /// Checks a built-in's result against plain serial code that shares nothing with the engine.
    ///
    /// That code holds the whole graph in memory, whatever the runtime's budget is.
    ///
    /// # Errors
    ///
    /// Fails with a `Plugin` error that says what is wrong with the result, or with a `Usage`
    /// error if the plugin is not built in. It also fails if the graph cannot be read.
    pub fn verify(&self) -> Result<()> {
        let Some(builtin) = self.run.plugin.builtin else {
            fail!(Usage, "only built-in algorithms can be verified");
        };

        let verification = (builtin.verifier)(&self.to_case()?);
        if let Err(fault) = verification {
            fail!(Plugin, "verification of `{}` failed: {}", builtin.name, self.describe(&fault));
        }
        Ok(())
    }

    /// The claim of `fault`, with the id of one of its vertices in the place of each `@`.
    fn describe(&self, fault: &Fault) -> String {
        let mut message = String::new();
        let mut vertices = fault.vertices.iter();
        for text in fault.claim.split('@') {
            message += text;
            let Some(&vertex) = vertices.next() else { break };
            message += &printable(&self.table.id(Rank(vertex as u32)).to_string());
        }
        message
    }

    fn to_case(&self) -> Result<Case<'_>> {
        let store = self.run.graph.store();
        let plugin = &self.run.plugin.description;
        let vertices = store.vertices() as usize;
        let per_id = shared_file::map(&self.run.arguments.per_id)?;

        let names = plugin.parameters.iter().map(|parameter| &*parameter.name);
        let arguments = names
            .zip(&self.run.arguments.values)
            .filter_map(|(name, value)| Some((name, value.as_ref()?)));
        let summary = self.summary.iter().map(|(name, value)| (name.as_str(), value));
        let mut case = Case {
            edges: edges_by_rank(store)?,
            directed: store.catalog().is_directed(),
            arguments: numbers_by_name(arguments.clone()),
            summary: numbers_by_name(summary),
            ..Case::default()
        };

        if let Some(labels) = store.labels()?
            && plugin.view.labels
        {
            case.labels = (0..vertices).map(|rank| labels.get(rank)).collect();
        }
        for (_, value) in arguments {
            match value {
                Value::File { text, .. } => case.file = text,
                &Value::PerId(start) => {
                    let entries = &per_id[start as usize..][..8 * vertices];
                    case.vector = Some(bytemuck::pod_collect_to_vec(entries));
                }
                _ => {}
            }
        }

        case.found = self.cells_as_numbers();
        Ok(case)
    }

    /// The cells of the plugin's own columns, row after row. A vertex becomes its rank, and a
    /// missing value becomes NaN.
    fn cells_as_numbers(&self) -> Vec<f64> {
        let table = &self.table;
        let number = |row: usize, column: usize| {
            let number = if names_vertices(&table.columns[column]) {
                table.rank(row, column).map(|rank| f64::from(rank.0))
            } else {
                table.value(row, column).as_f64()
            };
            number.unwrap_or(f64::NAN)
        };

        // The host puts `id` before the plugin's columns, and may put `label` after them.
        let first = usize::from(table.per_vertex);
        let end = first + self.run.plugin.description.columns.len();
        let rows = 0..table.len();
        rows.flat_map(|row| (first..end).map(move |column| number(row, column))).collect()
    }
}

/// The outgoing edges of each vertex of `store`, with every vertex numbered by its rank.
fn edges_by_rank(store: &Store) -> Result<Vec<Vec<OutEdge>>> {
    let shard = store.out_shard()?;
    let ranks = store.ranks()?;

    let mut edges = vec![Vec::new(); ranks.len()];
    for [block, next] in shard.blocks.array_windows() {
        let lists = shard.read(block.first_vertex as u32, next.first_vertex as u32)?;
        for (vertex, arcs) in lists.ranges() {
            let list = arcs.map(|arc| OutEdge {
                target: ranks[lists.targets[arc] as usize].0,
                weight: lists.weight(arc),
            });
            edges[ranks[vertex as usize].index()] = list.collect();
        }
    }
    Ok(edges)
}

/// Those of `values` that can be read as numbers, which flags and vertices can too.
fn numbers_by_name<'a>(
    values: impl Iterator<Item = (&'a str, &'a Value<Rank>)>,
) -> HashMap<&'a str, f64> {
    let number = |value: &Value<Rank>| match *value {
        Value::Boolean(flag) => Some(flag.into()),
        Value::Integer(integer) => Some(integer as f64),
        Value::Real(real) => Some(real),
        Value::Vertex(rank) => Some(rank.0.into()),
        _ => None,
    };
    values.filter_map(|(name, value)| Some((name, number(value)?))).collect()
}
