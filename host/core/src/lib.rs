//! What every other crate of pramble's host builds on.
//!
//! | Modules | Job |
//! |---|---|
//! | [`error`], [`progress`], [`text`] | How work reports failure and progress to a person |
//! | [`os`], [`machine`] | The calls that only Linux has, and how much of the machine to use |
//! | [`spool`], [`sorter`], [`atomic_file`], [`shared_file`] | Scratch space, sorting on disk, and files |
//! | [`vertex`] | The three ways in which a vertex is numbered |
//! | [`manifest`] | What a plugin says of itself, as plain Rust types |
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
