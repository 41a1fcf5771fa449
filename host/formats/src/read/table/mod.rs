//! Reads tables: rows of delimited text, sheets, records of JSON, and Parquet and Arrow.
//!
//! A table has no specification, so a *sample* of its first rows decides how it is read. Every
//! later row must agree with that decision. A wrong guess is thus an error that names the option to
//! set, and never a misread.
//!
//! ```text
//! # exported on Monday        comments
//! Payments in March           a title, which is skipped
//! from;to;amount              the header, which names the columns
//! ann;bob;1.200,50            the body
//! bob;"Smith; J.";7
//! ```
//!
//! | Step | Modules |
//! |---|---|
//! | Open a table of any format | `open`; `columnar` for Parquet and Arrow; `workbook` and `records`, which write a `transcript` |
//! | Split text into rows and fields | `sample`, `comments`, `fields`, and `plain` for bare numbers |
//! | Find the header, and refuse what is no edge list | `header`, `likeness`, `lookalikes`, `counts` |
//! | Choose the columns | `columns`, `ends` and `id_column`, by `column_names` and each column's `profile` |
//! | Read an edge from each row | `edges` for text, `rules` and `id_spaces` for any table, `ids` for one like `1.0` |
//! | Read something else from each row | `vertices`, `values`, `matrix` |

mod cell;
mod column_names;
mod columnar;
mod columns;
pub(crate) mod comments;
mod counts;
mod edges;
mod ends;
mod fields;
mod header;
mod id_column;
mod id_spaces;
mod ids;
mod likeness;
mod lookalikes;
mod matrix;
mod memory;
mod open;
mod plain;
mod profile;
mod records;
mod rules;
mod sample;
mod transcript;
mod values;
mod vertices;
mod workbook;

pub(crate) use edges::read_edges;
pub(crate) use matrix::read_matrix;
pub(crate) use memory::TableMemory;
pub(crate) use open::Table;
pub(crate) use values::read_values;
pub(crate) use vertices::read_vertices;
