//! Reads all of a folder of data, and reports what is damaged or unknown. A server may run meanwhile.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use pramble_runtime::internal::open_store_only;
use pramble_sandbox::probe;

use crate::accounting::Account;
use crate::config::Config;
use crate::database::{Database, JobFilter, JobState};
use crate::results::check_outputs;
use crate::storage::{AssetKind, DataFolder, entries};

/// What a check found.
#[derive(Default)]
pub struct CheckReport {
    /// What is wrong, with the remedy.
    pub problems: Vec<String>,
    /// The number of plugins, graphs and results that were read.
    pub checked: usize,
    /// The folder that unknown files were moved to.
    pub set_aside_in: Option<PathBuf>,
}

/// Checks `folder`, or else the folder of data that the configuration file names. With `set_aside`,
/// it first moves away the files that the database does not know, so that a server can start.
///
/// # Errors
///
/// Fails if the folder or its database cannot be opened. Setting aside fails while a server runs.
pub fn check(config: &Path, folder: Option<&Path>, set_aside: bool) -> Result<CheckReport> {
    let data = DataFolder::new(match folder {
        Some(folder) => folder.into(),
        None => Config::read(config)?.data,
    });
    ensure!(data.path().is_dir(), "there is no folder {}", data.path().display());
    let _lock = set_aside.then(|| data.lock()).transpose()?;

    let mut report = CheckReport::default();
    let mut account = Account::of(&data)?;
    if set_aside && !account.unknown.is_empty() {
        report.set_aside_in = Some(account.set_aside(&data)?);
    }
    for path in &account.unknown {
        report.problems.push(format!(
            "the database does not account for {}; restore the right one, or pass --set-aside",
            path.display()
        ));
    }

    match &account.database {
        Some(database) => {
            let damage = database.damage()?.into_iter();
            report.problems.extend(damage.map(|fault| format!("the database is damaged: {fault}")));
            if report.problems.is_empty() && account.needs_migration() {
                // A check changes nothing, so that an earlier release can still open the folder.
                let scratch = tempfile::tempdir()?;
                let copy = DataFolder::new(scratch.path().into());
                database.copy_to(&copy.database())?;
                let migrated = Database::open(&copy.database(), copy.reserve())?;
                migrated.migrate()?;
                check_files(&data, &migrated, &mut report)?;
            } else if report.problems.is_empty() {
                check_files(&data, database, &mut report)?;
            }
        }
        None if set_aside => {}
        None => report.problems.push(format!("{} is missing", data.database().display())),
    }
    Ok(report)
}

fn check_files(data: &DataFolder, database: &Database, report: &mut CheckReport) -> Result<()> {
    for tenant in database.tenants()? {
        for kind in AssetKind::ALL {
            for path in entries(&data.tenant(tenant.id).folder(kind))? {
                report.checked += 1;
                if let Err(error) = check_asset(kind, &path)
                    && path.exists()
                {
                    report.problems.push(format!(
                        "a {} of `{}`: {error:#}",
                        kind.noun(),
                        tenant.name
                    ));
                }
            }
        }
    }

    let done = JobFilter { state: Some(JobState::Done), ..JobFilter::default() };
    for job in database.jobs(done, 0, u32::MAX)? {
        report.checked += 1;
        if let Err(error) = check_outputs(data, &job)
            && database.any_job(&job.id)?.is_some()
        {
            report.problems.push(format!("{error:#}; restore it, or run the job again"));
        }
    }
    Ok(())
}

fn check_asset(kind: AssetKind, path: &Path) -> Result<()> {
    let name = path.display().to_string();
    match kind {
        AssetKind::Graph => open_store_only(path, &name)?.check(),
        AssetKind::Plugin => probe(&fs::read(path)?).context(name),
    }
}
