//! Hands an outcome to its checker, and words what that finds with the user's ids.

use std::collections::HashMap;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::manifest::Value;
use pramble_core::shared_file;
use pramble_core::text::printable;
use pramble_core::vertex::Rank;
use pramble_formats::write::names_vertices;

use super::Outcome;
use crate::verify::{Case, Fault, edges_by_rank};

impl Outcome<'_> {
    /// Checks a built-in's result against plain serial code that shares nothing with the engine.
    pub fn verify(&self) -> Result<()> {
        let Some(builtin) = self.run.plugin.builtin else {
            fail!(Usage, "only built-in algorithms can be verified");
        };
        let Err(Fault { claim, vertices }) = (builtin.checker)(&self.case()?) else {
            return Ok(());
        };
        let id = |&vertex: &usize| printable(&self.table.id(Rank(vertex as u32)).to_string());
        let ids = vertices.iter().map(id).chain([String::new()]);
        let claim =
            String::from_iter(claim.split('@').zip(ids).flat_map(|(text, id)| [text.into(), id]));
        fail!(Plugin, "verification of `{}` failed: {claim}", builtin.name)
    }

    fn case(&self) -> Result<Case<'_>> {
        let (store, plugin, table) =
            (self.run.graph.store(), &self.run.plugin.description, &self.table);
        let names = plugin.parameters.iter().map(|parameter| &*parameter.name);
        let arguments = names
            .zip(&self.run.arguments)
            .filter_map(|(name, value)| Some((name, value.as_ref()?)));
        let (per_id, vertices) = (shared_file::map(&self.run.per_id)?, store.vertices() as usize);
        let mut case = Case {
            edges: edges_by_rank(store)?,
            directed: store.catalog().is_directed(),
            arguments: numbers(arguments.clone()),
            summary: numbers(self.summary.iter().map(|(name, value)| (&**name, value))),
            ..Case::default()
        };
        if let Some(labels) = store.labels()?.filter(|_| plugin.view.labels) {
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
        let first = usize::from(table.per_vertex);
        let cell = |row, column| match names_vertices(&table.columns[column]) {
            true => table.rank(row, column).map(|rank| f64::from(rank.0)),
            false => table.value(row, column).as_f64(),
        };
        let cells = (0..table.len()).flat_map(|row| {
            (first..first + plugin.columns.len())
                .map(move |column| cell(row, column).unwrap_or(f64::NAN))
        });
        Ok(Case { found: cells.collect(), ..case })
    }
}

fn numbers<'a>(values: impl Iterator<Item = (&'a str, &'a Value<Rank>)>) -> HashMap<&'a str, f64> {
    let number = |value: &Value<Rank>| match *value {
        Value::Boolean(flag) => Some(flag.into()),
        Value::Integer(integer) => Some(integer as f64),
        Value::Real(real) => Some(real),
        Value::Vertex(rank) => Some(rank.0.into()),
        _ => None,
    };
    values.filter_map(|(name, value)| Some((name, number(value)?))).collect()
}
