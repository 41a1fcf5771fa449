//! Draws the report's charts: the timeline as SVG, and counts as a table of bars.
//!
//! The timeline has a track for each stage of the engine's pipeline. Time runs to the right, and a
//! track is filled as high as its stage was busy. Lengths are in the units of the SVG's view box.

use std::fmt::{self, Formatter};

use pramble_engine::fixpoint::Trace;

use super::distribution::HistogramBar;
use super::text::{Escaped, duration};

/// The stages, in the order in which a [`Trace`] has their times.
const STAGES: [&str; 3] = ["load", "evaluate", "discharge"];

/// Where the tracks start. Their names are to the left of that.
const TRACK_LEFT: f64 = 90.0;
const TRACK_WIDTH: f64 = 860.0;
const TRACK_HEIGHT: f64 = 44.0;

/// The distance from the top of one track to the top of the next.
const TRACK_PITCH: f64 = 54.0;

/// The end of a round is not marked this close to the mark before.
const LEAST_MARK_GAP: f64 = 8.0;

/// The number of times that are written under the tracks.
const TICKS: u32 = 5;

/// Draws the tracks, a line where each round ends, and the axis of time.
pub(super) fn write_timeline(trace: &Trace, out: &mut Formatter) -> fmt::Result {
    writeln!(
        out,
        r#"<div class="wide"><svg viewBox="0 0 990 185" role="img" aria-label="Timeline">"#
    )?;
    for stage in 0..STAGES.len() {
        write_track(trace, stage, out)?;
    }

    let bottom = STAGES.len() as f64 * TRACK_PITCH;
    let mut last_mark = 0.0;
    for round in &trace.rounds {
        let x = x_of(trace, round.end);
        if x - last_mark >= LEAST_MARK_GAP {
            writeln!(out, r#"<line x1="{x:.1}" x2="{x:.1}" y2="{bottom}"/>"#)?;
            last_mark = x;
        }
    }

    let y = bottom + 14.0;
    for tick in 1..=TICKS {
        let seconds = trace.end * f64::from(tick) / f64::from(TICKS);
        let x = x_of(trace, seconds);
        let time = duration(seconds);
        writeln!(out, r#"<text x="{x:.1}" y="{y}" text-anchor="middle">{time}</text>"#)?;
    }
    writeln!(out, "</svg></div>")
}

/// Draws one stage's name, its total time and its track.
fn write_track(trace: &Trace, stage: usize, out: &mut Formatter) -> fmt::Result {
    let slices = &trace.slices;
    let name = STAGES[stage];
    let top = stage as f64 * TRACK_PITCH;
    let bottom = top + TRACK_HEIGHT;

    let busy_seconds: f64 = slices.busy.iter().map(|slice| slice[stage]).sum();
    write!(out, r#"<text y="{}">{name}</text>"#, top + 18.0)?;
    writeln!(out, r#"<text y="{}">{}</text>"#, top + 35.0, duration(busy_seconds))?;
    writeln!(
        out,
        r#"<rect x="{TRACK_LEFT}" y="{top}" width="{TRACK_WIDTH}" height="{TRACK_HEIGHT}"/>"#
    )?;

    // The outline has a step for each slice of time: to the slice's height, and on to its end.
    write!(out, r#"<path class="{name}" d="M{TRACK_LEFT} {bottom}"#)?;
    for (slice, number) in slices.busy.iter().zip(1..) {
        let height = TRACK_HEIGHT * (slice[stage] / slices.seconds_each).min(1.0);
        let end = x_of(trace, f64::from(number) * slices.seconds_each);
        write!(out, "V{:.1}H{end:.1}", bottom - height)?;
    }
    writeln!(out, r#"V{bottom}Z"/>"#)
}

/// Where on a track the time of so many `seconds` lies.
fn x_of(trace: &Trace, seconds: f64) -> f64 {
    TRACK_LEFT + TRACK_WIDTH * (seconds / trace.end).min(1.0)
}

/// Draws bars whose lengths are logarithmic, since most results are heavily skewed.
pub(super) fn write_bars(bars: &[HistogramBar], out: &mut Formatter) -> fmt::Result {
    let length = |rows: u64| (rows as f64).ln_1p();
    let longest = length(bars.iter().map(|bar| bar.rows).max().unwrap_or(0).max(1));

    writeln!(out, r#"<div class="wide"><table class="bars">"#)?;
    for HistogramBar { label, rows } in bars {
        let label = Escaped(label);
        let percent = 100.0 * length(*rows) / longest;
        writeln!(
            out,
            r#"<tr><th>{label}<td>{rows}<td><div style="width: {percent:.1}%"></div></tr>"#
        )?;
    }
    writeln!(out, "</table></div>")
}
