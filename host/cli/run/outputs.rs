//! What a run writes: its result, and on request its statistics and a report.
//!
//! These are written only when the run has ended, which may be hours after it began. So their paths
//! are checked at the start.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use pramble::{Outcome, OutputFormat};
use pramble_core::atomic_file::save;
use pramble_core::error::fail;
use serde_json::Map;

use super::arguments::RunArguments;
use crate::stdout::Stdout;

/// The rows that a terminal shows.
const TOP_ROWS: usize = 10;

/// Fails if the result's format is unknown, if an output's folder does not exist, or if an output
/// would overwrite an input or another output.
pub fn check(arguments: &RunArguments) -> Result<()> {
    if let Some(path) = &arguments.output {
        OutputFormat::of(path)?;
    }

    let outputs = [&arguments.output, &arguments.stats, &arguments.report];
    let mut earlier = Vec::new();
    for path in outputs.into_iter().flatten() {
        check_path(path, arguments)?;
        if earlier.contains(&path) {
            fail!(Usage, "{} is named for two outputs; give each its own file", path.display());
        }
        earlier.push(path);
    }
    Ok(())
}

fn check_path(path: &Path, arguments: &RunArguments) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    ensure!(
        folder.is_none_or(Path::is_dir),
        "cannot write {}: its folder does not exist",
        path.display()
    );

    let Ok(existing) = path.canonicalize() else { return Ok(()) };
    let inputs =
        [Some(&arguments.graph), Some(&arguments.algorithm), arguments.input.vertices.as_ref()];
    for input in inputs.into_iter().flatten() {
        if input.canonicalize().is_ok_and(|input| input == existing) {
            fail!(Usage, "{} is an input of this run; write to another file", path.display());
        }
    }
    Ok(())
}

/// Writes every output that the `arguments` ask for.
pub fn write(outcome: &Outcome, arguments: &RunArguments) -> Result<()> {
    if let Some(path) = &arguments.stats {
        write_stats(outcome, path)?;
    }
    if let Some(path) = &arguments.report {
        save(path, outcome.report().as_bytes())?;
    }
    match &arguments.output {
        Some(path) => outcome.save(path),
        None => print_result(outcome, &arguments.result_format()),
    }
}

fn write_stats(outcome: &Outcome, path: &Path) -> Result<()> {
    let mut stats = serde_json::to_value(outcome.stats())?;
    let mut summary = Map::new();
    for (name, value) in outcome.summary() {
        summary.insert(name.to_owned(), serde_json::to_value(value)?);
    }
    stats["summary"] = summary.into();
    save(path, format!("{stats:#}\n").as_bytes())
}

fn print_result(outcome: &Outcome, format: &str) -> Result<()> {
    if format == "top" {
        return Ok(Stdout.write_all(outcome.preview(TOP_ROWS).as_bytes())?);
    }
    let format = OutputFormat::of(&Path::new("result").with_extension(format))?;
    outcome.write(Stdout, format).context("cannot write to standard output")
}
