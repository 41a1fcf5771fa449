//! `pramble plugin`

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Subcommand;
use pramble::{BuildOptions, Checked, Listing, Observer, Plugin, Runtime};

use crate::console::Console;
use crate::resources::Resources;
use crate::run::{parse_duration, parse_parameter};

/// Describing itself takes a plugin milliseconds, once it is compiled.
const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(60);

pub const EXAMPLES: &str = "\
Examples:
  pramble plugin inspect sssp
  pramble plugin new demo && cd demo && pramble plugin build
  pramble plugin check demo.wasm";

#[derive(Subcommand)]
pub enum Command {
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
        #[arg(short = 'p', long = "param", value_name = "NAME=VALUE", value_parser = parse_parameter)]
        parameters: Vec<(String, String)>,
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

pub fn run(command: Command, console: &Console) -> Result<()> {
    let runtime = Resources::default().runtime(console)?.timeout(DESCRIBE_TIMEOUT);
    match command {
        Command::List => list(&runtime)?,
        Command::Inspect { algorithm } => {
            writeln!(std::io::stdout(), "{}", runtime.load(algorithm)?)?
        }
        Command::New { name: folder } => {
            pramble::new_plugin(&folder)?;
            let (name, folder) =
                (folder.file_name().unwrap_or_default().display(), folder.display());
            console.say(format_args!(
                "made {folder}, with the algorithm in src/lib.rs. Next:\n    cd {folder}\n    pramble plugin build\n    pramble run {name}.wasm GRAPH"
            ));
        }
        Command::Build { folder, output, debug } => {
            let mut options = BuildOptions::default();
            options.output = output;
            options.debug = debug;
            let component = pramble::build_plugin(&folder, &options)?;
            runtime.load(std::path::absolute(&component)?)?;
            console.say(format_args!("wrote {}", component.display()));
        }
        Command::Check { algorithm, parameters, timeout } => {
            let plugin = runtime.load(algorithm)?;
            let parameters =
                Vec::from_iter(parameters.iter().map(|(name, value)| (&**name, &**value)));
            console.stage("checking", None);
            let Checked { graphs, runs, .. } =
                runtime.timeout(timeout).check(&plugin, &parameters)?;
            console.say(format_args!(
                "`{}` passed: {runs} runs on {graphs} graphs show no fault",
                plugin.name()
            ));
        }
        Command::Install { file, name } => {
            let name = name
                .unwrap_or_else(|| file.file_stem().unwrap_or_default().to_string_lossy().into());
            let path = runtime.load(std::path::absolute(&file)?)?.install(&name)?;
            console.say(format_args!(
                "installed {}; run it with `pramble run {name} GRAPH`",
                path.display()
            ));
        }
        Command::Remove { name } => {
            console.say(format_args!("removed {}", Plugin::remove(&name)?.display()))
        }
    }
    Ok(())
}

fn list(runtime: &Runtime) -> Result<()> {
    let plugins = runtime.plugins();
    let width = plugins.iter().map(|plugin| plugin.name.len()).max().unwrap_or(0);
    for Listing { name, path, about, .. } in plugins {
        let about = about.unwrap_or_else(|error| format!("{error:#}").replace('\n', " "));
        let place = path.and_then(|path| Some(format!(" (in {})", path.parent()?.display())));
        writeln!(std::io::stdout(), "{name:width$}  {about}{}", place.unwrap_or_default())?;
    }
    Ok(())
}
