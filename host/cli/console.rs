//! Standard error: a progress bar on a terminal, and lines for people everywhere.

use std::fmt::Display;
use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use pramble::{Info, Observer};

const TICK: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Console {
    bar: Arc<Mutex<ProgressBar>>,
    /// For a program that reads along, as the server does: the stage, and the units of it that are done.
    lines: Option<Arc<Mutex<(String, u64)>>>,
}

impl Console {
    pub fn new() -> Self {
        let wants_lines =
            std::env::var_os("PRAMBLE_PROGRESS").is_some_and(|style| style == "lines");
        Self { bar: Arc::new(ProgressBar::hidden().into()), lines: wants_lines.then(Arc::default) }
    }

    /// Prints a line above the bar. A closed standard error is no reason to fail.
    pub fn say(&self, line: impl Display) {
        self.bar().suspend(|| drop(writeln!(std::io::stderr(), "{line}")));
    }

    /// Removes the bar, as must happen before anything goes to standard output.
    pub fn clear(&self) {
        self.replace(ProgressBar::hidden());
    }

    fn bar(&self) -> ProgressBar {
        self.bar.lock().unwrap().clone()
    }

    fn replace(&self, bar: ProgressBar) {
        std::mem::replace(&mut *self.bar.lock().unwrap(), bar).finish_and_clear();
    }
}

impl Observer for Console {
    fn stage(&self, name: &str, total: Option<u64>) {
        self.clear();
        if let Some(lines) = &self.lines {
            *lines.lock().unwrap() = (name.into(), 0);
            return self.advance(0);
        }
        let (bar, template) = match total {
            Some(total) => (ProgressBar::new(total), "{msg:12} {bar:30} {percent:>3}%  {eta} left"),
            None => (ProgressBar::new_spinner(), "{msg:12} {spinner} {human_pos}  {elapsed}"),
        };
        if !bar.is_hidden() {
            bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
            bar.set_message(name.to_owned());
            bar.enable_steady_tick(TICK);
            self.replace(bar);
        }
    }

    fn advance(&self, units: u64) {
        self.bar().inc(units);
        if let Some(lines) = &self.lines {
            let (stage, done) = &mut *lines.lock().unwrap();
            *done = done.saturating_add(units);
            self.say(format_args!("progress: {done} {stage}"));
        }
    }

    fn note(&self, message: &str) {
        self.say(format_args!("note: {message}"));
    }
}

/// A graph in one line.
pub fn describe(info: &Info) -> String {
    let direction = if info.directed { "directed" } else { "undirected" };
    let weights = if info.weighted { ", weighted" } else { "" };
    let merged = match info.merged_edges {
        0 => String::new(),
        merged => format!("; parallel edges merged: {}", HumanCount(merged)),
    };
    format!(
        "{} vertices, {} edges, {direction}{weights}{merged}",
        HumanCount(info.vertices),
        HumanCount(info.edges)
    )
}
