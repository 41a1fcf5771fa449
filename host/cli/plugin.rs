//! `pramble plugin`

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Subcommand;
use pramble::Plugin;

use crate::console::Console;
use crate::resources::Resources;

/// Describing itself takes a plugin milliseconds, once it is compiled.
const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Subcommand)]
pub enum Command {
    /// List the algorithms that run by name
    List,
    /// Show an algorithm's parameters, view and result columns
    Inspect {
        /// A built-in's name, or the path of a .wasm component
        algorithm: PathBuf,
    },
    /// Compile a Rust crate into a .wasm component
    Build {
        /// The crate's folder
        #[arg(default_value = ".")]
        folder: PathBuf,
        /// Where to write the component [default: NAME.wasm in the crate's folder]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
}

pub fn run(command: Command, console: &Console) -> Result<()> {
    let runtime = Resources::default().runtime(console)?.timeout(DESCRIBE_TIMEOUT);
    let mut stdout = std::io::stdout();
    match command {
        Command::List => {
            let width = Plugin::available().map(str::len).max().unwrap_or(0);
            for name in Plugin::available() {
                writeln!(stdout, "{name:width$}  {}", runtime.load(name)?.about())?;
            }
        }
        Command::Inspect { algorithm } => writeln!(stdout, "{}", runtime.load(algorithm)?)?,
        Command::Build { folder, output } => {
            let component = pramble::build_plugin(&folder, output.as_deref())?;
            runtime.load(&component)?;
            console.say(format_args!("wrote {}", component.display()));
        }
    }
    Ok(())
}
