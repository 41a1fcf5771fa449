//! Reads the outputs of a job that is done, and notices if they are not as they were written.

use std::fs::{self, File};
use std::io;

use anyhow::{Context, Result, ensure};
use serde::de::IgnoredAny;

use crate::checksum::{Checksum, copy_with_checksum};
use crate::database::JobRecord;
use crate::storage::DataFolder;

/// A result that has the size which it was written with.
pub(crate) struct OpenResult {
    /// Its file.
    pub file: File,
    /// Its size.
    pub bytes: u64,
    /// What its contents must add up to, if that was recorded.
    pub checksum: Option<Checksum>,
}

/// Opens the result of `job`. Fails if it is missing or has another size.
pub(crate) fn open_result(data: &DataFolder, job: &JobRecord) -> Result<OpenResult> {
    let folder = data.job(&job.id);
    let path = folder.result();
    let file = File::open(&path).with_context(|| format!("cannot open {}", path.display()))?;
    let bytes = file.metadata()?.len();
    let is_whole = match job.result {
        Some(checksum) => bytes == checksum.bytes,
        // Release 0.1.0 recorded only the size of all the job's files together.
        None => folder.kept_bytes(true) >= job.file_bytes,
    };
    ensure!(is_whole, "{} does not have the size that it was written with", path.display());
    Ok(OpenResult { file, bytes, checksum: job.result })
}

/// Reads the statistics of `job`. Fails unless they are whole.
pub(crate) fn read_stats(data: &DataFolder, job: &JobRecord) -> Result<Vec<u8>> {
    let path = data.job(&job.id).stats();
    let stats = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let parsed = serde_json::from_slice::<IgnoredAny>(&stats);
    parsed.with_context(|| format!("{} is damaged", path.display()))?;
    Ok(stats)
}

/// Reads all outputs of `job`, and fails at the first that is damaged.
pub(crate) fn check_outputs(data: &DataFolder, job: &JobRecord) -> Result<()> {
    let OpenResult { file, checksum, .. } = open_result(data, job)?;
    let found = copy_with_checksum(file, io::sink())?;
    ensure!(
        checksum.is_none_or(|checksum| checksum == found),
        "{} does not have the checksum that it was written with",
        data.job(&job.id).result().display()
    );
    read_stats(data, job)?;
    Ok(())
}
