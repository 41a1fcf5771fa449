//! The limit on the size of a result.
//!
//! Both sides of the sandbox enforce it: the sandbox process counts the rows that a plugin emits,
//! and its parent counts the bytes that arrive.

use anyhow::Result;

use crate::error::fail;
use crate::text::size;

/// Fails if a result of so many `bytes` is past the `limit`.
pub fn check_result_size(bytes: u64, limit: u64) -> Result<()> {
    if bytes > limit {
        fail!(
            Limit,
            "its result passed the limit of {}; raise --max-result to let it finish",
            size(limit)
        );
    }
    Ok(())
}
