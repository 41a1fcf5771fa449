//! All that the command writes to standard error: messages, and the progress of the work.
//!
//! Progress is a bar on a terminal, and is not shown elsewhere. A program that wants to follow it,
//! as the server does, sets `PRAMBLE_PROGRESS=lines` and gets lines of `progress: DONE STAGE`.

use std::fmt::Display;
use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use pramble::{Info, Observer};

/// How often the bar is drawn.
const TICK: Duration = Duration::from_millis(100);

/// A handle on standard error, which keeps messages and the bar from garbling each other. Its
/// clones share one bar.
#[derive(Clone)]
pub struct Console {
    bar: Arc<Mutex<ProgressBar>>,
    /// The progress so far, if it is reported in lines instead of by the bar.
    line_progress: Option<Arc<Mutex<LineProgress>>>,
}

/// What a line of progress says.
#[derive(Default)]
struct LineProgress {
    stage: String,
    /// The units of that stage which are done.
    done: u64,
}

impl Console {
    /// A console that shows no bar yet.
    pub fn new() -> Self {
        let wants_lines =
            std::env::var_os("PRAMBLE_PROGRESS").is_some_and(|style| style == "lines");
        Self {
            bar: Arc::new(Mutex::new(ProgressBar::hidden())),
            line_progress: wants_lines.then(Arc::default),
        }
    }

    /// Prints a line above the bar. A closed standard error is no reason to fail.
    pub fn say(&self, line: impl Display) {
        self.bar().suspend(|| {
            let _ = writeln!(std::io::stderr(), "{line}");
        });
    }

    /// Removes the bar, as must happen before anything goes to standard output.
    pub fn clear(&self) {
        self.replace_bar(ProgressBar::hidden());
    }

    fn bar(&self) -> ProgressBar {
        self.bar.lock().unwrap().clone()
    }

    fn replace_bar(&self, bar: ProgressBar) {
        let mut current = self.bar.lock().unwrap();
        let previous = std::mem::replace(&mut *current, bar);
        previous.finish_and_clear();
    }
}

impl Observer for Console {
    fn stage(&self, name: &str, total: Option<u64>) {
        self.clear();
        if let Some(progress) = &self.line_progress {
            *progress.lock().unwrap() = LineProgress { stage: name.into(), done: 0 };
            self.advance(0);
            return;
        }

        let (bar, template) = match total {
            Some(total) => (ProgressBar::new(total), "{msg:12} {bar:30} {percent:>3}%  {eta} left"),
            None => (ProgressBar::new_spinner(), "{msg:12} {spinner} {human_pos}  {elapsed}"),
        };
        if !bar.is_hidden() {
            bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
            bar.set_message(name.to_owned());
            bar.enable_steady_tick(TICK);
            self.replace_bar(bar);
        }
    }

    fn advance(&self, units: u64) {
        self.bar().inc(units);
        if let Some(progress) = &self.line_progress {
            let mut progress = progress.lock().unwrap();
            progress.done = progress.done.saturating_add(units);
            self.say(format_args!("progress: {} {}", progress.done, progress.stage));
        }
    }

    fn note(&self, message: &str) {
        self.say(format_args!("note: {message}"));
    }
}

/// Describes a graph in one line.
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
