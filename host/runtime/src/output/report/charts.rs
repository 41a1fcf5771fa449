//! Draws the timeline as SVG, and counts as a table of bars.

use std::fmt::{self, Formatter};

use pramble_engine::fixpoint::Trace;

use super::{Escaped, duration};

/// Where the tracks start, and their size, in the units of the drawing.
const LEFT: f64 = 90.0;
const WIDTH: f64 = 860.0;
const HEIGHT: f64 = 44.0;
const PITCH: f64 = 54.0;

/// The end of a round is not marked this close to the mark before.
const LEAST_GAP: f64 = 8.0;

const TICKS: u32 = 5;

pub fn timeline(Trace { slices, rounds, end, .. }: &Trace, out: &mut Formatter) -> fmt::Result {
    let (x, bottom) = (|seconds: f64| LEFT + WIDTH * (seconds / end).min(1.0), 3.0 * PITCH);
    writeln!(
        out,
        r#"<div class="wide"><svg viewBox="0 0 990 185" role="img" aria-label="Timeline">"#
    )?;
    for (track, name) in ["load", "evaluate", "discharge"].into_iter().enumerate() {
        let top = track as f64 * PITCH;
        let busy: f64 = slices.busy.iter().map(|slice| slice[track]).sum();
        let (first_line, second_line) = (top + 18.0, top + 35.0);
        writeln!(
            out,
            r#"<text y="{first_line}">{name}</text><text y="{second_line}">{}</text>"#,
            duration(busy)
        )?;
        writeln!(out, r#"<rect x="{LEFT}" y="{top}" width="{WIDTH}" height="{HEIGHT}"/>"#)?;
        write!(out, r#"<path class="{name}" d="M{LEFT} {}"#, top + HEIGHT)?;
        for (slice, number) in slices.busy.iter().zip(1..) {
            let height = HEIGHT * (slice[track] / slices.seconds_each).min(1.0);
            write!(
                out,
                "V{:.1}H{:.1}",
                top + HEIGHT - height,
                x(f64::from(number) * slices.seconds_each)
            )?;
        }
        writeln!(out, r#"V{}Z"/>"#, top + HEIGHT)?;
    }
    let mut marked = 0.0;
    for at in rounds.iter().map(|round| x(round.end)) {
        if at - marked >= LEAST_GAP {
            writeln!(out, r#"<line x1="{at:.1}" x2="{at:.1}" y2="{bottom}"/>"#)?;
            marked = at;
        }
    }
    for seconds in (1..=TICKS).map(|tick| end * f64::from(tick) / f64::from(TICKS)) {
        let (at, y) = (x(seconds), bottom + 14.0);
        writeln!(
            out,
            r#"<text x="{at:.1}" y="{y}" text-anchor="middle">{}</text>"#,
            duration(seconds)
        )?;
    }
    writeln!(out, "</svg></div>")
}

/// The lengths are logarithmic, since most results are heavily skewed.
pub fn bars(bars: &[(String, u64)], out: &mut Formatter) -> fmt::Result {
    let length = |count: u64| (count as f64).ln_1p();
    let longest = length(bars.iter().map(|bar| bar.1).max().unwrap_or(0).max(1));
    writeln!(out, r#"<div class="wide"><table class="bars">"#)?;
    for (label, count) in bars {
        let (label, percent) = (Escaped(label), 100.0 * length(*count) / longest);
        writeln!(
            out,
            r#"<tr><th>{label}<td>{count}<td><div style="width: {percent:.1}%"></div></tr>"#
        )?;
    }
    writeln!(out, "</table></div>")
}
