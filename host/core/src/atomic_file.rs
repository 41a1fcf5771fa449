//! Files that appear whole or not at all.
//!
//! A store, a checkpoint or a result is first written to a temporary file in the folder where it
//! belongs. That file is then flushed to the disk and renamed, and a rename within a folder is
//! atomic. So a reader, even after a crash, finds either the old file or all of the new one.

use std::fs::{File, Permissions};
use std::io::{self, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tempfile::{Builder, TempPath};

use crate::os;

/// How often [`AtomicFile::write_behind`] flushes.
const FLUSH_INTERVAL: Duration = Duration::from_millis(100);

/// A file that is being written, and gets its name only when it is complete and on disk.
///
/// Until then it has no name at all where the file system allows that, so even a killed process
/// leaves nothing behind.
pub struct AtomicFile {
    file: File,
    /// The file's name for now, on a file system that has no nameless files.
    temporary: Option<TempPath>,
    /// The name that it gets when it is published.
    path: PathBuf,
}

impl AtomicFile {
    /// Starts a file that will be named `path`. Dropping it unpublished discards it.
    ///
    /// Fails if `path` names anything but a regular file, or if its folder cannot be written.
    pub fn create(path: &Path) -> Result<Self> {
        // Renaming over a link would replace the link, and not the file that it leads to.
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        ensure!(
            !path.exists() || path.is_file(),
            "cannot write {}: it is not a regular file",
            path.display()
        );

        if let Some(file) = os::nameless_file(folder_of(&path)) {
            return Ok(Self { file, temporary: None, path });
        }
        let (file, temporary) = temporary_names()
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder_of(&path))
            .with_context(|| cannot_write(&path))?
            .into_parts();
        Ok(Self { file, temporary: Some(temporary), path })
    }

    /// The file to write to.
    pub fn as_file(&self) -> &File {
        &self.file
    }

    /// Runs `write` while another thread flushes what it has written so far, so that little is left
    /// to wait for when the file is published.
    ///
    /// Fails with the error of `write`, or else with that of a flush.
    pub fn write_behind(&self, write: impl FnOnce(&File) -> Result<()>) -> Result<()> {
        // Nothing is ever sent. Dropping the sender is what stops the flusher.
        let (writing, finished) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            let flusher = scope.spawn(move || {
                while finished.recv_timeout(FLUSH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    self.file.sync_data().context("cannot write to the disk")?;
                }
                Ok(())
            });

            let written = write(&self.file);
            drop(writing);
            let flushed = flusher.join().expect("flushing does not panic");
            written?;
            flushed
        })
    }

    /// Publishes the file in place of any that has its name, whose permissions it takes over.
    ///
    /// Fails if the file cannot be flushed or renamed.
    pub fn replace(self) -> Result<()> {
        self.publish(|temporary, path| Ok(temporary.persist(path)?))
    }

    /// Publishes the file as [`Self::replace`] does, but fails if another has its name by now.
    pub fn create_new(self) -> Result<()> {
        self.publish(|temporary, path| Ok(temporary.persist_noclobber(path)?))
    }

    fn publish(self, rename: impl FnOnce(TempPath, &Path) -> io::Result<()>) -> Result<()> {
        let Self { file, temporary, path } = self;
        let folder = folder_of(&path);
        let publish = || {
            if let Ok(replaced) = path.metadata() {
                file.set_permissions(replaced.permissions())?;
            }
            file.sync_all()?;

            // A link cannot replace a file, so a nameless file needs a temporary name first.
            let temporary = match temporary {
                Some(temporary) => temporary,
                None => link_temporarily(&file, folder)?,
            };
            rename(temporary, &path)?;

            // The new name survives a crash only once the folder is on disk too.
            File::open(folder)?.sync_all()
        };
        publish().with_context(|| cannot_write(&path))
    }
}

/// Writes `contents` to a pipe or a device, or as a file that appears whole or not at all.
///
/// Fails if `contents` cannot be read or `path` cannot be written.
pub fn save(path: &Path, mut contents: impl Read) -> Result<()> {
    if path.exists() && !path.is_file() {
        let mut device = File::create(path)
            .map_err(|error| io::Error::from(error.kind()))
            .with_context(|| cannot_write(path))?;
        io::copy(&mut contents, &mut device).with_context(|| cannot_write(path))?;
        return Ok(());
    }

    let file = AtomicFile::create(path)?;
    io::copy(&mut contents, &mut file.as_file()).with_context(|| cannot_write(path))?;
    file.replace()
}

/// The folder that `path` is in, which is `.` for a bare name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Gives a nameless `file` some unused name in `folder`.
fn link_temporarily(file: &File, folder: &Path) -> io::Result<TempPath> {
    let linked = temporary_names().make_in(folder, |name| os::link_nameless(file, name))?;
    Ok(linked.into_temp_path())
}

/// Makes names that are hidden, and that say which program left them.
fn temporary_names() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(".pramble-");
    builder
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
