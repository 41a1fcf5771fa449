//! Files that appear whole or not at all.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tempfile::{Builder, TempPath};

use crate::os;

const FLUSH_INTERVAL: Duration = Duration::from_millis(100);

/// A file that is being written, and gets its name only when it is complete and on disk.
///
/// Until then it has no name at all where the file system allows that, so even a killed process
/// leaves nothing behind.
pub struct AtomicFile {
    file: File,
    temporary: Option<TempPath>,
    path: PathBuf,
}

impl AtomicFile {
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
        let named =
            builder().permissions(Permissions::from_mode(0o666)).tempfile_in(folder_of(&path));
        let (file, temporary) =
            named.with_context(|| format!("cannot write {}", path.display()))?.into_parts();
        Ok(Self { file, temporary: Some(temporary), path })
    }

    pub fn as_file(&self) -> &File {
        &self.file
    }

    /// Runs `write` while another thread keeps the disk busy, so that little is left to wait for
    /// when the file is published.
    pub fn write_behind(&self, write: impl FnOnce(&File) -> Result<()>) -> Result<()> {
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
            written.and(flusher.join().expect("flushing does not panic"))
        })
    }

    /// Gives the file its name, in place of any file that has it.
    pub fn replace(self) -> Result<()> {
        self.publish(|temporary, path| Ok(temporary.persist(path)?))
    }

    /// Gives the file its name, unless another file has it by now.
    pub fn create_new(self) -> Result<()> {
        self.publish(|temporary, path| Ok(temporary.persist_noclobber(path)?))
    }

    fn publish(self, rename: impl FnOnce(TempPath, &Path) -> io::Result<()>) -> Result<()> {
        let Self { file, temporary, path } = self;
        let publish = || {
            if let Ok(replaced) = path.metadata() {
                file.set_permissions(replaced.permissions())?;
            }
            file.sync_all()?;
            let link = |name: &Path| os::link_nameless(&file, name);
            let named =
                || builder().make_in(folder_of(&path), link).map(|named| named.into_temp_path());
            rename(temporary.map_or_else(named, Ok)?, &path)?;
            File::open(folder_of(&path))?.sync_all()
        };
        publish().with_context(|| format!("cannot write {}", path.display()))
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn builder() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(".pramble-");
    builder
}

/// Writes `contents` to a pipe or a device, or as a file that appears whole or not at all.
pub fn save(path: &Path, mut contents: impl std::io::Read) -> Result<()> {
    let mut write = |file: std::io::Result<&File>| {
        let copied = file.and_then(|mut file| std::io::copy(&mut contents, &mut file));
        copied.map(drop).with_context(|| format!("cannot write {}", path.display()))
    };
    if path.exists() && !path.is_file() {
        return write(File::create(path).as_ref().map_err(|error| error.kind().into()));
    }
    let file = AtomicFile::create(path)?;
    write(Ok(file.as_file())).and_then(|()| file.replace())
}
