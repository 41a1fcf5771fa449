//! The query of an upload, which has the options of `pramble import` with `_` for each `-`.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::IntoParams;

use crate::refusal::{ApiResult, Refusal};

// The doc comments of this type are part of `/openapi.json`.
/// How to read a graph file, as the options of `pramble import` say it.
#[derive(Deserialize, Serialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct ImportOptions {
    /// Such as `csv` or `parquet`; by default it is recognised.
    format: Option<String>,
    /// Make every edge join both ways.
    undirected: Option<bool>,
    /// Keep the ids of the sources apart from those of the targets.
    bipartite: Option<bool>,
    /// The file to read in an archive, or the sheet in a workbook.
    member: Option<String>,
    /// Whether the first row of the part `vertices` names its columns: `yes` or `no`.
    vertices_header: Option<String>,
    /// The rule for the weight that parallel edges merge into, such as `min` or `sum`.
    duplicates: Option<String>,
    /// How to number the vertices: `auto`, `file`, `degree` or `locality`.
    order: Option<String>,
    /// The column of sources, by name or by number from 1.
    source_column: Option<String>,
    /// The column of targets.
    target_column: Option<String>,
    /// The column of weights, or their attribute in formats such as GraphML.
    weight_column: Option<String>,
    /// Ignore weights.
    unweighted: Option<bool>,
    /// Whether the first row of an edge list names its columns: `yes` or `no`.
    header: Option<String>,
    /// What separates columns: a character, `tab` or `space`.
    delimiter: Option<String>,
    /// The decimal mark of weights: `point` or `comma`.
    decimal: Option<String>,
    /// Keep ids such as `1.0` as text.
    verbatim_ids: Option<bool>,
    /// The characters that start a comment line, or `none`.
    comments: Option<String>,
    /// The lines to skip at the start of each file.
    skip_lines: Option<u64>,
    /// The text's encoding, such as `windows-1251`.
    encoding: Option<String>,
    /// Accept a file with other numbers of entries than its header promises.
    ignore_counts: Option<bool>,
    /// How to keep the edges: `none` or `delta`.
    pub compression: Option<String>,
    /// The import's budget, up to your quota. By default it is `256M`.
    pub memory: Option<String>,
    /// The import's threads, up to your quota. By default it has one.
    pub threads: Option<usize>,
}

impl ImportOptions {
    /// The options as arguments of the command, without the memory and the threads.
    pub fn arguments(&self) -> ApiResult<Vec<String>> {
        let mut arguments = Vec::new();
        for (name, value) in json!(self).as_object().into_iter().flatten() {
            let flag = format!("--{}", name.replace('_', "-"));
            match value {
                _ if name == "memory" || name == "threads" => {}
                Value::Null | Value::Bool(false) => {}
                Value::Bool(true) => arguments.push(flag),
                Value::String(text) if text.contains('\0') => {
                    return Err(Refusal::bad_request(format!("`{name}` cannot have a NUL")));
                }
                // After `=`, no text can pass for another option.
                Value::String(text) => arguments.push(format!("{flag}={text}")),
                number => arguments.push(format!("{flag}={number}")),
            }
        }
        Ok(arguments)
    }
}
