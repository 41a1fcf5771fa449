//! How long-running work reports to whoever is watching.
//!
//! The library shows no progress by itself. It tells an [`Observer`], which may draw a bar, write a
//! log or do nothing. Work is a sequence of named stages, and each stage counts units of its own.

/// Receives progress and messages. Any thread may call it, and every method may be left out.
pub trait Observer: Send + Sync {
    /// A stage of the work begins, which ends after `total` units if that is known.
    fn stage(&self, name: &str, total: Option<u64>) {
        let _ = (name, total);
    }

    /// This many more units of the present stage are done.
    fn advance(&self, units: u64) {
        let _ = units;
    }

    /// A line that the user should see: a plugin's log, or an assumption made about a file.
    fn note(&self, message: &str) {
        let _ = message;
    }
}

/// An observer that ignores everything.
pub struct Silent;

impl Observer for Silent {}
