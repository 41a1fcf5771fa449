//! Makes a store of an uploaded graph.
//!
//! An upload is untrusted, so a subprocess reads it first. `pramble import` converts a graph file,
//! and `pramble info --check` reads the whole of an upload that is a store already.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use pramble_sandbox::confine::Limits;
use pramble_store::MAGIC;
use serde::Deserialize;
use utoipa::IntoParams;

use super::uploads::Upload;
use crate::database::Tenant;
use crate::name::Name;
use crate::refusal::{ApiResult, Refusal};
use crate::service::Service;
use crate::subprocess::{Subprocess, SubprocessControl, SubprocessExit};

/// The budget of an import, which sorts on disk beyond that. It is stopped at twice as much.
const IMPORT_MEMORY: u64 = 256 << 20;

/// The file that an import writes. A name has no dot, so the upload cannot be called this.
const IMPORTED_STORE: &str = "imported.pramble";

/// How to read a graph file, as the options of `pramble import` say it.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct ImportQuery {
    /// Such as `csv` or `parquet`; by default it is recognised.
    format: Option<String>,
    /// Make every edge join both ways.
    undirected: Option<bool>,
    /// Ignore weights.
    unweighted: Option<bool>,
    /// How to number the vertices: `auto`, `file`, `degree` or `locality`.
    order: Option<String>,
}

/// Imports or checks the file `name` of an `upload`, and returns the path of the store that it
/// becomes or is. Refuses a file that cannot be read, or not within the tenant's quota.
pub(super) fn import(
    service: &Service,
    tenant: &Tenant,
    name: &Name,
    upload: &Upload,
    query: ImportQuery,
) -> ApiResult<PathBuf> {
    let folder = upload.folder.path();
    let uploaded = folder.join(name.as_str());
    let is_store = starts_as_store(&uploaded)?;

    let quota = service.config.quota(&tenant.name);
    let subprocess = Subprocess {
        executable: &service.executable,
        arguments: arguments(name, is_store, query),
        threads: 1,
        folder,
        cache: service.data.tenant(tenant.id).cache(),
        inputs: Vec::new(),
        limits: Limits {
            time: Some(quota.timeout),
            cpu_time: Some(quota.cpu_time),
            memory: 2 * IMPORT_MEMORY,
            threads: usize::MAX,
            // The store has no name until it is complete, so it is metered as scratch too.
            scratch: quota.scratch.saturating_add(upload.storage_left),
        },
        control: &SubprocessControl::default(),
        log: None,
        output: None,
    };

    let _permit = service.imports.acquire();
    if let SubprocessExit::Failed { kind, message } = subprocess.run()? {
        return Err(Refusal::unusable(kind, message));
    }
    Ok(if is_store { uploaded } else { folder.join(IMPORTED_STORE) })
}

fn starts_as_store(path: &Path) -> io::Result<bool> {
    let mut start = [0; MAGIC.len()];
    let read = File::open(path)?.read_exact_at(&mut start, 0);
    Ok(read.is_ok() && start == MAGIC)
}

/// The arguments of the `pramble` command that check a store, or import any other file.
fn arguments(name: &Name, is_store: bool, query: ImportQuery) -> Vec<String> {
    let mut arguments = if is_store {
        vec!["info".into(), name.to_string(), "--check".into()]
    } else {
        vec!["import".into(), name.to_string(), format!("--output={IMPORTED_STORE}")]
    };
    if query.undirected == Some(true) {
        arguments.push("--undirected".into());
    }
    if query.unweighted == Some(true) {
        arguments.push("--unweighted".into());
    }
    arguments.push(format!("--memory={IMPORT_MEMORY}"));
    arguments.push("--threads=1".into());
    // An argument cannot hold a NUL, and the escape has the command refuse one instead.
    if let Some(format) = query.format {
        arguments.push(format!("--format={}", format.escape_default()));
    }
    if let Some(order) = query.order {
        arguments.push(format!("--order={}", order.escape_default()));
    }
    arguments
}
