//! Checks what a plugin says of itself, before anything relies on it.
//!
//! A description is untrusted input. WIT guarantees its shape, but not that its parts agree, that
//! its indices are in range, or that its text is safe to print. The rest of the host assumes all of
//! that once [`Descriptions::check`] has passed. Every error here blames the plugin.

use std::collections::HashSet;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::aggregate::Aggregator;
use super::description::{Description, Execution, Fallback, ParameterKind, Rows, Status, Weights};
use super::element::Element;
use crate::error::fail;
use crate::text::{plugin_message, quoted};

const MAX_NAME_LENGTH: usize = 64;

/// The most parameters, status arrays, columns or scalars that a plugin may have.
const MAX_NAMES: usize = 64;

/// A plugin's two descriptions. It may use another method when it runs without barriers, and so
/// need other status arrays.
#[derive(Clone, Serialize, Deserialize)]
pub struct Descriptions {
    /// The description for every mode but `--mode async`.
    pub usual: Description,
    /// The description for `--mode async`.
    pub asynchronous: Description,
}

impl Descriptions {
    /// Refuses descriptions that contradict themselves or each other, and makes their text safe
    /// to print.
    pub fn check(self) -> Result<Self> {
        let usual = check_description(self.usual)?;
        let asynchronous = check_description(self.asynchronous)?;
        if !look_alike_to_the_user(&usual, &asynchronous) {
            fail!(Plugin, "it has another name, parameters, labels or columns for `--mode async`");
        }
        Ok(Self { usual, asynchronous })
    }
}

/// Whether two descriptions take the same input and give the same form of result.
fn look_alike_to_the_user(one: &Description, other: &Description) -> bool {
    one.name == other.name
        && one.parameters == other.parameters
        && one.view.labels == other.view.labels
        && one.columns == other.columns
        && (one.rows == Rows::Emitted) == (other.rows == Rows::Emitted)
}

fn check_description(mut description: Description) -> Result<Description> {
    check_names("plugin", [description.name.as_str()])?;
    check_names("parameter", description.parameters.iter().map(|parameter| &*parameter.name))?;
    check_names("status array", description.status.iter().map(|status| &*status.name))?;
    check_names("column", column_names(&description))?;

    match &description.rows {
        Rows::PerVertex(sources) => check_vertex_columns(&description, sources)?,
        Rows::Emitted => check_emitted_columns(&description)?,
    }
    if description.view.weights == Weights::Directions && !description.view.undirected {
        fail!(Plugin, "it asks to count directions in a view that is not undirected");
    }
    if let Some(flag) = description.view.weights_flag {
        let kind = description.parameters.get(flag as usize).map(|parameter| &parameter.kind);
        if !matches!(kind, Some(ParameterKind::Boolean)) {
            fail!(Plugin, "its weights depend on a parameter that is not true or false");
        }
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
        // Escaping a default would change its value, so one that needs it is refused.
        if let Fallback::Literal(text) = &parameter.fallback
            && plugin_message(text) != *text
        {
            let name = &parameter.name;
            fail!(Plugin, "the default of `{name}` is too long or has control characters");
        }
    }
    Ok(description)
}

/// The names of all columns of the result, including the one that the host adds.
fn column_names(description: &Description) -> Vec<&str> {
    let mut names = Vec::new();
    if matches!(description.rows, Rows::PerVertex(_)) {
        names.push("id");
    }
    names.extend(description.columns.iter().map(|column| column.name.as_str()));
    names
}

/// Checks that each column has a source, which is a kept status array of the column's type.
fn check_vertex_columns(description: &Description, sources: &[u32]) -> Result<()> {
    let source_types = sources
        .iter()
        .map(|&source| description.status.get(source as usize).map(|status| status.element));
    let column_types = description.columns.iter().map(|column| Some(column.element));
    if !source_types.eq(column_types) {
        fail!(Plugin, "its columns do not match the status arrays that they come from");
    }

    for &source in sources {
        let Status { name, kept, .. } = &description.status[source as usize];
        if !kept {
            fail!(Plugin, "the status array `{name}` is a column, so it cannot be scratch");
        }
    }
    Ok(())
}

fn check_emitted_columns(description: &Description) -> Result<()> {
    if description.columns.is_empty() {
        fail!(Plugin, "its emitted result has no columns");
    }
    if description.columns.iter().any(|column| column.element == Element::Vertex) {
        fail!(Plugin, "it emits vertices, which each fragment numbers anew; emit their ids");
    }
    Ok(())
}

fn check_status(status: &Status, execution: Execution) -> Result<()> {
    let Status { name, element, kept, aggregator, .. } = status;
    if aggregator.is_some() && !kept {
        fail!(Plugin, "the status array `{name}` has an aggregator, so it cannot be scratch");
    }
    if *element == Element::Vertex && *kept && execution != Execution::WholeGraph {
        fail!(
            Plugin,
            "the status array `{name}` holds vertices, whose numbers differ between fragments; \
             make it scratch, or hold ids"
        );
    }
    if *aggregator == Some(Aggregator::Sum) && matches!(element, Element::Vertex | Element::Id) {
        fail!(Plugin, "the status array `{name}` does not hold numbers, so they cannot be summed");
    }
    Ok(())
}

/// Whether `name` is 1 to 64 ASCII letters, digits, `_` and `-`, and does not start with `-`.
///
/// Names reach headers, JSON keys, paths and terminals, and such a word is safe in all of them.
pub fn is_name(name: &str) -> bool {
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    plain && (1..=MAX_NAME_LENGTH).contains(&name.len()) && !name.starts_with('-')
}

/// Fails if one of the `names` does not pass [`is_name`], if two are equal, or if there are too
/// many. The message calls the things that they name `what`.
pub fn check_names<'a>(what: &str, names: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let mut seen = HashSet::new();
    for name in names {
        if !is_name(name) {
            fail!(
                Plugin,
                "the {what} name {} is not 1 to {MAX_NAME_LENGTH} letters, digits, `_` or \
                 inner `-`",
                quoted(name)
            );
        }
        if !seen.insert(name) {
            fail!(Plugin, "the {what} name `{name}` is used twice");
        }
        if seen.len() > MAX_NAMES {
            fail!(Plugin, "it has more than {MAX_NAMES} of a kind: {what}");
        }
    }
    Ok(())
}
