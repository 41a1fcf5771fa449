//! The random texts that nobody must guess: the tenants' tokens, and the ids of jobs.

use anyhow::{Result, anyhow};
use sha2::{Digest, Sha256};

/// Makes the secret by which a tenant proves who it is.
pub(crate) fn new_token() -> Result<String> {
    Ok(format!("pramble_{}", random_hex::<32>()?))
}

/// What the database keeps in place of a token. A token has 256 random bits, so a fast hash
/// protects it as well as a slow one would.
pub(crate) fn digest(token: &str) -> [u8; 32] {
    Sha256::digest(token).into()
}

/// Makes the id of a job.
pub(crate) fn new_job_id() -> Result<String> {
    random_hex::<16>()
}

fn random_hex<const BYTES: usize>() -> Result<String> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).map_err(|error| anyhow!("cannot get random bytes: {error}"))?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}
