//! Reads tables: rows of delimited text, as people and their tools save them.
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
//! | Module | Job |
//! |---|---|
//! | `edges`, `vertices`, `values` | Read an edge, a vertex, or a vertex's number from each row |
//! | `plain` | The fast path for edges that are bare numbers |
//! | `sample` | Takes the first rows, and chooses the delimiter |
//! | `header` | Tells the title and the header of an edge list from its body |
//! | `lookalikes` | Refuses text that only looks like an edge list |
//! | `comments`, `fields`, `ids` | Recognise a comment, split a row, and read an id like `1.0` |

pub(crate) mod comments;
mod edges;
mod fields;
mod header;
mod ids;
mod lookalikes;
mod plain;
mod sample;
mod values;
mod vertices;

pub(crate) use edges::read_edges;
pub(crate) use values::read_values;
pub(crate) use vertices::read_vertices;
