//! Declares the columns of the result.

use std::marker::PhantomData;

use crate::bindings::pramble::plugin::manifest::{Column, Element as Kind, Meaning, Rows};
use crate::{Plugin, Row, Status, Table};

impl Plugin {
    /// Makes `array` a column of the result, under the array's name.
    pub fn column(&mut self, array: impl Status) -> &mut Self {
        let element = self.description.status[array.number() as usize].element;
        self.vertex_column(array, meaning_of(element))
    }

    /// Makes `array` a column in which the type's largest value means unreachable.
    pub fn distance_column(&mut self, array: impl Status) -> &mut Self {
        self.vertex_column(array, Meaning::Distance)
    }

    /// Makes `array` a column whose numbers only tell groups apart.
    pub fn label_column(&mut self, array: impl Status) -> &mut Self {
        self.vertex_column(array, Meaning::Label)
    }

    /// Makes the result a table of whatever rows the plugin emits, with a name for each column.
    /// A table of edges starts with the [`Id`](crate::Id)s `source` and `target`.
    pub fn table<R: Row>(&mut self, names: R::Names<'_>) -> Table<R> {
        assert!(self.description.columns.is_empty(), "a plugin has only one result");
        let column = |(&name, &element): (&&str, _)| Column {
            name: name.into(),
            element,
            meaning: meaning_of(element),
        };
        self.description.columns = names.as_ref().iter().zip(R::KINDS).map(column).collect();
        self.description.rows = Rows::Emitted;
        Table(PhantomData)
    }

    fn vertex_column(&mut self, array: impl Status, meaning: Meaning) -> &mut Self {
        let Rows::PerVertex(sources) = &mut self.description.rows else {
            panic!("a plugin has only one result");
        };
        sources.push(array.number());
        let status = &self.description.status[array.number() as usize];
        let column = Column { name: status.name.clone(), element: status.element, meaning };
        self.description.columns.push(column);
        self
    }
}

fn meaning_of(element: Kind) -> Meaning {
    match element {
        Kind::Vertex | Kind::Id => Meaning::Label,
        _ => Meaning::Score,
    }
}
