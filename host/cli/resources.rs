//! The options that say how much of the machine to use, and the runtime that obeys them.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use clap::Args;
use pramble::Runtime;
use pramble_core::text::parse_size;
use pramble_sandbox::confine::confine_parser;

use crate::console::Console;

#[derive(Args, Default)]
pub struct ResourceOptions {
    /// The number of threads [default: one for each core, and for each 32M of memory]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,

    /// The most memory to use, such as 512M or 4GiB [default: 3/4 of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory: Option<u64>,

    /// Give up all system calls that reading a graph does not need, as a server has an import do
    #[arg(long, hide = true)]
    confined: bool,
}

impl ResourceOptions {
    /// A runtime that reports to the `console`, and whose sandbox processes are this program.
    pub fn runtime(&self, console: &Console) -> Result<Runtime> {
        let mut runtime =
            Runtime::new().worker(this_program()?).observer(Arc::new(console.clone()));
        if self.confined {
            confine_parser()?;
        }
        if let Some(threads) = self.threads {
            runtime = runtime.threads(threads);
        }
        if let Some(memory) = self.memory {
            runtime = runtime.memory(memory);
        }
        Ok(runtime)
    }
}

/// The path of the running `pramble` command.
pub fn this_program() -> Result<PathBuf> {
    std::env::current_exe().context("cannot find this program, to start a sandbox process")
}
