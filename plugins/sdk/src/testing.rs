//! Tests an algorithm from `cargo test`.
//!
//! A test builds its crate with `pramble plugin build --debug`, and runs that component in the real
//! host. The command is the one in the variable `PRAMBLE`, or else the one that last made or built
//! the crate, or else `pramble` on the path.
//!
//! ```no_run
//! use pramble_sdk::testing;
//!
//! let result = testing::run("a b\nb c\n", &["-p", "source=a"]);
//! assert_eq!(result.value("c"), 2.0);
//! testing::check(&[]);
//! ```

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

/// The result of a [`run`].
#[derive(Clone, Debug, PartialEq)]
pub struct Rows(Vec<Vec<String>>);

impl Rows {
    /// The cells of each row as they are written in TSV, in the order of the ids.
    pub fn cells(&self) -> &[Vec<String>] {
        &self.0
    }

    /// The number in the first column after `id`. Unreachable is infinite.
    ///
    /// # Panics
    /// If there is no such row, or that is no number.
    #[track_caller]
    pub fn value(&self, id: &str) -> f64 {
        let number =
            self.0.iter().find(|row| row[0] == id).and_then(|row| row.get(1)?.parse().ok());
        let Some(number) = number else { panic!("{id} has no number in {:?}", self.0) };
        number
    }
}

/// Runs this crate's algorithm on the text of a graph file, with more `options` of `pramble run`.
///
/// # Panics
/// If it does not build, or the run fails.
#[track_caller]
pub fn run(graph: &str, options: &[&str]) -> Rows {
    let result = pramble(&[&["run", component(), "-"], options].concat(), graph);
    Rows(result.lines().skip(1).map(|row| row.split('\t').map(String::from).collect()).collect())
}

/// Has `pramble plugin check` look for races and faults at the borders, with more `options`.
///
/// # Panics
/// If it does not build, or the check finds any.
#[track_caller]
pub fn check(options: &[&str]) {
    pramble(&[&["plugin", "check", component()], options].concat(), "");
}

fn folder() -> PathBuf {
    std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_else(|| ".".into()).into()
}

fn component() -> &'static str {
    static BUILT: LazyLock<String> = LazyLock::new(|| {
        let test = std::env::current_exe().expect("a test knows its own path");
        let component = test.with_extension("wasm").to_string_lossy().into_owned();
        pramble(&["plugin", "build", &folder().to_string_lossy(), "--debug", "-o", &component], "");
        component
    });
    &BUILT
}

/// What the command prints. Its messages, a plugin's log among them, go to the test's output.
#[track_caller]
fn pramble(arguments: &[&str], input: &str) -> String {
    let recorded = std::fs::read_to_string(folder().join(".pramble/command")).ok();
    let recorded = recorded.filter(|path| Path::new(path).is_file());
    let program = std::env::var("PRAMBLE").ok().or(recorded).unwrap_or("pramble".into());
    let mut command = Command::new(&program);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let Ok(mut child) = command.spawn() else {
        panic!("cannot run {program}; install pramble, or set PRAMBLE to its path")
    };
    let mut stdin = child.stdin.take().expect("it was piped");
    let output = std::thread::scope(|scope| {
        // A command that fails early reads no further, and says why below.
        scope.spawn(move || stdin.write_all(input.as_bytes()));
        child.wait_with_output().expect("the command can be waited for")
    });
    let messages = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "`pramble {}` failed:\n{messages}", arguments.join(" "));
    eprint!("{messages}");
    String::from_utf8_lossy(&output.stdout).into()
}
