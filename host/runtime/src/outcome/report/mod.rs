//! The report of a run: one HTML page with no scripts and nothing to fetch.
//!
//! From the top, the page has the plan and the main figures, a timeline, a table of the rounds,
//! and the [`distribution`] of each column of the result. [`charts`] draws the pictures.

mod charts;
mod distribution;
mod text;

use std::fmt::{self, Display, Formatter};

use pramble_core::text::size;
use pramble_formats::write::brief;

use super::Outcome;
use super::stats::RoundStats;
use distribution::Distribution;
use text::{Escaped, duration};

/// A table of more rounds than this leaves out those in the middle.
const SHOWN_ROUNDS: usize = 60;

/// The columns of that table. The last is left out if no round has a value for it.
const ROUND_COLUMNS: [&str; 8] =
    ["Round", "Time", "Subgraphs", "Locksteps", "Blocks skipped", "Read", "Written", "Bound by"];

const HEAD: &str = concat!(
    r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" "#,
    r#"content="default-src 'none'; style-src 'unsafe-inline'">"#
);

const STYLE: &str = include_str!("style.css");

impl Outcome<'_> {
    /// A self-contained HTML page with the run's timeline, its rounds, and the distribution of
    /// each column of the result.
    pub fn report(&self) -> String {
        HtmlReport(self).to_string()
    }
}

/// Displays an outcome as the page.
struct HtmlReport<'a>(&'a Outcome<'a>);

impl Display for HtmlReport<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let Outcome { run, table, trace, stats, .. } = self.0;
        let plugin = Escaped(run.plugin.name());
        let graph = Escaped(run.graph.store().container().name());
        writeln!(out, "{HEAD}\n<title>{plugin} on {graph}</title>\n<style>\n{STYLE}</style>")?;

        writeln!(out, "<h1>{plugin} <span>on</span> {graph}</h1>")?;
        writeln!(out, "<p>Plan: {}.</p>", Escaped(run.plan))?;
        let info = run.graph.info();
        let figures = [
            ("vertices", info.vertices.to_string()),
            ("edges", info.edges.to_string()),
            ("loading", duration(stats.load_seconds)),
            ("computing", duration(stats.compute_seconds)),
            ("rounds", stats.rounds.to_string()),
            ("read", size(stats.bytes_read)),
            ("written", size(stats.bytes_written)),
        ];
        write_figures(figures, out)?;
        write_figures(self.0.summary().map(|(name, value)| (name, brief(value))), out)?;

        writeln!(out, "<h2>Timeline</h2>")?;
        writeln!(out, "<p>How busy each stage was. Dashed lines end the rounds.</p>")?;
        charts::write_timeline(trace, out)?;

        writeln!(out, "<h2>Rounds</h2>")?;
        write_rounds(&stats.per_round, out)?;

        for (at, column) in table.columns.iter().enumerate() {
            if let Some(Distribution { caption, bars }) = Distribution::of(table, at) {
                writeln!(out, "<h2>Distribution of {}</h2>", Escaped(&column.name))?;
                writeln!(out, "<p>{caption}</p>")?;
                charts::write_bars(&bars, out)?;
            }
        }
        writeln!(out, "</html>")
    }
}

/// Writes a list of names, each with its value.
fn write_figures<'a>(
    figures: impl IntoIterator<Item = (&'a str, String)>,
    out: &mut Formatter,
) -> fmt::Result {
    writeln!(out, "<dl>")?;
    for (name, value) in figures {
        writeln!(out, "<div><dt>{}</dt><dd>{}</dd></div>", Escaped(name), Escaped(value))?;
    }
    writeln!(out, "</dl>")
}

fn write_rounds(rounds: &[RoundStats], out: &mut Formatter) -> fmt::Result {
    let has_bottleneck = rounds.iter().any(|round| round.io_bound.is_some());
    let columns = if has_bottleneck { ROUND_COLUMNS.len() } else { ROUND_COLUMNS.len() - 1 };
    writeln!(out, r#"<div class="wide"><table>"#)?;
    writeln!(out, "<tr><th>{}</tr>", ROUND_COLUMNS[..columns].join("<th>"))?;

    let hidden = SHOWN_ROUNDS / 2..rounds.len().saturating_sub(SHOWN_ROUNDS / 2);
    for (at, round) in rounds.iter().enumerate() {
        if !hidden.contains(&at) {
            writeln!(out, "<tr><td>{}</tr>", round_cells(round)[..columns].join("<td>"))?;
        } else if at == hidden.start {
            writeln!(
                out,
                r#"<tr><td colspan="{columns}">{} more rounds, which --stats lists</tr>"#,
                hidden.len()
            )?;
        }
    }
    writeln!(out, "</table></div>")
}

/// The text of `round` under each of [`ROUND_COLUMNS`].
fn round_cells(round: &RoundStats) -> [String; ROUND_COLUMNS.len()] {
    let bottleneck = if round.io_bound == Some(true) { "I/O" } else { "CPU" };
    [
        round.round.to_string(),
        duration(round.seconds),
        round.subgraphs.to_string(),
        round.locksteps.to_string(),
        round.blocks_skipped.to_string(),
        size(round.bytes_read),
        size(round.bytes_written),
        bottleneck.into(),
    ]
}
