//! The report: one HTML page with no scripts and nothing to fetch.

mod charts;
mod distribution;

use std::fmt::{self, Display, Formatter};

use pramble_core::manifest::Column;
use pramble_core::text::{printable, size};

use super::{Outcome, RoundStats};
use distribution::Distribution;
use pramble_formats::write::brief;

/// A table of more rounds than this shows the first and the last.
const SHOWN_ROUNDS: usize = 60;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"#;

/// Other people's text, which stays text.
struct Escaped<T>(T);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(&quick_xml::escape::escape(printable(&self.0.to_string())))
    }
}

/// A time in the unit that suits it.
fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.0} µs", seconds * 1e6),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

pub struct Page<'a>(pub &'a Outcome<'a>);

impl Display for Page<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let Outcome { run, table, trace, .. } = self.0;
        let (plugin, graph) =
            (Escaped(run.plugin.name()), Escaped(run.graph.store().container().name()));
        writeln!(
            out,
            "{HEAD}\n<title>{plugin} on {graph}</title>\n<style>\n{}</style>",
            include_str!("style.css")
        )?;
        writeln!(
            out,
            "<h1>{plugin} <span>on</span> {graph}</h1>\n<p>Plan: {}.</p>",
            Escaped(run.plan)
        )?;
        self.write_figures(out)?;

        writeln!(
            out,
            "<h2>Timeline</h2>\n<p>How busy each stage was. Dashed lines end the rounds.</p>"
        )?;
        charts::timeline(trace, out)?;
        writeln!(out, "<h2>Rounds</h2>")?;
        write_rounds(&self.0.stats().per_round, out)?;
        for (at, Column { name, .. }) in table.columns.iter().enumerate() {
            if let Some(Distribution { caption, bars }) = Distribution::of(table, at) {
                writeln!(out, "<h2>Distribution of {}</h2>\n<p>{caption}</p>", Escaped(name))?;
                charts::bars(&bars, out)?;
            }
        }
        writeln!(out, "</html>")
    }
}

impl Page<'_> {
    fn write_figures(&self, out: &mut Formatter) -> fmt::Result {
        let (stats, info) = (self.0.stats(), self.0.run.graph.info());
        let run = vec![
            ("vertices", info.vertices.to_string()),
            ("edges", info.edges.to_string()),
            ("loading", duration(stats.load_seconds)),
            ("computing", duration(stats.compute_seconds)),
            ("rounds", stats.rounds.to_string()),
            ("read", size(stats.bytes_read)),
            ("written", size(stats.bytes_written)),
        ];
        let summary = self.0.summary().map(|(name, value)| (name, brief(value))).collect();
        for figures in [run, summary] {
            writeln!(out, "<dl>")?;
            for (name, value) in figures {
                writeln!(out, "<div><dt>{}</dt><dd>{}</dd></div>", Escaped(name), Escaped(value))?;
            }
            writeln!(out, "</dl>")?;
        }
        Ok(())
    }
}

fn write_rounds(rounds: &[RoundStats], out: &mut Formatter) -> fmt::Result {
    let names = [
        "Round",
        "Time",
        "Subgraphs",
        "Locksteps",
        "Blocks skipped",
        "Read",
        "Written",
        "Bound by",
    ];
    let columns = names.len() - usize::from(rounds.iter().all(|round| round.io_bound.is_none()));
    writeln!(out, "<div class=\"wide\"><table>\n<tr><th>{}</tr>", names[..columns].join("<th>"))?;
    let hidden = SHOWN_ROUNDS / 2..rounds.len().saturating_sub(SHOWN_ROUNDS / 2);
    for (at, round) in rounds.iter().enumerate() {
        if !hidden.contains(&at) {
            let counts = [round.round, round.subgraphs, round.locksteps, round.blocks_skipped];
            let [number, subgraphs, locksteps, skipped] = counts.map(|count| count.to_string());
            let [read, written] = [round.bytes_read, round.bytes_written].map(size);
            let bound = if round.io_bound == Some(true) { "I/O" } else { "CPU" };
            let cells = [
                number,
                duration(round.seconds),
                subgraphs,
                locksteps,
                skipped,
                read,
                written,
                bound.into(),
            ];
            writeln!(out, "<tr><td>{}</tr>", cells[..columns].join("<td>"))?;
        } else if at == hidden.start {
            writeln!(
                out,
                "<tr><td colspan=\"{columns}\">{} more rounds, which --stats lists</tr>",
                hidden.len()
            )?;
        }
    }
    writeln!(out, "</table></div>")
}
