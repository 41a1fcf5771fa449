//! The files that users bring to pramble, and those that they take away.
//!
//! | Module | Job |
//! |---|---|
//! | [`read`] | Recognises graph files and tables, and hands their edges to the store's importer |
//! | [`write`](mod@write) | Writes a plugin's result as a table, or previews it for a terminal |
//! | [`generate`] | Writes synthetic graphs as lists of edges |
//!
//! The engine sees only stores and raw columns, so no other crate needs to know these formats.
//!
//! This crate is internal. Programs use the `pramble` crate, whose interface is stable.

pub mod generate;
pub mod read;
pub mod write;
