//! What every layer uses: errors, progress, the machine, scratch space and a parallel pipeline.

pub mod atomic_file;
pub mod bits;
pub mod error;
pub mod machine;
pub mod panics;
pub mod pipeline;
pub mod progress;
pub mod shared_file;
pub mod sorter;
pub mod spool;
pub mod text;
pub mod timeline;
