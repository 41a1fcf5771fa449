//! Restricts the files that can be opened, with Landlock.
//!
//! Landlock lets a process without privileges give up access to paths, for good. Files that are
//! open already stay usable.

use std::path::Path;

use anyhow::{Context, Result};
use landlock::{
    ABI, Access, AccessFs, AccessNet, LandlockStatus, Ruleset, RulesetAttr, RulesetCreatedAttr,
    Scope, path_beneath_rules,
};

/// The version of Landlock to ask for. An older kernel enforces the part that it knows.
const LANDLOCK: ABI = ABI::V6;

/// The Landlock that a kernel has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Landlock {
    /// It has none, or has it turned off.
    Absent,
    /// It has this version of the interface.
    Version(u8),
}

impl Landlock {
    /// What a version cannot restrict yet, each with the first Linux that can.
    pub fn gaps(version: u8) -> Vec<&'static str> {
        let additions =
            [(3, "truncation (Linux 6.2)"), (4, "TCP (Linux 6.7)"), (6, "signals (Linux 6.12)")];
        additions.into_iter().filter(|&(since, _)| version < since).map(|(_, gap)| gap).collect()
    }
}

/// What can be done with a file, or with all that is in a folder.
#[derive(Clone, Copy)]
pub enum Rights {
    /// Reading and executing.
    Read,
    /// Reading, writing, creating and deleting, but not executing.
    Change,
}

/// Leaves this thread and its future children only the `granted` paths, no TCP, and no signal to
/// any process outside them.
///
/// Returns how much of that the kernel enforces. Fails if it has Landlock but refuses the rules.
pub fn restrict_files<'a>(
    granted: impl IntoIterator<Item = (&'a Path, Rights)>,
) -> Result<Landlock> {
    enforce(granted).context("cannot restrict a process's files with Landlock")
}

fn enforce<'a>(granted: impl IntoIterator<Item = (&'a Path, Rights)>) -> Result<Landlock> {
    // Whatever a ruleset handles is denied, unless one of its rules allows it.
    let mut ruleset = Ruleset::default()
        .handle_access(AccessFs::from_all(LANDLOCK))?
        .handle_access(AccessNet::from_all(LANDLOCK))?
        .scope(Scope::from_all(LANDLOCK))?
        .create()?;

    for (path, rights) in granted {
        let access = match rights {
            Rights::Read => AccessFs::from_read(LANDLOCK),
            Rights::Change => {
                use AccessFs::{MakeReg, ReadDir, ReadFile, RemoveFile, Truncate, WriteFile};
                ReadFile | ReadDir | WriteFile | Truncate | MakeReg | RemoveFile
            }
        };
        ruleset = ruleset.add_rules(path_beneath_rules([path], access))?;
    }

    Ok(match ruleset.restrict_self()?.landlock {
        LandlockStatus::Available { effective_abi, .. } => Landlock::Version(effective_abi as u8),
        LandlockStatus::NotEnabled | LandlockStatus::NotImplemented => Landlock::Absent,
    })
}
