//! Checks what a plugin says of itself, before anything relies on it.

use std::collections::HashSet;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::aggregate::Aggregator;
use super::description::{Description, Execution, Fallback, Rows, Status, Weights};
use super::element::Element;
use crate::error::fail;
use crate::text::{plugin_message, quoted};

/// The longest name, and the most entries in any list.
const MAX: usize = 64;

/// What a plugin says of itself for `--mode async`, and for the other modes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Descriptions {
    pub usual: Description,
    pub asynchronous: Description,
}

impl Descriptions {
    /// Refuses descriptions that contradict themselves or each other, and makes their text safe
    /// to print.
    pub fn check(self) -> Result<Self> {
        let (usual, asynchronous) = (check(self.usual)?, check(self.asynchronous)?);
        let outside = |it: &Description| {
            let result = (it.columns.clone(), it.rows == Rows::Emitted);
            (it.name.clone(), it.parameters.clone(), it.view.labels, result)
        };
        if outside(&usual) != outside(&asynchronous) {
            fail!(Plugin, "it has another name, parameters, labels or columns for `--mode async`");
        }
        Ok(Self { usual, asynchronous })
    }
}

fn check(mut description: Description) -> Result<Description> {
    check_names("plugin", [description.name.as_str()])?;
    check_names("parameter", description.parameters.iter().map(|parameter| &*parameter.name))?;
    check_names("status array", description.status.iter().map(|status| &*status.name))?;
    let per_vertex = matches!(description.rows, Rows::PerVertex(_));
    let columns = description.columns.iter().map(|column| &*column.name);
    check_names("column", per_vertex.then_some("id").into_iter().chain(columns))?;

    match &description.rows {
        Rows::PerVertex(sources) => {
            let held = sources.iter().map(|&source| {
                description.status.get(source as usize).map(|status| status.element)
            });
            if !held.eq(description.columns.iter().map(|column| Some(column.element))) {
                fail!(Plugin, "its columns do not match the status arrays that they come from");
            }
            let mut sources = sources.iter().map(|&source| &description.status[source as usize]);
            if let Some(Status { name, .. }) = sources.find(|status| !status.kept) {
                fail!(Plugin, "the status array `{name}` is a column, so it cannot be scratch");
            }
        }
        Rows::Emitted if description.columns.is_empty() => {
            fail!(Plugin, "its emitted result has no columns")
        }
        Rows::Emitted => {
            if description.columns.iter().any(|column| column.element == Element::Vertex) {
                fail!(
                    Plugin,
                    "it emits vertices, which each fragment numbers anew; emit their ids"
                );
            }
        }
    }
    if description.view.weights == Weights::Directions && !description.view.undirected {
        fail!(Plugin, "it asks to count directions in a view that is not undirected");
    }

    for status in &description.status {
        check_status(status, description.execution)?;
    }
    if description.mutation == Some(Aggregator::Owner) {
        fail!(Plugin, "the weights of its new edges must merge by min, max or sum");
    }

    description.about = plugin_message(&description.about);
    for parameter in &mut description.parameters {
        parameter.help = plugin_message(&parameter.help);
        if let Fallback::Literal(text) = &parameter.fallback
            && plugin_message(text) != *text
        {
            fail!(
                Plugin,
                "the default of `{}` is too long or has control characters",
                parameter.name
            );
        }
    }
    Ok(description)
}

fn check_status(status: &Status, execution: Execution) -> Result<()> {
    let Status { name, element, kept, aggregator, .. } = status;
    if aggregator.is_some() && !kept {
        fail!(Plugin, "the status array `{name}` has an aggregator, so it cannot be scratch");
    } else if *element == Element::Vertex && *kept && execution != Execution::WholeGraph {
        fail!(
            Plugin,
            "the status array `{name}` holds vertices, whose numbers differ between fragments; make it scratch, or hold ids"
        );
    } else if *aggregator == Some(Aggregator::Sum)
        && matches!(element, Element::Vertex | Element::Id)
    {
        fail!(Plugin, "the status array `{name}` does not hold numbers, so they cannot be summed");
    }
    Ok(())
}

/// Names reach headers, JSON keys, paths and terminals, so they are plain words.
pub fn is_name(name: &str) -> bool {
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    plain && (1..=MAX).contains(&name.len()) && !name.starts_with('-')
}

/// Refuses names that are not plain, or not all different.
pub fn check_names<'a>(what: &str, names: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let mut seen = HashSet::new();
    for name in names {
        if !is_name(name) {
            fail!(
                Plugin,
                "the {what} name {} is not 1 to {MAX} letters, digits, `_` or inner `-`",
                quoted(name)
            );
        } else if !seen.insert(name) {
            fail!(Plugin, "the {what} name `{name}` is used twice");
        } else if seen.len() > MAX {
            fail!(Plugin, "it has more than {MAX} of a kind: {what}");
        }
    }
    Ok(())
}
