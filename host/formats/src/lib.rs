//! Graph files and tables: [`read`] takes them in, and [`write`](mod@write) puts results out.

pub mod generate;
pub mod read;
pub mod write;
