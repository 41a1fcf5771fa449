//! The values that pass between the host and a plugin: arguments, totals and the summary.
//!
//! A value may be a vertex, and a vertex has [three numberings](crate::vertex). The type parameter
//! `V` says which one a value is in.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::aggregate::Aggregator;
use super::validate::check_names;
use crate::error::fail;
use crate::vertex::FragmentVertex;

/// The value of a parameter or of a [`Scalar`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value<V> {
    /// True or false.
    Boolean(bool),
    /// A whole number.
    Integer(i64),
    /// A floating-point number.
    Real(f64),
    /// Any text.
    Text(String),
    /// A vertex, in the numbering `V`.
    Vertex(V),
    /// A text file that the user named.
    File {
        /// Its name, without its folder.
        name: String,
        /// Its contents, in which every line ends with LF.
        text: String,
    },
    /// Where an array with an `f64` for each id starts, in bytes.
    PerId(u32),
}

impl<V> Value<V> {
    /// The same value in another numbering.
    ///
    /// `number` is called only if the value is a vertex, and only its error is returned.
    pub fn renumber<W>(self, number: impl FnOnce(V) -> Result<W>) -> Result<Value<W>> {
        Ok(match self {
            Self::Vertex(vertex) => Value::Vertex(number(vertex)?),
            Self::Boolean(boolean) => Value::Boolean(boolean),
            Self::Integer(integer) => Value::Integer(integer),
            Self::Real(real) => Value::Real(real),
            Self::Text(text) => Value::Text(text),
            Self::File { name, text } => Value::File { name, text },
            Self::PerId(start) => Value::PerId(start),
        })
    }
}

/// A named value that is not about one vertex, such as a count of components.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scalar<V> {
    /// The scalar's name. Those that fragments give under one name are merged.
    pub name: String,
    /// What one fragment gave, or what several merged to.
    pub value: Value<V>,
    /// How the values are merged. Only integers and reals can have any but [`Aggregator::Owner`].
    pub aggregator: Aggregator,
}

impl<V> Scalar<V> {
    /// The same scalar in another numbering; see [`Value::renumber`].
    pub fn renumber<W>(self, number: impl FnOnce(V) -> Result<W>) -> Result<Scalar<W>> {
        let Self { name, value, aggregator } = self;
        Ok(Scalar { name, value: value.renumber(number)?, aggregator })
    }
}

/// How PEval or IncEval ended.
#[derive(Clone, Debug)]
pub struct Verdict {
    /// Whether the plugin asks for another round on every fragment, even if no vertex changed.
    pub again: bool,
    /// What it wants merged across fragments for the next round. The host hands a total back as it
    /// got it, so a vertex in one keeps the number that the plugin gave it.
    pub totals: Vec<Scalar<FragmentVertex>>,
}

/// Merges each of a fragment's scalars into the one of `totals` that has its name, or adds it.
///
/// Fails if a new name is not valid or is one too many, or if two scalars of one name disagree on
/// their aggregator or cannot be merged by it.
pub fn merge_scalars<V>(totals: &mut Vec<Scalar<V>>, scalars: Vec<Scalar<V>>) -> Result<()> {
    for scalar in scalars {
        if let Some(total) = totals.iter_mut().find(|total| total.name == scalar.name) {
            merge_into(total, scalar)?;
        } else {
            totals.push(scalar);
            check_names("scalar", totals.iter().map(|total| &*total.name))?;
        }
    }
    Ok(())
}

fn merge_into<V>(total: &mut Scalar<V>, scalar: Scalar<V>) -> Result<()> {
    let Scalar { name, value, aggregator } = scalar;
    if aggregator != total.aggregator {
        fail!(Plugin, "its scalar `{name}` has two aggregators");
    }
    if aggregator == Aggregator::Owner {
        total.value = value;
        return Ok(());
    }

    match (&mut total.value, value) {
        (Value::Integer(held), Value::Integer(new)) => *held = aggregator.apply(*held, new),
        (Value::Real(held), Value::Real(new)) => *held = aggregator.apply(*held, new),
        _ => fail!(
            Plugin,
            "its scalar `{name}` is merged, so it must be always an integer or always a real"
        ),
    }
    Ok(())
}
