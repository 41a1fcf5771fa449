//! Runs the command in a scratch folder, and builds the plugins that tests need.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{LazyLock, Mutex};

use serde_json::Value;
use tempfile::TempDir;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const PRAMBLE: &str = env!("CARGO_BIN_EXE_pramble");
const TARGET_TMP: &str = env!("CARGO_TARGET_TMPDIR");

/// A folder that goes away with the test.
pub struct Scratch(TempDir);

impl Scratch {
    /// A folder with a generated, weighted `graph` and the `store` of it.
    pub fn with_store(generate: &str, import: &str) -> Self {
        let scratch = Self::new();
        scratch.run(&format!("generate {generate} --weighted -o graph")).succeeds();
        scratch.run(&format!("import graph -o store {import}")).succeeds();
        scratch
    }

    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder that holds one file.
    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let scratch = Self::new();
        scratch.write(name, contents);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn files(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The command with `arguments`, split at spaces. `@name` stands for a test plugin, and
    /// `$shared` for the folder of public data.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PRAMBLE);
        command
            .current_dir(self.0.path())
            .env("PRAMBLE_CACHE", Path::new(TARGET_TMP).join("cache"))
            .env("XDG_DATA_HOME", self.path("data"))
            .env_remove("PRAMBLE_PLUGIN_PATH")
            .env("CARGO_TARGET_DIR", Path::new(ROOT).join("target/plugins"))
            .stdin(Stdio::null());
        for argument in arguments.split_whitespace() {
            match (argument.strip_prefix('@'), argument.strip_prefix("$shared/")) {
                (Some(name), _) => command.arg(plugin(name)),
                (_, Some(name)) => command.arg(shared(name)),
                _ => command.arg(argument),
            };
        }
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// The least budget that a run takes, as its refusal of a smaller one names it.
    pub fn least_memory(&self, arguments: &str) -> String {
        let refusal = self.run(&format!("{arguments} --memory 1M"));
        let least =
            refusal.stderr.split("--memory ").nth(1).and_then(|rest| rest.split(' ').next());
        let least = least.unwrap_or_default().to_owned();
        refusal.fails(4, &["at least"]);
        least
    }

    pub fn info(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.run(&format!("info --json {arguments}")).succeeds()).unwrap()
    }

    /// Every arc of a graph as `source>target:weight`, in the order of the ids.
    #[track_caller]
    pub fn arcs(&self, arguments: &str) -> String {
        self.arcs_and_notes(arguments).0
    }

    /// As [`Self::arcs`], with what the command said of the file.
    #[track_caller]
    pub fn arcs_and_notes(&self, arguments: &str) -> (String, String) {
        let run = self.run(&format!("run @edges {arguments}"));
        let notes = String::from_iter(run.stderr.lines().filter(|line| line.starts_with("note:")));
        let lines = run.succeeds();
        let arcs =
            lines.lines().skip(1).map(|line| line.replacen('\t', ">", 1).replacen('\t', ":", 1));
        let arcs = arcs.map(|arc| arc.strip_suffix(".0").unwrap_or(&arc).to_owned());
        (Vec::from_iter(arcs).join(" "), notes)
    }
}

/// A command that has ended.
#[derive(Debug)]
pub struct Run {
    command: String,
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        Self::ended(format!("{command:?}"), command.output().unwrap())
    }

    /// Waits for a command whose output is piped.
    pub fn of_child(child: Child) -> Self {
        Self::ended(format!("{child:?}"), child.wait_with_output().unwrap())
    }

    fn ended(command: String, Output { status, stdout, stderr }: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { command, status: status.code(), stdout: text(stdout), stderr: text(stderr) }
    }

    /// Its standard output.
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!(self.status, Some(0), "{}\n{}", self.command, self.stderr);
        self.stdout
    }

    /// It printed no result, and an error with all of `phrases`.
    #[track_caller]
    pub fn fails(self, status: i32, phrases: &[&str]) {
        let error = self.stderr.split_once("error: ").map_or("", |(_, error)| error);
        let as_expected = self.status == Some(status)
            && self.stdout.is_empty()
            && phrases.iter().all(|phrase| error.contains(phrase));
        assert!(as_expected, "expected status {status} and {phrases:?}, but got {self:#?}");
    }
}

pub fn shared(name: &str) -> PathBuf {
    Path::new(ROOT).join("../shared/data").join(name)
}

/// Builds the crate in `folder` with the command, as an author would.
fn build(folder: &Path, output: &Path) -> Run {
    let mut command = Command::new(PRAMBLE);
    command.args(["plugin", "build"]).arg(folder).arg("-o").arg(output);
    Run::of(command.env("CARGO_TARGET_DIR", Path::new(ROOT).join("target/plugins")))
}

/// The component of a plugin in `tests/plugins` or `examples`, built on first use.
pub fn plugin(name: &str) -> PathBuf {
    static BUILT: LazyLock<Mutex<HashMap<String, PathBuf>>> = LazyLock::new(Mutex::default);
    let mut built = BUILT.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    let path = built.entry(name.into()).or_insert_with(|| {
        let parent = if Path::new(ROOT).join("examples").join(name).is_dir() {
            "examples"
        } else {
            "tests/plugins"
        };
        let output = Path::new(TARGET_TMP).join(format!("{name}.wasm"));
        build(&Path::new(ROOT).join(parent).join(name), &output).succeeds();
        output
    });
    path.clone()
}

/// The columns after the id of each row of a TSV result.
pub fn values(tsv: &str) -> Vec<Vec<f64>> {
    tsv.lines()
        .skip(1)
        .map(|row| row.split('\t').skip(1).map(|cell| cell.parse().unwrap()).collect())
        .collect()
}

/// Asks until there is an answer, with enough patience for a busy machine.
#[track_caller]
pub fn eventually<T>(mut answer: impl FnMut() -> Option<T>) -> T {
    for _ in 0..6000 {
        if let Some(answer) = answer() {
            return answer;
        }
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    panic!("it never happened")
}

/// Waits until `condition` holds, for as long as [`eventually`] does.
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    eventually(|| condition().then_some(()));
}

pub fn children_of(process: u32) -> Vec<u32> {
    let threads =
        std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let lists =
        threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("children")).ok());
    String::from_iter(lists).split_whitespace().map(|child| child.parse().unwrap()).collect()
}
