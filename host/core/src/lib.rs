//! What every other crate of pramble's host builds on.
//!
//! | Modules | Job |
//! |---|---|
//! | [`vertex`], [`bits`] | The three ways in which a vertex is numbered, and sets of vertices |
//! | [`manifest`] | What a plugin says of itself, as plain Rust types |
//! | [`error`], [`panics`], [`limits`] | How work fails, and whose fault that is |
//! | [`progress`], [`text`], [`timeline`] | What work shows a person, then and afterwards |
//! | [`os`], [`machine`] | The calls that only Linux has, and how much of the machine to use |
//! | [`atomic_file`], [`shared_file`], [`extent`] | Files on disk and in memory, and their ranges |
//! | [`spool`], [`sorter`], [`pipeline`] | Scratch space, sorting on disk, and a parallel map |
//!
//! This crate is internal. Programs use the `pramble` crate, whose interface is stable.

pub mod atomic_file;
pub mod bits;
pub mod error;
pub mod extent;
pub mod limits;
pub mod machine;
pub mod manifest;
pub mod os;
pub mod panics;
pub mod pipeline;
pub mod progress;
pub mod shared_file;
pub mod sorter;
pub mod spool;
pub mod text;
pub mod timeline;
pub mod vertex;
