//! `pramble plugin`: the subcommands that take a plugin from `new` through `build` and `check` to
//! `install`, and those that show which plugins there are.
//!
//! `build` and `install` load the component, so one that cannot describe itself fails there and not
//! at its first run.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use clap::Subcommand;
use pramble::{BuildOptions, Checked, Listing, Observer, Plugin, Runtime};

use crate::console::Console;
use crate::parse::{ParameterArgument, parameter_pairs, parse_duration, parse_parameter};
use crate::resources::ResourceOptions;
use crate::stdout::Stdout;

/// Describing itself takes a plugin milliseconds, once it is compiled.
const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(60);

/// The end of `pramble plugin --help`.
pub const EXAMPLES: &str = "\
Examples:
  pramble plugin inspect sssp
  pramble plugin new demo && cd demo && pramble plugin build
  pramble plugin check demo.wasm";

#[derive(Subcommand)]
pub enum PluginCommand {
    /// List the algorithms that run by name
    List,
    /// Show an algorithm's parameters, view and result columns
    Inspect {
        /// An algorithm's name, or the path of a .wasm component
        algorithm: PathBuf,
    },
    /// Make a folder with a small algorithm and its tests, to start from
    New {
        /// The plugin's name, and so its folder
        name: PathBuf,
    },
    /// Compile a Rust crate, or a folder of C files, into a .wasm component
    Build {
        /// The plugin's folder
        #[arg(default_value = ".")]
        folder: PathBuf,
        /// Where to write the component, instead of NAME.wasm in the plugin's folder
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        /// Check indices and overflow, and keep every function in backtraces; it runs far slower
        #[arg(long)]
        debug: bool,
    },
    /// Look for races, a wrong IncEval and wrong aggregators, on small graphs
    Check {
        /// An algorithm's name, or the path of a .wasm component
        algorithm: PathBuf,
        /// Set a parameter; the graphs' ids count from 0
        #[arg(
            short = 'p',
            long = "param",
            value_name = "NAME=VALUE",
            value_parser = parse_parameter
        )]
        parameters: Vec<ParameterArgument>,
        /// Take a run that lasts longer than this to be endless
        #[arg(long, value_name = "DURATION", value_parser = parse_duration, default_value = "30s")]
        timeout: Duration,
    },
    /// Copy a .wasm component to the plugin folder, so that it runs by name
    Install {
        /// The component
        file: PathBuf,
        /// What to run it by [default: the file's name, without .wasm]
        #[arg(long)]
        name: Option<String>,
    },
    /// Delete an installed plugin
    Remove {
        /// What it runs by
        name: String,
    },
}

/// Carries out a subcommand of `pramble plugin`.
pub fn run(command: PluginCommand, console: &Console) -> Result<()> {
    let runtime = ResourceOptions::default().runtime(console)?.timeout(DESCRIBE_TIMEOUT);
    match command {
        PluginCommand::List => list(&runtime),
        PluginCommand::Inspect { algorithm } => inspect(&runtime, &algorithm),
        PluginCommand::New { name } => new(&name, console),
        PluginCommand::Build { folder, output, debug } => {
            let mut options = BuildOptions::default();
            options.output = output;
            options.debug = debug;
            build(&runtime, &folder, &options, console)
        }
        PluginCommand::Check { algorithm, parameters, timeout } => {
            check(runtime, &algorithm, &parameters, timeout, console)
        }
        PluginCommand::Install { file, name } => install(&runtime, &file, name, console),
        PluginCommand::Remove { name } => remove(&name, console),
    }
}

fn list(runtime: &Runtime) -> Result<()> {
    let plugins = runtime.plugins();
    let width = plugins.iter().map(|plugin| plugin.name.len()).max().unwrap_or(0);
    for Listing { name, path, about, .. } in plugins {
        let about = about.unwrap_or_else(|error| format!("{error:#}").replace('\n', " "));
        let location = match path.as_deref().and_then(Path::parent) {
            Some(folder) => format!(" (in {})", folder.display()),
            None => String::new(),
        };
        writeln!(Stdout, "{name:width$}  {about}{location}")?;
    }
    Ok(())
}

fn inspect(runtime: &Runtime, algorithm: &Path) -> Result<()> {
    let plugin = runtime.load(algorithm)?;
    Ok(writeln!(Stdout, "{plugin}")?)
}

fn new(folder: &Path, console: &Console) -> Result<()> {
    pramble::new_plugin(folder)?;
    let name = folder.file_name().unwrap_or_default().display();
    let folder = folder.display();
    console.say(format_args!(
        "made {folder}, with the algorithm in src/lib.rs. Next:
    cd {folder}
    pramble plugin build
    pramble run {name}.wasm GRAPH"
    ));
    Ok(())
}

fn build(
    runtime: &Runtime,
    folder: &Path,
    options: &BuildOptions,
    console: &Console,
) -> Result<()> {
    let component = pramble::build_plugin(folder, options)?;
    load_file(runtime, &component)?;
    console.say(format_args!("wrote {}", component.display()));
    Ok(())
}

fn check(
    runtime: Runtime,
    algorithm: &Path,
    parameters: &[ParameterArgument],
    timeout: Duration,
    console: &Console,
) -> Result<()> {
    let plugin = runtime.load(algorithm)?;
    console.stage("checking", None);
    let Checked { graphs, runs, .. } =
        runtime.timeout(timeout).check(&plugin, &parameter_pairs(parameters))?;
    let name = plugin.name();
    console.say(format_args!("`{name}` passed: {runs} runs on {graphs} graphs show no fault"));
    Ok(())
}

fn install(runtime: &Runtime, file: &Path, name: Option<String>, console: &Console) -> Result<()> {
    let name =
        name.unwrap_or_else(|| file.file_stem().unwrap_or_default().to_string_lossy().into());
    let installed = load_file(runtime, file)?.install(&name)?;
    let installed = installed.display();
    console.say(format_args!("installed {installed}; run it with `pramble run {name} GRAPH`"));
    Ok(())
}

fn remove(name: &str, console: &Console) -> Result<()> {
    let removed = Plugin::remove(name)?;
    console.say(format_args!("removed {}", removed.display()));
    Ok(())
}

/// Loads a component by its absolute path, which cannot be taken for the name of a plugin.
fn load_file(runtime: &Runtime, file: &Path) -> Result<Plugin> {
    runtime.load(std::path::absolute(file)?)
}
