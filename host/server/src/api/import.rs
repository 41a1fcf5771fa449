//! Makes a store of an uploaded graph.
//!
//! An upload is untrusted, so a confined subprocess reads it first. `pramble import` converts graph
//! files, and `pramble info --check` reads the whole of an upload that is a store already.

use std::convert::identity;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use axum::body::Body;
use axum::http::{HeaderMap, header};
use futures_util::StreamExt;
use multer::{Constraints, Multipart, SizeLimit};
use pramble_core::error::ErrorKind;
use pramble_core::text::{parse_size, size};
use pramble_runtime::internal::open_store_only;
use pramble_sandbox::confine::Limits;
use pramble_store::MAGIC;

use super::import_options::ImportOptions;
use super::uploads::{self, Upload, unless_stalled};
use crate::admission::within_quota;
use crate::advice::Advice;
use crate::database::Tenant;
use crate::name::Name;
use crate::refusal::{ApiResult, Refusal};
use crate::service::Service;
use crate::subprocess::{Subprocess, SubprocessControl, SubprocessExit};

/// The most bytes of a form that may arrive without giving any of a part's content. That is more
/// than a socket buffers.
const MAX_UNPARSED_BYTES: u64 = 32 << 20;

/// The usual budget of an import, which sorts on disk beyond its budget.
const IMPORT_MEMORY: u64 = 256 << 20;

/// An import is stopped when it takes this much more than its budget.
const EXTRA_MEMORY: u64 = 256 << 20;

/// The most files of edges in one form.
const MAX_EDGE_FILES: usize = 1000;

/// The files that an import writes. A name has no dot, so no upload can be called these.
const IMPORTED_STORE: &str = "imported.pramble";
const LOG_FILE: &str = "import.log";

/// The names of the files in an upload's folder, which are also what messages call them.
#[derive(Default)]
pub(super) struct GraphFiles {
    edges: Vec<String>,
    vertices: Option<String>,
}

/// What an upload has become.
pub(super) struct Imported {
    /// The store, in the upload's folder.
    pub store: PathBuf,
    /// What the import assumed about the files.
    pub notes: Vec<String>,
}

/// Receives the graph of this `name`: one file as the whole body, or several as a form.
pub(super) async fn receive(
    upload: &Upload,
    name: &Name,
    headers: &HeaderMap,
    body: Body,
) -> ApiResult<GraphFiles> {
    let mut left = upload.storage_left;
    let chunks = uploads::chunks(body, left)?;
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let Some(boundary) = content_type.and_then(|text| multer::parse_boundary(text).ok()) else {
        upload.receive(name.as_str(), chunks, left).await?;
        return Ok(GraphFiles { edges: vec![name.to_string()], vertices: None });
    };

    // The parser holds all that it reads while it looks for the next part.
    let unparsed = Arc::new(AtomicU64::new(0));
    let counted = unparsed.clone();
    let chunks = chunks.map(move |chunk| {
        let chunk = chunk.map_err(io::Error::other)?;
        let is_within = counted.fetch_add(chunk.len() as u64, Relaxed) <= MAX_UNPARSED_BYTES;
        if is_within { Ok(chunk) } else { Err(io::Error::from(io::ErrorKind::InvalidData)) }
    });
    let limits = Constraints::new().size_limit(SizeLimit::new().whole_stream(left));
    let mut form = Multipart::with_constraints(chunks, boundary, limits);
    let mut files = GraphFiles::default();
    let misshapen = || {
        Refusal::bad_request(format!(
            "a form has 1 to {MAX_EDGE_FILES} parts named `edges`, and perhaps one named `vertices`"
        ))
    };
    while let Some(part) = unless_stalled(form.next_field()).await? {
        let file = match part.name() {
            Some("edges") if files.edges.len() < MAX_EDGE_FILES => {
                let file = format!("edges-{}", files.edges.len() + 1);
                files.edges.push(file.clone());
                file
            }
            Some("vertices") if files.vertices.is_none() => {
                files.vertices.insert("vertices".into()).clone()
            }
            _ => return Err(misshapen()),
        };
        let part = part.inspect(|_| unparsed.store(0, Relaxed));
        left -= upload.receive(&file, part, left).await?;
    }
    if files.edges.is_empty() { Err(misshapen()) } else { Ok(files) }
}

/// Imports the `files` of an upload, or checks the store that they are. Refuses files that cannot
/// be read, or not within the tenant's quota.
pub(super) fn import(
    service: &Service,
    tenant: &Tenant,
    upload: &Upload,
    files: &GraphFiles,
    options: &ImportOptions,
) -> ApiResult<Imported> {
    let folder = upload.folder.path();
    let first_file = folder.join(&files.edges[0]);
    let is_store = files.edges.len() == 1 && starts_as_store(&first_file)?;
    if is_store && options.compression.is_some() {
        return Err(Refusal::bad_request("a store is kept as it is; leave out `compression`"));
    }

    let quota = service.config().quota(&tenant.name);
    let memory = options.memory.as_deref().map_or(Ok(IMPORT_MEMORY), parse_size);
    let memory = memory.map_err(|remedy| Refusal::bad_request(format!("`memory`: {remedy}")))?;
    let memory = within_quota("memory", Some(memory), quota.memory.max(IMPORT_MEMORY), size)?;
    let threads = within_quota("threads", options.threads.or(Some(1)), quota.threads, identity)?;

    let mut arguments = if is_store {
        vec!["info".into(), "--check".into()]
    } else {
        vec!["import".into(), format!("--output={IMPORTED_STORE}")]
    };
    arguments.extend(files.edges.iter().cloned());
    arguments.extend(files.vertices.iter().map(|file| format!("--vertices={file}")));
    arguments.extend(options.arguments()?);
    arguments.extend([format!("--memory={memory}"), format!("--threads={threads}")]);
    arguments.push("--confined".into());

    let log = File::create(folder.join(LOG_FILE))?;
    let subprocess = Subprocess {
        executable: &service.executable,
        arguments,
        threads,
        folder,
        cache: None,
        inputs: Vec::new(),
        limits: Limits {
            time: Some(quota.timeout),
            cpu_time: Some(quota.cpu_time),
            memory: memory + EXTRA_MEMORY,
            threads: usize::MAX,
            // The store has no name until it is complete, so it is metered as scratch too.
            scratch: quota.scratch.saturating_add(upload.storage_left),
        },
        control: &SubprocessControl::default(),
        log: Some(&log),
        output: None,
    };
    let permit = service.imports.acquire();
    if let SubprocessExit::Failed { kind, message } = subprocess.run()? {
        return Err(Refusal::unusable(kind, message));
    }
    drop(permit);

    let store = if is_store { first_file } else { folder.join(IMPORTED_STORE) };
    // A failed export must not take the place of a graph.
    if !is_store && open_store_only(&store, IMPORTED_STORE)?.info().vertices == 0 {
        let problem = "the upload has no edges and no vertices; check the file";
        return Err(Refusal::unusable(ErrorKind::Input, problem));
    }
    let log = fs::read_to_string(folder.join(LOG_FILE))?;
    let notes = log.lines().filter_map(|line| line.strip_prefix("note: "));
    Ok(Imported { store, notes: notes.map(|note| Advice::of(note.into()).error).collect() })
}

fn starts_as_store(path: &Path) -> io::Result<bool> {
    let mut start = [0; MAGIC.len()];
    let read = File::open(path)?.read_exact_at(&mut start, 0);
    Ok(read.is_ok() && start == MAGIC)
}
