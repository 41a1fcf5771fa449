//! Restricts the files that can be opened, with Landlock.

use std::path::Path;

use anyhow::{Context, Result};
use landlock::{
    ABI, Access, AccessFs, AccessNet, Ruleset, RulesetAttr, RulesetCreatedAttr, RulesetStatus,
    Scope, path_beneath_rules,
};

/// An older kernel enforces what it knows of this.
const LANDLOCK: ABI = ABI::V6;

/// What can be done with a file, or with all that is in a folder.
#[derive(Clone, Copy)]
pub enum Rights {
    /// Reading and executing.
    Read,
    /// Reading, writing, creating and deleting, but not executing.
    Change,
}

/// Leaves this thread and its future children only the `granted` paths, no TCP, and no signal to
/// anything else. Returns whether the kernel could.
pub fn restrict_files<'a>(granted: impl IntoIterator<Item = (&'a Path, Rights)>) -> Result<bool> {
    let restrict = || {
        let ruleset = Ruleset::default().handle_access(AccessFs::from_all(LANDLOCK))?;
        let ruleset = ruleset.handle_access(AccessNet::from_all(LANDLOCK))?;
        let mut ruleset = ruleset.scope(Scope::from_all(LANDLOCK))?.create()?;
        for (path, rights) in granted {
            let access = match rights {
                Rights::Read => AccessFs::from_read(LANDLOCK),
                Rights::Change => {
                    use AccessFs::*;
                    ReadFile | ReadDir | WriteFile | Truncate | MakeReg | RemoveFile
                }
            };
            ruleset = ruleset.add_rules(path_beneath_rules([path], access))?;
        }
        anyhow::Ok(ruleset.restrict_self()?.ruleset != RulesetStatus::NotEnforced)
    };
    restrict().context("cannot restrict a process's files with Landlock")
}
