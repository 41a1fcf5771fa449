//! Declares the parameters, and answers with their values.

use std::ops::RangeInclusive;

use crate::bindings::pramble::plugin::manifest::{Fallback, Parameter, ParameterKind, Value};
use crate::sealed::Seal;
use crate::window::Window;
use crate::{Plugin, Random, TextFile, Vertex, VertexValues};

/// A number that the user can pass as a parameter: `u32`, `i64` or `f64`.
pub trait Argument: Copy + ToString + Seal {
    #[doc(hidden)]
    fn kind(range: RangeInclusive<Self>) -> ParameterKind;
    #[doc(hidden)]
    fn from_value(value: Value) -> Option<Self>;
}

macro_rules! arguments {
    ($($type:ty => $case:ident),+) => {$(
        impl Argument for $type {
            fn kind(range: RangeInclusive<Self>) -> ParameterKind {
                ParameterKind::$case(((*range.start()).into(), (*range.end()).into()))
            }

            fn from_value(value: Value) -> Option<Self> {
                match value {
                    Value::$case(number) => Some(number as Self),
                    _ => None,
                }
            }
        }
    )+};
}

arguments!(u32 => Integer, i64 => Integer, f64 => Real);

impl Plugin {
    /// A numeric parameter. The host refuses a value outside `range`.
    pub fn number<T: Argument>(
        &mut self,
        name: &str,
        default: T,
        range: RangeInclusive<T>,
        help: &str,
    ) -> T {
        let value =
            self.parameter(name, help, T::kind(range), Fallback::Literal(default.to_string()));
        value.and_then(T::from_value).unwrap_or(default)
    }

    /// A numeric parameter that the user may leave out.
    pub fn optional_number<T: Argument>(
        &mut self,
        name: &str,
        range: RangeInclusive<T>,
        help: &str,
    ) -> Option<T> {
        self.parameter(name, help, T::kind(range), Fallback::Absent).and_then(T::from_value)
    }

    /// A parameter that is `true` or `false`, and by default false.
    pub fn flag(&mut self, name: &str, help: &str) -> bool {
        let fallback = Fallback::Literal("false".into());
        matches!(
            self.parameter(name, help, ParameterKind::Boolean, fallback),
            Some(Value::Boolean(true))
        )
    }

    /// A parameter that is any text.
    pub fn text(&mut self, name: &str, default: &str, help: &str) -> String {
        let value =
            self.parameter(name, help, ParameterKind::Text, Fallback::Literal(default.into()));
        if let Some(Value::Text(text)) = value { text } else { String::new() }
    }

    /// A text file that the user must name.
    pub fn file(&mut self, name: &str, help: &str) -> TextFile {
        file_of(self.parameter(name, help, ParameterKind::File, Fallback::Required))
            .unwrap_or_default()
    }

    /// A text file that the user may name.
    pub fn optional_file(&mut self, name: &str, help: &str) -> Option<TextFile> {
        file_of(self.parameter(name, help, ParameterKind::File, Fallback::Absent))
    }

    /// A number for each vertex, from a table of ids and numbers that the user may name.
    pub fn vertex_values(&mut self, name: &str, help: &str) -> Option<VertexValues> {
        match self.parameter(name, help, ParameterKind::VertexValues, Fallback::Absent)? {
            Value::PerId(address) => {
                Some(VertexValues { graph: self.graph, by_id: Window::at(address) })
            }
            _ => None,
        }
    }

    /// Random numbers that depend only on the parameter `seed`.
    pub fn random(&mut self) -> Random {
        let help = "Picks the random numbers; the same seed gives the same result";
        Random::new(self.number("seed", 0, 0..=u32::MAX, help).into())
    }

    /// A vertex that the user names by its id; by default the one with the least id.
    pub fn vertex(&mut self, name: &str, help: &str) -> Vertex {
        vertex_of(self.parameter(name, help, ParameterKind::Vertex, Fallback::FirstVertex))
            .unwrap_or_default()
    }

    /// A vertex that the user may name by its id.
    pub fn optional_vertex(&mut self, name: &str, help: &str) -> Option<Vertex> {
        vertex_of(self.parameter(name, help, ParameterKind::Vertex, Fallback::Absent))
    }

    /// Has `pramble plugin check` set `parameter` to `text`, or for a file give it those contents.
    ///
    /// # Panics
    /// If no such parameter has been declared.
    pub fn sample(&mut self, parameter: &str, text: &str) -> &mut Self {
        let declared = self.description.parameters.iter_mut().find(|it| it.name == parameter);
        declared.expect("a sample follows its parameter").sample = Some(text.into());
        self
    }

    fn parameter(
        &mut self,
        name: &str,
        help: &str,
        kind: ParameterKind,
        fallback: Fallback,
    ) -> Option<Value> {
        let parameters = &mut self.description.parameters;
        parameters.push(Parameter {
            name: name.into(),
            help: help.into(),
            kind,
            fallback,
            sample: None,
        });
        self.arguments.get_mut(parameters.len() - 1)?.take()
    }
}

fn file_of(value: Option<Value>) -> Option<TextFile> {
    if let Value::File((name, text)) = value? { Some(TextFile { name, text }) } else { None }
}

fn vertex_of(value: Option<Value>) -> Option<Vertex> {
    if let Value::Vertex(number) = value? { Some(Vertex(number)) } else { None }
}
