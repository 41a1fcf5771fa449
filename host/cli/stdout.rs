//! Standard output, which has only what was asked for, so that it can be piped.
//!
//! A reader such as `head` may close the pipe once it has all that it wants, and that is no failure.
//! Any other pipe or socket that breaks is one, so the command must know which it was.

use std::io::{self, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

static WAS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Writes to standard output, and remembers if its reader has gone.
pub struct Stdout;

impl Stdout {
    /// Whether a write has failed because the reader had gone.
    pub fn was_closed() -> bool {
        WAS_CLOSED.load(Relaxed)
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::stdout().write(bytes).inspect_err(notice_closing)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush().inspect_err(notice_closing)
    }
}

fn notice_closing(error: &io::Error) {
    if error.kind() == io::ErrorKind::BrokenPipe {
        WAS_CLOSED.store(true, Relaxed);
    }
}
